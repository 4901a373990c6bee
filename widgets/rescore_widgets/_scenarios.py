"""A year of load and sun, reduced to one day as its settings change."""

import rescore
from rescore.common import InputError, PathLike
from rescore.model import CLUSTERING_KEYS, Case, ClusteredYear
from rescore.plots import scenario_day
from rescore.scenarios import ScenarioSet, load_profile, pv_profile
from rescore_widgets._figure import Figure
from rescore_widgets._form import Form
from rescore_widgets._parts import LOCK, Notice, Panel, column, heading, mark


class ScenarioPanel(Panel):
    """The scenario reduction of a hosting or recovery case."""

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
        keys = sorted(CLUSTERING_KEYS, key=lambda key: key.endswith("profile"))
        title = heading("Scenarios", "How few operating points can stand for a year?")
        self.widget = column([title, self._form.grid(keys), self._status.widget, self._plots])
        with LOCK:
            self._changed()

    @property
    def case(self) -> Case:
        """The case with the last valid settings, ready to solve."""
        return self._case

    @property
    def scenarios(self) -> ScenarioSet:
        """The reduced year, before the case scales it."""
        return self._case._reduced

    def _changed(self) -> None:
        mark(self._plots, "rescore-stale", True)
        case = self._form.case
        assert isinstance(case, ClusteredYear)
        try:
            if self._form.error:
                raise InputError(self._form.error)
            self._status.say("Clustering…", "busy")
            day = case._reduced
            years = {"load": load_profile(case.load_profile), "pv": pv_profile(case.pv_profile)}
            figures = {name: scenario_day(day, name, year) for name, year in years.items()}
        except InputError as error:
            self._status.say(f"{error}.", "bad")
            return
        self._case = case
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
