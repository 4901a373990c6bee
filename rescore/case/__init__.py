"""The inputs that studies share. Private.

A study's case is `Case` plus the parts that it needs. The check has rules for each part.
"""

__all__: list[str] = []
