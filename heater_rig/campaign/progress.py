"""What a campaign has finished, kept beside its results."""

import hashlib
import json
from itertools import chain, count
from pathlib import Path
from typing import Literal

from pydantic import Field

from heater_rig.errors import InputError
from heater_rig.files import replacing
from heater_rig.files.record import file_sha256
from heater_rig.settings.toml_file import Settings, read_text, validate_settings
from heater_rig.settings.validations import sha256_without_verdicts

FILE = "progress.json"


class Entry(Settings):
    basis: str
    """A hash of everything that would make the step a different one."""
    state: Literal["pending", "done", "failed"]
    summary: str = ""
    files: dict[str, str] = Field(default_factory=dict)
    """The SHA-256 of each, by its name in the folder."""
    points: tuple[dict[str, float | None], ...] = ()
    """The points so far, of a hot plate that is not finished."""


class ProgressFile(Settings):
    format: Literal[1] = 1
    campaign: str = ""
    """The name of the file whose progress this is."""
    steps: dict[str, Entry] = Field(default_factory=dict)


class Progress:
    def __init__(self, folder: Path, campaign: Path) -> None:
        self.folder = folder
        self._path = folder / FILE
        self._campaign = campaign.name
        self.entries: dict[str, Entry] = {}
        if self._path.exists():
            try:
                document = json.loads(read_text(self._path))
            except (ValueError, RecursionError) as error:
                raise InputError(
                    f"{self._path}: it is damaged ({error}). Restore it, or move it away to start again."
                ) from None
            stored = validate_settings(ProgressFile, document, self._path)
            other = campaign.parent / stored.campaign
            if other.is_file() and not other.samefile(campaign):
                raise InputError(f"{campaign}: its folder holds the results of {other.name}. Give it another folder.")
            self.entries = dict(stored.steps)

    def entry(self, name: str, basis: str) -> Entry | None:
        """Return what is kept of a step; None if it has changed since, or its files are gone or altered."""
        entry = self.entries.get(name)
        if entry is None or entry.basis != basis:
            return None
        hashes = {self.folder / file: sha256 for file, sha256 in entry.files.items()}
        return entry if all(path.is_file() and result_sha256(path) == hashes[path] for path in hashes) else None

    def record(self, name: str, entry: Entry | None) -> None:
        self.entries = {key: kept for key, kept in (self.entries | {name: entry}).items() if kept}
        stored = ProgressFile(campaign=self._campaign, steps=self.entries)
        with replacing(self._path, force=True) as temporary:
            temporary.write_text(stored.model_dump_json(indent=1), encoding="utf-8")

    def free_path(self, name: str, suffix: str) -> Path:
        """Return a path of this name that is not taken, since a campaign replaces no result."""
        stems = chain([name], (f"{name}.{number}" for number in count(2)))
        paths = (self.folder / f"{stem}{suffix}" for stem in stems)
        return next(path for path in paths if not path.exists())


def result_sha256(path: Path) -> str:
    """Return the hash of a step's file. A verdict that is added to a calibration does not make it another."""
    return sha256_without_verdicts(path) if path.suffix == ".toml" else file_sha256(path)


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]
