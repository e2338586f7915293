"""Identify C(T) and λ from pulses, and put the result in force."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QPushButton, QWidget

from calibration.fitting.sensitivity import Sensitivities, sensitivities
from gui.calibrate.accepting import offer_to_accept
from gui.calibrate.evidence_plots import EvidencePlots
from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.choice import Choice
from gui.widgets.controls import button, menu_button
from gui.widgets.dialogs import RECORDS, choose_file
from gui.widgets.empty import UntilFilled
from gui.widgets.label import Label
from gui.widgets.layout import column, holder, row
from gui.widgets.notice import Notice
from heater_rig.analysis.identification import METHODS, Identification, identify
from heater_rig.analysis.sensors import SensorFits
from heater_rig.analysis.setup import BULK_RTDS
from heater_rig.campaign import Step
from heater_rig.files import Record, open_record
from heater_rig.rounding import plus_minus

NOTHING = "The campaign's pulses appear here once they are recorded. Or open records of pulses on the insulated heater."


class IdentificationPanel(QWidget):
    accepted = Signal()
    """Just before the calibration is put in force."""

    def __init__(self, session: Session, open_records: QPushButton) -> None:
        super().__init__()
        self._session = session
        self.span = 1.0
        self.records: list[Record] = []
        self.found: Identification | None = None
        self.sensors: SensorFits | None = None
        self.leakage_onset: float | None = None
        self.method = Choice(METHODS, 10)
        self.bulk = Choice(list(BULK_RTDS), 7)
        self.degree = Choice({str(degree): degree for degree in range(5)}, 2)
        self.varying = QCheckBox("Varying λ")
        self.paste_from: Record | None = None
        self.paste = menu_button(
            "The paste", {"Fit it from a slug run…": self._choose_paste, "Do not fit it": self.fit_paste}
        )
        self.plots = EvidencePlots()
        self.notice = Notice()
        self.accept = button("Accept this calibration", self._accept, "primary")
        self.degree.choose(2)
        options = (
            self.method,
            Label("Degree"),
            self.degree,
            Label("Temperature from"),
            self.bulk,
            self.varying,
            self.paste,
        )
        fitted = holder(column(row(*options, None, self.accept), (self.plots, 1), self.notice, spacing=4))
        self.content = UntilFilled(fitted, "No pulses yet", NOTHING, open_records)
        self.setLayout(column(self.content))
        for signal in (self.method.activated, self.degree.activated, self.bulk.activated, self.varying.clicked):
            signal.connect(self.refit)
        self.plots.span_dragged.connect(self._dragged)
        session.state_changed.connect(self._enable)

    @property
    def options(self) -> dict[str, Any]:
        """As a campaign's step has them."""
        chosen = {"method": self.method.value, "degree": self.degree.value, "bulk": self.bulk.value}
        return {**chosen, "span": self.span, "varying_lambda": self.varying.isChecked()}

    def study(self, records: list[Record], step: Step | None = None) -> None:
        """With the options of `step`, if there is one."""
        self.records = records
        self.span = step.span if step else 1.0
        if step:
            for choice, value in ((self.method, step.method), (self.degree, step.degree), (self.bulk, step.bulk)):
                choice.choose(value)
            self.varying.setChecked(step.varying_lambda)
        self.content.fill(bool(records))
        if records:
            self.plots.show_records(records)
            self.plots.show_span(self.span)
        self.refit()

    def refit(self) -> None:
        records = self.records
        rig = self._session.rig
        sensors = self.sensors
        paste_from = self.paste_from
        options = self.options
        options["varying_insulation"] = options.pop("varying_lambda")
        self.found = None
        self._session.tasks.drop(self)
        self.plots.clear_fit()
        self._enable()

        def fit(task: Task) -> tuple[Identification, Sensitivities]:
            found = identify(records, rig, sensors=sensors, studies=True, paste_from=paste_from, **options)
            task.progress(0.9)
            first = next(iter(found.pulses.values()))
            even = first.evenly()
            return found, sensitivities(found.fit.heater, even.time, even.power, first.baseline.temperature)

        def cancelled() -> None:
            self.notice.say("info", "The fit was cancelled. Choose a method to fit again.")

        if records:
            self.notice.say("info", "Fitting…")
            self._session.tasks.start(
                "Identifying C(T) and λ", fit, self._fitted, self.notice.refuse, slot=self, cancelled=cancelled
            )

    def fit_paste(self, slug_run: Record | None = None) -> None:
        self.paste_from = slug_run
        self.refit()

    def _choose_paste(self) -> None:
        def chosen(path: Path) -> None:
            self._session.opened(path)
            self._session.tasks.start(f"Reading {path.name}", lambda _: open_record(path, ("slug",)), self.fit_paste)

        choose_file(self, "A run on the slug", self._session.folder, RECORDS, chosen)

    def _dragged(self, span: float) -> None:
        self.span = span
        self.refit()

    def _fitted(self, result: tuple[Identification, Sensitivities]) -> None:
        found, sensitive = result
        self.found = found
        self.plots.show_fit(found, sensitive)
        record = "simulated record" if found.calibration.simulated else "record"
        headline = (
            f"λ = {plus_minus(found.calibration.lambda_J_K_sqrt_s, found.lambda_u95)} J/(K·√s), with a residual of "
            f"{found.fit.rms:.2g} {found.fit.residual_unit}, from {100 * self.span:.3g} % of each"
            f" {record}."
        )
        if found.calibration.paste_capacity_J_K is not None:
            headline += f" The paste holds {found.calibration.paste_capacity_J_K:.3g} J/K."
        self.notice.say("warning" if found.warnings else "good", headline, [*found.warnings, *found.fit.notes])
        self._enable()

    def _enable(self) -> None:
        now = self._session.calibration
        found = self.found.calibration if self.found else None
        is_new = found is not None and not (now and (now.sha256, now.sensors) == (found.sha256, found.sensors))
        self.accept.setEnabled(is_new and not self._session.activity)

    def _accept(self) -> None:
        assert self.found
        calibration = self.found.calibration.model_copy(update={"leakage_onset_K": self.leakage_onset})
        offer_to_accept(self, calibration, self.accepted.emit)
