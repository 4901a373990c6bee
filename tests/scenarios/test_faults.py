from collections import Counter

import pytest

import rescore
from rescore.scenarios import draw_faults

FEEDER = rescore.load_feeder("ieee33")


def test_a_seed_gives_its_own_faults_and_more_only_adds():
    assert draw_faults(FEEDER, 9, seed=4) == draw_faults(FEEDER, 30, seed=4)[:9]
    assert draw_faults(FEEDER, 9, seed=4) != draw_faults(FEEDER, 9, seed=5)


def test_sizes_and_lines_are_drawn_evenly():
    faults = draw_faults(FEEDER, 3000, spare=["2-1"])
    sizes = Counter(len(set(fault["lines"])) for fault in faults)
    lines = Counter(line for fault in faults for line in fault["lines"])
    assert sizes == pytest.approx(dict.fromkeys([4, 5, 6], 1000), rel=0.1)
    exposed = [line.name for line in FEEDER.lines[1:] if not line.normally_open]
    assert lines == pytest.approx(dict.fromkeys(exposed, 3000 * 5 / 31), rel=0.15)


def test_no_fault_comes_twice():
    faults = draw_faults(FEEDER, 32, fewest_lines=1, most_lines=1)
    assert len({fault["lines"][0] for fault in faults}) == 32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fewest_lines": 7}, "must be in order"),
        ({"most_lines": 33}, "32 lines that can fail"),
        ({"fewest_lines": 1, "most_lines": 1}, "32 possible faults"),
        ({"spare": ["1-9"]}, "unknown line"),
    ],
)
def test_an_impossible_draw_is_refused(options, message):
    with pytest.raises(rescore.InputError, match=message):
        draw_faults(FEEDER, 40, **options)
