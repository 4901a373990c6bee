"""A plan for all scenarios, beside the plans for one."""

from dataclasses import dataclass

import pandas as pd

from rescore.model import Case


@dataclass(frozen=True, repr=False, eq=False)
class Information:
    """What planning for many storms is worth, as `rescore.value_of_information` finds it.

    All costs are in dollars a year.

    Attributes:
        scenarios: A row for each storm under each load: the `objective` and the `investment` of the
            plan for it alone, and the `expected_cost` of that investment over all.
        values: Each figure as `found`, and the range from `at_least` to `at_most` within which the
            solves' bounds prove it.
        case: The hardening case.
    """

    scenarios: pd.DataFrame
    values: pd.DataFrame
    case: Case

    @property
    def vss(self) -> float:
        """The value of the stochastic solution, in dollars a year.

        It is what the plan for all scenarios saves over the plan for their mean.
        """
        return float(self.values.loc["vss", "found"])

    @property
    def evpi(self) -> float:
        """The expected value of perfect information, in dollars a year.

        It is what would be saved if the scenario were known before anything is bought.
        """
        return float(self.values.loc["evpi", "found"])

    def __repr__(self) -> str:
        return "\n\n".join(table.to_string() for table in self._rounded())

    def _repr_html_(self) -> str:
        return "".join(table.to_html(border=0) for table in self._rounded())

    def _rounded(self) -> list[pd.DataFrame]:
        dollars = dict.fromkeys(["objective", "investment", "expected_cost"], 0)
        return [self.scenarios.round(dollars | {"probability": 3}), self.values.round(0)]
