"""What the check reports."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import xarray as xr

from rescore.model import Violation, worst

UNCHECKED = "unchecked"
"""The rule of a violation that says what could not be checked."""
_MODEL_ERRORS = ("voltage_error", "loss_error")


def untypeset(html: str) -> str:
    """Jupyter would read names and prices between dollar signs as TeX."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'


@dataclass(frozen=True)
class Deviation:
    """The place where AC power flow departs most from a linear model, or passes a limit.

    `CheckReport.deviations` holds them. One fails the check only where the case is `ac_safe`, and
    then only if it is of a limit.

    Attributes:
        kind: What deviates, such as "voltage_error".
        size: By how much, in `unit`.
        unit: The unit of `size`, such as "pu".
        message: The same in words, with its place.
    """

    kind: str
    size: float
    unit: str
    message: str


def _size(found: Deviation) -> str:
    return f"{found.size:{',.0f' if found.size >= 1e3 else '.3g'}} {found.unit}"


@dataclass(frozen=True, repr=False)
class CheckReport:
    """What the check of a plan found. `Result.check` gives one, which is true if it is `ok`.

    Attributes:
        violations: The rules that the plan breaks. Any one fails the check.
        deviations: Where AC power flow departs most from the model, or passes a limit.
        ac: A dataset with the AC `voltage_pu`, `current_a`, `reference_kva` and `loss_kw` at each
            operating point. On a feeder that has its phases, it also holds OpenDSS's
            `phase_voltage_pu`, `phase_current_a`, `phase_reference_kva`, `unbalance_pct` and
            `phase_loss_kw`.
        unchecked: What no rule can read from a cube. It does not fail the check.
    """

    violations: tuple[Violation, ...]
    deviations: tuple[Deviation, ...] = ()
    ac: xr.Dataset = field(default_factory=xr.Dataset, compare=False)
    unchecked: tuple[str, ...] = ()
    """What no rule can read from a cube. It does not fail the check."""

    @property
    def ok(self) -> bool:
        """Whether the plan passed, which it does if there are no violations."""
        return not self.violations

    def __bool__(self) -> bool:
        return self.ok

    def to_dict(self) -> dict[str, object]:
        """Give the report as plain data for JSON.

        Returns:
            A dictionary with `ok`, `violations`, `deviations` and `unchecked`. In three phases,
            `phases` has the lowest voltage and the largest unbalance.
        """
        return {
            "ok": self.ok,
            "violations": [vars(each) for each in self.violations],
            "deviations": [vars(each) for each in self.deviations],
            "unchecked": list(self.unchecked),
            **({"phases": self._phases} if self._phases else {}),
        }

    @property
    def _phases(self) -> dict[str, Any]:
        """The worst phase and the largest unbalance, each with its place."""
        if "phase_voltage_pu" not in self.ac or not self.ac["phase_voltage_pu"].count():
            return {}
        low, at = worst(-self.ac["phase_voltage_pu"])
        most, place = worst(self.ac["unbalance_pct"])
        found = {"min_voltage_pu": -low, "min_voltage_at": at}
        return found | {"unbalance_pct": max(most, 0.0), "unbalance_at": place}

    def _headline(self) -> str:
        if not self.ok:
            broken = any(each.rule != UNCHECKED for each in self.violations)
            return "Check FAILED" if broken else "Check INCOMPLETE: some rules could not be run"
        if self._breaches:
            return f"Check passed in the model only: {self._breaches}"
        points = int(self.ac["loss_kw"].count())
        return f"Check passed: every rule is kept, and AC power flow solves at all {points} points"

    @property
    def _breaches(self) -> str:
        """The limits that a plan breaks although it passes, and the repair. Empty if none."""
        broken = [each for each in self.deviations if each.kind not in _MODEL_ERRORS]
        if not (broken and self.ok):
            return ""
        count = "a limit" if len(broken) == 1 else f"{len(broken)} limits"
        sizes = ", ".join(f"{d.kind.replace('_', ' ')} by {_size(d)}" for d in broken)
        repair = "solve with ac_safe = true (--set ac_safe=true)"
        if any(each.kind == "microgrid_overload" for each in broken):
            repair = "raise capacity_margin" + f", and {repair}" * (len(broken) > 1)
        if any(each.kind.startswith("phase_") for each in broken):
            repair += ", in three phases (--set phases=true)"
        return f"AC power flow breaks {count} ({sizes}). To repair that, {repair}"

    def _lines(self) -> list[str]:
        broken = [f"{each.rule}: {each.message}" for each in self.violations]
        broken += [f"Not checked: {what}" for what in self.unchecked]
        failed = {each.rule for each in self.violations}
        broken += [f"AC: {d.message}" for d in self.deviations if f"ac_{d.kind}" not in failed]
        if found := self._phases:
            broken.append(
                "OpenDSS: the lowest phase has {min_voltage_pu:.4f} pu ({min_voltage_at})".format(
                    **found
                )
            )
        if found.get("unbalance_at"):
            broken.append(
                "OpenDSS: the unbalance reaches {unbalance_pct:.2f} % ({unbalance_at})".format(
                    **found
                )
            )
        return broken

    def __repr__(self) -> str:
        return "\n  ".join([self._headline(), *self._lines()])

    def _repr_html_(self) -> str:
        items = "".join(f"<li>{escape(line)}</li>" for line in self._lines())
        colour = "#E69F00" if self._breaches else "#009E73" if self.ok else "#D55E00"
        return untypeset(
            f'<div style="border-left: 4px solid {colour}; padding: 2px 10px; margin: 8px 0">'
            f'<b>{self._headline()}</b><ul style="margin: 4px 0">{items}</ul></div>'
        )
