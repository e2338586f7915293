"""Choose a bench's real instruments, and assign their channels."""

from collections.abc import Callable

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QDialog, QLineEdit, QWidget

from calibration.sensors.thermocouples import RANGES
from gui.rig.wiring_drawing import WiringDrawing
from gui.state.session import Session
from gui.widgets.choice import Choice
from gui.widgets.controls import button, required_in, short_field
from gui.widgets.dialogs import present
from gui.widgets.label import Label, as_tooltip
from gui.widgets.layout import card, column, form, row, scrolling
from gui.widgets.notice import Notice
from heater_rig.control.attached import Attached, list_instruments
from heater_rig.errors import InputError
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


class InstrumentsDialog(QDialog):
    def __init__(self, parent: QWidget, session: Session, saved: Callable[[], object]) -> None:
        super().__init__(parent.window())
        self.setWindowTitle("Instruments and channels")
        self._session = session
        self._saved = saved
        self._rig = session.rig
        now = wiring_of(self._rig)
        labjack = has_labjack(self._rig)
        self.resource = _offering(now.resource, "e.g. TCPIP0::192.168.1.20::5025::SOCKET")
        self.model = _offering(now.model if now.model != "my-supply" else "", "as its identity gives it", *KNOWN_MODELS)
        self.dialect = Choice({"by its model" if name == "auto" else name: name for name in DIALECT_CHOICES})
        self.dialect.choose(now.dialect)
        self.address = QLineEdit(now.daq_address, placeholderText="e.g. 192.168.1.21" if labjack else "this one")
        self.divider = short_field(f"{now.divider:.9g}", letters=6)
        self.shunt = short_field(f"{1000 * now.shunt_ohm:.9g}", letters=6)
        self.enable = QLineEdit(
            now.enable_line, placeholderText="e.g. FIO0" if labjack else "e.g. cDAQ1Mod4/port0/line0"
        )
        self.inputs = {key: _offering(physical, "not wired") for key, physical in now.inputs.items()}
        self.types = {key: Choice({f"type {letter}": letter for letter in RANGES}) for key in now.types}
        for key, choice in self.types.items():
            choice.choose(now.types[key])
        self.drawing = WiringDrawing()
        self.notice = Notice()
        self.listing = button("List what is attached", self._list, tip="Ask VISA and NI's driver, which open nothing")
        self.save = button("Save", self._save, "primary")
        instruments = form(
            ("Supply's address", self.resource),
            ("Supply's model", self.model),
            ("Supply's dialect", self.dialect),
            ("T7's address" if labjack else "DAQ's computer", self.address),
            ("Divider", row(self.divider, Label(": 1"), None, Label("Shunt"), self.shunt, Label("mΩ"))),
            ("Watchdog's enable line", self.enable),
            *(
                (INPUTS.get(key, key), row((box, 1), *([self.types[key]] if key in self.types else [])))
                for key, box in self.inputs.items()
            ),
        )
        middle = row((scrolling(column(card(instruments, None))), 1), card((self.drawing, 1)))
        foot = row(self.listing, None, button("Cancel", self.reject), self.save)
        self.setLayout(column(Label(ABOUT, wrap=True), (middle, 1), self.notice, foot, margin=14))
        for box in (self.resource, self.model, self.dialect, *self.inputs.values(), *self.types.values()):
            box.currentTextChanged.connect(self._show)
        for field in (self.address, self.divider, self.shunt, self.enable):
            field.textEdited.connect(self._show)
        self._show()
        self.resize(1100, 620)
        present(self)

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
        self._session.tasks.start("Listing instruments", lambda _: list_instruments(rig), self._offer, slot=self)

    def _offer(self, found: Attached) -> None:
        _refill(self.resource, dict.fromkeys(found.resources, ""))
        for box in self.inputs.values():
            _refill(box, found.inputs)
        counts = f"The lists now offer {len(found.resources)} addresses and {len(found.inputs)} inputs."
        self.notice.say("info", counts, found.notes)

    def _save(self) -> None:
        if self._session.rig is not self._rig:
            self.notice.refuse("The rig has changed meanwhile. Close this, and open it again.")
        elif self._session.save_rig(wired(self._rig, self._wiring())):
            self._saved()
            self._session.said.emit("info", AFTERWARDS)
            self.accept()

    def done(self, result: int) -> None:
        self._session.tasks.drop(self)
        super().done(result)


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
