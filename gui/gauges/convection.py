"""h and the Stanton number from a stated gas temperature, and a quench's boiling curve."""

from contextlib import suppress
from dataclasses import replace

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from calibration.samples import ZERO_CELSIUS, DataError
from gui.plots.curve import Curve, Points
from gui.plots.plot import Plot
from gui.widgets.controls import number_in, short_field
from gui.widgets.label import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from heater_rig.errors import InputError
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
        names = (Label("Gas, °C"), Label("±, K"), Label("ρ·u·cp, W/(m²·K)"))
        self.setLayout(row(*(part for pair in zip(names, self.fields, strict=True) for part in pair), None))

    def flow(self) -> Flow | None:
        """Or an error that says which field is wrong."""
        celsius = number_in(self.gas, "gas's temperature")
        if celsius is None:
            return None
        return Flow(
            gas_K=celsius + ZERO_CELSIUS,
            gas_uncertainty_K=number_in(self.uncertainty, "gas's uncertainty") or 0.0,
            rho_u_cp_W_m2K=number_in(self.rho_u_cp, "ρ·u·cp"),
        )


class Convection(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._result: GaugeFlux | None = None
        self.flow: Flow | None = None
        self.fields = FlowFields()
        self.window_s = short_field(hint="such as 7s,54s", letters=16)
        self.h = Plot("Heat transfer coefficient", "W/(m²·K)")
        self.stanton = Plot("Stanton number", "×1000")
        self.boiling = Plot("Boiling curve", "MW/m²", x=("Surface temperature", "°C"), plane=True)
        self.notice = Notice()
        self.setLayout(
            column(
                self.fields,
                row(Label("Or fit the gas, over"), self.window_s, None),
                (row((self.h, 1), (self.stanton, 1), (self.boiling, 1)), 1),
                self.notice,
            )
        )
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
        self.h.draw([], False)
        self.stanton.hide()
        self.boiling.hide()
        try:
            self.flow = self.fields.flow()
            remarks = [] if self.flow else [NO_GAS]
            if result and not self.flow and self.window_s.text().strip():
                gas = fit_gas(result, parse_window(self.window_s.text()))
                self.flow = replace(gas.flow, rho_u_cp_W_m2K=number_in(self.fields.rho_u_cp, "ρ·u·cp"))
                remarks = [gas.summary]
            if result and self.flow:
                self._draw_h(result, self.flow)
        except (InputError, DataError) as error:
            self.notice.refuse(str(error))
            return
        with suppress(DataError):  # it is no quench
            if result:
                remarks.append(self._draw_boiling(result))
        self.notice.say("info", "", remarks)

    def _draw_h(self, result: GaugeFlux, flow: Flow) -> None:
        columns = heat_transfer(result, flow).columns()
        self.h.draw([Curve.of("h", "gauge", result.time, columns["h_W_m2K"], columns["h_u95_W_m2K"])], result.simulated)
        if "stanton" in columns:
            curve = Curve.of("St", "gauge", result.time, 1e3 * columns["stanton"], 1e3 * columns["stanton_u95"])
            self.stanton.draw([curve], result.simulated)
            self.stanton.show()

    def _draw_boiling(self, result: GaugeFlux) -> str:
        curve = boiling_curve(result)
        (series,) = curve.chart().series
        every = 1 + series.x.size // MOST_POINTS
        self.boiling.draw(
            [Points("Flux out", "sensor", series.x[::every], series.y[::every], joined=True)], curve.simulated
        )
        self.boiling.show()
        return curve.summary
