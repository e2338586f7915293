"""What an identification found, in plots and tables."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget

from calibration.fitting.sensitivity import Sensitivities
from calibration.samples import ZERO_CELSIUS
from gui.plots.curve import DASHED, Curve
from gui.plots.plot import Plot
from gui.plots.view import View
from gui.theme import look
from gui.widgets.layout import column, holder, row
from gui.widgets.text_table import TextTable
from heater_rig.analysis.identification import Identification
from heater_rig.files import Record
from heater_rig.reports.tables import parameter_table, study_table

TEMPERATURE, SHORTEST = ("Temperature", "°C"), 0.05


class EvidencePlots(QTabWidget):
    span_dragged = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self._view, self._simulated = View(), False
        self.pulses, self.residuals = Plot("Heater", "°C", self._view), Plot("Residual", "K", self._view)
        self.capacity, self.methods = (
            Plot("Heat capacity", "J/K", x=TEMPERATURE),
            Plot("C by each method", "J/K", x=TEMPERATURE),
        )
        self.sensitivities = Plot("Sensitivity, p·∂T/∂p", "K")
        self.parameters, self.studies = TextTable([""]), TextTable([""])
        # A fit needs the equilibrium at the start of its record, so only the end of the span can move.
        self.span_end = pg.InfiniteLine(movable=True, label="Drag: end of the fit", labelOpts={"position": 0.08})
        self.span_end.addMarker("<|>", size=12)
        self.pulses.canvas.box.addItem(self.span_end, ignoreBounds=True)
        self.addTab(holder(column((self.pulses, 3), (self.residuals, 2))), "Span and residuals")
        self.addTab(holder(row((self.capacity, 1), (self.parameters, 1))), "Parameters")
        self.addTab(holder(column(self.sensitivities)), "Sensitivities")
        self.addTab(holder(column((self.methods, 1), (self.studies, 1))), "Methods compared")
        self.span_end.sigPositionChanged.connect(self._shade)
        self.span_end.sigPositionChangeFinished.connect(self._dragged)
        look.changed.connect(self._dress)
        self._dress()

    def show_records(self, records: list[Record]) -> None:
        self._simulated = any(record.simulated for record in records)
        longest = max((record["time"] for record in records), key=np.ptp)
        self._start, self._length = float(longest[0]), float(np.ptp(longest))
        self._view.zoom = None
        self._view.cover(min(float(r["time"][0]) for r in records), max(float(r["time"][-1]) for r in records))
        curves = [
            Curve.of(record.source, k, record["time"], record["heater"] - ZERO_CELSIUS)
            for k, record in enumerate(records)
        ]
        self.pulses.draw(curves, self._simulated)
        self.span_end.setBounds((self._start + SHORTEST * self._length, self._start + self._length))

    def show_span(self, span: float) -> None:
        self.span_end.setValue(self._start + span * self._length)
        self._shade()

    def clear_fit(self) -> None:
        for plot in (self.residuals, self.capacity, self.methods, self.sensitivities):
            plot.draw([], self._simulated)
        for table in (self.parameters, self.studies):
            table.fill([])

    def show_fit(self, found: Identification, sensitive: Sensitivities) -> None:
        simulated, kelvin = found.calibration.simulated, np.linspace(*found.calibration.range_K, 100)
        celsius, residuals = kelvin - ZERO_CELSIUS, zip(found.pulses, found.fit.residuals, strict=True)
        self.residuals.rename("Residual", found.fit.residual_unit)
        self.residuals.draw([Curve.of(name, k, *timed) for k, (name, timed) in enumerate(residuals)], simulated)
        self.capacity.draw([Curve.of("C(T), 95 %", "heater", celsius, *found.capacity_band(kelvin))], simulated)
        by_method = (found.studies.methods if found.studies else {}).items()
        curves = [
            Curve.of(name, k, celsius, fit.heater.heat_capacity(kelvin), dashes=DASHED if k else ())
            for k, (name, fit) in enumerate(by_method)
        ]
        self.methods.draw(curves, simulated)
        coefficients = enumerate(sensitive.coefficients.items())
        self.sensitivities.draw([Curve.of(name, k, sensitive.time, psi) for k, (name, psi) in coefficients], simulated)
        self.parameters.present(*parameter_table(found))
        self.studies.present(*study_table(found))

    def _shade(self) -> None:
        self.pulses.strokes.spans = [(self.span_end.value(), self._start + self._length)]
        self.pulses.strokes.update()

    def _dragged(self) -> None:
        self.span_dragged.emit(round((self.span_end.value() - self._start) / self._length, 3))

    def _dress(self) -> None:
        self.span_end.setPen(look.theme.accent, width=2)
        self.span_end.setHoverPen(look.theme.accent, width=4)
        self.span_end.label.setColor(look.theme.accent)
