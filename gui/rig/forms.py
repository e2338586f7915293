"""The rig file, as tabs of forms."""

from collections.abc import Collection

from PySide6.QtWidgets import QTabWidget, QWidget

from gui.rig.file_text import FileText
from gui.widgets.editing import Editing
from gui.widgets.label import Label
from gui.widgets.layout import card, column, holder, row, scrolling
from gui.widgets.rows_editor import Row, Rows, RowsEditor
from gui.widgets.settings_form import SettingsForm
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.rig.instruments import (
    DIALECT_CHOICES,
    DaqSettings,
    SimulatorSettings,
    SupplySettings,
    WatchdogSettings,
)
from heater_rig.settings.rig.lab import Instrument, LabSettings
from heater_rig.settings.rig.physics import CellSettings, KmSettings, Limits, UncertaintySettings
from heater_rig.settings.toml_file import Place, Settings

SECTIONS: dict[Place, tuple[str, type[Settings]]] = {
    (): ("Rig", Rig),
    ("lab",): ("Lab, for certificates", LabSettings),
    ("supply",): ("Supply", SupplySettings),
    ("daq",): ("DAQ", DaqSettings),
    ("daq", "watchdog"): ("Watchdog line, if there is one", WatchdogSettings),
    ("simulator",): ("Simulator", SimulatorSettings),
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
LIVE_GAUGE = "Give a temperature a gauge file, and every run plots its flux too."


def _relevant(channel: Row) -> Collection[str]:
    own = list(INPUT_KEYS.get(str(channel.get("input")), ()))
    if channel.get("role") == "other":
        own += ["name", "kelvin", "pascal"]
    if channel.get("role") == "marker":
        own.append("name")
    if channel.get("role") in ("sensor", "gauge"):
        own.append("number")
    if channel.get("role") == "gauge":
        own.append("place_m")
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
    lambda _: tuple(Instrument.model_fields),
)


class RigForms(QTabWidget):
    def __init__(self, editing: Editing) -> None:
        super().__init__()
        self.forms = {
            place: SettingsForm(editing, model, place, {"dialect": list(DIALECT_CHOICES)})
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
