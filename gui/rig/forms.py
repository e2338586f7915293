"""The rig file, as tabs of forms."""

from collections.abc import Collection

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QPlainTextEdit, QTabWidget, QWidget

from gui.widgets.editing import Editing
from gui.widgets.label import Label
from gui.widgets.layout import card, column, holder, row, scrolling
from gui.widgets.rows_editor import Row, Rows, RowsEditor
from gui.widgets.settings_form import SettingsForm
from heater_rig.errors import InputError
from heater_rig.settings.rig import Rig, instruments
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.rig.lab import Instrument, LabSettings
from heater_rig.settings.rig.physics import CellSettings, KmSettings, Limits, UncertaintySettings
from heater_rig.settings.toml_file import Place, Settings

SECTIONS: dict[Place, tuple[str, type[Settings]]] = {
    (): ("Rig", Rig),
    ("lab",): ("Lab, for certificates", LabSettings),
    ("supply",): ("Supply", instruments.SupplySettings),
    ("daq",): ("DAQ", instruments.DaqSettings),
    ("daq", "watchdog"): ("Watchdog line, if there is one", instruments.WatchdogSettings),
    ("simulator",): ("Simulator", instruments.SimulatorSettings),
    ("cell",): ("Cell", CellSettings),
    ("limits",): ("Limits", Limits),
    ("uncertainty",): ("Relative standard uncertainties, for the 95 % band", UncertaintySettings),
    ("uncertainty", "kline_mcclintock"): ("Relative half-widths, for Kline–McClintock", KmSettings),
}
INPUT_KEYS = {
    "voltage": ("scale", "gauge", "terminals"),
    "thermocouple": ("thermocouple_type", "cold_junction", "gauge"),
    "thermocouple-volts": ("thermocouple_type", "cold_junction", "gauge", "terminals"),
    "resistance": ("wires", "excitation_A", "excitation"),
}
ROLE_KEYS = {
    "other": ("name", "kelvin", "pascal"),
    "marker": ("name",),
    "sensor": ("number",),
    "gauge": ("number", "place_m"),
}
LIVE_GAUGE = "Give a temperature a gauge file, and every run plots its flux too."


def _relevant(channel: Row) -> Collection[str]:
    own = INPUT_KEYS.get(str(channel.get("input")), ()) + ROLE_KEYS.get(str(channel.get("role")), ())
    return ("role", "physical", "input", "offset", "range", "high_resolution", "guarded", *own)


CHANNELS = Rows(
    "channel",
    Channel,
    {"Role": "role", "Name": "name", "Physical input": "physical", "Input": "input"},
    {"role": "other", "input": "voltage"},
    _relevant,
)
INSTRUMENTS = Rows(
    "instrument",
    Instrument,
    {"Instrument": "name", "Serial number": "serial", "Due": "due"},
    {"name": "an instrument"},
)


class FileText(QPlainTextEdit):
    """The file as it will be saved, for its comments and for what no form has, such as a supply's commands."""

    typed = Signal()

    def __init__(self, editing: Editing) -> None:
        super().__init__(lineWrapMode=QPlainTextEdit.LineWrapMode.NoWrap)
        self._editing = editing
        self._typing = False
        self.problem = ""
        """Why what is typed cannot be read. The forms then still hold the last text that could."""
        self.setFont(QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont))
        self.textChanged.connect(self._load)
        editing.changed.connect(self._read)
        self._read()

    def _read(self) -> None:
        if not self._typing:
            self.problem = ""
            with QSignalBlocker(self):
                self.setPlainText(self._editing.draft.text)

    def _load(self) -> None:
        self._typing = True
        self.problem = ""
        try:
            self._editing.load(self.toPlainText())
        except InputError as error:
            self.problem = str(error)
        finally:
            self._typing = False
        self.typed.emit()


class RigForms(QTabWidget):
    def __init__(self, editing: Editing) -> None:
        super().__init__()
        self.forms = {
            place: SettingsForm(editing, model, place, {"dialect": list(instruments.DIALECT_CHOICES)})
            for place, (_, model) in SECTIONS.items()
        }
        self.channels = RowsEditor(editing, CHANNELS)
        self.text = FileText(editing)
        rig, lab, supply, daq, watchdog, simulator, cell, limits, stated, km = (
            card(self.forms[place], title=title) for place, (title, _) in SECTIONS.items()
        )
        self._add("Instruments", [rig, supply], [daq, watchdog, simulator])
        detail = scrolling(column(card(self.channels.form, Label(LIVE_GAUGE, "muted", wrap=True)), None))
        self.addTab(holder(row((self.channels, 8), (detail, 7))), "Channels")
        self._add("Cell and limits", [cell], [limits])
        self._add("Uncertainties", [stated], [km])
        self.instruments = RowsEditor(editing, INSTRUMENTS)
        named = scrolling(column(card(self.instruments.form, title="Instrument"), lab, None))
        self.addTab(holder(row((self.instruments, 8), (named, 7))), "Lab")
        self.addTab(self.text, "File")

    def _add(self, title: str, *columns: list[QWidget]) -> None:
        self.addTab(scrolling(row(*((column(*cards, None), 1) for cards in columns))), title)
