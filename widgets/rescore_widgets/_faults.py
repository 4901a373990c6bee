"""A case's faults, picked line by line on the network."""

from collections.abc import Iterable
from itertools import count

from rescore.common import InputError
from rescore.labs import untouched
from rescore.model import Fault
from rescore_widgets._form import Form
from rescore_widgets._map import NetworkMap
from rescore_widgets._parts import Notice, Panel, button, column, dropdown, offer, row


class FaultPicker(Panel):
    def __init__(self, form: Form) -> None:
        self._form, self._notice, self._map = form, Notice(), NetworkMap(self._toggle)
        self._changed_keys: set[str] = set()
        self._fault = self._on(dropdown("edit fault"), self.refresh)
        buttons = [
            self._on(button("Add", "Add a fault, with no line yet"), self._add),
            self._on(button("Remove", "Remove this fault"), self._remove),
            self._on(button("Keep only this", "One fault solves sooner"), self._keep_only),
            self._on(button("Restore", "Go back to the case's own faults"), self._restore),
        ]
        self.widget = column([row([self._fault, *buttons]), self._notice.widget, self._map])
        self.widget.add_class("rescore-unpictured")

    def refresh(self) -> None:
        case = self._form.case
        with self._quietly():
            offer(self._fault, {fault.name: fault.name for fault in case._damage})
        lines = self._chosen.lines if self._chosen else ()
        now = untouched(case.feeder, lines)
        self._map.draw(case, now)
        dark = len(case.feeder.buses) - len(now.live)
        lost = (
            f"Lost: {', '.join(lines)}; {dark:,} buses are cut off." if lines else "None is lost."
        )
        self._notice.say(f"Click a line to fault it or to mend it. {lost}")

    @property
    def _chosen(self) -> Fault | None:
        return next((f for f in self._form.case._damage if f.name == self._fault.value), None)

    def _toggle(self, line: str, _: bool) -> None:
        if self._chosen is None:
            self._add()
        if (chosen := self._chosen) is None:
            return
        case = self._form.case
        lines = [case.feeder.line(name).name for name in chosen.lines]
        lines = [name for name in lines if name != line] if line in lines else [*lines, line]
        # Masters that suited the old lines may not suit these, so the model chooses.
        edited = Fault(name=chosen.name, lines=tuple(lines), weight=chosen.weight)
        self._use(edited if fault is chosen else fault for fault in case._damage)

    def _add(self) -> None:
        faults = self._form.case._damage
        name = next(str(k) for k in count(1) if str(k) not in {fault.name for fault in faults})
        if self._use([*faults, Fault(name=name, lines=())]):
            self._fault.value = name

    def _remove(self) -> None:
        self._use(fault for fault in self._form.case._damage if fault is not self._chosen)

    def _keep_only(self) -> None:
        self._use(filter(None, [self._chosen]))

    def _restore(self) -> None:
        self._form.reset(["faults", *self._changed_keys])

    def _use(self, faults: Iterable[Fault]) -> bool:
        changes = self._form.case._choosing_faults([fault.model_dump() for fault in faults])
        try:
            self._form.set(changes)
        except InputError as error:
            self._notice.say(f"Not changed: {error}.", "bad")
            return False
        self._changed_keys |= changes.keys()
        return True
