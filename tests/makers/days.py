"""Ready scenarios."""

# A night of low load, a noon with two kinds of weather, and the evening peak.
DAY = {
    "hours": [6, 10, 8],
    "probability": [[1, 0], [0.7, 0.3], [1, 0]],
    "levels": {"load": [[0.4, 0], [0.6, 0.8], [1, 0]], "pv": [[0, 0], [0.8, 0.3], [0, 0]]},
}
PEAK_ONLY = {"hours": [24], "probability": [[1]], "levels": {"load": [[1]], "pv": [[0.5]]}}


def levels(*by_period, probability=None):
    """Ready scenarios of load, in periods that share the day evenly."""
    chance = probability or [1 / len(by_period[0])] * len(by_period[0])
    hours = [24 / len(by_period)] * len(by_period)
    return {"hours": hours, "probability": [chance] * len(hours), "levels": {"load": by_period}}


def window(load, pv=None, minutes=30):
    """One ready scenario, without wind."""
    series = {"load": load, "pv": pv or [0] * len(load), "wind": [0] * len(load)}
    tables = {name: [[level] for level in each] for name, each in series.items()}
    return {"hours": [minutes / 60] * len(load), "probability": [[1]] * len(load), "levels": tables}
