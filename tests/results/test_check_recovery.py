"""A sound recovery plan, broken in any one way, fails by the rule for that way."""

import pytest
from marks import few

import rescore
from rescore import Result

PEAK = {"t": 2, "scenario": 0, "fault": "head"}
NIGHT = {"t": 0, "scenario": 0, "fault": "head"}
STORAGE = {"source": "storage", "bus": "b"}


@pytest.mark.parametrize(
    ("rule", "variable", "place", "change"),
    few(
        [
            ("invented_loss", "current_a", {"line": "s-a", **PEAK, "fault": "mid"}, 5),
            ("hidden_loss", "current_a", {"line": "s-a", **PEAK, "fault": "mid"}, -5),
            ("line_rating", "current_a", {"line": "s-a", **PEAK, "fault": "mid"}, 100),
            ("loss_of_current", "p_loss_kw", {"line": "b-c", **PEAK}, 1),
            ("power_balance", "current_a", {"line": "b-c", **PEAK}, 20),
            ("dg_site", "dg_kw", {"bus": "e"}, 100),
            ("generator_rating", "dg_kw", {"bus": "b"}, -100),
            ("generator_rating", "q_supply_kvar", {"source": "dg", "bus": "c", **PEAK}, 150),
            ("export", "p_supply_kw", {"source": "grid", "bus": "s", **PEAK}, -5),
            ("pv_site", "pv_kw", {"bus": "e"}, 1),
            ("shift_range", "p_shifted_kw", {"bus": "b", **PEAK}, 20),
            ("shift_energy", "p_shifted_kw", {"bus": "b", **PEAK, "fault": "mid"}, -1),
            ("load_served", "q_served_kvar", {"bus": "b", **PEAK}, -1),
            ("storage_rating", "p_supply_kw", {**STORAGE, **NIGHT}, 1),
            ("storage_rating", "p_supply_kw", {**STORAGE, **PEAK}, 300),
            ("storage_kvar", "q_supply_kvar", {**STORAGE, **PEAK}, 1),
            ("storage_empty", "p_supply_kw", {**STORAGE, **PEAK}, 150),
            ("storage_full", "p_supply_kw", {**STORAGE, **PEAK}, -250),
            ("state_of_charge", "stored_kwh", {"bus": "b", **PEAK}, -5),
            ("mobile_stock", "mobile_sent", {"bus": "d", "fault": "head"}, 1),
            ("master_all_day", "reference", {"bus": "c", "t": 1, "fault": "head"}, None),
            ("restored_bus_dark", "energized", {"bus": "e", "t": 2, "fault": "head"}, None),
        ],
        6,
    ),
)
def test_a_broken_plan_fails(recovered, rule, variable, place, change):
    assert recovered.check().ok
    cube = recovered.cube.copy(deep=True)
    cube[variable].loc[place] = False if change is None else cube[variable].loc[place] + change
    assert rule in {each.rule for each in Result(cube, recovered.case).check().violations}


def test_a_missing_variable_is_named(recovered):
    with pytest.raises(rescore.InputError, match="lacks the variable stored_kwh"):
        Result(recovered.cube.drop_vars("stored_kwh"), recovered.case).check()
