"""Some modes of the model as arrays, with the columns that decide a plan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
from pyomo.common.gc_manager import PauseGC
from scipy import sparse

from rescore.methods._search import Search
from rescore.model import NORMAL, add_states, compile_states
from rescore.network import graph_of
from rescore.records import Flags, Floats
from rescore.resources import NewGenerators
from rescore.scenarios import ScenarioSet
from rescore.solvers import Problem

Siting = frozenset[str]


@dataclass(frozen=True)
class Arrangement:
    closed: frozenset[str]
    """The switches that are closed between live buses."""
    live: frozenset[str]
    """The live load blocks."""


class Modes:
    """A relaxation of these states if `day` is coarser than the case's: by convexity, the mean of
    some periods' dispatch suits their mean load and weather, and loses and sheds no more."""

    def __init__(
        self, search: Search, states: Sequence[str], day: ScenarioSet, trees: bool = False
    ) -> None:
        """With `trees`, no loop is closed even where the case allows it."""
        self.case = search.case.replace(meshed=False) if trees else search.case
        self._plain = search.extension is None
        with PauseGC():
            self.model = add_states(search.first_stage(), self.case, dict.fromkeys(states, day))
            self.outages = {n: s._state._topologies[0].outage for n, s in self.model.state.items()}
            self.compiled = compile_states(self.model)
        self.decisions: dict[tuple[str, str, str], Any] = {
            ("", "bought", bus): each for bus, each in self.model.bought.items()
        }
        for name, state in self.model.state.items():
            closes = state.carries if state.component("closes") is None else state.closes
            outage = self.outages[name]
            self.decisions |= {(name, "closed", line): closes[line] for line in outage.switches}
            self.decisions |= {(name, "live", b): state.live[b] for b in outage.block.values()}
        self.columns = np.array(list(map(self.compiled.position, self.decisions.values())), np.intp)

    def costing(self, per_mwh: tuple[float, float]) -> Problem:
        """With these weights on the loss and on the shedding."""
        model = self.model
        row, constant = self.compiled.linear(
            per_mwh[0] * model.loss_mwh + per_mwh[1] * model.shed_mwh
        )
        return self.compiled.problem.maximizing(-row, -constant)

    def alone(self, state: str) -> Problem:
        """For one state's own loss or shedding, whatever its probability."""
        block = self.model.state[state]
        row, constant = self.compiled.linear(block.loss_mwh if state == NORMAL else block.shed_mwh)
        return self.compiled.problem.maximizing(-row, -constant)

    def read(self, values: Floats) -> tuple[Siting, dict[str, Arrangement]]:
        """`values` starts with those of `decisions`."""
        on = [key for key, value in zip(self.decisions, values, strict=False) if value > 0.5]

        def chosen(state: str, kind: str) -> frozenset[str]:
            return frozenset(key[2] for key in on if key[:2] == (state, kind))

        modes = {s: Arrangement(chosen(s, "closed"), chosen(s, "live")) for s in self.outages}
        return chosen("", "bought"), modes

    def with_loops(self, state: str, arrangement: Arrangement) -> Arrangement:
        """With every switch closed that lies within one live island."""
        outage = self.outages[state]
        ends = {
            name: [outage.block[b] for b in outage.lines[name].ends] for name in outage.switches
        }
        graph = nx.Graph([ends[name] for name in arrangement.closed])
        graph.add_nodes_from(arrangement.live)
        islands = list(nx.connected_components(graph))
        within = (name for name in ends if any(each.issuperset(ends[name]) for each in islands))
        return Arrangement(frozenset(within), arrangement.live)

    def fixing(self, problem: Problem, siting: Siting, modes: Mapping[str, Arrangement]) -> Problem:
        """With these generators, and with the arrangements of the states in `modes`."""
        x = self.compiled.vector(
            (each, name in (getattr(modes[state], kind) if state else siting))
            for (state, kind, name), each in self.decisions.items()
            if not state or state in modes
        )
        return problem.fixing(~np.isnan(x), x)

    def lean(self, problem: Problem) -> Problem:
        """The same optimum on true cones: they shut an open line, and no generator ever hurts,
        unless a user's rows say so."""
        kinds = [row.parent_component().local_name for row in self.compiled.constraints]
        problem = problem.keeping(np.array(kinds) != "no_flow_if_open")
        bought = self.compiled.columns(self.model.bought.values()).astype(float)
        most = self.case._one(NewGenerators)._most_new
        return problem.requiring(bought, at_least=most) if self._plain else problem

    @cached_property
    def branches(self) -> tuple[sparse.csr_array, Flags]:
        """What to branch on, `decisions` first. How many generators lie beyond a line, and which
        way a switch feeds, move the bound far more than any one site does."""
        model, feeder = self.model, self.case.feeder
        groups = [[each] for each in self.decisions.values()]
        for state in model.state.values():
            groups += [[each] for each in (*state.feeds.values(), *state.master.values())]
        graph = graph_of(feeder._bus, feeder._closed_lines())
        districts = {}
        for root in feeder.substations:
            tree = nx.bfs_tree(graph, root)
            for bus in tree:
                beyond = sorted({bus, *nx.descendants(tree, bus)} & set(model.bought))
                districts[tuple(beyond)] = [model.bought[site] for site in beyond]
        groups += [sites for sites in districts.values() if len(sites) > 1]
        columns = [self.compiled.position(each) for group in groups for each in group]
        starts = np.cumsum([0, *map(len, groups)])
        shape = len(groups), len(self.compiled.variables)
        sums = sparse.csr_array((np.ones(len(columns)), columns, starts), shape)
        return sums, np.arange(len(groups)) < len(self.decisions)
