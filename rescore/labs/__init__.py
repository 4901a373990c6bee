"""The classroom labs: each one's case, and the checks of its answers."""

from rescore.labs._by_hand import (
    Situation as Situation,
    moment_of as moment_of,
    operate as operate,
    operated_in as operated_in,
    situation_of as situation_of,
    untouched as untouched,
    with_faulted as with_faulted,
)
from rescore.labs._handouts import handouts as handouts
from rescore.labs._lab import Lab

__all__ = ["Lab"]
