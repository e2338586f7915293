"""A settings file that several forms edit together."""

from functools import reduce
from operator import getitem
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal

from heater_rig.replacing import replacing
from heater_rig.settings.draft import Draft
from heater_rig.settings.toml_file import Place, Settings


class Editing(QObject):
    replaced = Signal()
    """Every field must read its value again."""
    changed = Signal()

    def __init__(self, model: type[Settings], text: str, parent: QObject) -> None:
        super().__init__(parent)
        self._model = model
        self.home: Path | None = None
        """The file's folder."""
        self.load(text)
        self.mark_saved()

    @property
    def modified(self) -> bool:
        return self.draft.text != self._saved

    def load(self, text: str) -> None:
        self.draft = Draft(self._model, text)
        self.restructured()

    def mark_saved(self) -> None:
        self._saved = self.draft.text
        self.changed.emit()

    def write(self, path: Path, force: bool = False) -> None:
        with replacing(path, force) as temporary:
            temporary.write_text(self.draft.text, encoding="utf-8")
        self.mark_saved()

    def set(self, place: Place, value: object) -> None:
        self.draft.set(place, value)
        self._find_problems()
        self.changed.emit()

    def restructured(self) -> None:
        """Tell the forms that the draft was changed other than through one of their fields."""
        self._find_problems()
        self.replaced.emit()
        self.changed.emit()

    def in_force(self, place: Place) -> object:
        """Return what holds for a key that is left out, or None if that is not known."""
        try:
            return reduce(getitem, place, self._values)
        except (LookupError, TypeError):
            return None

    def _find_problems(self) -> None:
        self._values: Any = self.draft.values_in_force()
        self.problems = {} if self._values else self.draft.problems()

    def problems_in_words(self) -> list[str]:
        def named(place: Place) -> str:
            return " ".join(str(key + 1) if isinstance(key, int) else key for key in place[:3])

        return [f"{named(place)}: {cause}" if place else cause for place, cause in self.problems.items()]
