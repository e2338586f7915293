"""The editor of a gauge file."""

from functools import partial
from pathlib import Path

from gui.page import Panel
from gui.state.session import Session
from gui.widgets.controls import button, menu_button
from gui.widgets.dialogs import TOML, ask, choose_file, choose_output
from gui.widgets.editing import Editing
from gui.widgets.label import Label
from gui.widgets.layout import card, column, row, scrolling
from gui.widgets.notice import errors_to
from gui.widgets.rows_editor import Rows, RowsEditor
from gui.widgets.settings_form import SettingsForm
from heater_rig.errors import InputError
from heater_rig.gauges import MATERIALS, Gauge, GaugeFile, LayerTable
from heater_rig.settings import gauge_tables as tables
from heater_rig.settings.gauge_file import as_gauge, find_gauge, ready_made, serial_numbers
from heater_rig.settings.sample import SHIPPED_STACKS, find_sample
from heater_rig.settings.toml_file import parse_settings, read_text

LAYERS = Rows(
    "layer",
    LayerTable,
    {"Thickness, m": "thickness_m", "Material": "material"},
    {"material": "macor"},
    relevant=lambda layer: (
        LayerTable.model_fields.keys()
        - {"correlation", *([] if layer.get("contact_m2K_W") else ["contact_uncertainty_percent"])}
    ),
    offered={"material": list(MATERIALS)},
    fewest=0,
)
PROBES = Rows(
    "probe",
    tables.ProbeTable,
    {"Column": "column", "Depth, m": "depth_m"},
    {"column": "TC1", "depth_m": 0.001},
    fewest=0,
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
    "unknown": ("start",),
    "convective": ("back_h_W_m2K", "back_h_uncertainty_percent", "ambient_degC", "start"),
}


class StackEditor(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.path: Path | None = None
        starts = STARTS | {name: find_sample(session.rig, name).stack for name in SHIPPED_STACKS}
        first = next(iter(starts))
        self.editing = Editing(GaugeFile, starts[first], self)
        self.name = Label(f"Example: {first}", "heading", elide=True)
        self.form = SettingsForm(self.editing, GaugeFile, ())
        self.layers = RowsEditor(self.editing, LAYERS)
        self.layers.table.fit_height(3)
        self.save = button("Save…", self._choose_name)
        examples = {name: partial(self.load, text, f"Example: {name}") for name, text in starts.items()}
        self.examples = menu_button("Examples", examples)
        self.ready = menu_button("Choose", {})
        self.ready.menu().aboutToShow.connect(self._offer_gauges)
        self._offer_gauges()
        self.sensor = SettingsForm(self.editing, tables.SensorTable, ("sensor",))
        self.face = SettingsForm(self.editing, tables.FaceTable, ("face",))
        self.body = SettingsForm(self.editing, tables.BodyTable, ("body",))
        self.certificate = SettingsForm(self.editing, tables.CertificateTable, ("certificate",))
        self.probes = RowsEditor(self.editing, PROBES)
        self.probes.table.fit_height(3)
        self._cards = {
            "layer": card(self.layers, self.layers.form, title="Layers, from the heated face"),
            "sensor": card(self.sensor, title="Sensor, for a record in volts or ohms"),
            "probe": card(self.probes, self.probes.form, title="Probes, for several thermometers"),
            "face": card(self.face, title="Face, for the incident and cold-wall flux"),
            "body": card(self.body, title="Body, if it does not cover the heater"),
            "certificate": card(self.certificate, title="Certificate"),
        }
        forms = scrolling(column(card(self.name, self.form), *self._cards.values(), None))
        buttons = row(button("Open…", self._choose), self.save, self.ready, self.examples, None)
        self.setLayout(column(buttons, (forms, 1), self.notice))
        self.editing.changed.connect(self._show_relevant)
        self._show_relevant()

    def gauge(self) -> Gauge | None:
        """Return None while the file is wrong."""
        return None if self.editing.problems else as_gauge(self.required_file())

    def required_file(self) -> GaugeFile:
        if self.editing.problems:
            raise InputError("Mend the gauge on the left, where it is marked.")
        return parse_settings(GaugeFile, self.editing.draft.text, "the stack")

    def open(self, path: Path) -> None:
        with errors_to(self.session.refuse):
            text = read_text(path)
            parse_settings(GaugeFile, text, path)
            self.load(text, path.name, path)

    def load(self, text: str, name: str, path: Path | None = None) -> None:
        def replace() -> None:
            self.path = path
            self.name.setText(name)
            self.editing.load(text)
            self.editing.mark_saved()

        if self.editing.modified:
            ask(self, "The stack has changes that are not saved. Discard them?", "Discard", replace)
        else:
            replace()

    def write(self, path: Path, force: bool = False) -> None:
        with errors_to(self.session.refuse):
            self.editing.write(path, force)
            self.path = path
            self.name.setText(path.name)
            self.session.said.emit("good", f"Saved {path}. For a live flux, give it to a channel on the Rig page.")

    def _offer_gauges(self) -> None:
        """List the ready-made gauges, and this bench's own by their serial numbers."""
        menu = self.ready.menu()
        menu.clear()
        for name in ready_made():
            title = name.replace("-", " ").capitalize().replace("Schmidt boelter", "Schmidt-Boelter")
            menu.addAction(title, partial(self.load, read_text(find_gauge(name)), title))
        menu.addSeparator()
        rig = self.session.rig.path
        for serial, path in serial_numbers(rig.parent if rig else self.session.folder).items():
            menu.addAction(f"Serial number {serial}".replace("&", "&&"), partial(self.open, path))

    def _show_relevant(self) -> None:
        """Show the keys that matter to this kind of gauge."""
        draft = self.editing.draft
        kind = str(draft.get(("sensor", "kind")))
        has_stack = kind not in ("thermopile", "gardon")
        relevant = ["serial"]
        if has_stack:
            relevant += ["geometry", "sensor_lag_s", "back", *BACK_KEYS.get(str(draft.get(("back",))), ())]
            if not draft.rows("probe"):
                relevant += ["sensor_depth_m", "sensor_depth_uncertainty_m", "second_depth_m"]
            relevant += ["sensor_lag_uncertainty_percent"] if draft.get(("sensor_lag_s",)) else []
            relevant += ["inner_radius_m"] if draft.get(("geometry",)) in ("cylinder", "sphere") else []
        self.form.show_only(relevant)
        self.sensor.show_only(["kind", *tables.SENSOR_KEYS.get(kind, ())])
        self.face.show_only(None if draft.get(("face",)) else ["emissivity"])
        self.body.show_only(["mount", *tables.BODY_KEYS.get(str(draft.get(("body", "mount"))), ())])
        for name, editor in (("layer", self.layers), ("probe", self.probes)):
            self._cards[name].setVisible(has_stack or bool(draft.rows(name)))
            for part in (editor.table, editor.form):
                part.setVisible(bool(draft.rows(name)))
        self._cards["certificate"].setVisible(bool(draft.get(("certificate",))) or not has_stack)
        self.save.setEnabled(not self.editing.problems)
        self.notice.say("error", "", self.editing.problems_in_words())

    def _choose(self) -> None:
        choose_file(self, "Open a gauge file", self.session.folder, TOML, self.open)

    def _choose_name(self) -> None:
        suggested = self.path or self.session.folder / "gauge.toml"
        choose_output(self, "Save the stack", suggested, {"Gauge file": ".toml"}, self.write)
