"""The heat transfer coefficient and the gas temperature, from a thin wall's record."""

from functools import partial
from typing import Any

from PySide6.QtWidgets import QLineEdit

from calibration.charts import W_CM2
from calibration.gauges.thin_wall import ESTIMATORS
from calibration.samples import ZERO_CELSIUS
from gui.page import Panel
from gui.plots.curve import Curve
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.controls import Choice, button, number_in
from gui.widgets.layout import column, row
from gui.widgets.notice import errors_to
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.gauges import ThinWall, thin_wall
from heater_rig.gauges.shot import parse_window
from heater_rig.rounding import plus_minus

NO_CAPACITY = "For a thin wall in a gas stream, give its density × specific heat × thickness, and press Estimate."


class ThinWallFit(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.capacity = QLineEdit()
        self.estimator = Choice(list(ESTIMATORS), 12)
        self.gas = QLineEdit(placeholderText="unknown")
        self.h = QLineEdit(placeholderText="unknown")
        self.window_s = QLineEdit(placeholderText="the exposure")
        self.estimate = button("Estimate", self._estimate, "primary")
        self.flux = Plot()
        given = ("ρcL, J/(m²·K)", self.capacity, "Gas, °C", self.gas, "h, W/(m²·K)", self.h)
        how = row("Window", self.window_s, self.estimator, self.estimate)
        self.setLayout(column(row(*given), how, (self.flux, 1), self.notice))

    def study(self, record: Record) -> None:
        self._record = record
        self.session.tasks.drop(self)
        self.flux.clear()
        self.notice.say("info", "", [NO_CAPACITY])

    def _estimate(self) -> None:
        record = self._record
        self.study(record)
        with errors_to(self.notice.refuse):
            capacity = number_in(self.capacity, "ρcL")
            gas = number_in(self.gas, "gas")
            known: dict[str, Any] = {
                "gas_K": None if gas is None else gas + ZERO_CELSIUS,
                "h_W_m2K": number_in(self.h, "h"),
                "window_s": parse_window(self.window_s.text()) if self.window_s.text().strip() else None,
            }
            if "sensor" not in record:
                raise InputError("A thin wall's record holds its temperature, and this one holds a signal.")
            if capacity is not None:
                fit = partial(thin_wall, record["time"], record["sensor"], capacity, self.estimator.value, **known)
                self.compute("Fitting the thin wall", lambda _: fit(), self._show)

    def _show(self, wall: ThinWall) -> None:
        record = self._record
        flux = Curve.of("Heat flux", "sensor", wall.time, wall.columns()["flux_W_m2"] / W_CM2)
        self.flux.draw([flux], record.simulated)
        headline = (
            f"h = {plus_minus(wall.h_W_m2K, wall.h_u95_W_m2K)} W/(m²·K), and the gas is at "
            f"{plus_minus(wall.gas_K - ZERO_CELSIUS, wall.gas_u95_K)} °C."
        )
        how = f"By {ESTIMATORS[wall.estimator]}. The ± is 95 %, with ρcL's. Residual: {wall.residual_K:.2g} K."
        self.notice.say("warning" if wall.warnings else "good", headline, [*record.warnings, *wall.warnings, how])
