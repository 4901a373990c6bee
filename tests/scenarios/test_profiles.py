import pandas as pd
import pytest

from rescore import InputError
from rescore.common._files import bundled
from rescore.scenarios import load_profile, pv_profile
from rescore.scenarios._profiles import read_year

WEATHER = bundled("data", "profiles", "weather_miami_tmy2.csv")
SIMBENCH = bundled("data", "profiles", "load_simbench_2016.csv")


@pytest.mark.parametrize(
    ("name", "hours", "mean"),
    [
        ("simbench-rural", 8760, 0.5263),
        ("simbench-semiurban", 8760, 0.4416),
        ("simbench-urban", 8760, 0.4341),
        ("simbench-commercial", 8760, 0.4740),
        ("rts79", 8736, 0.6144),
    ],
)
def test_load_factors(name, hours, mean):
    load = load_profile(name)
    assert (len(load), load.max()) == (hours, 1)
    assert load.mean() == pytest.approx(mean, abs=6e-5)


def test_weather_check_values():
    weather = pd.read_csv(WEATHER)
    assert weather["ghi_w_m2"].sum() / 1e3 == pytest.approx(1792.6, abs=0.05)
    assert weather["temp_air_c"].mean() == pytest.approx(24.31, abs=0.005)
    assert weather["wind_speed_m_s"].mean() == pytest.approx(4.34, abs=0.005)
    assert load_profile("rts79").min() == pytest.approx(0.3388, abs=6e-5)


def test_pv_by_hand(tmp_path):
    path = tmp_path / "weather.csv"
    path.write_text("ghi_w_m2,temp_air_c,wind_speed_m_s\n800,30,2\n0,20,1\n")
    cell_c = 30 + 800 / (25 + 6.84 * 2)
    assert pv_profile(path).tolist() == pytest.approx(
        [0.8 * (1 - 0.0037 * (cell_c - 25)) * 0.86 * 0.96, 0]
    )


def test_a_tilted_panel_gains_in_winter_and_keeps_the_weathers_clock():
    tilted, flat = (pv_profile(source).to_numpy().reshape(365, 24) for source in ("miami", WEATHER))
    assert tilted[:31].sum() > 1.15 * flat[:31].sum()
    assert tilted[160:190].sum() < flat[160:190].sum()
    assert not tilted[:, [0, 1, 2, 3, 21, 22, 23]].any()
    noons = [(day.sum(axis=0) * range(24)).sum() / day.sum() for day in (tilted, flat)]
    assert noons[0] == pytest.approx(noons[1], abs=0.1)


def test_files_side_by_side():
    assert list(read_year([f"{SIMBENCH}:urban_pu", str(WEATHER)])) == ["load", "pv"]
    assert list(read_year([str(SIMBENCH)])) == ["rural_pu", "semiurb_pu", "urban_pu", "comm_pu"]
    assert read_year(["rts79", "pv=miami"]).shape == (8736, 2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("kw\n1\n2\nten\n3\n", "line 4: kw = 'ten' is not a number"),
        ("a,b\n1,2\n", "pick one"),
        ("kw\n1\n-2\n", "negative at hour 1"),
        ("kw\n0\n", "no load"),
        ("kw\n", "no rows"),
        ("kw\n" + "1\n" * 8759, "not a number of whole days"),
        ("kw\n" + "1\n" * 17520, "--step-min 60"),
        ("1\n2\n3\n", "must name its columns"),
    ],
    ids=range(8),
)
def test_a_faulty_file_is_named(tmp_path, text, message):
    (tmp_path / "load.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        load_profile(tmp_path / "load.csv")
