"""Both methods share the model's tight bounds, so only a loose model can show one to be wrong."""

from dataclasses import replace

import makers
import pytest
from marks import few

import rescore
from rescore.model import _outage
from rescore.model.flow import _branch_flow
from rescore.resources._pv_sizing import PvSizing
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

    def wide_output(self, point, inject=PvSizing.inject):
        supply = inject(self, point)
        wide = dict.fromkeys(supply.p_max, 100.0)
        return replace(supply, p_max=wide, q_max=wide, p_total=100.0, q_total=100.0)

    monkeypatch.setattr(_outage.Outage, "arcs", property(every_arc))
    monkeypatch.setattr(_branch_flow, "flow_limits", wide_limits)
    monkeypatch.setattr(PvSizing, "inject", wide_output)
    loose = solve_model(rescore.build_model(case), gap=0, time_limit=60)
    assert (tight.status == "infeasible") == (loose.status == "infeasible")
    assert tight.objective == pytest.approx(loose.objective, rel=1e-5, abs=0.05, nan_ok=True)
