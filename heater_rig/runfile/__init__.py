"""The run file: one SQLite database that holds the raw samples, the events, and the whole set-up."""

from heater_rig.runfile.reader import Event, StoredRun, open_run
from heater_rig.runfile.schema import is_run_file

__all__ = ["Event", "StoredRun", "is_run_file", "open_run"]
