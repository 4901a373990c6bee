"""Each bundled resource that a case can add to a study."""

import makers
import pytest
from marks import few

import rescore
from rescore.resources import (
    DemandResponse,
    FixedStorage,
    MobileGenerators,
    MobileStorage,
    PvPlants,
)

DEPOTS = [{"name": "shed", "max_units": 1, "travel_h": {"b": 0, "e": 0}}]
ADDED = {
    "storage": FixedStorage(name="more", storage_buses=["b"], storage_kw=80),
    "pv": PvPlants(name="more", pv_kw={"d": 90}),
    "mobile generators": MobileGenerators(name="more", depots=DEPOTS),
    "mobile storage": MobileStorage(name="more", depots=DEPOTS),
    "demand response": DemandResponse(name="more", demand_response=0.2),
}
STUDIES = {
    "hosting": makers.six_bus_case,
    "recovery": makers.small_recovery_case,
    "hardening": makers.small_hardening_case,
    "siting": makers.small_siting_case,
}
REFUSED = {
    ("recovery", "demand response"): "another demand response",
    ("hardening", "demand response"): "beside partial shedding",
    ("hardening", "pv"): "no levels of 'pv'",
}


@pytest.mark.parametrize(("study", "kind"), REFUSED)
def test_one_that_cannot_join_says_why(study, kind):
    with pytest.raises(rescore.InputError, match=REFUSED[study, kind]):
        rescore.solve(STUDIES[study](resources=[ADDED[kind]]))


@pytest.mark.parametrize(
    ("study", "kind"), few([(s, k) for s in STUDIES for k in ADDED if (s, k) not in REFUSED], 2)
)
def test_it_never_hurts_and_both_methods_agree(study, kind):
    plain = rescore.solve(STUDIES[study]())
    case = STUDIES[study](resources=[ADDED[kind]])
    auto, whole = (rescore.solve(case, method=method) for method in ("auto", "extensive"))
    assert auto.status == "optimal" and auto.check().ok and whole.check().ok
    assert auto.objective == pytest.approx(whole.objective, rel=1e-4, abs=0.05)
    better = 1 if study in ("hosting", "siting") else -1
    assert better * (auto.objective - plain.objective) >= -0.05
