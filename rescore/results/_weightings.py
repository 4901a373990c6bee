"""An islanding result under each of the paper's weightings."""

import pandas as pd

from rescore.common import InputError
from rescore.results._result import Result


def weightings(result: Result) -> pd.DataFrame:
    """Tables 4 and 5: for each weighting, the best of the plans that the solve found, and its gap.

    `sum_mwh` is the loss plus the weighted shedding, which Table 3 lists.
    """
    if not (rows := result.metrics.get("weightings")):
        raise InputError("weightings needs an islanding result with a plan and a fault")
    table = pd.DataFrame(rows).set_index(["loss_weight", "shedding_weight"])
    return table.assign(sum_mwh=table["loss_mwh"] + table["weighted_shed_mwh"])
