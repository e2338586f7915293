"""A gauge file: the sensor's depth, the back, and the layers."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from gui.state.session import Session
from gui.widgets.controls import button, menu_button
from gui.widgets.dialogs import TOML, ask, choose_file, choose_output
from gui.widgets.editing import Editing
from gui.widgets.label import Label
from gui.widgets.layout import card, column, row, scrolling
from gui.widgets.notice import Notice
from gui.widgets.rows_editor import Rows, RowsEditor
from gui.widgets.settings_form import SettingsForm
from heater_rig.errors import InputError
from heater_rig.files import replacing
from heater_rig.gauges import MATERIALS, Gauge, GaugeFile, LayerTable
from heater_rig.settings.gauge_file import SENSOR_KEYS, SensorTable
from heater_rig.settings.sample import SHIPPED_STACKS, find_sample
from heater_rig.settings.toml_file import parse_settings, read_text

LAYERS = Rows(
    "layer",
    LayerTable,
    {"Thickness, m": "thickness_m", "Material": "material"},
    {"material": "macor"},
    offered={"material": list(MATERIALS)},
)
STARTS = {
    "Copper slug on steel": 'sensor_depth_m = 0.0015\n\n[[layer]]\nmaterial = "copper"\nthickness_m = 0.003\n\n'
    '[[layer]]\nmaterial = "stainless-304"\n',
    "Thin film on Macor": 'sensor_depth_m = 0.0\n\n[[layer]]\nmaterial = "macor"\n',
    "Film on Macor, in volts": 'format = 2\nsensor_depth_m = 0.0\n\n[sensor]\nkind = "resistance"\nohm = 85\n'
    'at_degC = 20\nper_K = 0.0021\ncurrent_A = 0.01\ngain = 50\nzeroed = true\n\n[[layer]]\nmaterial = "macor"\n',
    "Quench probe": 'format = 2\ngeometry = "cylinder"\nsensor_depth_m = 0.00625\n\n[[layer]]\n'
    'material = "stainless-304"\nthickness_m = 0.00625\n',
}
BACK_KEYS = {
    "flux": ("back_flux_W_m2",),
    "temperature": ("start",),
    "convective": ("back_h_W_m2K", "back_h_uncertainty_percent", "ambient_degC", "start"),
}


class StackEditor(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.path: Path | None = None
        starts = STARTS | {name: find_sample(session.rig, name).stack for name in SHIPPED_STACKS}
        first = next(iter(starts))
        self.editing = Editing(GaugeFile, starts[first], self)
        self.name = Label(f"Example: {first}", "heading", elide=True)
        self.form = SettingsForm(self.editing, GaugeFile, ())
        self.layers = RowsEditor(self.editing, LAYERS)
        self.layers.table.fit_height(3)
        self.notice = Notice()
        self.save = button("Save…", self._choose_name)
        self.examples = menu_button(
            "Examples", {name: partial(self.load, text, f"Example: {name}") for name, text in starts.items()}
        )
        self.sensor = SettingsForm(self.editing, SensorTable, ("sensor",))
        signal = card(self.sensor, title="Sensor, for a record in volts or ohms")
        stack = card(self.layers, self.layers.form, title="Layers, from the heated face")
        forms = scrolling(column(card(self.name, self.form), stack, signal, None))
        self.setLayout(
            column(row(button("Open…", self._choose), self.save, self.examples, None), (forms, 1), self.notice)
        )
        self.editing.changed.connect(self._judge)
        self._judge()

    def gauge(self) -> Gauge | None:
        """None while the stack is wrong."""
        file = self.file()
        return file.gauge() if file else None

    def file(self) -> GaugeFile | None:
        return None if self.editing.problems else parse_settings(GaugeFile, self.editing.draft.text, "the stack")

    def open(self, path: Path) -> None:
        try:
            text = read_text(path)
            parse_settings(GaugeFile, text, path)
        except (InputError, OSError) as error:
            self._session.fail(error)
        else:
            self.load(text, path.name, path)

    def load(self, text: str, name: str, path: Path | None = None) -> None:
        def replace() -> None:
            self.path = path
            self.name.setText(name)
            self.editing.load(text)
            self.editing.keep()

        if self.editing.modified:
            ask(self, "The stack has changes that are not saved. Discard them?", "Discard", replace)
        else:
            replace()

    def write(self, path: Path, force: bool = False) -> None:
        try:
            with replacing(path, force) as temporary:
                temporary.write_text(self.editing.draft.text, encoding="utf-8")
        except (InputError, OSError) as error:
            self._session.fail(error)
            return
        self.path = path
        self.name.setText(path.name)
        self.editing.keep()
        self._session.said.emit("good", f"Saved {path}. For a live flux, give it to a channel on the Rig page.")

    def _judge(self) -> None:
        back = self.editing.draft.get(("back",))
        relevant = ["geometry", "sensor_depth_m", "sensor_depth_uncertainty_m", "second_depth_m", "back"]
        relevant += BACK_KEYS.get(str(back), ())
        if self.editing.draft.get(("geometry",)) in ("cylinder", "sphere"):
            relevant.append("inner_radius_m")
        self.form.show_only(relevant)
        self.sensor.show_only(["kind", *SENSOR_KEYS.get(str(self.editing.draft.get(("sensor", "kind"))), ())])
        self.save.setEnabled(not self.editing.problems)
        self.notice.say("error", "", self.editing.problems_in_words())

    def _choose(self) -> None:
        choose_file(self, "Open a gauge file", self._session.folder, TOML, self.open)

    def _choose_name(self) -> None:
        suggested = self.path or self._session.folder / "gauge.toml"
        choose_output(self, "Save the stack", suggested, {"Gauge file": ".toml"}, self.write)
