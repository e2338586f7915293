"""The heat transfer coefficient and the gas temperature, from a thin wall's record."""

from PySide6.QtWidgets import QLineEdit, QWidget

from calibration.charts import W_CM2
from calibration.gauges.thin_wall import ESTIMATORS
from calibration.samples import ZERO_CELSIUS
from gui.plots.curve import Curve
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.choice import Choice
from gui.widgets.controls import button, number_in
from gui.widgets.label import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.gauges import ThinWall, thin_wall
from heater_rig.gauges.shot import parse_window
from heater_rig.rounding import plus_minus

NO_CAPACITY = "For a thin wall in a gas stream, give its density × specific heat × thickness, and press Estimate."


class ThinWallFit(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.capacity = QLineEdit()
        self.estimator = Choice(list(ESTIMATORS), 12)
        self.gas = QLineEdit(placeholderText="unknown")
        self.h = QLineEdit(placeholderText="unknown")
        self.window_s = QLineEdit(placeholderText="the exposure")
        self.estimate = button("Estimate", self._estimate, "primary")
        self.notice = Notice()
        self.flux = Plot("Heat flux", "W/cm²")
        given = (Label("ρcL, J/(m²·K)"), self.capacity, Label("Gas, °C"), self.gas, Label("h, W/(m²·K)"), self.h)
        how = row(Label("Window"), self.window_s, self.estimator, self.estimate)
        self.setLayout(column(row(*given), how, (self.flux, 1), self.notice))

    def study(self, record: Record) -> None:
        self._record = record
        self._session.tasks.drop(self)
        self.flux.draw([], record.simulated)
        self.notice.say("info", "", [NO_CAPACITY])

    def _estimate(self) -> None:
        record = self._record
        estimator = self.estimator.value
        self.study(record)
        try:
            capacity = number_in(self.capacity, "ρcL")
            gas = number_in(self.gas, "gas")
            h = number_in(self.h, "h")
            window = parse_window(self.window_s.text()) if self.window_s.text().strip() else None
        except InputError as error:
            self.notice.refuse(str(error))
            return
        if "sensor" not in record:
            self.notice.refuse("A thin wall's record holds its temperature, and this one holds a signal.")
        elif capacity is not None:
            kelvin = None if gas is None else gas + ZERO_CELSIUS
            self._session.tasks.start(
                "Fitting the thin wall",
                lambda _: thin_wall(
                    record["time"], record["sensor"], capacity, estimator, gas_K=kelvin, h_W_m2K=h, window_s=window
                ),
                self._found,
                self.notice.refuse,
                slot=self,
            )

    def _found(self, wall: ThinWall) -> None:
        record = self._record
        self.flux.draw(
            [Curve.of("Heat flux", "sensor", wall.time, wall.columns()["flux_W_m2"] / W_CM2)], record.simulated
        )
        headline = (
            f"h = {plus_minus(wall.h_W_m2K, wall.h_u95_W_m2K)} W/(m²·K), and the gas is at "
            f"{plus_minus(wall.gas_K - ZERO_CELSIUS, wall.gas_u95_K)} °C."
        )
        how = f"By {ESTIMATORS[wall.estimator]}. The ± is 95 %, with ρcL's. Residual: {wall.residual_K:.2g} K."
        self.notice.say("warning" if wall.warnings else "good", headline, [*record.warnings, *wall.warnings, how])
