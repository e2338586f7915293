"""Edit a campaign's steps, and its rules for a steady state."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QDialog, QTabWidget, QWidget

from gui.state.log import in_words
from gui.widgets.controls import button
from gui.widgets.dialogs import present
from gui.widgets.editing import Editing
from gui.widgets.label import Label
from gui.widgets.layout import card, column, holder, row, scrolling
from gui.widgets.notice import Notice
from gui.widgets.rows_editor import Rows, RowsEditor
from gui.widgets.settings_form import SettingsForm
from heater_rig.campaign import Step
from heater_rig.campaign.description import KEYS, CampaignFile, PlateSteady, Steady
from heater_rig.errors import InputError
from heater_rig.files import replacing
from heater_rig.settings.toml_file import read_text

STEPS = Rows(
    "step",
    Step,
    {"Step": "do", "Sample": "sample", "Profile": "profile"},
    {"do": "run"},
    lambda step: ("do", "name", *KEYS.get(step.get("do", ""), ())),
)
REPEATED = "A finished measurement is repeated if its step is changed. Its files are kept."


class StepsDialog(QDialog):
    def __init__(self, parent: QWidget, path: Path, text: str, saved: Callable[[], object]) -> None:
        super().__init__(parent.window())
        self.setWindowTitle(f"The steps of {path.name}")
        self._path = path
        self._original = text
        self._saved = saved
        self.editing = Editing(CampaignFile, text, self)
        self.notice = Notice()
        tabs = QTabWidget()
        self.editing.home = path.parent
        self.steps = RowsEditor(self.editing, STEPS)
        self.save = button("Save", self._save, "primary")
        tabs.addTab(holder(row((self.steps, 1), (scrolling(column(card(self.steps.form), None)), 1))), "Steps")
        rules = (
            (card(SettingsForm(self.editing, Steady, ("equilibrium",)), title="The cell, before each run"), 1),
            (card(SettingsForm(self.editing, PlateSteady, ("plate",)), title="The hot plate, before each point"), 1),
        )
        tabs.addTab(holder(column(row(*rules), None)), "Steady state")
        foot = row((Label(REPEATED, "muted", wrap=True), 1), button("Cancel", self.reject), self.save)
        self.setLayout(column((tabs, 1), self.notice, foot, margin=12))
        self.editing.changed.connect(self._judge)
        self._judge()
        self.resize(880, 520)
        present(self)

    def _judge(self) -> None:
        self.save.setEnabled(not self.editing.problems)
        self.notice.say("error", "", self.editing.problems_in_words())

    def _save(self) -> None:
        try:
            if read_text(self._path) != self._original:
                raise InputError(f"{self._path}: it has changed since this was opened. Cancel, and edit it again.")
            with replacing(self._path, force=True) as temporary:
                temporary.write_text(self.editing.draft.text, encoding="utf-8")
        except (InputError, OSError) as error:
            self.notice.refuse(in_words(error))
            return
        self.accept()
        self._saved()
