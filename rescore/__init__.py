"""Plan electric distribution feeders that must survive disasters.

The public names are those in ``__all__`` here and in the subpackages. A module whose name starts
with an underscore is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from rescore._api import (
        build_model,
        load_result,
        load_stored,
        published_plan,
        rank_sites,
        solve,
        value_of_information,
    )
    from rescore._errors import InputError
    from rescore._reproduce._reproduce import reproduce
    from rescore.case._base import Case
    from rescore.network import load_feeder
    from rescore.results._result import Result
    from rescore.studies._catalogue import list_cases, load_case
    from rescore.studies.new._file import new_case
    from rescore.tuning._files import load_stress, load_sweep
    from rescore.tuning._stress import stress
    from rescore.tuning._sweep import sweep
    from rescore.tuning._trade_off import trade_off
    from rescore.tuning._year import replay_year

__all__ = [
    "Case",
    "InputError",
    "Result",
    "build_model",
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
    "replay_year",
    "reproduce",
    "solve",
    "stress",
    "sweep",
    "trade_off",
    "value_of_information",
]

# Imported on first use, so that `import rescore` and `rescore --help` do not wait for Pyomo.
_HOMES = {
    "Case": "case._base",
    "InputError": "_errors",
    "Result": "results._result",
    "build_model": "_api",
    "list_cases": "studies._catalogue",
    "load_case": "studies._catalogue",
    "load_feeder": "network",
    "load_result": "_api",
    "load_stored": "_api",
    "new_case": "studies.new._file",
    "published_plan": "_api",
    "rank_sites": "_api",
    "reproduce": "_reproduce._reproduce",
    "solve": "_api",
    "value_of_information": "_api",
    "load_stress": "tuning._files",
    "load_sweep": "tuning._files",
    "replay_year": "tuning._year",
    "stress": "tuning._stress",
    "sweep": "tuning._sweep",
    "trade_off": "tuning._trade_off",
}
_SUBPACKAGES = ("labs", "network", "plots", "results", "scenarios", "solvers")


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"rescore.{_HOMES[name]}"), name)
    if name in _SUBPACKAGES:
        return import_module(f"rescore.{name}")
    raise AttributeError(f"module 'rescore' has no attribute {name!r}")


def load_ipython_extension(shell: Any) -> None:
    """`%load_ext rescore`: set up plotting, and add the `%rescore` magic."""
    import_module("rescore_widgets._magic").register(shell)


def __dir__() -> list[str]:
    return sorted([*__all__, *_SUBPACKAGES, "__version__"])
