"""The Rig page."""

from pathlib import Path

from gui.page import Page
from gui.rig.forms import RigForms
from gui.rig.guide import HeaterGuide
from gui.rig.instruments import InstrumentsDialog
from gui.rig.readings import LiveReadings
from gui.state.places import relative
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.dialogs import choose_output
from gui.widgets.editing import Editing
from gui.widgets.label import Label
from gui.widgets.layout import column, row, split
from heater_rig.settings.draft import Draft
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import SAMPLES
from heater_rig.settings.toml_file import Place


class RigPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.editing = Editing(Rig, session.rig.text, self)
        self.forms = RigForms(self.editing)
        self.readings = LiveReadings(session)
        self.source = Label(look="heading", elide=True)
        self.save = button("Save", self._save, "primary")
        self.describe = button("Describe a heater…", self.show_guide)
        self.wire = button("Instruments…", self.show_instruments)
        self.revert = button("Revert", self._load)
        self.save_as = button("Save as…", self._choose_name)
        top = row((self.source, 1), self.describe, self.wire, self.revert, self.save_as, self.save)
        editor = column(top, (self.forms, 1), self.notice)
        self.setLayout(column(split("rig", editor, self.readings, (850, 330), grows=0)))
        for signal in (self.editing.changed, self.forms.text.typed, session.state_changed):
            signal.connect(self._show_state)
        session.rig_changed.connect(self._rig_changed)
        self.readings.delay_measured.connect(self._offer_delay)
        self._load()

    @property
    def unsaved(self) -> str:
        return "the rig" if self.editing.modified or self.forms.text.problem else ""

    def replace(self, path: Path | None) -> None:
        """Open another rig, dropping the changes to this one."""
        if self.session.open_rig(path):
            self._load()

    def write(self, path: Path | None, force: bool = False) -> None:
        """Save the form to this path, or to the rig's own file."""
        draft = Draft(Rig, self.editing.draft.text)
        if path and self.editing.home and path.parent.resolve() != self.editing.home:
            gauges: list[Place] = [("channel", index, "gauge") for index in range(len(draft.rows("channel")))]
            for place in (("calibration",), ("cell", "sample"), *gauges):  # these name files from the old folder
                if (name := draft.get(place)) and name not in SAMPLES:
                    draft.set(place, relative(self.session.rig.beside(name), path.parent))
        if self.session.save_rig(draft.text, path, force):
            self._load()
            if self.session.calibration:
                self.session.said.emit("good", f"Saved {self.session.rig.path}. It is now in force.")

    def show_guide(self) -> HeaterGuide:
        return HeaterGuide(self, self.session.folder.parent, self.main.open_rig)

    def show_instruments(self) -> None:
        if self.unsaved:
            self.session.refuse("The rig has changes that are not saved. Save or revert them first.")
        else:
            InstrumentsDialog(self, self._load)

    def _rig_changed(self) -> None:
        if self.editing.modified:  # a calibration was accepted meanwhile, which must not undo the changes
            self._locate()
            self.editing.draft.set(("calibration",), self.session.rig.calibration or None)
            self.editing.restructured()
        else:
            self._load()

    def _offer_delay(self, seconds: float) -> None:
        self.editing.draft.set(("supply", "delay_s"), seconds)
        self.editing.restructured()

    def _locate(self) -> None:
        path = self.session.rig.path
        self.editing.home = path.parent if path else None
        self.source.setText(path.name if path else "The built-in simulated rig")

    def _load(self) -> None:
        self._locate()
        self.editing.load(self.session.rig.text)
        self.editing.mark_saved()

    def _show_state(self) -> None:
        problems = [self.forms.text.problem] if self.forms.text.problem else self.editing.problems_in_words()
        inputs = [(row.get("role"), row.get("physical")) for row in self.editing.draft.rows("channel")]
        if not problems and any(physical for _, physical in inputs):  # a simulated rig's file may have none at all
            unwired = [role for role, physical in inputs if not physical]
            problems = [f"The {role} channel has no physical input. Give it one." for role in unwired]
        free = not self.session.activity
        self.wire.setEnabled(free and self.session.rig.has_instruments)
        self.save.setEnabled(free and self.editing.modified and not problems)
        self.save_as.setEnabled(free and not problems)
        self.revert.setEnabled(bool(self.unsaved))
        self.readings.check.setEnabled(free and not self.unsaved)
        if problems:
            self.notice.say("error", "This cannot be saved yet.", problems)
        elif self.editing.modified:
            self.notice.say("warning", "", ["These changes are not in force until they are saved."])
        else:
            self.notice.clear()

    def _save(self) -> None:
        if self.session.rig.path:
            self.write(None)
        else:
            self._choose_name()

    def _choose_name(self) -> None:
        suggested = self.session.rig.path or self.session.folder / "rig.toml"
        choose_output(self, "Save the rig", suggested, {"Rig file": ".toml"}, self.write)
