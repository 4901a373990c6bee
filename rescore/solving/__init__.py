"""One solve, from its options to its checked result, here or in a worker process. Private."""

from rescore.solving._api import (
    build_model as build_model,
    rank_sites as rank_sites,
    solve as solve,
)
from rescore.solving._background import SPARE as SPARE, BackgroundSolve as BackgroundSolve
from rescore.solving._process import (
    OVERTIME_S as OVERTIME_S,
    Process as Process,
    order_of as order_of,
)
from rescore.solving._solve import (
    Solve as Solve,
    checked as checked,
    limited as limited,
    require_solvable as require_solvable,
    result_of as result_of,
    same_labels as same_labels,
)
