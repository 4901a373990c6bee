import rescore
from rescore_widgets import ProgressLine


def test_the_line_ends_on_the_final_plan(small):
    line = ProgressLine()
    result = rescore.solve(small.case, progress=line)
    assert f"plan {result.objective:,.1f}" in line.label.value
