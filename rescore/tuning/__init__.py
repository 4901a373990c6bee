"""Many solves as one: sweeps, trade-offs and stress tests. Private; `rescore` has their names."""

from rescore.tuning._files import (
    case_of as case_of,
    load_stress as load_stress,
    load_sweep as load_sweep,
)
from rescore.tuning._information import value_of_information as value_of_information
from rescore.tuning._stress import stress as stress
from rescore.tuning._sweep import (
    Runner as Runner,
    require_settings as require_settings,
    settings_of as settings_of,
    sweep as sweep,
)
from rescore.tuning._trade_off import trace as trace, trade_off as trade_off
from rescore.tuning._workers import Count as Count
from rescore.tuning._year import has_a_year as has_a_year, replay_year as replay_year
