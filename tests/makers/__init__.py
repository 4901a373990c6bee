"""Small feeders and cases for tests."""

from makers.days import DAY, PEAK_ONLY, levels, window
from makers.feeders import feeder, random_feeder, sprawling_feeder
from makers.hardening import hardening_case, random_hardening_case, small_hardening_case
from makers.hosting import case, random_case, six_bus_case
from makers.islanding import islanding_case, random_islanding_case, small_islanding_case
from makers.recovery import (
    random_recovery_case,
    recovery_case,
    small_recovery_case,
    star_recovery_case,
    tight_recovery_case,
)
from makers.siting import random_siting_case, siting_case, small_siting_case

__all__ = [
    "DAY",
    "PEAK_ONLY",
    "case",
    "feeder",
    "hardening_case",
    "islanding_case",
    "levels",
    "random_case",
    "random_feeder",
    "random_hardening_case",
    "random_islanding_case",
    "random_recovery_case",
    "random_siting_case",
    "recovery_case",
    "siting_case",
    "six_bus_case",
    "small_hardening_case",
    "small_islanding_case",
    "small_recovery_case",
    "small_siting_case",
    "sprawling_feeder",
    "star_recovery_case",
    "tight_recovery_case",
    "window",
]
