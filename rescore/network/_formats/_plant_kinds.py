"""What kind of plant a label speaks of."""

import re

_WORDS = {
    "pv": "pv solar photovoltaic photovoltaics photovoltaik solarpark solarfarm",
    "wind": "wind wp wt ws wtg wka wea windfarm windpark windmill",
    "generator": "chp sync synchronous",
    # It has no voltage of its own, so it cannot hold an island.
    "other": "async asynchronous induction",
}


def plant_kind(*labels: object) -> str | None:
    """By the first label whose whole words name any. A label that names two gives `other`."""
    for label in labels:
        words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\WA-Z\d_]+", str(label))
        found = {word.casefold() for word in words}
        if kinds := [kind for kind, names in _WORDS.items() if found & set(names.split())]:
            return kinds[0] if len(kinds) == 1 else "other"
    return None
