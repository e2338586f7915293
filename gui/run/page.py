"""The Run page."""

import re
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer

from calibration.samples import ZERO_CELSIUS
from gui.page import Page
from gui.plots.run_plots import RunPlots
from gui.run.manual_form import LevelBar
from gui.run.run_form import RunForm
from gui.run.verdict import Verdict, verdict_on
from gui.state.live_feed import LiveFeed
from gui.state.places import remembered, unused
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.dialogs import ask
from gui.widgets.layout import column, holder, scrolling, split
from gui.widgets.notice import Notice
from heater_rig.campaign import Settling
from heater_rig.campaign.repeats import repeat_paths, repeating
from heater_rig.control.manual import change_level
from heater_rig.control.updates import RunResult
from heater_rig.display.traces import Recording, Traces
from heater_rig.errors import InputError
from heater_rig.planning.forecast import Forecast
from heater_rig.planning.plan import Plan
from heater_rig.planning.profiles import PRESETS, parse_profile

if TYPE_CHECKING:
    from heater_rig.control.bench import Bench

TYPING_MS = 120
WARNINGS_MS = 500
COOLING_SECONDS = 6 * 3600.0
"""Skipped before each simulated run, so that it starts from a cell at rest."""


class RunPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.form = RunForm(session)
        self.plots = RunPlots()
        self.notice = Notice()
        self.start = button("Start", self._confirm, "primary")
        self.start.setObjectName("start")
        self.level = LevelBar(self._change_level)
        self._by_hand: tuple[Bench, Plan] | None = None
        self.result: RunResult | None = None
        self._approved: tuple[Plan, Forecast] | None = None
        self._live: Traces | None = None
        self._start_when_ready = False
        self._mounted: object = None
        side = holder(column((scrolling(column(self.form)), 1), self.form.nearest, self.level, self.start))
        self.setLayout(column(split("run", side, holder(column((self.plots, 1), self.notice)), (285, 900))))
        self.form.nearest.hide()
        self.level.hide()
        self._typing = QTimer(self, singleShot=True, interval=TYPING_MS)
        self._typing.timeout.connect(self._predict)
        self._warnings = QTimer(self, interval=WARNINGS_MS)
        self._warnings.timeout.connect(self._show_warnings)
        self.form.edited.connect(self._edited)
        session.state_changed.connect(self._enable)
        try:
            self.form.editor.load(parse_profile(str(remembered().value("profile", "slug-double"))))
        except InputError:
            self.form.editor.load(PRESETS["slug-double"])
        self._predict()

    def propose(self, profile: str, start: bool) -> None:
        try:
            self.form.editor.load(parse_profile(profile))
        except (InputError, OSError) as error:
            self.session.fail(error)
        else:
            self._start_when_ready = start

    def _edited(self) -> None:
        """From this moment the old forecast cannot be started."""
        self._approved = None
        self._start_when_ready = False
        self.session.tasks.drop(self)
        self._typing.start()
        self._enable()

    def _predict(self) -> None:
        self._typing.stop()
        if self.session.activity == "a run":  # a table that was still loading; its preview must not hide the run
            self._typing.start()
            return
        try:
            planner = self.form.planner()
        except InputError as error:
            self._cannot_predict(str(error))
            return
        self.session.tasks.start(
            "", lambda _: (plan := planner(), plan.forecast()), self._predicted, self._cannot_predict, slot=self
        )

    def _cannot_predict(self, message: str) -> None:
        self.plots.display([])
        self.notice.refuse(message)

    def _predicted(self, planned: tuple[Plan, Forecast]) -> None:
        plan, forecast = planned
        self.plots.preview(plan, forecast, self.session.simulated or plan.calibration.simulated)
        self.form.nearest.setVisible(forecast.too_far)
        if forecast.breaches:
            self.notice.say("error", "This would pass a limit. Lower or shorten it.", map(_sentence, forecast.breaches))
        elif forecast.shortfalls:
            remedy = "Change it, or run the nearest possible." if forecast.too_far else "The nearest possible is run."
            headline = f"This flux cannot be met where it is shaded. {remedy}"
            self.notice.say("warning", headline, map(_sentence, forecast.shortfalls))
        elif plan.manual:
            self.notice.say("info", "", ["Only the first second is predicted. The guards stop it at any limit."])
        elif warnings := [*plan.too_quick, *forecast.warnings]:
            self.notice.say("warning", "", warnings)
        else:
            self.notice.say("info", "", ["Within every limit, if the cell starts at room temperature. Press Start."])
        if not forecast.breaches and (plan.nearest or not forecast.too_far):
            self._approved = planned
        self._enable()
        if self._start_when_ready:
            self._start_when_ready = False
            self.start.click()

    def _enable(self) -> None:
        free = not self.session.activity
        self.start.setEnabled(free and self._approved is not None)
        if self.form.isEnabled() != free:
            self.window().setFocus()  # or the focus would pass to a button, which a space would then press
            self.form.setEnabled(free)
            self.form.nearest.setEnabled(free)

    def _confirm(self) -> None:
        """A preset brings its own sample, and with it a temperature limit. On a real rig that must be what is there."""
        approved = self._approved
        assert approved
        plan = approved[0]

        def confirmed() -> None:
            if self._approved is approved:
                self._mounted = (plan.rig, plan.sample)
                self._start()

        if plan.rig.simulated or self._mounted == (plan.rig, plan.sample):
            self._start()
        else:
            limit = plan.sample.temperature_limit(plan.rig) - ZERO_CELSIUS
            question = (
                f"This run is planned for {plan.sample.name}, up to {limit:.0f} °C. Is that what is on the heater?"
            )
            ask(self, question, "Yes, start", confirmed)

    def _start(self) -> None:
        assert self._approved
        (plan, forecast) = self._approved
        session = self.session
        notes = self.form.notes.toPlainText().strip()
        try:
            faults = self.form.faults()
        except InputError as error:
            self.notice.refuse(str(error))
            return
        title = re.sub(r"\W+", "-", Path(plan.profile.name).stem).strip("-")[:60] or plan.profile.quantity
        out = unused(session.folder / f"{datetime.now():%Y%m%d-%H%M%S}-{title}.hrun")

        paths = [unused(path) for path in repeat_paths(out, 1 if plan.manual else self.form.repeats.value())]

        def cooling(look: Settling) -> None:
            now = f"It is at {look.now.temperature - ZERO_CELSIUS:.1f} °C after {look.waited / 60:.0f} minutes."
            session.tasks.post(lambda: self.notice.say("info", "The cell is cooling for the next run.", [now]))

        def run(bench: "Bench") -> RunResult:
            out.parent.mkdir(parents=True, exist_ok=True)
            if bench.simulation:
                bench.wait(COOLING_SECONDS)
            self._by_hand = (bench, plan) if plan.manual else None
            return list(repeating(bench, paths, lambda path: once(bench, path), cooling))[-1]

        def once(bench: "Bench", out: Path) -> RunResult:
            feed = LiveFeed(session, plan, out.name)
            session.tasks.post(lambda: self.notice.say("info", "", [f"Recording to {out.name}"]))
            session.tasks.post(lambda: self._follow(feed.traces, plan, forecast))
            result = bench.run(plan, out, feed, notes=notes, faults=faults)
            feed.finish()
            return result

        if session.operate("a run", run, self._ended, self._refused):
            if not plan.manual:
                name = plan.profile.name
                remembered().setValue("profile", name if name in PRESETS else plan.profile.text)
            session.tasks.drop(self)
            self.result = None
            self.notice.say("info", "", [f"Recording to {paths[0].name}"])

    def _follow(self, traces: Traces, plan: Plan, forecast: Forecast) -> None:
        self._live = traces
        self.plots.follow(traces, plan, forecast)
        self._warnings.start()
        if plan.manual:
            self.level.begin(self.form.manual)

    def _change_level(self, level: str) -> None:
        if self._by_hand:
            bench, plan = self._by_hand
            self.session.tasks.start(
                "",
                lambda _: change_level(bench, plan, level),
                lambda _: self.notice.say("info", "", [f"The level is now {level}."]),
                self.notice.refuse,
                slot=self.level,
            )

    def _show_warnings(self) -> None:
        if self._live and self._live.warnings:
            self.notice.say("warning", "", self._live.warnings)

    def _refused(self, message: str) -> None:
        self._warnings.stop()
        self.level.hide()
        self.plots.settle()
        self.notice.refuse(message)

    def _ended(self, result: RunResult) -> None:
        traces = self._live
        self.result = result
        assert traces
        self._warnings.stop()
        self.level.hide()
        self.plots.settle()
        self.session.conclude(result)
        self.form.notes.clear()
        mark = " (simulated)" if traces.setup.simulated else ""
        saved = f"Saved as {result.path.name}{mark}."
        ending = f"{result.outcome.capitalize()}. {result.reason}".strip()
        self.notice.say("info" if result.outcome == "completed" else "warning", ending, [*traces.warnings, saved])

        def judged(verdict: Verdict) -> None:
            self.notice.say(verdict.tone, verdict.headline, [*verdict.details, saved])

        if result.outcome == "completed":
            self.session.tasks.start(
                "Judging the run", lambda task: verdict_on(Recording(result.path), traces, task), judged, slot=self
            )
        else:
            judged(Verdict("warning" if result.outcome == "stopped" else "error", ending, traces.warnings))


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."
