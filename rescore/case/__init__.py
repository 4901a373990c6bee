"""The inputs that studies share. A study's case is `Case` plus the parts it needs. Private."""

__all__: list[str] = []
