"""What the bundled labs share in posing a variant."""

from functools import cache

from rescore.common import bundled
from rescore.labs._drawing import Draw
from rescore.model import Case
from rescore.network import Feeder
from rescore.studies import load_case


@cache
def usual_case(study: str) -> Case:
    return load_case(bundled("data", "labs", f"{study}.toml"))


def varied(draw: Draw, study: str, **changes: object) -> Case:
    """A student's case has fewer periods too, so that a whole class is soon graded."""
    return usual_case(study) if draw.seed is None else usual_case(study).replace(**changes)


def ties_of(feeder: Feeder) -> list[str]:
    return [line.name for line in feeder.lines if line.normally_open]


def fallen_lines(draw: Draw, feeder: Feeder, usual: list[str]) -> list[str]:
    """As many as `usual` has, but none so near the substation that little is left to find."""
    lines = [line.name for line in feeder._closed_lines()][2:]
    return usual if draw.seed is None else draw.several(lines, len(usual))


def steps(first: float, last: float, count: int) -> list[float]:
    return [round(first + k * (last - first) / (count - 1), 4) for k in range(count)]
