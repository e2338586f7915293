"""What an identification found, in plots and tables."""

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabWidget

from calibration.fitting.sensitivity import Sensitivities
from calibration.samples import ZERO_CELSIUS
from gui.look.theme import look
from gui.plots.curve import DASHED, Curve
from gui.plots.plot import Plot
from gui.plots.view import View
from gui.widgets.layout import column, holder, row
from gui.widgets.text_table import TextTable
from heater_rig.analysis.identification import Identification
from heater_rig.files import Record
from heater_rig.reports.tables import parameter_table, study_table

TEMPERATURE = ("Temperature", "°C")
SHORTEST = 0.05


class EvidencePlots(QTabWidget):
    span_dragged = Signal(float)

    def __init__(self) -> None:
        super().__init__()
        self._view = View()
        self._simulated = False
        self.pulses = Plot("Heater", "°C", self._view)
        self.residuals = Plot("Residual", "K", self._view)
        self.capacity = Plot("Heat capacity", "J/K", x=TEMPERATURE)
        self.methods = Plot("C by each method", "J/K", x=TEMPERATURE)
        self.sensitivities = Plot("Sensitivity, p·∂T/∂p", "K")
        self.parameters = TextTable([""])
        self.studies = TextTable([""])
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
        self._start = float(longest[0])
        self._length = float(np.ptp(longest))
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
        simulated = found.calibration.simulated
        coldest, hottest = found.calibration.range_K
        kelvin = np.linspace(coldest, hottest, 100)
        celsius = kelvin - ZERO_CELSIUS
        residuals = zip(found.pulses, found.fit.residuals, strict=True)
        self.residuals.rename("Residual", found.fit.residual_unit)
        curves = [Curve.of(name, k, time, misfit) for k, (name, (time, misfit)) in enumerate(residuals)]
        self.residuals.draw(curves, simulated)
        capacity, half_width = found.capacity_band(kelvin)
        self.capacity.draw([Curve.of("C(T), 95 %", "heater", celsius, capacity, band=half_width)], simulated)
        by_method = (found.studies.methods if found.studies else {}).items()
        curves = [
            Curve.of(name, k, celsius, fit.heater.heat_capacity(kelvin), dashes=DASHED if k else ())
            for k, (name, fit) in enumerate(by_method)
        ]
        self.methods.draw(curves, simulated)
        coefficients = enumerate(sensitive.coefficients.items())
        self.sensitivities.draw([Curve.of(name, k, sensitive.time, psi) for k, (name, psi) in coefficients], simulated)
        for table, (headings, rows) in ((self.parameters, parameter_table(found)), (self.studies, study_table(found))):
            table.present(headings, rows)

    def _shade(self) -> None:
        self.pulses.strokes.spans = [(self.span_end.value(), self._start + self._length)]
        self.pulses.strokes.update()

    def _dragged(self) -> None:
        self.span_dragged.emit(round((self.span_end.value() - self._start) / self._length, 3))

    def _dress(self) -> None:
        self.span_end.setPen(look.theme.accent, width=2)
        self.span_end.setHoverPen(look.theme.accent, width=4)
        self.span_end.label.setColor(look.theme.accent)
