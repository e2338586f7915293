"""The runs in a folder. What was found of each is remembered, so that listing them again opens none."""

import hashlib
import json
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from heater_rig.errors import InputError, explain
from heater_rig.replacing import replacing
from heater_rig.settings.places import own_folder
from heater_rig.version import __version__

AnyPath = str | os.PathLike[str]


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
    operator: str = ""
    notes: str = ""
    """Its own, and then those that were added."""
    tags: tuple[str, ...] = ()
    annotated: str = ""
    """When a note or a tag was last added."""
    simulated: bool = False
    peak_W_m2: float | None = None
    """Of the heater's flux, by the run's own calibration."""
    verdict: str = ""
    """passed, failed, in doubt, or empty where nothing was judged."""
    reduced: bool = True
    """False until the peak and the verdict have been looked for."""

    def matches(self, search: str) -> bool:
        """Whether every word is somewhere in it."""
        texts = [self.path.name, self.outcome, self.reason, self.started, self.profile, self.sample, self.operator]
        held = " ".join([*texts, self.notes, *self.tags, self.verdict, "simulated" if self.simulated else ""])
        return all(word in held.casefold() for word in search.casefold().split())

    def as_json(self) -> dict[str, Any]:
        return vars(self) | {"path": str(self.path)}


class Catalogue:
    """A folder's runs, with those one folder down, where campaigns keep theirs. A damaged file hides no other."""

    def __init__(self, folder: Path) -> None:
        name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]
        self._folder = folder
        self._cache = own_folder() / "runs-listed" / f"{name}.json"
        self._entries: dict[Path, Entry] = {}
        self._stamps: dict[Path, list[str]] = {}
        self._changed = False
        known = self._remembered()
        for path in (path for pattern in ("*.hrun", "*/*.hrun") for path in folder.glob(pattern)):
            stamps = self._stamps[path] = [_stamp(str(path)), _stamp(f"{path}.notes")]
            old_stamps, entry = known.get(path, ([], None))
            if entry is None or old_stamps != stamps:
                self._changed = True
                old = entry if old_stamps[:1] == stamps[:1] else None
                entry = _entry(path)
                if old and entry.outcome == old.outcome:
                    entry = replace(entry, peak_W_m2=old.peak_W_m2, verdict=old.verdict, reduced=old.reduced)
            self._entries[path] = entry

    @property
    def entries(self) -> list[Entry]:
        """Newest first."""
        return sorted(self._entries.values(), key=lambda entry: (entry.started, str(entry.path)), reverse=True)

    def reduce(
        self, progress: Callable[[float], None] = lambda _: None, each: Callable[[Entry], None] = lambda _: None
    ) -> None:
        """Find the peaks and verdicts that are not known, calling `each` after every one, and remember them all."""
        waiting = [entry for entry in self.entries if not entry.reduced]
        try:
            for number, entry in enumerate(waiting):
                from heater_rig.display.findings import peak_and_verdict

                def advanced(fraction: float, number: int = number) -> None:
                    progress((number + fraction) / len(waiting))

                advanced(0.0)
                peak, verdict = peak_and_verdict(entry.path, advanced)
                self._entries[entry.path] = replace(entry, peak_W_m2=peak, verdict=verdict, reduced=True)
                self._changed = True
                each(self._entries[entry.path])
        finally:
            if self._changed:
                self._remember()

    def _remembered(self) -> dict[Path, tuple[list[str], Entry]]:
        known = {}
        with suppress(OSError, ValueError, TypeError, KeyError, RecursionError):
            kept = json.loads(self._cache.read_bytes())
            for stamps, fields in kept["runs"] if kept["version"] == __version__ else ():
                path = self._folder / fields["path"]
                known[path] = stamps, Entry(**fields | {"path": path, "tags": tuple(fields["tags"])})
        return known

    def _remember(self) -> None:
        runs = [
            (self._stamps[path], vars(entry) | {"path": str(path.relative_to(self._folder))})
            for path, entry in self._entries.items()
            if entry.outcome not in ("recording", "unreadable")
        ]
        with suppress(InputError, OSError):
            self._cache.parent.mkdir(parents=True, exist_ok=True)
            with replacing(self._cache, force=True) as temporary:
                temporary.write_text(json.dumps({"version": __version__, "runs": runs}), encoding="utf-8")


def list_runs(folder: AnyPath, search: str = "", progress: Callable[[float], None] = lambda _: None) -> list[Entry]:
    """A folder's runs that hold every word of `search`, newest first. The first listing reduces each run."""
    if not Path(folder).is_dir():
        raise InputError(f"{folder}: this is not a folder. Give the one that holds the runs.")
    catalogue = Catalogue(Path(folder))
    catalogue.reduce(progress)
    return [entry for entry in catalogue.entries if entry.matches(search)]


def annotate(run: AnyPath, notes: str = "", tags: Sequence[str] | str = ()) -> Path:
    """Add notes and tags to a run, with the time, and return the file beside it that holds them.

    Parameters
    ----------
    run : the run file, which does not change.
    notes, tags : a text, and words to search by.
    """
    from heater_rig.runfile import open_run
    from heater_rig.runfile.annotations import add_annotation, annotations_beside

    tags = [tags] if isinstance(tags, str) else list(tags)
    stored = open_run(run)
    add_annotation(stored.path, stored.meta["id"], notes, tags)
    return annotations_beside(stored.path)


def _stamp(path: str) -> str:
    """Changes when the file does."""
    try:
        status = os.stat(path)
    except OSError:
        return ""
    return f"{status.st_size} {status.st_mtime_ns} {status.st_ino}"


def _entry(path: Path) -> Entry:
    from heater_rig.runfile import open_run

    try:
        run = open_run(path)
        added = run.annotations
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
        operator=meta.get("operator", ""),
        notes=run.notes,
        tags=run.tags,
        annotated=added[-1].time if added else "",
        simulated=run.simulated,
        reduced=run.outcome == "recording",
    )
