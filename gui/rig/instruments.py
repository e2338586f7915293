"""Choose a bench's real instruments, and assign their channels."""

from collections.abc import Callable

from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QComboBox, QLineEdit, QWidget

from calibration.sensors.thermocouples import RANGES
from gui.look.theme import look
from gui.widgets.controls import Choice, button, required_in, short_field
from gui.widgets.dialogs import Dialog
from gui.widgets.label import Label, as_tooltip
from gui.widgets.layout import card, column, form, row, scrolling
from heater_rig.control.attached import Attached, list_instruments
from heater_rig.errors import InputError
from heater_rig.settings.rig.channel import VITAL
from heater_rig.settings.rig.instruments import DIALECT_CHOICES
from heater_rig.settings.rig.wiring import KNOWN_MODELS, Wiring, has_labjack, most_at_the_daq, wired, wiring_of

ABOUT = (
    "Nothing is sent to an instrument until you check it. Only the first three inputs are needed: clear any other "
    "that you have not wired."
)
NO_ENABLE_LINE = "Without an enable line, most supplies stay on if this computer dies."
INPUTS = {
    "voltage": "Heater's voltage",
    "current": "Heater's current",
    "heater": "Heater's thermocouple",
    "slug": "Slug's, to validate",
    "backside": "Behind the insulation",
    "rtd1": "Heater's first RTD",
    "rtd2": "Heater's second RTD",
    "leakage": "Leakage into an RTD",
    "sensor": "In a gauge or a plug",
    "gauge": "A gauge's output",
    "block": "In the cooled block",
}
AFTERWARDS = "Tick Live, and warm each thermocouple with a finger: the right channel must rise. Then press Next."
WIDTH = 520
HEIGHT = 430
MOST_LISTED = 10
"""How many of the channels that go straight to their inputs are listed under the drawing."""


class WiringDrawing(QWidget):
    """The heater's circuit, with the values and the inputs that were chosen."""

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


class InstrumentsDialog(Dialog):
    def __init__(self, parent: QWidget, saved: Callable[[], object]) -> None:
        super().__init__(parent, "Instruments and channels")
        self._saved = saved
        self._rig = self.session.rig
        now = wiring_of(self._rig)
        labjack = has_labjack(self._rig)
        self.resource = _offering(now.resource, "e.g. TCPIP0::192.168.1.20::5025::SOCKET")
        self.model = _offering(now.model if now.model != "my-supply" else "", "as its identity gives it", *KNOWN_MODELS)
        self.dialect = Choice({"by its model" if name == "auto" else name: name for name in DIALECT_CHOICES})
        self.dialect.choose(now.dialect)
        self.address = QLineEdit(now.daq_address, placeholderText="e.g. 192.168.1.21" if labjack else "this one")
        self.divider = short_field(f"{now.divider:.9g}", letters=6)
        self.shunt = short_field(f"{1000 * now.shunt_ohm:.9g}", letters=6)
        example = "FIO0" if labjack else "cDAQ1Mod4/port0/line0"
        self.enable = QLineEdit(now.enable_line, placeholderText=f"e.g. {example}")
        self.inputs = {key: _offering(physical, "not wired") for key, physical in now.inputs.items()}
        self.types = {key: Choice({f"type {letter}": letter for letter in RANGES}) for key in now.types}
        for key, choice in self.types.items():
            choice.choose(now.types[key])
        self.drawing = WiringDrawing()
        self.listing = button("List what is attached", self._list, tip="Ask VISA and NI's driver, which open nothing")
        self.save = button("Save", self._save, "primary")
        instruments = form(
            ("Supply's address", self.resource),
            ("Supply's model", self.model),
            ("Supply's dialect", self.dialect),
            ("T7's address" if labjack else "DAQ's computer", self.address),
            ("Divider", row(self.divider, ": 1", None, "Shunt", self.shunt, "mΩ")),
            ("Watchdog's enable line", self.enable),
            *(
                (INPUTS.get(key, key), row((box, 1), *([self.types[key]] if key in self.types else [])))
                for key, box in self.inputs.items()
            ),
        )
        middle = row((scrolling(column(card(instruments, None))), 1), card((self.drawing, 1)))
        foot = (self.listing, None, button("Cancel", self.reject), self.save)
        for box in (self.resource, self.model, self.dialect, *self.inputs.values(), *self.types.values()):
            box.currentTextChanged.connect(self._show)
        for field in (self.address, self.divider, self.shunt, self.enable):
            field.textEdited.connect(self._show)
        self._show()
        self.open_with(Label(ABOUT, wrap=True), (middle, 1), foot=foot, size=(1100, 620))

    def _wiring(self) -> Wiring:
        return Wiring(
            resource=self.resource.currentText().strip(),
            model=self.model.currentText().strip(),
            dialect=self.dialect.value,
            daq_address=self.address.text().strip(),
            divider=required_in(self.divider, "divider's ratio"),
            shunt_ohm=required_in(self.shunt, "shunt") / 1000,
            inputs={key: box.currentText().strip() for key, box in self.inputs.items()},
            types={key: choice.value for key, choice in self.types.items()},
            enable_line=self.enable.text().strip(),
        )

    def _show(self) -> None:
        try:
            wiring = self._wiring()
            if wiring.divider > 0:
                self.drawing.draw(wiring, most_at_the_daq(self._rig, wiring))
            wired(self._rig, wiring)
        except InputError as error:
            self.notice.say("info", "", [str(error)])
            self.save.setEnabled(False)
        else:
            self.notice.say("warning", "", [] if wiring.enable_line else [NO_ENABLE_LINE])
            self.save.setEnabled(True)

    def _list(self) -> None:
        remote = "" if has_labjack(self._rig) else self.address.text().strip()
        rig = self._rig.model_copy(update={"daq": self._rig.daq.model_copy(update={"grpc_address": remote})})
        self.session.tasks.start("Listing instruments", lambda _: list_instruments(rig), self._offer, slot=self)

    def _offer(self, found: Attached) -> None:
        _refill(self.resource, dict.fromkeys(found.resources, ""))
        for box in self.inputs.values():
            _refill(box, found.inputs)
        counts = f"The lists now offer {len(found.resources)} addresses and {len(found.inputs)} inputs."
        self.notice.say("info", counts, found.notes)

    def _save(self) -> None:
        if self.session.rig is not self._rig:
            self.notice.refuse("The rig has changed meanwhile. Close this, and open it again.")
        elif self.session.save_rig(wired(self._rig, self._wiring())):
            self._saved()
            self.session.said.emit("info", AFTERWARDS)
            self.accept()


def _offering(text: str, hint: str, *options: str) -> QComboBox:
    """Return a field that offers these, and takes any other text."""
    box = Choice(options, least=16)
    box.setLineEdit(QLineEdit(placeholderText=hint))
    box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
    box.setCurrentText(text)
    return box


def _refill(box: QComboBox, tips: dict[str, str]) -> None:
    typed = box.currentText()
    box.clear()
    for index, (name, tip) in enumerate(tips.items()):
        box.addItem(name)
        box.setItemData(index, as_tooltip(tip), Qt.ItemDataRole.ToolTipRole)
    box.setCurrentText(typed)
