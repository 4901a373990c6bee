"""The one way from a plan into the cube."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import xarray as xr

from rescore.model._case import NORMAL, Case
from rescore.model._cube import VARIABLES, add_variables, input_cube
from rescore.model._part import Part
from rescore.model._plan import Entries, Plan, Reading
from rescore.model._resource import Resource, left_down
from rescore.model._supply import BASE_KVA
from rescore.model.flow._branch_flow import Lossless
from rescore.model.switching._switching import Switching

_UNITS = {"mw": "MW", "mwh": "MWh", "mvar": "Mvar", "kw": "kW", "kwh": "kWh", "kvar": "kvar"}
_UNITS |= {"kg": "kg", "h": "h", "cost": "$", "capital": "$"}


def plan_cube(case: Case, plan: Plan) -> xr.Dataset:
    """`case` is as it is operated."""
    cube = input_cube(case)
    read = Reading(Plan(plan.purchases, {name: plan.states[name] for name in case._states}), cube)
    resources = case._all(Resource)
    sources = [each._source for each in resources if each._SUPPLIES]
    cube.coords["source"] = sources
    add_variables(
        cube,
        p_supply_kw=BASE_KVA * np.stack([read.at_points(f"{each}.p") for each in sources]),
        q_supply_kvar=BASE_KVA * np.stack([read.at_points(f"{each}.q") for each in sources]),
    )
    # The switching needs the resources' ratings, and the flows need the switching.
    _add_parts(resources, read)
    _add_damage(case, cube)
    _add_parts([case._one(Switching)], read)
    live = cube["energized"].values[:, :, None]
    for power, unit in (("p", "kw"), ("q", "kvar")):
        relief = sum(read.at_points(f"{r._source}.{power}") for r in resources if not r._SUPPLIES)
        served = (cube[f"{power}_demand_{unit}"].values - BASE_KVA * relief) * live
        add_variables(cube, **{f"{power}_served_{unit}": served})
    _add_parts([case._one(Lossless)], read)
    _add_users_variables(cube, read.plan)
    return cube


def _add_parts(parts: Sequence[Part], read: Reading) -> None:
    for part in parts:
        for dimension, labels in part._labels().items():
            read.cube.coords[part._prefix + dimension] = np.array(labels, str)
        add_variables(read.cube, part._prefix, **part._write(replace(read, prefix=part._prefix)))


def _add_damage(case: Case, cube: xr.Dataset) -> None:
    damaged = cube["faulted"]
    cube["faulted"] = left_down(case, cube, damaged).assign_attrs(damaged.attrs)
    if "t" in cube["faulted"].dims:
        add_variables(cube, damaged=damaged.values)
    if case._one(Switching).isolation:
        faults = map(case._fault, case._states)
        spared = [case._unaffected(fault) if fault else case.feeder._bus for fault in faults]
        live = np.transpose([np.isin(cube["bus"].values, list(each)) for each in spared])
        add_variables(cube, unaided_energized=np.repeat(live[:, None], cube.sizes["t"], axis=1))


def _add_users_variables(cube: xr.Dataset, plan: Plan) -> None:
    found = {name: each for name, each in plan.purchases.items() if isinstance(each, Entries)}
    for state, values in plan.states.items():
        for name, each in values.items():
            if isinstance(each, Entries):
                known = found[name].values if name in found else {}
                more = {(*key, state): value for key, value in each.values.items()}
                found[name] = Entries((*each.tail, "fault"), {**known, **more}, each.meaning)
    for name, entries in found.items():
        name = f"own_{name}" if name in VARIABLES or name in cube.variables else name
        # One with no members is a plain zero, so that a rule can still read it.
        cube[name] = _as_array(cube, name, entries) if entries.values else 0.0
        cube.attrs.setdefault("own_variables", []).append(name)


def _as_array(cube: xr.Dataset, name: str, entries: Entries) -> xr.DataArray:
    """Zero at a bus, line or point that the variable lacks."""
    by_place = list(zip(*entries.values, strict=True))
    dimensions: list[str] = []
    for k, labels in enumerate(by_place[: len(by_place) - len(entries.tail)]):
        taken = [*dimensions, *entries.tail]
        dimensions.append(_dimension(cube, set(labels), taken) or f"{name}_index{k or ''}")
    dimensions += entries.tail
    axes = [
        cube.indexes[each].tolist() if each in cube.indexes else list(dict.fromkeys(labels))
        for each, labels in zip(dimensions, by_place, strict=True)
    ]
    values = np.zeros([len(axis) for axis in axes])
    places = [{label: k for k, label in enumerate(axis)} for axis in axes]
    for key, value in entries.values.items():
        values[tuple(map(operator.getitem, places, key))] = round(value, 9) + 0.0
    own = {
        each: axis if all(isinstance(label, int) for label in axis) else list(map(str, axis))
        for each, axis in zip(dimensions, axes, strict=True)
        if each not in cube.indexes
    }
    attrs = {
        "units": _UNITS.get(name.rpartition("_")[2], "1"),
        "long_name": entries.meaning or name,
    }
    return xr.DataArray(values, own, dimensions, attrs=attrs)


def _dimension(cube: xr.Dataset, labels: set[Any], taken: Sequence[str]) -> str | None:
    """The cube's own that has just these labels, or else the first that has them among others."""
    known = {
        each: set(cube.indexes[each].tolist())
        for each in ("bus", "line", "fault", "depot", "t", "scenario")
        if each in cube.indexes and each not in taken
    }
    exact = (each for each, own in known.items() if labels == own or labels == own - {NORMAL})
    named = all(isinstance(label, str) for label in labels)
    within = (each for each, own in known.items() if named and labels <= own)
    return next(chain(exact, within), None)
