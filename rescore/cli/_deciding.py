"""The commands that lead from tuning to a decision."""

from collections.abc import Callable
from typing import Any


def add_commands(
    command: Callable[..., Any], add_case: Callable[[Any], None], add_solve: Callable[..., None]
) -> None:
    """`command(function)` adds one, and gives its `add_argument`."""
