"""From a solver's columns to a plan's variables.

The columns are looked up once, so that the Pyomo model need not be kept.
"""

import itertools
import operator
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from pyomo.repn import generate_standard_repn
from scipy import sparse

from rescore.model._case import Case
from rescore.model._part import Part
from rescore.model._plan import Entries
from rescore.model._resource import Resource
from rescore.model._stages import State
from rescore.records import Floats, Indices
from rescore.scenarios import ScenarioSet
from rescore.solvers import Compiled

_Place = tuple[int, ...]


class _Sums:
    """Linear expressions as rows over the columns."""

    def __init__(self, compiled: Compiled, expressions: Sequence[Any]) -> None:
        rows, columns, factors = [], [], []
        self._constant = np.zeros(len(expressions))
        for row, expression in enumerate(expressions):
            terms = generate_standard_repn(expression, quadratic=False)
            self._constant[row] = terms.constant if terms.is_linear() else np.nan
            for variable, factor in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                if (column := compiled.position(variable)) >= 0:
                    rows.append(row)
                    columns.append(column)
                    factors.append(factor)
        shape = len(expressions), len(compiled.variables)
        self._matrix = sparse.csr_array((factors, (rows, columns)), shape, float)

    def __call__(self, x: Floats) -> Floats:
        return np.asarray(self._matrix @ x[: self._matrix.shape[1]] + self._constant)


class Columns:
    """`columns[name]` has the column of each entry of a variable, and -1 where there is none."""

    def __init__(self) -> None:
        self._by_name: dict[str, Indices] = {}
        self._sums: dict[str, tuple[Any, _Sums]] = {}
        self._entries: dict[str, tuple[Entries, _Sums]] = {}

    @classmethod
    def of_purchases(cls, case: Case, compiled: Compiled, model: Any) -> Self:
        found = cls()
        for resource in case._all(Resource):
            whole = {name: (along,) for name, along in resource._PURCHASES.items()}
            for name, dimensions in {**whole, **resource._SIZES}.items():
                found._add(compiled, resource, name, _axes(case, resource, dimensions), {(): model})
        found._add_reported(compiled, model)
        return found

    @classmethod
    def of_state(cls, compiled: Compiled, state: State, only: Collection[str] = ()) -> Self:
        """What the parts read, each supply, and users' variables; or `only` some of the first."""
        found, periods = cls(), state._periods()
        points = {key: point.block for key, point in state._points.items()}
        blocks: dict[Any, Any] = {**points, (): state.block}
        blocks |= {(t,): period for t, period in enumerate(periods) if period is not state.block}
        for part in state.case._all(Part):
            for name, dimensions in part._READS.items():
                if not only or name in only:
                    axes = _axes(state.case, part, dimensions, state.day)
                    found._add(compiled, part, name, axes, blocks, len(periods) == 1)
        if not only:
            found._add_supplies(compiled, state)
            found._add_reported(compiled, state.block)
        return found

    def __getitem__(self, name: str) -> Indices:
        return self._by_name[name]

    def among(self, *names: str) -> Indices:
        """The columns of those of these variables that it has."""
        columns = [self._by_name[name].ravel() for name in names if name in self._by_name]
        flat = np.concatenate([np.empty(0, np.intp), *columns])
        return flat[flat >= 0]

    def read(self, x: Floats) -> dict[str, Any]:
        padded = np.append(x, 0.0)
        values: dict[str, Any] = {name: padded[each] for name, each in self._by_name.items()}
        for name, (places, sums) in self._sums.items():
            values[name][places] = sums(x)
        for name, (empty, sums) in self._entries.items():
            values[name] = replace(empty, values=dict(zip(empty.values, sums(x), strict=True)))
        return values

    def _add(
        self,
        compiled: Compiled,
        part: Part,
        name: str,
        axes: Sequence[Mapping[Any, int]],
        blocks: Mapping[_Place, Any],
        all_day: bool = False,
    ) -> None:
        columns = self._by_name[part._prefix + name] = np.full([len(each) for each in axes], -1)
        for place, block in blocks.items():
            family = part._block_in(block)
            for step in name.split("."):
                family = None if family is None else family.component(step)
            when = () if all_day and len(place) == 1 else place
            for key, variable in () if family is None else family.items():
                labels = () if key is None else key if isinstance(key, tuple) else (key,)
                where = (*map(operator.getitem, axes, labels), *when)
                columns[where] = compiled.position(variable)

    def _add_supplies(self, compiled: Compiled, state: State) -> None:
        row = {bus: k for k, bus in enumerate(state.case.feeder._bus)}
        shape = len(row), *np.shape(state.day.probability)
        for resource, power in itertools.product(state.case._all(Resource), "pq"):
            name, sums = f"{resource._source}.{power}", {}
            columns = self._by_name[name] = np.full(shape, -1)
            for key, point in state._points.items():
                supply = point._supplies.get(resource._source)
                for bus, output in getattr(supply, power).items() if supply else ():
                    if (column := compiled.position(output)) >= 0:
                        columns[row[bus], *key] = column
                    else:
                        sums[row[bus], *key] = output
            if sums:
                places = tuple(np.transpose(list(sums)))
                self._sums[name] = places, _Sums(compiled, list(sums.values()))

    def _add_reported(self, compiled: Compiled, owner: Any) -> None:
        found: dict[str, tuple[Entries, dict[Any, Any]]] = {}
        for name, family in owner._reported:
            outer, tail, block = list[Any](), dict[str, Any](), family.parent_block()
            while block is not owner:
                level = block.parent_component().local_name
                if level in ("point", "period") and block.parent_block() is owner:
                    tail = dict(zip(("t", "scenario"), _key(block.index()), strict=False))
                elif level != "added":
                    outer = [*_key(block.index()), *outer]
                block = block.parent_block()
            entries = found.setdefault(name, (Entries(tuple(tail), {}, family.doc or ""), {}))[1]
            entries |= {(*outer, *_key(k), *tail.values()): each for k, each in family.items()}
        for name, (empty, entries) in found.items():
            keyed = replace(empty, values=dict.fromkeys(entries, 0.0))
            self._entries[name] = keyed, _Sums(compiled, list(entries.values()))


def _key(index: Any) -> tuple[Any, ...]:
    return () if index is None else index if isinstance(index, tuple) else (index,)


def _axes(
    case: Case, part: Part, dimensions: Sequence[str], day: ScenarioSet | None = None
) -> list[dict[Any, int]]:
    periods, scenarios = np.shape(day.probability) if day else (0, 0)
    labels: dict[str, Iterable[Any]] = {
        "bus": case.feeder._bus,
        "line": [line.name for line in case.feeder.lines],
        "t": range(periods),
        "scenario": range(scenarios),
        **part._indexes(),
    }
    return [{label: k for k, label in enumerate(labels[each])} for each in dimensions]
