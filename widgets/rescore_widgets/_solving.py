"""Solve and Cancel, a line of progress, and the results that are already known."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import replace

from rescore.model import NOTES, Case, Extend
from rescore.records import title_of
from rescore.results import Result, gap_in_words, headline, objective_in_words
from rescore.solvers import Progress, objective_digits
from rescore.solving import SPARE, BackgroundSolve
from rescore_widgets._parts import LOCK, Notice, Panel, button
from rescore_widgets._progress import progress_text

Key = tuple[str, str, str]
"""The case as JSON, the solver and the method."""
_REMEMBERED = 16
_POLL_S, _BETWEEN_DRAWINGS_S, _SETTLING_S = 0.1, 3.0, 1.5


class Solving(Panel):
    """`interim` is given better plans on the way. `ended` is given the one to keep, or None.

    `prepare` is done while the solve is on its way to a first plan.
    """

    def __init__(
        self,
        pressed: Callable[[], None],
        ended: Callable[[Key, Result | None, str], None],
        interim: Callable[[Result], None],
        text: str = "Solve",
        extend: Extend | None = None,
        prepare: Callable[[], object] = lambda: None,
    ) -> None:
        self._extend, self._prepare = extend, prepare
        self._ended, self._interim = ended, interim
        self.known: OrderedDict[Key, Result] = OrderedDict()
        self.job: BackgroundSolve | None = None
        self._follower: threading.Thread | None = None
        self.status = Notice("status")
        self.solve_button = self._on(
            button(text, "Solve in the background", button_style="primary", icon="play"), pressed
        )
        self.cancel_button = button(
            "Cancel", "Stop, and keep the best plan", icon="stop", disabled=True
        )
        self.cancel_button.on_click(lambda _: self.cancel())  # It must not wait for a drawing.
        # Its imports would slow the page that is drawing this panel.
        waiting = threading.Timer(_SETTLING_S, SPARE.put)
        waiting.daemon = True
        waiting.start()

    def start(self, case: Case, solver: str, method: str) -> None:
        if self.job:
            return
        key = key_of(case, solver, method)
        if key in self.known:
            self.known.move_to_end(key)
            self.report(self.known[key], "Solved before")
            self._ended(key, self.known[key], "")
            return
        self.job = BackgroundSolve(case, solver, method, self._extend)
        self.solve_button.disabled, self.cancel_button.disabled = True, False
        self.status.say("Starting…", "busy")
        self._follower = threading.Thread(target=self._follow, args=(self.job, key), daemon=True)
        self._follower.start()

    def cancel(self) -> None:
        if job := self.job:
            job.cancel()

    def wait(self) -> None:
        while self._follower and self._follower.is_alive():
            self._follower.join(_POLL_S)  # Waking up lets an interrupt through.

    def report(self, result: Result, prefix: str = "") -> None:
        digits, attrs = objective_digits(result.objective), result.cube.attrs
        figures = [f"Objective {objective_in_words(result.cube, result.case)[0]}"]
        if math.isfinite(result.gap):
            figures += [f"bound {result.bound:,.{digits}f}", f"gap {100 * result.gap:.2f} %"]
        passed = attrs.get("check_passed")
        figures += {None: [], 1: ["check passed"], 0: ["check FAILED: see the summary"]}[passed]
        head = f"{result.status.capitalize()} after {result.seconds:.1f} s"
        head += f" ({doubt})" if (doubt := gap_in_words(attrs)) else ""
        head += f": {headline(result.cube, result.case)}"
        head += f". {', '.join(figures)}"
        breaches, advice, _ = str(attrs.get("ac_breaches", "")).partition("solve with ac_safe")
        label = title_of("ac_safe", Case.model_fields["ac_safe"])
        breaches += f"tick “{label}” among the other settings" * bool(advice)
        doubts = [result.reason[:1].upper() + result.reason[1:], breaches]
        text = ". ".join(filter(None, [prefix, head, *doubts]))
        self.status.say(f"{text}.", "bad" if passed == 0 else "plain" if any(doubts) else "good")

    def _follow(self, job: BackgroundSolve, key: Key) -> None:
        started, drawn, drawn_s = time.monotonic(), None, -math.inf
        try:
            with LOCK:
                self._prepare()
            while not job.done.wait(_POLL_S):
                now = job.progress or Progress(0, math.nan, math.inf, "starting")
                stage = "cancelling" if job.cancelled else now.stage
                now = replace(now, seconds=time.monotonic() - started, stage=stage)
                self.status.say(progress_text(now), "busy")
                due = now.seconds > drawn_s + _BETWEEN_DRAWINGS_S and not job.cancelled
                if due and (best := job.result) and best is not drawn:
                    with LOCK:
                        self._interim(drawn := best)
                    drawn_s = time.monotonic() - started
        finally:
            job.cancel()  # Only if a drawing failed is there anything left to cancel.
            job.done.wait()
            self._finish(job, key)

    def _finish(self, job: BackgroundSolve, key: Key) -> None:
        self.cancel_button.disabled = True
        result = job.result if job.result and job.result.has_plan else None
        if job.error:
            self.status.say(f"Not solved: {job.error}.", "bad")
        elif result is None:
            reason = (
                job.result.reason if job.result else "stopped by Cancel before a plan was found"
            )
            infeasible = job.result and job.result.status == "infeasible"
            self.status.say(f"{'Infeasible' if infeasible else 'No plan'}: {reason}.", "bad")
        else:
            self.report(result)
        if result and "check_passed" not in result.cube.attrs:
            result._record_check()
            if not job.error:
                self.report(result)
        with LOCK:
            if result and not (job.cancelled or job.error):
                self.known[key] = result
                while len(self.known) > _REMEMBERED:
                    self.known.popitem(last=False)
            self.job, self.solve_button.disabled = None, False
            self._ended(key, result, job.error)


def key_of(case: Case, solver: str, method: str) -> Key:
    return case.model_dump_json(exclude={*NOTES, *case._left_out}), solver, method
