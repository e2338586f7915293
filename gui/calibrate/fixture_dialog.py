"""Ask for the gauge that is to be calibrated under the cap, and make its campaign."""

import re
from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QDialog, QWidget

from gui.state.places import unused
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.dialogs import TOML, choose_file, present
from gui.widgets.editing import Editing
from gui.widgets.label import Label
from gui.widgets.layout import card, column, row
from gui.widgets.notice import Notice
from gui.widgets.settings_form import SettingsForm
from heater_rig.campaign.for_a_gauge import Steps, gauge_steps
from heater_rig.errors import InputError
from heater_rig.files import replacing
from heater_rig.settings.gauge_file import GaugeFile
from heater_rig.settings.gauge_tables import BODY_KEYS, BodyTable, SensorTable
from heater_rig.settings.sample import Sample, find_sample

ABOUT = (
    "Type in what the data sheet of a foil, or of a gauge that sits flush in the block, says. For a surface "
    "thermometer in a plug, open its gauge file."
)
BLANK = """format = 3

[sensor]
kind = "thermopile"

[body]
mount = "foil"
length_m = {}
width_m = {}
thickness_m = 0.0003
"""


class FixtureDialog(QDialog):
    """`then` is told the campaign's steps."""

    def __init__(self, parent: QWidget, session: Session, then: Callable[[Steps], object]) -> None:
        super().__init__(parent.window())
        self.setWindowTitle("Calibrate a gauge under the cap")
        self._session = session
        self._then = then
        cell = session.rig.cell
        self.editing = Editing(GaugeFile, BLANK.format(cell.length_m or 0.0254, cell.width_m or 0.0254), self)
        self.gauge = SettingsForm(self.editing, GaugeFile, ())
        self.sensor = SettingsForm(self.editing, SensorTable, ("sensor",))
        self.body = SettingsForm(self.editing, BodyTable, ("body",))
        self.notice = Notice()
        self.go = button("Make the steps", self._typed, "primary")
        self.go.setDefault(True)
        buttons = row(button("Open a gauge file…", self._choose), None, button("Cancel", self.reject), self.go)
        forms = card(self.gauge, self.sensor, title="Gauge"), card(self.body, title="Body")
        self.setLayout(column(Label(ABOUT, "muted", wrap=True), *forms, self.notice, buttons, margin=14))
        self.setMinimumWidth(500)
        self.editing.changed.connect(self._judge)
        self._judge()
        present(self)

    def _judge(self) -> None:
        self.gauge.show_only(["serial"])
        self.sensor.show_only(["sensitivity_V_m2_W", "time_constant_s", "gain"])
        self.body.show_only(["mount", *BODY_KEYS.get(str(self.editing.draft.get(("body", "mount"))), ())])
        self.go.setEnabled(not self.editing.problems)

    def _choose(self) -> None:
        choose_file(self, "The gauge's file", self._session.folder, TOML, self._make_steps)

    def _typed(self) -> None:
        draft = self.editing.draft
        serial = re.sub(r"[^\w-]+", "-", str(draft.get(("serial",)) or "gauge"))
        self._make_steps(
            unused((self._session.rig.folder or self._session.folder) / f"data-sheet-{serial}.toml"), draft.text
        )

    def _make_steps(self, path: Path, typed: str = "") -> None:
        rig = self._session.rig
        try:
            steps = gauge_steps(rig, Sample(path.name, typed) if typed else find_sample(rig, path), str(path))
            if typed:
                path.parent.mkdir(parents=True, exist_ok=True)
                with replacing(path) as temporary:
                    temporary.write_text(typed, encoding="utf-8")
        except (InputError, OSError) as error:
            self.notice.refuse(str(error))
        else:
            self.accept()
            self._then(steps)
