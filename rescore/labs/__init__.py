"""The classroom labs: each one's case, and the checks of its answers."""

from rescore.labs._lab import Lab

__all__ = ["Lab"]
