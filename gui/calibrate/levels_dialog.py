"""Ask for the levels and repeats at which a gauge is to be calibrated."""

import math
import re
from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QDialog, QLineEdit, QSpinBox, QWidget

from gui.run.sample_choice import SampleChoice
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.dialogs import present
from gui.widgets.label import Label
from gui.widgets.layout import column, form, row
from gui.widgets.notice import Notice
from heater_rig.planning.plan import plan_run
from heater_rig.planning.sizing import within_reach

HIGHEST_LEVEL = 15.0
"""In W/cm², of those that are offered."""
MOST_LEVELS = 20
MOST_REPEATS = 20
QUIET_SECONDS = 3
RAMP_SECONDS = 1
COOLING_SECONDS = 6
ABOUT = (
    "The bare heater suits only a gauge that is one stack of even layers over its whole face, such as the example "
    "copper-gauge. For any other, cancel, and choose New, under the cap.\n\n"
    "Each run holds one level, and the heater cools between runs. Steps… changes any of them afterwards."
)


class LevelsDialog(QDialog):
    """`then` is told the campaign's steps."""

    def __init__(self, parent: QWidget, session: Session, then: Callable[[list[dict[str, Any]]], object]) -> None:
        super().__init__(parent.window())
        self.setWindowTitle("Calibrate a gauge at several levels")
        self._then = then
        solid = session.calibration is not None and session.calibration.solid
        self._place = "@gauge" if solid and session.rig.cell.gauge_diameter_m else ""
        self.sample = SampleChoice(session, ("copper-gauge",))
        self.levels = QLineEdit("5 10 15")
        self.repeats = QSpinBox(minimum=1, maximum=MOST_REPEATS, value=3)
        self.seconds = QSpinBox(minimum=1, maximum=600, value=8)
        for field in (self.repeats, self.seconds):
            field.setButtonSymbols(QSpinBox.ButtonSymbols.NoButtons)
        self.operator = QLineEdit(session.operator, placeholderText="your login name")
        self.operator.textChanged.connect(session.name_operator)
        self.notice = Notice()
        self.go = button("Make the steps", self._done, "primary")
        self.go.setDefault(True)
        fields = form(
            ("Gauge", self.sample),
            (f"Levels {'at the gauge' if self._place else 'over the face'}, W/cm²", self.levels),
            ("Runs at each", self.repeats),
            ("Held for, s", self.seconds),
            ("Operator", self.operator),
        )
        buttons = row(None, button("Cancel", self.reject), self.go)
        self.setLayout(column(Label(ABOUT, "muted", wrap=True), fields, self.notice, buttons, margin=14))
        self.setMinimumWidth(460)
        present(self)
        self._size_levels(session)

    def _size_levels(self, session: Session) -> None:
        """Offer lower levels, if this bench cannot hold the usual ones."""
        highest = self._run(HIGHEST_LEVEL, 1)["profile"]
        rig = session.rig
        sample = self.sample.value

        def find(_task: object) -> float:
            plan = within_reach(plan_run(highest, rig, sample=sample, nearest=True))
            return float(plan.profile.terms[0].height) / 1e4  # type: ignore[union-attr]

        def offer(top: float) -> None:
            if not self.levels.isModified():
                step = float(f"{top / 3 if top >= HIGHEST_LEVEL else 0.95 * top / 3:.2g}")
                self.levels.setText(" ".join(f"{step * number:.3g}" for number in (1, 2, 3)))

        session.tasks.start("", find, offer, self.notice.refuse, slot=self)
        self.finished.connect(lambda: session.tasks.drop(self))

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
