"""Both methods share the model's tight bounds, so only a loose model can show one to be wrong."""

from dataclasses import replace

import makers
import numpy as np
import pytest

import rescore
from rescore.blocks import _branch_flow, _pv, _topology
from rescore.solvers import solve_model


@pytest.mark.parametrize("seed", range(100, 116))
def test_flow_bounds_and_pruned_arcs_cut_off_no_plan(seed, monkeypatch):
    case = makers.random_case(seed).replace(pv_sizing="with_faults")
    tight = solve_model(rescore.build_model(case), gap=0, time_limit=60)
    gates, arcs = _branch_flow._add_flow_gates, _topology._possible_arcs

    def wide_gates(point, case, topology, demand, supplies):
        huge = dict.fromkeys(demand["p"], 2.0)
        vars(topology)["beyond"] = np.ones((len(topology.feeds), len(huge)))
        unlimited = replace(supplies[0], p_max=huge, q_max=huge)
        gates(point, case, topology, {"p": huge, "q": huge}, [unlimited])

    monkeypatch.setattr(_branch_flow, "_add_flow_gates", wide_gates)
    monkeypatch.setattr(
        _topology, "_possible_arcs", lambda f, lines, roots, _: arcs(f, lines, roots, set(f._bus))
    )
    monkeypatch.setattr(_pv, "_most_output", lambda *_: 100.0)
    loose = solve_model(rescore.build_model(case), gap=0, time_limit=60)
    assert (tight.status == "infeasible") == (loose.status == "infeasible")
    assert tight.objective == pytest.approx(loose.objective, rel=1e-5, abs=0.05, nan_ok=True)
