"""Where the program keeps its own files. HEATER_RIG_HOME moves all of them to one folder."""

import os
from pathlib import Path

from platformdirs import user_config_path


def own_folder() -> Path:
    """Holds the window's settings and log, saved column assignments, the lab's presets and the list of runs."""
    return Path(os.environ.get("HEATER_RIG_HOME") or user_config_path("heater-rig", appauthor=False))
