"""Edit a campaign's steps, and its rules for a steady state."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from gui.widgets.controls import button
from gui.widgets.dialogs import Dialog
from gui.widgets.editing import Editing
from gui.widgets.label import Label
from gui.widgets.layout import card, column, row, scrolling, tabs
from gui.widgets.notice import errors_to
from gui.widgets.rows_editor import Rows, RowsEditor
from gui.widgets.settings_form import SettingsForm
from heater_rig.campaign import Step
from heater_rig.campaign.description import KEYS, CampaignFile, PlateSteady, Steady
from heater_rig.errors import InputError
from heater_rig.settings.toml_file import read_text

STEPS = Rows(
    "step",
    Step,
    {"Step": "do", "Sample": "sample", "Profile": "profile"},
    {"do": "run"},
    lambda step: ("do", "name", *KEYS.get(step.get("do", ""), ())),
)
REPEATED = "A finished measurement is repeated if its step is changed. Its files are kept."


class StepsDialog(Dialog):
    def __init__(self, parent: QWidget, path: Path, saved: Callable[[], object]) -> None:
        self._original = read_text(path)
        super().__init__(parent, f"The steps of {path.name}")
        self._path = path
        self._saved = saved
        self.editing = Editing(CampaignFile, self._original, self)
        self.editing.home = path.parent
        self.steps = RowsEditor(self.editing, STEPS)
        self.save = button("Save", self._save, "primary")
        steps = row((self.steps, 1), (scrolling(column(card(self.steps.form), None)), 1))
        cell = card(SettingsForm(self.editing, Steady, ("equilibrium",)), title="The cell, before each run")
        plate = card(SettingsForm(self.editing, PlateSteady, ("plate",)), title="The hot plate, before each point")
        pages = tabs({"Steps": steps, "Steady state": column(row((cell, 1), (plate, 1)), None)})
        foot = ((Label(REPEATED, "muted", wrap=True), 1), button("Cancel", self.reject), self.save)
        self.open_with((pages, 1), foot=foot, size=(880, 520))
        self.editing.changed.connect(self._show_problems)
        self._show_problems()

    def _show_problems(self) -> None:
        self.save.setEnabled(not self.editing.problems)
        self.notice.say("error", "", self.editing.problems_in_words())

    def _save(self) -> None:
        with errors_to(self.notice.refuse):
            if read_text(self._path) != self._original:
                raise InputError(f"{self._path}: it has changed since this was opened. Cancel, and edit it again.")
            self.editing.write(self._path, force=True)
            self.accept()
            self._saved()
