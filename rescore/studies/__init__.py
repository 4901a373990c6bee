"""One subpackage for each paper: its settings, its model and its methods. Private."""

__all__: list[str] = []
