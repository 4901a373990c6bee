"""Settings of switching that takes time."""

from bisect import bisect_left
from functools import cached_property
from typing import Literal, Self

from pydantic import model_validator

from rescore._errors import InputError, about
from rescore._records import setting
from rescore.case._switching import Switching

Move = tuple[Literal["switch", "link"], str]
"""The operation of a line's switch, or the closing of the link to a source at a bus."""


class TimedSwitching(Switching):
    """Switches are worked one at a time, each once at most, from the start of the outage."""

    remote_switches: tuple[str, ...] = setting((), "The lines whose switch is remote-controlled.")
    remote_link: bool = setting(True, "Whether a microgrid's link to its bus is, too.")
    remote_s: int = setting(20, "Time to work a remote switch.", "s", ge=1, le=86400)
    manual_s: int = setting(1800, "Time to work any other.", "s", ge=1, le=86400)
    max_operations: int | None = setting(None, "The most in one fault, links included.", ge=0)

    @model_validator(mode="after")
    def _remote_switches_exist(self) -> Self:
        with about("remote_switches"):
            for name in self._remote - self._switchable():
                raise InputError(f"line {name} has no switch; add it to `switches`")
        return self

    @property
    def _switches_by_period(self) -> bool:
        return True

    @cached_property
    def _remote(self) -> set[str]:
        return {self.feeder.line(name).name for name in self.remote_switches}

    def _seconds(self, move: Move) -> int:
        remote = self.remote_link if move[0] == "link" else move[1] in self._remote
        return self.remote_s if remote else self.manual_s

    @cached_property
    def _starts_s(self) -> list[int]:
        return [round(3600 * self.day._start_h(t)) for t in range(len(self.day.hours))]

    def _period_after(self, seconds: int) -> int:
        """The first that starts then or later; one past the last if there is none."""
        return bisect_left(self._starts_s, seconds)
