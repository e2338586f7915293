"""Where files are kept: a bench's in its folder, and the program's own in one that HEATER_RIG_HOME can move."""

import os
from pathlib import Path

from platformdirs import user_config_path

RIG_FILE = "rig.toml"


def own_folder() -> Path:
    """Holds the window's settings and log, saved column assignments, and whatever is done outside any bench."""
    return Path(os.environ.get("HEATER_RIG_HOME") or user_config_path("heater-rig", appauthor=False))


def rig_file_around(folder: Path) -> Path | None:
    """Return the rig file of the bench that a folder belongs to. A campaign's runs lie up to two folders down."""
    folder = folder.resolve()
    return next((each / RIG_FILE for each in (folder, *folder.parents[:2]) if os.path.isfile(each / RIG_FILE)), None)
