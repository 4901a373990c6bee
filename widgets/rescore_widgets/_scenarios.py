"""A year of load and sun, reduced to one day as its settings change."""

import rescore
from rescore.common import InputError, PathLike
from rescore.model import CLUSTERING_KEYS, Case, ClusteredYear
from rescore.scenarios import ScenarioSet, load_profile, pv_profile
from rescore.studies import STUDIES, first_case, plain_setting
from rescore_widgets._figure import Figure
from rescore_widgets._files import Chooser
from rescore_widgets._form import Form
from rescore_widgets._parts import LOCK, Notice, Panel, button, column, heading, mark, row, soon
from rescore_widgets._study import StudyPanel


class ScenarioPanel(Panel):
    """A panel that reduces a year of load and sun to one day, as you change how.

    It shows itself as a cell's last value, and its `widget` goes into a layout of your own.

    Args:
        case: A hosting or recovery case, its bundled name, or the path of its file.

    Raises:
        InputError: If the case clusters no year, as where it has ready scenarios.

    Example:
        >>> from rescore_widgets import ScenarioPanel
        >>> len(ScenarioPanel("hosting/ieee33-I").scenarios.points)
        24
    """

    def __init__(self, case: Case | PathLike = "hosting/ieee33-I") -> None:
        case = case if isinstance(case, Case) else rescore.load_case(case)
        if not isinstance(case, ClusteredYear) or case.scenarios:
            raise InputError(
                f"{case.name} clusters no year; take a hosting or recovery case that does"
            )
        self._case: Case = case
        self._form, self._status = Form(case, self._changed), Notice("status")
        self._figures = {"load": Figure(), "pv": Figure()}
        self._plots = column(self._figures.values())
        keys = sorted(CLUSTERING_KEYS, key=lambda key: not key.endswith("profile"))
        title = heading("Scenarios", "How few operating points can stand for a year?")
        self.study_panel: StudyPanel | None = None
        """The one that the reduction was sent to."""
        firsts = [
            name for name, study in STUDIES.items() if issubclass(study.horizon, ClusteredYear)
        ]
        targets = {f"this case, {case.name}": ""} | {
            f"{name}, its first case": name for name in firsts
        }
        self._target = Chooser("study", (".toml",), lambda: self._sent.say(""), targets)
        self._sent, self._below = Notice("sent"), column([])
        about = "Open that study's panel below, with these years and this reduction"
        self._send_button = self._on(
            button("Send to the study", about, button_style="primary"), self._send
        )
        sending = row([self._send_button, self._target.widget])
        self.widget = column(
            [
                title,
                self._form.grid(keys),
                self._status.widget,
                self._plots,
                sending,
                self._sent.widget,
                self._below,
            ]
        )
        self._status.say("Clustering…", "busy")
        with LOCK:
            soon(self._changed)

    @property
    def case(self) -> Case:
        """The case with the last valid settings, ready to solve."""
        return self._case

    @property
    def scenarios(self) -> ScenarioSet:
        """The reduced year, before the case scales it."""
        return self._case._reduced

    def _send(self) -> None:
        name = self._target.value
        try:
            target = (
                first_case(name)
                if name in STUDIES
                else rescore.load_case(name)
                if name
                else self._form.base
            )
            if not isinstance(target, ClusteredYear):
                raise InputError(f"a {target.study} case clusters no year")
            changes = {key: plain_setting(self._case, key) for key in CLUSTERING_KEYS}
            target.replace(**changes, scenarios=None)
        except InputError as error:
            self._sent.say(f"Not sent: {error}.", "bad")
            return
        if self.study_panel is None:
            self.study_panel = StudyPanel(target)
            self._below.children = [self.study_panel.widget]
        elif self.study_panel._form.base != target:
            self.study_panel._open(target)
        self.study_panel.set(**changes, scenarios=None)
        self._sent.say(
            f"{target.name} has these {len(self.scenarios.points)} operating points now.", "good"
        )

    def _changed(self) -> None:
        self._send_button.disabled = True
        self._sent.say("")
        mark(self._plots, "rescore-stale", True)
        case = self._form.case
        assert isinstance(case, ClusteredYear)
        try:
            if self._form.error:
                raise InputError(self._form.error)
            self._status.say("Clustering…", "busy")
            day = case._reduced
            years = {"load": load_profile(case.load_profile), "pv": pv_profile(case.pv_profile)}
            figures = {
                name: rescore.plots.scenario_day(day, name, year, method=_method_of(case))
                for name, year in years.items()
            }
        except InputError as error:
            self._status.say(f"{error}.", "bad")
            return
        self._case, self._send_button.disabled = case, False
        for name, figure in figures.items():
            self._figures[name].show(figure)
            self._figures[name].draw()
        peak = max(map(max, day.levels["load"])) / years["load"].max()
        self._status.say(
            f"{len(day.points)} operating points stand for {len(years['load']):,} hours. The "
            f"highest has {100 * peak:.0f} % of the year's peak load.",
            "good",
        )
        mark(self._plots, "rescore-stale", False)


def _method_of(case: ClusteredYear) -> str:
    method = case.reduction.replace("k", "k-", 1)
    scope = "whole days" if case.whole_days else "each period alone"
    return f"{method} on {scope}" + ", with the extreme days kept" * case.keep_extremes
