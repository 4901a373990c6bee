import numpy as np
import pandas as pd
import pytest

from rescore import InputError
from rescore.scenarios import wind_profile
from rescore.scenarios._window import worst_window


def test_the_turbine_curve_by_hand(tmp_path):
    (tmp_path / "w.csv").write_text("wind_speed_m_s\n2\n3\n7.5\n12\n24\n26\n")
    assert wind_profile(tmp_path / "w.csv", hub_m=10).tolist() == [0, 0, 0.5, 1, 1, 0]
    assert wind_profile(tmp_path / "w.csv")[1] == pytest.approx((3 * 3 ** (1 / 7) - 3) / 9)
    (tmp_path / "pv.csv").write_text("pv\n0.5\n")
    with pytest.raises(InputError, match="has no column 'wind_speed_m_s'"):
        wind_profile(tmp_path / "pv.csv")


def test_the_window_takes_the_heaviest_day_and_the_calmest():
    def days(*levels):
        return pd.Series(np.repeat(levels, 24))

    load = days(0.2, 0.6, 0.4) + np.tile(np.arange(24), 3) / 100
    renewables = {"pv": (100, days(0.5, 0.1, 0.3)), "wind": (300, days(0.1, 0.3, 0.4))}
    options = {"start_h": 12, "hours": 1, "step_min": 30}
    worst = worst_window(load, renewables, share=0, **options).to_frame()
    assert worst["load"].tolist() == pytest.approx([0.7175, 0.7225])
    assert worst.iloc[0][["pv", "wind"]].tolist() == [0.5, 0.1]
    median = worst_window(load, renewables, share=0.5, **options).to_frame()
    assert median.iloc[0][["load", "pv", "wind"]].tolist() == pytest.approx([0.5175, 0.1, 0.3])
