"""The siting study's settings."""

from typing import Literal

from rescore._records import setting
from rescore.case._microgrids import Microgrids


class SitingCase(Microgrids):
    """Where should a microgrid go, and how large?"""

    study: Literal["siting"] = setting("siting", "The study that solves this case.")
