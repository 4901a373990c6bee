"""Which of a test's cases run with the quick tests."""

import pytest


def few(values, quick=1):
    """For `parametrize`: the first `quick` values as they are, and the others marked slow."""
    return [
        value
        if k < quick
        else pytest.param(*(value if isinstance(value, tuple) else [value]), marks=pytest.mark.slow)
        for k, value in enumerate(values)
    ]
