"""The search over purchases, its bound, and the whole model where that is small."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any

import pyomo.core as pyo
import xarray as xr
from pyomo.common.errors import InfeasibleConstraintException

from rescore.common import thread_pool
from rescore.methods._purchases import Purchases
from rescore.methods._search import Declined, Method, Search
from rescore.methods.general._from_balanced import also_in_phases
from rescore.methods.general._method import EXTENSIVE
from rescore.methods.repair._bound import add_relaxation
from rescore.methods.repair._buying import Buyer, Move, OutOfTime
from rescore.methods.repair._grid import KEPT
from rescore.methods.repair._outfit import Bought, Outfit
from rescore.methods.repair._plan import operation_in, state_values
from rescore.methods.repair._storm import Outcome, Simulator, Storm, simulator_of
from rescore.model import Plan, Resource, Risk, Targets, Wind, plan_cube
from rescore.solvers import Clock, Equipment, Solver, compile_model

LIKELIEST = "likeliest lines first"

# Shares of the time left, so that a short limit still gives each step some.
_BUYING, _BEFORE_RIVALS, _POLISHING, _BOUNDING = 0.85, 0.5, 0.6, 0.9
_STARTING = 0.25
_FINALISTS, _BOUND_NODES, _MOST_ROUTES = 3, 50, 20
_SMALL, _SMALL_NODES = 1200, 5000  # Storms × periods × lines, and the nodes spent on such a model.


@contextmanager
def _solving_with(search: Search, solver: Solver) -> Iterator[None]:
    before, search.solver = search.solver, solver
    try:
        yield
    finally:
        search.solver = before


def _quick_figures(simulator: Simulator, outfit: Outfit, down: int) -> tuple[float, float, float]:
    return Storm(simulator, outfit, down).quick()[:3]


class _Portfolio:
    def __init__(self, search: Search, beside: Executor) -> None:
        search.require_own_resources()
        search.require_own_objective()
        self.search, self.case, self.first = search, search.case, Purchases(search)
        self.simulator = simulator_of(search)
        self.downs = [self.simulator.grid.lines(fault.lines) for fault in self.case._faults]
        self.chances = list(map(self.case._fault_probability, self.case._faults))
        self.targets, self.clock = self.case._one(Targets), Clock(math.inf)
        figures = lru_cache(KEPT)(partial(_quick_figures, self.simulator))
        self._figures = search.memory.setdefault("figures", figures)
        self._beside, self._offered = beside, (math.inf, math.inf)
        self._bounding: Future[float] | None = None
        budget = dict(self.case)["budget"]
        self.buyer = Buyer(
            self._quick_loss,
            self.first.allows,
            self.first.prices,
            (self.first.least, self.first.most),
            math.inf if budget is None else budget,
            self._on_better,
        )

    def _bought(self, equipment: Equipment) -> Bought:
        return dict(zip(self.first.items, equipment, strict=True))

    def _storms(self, equipment: Equipment) -> list[Storm]:
        outfit, spared = self.simulator.stock.outfit(self._bought(equipment))
        return [Storm(self.simulator, outfit, down & ~spared) for down in self.downs]

    def _cost(self, outcomes: Sequence[Any]) -> float:
        terms = [chance * each[0] for chance, each in zip(self.chances, outcomes, strict=True)]
        return float(sum(terms) + self.case._one(Risk)._of_terms(terms))

    def _loss(self, outcomes: Sequence[Any]) -> float:
        """The objective, or by how much the targets are missed."""
        if not self.targets._given:
            return self._cost(outcomes)
        pairs = list(zip(self.chances, outcomes, strict=True))
        shed_kwh, customer_h = (sum(chance * each[k] for chance, each in pairs) for k in (1, 2))
        return self.targets._missed(shed_kwh, customer_h / (self.simulator.totals[2] or 1))

    def _quick_loss(self, equipment: Equipment) -> float:
        """A later round of an AC-safe solve retraces the search from memory, and goes on."""
        losses: dict[Equipment, float] = self.search.memory.setdefault("losses", {})
        if equipment not in losses:
            if self.clock.expired:
                raise OutOfTime
            storms = self._storms(equipment)
            losses[equipment] = self._loss([self._figures(s.outfit, s.down) for s in storms])
        return losses[equipment]

    def _on_better(self, equipment: Equipment) -> None:
        storms = self._storms(equipment)
        figures = [self._figures(storm.outfit, storm.down) for storm in storms]
        self._offer(equipment, figures, lambda: [storm.quick() for storm in storms])

    def _offer(self, equipment: Equipment, figures: Sequence[Any], outcomes: Any) -> None:
        def plan() -> Plan:
            states = (state_values(self.simulator, each) for each in outcomes())
            names = (fault.name for fault in self.case._faults)
            return Plan(self.first.values(equipment), dict(zip(names, states, strict=True)))

        cost, price = float(f"{self._cost(figures):.12g}"), self.buyer.price(equipment)
        rank = (price, cost) if self.targets._given else (cost, price)
        if rank < self._offered and not (self.targets._given and self._loss(figures)):
            self._offered = rank
            self.search.offer(rank[0], plan)

    def _moves(self) -> dict[str, list[Move]]:
        """By the kind of purchase; and under "", those that pay only together."""
        place = {item: k for k, item in enumerate(self.first.items)}
        feeder, kinds = self.case.feeder, dict[str, list[Move]]()
        for resource in self.case._all(Resource):
            own = [k for (name, _), k in place.items() if name in resource._PURCHASES]
            moves = [(k,) * n for k in own for n in (1, 2, 3) if n <= self.first.most[k]]
            kinds |= {f"{resource.label or resource._source} alone": moves} if moves else {}
        feeding, together = {far: (n, near) for n, (near, far) in feeder._downstream.items()}, []
        stock, buses = self.simulator.stock, list(feeder._bus)
        sited: list[tuple[Move, str]] = [
            ((k,), item[1]) for item, k in place.items() if stock.unit_of(item)
        ]
        sited += [
            ((k,), bus)
            for (name, line), k in place.items()
            if name == "tie_built"
            for bus in feeder.line(line).ends
        ]
        for route in stock.routes[:_MOST_ROUTES]:
            k = place["stationed", stock.depots[route.depot]]
            sited += [((k,) * count, buses[route.bus]) for count in (1, 2)]
        for move, bus in sited:
            around = [name for name, ends in feeder._downstream.items() if bus in ends]
            for lines in (around[:1], around):
                switches = (place.get(("switch_built", name)) for name in lines)
                together.append((*move, *(each for each in switches if each is not None)))
        grid = self.simulator.grid
        for bus, k in grid.bus.items():
            path, urgent = [], grid.worth_kw[k] > 1.001e3 * grid.p[k]
            while urgent and bus in feeding:
                line, bus = feeding[bus]
                path += [place["hardened", line]] if ("hardened", line) in place else []
            together.append(tuple(path))
        return kinds | {"": [move for move in dict.fromkeys(together) if len(move) > 1]}

    def _likeliest(self, equipment: Equipment) -> Equipment:
        """The rule of thumb: harden the lines that are likeliest to fall, while the money lasts."""
        assert isinstance(self.case, Wind)
        chance, feeder = self.case._fragility["probability"], self.case.feeder
        lines = [
            (k, label) for k, (name, label) in enumerate(self.first.items) if name == "hardened"
        ]
        for k, name in sorted(lines, key=lambda line: -chance[line[1]]):
            more = self.buyer.added(equipment, [k])
            if not feeder.line(name).normally_open and self.buyer.within(more):
                equipment = more
        return equipment

    def _buy(self, least: Equipment) -> None:
        search, buyer, kinds = self.search, self.buyer, self._moves()
        moves = [move for each in kinds.values() for move in each]
        rivals = search.memory.setdefault("rivals", {})
        compared = dict(self.case)["budget"] is not None and not self.targets._given
        if search.start is not None and (given := self.first.bought_in(search.start)):
            self._start_from(search.start, given)
        if compared and any(name == "hardened" for name, _ in self.first.items):
            buyer.rank(likeliest := self._likeliest(least))
            rivals[LIKELIEST] = self._bought(likeliest)
        search.begin("buying what gains the most for its price")
        search.memory["kinds"] = list(filter(None, kinds)) if compared else []
        starts = [buyer.pruned(buyer.greedy(least, moves))]
        if search.solver.workers > 1 and self._wants_bound:
            self._bounding = self._beside.submit(self._relaxation())
        search.begin("exchanging purchases")
        whole, self.clock = self.clock, self.clock.within(_BEFORE_RIVALS * self.clock.left_s)
        with suppress(OutOfTime):
            buyer.improved(starts[0], moves)
        self.clock = whole
        for kind in filter(None, kinds):
            search.begin(kind)
            alone = buyer.greedy(least, kinds[kind])
            rivals |= {kind: self._bought(alone)} if compared else {}
            starts.append(alone)
        search.begin("exchanging purchases")
        assert buyer.best is not None
        for start in dict.fromkeys([buyer.best, *sorted(starts, key=buyer.rank)[:2]]):
            buyer.improved(start, moves)
        buyer.shaken(buyer.best, moves, dict(self.case)["seed"])

    def _start_from(self, cube: xr.Dataset, equipment: Equipment) -> None:
        """With its repairs and trips, so that a plan for a smaller budget is matched at least."""
        outcomes, clock = [], self.clock
        for fault, storm in zip(self.case._faults, self._storms(equipment), strict=True):
            found = [storm.quick()]
            if "repair_start_h" in cube and fault.name in cube["fault"]:
                found += filter(None, [storm.run(operation_in(cube.sel(fault=fault.name), storm))])
            outcomes.append(storm.polished(min(found, key=itemgetter(0)), lambda: clock.expired))
        self._offer(equipment, outcomes, outcomes.copy)
        self.buyer.rank(equipment)

    def _polish(self) -> None:
        self.search.begin("ordering the repairs")
        clock, ranked = (
            self.search.solver.clock.within(_POLISHING * self._left_s),
            self.buyer.ranked,
        )
        finalists = sorted(ranked, key=ranked.__getitem__)[:_FINALISTS]
        if ranked[finalists[0]][0] == 0 or self.targets._given:
            finalists = finalists[:1]
        for equipment in finalists:
            outcomes: list[Outcome] = [
                storm.polished(storm.quick(), lambda: clock.expired)
                for storm in self._storms(equipment)
            ]
            self._offer(equipment, outcomes, outcomes.copy)
            if clock.expired:
                return

    @property
    def _left_s(self) -> float:
        return self.search.solver.clock.left_s

    @property
    def _wants_bound(self) -> bool:
        search = self.search
        known = search.memory.get("bound", 0) > 0
        return not (known or search.hasty or search.proven or search.solver.clock.expired)

    def _relaxation(self) -> Callable[[], float]:
        """What is returned solves it, and can do so beside the search."""
        search, own = self.search, self.simulator
        model = search.first_stage()
        lost = add_relaxation(model, own)
        # The worst storms cost no less than the mean one.
        cost = (1 + self.case._one(Risk).cvar_weight) * own.per_kwh * lost["worth_kwh"]
        self.targets._add(model, lost["shed_kwh"], lost["customer_h"] / (own.totals[2] or 1))
        model.objective = pyo.Objective(expr=model.capital if self.targets._given else cost)
        try:
            problem = compile_model(model).problem
        except InfeasibleConstraintException:
            return lambda: math.inf
        solver = search.solver.within(_BOUNDING * self._left_s).branching(_BOUND_NODES)
        return lambda: -solver.solve(problem, gap=search.gap).bound

    def solve(self) -> None:
        search = self.search
        if (cheapest := self.first.cheapest(self.first.least)) is None:
            search.tighten(math.inf)
            return
        search.begin("with nothing bought")
        search.tighten(search.memory.get("bound", 0.0))
        self.buyer.rank(cheapest.equipment)
        self.clock, finished = search.solver.clock.within(_BUYING * self._left_s), False
        with suppress(OutOfTime):
            self._buy(cheapest.equipment)
            finished = search.notes["finished"] = True
        self._polish()
        if self._bounding or self._wants_bound:
            search.begin("a bound")
            search.tighten(self._bounding.result() if self._bounding else self._relaxation()())
        search.memory["bound"] = search.bound
        size = len(self.downs) * len(self.simulator.starts_h) * len(self.simulator.hours)
        if size <= _SMALL and not (search.hasty or search.proven or search.infeasible):
            search.start = search.incumbent and plan_cube(self.case, search.incumbent())
            with _solving_with(search, search.solver.within(math.inf).branching(_SMALL_NODES)):
                EXTENSIVE.run(search)
        if search.status in ("feasible", "no_plan"):
            search.reason = _ENDED[finished, search.incumbent is not None]


_ENDED = {
    (True, True): "no exchange of purchases gains more; the bound leaves out voltages and switches",
    (False, True): "stopped by the time limit, or by hand, while purchases were still being tried",
    (True, False): "the search found nothing on offer and within the budget that meets the target",
    (False, False): "stopped by the time limit, or by hand, before a plan met the target",
}


def _solve(search: Search) -> None:
    own = search.solver.within(math.inf)
    with thread_pool(1) as beside, _solving_with(search, own):
        try:
            _Portfolio(search, beside).solve()
        finally:
            own.clock.shorten(math.inf)  # After an error, the bound is not waited for.


def _solve_or_start(search: Search) -> None:
    """What it does not know is left to the general method, from a plan made without that."""
    try:
        _solve(search)
    except Declined:
        if search.start is None:
            case, solver = search.case, search.solver
            plain = case._with_year(case.replace(resources=()))
            own = Search(
                plain, solver.within(_STARTING * solver.clock.left_s), search.gap, hasty=True
            )
            search.begin("a plan without what was added")
            _solve(own)
            search.start = own.incumbent and plan_cube(plain, own.incumbent())
        raise


BY_REPAIRS = Method("auto", also_in_phases(_solve_or_start))
