"""Fault lines and switch by hand, then ask for the optimum."""

from collections.abc import Iterable

import ipywidgets

import rescore
from rescore.common import InputError, PathLike
from rescore.labs import Situation, moment_of, operate, operated_in, situation_of, with_faulted
from rescore.model import Case, Switching
from rescore.results import Result
from rescore_widgets._form import Form
from rescore_widgets._map import NetworkMap
from rescore_widgets._parts import (
    LOCK,
    Notice,
    Panel,
    button,
    column,
    dropdown,
    heading,
    mark,
    row,
    show,
)
from rescore_widgets._solving import Key, Solving, key_of

_FEEDERS = {
    "33 buses": "hosting/ieee33-I",
    "37 nodes": "siting/ieee37",
    "53 nodes": "recovery/bus53-I",
    "118 buses": "hosting/zhang118-I",
    "123 nodes": "siting/ieee123",
}
_RUN = ("highs", "auto")


class Sandbox(Panel):
    """A panel in which you fault lines and switch by hand, and then ask for the optimum.

    It shows itself as a cell's last value, and its `widget` goes into a layout of your own.

    Args:
        case: A case, the name of a bundled one, or the path of a case file. The panel takes one
            hour of its feeder and generators, and starts from its first fault.

    Example:
        >>> from rescore_widgets import Sandbox
        >>> sandbox = Sandbox("recovery/six-node")
        >>> sandbox.case.faults[0].lines
        ('2-3',)
    """

    def __init__(self, case: Case | PathLike = "hosting/ieee33-I") -> None:
        own = {} if case in _FEEDERS.values() else {"yours": case}
        self._choices = own | _FEEDERS
        self._feeders = dropdown("feeder", list(self._choices))
        self._feeders.value = next(name for name, each in self._choices.items() if each == case)
        self._on(self._feeders, self._open)
        self._mode = ipywidgets.ToggleButtons(
            options=["switch", "fault"],
            tooltips=["A click opens or closes a line", "A click faults or mends a line"],
            style={"button_width": "70px"},
        )
        self._settings, self._verdict, self._best = (
            ipywidgets.VBox(),
            Notice("verdict"),
            Notice("best"),
        )
        self._map, self._best_map = NetworkMap(self._pick), NetworkMap()
        self._board = column([self._map])
        self._solving = Solving(self.solve, self._ended, self._show_interim, "Find the optimum")
        self._result: Result | None = None
        self._ideal: Situation | None = None
        adopt = self._on(button("Take its switching", "Set your switches so"), self._adopt)
        self._optimum = column([row([self._best.widget, adopt]), self._best_map])
        actions = [
            self._on(button("Undo switching", "Every switch as normal"), lambda: self._switch(())),
            self._on(button("Mend all lines", "No fault"), lambda: self._fault(())),
            self._solving.solve_button,
            self._solving.cancel_button,
        ]
        self.widget = column(
            [
                heading(
                    "Sandbox", "How much load can you restore? Click a line; Shift swaps the mode."
                ),
                row([self._feeders, self._mode, *actions]),
                self._settings,
                self._verdict.widget,
                self._board,
                self._solving.status.widget,
                self._optimum,
            ]
        )
        with LOCK:
            self._open()

    @property
    def case(self) -> Case:
        """The recovery case of this hour and these faulted lines."""
        return self._form.case

    @property
    def result(self) -> Result | None:
        """The optimum, if it is known for `case`."""
        return self._result

    def solve(self) -> None:
        """Ask for the optimum, as the button does. It returns at once; `wait` gives the result."""
        with LOCK:
            if not self._form.error:
                self._solving.start(self.case, *_RUN)

    def wait(self) -> Result | None:
        """Block until the solve has ended.

        Returns:
            The panel's `result`, which is None if no optimum is known for its `case`.
        """
        self._solving.wait()
        return self._result

    def _open(self) -> None:
        chosen = self._choices[self._feeders.value]
        case = chosen if isinstance(chosen, Case) else rescore.load_case(chosen)
        # Its optimum is judged by AC power flow, as yours is, so it must hold under that.
        moment = moment_of(case).replace(ac_safe=True)
        self._form, self._operated = Form(moment, self._changed), set[str]()
        self._settings.children = [
            self._form.grid(["load_scale", "min_voltage_pu", "substation_pu"])
        ]
        self._changed()

    def _pick(self, line: str, shift: bool) -> None:
        if self._form.error:
            return
        if (self._mode.value == "fault") != shift or line in self._now.faulted:
            self._fault(self._now.faulted ^ {line})
        elif line in self.case._one(Switching)._switchable:
            self._switch(self._operated ^ {line})
        else:
            self._verdict.say(f"Line {line} has no switch.\n{self._describe(self._now)}", "stale")

    def _fault(self, lines: Iterable[str]) -> None:
        try:
            self._form.set({"faults": with_faulted(self.case, lines).faults})
        except InputError as error:
            self._verdict.say(f"{error}.", "bad")

    def _switch(self, lines: Iterable[str]) -> None:
        self._operated = set(lines)
        self._draw()

    def _adopt(self) -> None:
        if self._ideal:
            self._switch(operated_in(self.case.feeder, self._ideal))

    def _changed(self) -> None:
        self._result = self._ideal = None
        show(self._optimum, False)
        if not self._solving.job:
            self._solving.status.say("")
        self._draw()

    def _draw(self) -> None:
        mark(self._board, "rescore-stale", bool(self._form.error))
        if self._form.error:
            self._verdict.say(f"{self._form.error}.", "bad")
            return
        self._now = now = operate(self.case, self._operated)
        self._map.draw(self.case, now)
        self._verdict.say(self._describe(now), "bad" if now.problems else "good")
        if self._ideal:
            gain_kw = round(self._ideal.served_kw - now.served_kw)
            verdict = f"That is {abs(gain_kw):,} kW {'more' if gain_kw > 0 else 'less'} than yours."
            if not gain_kw:
                verdict = "Yours serves as much" + (", but breaks a rule." if now.problems else ".")
            proven = self._result and self._result.status == "optimal"
            who = "The optimum" if proven else "The best found"
            self._best.say(f"{self._describe(self._ideal, who)}\n{verdict}")

    def _ended(self, key: Key, result: Result | None, _: str) -> None:
        if key != key_of(self.case, *_RUN):
            self._solving.status.say(
                "The faults or settings changed meanwhile. Ask again.", "stale"
            )
        elif result:
            self._result = result
            self._compare_with(situation_of(result))

    def _show_interim(self, best: Result) -> None:
        """A first plan takes a moment, and its proof can take seconds."""
        same = key_of(best.case, *_RUN) == key_of(self.case, *_RUN)
        if same and not (found := situation_of(best)).problems:
            self._compare_with(found)

    def _compare_with(self, ideal: Situation) -> None:
        self._ideal = ideal
        self._best_map.draw(self.case, ideal)
        show(self._optimum, True)
        self._draw()

    def _describe(self, now: Situation, who: str = "") -> str:
        feeder = self.case.feeder
        demand_kw, moves = self.case.load_scale * feeder.load_kw, len(operated_in(feeder, now))
        verb = "would serve" if now.problems else "serves" if who else "serve"
        text = f"{who or 'You'} {verb} {now.served_kw:,.0f} of {demand_kw:,.0f} kW"
        text += f" with {moves} switch operation{'s' * (moves != 1)}."
        if now.voltage_pu:
            lowest_pu = min(now.voltage_pu.values())
            text += f" Loss {now.loss_kw:,.1f} kW, lowest voltage {lowest_pu:.4f} pu."
        notes = [*now.notes, *filter(None, [feeder._warning])]
        lines = [f"Not allowed: {'; '.join(now.problems)}."] * bool(now.problems)
        return "\n".join([*lines, text, *(f"Note: {note}." for note in notes)])
