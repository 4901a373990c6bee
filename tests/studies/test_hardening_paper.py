"""Ghasemi et al. (2021): replays, and a stored result."""

import pytest

import rescore
from rescore.papers._tables import replay


@pytest.mark.parametrize(
    ("name", "rows"), [("1", 6), ("2", 6), ("3", 6), ("4", 6), ("4-no-grid", 2)]
)
def test_the_papers_plans_replay(name, rows):
    table = replay(rescore.load_case(f"hardening/ieee33-{name}"))
    assert table["match"].tolist() == [True] * rows


def test_the_damaged_lines():
    def counts(name):
        return replay(rescore.load_case(name)).filter(like="damaged", axis=0)["ours"].tolist()

    assert counts("hardening/ieee33-2") == [3, 8, 15]
    assert counts("hardening/zhang118") == [5, 12, 32]  # The paper's last is 37.


def test_a_replay_fails_on_the_annual_factor_of_equation_3():
    table = replay(rescore.load_case("hardening/ieee33-2").replace(annual_factor=None))
    assert not table.loc["Table 5", "match"].any()


def test_the_stored_result_without_the_grid_is_sound():
    result = rescore.load_stored("hardening/ieee33-4-no-grid")
    assert result.bound <= result.objective and result.check().ok
    assert result.cube["p_supply_kw"].sel(source="grid", fault="20%").max() == pytest.approx(0)
    assert result.metrics["new_generators"] == 4


@pytest.mark.slow
def test_the_best_plan_with_the_printed_counts_has_them_and_costs_no_less():
    printed, ours = (
        solve("hardening/ieee33-3") for solve in (rescore.published_plan, rescore.solve)
    )
    assert printed.check().ok and printed.objective >= ours.bound
    assert [printed.metrics[key] for key in ("poles", "new_generators")] == [133, 3]
