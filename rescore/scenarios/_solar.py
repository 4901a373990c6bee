"""PV output from weather, by pvlib."""

from dataclasses import dataclass

import pandas as pd

_POWER_PER_DEGREE = -0.0037  # Crystalline silicon, per °C above 25.
_SYSTEM_YIELD = 0.86 * 0.96  # After soiling, wiring and mismatch, then the inverter.


@dataclass(frozen=True)
class Site:
    latitude: float
    longitude: float
    utc_offset_h: float


def pv_output(weather: pd.DataFrame, site: Site | None) -> pd.Series:
    """AC kW per kW of panels, tilted at the site's latitude toward the equator, or else flat."""
    import pvlib

    irradiance = weather["poa_w_m2" if "poa_w_m2" in weather else "ghi_w_m2"].to_numpy()
    if site is not None and "poa_w_m2" not in weather and {"dni_w_m2", "dhi_w_m2"} <= set(weather):
        # Each row is the mean of an hour, so the sun stands where it does at half past.
        local = pd.date_range("2001-01-01 00:30", periods=len(weather), freq="h", tz="UTC")
        times = local - pd.Timedelta(hours=site.utc_offset_h)
        sun = pvlib.solarposition.get_solarposition(times, site.latitude, site.longitude)
        irradiance = pvlib.irradiance.get_total_irradiance(
            surface_tilt=abs(site.latitude),
            surface_azimuth=180 if site.latitude >= 0 else 0,
            solar_zenith=sun["apparent_zenith"].to_numpy(),
            solar_azimuth=sun["azimuth"].to_numpy(),
            dni=weather["dni_w_m2"].to_numpy(),
            ghi=irradiance,
            dhi=weather["dhi_w_m2"].to_numpy(),
        )["poa_global"]
    cell_c = pvlib.temperature.faiman(irradiance, weather["temp_air_c"], weather["wind_speed_m_s"])
    direct = pvlib.pvsystem.pvwatts_dc(irradiance, cell_c, 1.0, _POWER_PER_DEGREE)
    return pd.Series(_SYSTEM_YIELD * direct).clip(lower=0)
