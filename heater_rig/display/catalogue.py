"""The runs in a folder, and their peak fluxes."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from heater_rig.display.traces import W_CM2, Recording
from heater_rig.errors import InputError, explain
from heater_rig.files import replacing
from heater_rig.runfile import open_run
from heater_rig.version import __version__


@dataclass(frozen=True)
class Entry:
    """One run in a list."""

    path: Path
    outcome: str
    """As the run file has it, or "unreadable"."""
    reason: str
    started: str = ""
    """By the clock of the lab that ran it."""
    profile: str = ""
    sample: str = ""
    notes: str = ""
    simulated: bool = False
    identity: str = ""
    """Changes whenever the peak could."""

    def matches(self, search: str) -> bool:
        """Whether every word is somewhere in it."""
        texts = (self.path.name, self.outcome, self.reason, self.started, self.profile, self.sample, self.notes)
        held = " ".join([*texts, "simulated" if self.simulated else ""]).casefold()
        return all(word in held for word in search.casefold().split())


def list_runs(folder: Path) -> list[Entry]:
    """Newest first, with those one folder down, where campaigns keep theirs. A damaged file hides no other."""
    paths = [path for pattern in ("*.hrun", "*/*.hrun") for path in folder.glob(pattern)]
    return sorted(map(_entry, paths), key=lambda entry: (entry.started, entry.path), reverse=True)


class Peaks:
    """The heater's peak flux in W/cm², by each run's own calibration. It is kept in `cache`, since it takes a while."""

    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._known: dict[str, float] = {}
        with suppress(OSError, ValueError, TypeError, AttributeError, RecursionError):
            self._known = {key: float(value) for key, value in json.loads(cache.read_bytes()).items()}

    def known(self, entry: Entry) -> float | None:
        """None until it has been found, and NaN for a run that has none."""
        return self._known.get(entry.identity) if entry.identity else math.nan

    def find(self, entry: Entry, progress: Callable[[float], None] = lambda _: None) -> None:
        try:
            peak = Recording(entry.path).read(progress, samples=False).peak
        except (InputError, OSError):
            peak = None
        self._known[entry.identity] = peak.flux_W_m2 / W_CM2 if peak else math.nan

    def save(self) -> None:
        found = {key: peak for key, peak in self._known.copy().items() if math.isfinite(peak)}
        with suppress(InputError), replacing(self._cache, force=True) as temporary:
            temporary.write_text(json.dumps(found), encoding="utf-8")


def _entry(path: Path) -> Entry:
    try:
        run = open_run(path)
    except (InputError, OSError) as error:
        return Entry(path=path, outcome="unreadable", reason=explain(error) or "")
    meta = run.meta
    return Entry(
        path=path,
        outcome=run.outcome,
        reason=run.reason,
        started=meta["started"][:19].replace("T", " "),
        profile=meta.get("profile_name") or meta["profile"][:200],
        sample=meta["sample"],
        notes=meta.get("notes", ""),
        simulated=run.simulated,
        identity="" if run.outcome == "recording" else f"{meta['id']} {run.samples} {__version__}",
    )
