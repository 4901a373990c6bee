"""The `rescore` command."""

from rescore.cli._main import main

__all__ = ["main"]
