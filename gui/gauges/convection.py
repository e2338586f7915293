"""h and the Stanton number from a stated gas temperature, and a quench's boiling curve."""

from contextlib import suppress
from dataclasses import replace

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from calibration.charts import Axis
from calibration.samples import ZERO_CELSIUS, DataError
from gui.page import Panel
from gui.plots.curve import Curve, Points
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.controls import number_in, short_field
from gui.widgets.layout import column, row
from gui.widgets.notice import errors_to
from heater_rig.gauges import Flow, GaugeFlux, boiling_curve, fit_gas, heat_transfer
from heater_rig.gauges.shot import parse_window

MOST_POINTS = 20_000
NO_GAS = "For h, give the temperature of the gas or the bath, or a window of steady flow. Export then writes h too."


class FlowFields(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.gas = short_field(hint="none", letters=7)
        self.uncertainty = short_field(hint="0", letters=5)
        self.rho_u_cp = short_field(hint="none", letters=8)
        self.fields = (self.gas, self.uncertainty, self.rho_u_cp)
        self.setLayout(row("Gas, °C", self.gas, "±, K", self.uncertainty, "ρ·u·cp, W/(m²·K)", self.rho_u_cp, None))

    def flow(self) -> Flow | None:
        """Return the gas that is typed in, if any, or raise an `InputError` that says which field is wrong."""
        celsius = number_in(self.gas, "gas's temperature")
        if celsius is None:
            return None
        return Flow(
            gas_K=celsius + ZERO_CELSIUS,
            gas_uncertainty_K=number_in(self.uncertainty, "gas's uncertainty") or 0.0,
            rho_u_cp_W_m2K=number_in(self.rho_u_cp, "ρ·u·cp"),
        )


class Convection(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._result: GaugeFlux | None = None
        self.flow: Flow | None = None
        self.fields = FlowFields()
        self.window_s = short_field(hint="such as 7s,54s", letters=16)
        self.h = Plot("Heat transfer coefficient", "W/(m²·K)")
        self.stanton = Plot("Stanton number", "×1000")
        self.boiling = Plot("Boiling curve", "MW/m²", x=Axis("Surface temperature", "°C"))
        plots = row((self.h, 1), (self.stanton, 1), (self.boiling, 1))
        self.setLayout(column(self.fields, row("Or fit the gas, over", self.window_s, None), (plots, 1), self.notice))
        for field in (*self.fields.fields, self.window_s):
            field.textEdited.connect(self._draw)

    def study(self, result: GaugeFlux | None) -> None:
        self._result = result
        if self.isVisible():
            self._draw()

    def showEvent(self, _event: QShowEvent) -> None:
        self._draw()

    def _draw(self) -> None:
        result = self._result
        self.flow = None
        self.h.clear()
        self.stanton.hide()
        self.boiling.hide()
        with errors_to(self.notice.refuse):
            self.flow = self.fields.flow()
            remarks = [] if self.flow else [NO_GAS]
            if result and not self.flow and self.window_s.text().strip():
                gas = fit_gas(result, parse_window(self.window_s.text()))
                self.flow = replace(gas.flow, rho_u_cp_W_m2K=number_in(self.fields.rho_u_cp, "ρ·u·cp"))
                remarks = [gas.summary]
            if result and self.flow:
                self._draw_h(result, self.flow)
            if result:
                with suppress(DataError):  # it is no quench
                    remarks.append(self._draw_boiling(result))
            self.notice.say("info", "", remarks)

    def _draw_h(self, result: GaugeFlux, flow: Flow) -> None:
        found = heat_transfer(result, flow)
        self.h.present(found.chart(), "gauge")
        columns = found.columns()
        if "stanton" in columns:
            curve = Curve.of("St", "gauge", result.time, 1e3 * columns["stanton"], 1e3 * columns["stanton_u95"])
            self.stanton.draw([curve], result.simulated)
            self.stanton.show()

    def _draw_boiling(self, result: GaugeFlux) -> str:
        curve = boiling_curve(result)
        (series,) = curve.chart().series
        every = 1 + series.x.size // MOST_POINTS
        path = Points("Flux out", "sensor", series.x[::every], series.y[::every], joined=True)
        self.boiling.draw([path], curve.simulated)
        self.boiling.show()
        return curve.summary
