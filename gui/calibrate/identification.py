"""Identify C(T) and λ from pulses, and put the result in force."""

from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QPushButton, QTabWidget

from calibration.charts import CELSIUS
from calibration.fitting.sensitivity import Sensitivities, sensitivities
from calibration.samples import ZERO_CELSIUS
from gui.calibrate.accepting import offer_to_accept
from gui.look.theme import look
from gui.page import Panel
from gui.plots.curve import DASHED, Curve
from gui.plots.plot import Plot
from gui.plots.view import View
from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.controls import Choice, button, menu_button
from gui.widgets.dialogs import RECORDS, choose_file
from gui.widgets.layout import column, holder, row
from gui.widgets.notice import UntilFilled
from gui.widgets.text_table import TextTable
from heater_rig.analysis.identification import METHODS, Identification, identify
from heater_rig.analysis.sensors import SensorFits
from heater_rig.analysis.setup import BULK_RTDS
from heater_rig.campaign import Step
from heater_rig.files import Record, open_record
from heater_rig.reports.tables import parameter_table, study_table
from heater_rig.rounding import plus_minus

NOTHING = "The campaign's pulses appear here once they are recorded. Or open records of pulses on the insulated heater."
SHORTEST_SPAN = 0.05


class FitPlots(QTabWidget):
    """What an identification found, in plots and tables."""

    span_dragged = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self._view = View()
        self.pulses = Plot("Heater", "°C", self._view)
        self.residuals = Plot("Residual", "K", self._view)
        self.capacity = Plot("Heat capacity", "J/K", x=CELSIUS)
        self.methods = Plot("C by each method", "J/K", x=CELSIUS)
        self.sensitivities = Plot("Sensitivity, p·∂T/∂p", "K")
        self.parameters = TextTable()
        self.studies = TextTable()
        # A fit needs the equilibrium at the start of its record, so only the end of the span can move.
        self.span_end = pg.InfiniteLine(movable=True, label="Drag: end of the fit", labelOpts={"position": 0.08})
        self.span_end.addMarker("<|>", size=12)
        self.pulses.canvas.box.addItem(self.span_end, ignoreBounds=True)
        self.addTab(holder(column((self.pulses, 3), (self.residuals, 2))), "Span and residuals")
        self.addTab(holder(row((self.capacity, 1), (self.parameters, 1))), "Parameters")
        self.addTab(holder(column(self.sensitivities)), "Sensitivities")
        self.compared = holder(column((self.methods, 1), (self.studies, 1)))
        self.addTab(self.compared, "Methods compared")
        self.span_end.sigPositionChanged.connect(self._shade)
        self.span_end.sigPositionChangeFinished.connect(self._dragged)
        look.changed.connect(self._restyle)
        self._restyle()

    def show_records(self, records: list[Record]) -> None:
        longest = max((record["time"] for record in records), key=np.ptp)
        self._start = float(longest[0])
        self._length = float(np.ptp(longest))
        self._view.zoom = None
        self._view.cover(min(float(r["time"][0]) for r in records), max(float(r["time"][-1]) for r in records))
        curves = [Curve.of(r.source, k, r["time"], r["heater"] - ZERO_CELSIUS) for k, r in enumerate(records)]
        self.pulses.draw(curves, any(record.simulated for record in records))
        self.span_end.setBounds((self._start + SHORTEST_SPAN * self._length, self._start + self._length))

    def show_span(self, span: float) -> None:
        self.span_end.setValue(self._start + span * self._length)
        self._shade()

    def clear_fit(self) -> None:
        for plot in (self.residuals, self.capacity, self.methods, self.sensitivities):
            plot.clear()
        for table in (self.parameters, self.studies):
            table.fill([])

    def show_fit(self, found: Identification, sensitive: Sensitivities) -> None:
        simulated = found.calibration.simulated
        self.capacity.present(found.chart(), "heater")
        residuals = enumerate(zip(found.pulses, found.fit.residuals, strict=True))
        self.residuals.rename("Residual", found.fit.residual_unit)
        self.residuals.draw([Curve.of(name, k, time, misfit) for k, (name, (time, misfit)) in residuals], simulated)
        coefficients = enumerate(sensitive.coefficients.items())
        self.sensitivities.draw([Curve.of(name, k, sensitive.time, psi) for k, (name, psi) in coefficients], simulated)
        self.parameters.present(*parameter_table(found))

    def show_studies(self, found: Identification) -> None:
        assert found.studies
        kelvin = np.linspace(*found.calibration.range_K, 100)
        curves = [
            Curve.of(name, k, kelvin - ZERO_CELSIUS, fit.heater.heat_capacity(kelvin), dashes=DASHED if k else ())
            for k, (name, fit) in enumerate(found.studies.methods.items())
        ]
        self.methods.draw(curves, found.calibration.simulated)
        self.studies.present(*study_table(found))

    def _shade(self) -> None:
        self.pulses.strokes.spans = [(self.span_end.value(), self._start + self._length)]
        self.pulses.strokes.update()

    def _dragged(self) -> None:
        self.span_dragged.emit(round((self.span_end.value() - self._start) / self._length, 3))

    def _restyle(self) -> None:
        self.span_end.setPen(look.theme.accent, width=2)
        self.span_end.setHoverPen(look.theme.accent, width=4)
        self.span_end.label.setColor(look.theme.accent)


class IdentificationPanel(Panel):
    accepted = Signal()
    """Sent just before the calibration is put in force."""

    def __init__(self, session: Session, open_records: QPushButton) -> None:
        super().__init__(session)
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
        pastes = {"Fit it from a slug run…": self._choose_paste, "Do not fit it": self.fit_paste}
        self.paste = menu_button("The paste", pastes)
        self.plots = FitPlots()
        self.accept = button("Accept this calibration", self._accept, "primary")
        self.degree.choose(2)
        options = (self.method, "Degree", self.degree, "Temperature from", self.bulk, self.varying, self.paste)
        fitted = column(row(*options, None, self.accept), (self.plots, 1), self.notice, spacing=4)
        self.content = UntilFilled(fitted, "No pulses yet", NOTHING, open_records)
        self.setLayout(column(self.content))
        for signal in (self.method.activated, self.degree.activated, self.bulk.activated, self.varying.clicked):
            signal.connect(self.refit)
        self.plots.span_dragged.connect(self._dragged)
        self.plots.currentChanged.connect(self._compare_methods)
        session.state_changed.connect(self._enable)

    @property
    def options(self) -> dict[str, Any]:
        """The options of the fit, under the names that a campaign's step gives them."""
        chosen = {"method": self.method.value, "degree": self.degree.value, "bulk": self.bulk.value}
        return {**chosen, "span": self.span, "varying_lambda": self.varying.isChecked()}

    def study(self, records: list[Record], step: Step | None = None) -> None:
        """Show these pulses and fit them, with the options of `step` if there is one."""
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
        rig = self.session.rig
        options: dict[str, Any] = self.options | {"sensors": self.sensors, "paste_from": self.paste_from}
        options["varying_insulation"] = options.pop("varying_lambda")
        self.found = None
        self.session.tasks.drop(self)
        self.plots.clear_fit()
        self._enable()

        def fit(task: Task) -> tuple[Identification, Sensitivities]:
            found = identify(records, rig, **options)
            task.progress(0.9)
            first = next(iter(found.pulses.values()))
            even = first.evenly()
            return found, sensitivities(found.fit.heater, even.time, even.power, first.baseline.temperature)

        def cancelled() -> None:
            self.notice.say("info", "The fit was cancelled. Choose a method to fit again.")

        if records:
            self.notice.say("info", "Fitting…")
            self.session.tasks.start(
                "Identifying C(T) and λ", fit, self._fitted, self.notice.refuse, slot=self, cancelled=cancelled
            )

    def fit_paste(self, slug_run: Record | None = None) -> None:
        self.paste_from = slug_run
        self.refit()

    def _choose_paste(self) -> None:
        def chosen(path: Path) -> None:
            self.session.opened(path)
            self.session.tasks.start(f"Reading {path.name}", lambda _: open_record(path, ("slug",)), self.fit_paste)

        choose_file(self, "A run on the slug", self.session.folder, RECORDS, chosen)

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
            f"{found.fit.rms:.2g} {found.fit.residual_unit}, from {100 * self.span:.3g} % of each {record}."
        )
        if found.calibration.paste_capacity_J_K is not None:
            headline += f" The paste holds {found.calibration.paste_capacity_J_K:.3g} J/K."
        self.notice.conclude(headline, found.warnings, *found.fit.notes)
        self._enable()
        self._compare_methods()

    def _compare_methods(self) -> None:
        """The other fits take several times as long as the first, so they wait until their tab is looked at."""
        found = self.found
        if found and self.plots.currentWidget() is self.plots.compared and not self.plots.studies.rowCount():
            self.compute("Fitting in other ways", lambda _: found.with_studies(), self.plots.show_studies)

    def _enable(self) -> None:
        now = self.session.calibration
        found = self.found.calibration if self.found else None
        is_new = found is not None and not (now and (now.sha256, now.sensors) == (found.sha256, found.sensors))
        self.accept.setEnabled(is_new and not self.session.activity)

    def _accept(self) -> None:
        assert self.found
        calibration = self.found.calibration.model_copy(update={"leakage_onset_K": self.leakage_onset})
        offer_to_accept(self, calibration, self.accepted.emit)
