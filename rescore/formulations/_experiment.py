"""What a model gives once some of its constraints are left out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from rescore.model import Case, Extend, shed_kwh_by_bus
from rescore.results import Result
from rescore.solving import solve
from rescore.studies import study_of


@dataclass(frozen=True, repr=False)
class Experiment:
    """The results of the whole model, and of the one that lacks the constraints `left_out`."""

    left_out: tuple[str, ...]
    whole: Result
    broken: Result

    def __repr__(self) -> str:
        lines = [f"The whole model: {_outcome(self.whole)}"]
        lines.append(f"Without {', '.join(self.left_out)}: {_outcome(self.broken)}")
        if self.broken.has_plan:
            found = {each.rule: each for each in reversed(self.broken.check().violations)}
            lines.append("The check refuses that plan:" if found else "That plan passes the check.")
            lines += [f"  {each.message}" for each in reversed(found.values())]
        return "\n".join(lines)


def experiment(case: Case, names: Sequence[str], leave_out: Extend, limit_s: float) -> Experiment:
    broken = solve(case, method="extensive", time_limit=limit_s, extend=leave_out)
    return Experiment(tuple(names), _whole(case, limit_s), broken)


@lru_cache(maxsize=4)
def _whole(case: Case, limit_s: float) -> Result:
    return solve(case, method="extensive", time_limit=limit_s)


def _outcome(result: Result) -> str:
    if not result.has_plan:
        return f"no plan; {result.reason}."
    cube, unit = result.cube, study_of(result.case).unit
    shed_kwh = float((shed_kwh_by_bus(cube).sum("bus") * cube["fault_probability"]).sum())
    unproven = "" if result.status == "optimal" else f" Its gap is {result.gap:.1%}."
    objective = f"{round(result.objective, 9) + 0:,.6g} {unit.replace('$', 'dollars')}".strip()
    return f"the objective is {objective}, and the mean fault sheds {shed_kwh:,.0f} kWh.{unproven}"
