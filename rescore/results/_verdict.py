"""What a solve says of its plan, and how a cube carries that."""

import json
import math
from dataclasses import dataclass, field
from importlib.metadata import version
from typing import Any

import xarray as xr

from rescore.common import __version__
from rescore.model import Case, Resource, Switching, has_plan, price_in_words, seen_as
from rescore.solvers import Status, relative_gap
from rescore.studies import study_of

CUBE_VERSION = 1


@dataclass(frozen=True)
class Verdict:
    status: Status
    objective: float = math.nan
    bound: float = math.nan
    first_plan_seconds: float = math.nan
    proven_seconds: float = math.nan
    metrics: dict[str, Any] = field(default_factory=dict)
    reason: str = ""


def stamp(cube: xr.Dataset, case: Case, verdict: Verdict, **run: Any) -> None:
    """Write the attributes, flat so that netCDF holds them."""
    cube.attrs = {
        "format_version": CUBE_VERSION,
        "study": case.study,
        "base_kv": case.feeder.base_kv,
        "meshed": int(case._one(Switching)._meshed),
        "caveat": case.feeder._warning,
        **vars(verdict),
        "gap": relative_gap(verdict.objective, verdict.bound),
        "metrics": json.dumps(verdict.metrics),
        **run,
        "unit": study_of(case).unit,
        "rescore_version": __version__,
        "pyomo_version": version("pyomo"),
        "case": case._to_json(),
    }
    if has_plan(cube) and (named := [each for each in case._all(Resource) if each.name]):
        cube.attrs["resources"] = json.dumps({each.name: _look(each, cube) for each in named})


def _look(resource: Resource, cube: xr.Dataset) -> dict[str, str]:
    """All that a summary or a figure needs of it, so that those work without its code."""
    words = resource.summary(seen_as(cube, resource._prefix))
    price = price_in_words(resource, cube) if resource._capital(cube) else ""
    label = resource.name if resource._SOURCE else resource.label or resource.name
    return {"label": label, "colour": resource.colour, "summary": f"{words}{price}"}


def looks_of(cube: xr.Dataset) -> dict[str, dict[str, str]]:
    """By name, the `label`, `colour` and `summary` of each resource that has one."""
    return dict(json.loads(cube.attrs.get("resources", "{}")))
