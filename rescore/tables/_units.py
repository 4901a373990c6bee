"""Column names and units, however they are spelt."""

import re
import unicodedata

_SYMBOLS = str.maketrans({"/": " per ", "%": " pct ", "\u03c9": " ohm ", "\u03bc": "u"})
Units = dict[str, float]
"""By key: the factor to the unit that rescore uses. NaN where it takes more than a factor."""
_MORE = float("nan")

POWER_KW: Units = {
    prefix + unit: factor
    for prefix, factor in {"": 1e-3, "k": 1.0, "m": 1e3}.items()
    for unit in ("w", "var", "va")
} | {"pu": _MORE}
LENGTH_KM: Units = {"km": 1.0, "m": 1e-3, "ft": 0.0003048, "kft": 0.3048}
LENGTH_KM |= dict.fromkeys(["mi", "mile", "miles"], 1.609344) | {"feet": LENGTH_KM["ft"]}
IMPEDANCE_OHM: Units = {"ohm": 1.0, "ohms": 1.0, "mohm": 1e-3, "pu": _MORE}
IMPEDANCE_OHM |= {
    f"{ohm}{per}{unit}": 1 / km
    for ohm in ("ohm", "ohms")
    for per in ("per", "")
    for unit, km in LENGTH_KM.items()
}
SUSCEPTANCE_S: Units = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "pu": _MORE}
SUSCEPTANCE_S |= {f"usper{unit}": 1e-6 / km for unit, km in LENGTH_KM.items()}
CURRENT_A: Units = {"a": 1.0, "amp": 1.0, "amps": 1.0, "ka": 1e3}
VOLTAGE_KV: Units = {"kv": 1.0, "v": 1e-3}
IRRADIANCE_W_M2: Units = {
    prefix + unit: factor
    for prefix, factor in {"": 1.0, "k": 1e3}.items()
    for unit in ("wperm2", "wm2")
}
RADIATION_WH_M2: Units = {
    energy + area: wh * per_m2
    for energy, wh in {"wh": 1, "kwh": 1e3, "j": 1 / 3600, "kj": 1 / 3.6, "mj": 1e3 / 3.6}.items()
    for area, per_m2 in {"perm2": 1.0, "m2": 1.0, "percm2": 1e4, "cm2": 1e4}.items()
}
"""In each step."""
TEMPERATURE_C: Units = dict.fromkeys(["c", "degc"], 1.0) | dict.fromkeys(["f", "degf", "k"], _MORE)
SPEED_M_S: Units = {"mpers": 1.0, "ms": 1.0, "mph": 0.44704, "kn": 0.514444, "knots": 0.514444}
SPEED_M_S |= dict.fromkeys(["kmperh", "kmh", "kph"], 1 / 3.6)
ALL_UNITS = {
    *POWER_KW,
    *LENGTH_KM,
    *IMPEDANCE_OHM,
    *SUSCEPTANCE_S,
    *CURRENT_A,
    *VOLTAGE_KV,
    *IRRADIANCE_W_M2,
    *RADIATION_WH_M2,
    *TEMPERATURE_C,
    *SPEED_M_S,
    *("kwh", "mwh", "wh", "pct", "deg", "h", "utc"),
}


def key_of(title: str) -> str:
    """ "R (Ω/km)", "r_ohm_per_km" and "R in Ohm / km" all give "rohmperkm"."""
    plain = unicodedata.normalize("NFKC", title).casefold().translate(_SYMBOLS)
    words = re.findall(r"[^\W_]+", plain)
    return "".join(word for k, word in enumerate(words) if word != "in" or not k)


def words_of(title: str) -> list[str]:
    """ "HourEnding (kWh/h)" gives hour, ending, kwh, per, h."""
    plain = unicodedata.normalize("NFKC", title)
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z])(?=k[WV])", " ", plain)
    return re.findall(r"[^\W\d_]+", parted.casefold().translate(_SYMBOLS))


def is_per_length(unit: str) -> bool:
    return unit.startswith(("ohm", "usper")) and unit not in ("ohm", "ohms")
