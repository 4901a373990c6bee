"""Recovery's bundled cases at full size, solved anew: `python -m pytest benchmarks/papers`."""

import rescore
from rescore.papers._tables import compare


def test_case_one_is_proven_and_serves_what_the_paper_does_or_more():
    result = rescore.solve("recovery/ieee33-I", gap=1e-3)
    assert (result.status, result.check().ok) == ("optimal", True)
    difference = compare(result).loc["Section 3.1", "difference"]
    assert difference["fault 10: served_mwh"] == 0
    assert all(0 < difference[f"fault {fault}: served_mwh"] < 10 for fault in ("14", "21"))
    three, four = (
        rescore.load_stored(f"recovery/ieee33-{name}").metrics["mean_served_mwh"]
        for name in ("III", "IV")
    )
    assert result.metrics["mean_served_mwh"] < three < four
