"""Whether the temperature that is being waited for has settled."""

import math

from PySide6.QtWidgets import QWidget

from calibration.samples import ZERO_CELSIUS
from gui.widgets.label import restyle
from gui.widgets.layout import row
from gui.widgets.readout import Readout
from heater_rig.campaign import Settling
from heater_rig.campaign.description import Steady


class SteadinessIndicator(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.verdict = Readout("The hot plate is")
        self.temperature = Readout("Temperature, °C")
        self.drift = Readout("Drift, K/min")
        self.scatter = Readout("Scatter, K")
        self.setLayout(row(*((each, 1) for each in (self.verdict, self.temperature, self.drift, self.scatter))))

    def display(self, look: Settling, rule: Steady) -> None:
        now = look.now
        self.verdict.value.setText("steady" if now.steady else "settling")
        self.verdict.note.setText(f"after {look.waited / 60:.0f} min")
        restyle(self.verdict, "tone", "good" if now.steady else "warning")
        self.temperature.read(now.temperature - ZERO_CELSIUS, 2, "of the foil")
        self.drift.read(60 * now.slope, 3, f"must be within {rule.slope_K_min:g}")
        self.scatter.read(now.scatter, 3, f"must be under {rule.scatter_K:g}")

    def clear(self) -> None:
        restyle(self.verdict, "tone", "")
        for each in (self.verdict, self.temperature, self.drift, self.scatter):
            each.read(math.nan, 0)
