"""The dialogs that make the campaign for a gauge."""

import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QLineEdit, QWidget

from gui.run.choices import OperatorField, SampleChoice
from gui.state.places import unused
from gui.widgets.controls import button, count_field
from gui.widgets.dialogs import TOML, Dialog, choose_file
from gui.widgets.editing import Editing
from gui.widgets.layout import card, form
from gui.widgets.notice import errors_to
from gui.widgets.settings_form import SettingsForm
from heater_rig.campaign.for_a_gauge import Steps, gauge_steps
from heater_rig.planning.plan import plan_run
from heater_rig.planning.sizing import within_reach
from heater_rig.settings.gauge_file import GaugeFile
from heater_rig.settings.gauge_tables import BODY_KEYS, BodyTable, SensorTable
from heater_rig.settings.sample import Sample, find_sample

HIGHEST_LEVEL = 15.0
"""The highest of the levels that are offered at first, in W/cm²."""
MOST_LEVELS = 20
MOST_REPEATS = 20
QUIET_SECONDS = 3
RAMP_SECONDS = 1
COOLING_SECONDS = 6
ABOUT_LEVELS = (
    "The bare heater suits only a gauge that is one stack of even layers over its whole face, such as the example "
    "copper-gauge. For any other, cancel, and choose New, under the cap.\n\n"
    "Each run holds one level, and the heater cools between runs. Steps… changes any of them afterwards."
)
ABOUT_THE_CAP = (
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


class FixtureDialog(Dialog):
    """Asks for a gauge that is to be calibrated under the cap. `then` is told the campaign's steps."""

    def __init__(self, parent: QWidget, then: Callable[[Steps], object]) -> None:
        super().__init__(parent, "Calibrate a gauge under the cap")
        self._then = then
        cell = self.session.rig.cell
        self.editing = Editing(GaugeFile, BLANK.format(cell.length_m or 0.0254, cell.width_m or 0.0254), self)
        self.gauge = SettingsForm(self.editing, GaugeFile, ())
        self.sensor = SettingsForm(self.editing, SensorTable, ("sensor",))
        self.body = SettingsForm(self.editing, BodyTable, ("body",))
        self.go = button("Make the steps", self._typed, "primary")
        self.editing.changed.connect(self._show_relevant)
        self._show_relevant()
        forms = card(self.gauge, self.sensor, title="Gauge"), card(self.body, title="Body")
        self.open_as_form(ABOUT_THE_CAP, *forms, go=self.go, others=[button("Open a gauge file…", self._choose)])

    def _show_relevant(self) -> None:
        self.gauge.show_only(["serial"])
        self.sensor.show_only(["sensitivity_V_m2_W", "time_constant_s", "gain"])
        self.body.show_only(["mount", *BODY_KEYS.get(str(self.editing.draft.get(("body", "mount"))), ())])
        self.go.setEnabled(not self.editing.problems)

    def _choose(self) -> None:
        choose_file(self, "The gauge's file", self.session.folder, TOML, self._make_steps)

    def _typed(self) -> None:
        draft = self.editing.draft
        serial = re.sub(r"[^\w-]+", "-", str(draft.get(("serial",)) or "gauge"))
        folder = self.session.rig.folder or self.session.folder
        self._make_steps(unused(folder / f"data-sheet-{serial}.toml"), draft.text)

    def _make_steps(self, path: Path, typed: str = "") -> None:
        rig = self.session.rig
        with errors_to(self.notice.refuse):
            steps = gauge_steps(rig, Sample(path.name, typed) if typed else find_sample(rig, path), str(path))
            if typed:
                path.parent.mkdir(parents=True, exist_ok=True)
                self.editing.write(path)
            self.accept()
            self._then(steps)


class LevelsDialog(Dialog):
    """Asks for the levels and the repeats on the bare heater. `then` is told the campaign's steps."""

    def __init__(self, parent: QWidget, then: Callable[[Steps], object]) -> None:
        super().__init__(parent, "Calibrate a gauge at several levels")
        self._then = then
        session = self.session
        solid = session.calibration is not None and session.calibration.solid
        self._place = "@gauge" if solid and session.rig.cell.gauge_diameter_m else ""
        self.sample = SampleChoice(session, ("copper-gauge",))
        self.levels = QLineEdit("5 10 15")
        self.repeats = count_field(3, MOST_REPEATS)
        self.seconds = count_field(8, 600)
        self.operator = OperatorField(session)
        self.go = button("Make the steps", self._done, "primary")
        fields = form(
            ("Gauge", self.sample),
            (f"Levels {'at the gauge' if self._place else 'over the face'}, W/cm²", self.levels),
            ("Runs at each", self.repeats),
            ("Held for, s", self.seconds),
            ("Operator", self.operator),
        )
        self.open_as_form(ABOUT_LEVELS, fields, go=self.go)
        self._size_levels()

    def _size_levels(self) -> None:
        """Offer lower levels, if this bench cannot hold the usual ones."""
        highest = self._run(HIGHEST_LEVEL, 1)["profile"]
        rig = self.session.rig
        sample = self.sample.value

        def find(_task: object) -> float:
            plan = within_reach(plan_run(highest, rig, sample=sample, nearest=True))
            return float(plan.profile.terms[0].height) / 1e4  # type: ignore[union-attr]

        def offer(top: float) -> None:
            if not self.levels.isModified():
                step = float(f"{top / 3 if top >= HIGHEST_LEVEL else 0.95 * top / 3:.2g}")
                self.levels.setText(" ".join(f"{step * number:.3g}" for number in (1, 2, 3)))

        self.compute("", find, offer)

    def _done(self) -> None:
        try:
            levels = sorted({float(word) for word in re.split(r",?\s+|;\s*", self.levels.text().strip())})
        except ValueError:
            levels = []
        if not (0 < len(levels) <= MOST_LEVELS and all(0 < level < math.inf for level in levels)):
            self.notice.refuse(f"Give 1 to {MOST_LEVELS} levels above zero, with spaces between, such as 2.5 5 10.")
            return
        runs = [self._run(level, repeat) for level in levels for repeat in range(1, self.repeats.value() + 1)]
        steps = [{"do": "fit", "sample": self.sample.value}, *runs, {"do": "gauge"}]
        self.accept()
        self._then(steps)

    def _run(self, level: float, repeat: int) -> dict[str, Any]:
        off = QUIET_SECONDS + 2 * RAMP_SECONDS + self.seconds.value()
        return {
            "do": "run",
            "name": f"level-{level:g}-{repeat}".replace(".", "_"),
            "profile": f"flat:{level:g}W/cm2,{QUIET_SECONDS}s,{off}s,{RAMP_SECONDS}s{self._place}",
            "duration_s": float(off + COOLING_SECONDS),
            "nearest": True,  # no heater cools as fast as the ramp falls, and the flux is measured in any case
        }
