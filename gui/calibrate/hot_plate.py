"""The hot plate's points so far, and their fit."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QWidget

from calibration.charts import Axis
from calibration.samples import ZERO_CELSIUS
from gui.plots.curve import Curve, Drawn, Points
from gui.plots.plot import Plot
from gui.plots.run_curves import name_of
from gui.widgets.label import restyle
from gui.widgets.layout import column, row, tabs
from gui.widgets.notice import Notice, UntilFilled
from gui.widgets.readout import Readout, figure
from gui.widgets.text_table import TextTable
from heater_rig.analysis.sensors import SensorFits, calibrate_rtd
from heater_rig.campaign import Settling
from heater_rig.campaign.description import Steady
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.reports.tables import sensor_table

REFERENCE = Axis("Reference", "°C")
NOTHING = "The campaign's hot-plate step takes a point each time the plate is steady. Or open a table that you have."


class SteadinessIndicator(QWidget):
    """Shows whether the temperature that is being waited for has settled."""

    def __init__(self) -> None:
        super().__init__()
        self.verdict = Readout("The hot plate is")
        self.temperature = Readout("Temperature, °C")
        self.drift = Readout("Drift, K/min")
        self.scatter = Readout("Scatter, K")
        self.setLayout(row(*((each, 1) for each in (self.verdict, self.temperature, self.drift, self.scatter))))

    def display(self, settling: Settling, rule: Steady) -> None:
        now = settling.now
        self.verdict.value.setText("steady" if now.steady else "settling")
        self.verdict.note.setText(f"after {settling.waited / 60:.0f} min")
        restyle(self.verdict, "tone", "good" if now.steady else "warning")
        self.temperature.read(now.temperature - ZERO_CELSIUS, 2, "of the foil")
        self.drift.read(60 * now.slope, 3, f"must be within {rule.slope_K_min:g}")
        self.scatter.read(now.scatter, 3, f"must be under {rule.scatter_K:g}")

    def clear(self) -> None:
        restyle(self.verdict, "tone", "")
        for each in (self.verdict, self.temperature, self.drift, self.scatter):
            each.read(math.nan, 0)


class HotPlate(QWidget):
    excluded_changed = Signal()

    def __init__(self, open_table: QPushButton) -> None:
        super().__init__()
        self.record: Record | None = None
        self.excluded: list[int] = []
        """The points that are left out of the fit, counted from 1."""
        self.sensors: SensorFits | None = None
        self.steadiness = SteadinessIndicator()
        self.notice = Notice()
        self.points = TextTable(["Use"])
        self.curves = TextTable()
        tables = tabs({"Points": self.points, "Curves": self.curves})
        self.fit = Plot("Resistance", "Ω", x=REFERENCE)
        self.residuals = Plot("Residual", "K", x=REFERENCE)
        found = row((column((self.fit, 1), (self.residuals, 1)), 1), (tables, 1))
        self.content = UntilFilled(found, "No points yet", NOTHING, open_table)
        self.setLayout(column(self.steadiness, (self.content, 1), self.notice))
        self.points.ticked.connect(self._ticked)

    def display(self, record: Record | None, excluded: Sequence[int] = ()) -> None:
        self.record = record
        self.sensors = None
        self.content.fill(record is not None)
        self.notice.clear()
        if record is None:
            return
        self.excluded = [point for point in excluded if 1 <= point <= len(record)]
        try:
            self.sensors = calibrate_rtd(record, self.excluded)
        except InputError as error:
            self.notice.say("info", "There is no fit yet.", [str(error)])
        else:
            scatters = ", ".join(f"{name_of(name)} {fit.scatter:.2g} K" for name, fit in self.sensors.fits.items())
            points = "simulated points" if record.simulated else "points"
            used = f"{len(record) - len(self.excluded)} of {len(record)} {points}"
            self.notice.conclude(f"{used}. Scatter: {scatters}.", self.sensors.warnings)
        celsius = record["reference"] - ZERO_CELSIUS
        ohms = record.resistances
        rows = [
            [str(k + 1), figure(celsius[k], 2), *(figure(each[k], 3) for each in ohms.values())]
            for k in range(len(record))
        ]
        ticks = [k + 1 not in self.excluded for k in range(len(record))]
        self.points.present(["Use", "°C", *(f"{name_of(name)}, Ω" for name in ohms)], rows, ticks)
        headings, curves = sensor_table(self.sensors) if self.sensors else ([""], [])
        self.curves.present(headings, curves)
        self._draw(record)

    def _draw(self, record: Record) -> None:
        celsius = record["reference"] - ZERO_CELSIUS
        fits = self.sensors.fits if self.sensors else {}
        curves: list[Drawn] = []
        residuals: list[Drawn] = []
        for name, ohms in record.resistances.items():
            fit = fits.get(name)
            label = name_of(name)
            used = fit.used if fit else np.ones(len(record), bool)
            for chosen, title, colour in ((used, label, name), (~used, "Left out", "excluded")):
                if chosen.any():
                    curves.append(Points(title, colour, celsius[chosen], ohms[chosen]))
                    residuals += [Points(title, colour, celsius[chosen], fit.residuals[chosen])] if fit else []
            if fit:
                kelvin = np.linspace(*fit.range, 100)
                curves.append(Curve.of(label, name, kelvin - ZERO_CELSIUS, fit.resistor.resistance(kelvin)))
        self.fit.draw(curves, record.simulated)
        self.residuals.draw(residuals, record.simulated)

    def _ticked(self) -> None:
        self.display(self.record, [number for number, tick in enumerate(self.points.ticks, 1) if not tick])
        self.excluded_changed.emit()
