"""The heater's circuit, with the values and the inputs that were chosen."""

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QWidget

from gui.look.theme import look
from heater_rig.settings.rig.channel import VITAL
from heater_rig.settings.rig.wiring import Wiring

WIDTH = 520
HEIGHT = 430
MOST_LISTED = 10
"""Of the channels that go straight to their inputs, under the drawing."""


class WiringDrawing(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._wiring: Wiring | None = None
        self._most: dict[str, float] = {}
        self.setMinimumSize(WIDTH, HEIGHT)
        self.setAccessibleName("The wiring")

    def draw(self, wiring: Wiring, most: dict[str, float]) -> None:
        """`most` is the highest voltage at the inputs of the voltage and of the current."""
        self._wiring = wiring
        self._most = most
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        if (wiring := self._wiring) is None:
            return
        theme = look.theme
        painter = QPainter(self)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.translate((self.width() - WIDTH) / 2, (self.height() - HEIGHT) / 2)

        def wire(colour: str, thickness: float, *corners: tuple[int, int]) -> None:
            painter.setPen(QPen(QColor(colour), thickness))
            painter.drawPolyline([QPointF(*corner) for corner in corners])

        def box(text: str, *place: int) -> None:
            painter.setPen(QColor(theme.text))
            painter.setBrush(QColor(theme.field))
            painter.drawRoundedRect(QRectF(*place), 3, 3)
            painter.drawText(QRectF(*place), Qt.AlignmentFlag.AlignCenter, text)

        def to_the_daq(key: str, top: int, detail: str) -> None:
            box(f"{wiring.inputs[key] or 'no input yet'}\n{key}, {detail}", 345, top, 170, 44)

        wire(theme.error, 3, (50, 120), (50, 75), (165, 75), (165, 125))
        wire(theme.text, 3, (50, 190), (50, 235), (165, 235), (165, 185))
        wire(theme.accent, 1, (165, 105), (225, 105))
        wire(theme.accent, 1, (165, 205), (215, 205), (215, 120), (225, 120))
        wire(theme.accent, 1, (315, 108), (345, 108))
        wire(theme.good, 1, (195, 168), (210, 168))
        wire(theme.good, 1, (220, 168), (345, 168))
        wire(theme.accent, 1, (85, 250), (85, 298), (225, 298))
        wire(theme.accent, 1, (130, 250), (130, 282), (225, 282))
        wire(theme.accent, 1, (315, 290), (345, 290))
        wire(theme.warning, 1, (20, 120), (20, 30), (345, 30))
        box("relay, normally open", 165, 17, 150, 26)
        box(f"{wiring.enable_line or 'no line yet'}\nenable", 345, 8, 170, 44)
        box(f"supply\n{wiring.model[:12]}", 5, 120, 95, 70)
        box("fuse", 85, 63, 45, 24)
        box("heater", 135, 125, 60, 60)
        box(f"shunt\n{1000 * wiring.shunt_ohm:.4g} mΩ", 72, 214, 72, 40)
        box(f"{wiring.divider:.4g}:1, then\nan isolator", 225, 86, 90, 44)
        box("an isolator", 225, 272, 90, 36)
        to_the_daq("voltage", 86, f"up to {self._most['voltage']:.2g} V")
        to_the_daq("heater", 146, f"type {wiring.types['heater']}" if "heater" in wiring.types else "its sensor")
        to_the_daq("current", 268, f"up to {self._most['current']:.2g} V")
        for sign, x, y in (("+", 55, 114), ("−", 55, 204), ("+", 205, 100), ("−", 205, 219), ("+", 205, 277)):
            painter.drawText(x, y, sign)
        painter.drawText(205, 312, "−")
        others = [
            f"{key}: {name}" + (f", type {wiring.types[key]}" if key in wiring.types else "")
            for key, name in wiring.inputs.items()
            if name and key not in VITAL
        ]
        for number, text in enumerate(others[:MOST_LISTED]):
            painter.drawText(5 + number % 2 * WIDTH // 2, 345 + 18 * (number // 2), text)
