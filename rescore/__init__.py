"""Plan electric distribution feeders that must survive disasters.

The public names are those in ``__all__`` here and in the subpackages. A module whose name starts
with an underscore is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rescore.common import InputError, __version__ as __version__
    from rescore.formulations import formulation
    from rescore.handover import write_opendss, write_report
    from rescore.model import Case, Resource, Supply
    from rescore.network import load_feeder
    from rescore.papers import published_plan, reproduce
    from rescore.records import setting
    from rescore.results import Result, load_result, load_stored
    from rescore.solving import build_model, rank_sites, solve
    from rescore.studies import Study, list_cases, load_case, new_case
    from rescore.tuning import (
        alternatives,
        load_stress,
        load_sweep,
        regret,
        replay_year,
        screen,
        stress,
        sweep,
        trade_off,
        value_of_information,
    )

__all__ = [
    "Case",
    "InputError",
    "Resource",
    "Result",
    "Study",
    "Supply",
    "alternatives",
    "build_model",
    "formulation",
    "list_cases",
    "load_case",
    "load_feeder",
    "load_result",
    "load_stored",
    "load_stress",
    "load_sweep",
    "new_case",
    "published_plan",
    "rank_sites",
    "regret",
    "replay_year",
    "reproduce",
    "screen",
    "setting",
    "solve",
    "stress",
    "sweep",
    "trade_off",
    "value_of_information",
    "write_opendss",
    "write_report",
]

# Imported on first use, so that `import rescore` and `rescore --help` do not wait for Pyomo.
_HOMES = {
    "common": ["InputError", "__version__"],
    "records": ["setting"],
    "network": ["load_feeder"],
    "model": ["Case", "Resource", "Supply"],
    "studies": ["Study", "list_cases", "load_case", "new_case"],
    "results": ["Result", "load_result", "load_stored"],
    "solving": ["build_model", "rank_sites", "solve"],
    "tuning": [
        "alternatives",
        "load_stress",
        "load_sweep",
        "regret",
        "replay_year",
        "screen",
        "stress",
        "sweep",
        "trade_off",
        "value_of_information",
    ],
    "formulations": ["formulation"],
    "handover": ["write_opendss", "write_report"],
    "papers": ["published_plan", "reproduce"],
}
_SUBPACKAGES = ("labs", "model", "network", "plots", "resources", "results", "scenarios", "solvers")


def __getattr__(name: str) -> Any:
    for package, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"rescore.{package}"), name)
    if name in _SUBPACKAGES:
        return import_module(f"rescore.{name}")
    raise AttributeError(f"module 'rescore' has no attribute {name!r}")


def load_ipython_extension(shell: Any) -> None:
    """`%load_ext rescore`: set up plotting, and add the `%rescore` magic."""
    import_module("rescore_widgets._magic").register(shell)


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES, "__version__"])
