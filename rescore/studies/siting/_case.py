"""The siting study's settings."""

from typing import ClassVar, Literal

from rescore._records import setting
from rescore.case._microgrids import Microgrids


class SitingCase(Microgrids):
    """Where should a microgrid go, and how large?"""

    _FOREMOST: ClassVar[tuple[str, ...]] = (
        "sites",
        "outage_h",
        "manual_s",
        "max_microgrids",
        "storage_kwh",
        "max_capacity_kw",
    )

    study: Literal["siting"] = setting("siting", "The study that solves this case.")
