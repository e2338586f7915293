"""The hot plate's points so far, and their fit."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QPushButton, QTabWidget, QWidget

from calibration.samples import ZERO_CELSIUS
from gui.calibrate.steadiness import SteadinessIndicator
from gui.plots.curve import Curve, Drawn, Points
from gui.plots.plot import Plot
from gui.plots.run_curves import name_of
from gui.widgets.empty import UntilFilled
from gui.widgets.layout import column, holder, row
from gui.widgets.notice import Notice
from gui.widgets.readout import figure
from gui.widgets.text_table import TextTable
from heater_rig.analysis.sensors import SensorFits, calibrate_rtd
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.reports.tables import sensor_table

REFERENCE = ("Reference", "°C")
NOTHING = "The campaign's hot-plate step takes a point each time the plate is steady. Or open a table that you have."


class HotPlate(QWidget):
    excluded_changed = Signal()

    def __init__(self, open_table: QPushButton) -> None:
        super().__init__()
        self.record: Record | None = None
        self.excluded: list[int] = []
        """Counted from 1."""
        self.sensors: SensorFits | None = None
        self.steadiness = SteadinessIndicator()
        self.notice = Notice()
        tables = QTabWidget()
        self.points = TextTable(["Use"])
        self.curves = TextTable([""])
        tables.addTab(self.points, "Points")
        tables.addTab(self.curves, "Curves")
        self.fit = Plot("Resistance", "Ω", x=REFERENCE)
        self.residuals = Plot("Residual", "K", x=REFERENCE)
        found = holder(row((column((self.fit, 1), (self.residuals, 1)), 1), (tables, 1)))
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
            self.notice.say(
                "warning" if self.sensors.warnings else "good", f"{used}. Scatter: {scatters}.", self.sensors.warnings
            )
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
                coldest, hottest = fit.range
                kelvin = np.linspace(coldest, hottest, 100)
                curves.append(Curve.of(label, name, kelvin - ZERO_CELSIUS, fit.resistor.resistance(kelvin)))
        self.fit.draw(curves, record.simulated)
        self.residuals.draw(residuals, record.simulated)

    def _ticked(self) -> None:
        self.display(self.record, [number for number, tick in enumerate(self.points.ticks, 1) if not tick])
        self.excluded_changed.emit()
