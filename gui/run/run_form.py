"""Everything that is chosen before a run."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QLineEdit, QPlainTextEdit, QSpinBox, QWidget

from gui.run.envelope_dialog import EnvelopeDialog
from gui.run.manual_form import ManualForm
from gui.run.profile_editor import ProfileEditor
from gui.run.sample_choice import SampleChoice
from gui.run.speed_choice import SpeedChoice
from gui.state.session import Session
from gui.widgets.choice import Choice
from gui.widgets.controls import menu_button, number_in, short_field
from gui.widgets.entries import EntriesDialog
from gui.widgets.label import Label
from gui.widgets.layout import card, column, form, row
from heater_rig.control.manual import plan_manual
from heater_rig.control.simulation import FAULTS, Fault, parse_faults
from heater_rig.errors import InputError
from heater_rig.planning.envelope import find_envelope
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
        self.repeats = QSpinBox(minimum=1, maximum=MOST_REPEATS)
        self.repeats.setButtonSymbols(QSpinBox.ButtonSymbols.NoButtons)
        self.repeats.setToolTip("The cell cools between the runs")
        self.operator = QLineEdit(session.operator, placeholderText="your login name")
        self.operator.textChanged.connect(session.name_operator)
        session.operator_named.connect(self._show_operator)
        self.notes = QPlainTextEdit(placeholderText="Notes, kept in the run file", tabChangesFocus=True)
        self.notes.setFixedHeight(3 * self.fontMetrics().height() + 4)
        self.nearest = QCheckBox("Run the closest achievable flux")
        self.trigger = QCheckBox("Wait for the trigger")
        self.trigger.setToolTip("The output stays off until the rig's trigger comes, which is then time zero")
        self.manual = ManualForm()
        self.by_hand = QCheckBox("Set a level by hand instead")
        self.speed = SpeedChoice(session)
        self.fault_time = short_field("12", letters=4)
        self.fault = Choice({"none": "", **{name.replace("_", " "): name for name in FAULTS}})
        staging = form(
            ("Speed", self.speed), ("Fault", row((self.fault, 1), Label("at"), self.fault_time, Label("s"), spacing=4))
        )
        self._simulator = card(staging, title="Simulated rig")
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
        self.manual.edited.connect(self.edited)
        self.trigger.clicked.connect(self.edited)
        for signal in (self.editor.edited, self.sample.chosen, self.rate.textEdited, self.duration.textEdited):
            signal.connect(self.edited)
        self.nearest.clicked.connect(self.edited)
        self.editor.loaded.connect(self._loaded)
        session.rig_changed.connect(self._rig_changed)
        self._rig_changed()

    def planner(self) -> Callable[[], Plan]:
        """What the fields now say, to be made into a plan on any thread."""
        session = self._session
        if isinstance(session.rig, RigWithoutSupply):
            raise InputError('This rig has no supply. Choose "Record without a heater…" in the File menu.')
        if session.calibration is None:
            raise InputError(session.calibration_problem)
        rate = number_in(self.rate, "rate")
        if self.by_hand.isChecked():
            level = self.manual.level()
            seconds = self.manual.seconds()
            return partial(
                plan_manual,
                level,
                session.rig,
                session.calibration,
                seconds=seconds,
                sample=self.sample.value,
                rate=rate,
            )
        duration = number_in(self.duration, "length")
        profile = self.editor.profile()
        return partial(
            plan_run,
            profile,
            session.rig,
            session.calibration,
            sample=self.sample.value,
            nearest=self.nearest.isChecked(),
            trigger=self.trigger.isChecked(),
            rate=rate,
            duration=duration,
        )

    def faults(self) -> list[Fault]:
        staged = self.fault.value and self._session.rig.simulated
        return parse_faults([f"{self.fault.value}@{self.fault_time.text()}"]) if staged else []

    def show_envelope(self) -> None:
        session = self._session
        sample = self.sample.value
        rig = session.rig
        simulated = session.simulated
        session.tasks.start(
            "Finding the envelope",
            lambda _: find_envelope(rig, calibration_in_force(rig), find_sample(rig, sample)),
            lambda envelope: EnvelopeDialog(self, envelope, simulated),
            slot=self,
        )

    def scale_profile(self) -> None:
        try:
            planner = self.planner()
        except InputError as error:
            self._session.fail(error)
            return

        def scale(_task: object) -> Profile:
            # Without its name, so that a preset is not scaled twice.
            return replace(scale_to_rig(planner()).profile, name="")

        self._session.tasks.start("Scaling the profile", scale, self.editor.load, slot=self)

    def keep_preset(self) -> None:
        def named(texts: dict[str, str]) -> None:
            try:
                rate = number_in(self.rate, "rate")
                duration = number_in(self.duration, "length")
                profile = self.editor.profile()
                kept = save_preset(
                    texts["Name"],
                    profile,
                    sample=self.sample.value,
                    rate=rate,
                    duration=duration,
                    rig=self._session.rig,
                )
            except (InputError, OSError) as error:
                self._session.fail(error)
            else:
                self.editor.offer_presets()
                self.editor.load(parse_profile(kept.stem, bench=self._session.rig.folder))

        EntriesDialog(self, "Keep", "The profile, with its sample, rate and length.", {"Name": "warm-up"}, named)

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
        self.duration.setPlaceholderText(f"profile + {self._session.rig.limits.cooling_s:g} s")
        rig = self._session.rig
        self.rate.setPlaceholderText(f"{rig.daq.rate_Hz:g}")
        self.trigger.setHidden(rig.daq.trigger is None)
        self.trigger.setChecked(self.trigger.isChecked() and rig.daq.trigger is not None)
        self._simulator.setHidden(not rig.simulated)
        self.sample.select_rigs_own()
        self.editor.offer_presets()
        self.edited.emit()

    def _show_operator(self) -> None:
        if self.operator.text().strip() != self._session.operator:
            self.operator.setText(self._session.operator)
