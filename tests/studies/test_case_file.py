import makers
import pytest

import rescore
from rescore.solving._solve import Solve
from rescore.studies._case_file import case_file, repeating_code

SMALL = [
    makers.six_bus_case(),
    makers.small_recovery_case(),
    makers.small_hardening_case(),
    makers.small_siting_case(),
    makers.small_islanding_case(),
]
CHANGED = [
    rescore.load_case("hosting/ieee33-I").replace(max_mobile_units=None, priorities={"5": 2}),
    rescore.load_case("hardening/ieee33-2").replace(priorities={}, thresholds=[0.3]),
    rescore.load_case("siting/ieee37").replace(faults=[{"name": 'a "b"\n\\é\x7f', "lines": []}]),
    rescore.load_case("islanding/ieee33-mesh-2").replace(islands=None),
]


@pytest.mark.parametrize("case", SMALL + CHANGED + list(rescore.list_cases()), ids=str)
def test_a_written_case_reads_back_the_same(case, tmp_path):
    case = rescore.load_case(case) if isinstance(case, str) else case
    for each in (case, case.replace(name="mine")):
        (tmp_path / "case.toml").write_text(case_file(each), encoding="utf-8")
        assert rescore.load_case(tmp_path / "case.toml").model_dump() == each.model_dump()


@pytest.mark.parametrize("case", CHANGED, ids=str)
def test_the_code_makes_the_same_case(case):
    names = {}
    *making, solving = repeating_code(case, "scip", "extensive").splitlines()
    exec("\n".join(making), names)
    assert names["case"].model_dump() == case.model_dump() and "solver='scip'" in solving


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "extensive"])
@pytest.mark.parametrize("case", SMALL, ids=lambda case: case.study)
def test_plans_on_the_way_pass_the_check(case, method):
    plans = []
    final = Solve(case, "highs", method).finish(interim=plans.append)
    assert plans and all(plan.check().ok and plan.status == "feasible" for plan in plans)
    assert plans[-1].metrics.keys() == final.metrics.keys()
