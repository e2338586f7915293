"""Notes and tags that are added after a run. They stand in a file beside it, so that its hash never changes."""

import json
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path

from heater_rig.errors import InputError

LONGEST = 10_000


@dataclass(frozen=True)
class Annotation:
    time: str
    """When it was added, in ISO 8601."""
    notes: str
    tags: tuple[str, ...]


def annotations_beside(run: Path) -> Path:
    return run.with_name(f"{run.name}.notes")


def read_annotations(run: Path, run_id: str) -> tuple[Annotation, ...]:
    """Return a run's notes, oldest first, under whichever name in its folder they were added."""
    names = frozenset(name for name in os.listdir(run.parent) if name.endswith(".notes"))
    files = {annotations_beside(run), *_files_by_run(run.parent.resolve(), names).get(run_id, ())}
    found = (added for file in sorted(files) for whose, added in _lines(file) if whose == run_id)
    return tuple(sorted(dict.fromkeys(found), key=lambda added: datetime.fromisoformat(added.time).timestamp()))


@lru_cache(maxsize=16)
def _files_by_run(folder: Path, names: frozenset[str]) -> dict[str, list[Path]]:
    """Read a folder's notes once, and not once for each of its runs."""
    files = defaultdict(list)
    for name in names:
        for run_id in {run_id for run_id, _ in _lines(folder / name)}:
            files[run_id].append(folder / name)
    return files


def _lines(file: Path) -> Iterator[tuple[str, Annotation]]:
    """Yield each note with its run's id. A line that is damaged is passed over."""
    for line in file.read_bytes().splitlines() if os.access(file, os.R_OK) and file.is_file() else ():
        with suppress(ValueError, TypeError, KeyError, RecursionError):
            fields = json.loads(line)
            datetime.fromisoformat(fields["time"])
            yield str(fields["run"]), Annotation(fields["time"], str(fields["notes"]), tuple(map(str, fields["tags"])))


def add_annotation(run: Path, run_id: str, notes: str, tags: Sequence[str]) -> Annotation:
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    added = Annotation(time=now, notes=notes.strip(), tags=tuple(tag.strip() for tag in tags if tag.strip()))
    if not (added.notes or added.tags):
        raise InputError(f"{run}: there is nothing to add. Give notes or a tag.")
    if len(added.notes) + sum(map(len, added.tags)) > LONGEST:
        raise InputError(f"{run}: a note may have {LONGEST} letters. Shorten it.")
    line = json.dumps({"run": run_id, **asdict(added)}, ensure_ascii=False)
    with annotations_beside(run).open("a", encoding="utf-8", errors="replace") as file:
        file.write(f"\n{line}")  # the line end comes first, so that a line which was cut short spoils no other
        file.flush()
        os.fsync(file.fileno())
    _files_by_run.cache_clear()
    return added
