"""Where the application keeps its own files. HEATER_RIG_HOME moves all of them to one folder."""

import os
from pathlib import Path

from platformdirs import user_documents_path
from PySide6.QtCore import QSettings

from heater_rig.settings.places import own_folder

MOST_RECENT = 8


def default_runs_folder() -> Path:
    return own_folder() / "runs" if os.environ.get("HEATER_RIG_HOME") else user_documents_path() / "heater-rig"


def remembered() -> QSettings:
    return QSettings(str(own_folder() / "window.ini"), QSettings.Format.IniFormat)


def recent_benches() -> list[Path]:
    """Return the rig files that were opened, the latest first."""
    return [Path(line) for line in str(remembered().value("recent", "")).splitlines()]


def remember_bench(rig_file: Path) -> None:
    latest = list(dict.fromkeys([rig_file, *recent_benches()]))[:MOST_RECENT]
    remembered().setValue("recent", "\n".join(map(str, latest)))


def unused(path: Path) -> Path:
    """This path, or if it is taken the first like it with a number added."""
    found = path
    number = 1
    while os.path.lexists(found):
        number += 1
        found = path.with_stem(f"{path.stem}-{number}")
    return found


def relative(path: Path, folder: Path | None) -> str:
    """As a file in `folder` should name it, so that the two can be moved together."""
    path = path.resolve()
    return (path.relative_to(folder.resolve()) if folder and path.is_relative_to(folder.resolve()) else path).as_posix()
