"""A campaign as a checklist that says what to do next, and does it."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QApplication, QPushButton

from calibration.samples import ZERO_CELSIUS
from gui.calibrate.accepting import offer_to_accept
from gui.calibrate.following.campaign_file import OpenCampaign
from gui.calibrate.following.operator import WindowOperator
from gui.calibrate.following.steps_dialog import StepsDialog
from gui.look.theme import look
from gui.page import Panel
from gui.run.choices import SpeedChoice
from gui.runs.outputs import show_report
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.dialogs import TOML, ask, choose_file
from gui.widgets.label import Label
from gui.widgets.layout import column, form, holder, row
from gui.widgets.notice import errors_to
from gui.widgets.text_table import TextTable
from heater_rig.campaign import CampaignResult, Note, Settling, StepState
from heater_rig.control.bench import Bench
from heater_rig.settings.calibration_file import Calibration

MARKS = {"pending": "○", "running": "▶", "done": "✓", "failed": "✗"}


class Checklist(TextTable):
    """A campaign's steps, and where each stands."""

    def __init__(self) -> None:
        super().__init__(["", "Step"])
        self.states: list[StepState] = []
        self.horizontalHeader().hide()
        self.horizontalHeader().setMinimumSectionSize(20)
        look.changed.connect(self._list)

    @property
    def chosen(self) -> StepState | None:
        return next((self.states[at] for at in self.selected if at < len(self.states)), None)

    @property
    def next(self) -> StepState | None:
        return next((state for state in self.states if state.state != "done"), None)

    def display(self, states: list[StepState]) -> None:
        self.states = states
        self._list()

    def advance(self, new: StepState) -> None:
        self.display([new if state.step.name == new.step.name else state for state in self.states])

    def _list(self) -> None:
        theme = look.theme
        colours = {"pending": theme.muted, "running": theme.accent, "done": theme.good, "failed": theme.error}
        rows = [[MARKS[state.state], state.step.title] for state in self.states]
        self.fill(rows, tips=[f"{s.step.title} ({s.state})\n{s.summary}".strip() for s in self.states])
        for at, state in enumerate(self.states):
            self.cell(at, 0).setForeground(QColor(colours[state.state]))
            if state.state == "running":
                self.scrollToItem(self.cell(at, 0))


class Guide(Panel):
    ended = Signal()

    def __init__(self, session: Session, template: str, new: QPushButton) -> None:
        """`new` is the page's button that makes a campaign."""
        super().__init__(session)
        self.running = False
        self.result: CampaignResult | None = None
        self._warnings: list[str] = []
        self._ending_shown = False
        """Whether the notice says how the campaign ended, which reading it again must not replace."""
        self.file = OpenCampaign(session, template, self)
        self.operator = WindowOperator(session, self)
        self.title = Label(look="heading", elide=True)
        self.checklist = Checklist()
        self.proceed = button("Start", self._proceed, "primary")
        self.one_step = button("One step", self._one_step)
        self.repeat = button("Repeat", self._repeat, tip="Do the selected step again")
        self.edit = button("Steps…", self._edit)
        self.report = button("Report", self._show_report)
        self.done = button("Done", lambda: self._answer(True), "primary")
        self.pause = button("Pause", lambda: self._answer(False))
        self._answers = holder(row((self.done, 1), self.pause))
        self._actions = holder(row((self.proceed, 1), self.one_step, self.repeat, spacing=5))
        self._files = holder(row(new, button("Open…", self._choose), self.edit, self.report, spacing=5))
        self._speed = holder(form(("Simulated speed", SpeedChoice(session))))
        parts = (self.notice, self._answers, self._speed, self._actions)
        self.setLayout(column(self._files, self.title, (self.checklist, 1), *parts))
        self._answers.hide()
        self.file.loaded.connect(self._loaded)
        self.operator.told.connect(self._told)
        self.operator.asked.connect(self._asked)
        self.checklist.itemSelectionChanged.connect(self._selected)
        session.state_changed.connect(self._enable)
        session.status_changed.connect(self._enable)
        self._enable()

    def perform(self, again: Sequence[str] = (), until: str = "") -> None:
        campaign = self.file.campaign
        if campaign is None:
            return

        def work(bench: Bench) -> CampaignResult:
            try:
                return campaign.run(self.operator, bench, again=again, until=until)
            finally:
                self.operator.finish()

        if self.session.operate("a campaign", work, self._finished, self._refused):
            self.session.tasks.drop(self.file)
            self.running = True
            self._warnings = []
            self.result = None
            self.checklist.clearSelection()
            self.notice.say("info", "Starting…")

    def _loaded(self, states: list[StepState]) -> None:
        self.title.setText(self.file.path.name if self.file.path else "No campaign is open")
        self.checklist.display(states)
        if not self._ending_shown:
            self._advise()
        self._ending_shown = False
        self._enable()

    def _advise(self) -> None:
        if state := self.checklist.chosen or self.checklist.next:
            tone = {"done": "good", "failed": "error"}.get(state.state, "info")
            title = f"Next: {state.step.title}" if state is self.checklist.next else state.step.title
            self.notice.say(tone, title, [state.summary, self._how_to_go_on() if state is self.checklist.next else ""])
        elif self.checklist.states:
            self.notice.say("good", "Every step is done.")
        else:
            self.notice.clear()

    def _how_to_go_on(self) -> str:
        if self._check_is_next():
            return "Press Check. It reads every channel, and warms the heater by a few kelvin."
        left = [state.step.reach_degC for state in self.checklist.states if state.state != "done"]
        hottest = max(filter(None, left), default=None)
        if hottest is None:
            return ""
        return f"The next steps heat up to {hottest:g} °C. If your heater cannot stand that, lower it under Steps."

    def _selected(self) -> None:
        if not self.running:
            self._advise()
        self._enable()

    def _enable(self) -> None:
        chosen = self.checklist.chosen
        states = self.checklist.states
        self._actions.setEnabled(not self.session.activity and self.file.campaign is not None)
        for widget in (self._files, self._speed):
            widget.setEnabled(not self.session.activity)
        self._speed.setVisible(self.session.rig.simulated)
        self.proceed.setText("Continue" if any(state.state != "pending" for state in states) else "Start")
        if self._unaccepted():
            self.proceed.setText("Accept")
        elif self._check_is_next():
            self.proceed.setText("Check")
        self.proceed.setEnabled(bool(self.checklist.next or self._unaccepted()))
        self.one_step.setEnabled(self.checklist.next is not None)
        self.repeat.setEnabled(chosen is not None and chosen.state != "pending")
        self.edit.setEnabled(bool(states))
        self.report.setEnabled(self._report() is not None)

    def _told(self, update: object) -> None:
        if isinstance(update, StepState):
            is_news = update not in self.checklist.states  # a resumed campaign tells of its finished steps again
            self.checklist.advance(update)
            if is_news and update.state == "done":
                self.session.step_done.emit()
        elif isinstance(update, Note) and update.warning:
            self._warnings.append(update.text)
        doing = next((state.step.title for state in self.checklist.states if state.state == "running"), "Working…")
        details = [update.text] if isinstance(update, Note) else []
        if isinstance(update, Settling):
            celsius = update.now.temperature - ZERO_CELSIUS
            details = [f"Waiting for {update.what}: {celsius:.1f} °C after {update.waited / 60:.0f} min."]
        self.notice.say("warning" if self._warnings else "info", doing, [*details, *self._warnings[-2:]])

    def _asked(self, request: str) -> None:
        self.notice.say("warning", "Your turn", [request])
        self._answers.show()
        if not self.isVisible():
            self.session.said.emit("info", f"The campaign is waiting for you: {request}")
        QApplication.alert(self.window())

    def _answer(self, done: bool) -> None:
        self._answers.hide()
        self.notice.say("info", "Going on…" if done else "Pausing…")
        self.operator.answer(done)

    def _finished(self, result: CampaignResult) -> None:
        self.result = result
        tone = {"finished": "warning" if self._warnings else "good", "failed": "error"}.get(result.outcome, "info")
        last = [state.summary for state in self.checklist.states if state.state == "done"][-1:]
        headline = {"finished": "Every step is done.", "failed": "A step failed."}.get(result.outcome, result.reason)
        self._end(tone, headline, [result.reason] if result.outcome == "failed" else [*last, self._how_to_go_on()])

    def _refused(self, message: str) -> None:
        self._end("error", "The campaign cannot go on.", [message])

    def _end(self, tone: str, headline: str, details: list[str]) -> None:
        self.running = False
        self._ending_shown = True
        self._answers.hide()
        self.notice.say(tone, headline, [*details, *self._warnings])
        self.file.reload()
        self.ended.emit()

    def _unaccepted(self) -> Calibration | None:
        """Return the calibration of a finished campaign, if it is still to be accepted."""
        status = self.session.status
        is_this = status and status.campaign and self.file.path and status.campaign.name == self.file.path.name
        return status.waiting if status and is_this and not self.checklist.next else None

    def _check_is_next(self) -> bool:
        """Return whether the first small pulse comes next. The user should see its result before any strong one."""
        state = self.checklist.next
        return bool(state and state.step.do == "check" and state.step.pulse)

    def _proceed(self) -> None:
        if calibration := self._unaccepted():
            offer_to_accept(self, calibration)
        elif self._check_is_next():
            self._one_step()
        else:
            self.perform()

    def _one_step(self) -> None:
        if state := self.checklist.next:
            self.perform(until=state.step.name)

    def _repeat(self) -> None:
        if state := self.checklist.chosen:
            question = f"Do “{state.step.title}” again? Its earlier files are kept, but no longer used."
            ask(self, question, "Repeat", lambda: self.perform([state.step.name], state.step.name))

    def _edit(self) -> None:
        if path := self.file.path:
            with errors_to(self.session.refuse):
                StepsDialog(self, path, self.refresh)

    def refresh(self) -> None:
        """Read the campaign again, now or when it stops."""
        if not self.running:
            self.file.reload()

    def _choose(self) -> None:
        choose_file(self, "Open a campaign", self.session.folder, TOML, self.file.open)

    def _report(self) -> Path | None:
        own = [path for state in self.checklist.states for path in state.files if path.suffix == ".html"]
        reports = self.file.campaign.folder.glob("report*.html") if self.file.campaign else ()
        return own[-1] if own else max(reports, key=lambda path: path.stat().st_mtime, default=None)

    def _show_report(self) -> None:
        if path := self._report():
            show_report(self, path)
