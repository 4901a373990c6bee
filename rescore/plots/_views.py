"""Which figures suit a result."""

from collections.abc import Callable
from importlib import import_module
from typing import Any

from rescore.results import Result
from rescore.studies import study_of

Views = dict[str, Callable[[Result], Any]]

_SHARED = {"network": "network", "voltages": "voltage_profile", "supply and demand": "dispatch"}


def views_of(result: Result) -> Views:
    named = {**_SHARED, **study_of(result.case)._VIEWS}
    return {title: getattr(import_module("rescore.plots"), name) for title, name in named.items()}
