"""The Run page."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from PySide6.QtCore import QTimer

from calibration.samples import ZERO_CELSIUS
from gui.page import Page
from gui.plots.run_plots import RunPlots
from gui.run.manual_form import LevelBar
from gui.run.run_form import RunForm
from gui.state.places import remembered, unused
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.dialogs import ask
from gui.widgets.layout import column, holder, scrolling, split
from gui.widgets.notice import Notice
from heater_rig.control.manual import change_level
from heater_rig.errors import InputError
from heater_rig.planning.forecast import Forecast
from heater_rig.planning.plan import Plan
from heater_rig.planning.profiles import PRESETS, parse_profile
from heater_rig.planning.sizing import is_like_the_published, scale_to_rig, scaled
from heater_rig.settings.calibration_file import ESTIMATE

if TYPE_CHECKING:
    from heater_rig.campaign import Settling
    from heater_rig.control.bench import Bench
    from heater_rig.control.updates import RunResult
    from heater_rig.display.traces import Traces

FOR_A_RUN = ("gui.state.live_feed", "heater_rig.campaign.repeats", "gui.run.verdict")
"""Modules that take a third of the launch, and so are loaded behind the first preview."""
LOAD_REST_MS = 800
MILD = 0.5
"""The share of a preset's voltage that is offered to a heater with no calibration: a quarter of the heat."""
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
        self._bench: object = ()
        self._offered = ""
        """The terms that the page chose by itself, which it may change again."""
        session.rig_changed.connect(self._offer_a_profile)
        self._offer_a_profile()
        if self._typing.isActive():
            self._predict()
        QTimer.singleShot(LOAD_REST_MS, self, self._load_the_rest)

    def _offer_a_profile(self) -> None:
        """Offer the one that this bench last ran, or else a preset that is sized for it."""
        rig = self.session.rig
        editor = self.form.editor
        with suppress(InputError):
            if self._bench == rig.path and editor.profile().text != self._offered:
                return
        self._bench = rig.path
        if remembered().contains("profile") and remembered().value("profile_of", "") == str(rig.path or ""):
            with suppress(InputError):
                editor.load(parse_profile(str(remembered().value("profile")), bench=rig.folder))
                return
        preset = PRESETS["insulated-double" if rig.cell.sample == "insulation" else "slug-double"]
        editor.load(preset)
        self.form.sample.select_rigs_own()
        self._offered = preset.text
        if not rig.has_instruments or self.session.calibration is None or is_like_the_published(rig):
            return
        planner = self.form.planner()
        self.plots.display([])
        self.notice.say("info", "", ["Sizing a first profile for this bench…"])

        def offer(plan: Plan) -> None:
            plan = scaled(plan, MILD) if plan.calibration.is_assumed else plan
            editor.load(replace(plan.profile, name="", sample=None))
            self._offered = editor.profile().text

        self._typing.stop()  # an edit drops this task, and the preset as it is would only be refused
        self.session.tasks.start(
            "Sizing a first profile", lambda _: scale_to_rig(planner()), offer, self._cannot_predict, slot=self
        )

    def _load_the_rest(self) -> None:
        self.session.tasks.start("", lambda _: [*map(import_module, FOR_A_RUN)], lambda _: None)

    def propose(self, profile: str, start: bool) -> None:
        try:
            self.form.editor.load(parse_profile(profile, bench=self.session.rig.folder))
        except (InputError, OSError) as error:
            self.session.fail(error)
        else:
            self._start_when_ready = start

    def _edited(self) -> None:
        """Forget the old forecast, so that it cannot be started, and ask for a new one."""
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
            remedy = (
                "Change it, or run the closest achievable." if forecast.too_far else "The closest achievable is run."
            )
            headline = f"This flux cannot be met where it is shaded. {remedy}"
            self.notice.say("warning", headline, map(_sentence, forecast.shortfalls))
        elif plan.manual:
            self.notice.say("info", "", ["Only the first second is predicted. The guards stop it at any limit."])
        elif warnings := [*plan.too_quick, *plan.other_sample]:
            self.notice.say("warning", "", warnings)
        elif plan.calibration.method == ESTIMATE:
            self.notice.say("info", "", ["Within every limit. Press Next first, to check and calibrate this heater."])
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
        """Ask whether the sample is really on a real heater, since it sets the temperature limit."""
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
        from gui.state.live_feed import LiveFeed
        from heater_rig.campaign.repeats import repeat_paths, repeating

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

        def run(bench: Bench) -> RunResult:
            out.parent.mkdir(parents=True, exist_ok=True)
            if bench.simulation:
                bench.wait(COOLING_SECONDS)
            self._by_hand = (bench, plan) if plan.manual else None
            return list(repeating(bench, paths, lambda path: once(bench, path), cooling))[-1]

        def once(bench: Bench, out: Path) -> RunResult:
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
                remembered().setValue("profile_of", str(plan.rig.path or ""))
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
        from gui.run.verdict import Verdict, verdict_on
        from heater_rig.display.traces import Recording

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
