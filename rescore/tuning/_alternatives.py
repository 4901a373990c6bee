"""Modelling to generate alternatives (Neumann and Brown 2021).

That method bounds the cost and maximizes a difference. Here the difference is bounded and the cost
minimized, so that each study keeps its fast method, and a bound beyond the slack proves that a
purchase cannot change.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, cast

import numpy as np
import pyomo.core as pyo

from rescore.common import InputError, PathLike
from rescore.model import Extend, require_plan
from rescore.results import Alternatives, Index, Point, Result, Stack, load_result
from rescore.solving import limited
from rescore.studies import study_of
from rescore.tuning._purchases import Offer, amounts_in, offers_of
from rescore.tuning._runner import Job, Runner
from rescore.tuning._workers import Count

_MOST_PLANS = 20
_SOME_SIZE = 0.01  # Of the plan's total of that kind. Any site could take a smaller size.
Flip = tuple[str, bool]
"""A whole purchase's variable, and whether the given plan has it."""


def alternatives(
    result: Result | PathLike,
    slack: float = 0.02,
    *,
    most_plans: int = _MOST_PLANS,
    solver: str = "highs",
    method: str = "auto",
    gap: float | None = None,
    time_limit: float | None = None,
    out: PathLike | None = None,
    workers: int | None = None,
    client: Any = None,
    progress: Callable[[Count], None] | None = None,
    extend: Callable[[Any], Any] | None = None,
) -> Alternatives:
    """Find the plans that differ most from a given one, and are nearly as good.

    Each next plan changes as many as it can of the purchases on which all before it agree, until
    none can change or `most_plans` are found. Ctrl-C gives the plans so far.

    Args:
        result: A result with a plan that passed its check, or the path of a saved one.
        slack: The share by which another plan's objective may be worse, from 0 to below 1; 0.02 is
            2 %.
        most_plans: The most plans to find, beside the given one.
        solver: The solver of each solve, as in `rescore.solve`.
        method: The method of each solve, as in `rescore.solve`.
        gap: The relative gap at which each solve ends; 0.01 is 1 %. Left out: the case's `gap`.
        time_limit: Seconds for each solve, and not for all. Left out: the case's `time_limit_s`.
        out: A file, ending in .nc, for the answer. Each solve is saved as it ends, so the same call
            later goes on from there. Left out: nothing is saved.
        workers: How many local processes solve side by side. Left out: one for each core.
        client: A dask `Client`, or a scheduler's address, to solve on in place of `workers`. Left
            out: this machine.
        progress: A function to call as solves end, such as `print`. Its argument has `done`,
            `total` and `seconds`. Left out: nothing is reported.
        extend: The function that `result` was solved with, which must be given if there was one.

    Returns:
        A `rescore.results.Alternatives`, whose `purchases()` says what is in all of the plans, in
        some or in none.

    Raises:
        InputError: If the result has no checked plan, or its case leaves nothing to buy.

    Example:
        >>> import rescore
        >>> offer = [{"bus": "3", "kva": 300, "cost": 1000}]
        >>> case = rescore.load_case("recovery/six-node").replace(candidates=offer)
        >>> result = rescore.solve(case, time_limit=30)
        >>> others = rescore.alternatives(result, slack=0.02, time_limit=30)
        >>> others.purchases()["in"].to_dict()
        {'generator 3': 'all'}
    """
    plan = result if isinstance(result, Result) else load_result(result)
    case = limited(plan.case, gap, time_limit)
    run = Runner(case, solver, method, workers, client, progress, extend=extend)
    return run_alternatives(run, plan, slack, most_plans, out)


def run_alternatives(
    run: Runner,
    plan: Result,
    slack: float,
    most_plans: int = _MOST_PLANS,
    out: PathLike | None = None,
) -> Alternatives:
    require_plan(plan.cube)
    if isinstance(slack, bool) or not (isinstance(slack, int | float) and 0 <= slack < 1):
        raise InputError(f"slack = {slack!r}: give a share from 0 to below 1, as 0.02 for 2 %")
    if type(most_plans) is not int or most_plans < 1:
        raise InputError(f"most_plans = {most_plans!r}: give a whole number, 1 or more")
    if plan.cube.attrs.get("check_passed") == 0:
        raise InputError("this plan failed its check, so its objective is no measure for others")
    if (extension := plan.cube.attrs.get("extension")) and run.extend is None:
        raise InputError(f"this plan was solved with {extension}; give that as `extend` too")
    search = _Search(run, plan, slack, most_plans, out)
    search.whole_purchases()
    search.sizes()
    return search.finish()


class _Search:
    def __init__(
        self, run: Runner, plan: Result, slack: float, most_plans: int, out: PathLike | None
    ) -> None:
        study = study_of(run.case)
        self._run, self._plan, self._slack, self._most = run, plan, slack, most_plans
        self._case = run.case.replace(**study._later_rounds(plan.metrics))
        self._sign = -1 if study.maximize else 1
        self._limit = plan.objective + self._sign * slack * abs(plan.objective)
        self._offers = {each.variable: each for each in offers_of(self._case)}
        if all(each.lower == each.upper for each in self._offers.values()):
            raise InputError(f"{plan.case.name} leaves nothing to buy, so no plan can differ")
        self._store = run.store_at(out)
        self._given = amounts_in(plan.cube, list(self._offers.values()))
        self._least = {name: self._threshold(each) for name, each in self._offers.items()}
        self._plans = [(self._store.hold(plan), self._given)]
        self._settled = {name for name, each in self._offers.items() if not self._can_flip(each)}
        self._open = set(self._offers) - self._settled
        """The purchases on which all plans agree, and which have not been tried to the end."""
        self._doubts: list[str] = []
        pv = [name for name, each in self._offers.items() if each.unit]
        # Shedding outweighs PV so far that the objective's slack alone would allow none at all.
        self._floor = pv, (1 - slack) * sum(map(self._given.__getitem__, pv)) - 1e-6
        run.total, run.counted = len(self._offers), "purchases"

    def whole_purchases(self) -> None:
        most = len(self._offers)
        with self._run.at_work(1):
            while (names := self._waiting(whole=True)) and self._may_go_on():
                found, refusal, reached, most = [], Point(), 0, min(most, len(names))
                while reached < most and not self._run.stop.is_set():  # Bisection.
                    count = (reached + most + 1) // 2
                    flips = [(name, self._has(name, self._given)) for name in names]
                    job = self._job(f"{count} of {len(names)} purchases changed", flips, count)
                    point = self._solved({(0,): job})[0,]
                    amounts = self._if_near(point) or self._given
                    if (changed := len(self._flipped(amounts) & set(names))) >= count:
                        found.append((point, amounts))
                        reached = changed
                    else:
                        refusal, most = point, count - 1
                for point, amounts in reversed(found):
                    self._keep(point, amounts)
                if not found:
                    self._give_up(names, refusal)
                    most = 1

    def sizes(self) -> None:
        """Each has a solve of its own, since nothing bounds a size from above."""
        if not ((names := self._waiting(whole=False)) and self._may_go_on()):
            return
        jobs: dict[Index, Job] = {}
        for k, name in enumerate(names):
            offer, has = self._offers[name], self._has(name, self._given)
            bounds = (
                (offer.lower, max(0.0, offer.lower))
                if has
                else ((1 if offer.whole else 1.01) * self._least[name], offer.upper)
            )
            label = f"{'without' if has else 'with'} {offer.kind} {offer.place}"
            jobs[2 * k,] = self._job(label, bounds={name: bounds})  # None is another's neighbour.
        for name, point in zip(names, self._solved(jobs).values(), strict=True):
            if amounts := self._if_near(point):
                self._keep(point, amounts)
            elif name in self._open:
                self._give_up([name], point)

    def finish(self) -> Alternatives:
        run, offers, cube = self._run, list(self._offers.values()), self._plan.cube
        if self._open:
            self._may_go_on()  # It notes why not.
        run.done = len(offers) - len(self._open)
        run.report()
        points: dict[Index, Point] = {(k,): each for k, (each, _) in enumerate(self._plans)}
        stack = Stack(self._plan.case, {"plan": range(len(points))}, points)
        frame, scale = stack.frame, np.array([each.scale for each in offers])
        frame.coords["purchase"] = [f"{each.kind} {each.place}".strip() for each in offers]
        for name, texts in {
            "kind": [each.kind for each in offers],
            "place": [each.place for each in offers],
            "along": [each.along(cube) for each in offers],
            "unit": [each.unit for each in offers],
        }.items():
            frame[f"purchase_{name}"] = "purchase", np.array(texts, object)
        frame["purchase_threshold"] = "purchase", scale * list(self._least.values())
        frame["purchase_settled"] = "purchase", [name in self._settled for name in self._offers]
        amounts = [list(each.values()) for _, each in self._plans]
        frame["amount"] = ("plan", "purchase"), scale * amounts
        frame["differences"] = "plan", [float(len(self._flipped(x))) for _, x in self._plans]
        worse = self._sign * (frame["objective"] - self._plan.objective)
        frame["worse_pct"] = 100 * worse / (abs(self._plan.objective) or 1)
        frame.attrs |= {"design": "alternatives", "slack": self._slack, "limit": self._limit}
        frame.attrs["stopped"] = "; ".join(dict.fromkeys(self._doubts))
        frame.attrs["interrupted"] = int(run.stop.is_set())
        return cast(Alternatives, self._store.finish(stack, resumes=bool(self._open)))

    def _threshold(self, offer: Offer) -> float:
        """The least amount that counts as a purchase."""
        if offer.whole:
            return 1.0
        alike = (name for name, each in self._offers.items() if each.kind == offer.kind)
        return max(_SOME_SIZE * sum(map(self._given.__getitem__, alike)), 1e-3)

    def _has(self, name: str, amounts: Mapping[str, float]) -> bool:
        return amounts[name] >= self._least[name]

    def _can_flip(self, offer: Offer) -> bool:
        least = self._least[offer.variable]
        return offer.lower < least <= offer.upper

    def _flipped(self, amounts: Mapping[str, float]) -> set[str]:
        return {n for n in self._offers if self._has(n, amounts) != self._has(n, self._given)}

    def _waiting(self, whole: bool) -> list[str]:
        """A count with no bounds is tried as a size is."""
        own = ((name, each) for name, each in self._offers.items() if name in self._open)
        return [n for n, x in own if whole == (x.whole and x.lower == 0 and x.upper < math.inf)]

    def _may_go_on(self) -> bool:
        if self._run.stop.is_set():
            self._doubts.append("the search was stopped")
        elif len(self._plans) > self._most:
            self._doubts.append(f"the search ended at most_plans = {self._most}")
        else:
            return True
        return False

    def _job(
        self,
        label: str,
        flips: Sequence[Flip] = (),
        count: int = 0,
        bounds: Mapping[str, tuple[float, float]] | None = None,
    ) -> Job:
        extend = partial(other_purchases, flips, count, bounds or {}, self._floor, self._run.extend)
        return Job(self._case, label, extend, counts=False, cutoff=self._limit)

    def _solved(self, jobs: Mapping[Index, Job]) -> dict[Index, Point]:
        self._run.done = len(self._offers) - len(self._open)
        return self._run.solved(jobs, self._store, first_start=self._plan)

    def _beyond(self, value: float) -> bool:
        return self._sign * (value - self._limit) > 1e-7 * abs(self._limit) + 1e-9

    def _if_near(self, point: Point) -> dict[str, float] | None:
        """What it buys, if it is a checked plan within the slack."""
        plan = point.plan
        if plan and plan.cube.attrs["check_passed"] and not self._beyond(plan.objective):
            return amounts_in(plan.cube, list(self._offers.values()))
        return None

    def _keep(self, point: Point, amounts: dict[str, float]) -> None:
        flipped = self._flipped(amounts)
        shown = set().union(*(self._flipped(each) for _, each in self._plans))
        if flipped - shown and len(self._plans) <= self._most:
            self._plans.append((point, amounts))
            self._open -= flipped

    def _give_up(self, names: Sequence[str], refusal: Point) -> None:
        """No plan within the slack was found that changes any one of these."""
        result = refusal.result
        if refusal.status == "not_run" or (self._run.stop.is_set() and len(names) > 1):
            return
        if result and (result.status == "infeasible" or self._beyond(result.bound)):
            self._settled |= set(names)
        elif result and result.status == "optimal" and result.cube.attrs["check_passed"]:
            # Only what this plan changes is so near the edge. The rest may yet be proven.
            changed = self._flipped(amounts_in(result.cube, list(self._offers.values())))
            names = [name for name in names if name in changed] or names
            self._doubts.append("a plan lies within its gap of the slack, so ask for a smaller gap")
        else:
            self._doubts.append(f"a solve was not conclusive ({refusal.reason or refusal.status})")
        self._open -= set(names)


def other_purchases(
    flips: Sequence[Flip],
    count: int,
    bounds: Mapping[str, tuple[float, float]],
    floor: tuple[Sequence[str], float],
    extend: Extend | None,
    model: Any,
) -> None:
    """At least `count` of the `flips` are bought where they were not, or the reverse."""
    if extend:
        extend(model)
    rows, changed = pyo.ConstraintList(), []
    model.other_purchases = rows
    for k, (name, had) in enumerate(flips):
        has = amount = model.find_component(name)
        if amount.ub > 1:  # A count needs a yes or no of its own.
            model.add_component(f"has_purchase_{k}", has := pyo.Var(within=pyo.Binary))
            rows.add(amount <= amount.ub * has if had else amount >= has)
        changed.append(1 - has if had else has)
    if changed:
        rows.add(sum(changed) >= count)
    for name, (lower, upper) in bounds.items():
        rows.add(
            (
                lower if math.isfinite(lower) else None,
                model.find_component(name),
                upper if math.isfinite(upper) else None,
            )
        )
    if floor[0]:
        rows.add(sum(map(model.find_component, floor[0])) >= floor[1])
