"""Many solves as one: sweeps, the decisions that they lead to, and stress tests.

Private; `rescore` has their names.
"""

from rescore.tuning._alternatives import (
    alternatives as alternatives,
    run_alternatives as run_alternatives,
)
from rescore.tuning._files import (
    PointStore as PointStore,
    load_stress as load_stress,
    load_sweep as load_sweep,
)
from rescore.tuning._information import value_of_information as value_of_information
from rescore.tuning._regret import case_in as case_in, regret as regret, run_regret as run_regret
from rescore.tuning._runner import Runner as Runner
from rescore.tuning._screen import run_screen as run_screen, screen as screen
from rescore.tuning._stress import stress as stress
from rescore.tuning._sweep import (
    require_settings as require_settings,
    run_sweep as run_sweep,
    settings_of as settings_of,
    sweep as sweep,
)
from rescore.tuning._trade_off import trace as trace, trade_off as trade_off
from rescore.tuning._workers import (
    Count as Count,
    Failure as Failure,
    Task as Task,
    working as working,
)
from rescore.tuning._year import has_a_year as has_a_year, replay_year as replay_year
