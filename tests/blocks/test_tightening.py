"""Both methods share the model's tight bounds, so only a loose model can show one to be wrong."""

import makers
import pytest
from marks import few

import rescore
from rescore.blocks import _branch_flow, _outage, _pv
from rescore.solvers import solve_model

CASES = [makers.random_case(seed).replace(pv_sizing="with_faults") for seed in range(100, 116)]
CASES += [makers.random_recovery_case(seed).replace(loss_segments=0) for seed in range(8, 16)]


@pytest.mark.parametrize("case", few(CASES, 2), ids=lambda case: f"{case.study}-{case.name}")
def test_flow_bounds_and_pruned_arcs_cut_off_no_plan(case, monkeypatch):
    tight = solve_model(rescore.build_model(case), gap=0, time_limit=60)

    def every_arc(outage):
        arcs = [(name, way) for name in outage.lines for way in (1, -1)]
        return [arc for arc in arcs if outage.ends(arc)[1] not in outage.roots]

    def wide_limits(outage, *_):
        return {(power, arc): (30.0, 30.0) for power in "pq" for arc in outage.arcs}

    monkeypatch.setattr(_outage.Outage, "arcs", property(every_arc))
    monkeypatch.setattr(_branch_flow, "flow_limits", wide_limits)
    monkeypatch.setattr(_pv, "_most_output", lambda *_: 100.0)
    loose = solve_model(rescore.build_model(case), gap=0, time_limit=60)
    assert (tight.status == "infeasible") == (loose.status == "infeasible")
    assert tight.objective == pytest.approx(loose.objective, rel=1e-5, abs=0.05, nan_ok=True)
