"""A portfolio's time, memory and fresh storms: `python benchmarks/portfolio.py CASE SECONDS`."""

import resource
import sys

import rescore

if __name__ == "__main__":
    result = rescore.solve(rescore.load_case(sys.argv[1]), time_limit=float(sys.argv[2]))
    print(
        f"first plan {result.first_plan_seconds:.1f} s, done {result.seconds:.0f} s, "
        f"${result.objective:,.0f}, gap {100 * result.gap:.0f} %, "
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3:,.0f} MB, "
        f"{result.metrics['fresh_storms']} fresh storms, {result.check()._headline()}"
    )
    for name, mix in result.metrics["fresh_mixes"].items():
        figures = "{capital_cost:,.0f} | {shedding_cost:,.0f} | {shed_kwh:,.0f} | {saidi_h:.1f}"
        print(f"| {name} | {figures.format(**mix)} |")
