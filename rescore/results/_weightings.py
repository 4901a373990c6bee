"""An islanding result under each of the paper's weightings."""

import pandas as pd

from rescore.common import InputError
from rescore.results._result import Result


def weightings(result: Result) -> pd.DataFrame:
    """Show an islanding result under each weighting of loss against shedding.

    These are the islanding paper's Tables 4 and 5.

    Args:
        result: An islanding result with a plan and a fault.

    Returns:
        A table by `loss_weight` and `shedding_weight`, with the best of the plans that the solve
        found, and its gap. `sum_mwh` is the loss plus the weighted shedding, which the paper's
        Table 3 lists.

    Raises:
        InputError: If the result is not such a one.

    Example:
        >>> import rescore
        >>> result = rescore.load_stored("islanding/ieee33-radial-1")
        >>> list(rescore.results.weightings(result).index.names)
        ['loss_weight', 'shedding_weight']
    """
    if not (rows := result.metrics.get("weightings")):
        raise InputError("weightings needs an islanding result with a plan and a fault")
    table = pd.DataFrame(rows).set_index(["loss_weight", "shedding_weight"])
    return table.assign(sum_mwh=table["loss_mwh"] + table["weighted_shed_mwh"])
