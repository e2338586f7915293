"""Notes and tags that are added after a run. They stand in a file beside it, so that its hash never changes."""

import json
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from datetime import datetime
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
    """Oldest first. A line that is damaged, or that was left by an earlier run of this name, is passed over."""
    try:
        lines = annotations_beside(run).read_bytes().splitlines()
    except FileNotFoundError:
        return ()
    found = []
    for line in lines:
        try:
            fields = json.loads(line)
            if fields["run"] == run_id:
                tags = tuple(map(str, fields["tags"]))
                found.append(Annotation(time=str(fields["time"]), notes=str(fields["notes"]), tags=tags))
        except (ValueError, TypeError, KeyError, RecursionError):
            continue
    return tuple(found)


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
    return added
