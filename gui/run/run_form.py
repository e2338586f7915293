"""Everything that is chosen before a run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QWidget

from gui.plots.result_dialog import ResultDialog
from gui.run.choices import OperatorField, SampleChoice, SpeedChoice
from gui.run.manual_form import ManualForm
from gui.run.profile_editor import ProfileEditor
from gui.state.session import Session
from gui.widgets.controls import Choice, count_field, menu_button, number_in, short_field
from gui.widgets.dialogs import EntriesDialog
from gui.widgets.layout import card, column, form, row
from gui.widgets.notice import errors_to
from gui.widgets.text_table import TextTable
from heater_rig.control.manual import plan_manual
from heater_rig.control.simulation import FAULTS, StagedFault, parse_faults
from heater_rig.errors import InputError
from heater_rig.planning.envelope import Envelope, find_envelope
from heater_rig.planning.plan import MOST_REPEATS, Plan, plan_run
from heater_rig.planning.profiles import Profile, parse_profile, save_preset
from heater_rig.planning.sizing import scale_to_rig
from heater_rig.settings.calibration_file import calibration_in_force
from heater_rig.settings.rig.description import RigWithoutSupply
from heater_rig.settings.sample import find_sample


class RunForm(QWidget):
    edited = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.editor = ProfileEditor(session)
        self.sample = SampleChoice(session)
        self.rate = QLineEdit()
        self.duration = QLineEdit()
        self.repeats = count_field(1, MOST_REPEATS)
        self.repeats.setToolTip("The cell cools between the runs")
        self.operator = OperatorField(session)
        self.notes = QPlainTextEdit(placeholderText="Notes, kept in the run file", tabChangesFocus=True)
        self.notes.setFixedHeight(3 * self.fontMetrics().height() + 4)
        self.nearest = QCheckBox("Run the closest achievable flux")
        self.trigger = QCheckBox("Wait for the trigger")
        self.trigger.setToolTip("The output stays off until the rig's trigger comes, which is then time zero")
        self.manual = ManualForm()
        self.by_hand = QCheckBox("Set a level by hand instead")
        self.fault_time = short_field("12", letters=4)
        self.fault = Choice({"none": "", **{name.replace("_", " "): name for name in FAULTS}})
        fault = row((self.fault, 1), "at", self.fault_time, "s", spacing=4)
        self._simulator = card(form(("Speed", SpeedChoice(session)), ("Fault", fault)), title="Simulated rig")
        recording = form(
            ("Sample", self.sample),
            ("Rate, Hz", self.rate),
            ("Length, s", self.duration),
            ("Runs", self.repeats),
            ("Operator", self.operator),
        )
        designs = {
            "How long each flux can be held…": self.show_envelope,
            "Scale the profile to this heater": self.scale_profile,
            "The best pulse to identify by": self.propose_pulse,
            "Keep as a preset…": self.keep_preset,
        }
        self.design = menu_button("Design", designs)
        self.editor.buttons.addWidget(self.design)
        profile = card(self.editor, self.manual, self.by_hand, title="Profile")
        self.setLayout(column(profile, card(recording, self.trigger, self.notes), self._simulator, None))
        self.manual.hide()
        self.by_hand.toggled.connect(self._mode_chosen)
        for signal in (self.editor.edited, self.manual.edited, self.rate.textEdited, self.duration.textEdited):
            signal.connect(self.edited)
        for signal in (self.sample.chosen, self.trigger.clicked, self.nearest.clicked):
            signal.connect(self.edited)
        self.editor.loaded.connect(self._loaded)
        session.rig_changed.connect(self._rig_changed)
        self._rig_changed()

    def planner(self) -> Callable[[], Plan]:
        """Read the fields now, and return a function that makes them into a plan on any thread."""
        session = self._session
        if isinstance(session.rig, RigWithoutSupply):
            raise InputError('This rig has no supply. Choose "Record without a heater…" in the File menu.')
        if session.calibration is None:
            raise InputError(session.calibration_problem)
        on_this_bench = (session.rig, session.calibration)
        options: dict[str, Any] = {"sample": self.sample.value, "rate": number_in(self.rate, "rate")}
        if self.by_hand.isChecked():
            return partial(plan_manual, self.manual.level(), *on_this_bench, seconds=self.manual.seconds(), **options)
        options |= {"nearest": self.nearest.isChecked(), "trigger": self.trigger.isChecked()}
        options["duration"] = number_in(self.duration, "length")
        return partial(plan_run, self.editor.profile(), *on_this_bench, **options)

    def faults(self) -> list[StagedFault]:
        staged = self.fault.value and self._session.rig.simulated
        return parse_faults([f"{self.fault.value}@{self.fault_time.text()}"]) if staged else []

    def show_envelope(self) -> None:
        sample = self.sample.value
        rig = self._session.rig
        simulated = self._session.simulated

        def find(_task: object) -> Envelope:
            return find_envelope(rig, calibration_in_force(rig), find_sample(rig, sample))

        def show(envelope: Envelope) -> None:
            table = TextTable()
            table.present(*envelope.table())
            chart = replace(envelope.chart(), simulated=simulated)
            dialog = ResultDialog(self, "What the heater can hold", chart, beside=table)
            dialog.notice.say("info", "", [f"{envelope.summary} Each is predicted from a cell at rest."])

        self._session.tasks.start("Finding the envelope", find, show, slot=self)

    def scale_profile(self) -> None:
        def scale(_task: object) -> Profile:
            # Without its name, so that a preset is not scaled twice.
            return replace(scale_to_rig(planner()).profile, name="")

        with errors_to(self._session.refuse):
            planner = self.planner()
            self._session.tasks.start("Scaling the profile", scale, self.editor.load, slot=self)

    def keep_preset(self) -> None:
        def keep(texts: dict[str, str]) -> None:
            rig = self._session.rig
            rate = number_in(self.rate, "rate")
            duration = number_in(self.duration, "length")
            profile = self.editor.profile()
            kept = save_preset(texts["Name"], profile, sample=self.sample.value, rate=rate, duration=duration, rig=rig)
            self.editor.offer_presets()
            self.editor.load(parse_profile(kept.stem, bench=rig.folder))

        EntriesDialog(self, "Keep", "The profile, with its sample, rate and length.", {"Name": "warm-up"}, keep)

    def propose_pulse(self) -> None:
        rig = self._session.rig

        def design(_task: object) -> Profile:
            from heater_rig.planning.design import propose_pulse

            plan = propose_pulse(rig).plan
            return replace(plan.profile, sample=plan.sample.name, duration=plan.duration)

        self._session.tasks.start("Designing the pulse", design, self.editor.load, slot=self)

    def _mode_chosen(self, by_hand: bool) -> None:
        self.manual.setVisible(by_hand)
        self.editor.setHidden(by_hand)
        self.duration.setDisabled(by_hand)
        self.trigger.setDisabled(by_hand)
        self.edited.emit()

    def _loaded(self, profile: Profile) -> None:
        self.rate.setText(f"{profile.rate:g}" if profile.rate else "")
        self.duration.setText(f"{profile.duration:g}" if profile.duration else "")
        self.nearest.setChecked(False)
        if profile.sample and self._session.rig.simulated:  # only a person can change a real rig's sample
            self.sample.select(profile.sample)
        self.edited.emit()

    def _rig_changed(self) -> None:
        rig = self._session.rig
        self.duration.setPlaceholderText(f"profile + {rig.limits.cooling_s:g} s")
        self.rate.setPlaceholderText(f"{rig.daq.rate_Hz:g}")
        self.trigger.setHidden(rig.daq.trigger is None)
        self.trigger.setChecked(self.trigger.isChecked() and rig.daq.trigger is not None)
        self._simulator.setHidden(not rig.simulated)
        self.sample.select_rigs_own()
        self.editor.offer_presets()
        self.edited.emit()
