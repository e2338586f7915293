"""The verdicts on a calibration. A failed one holds until the same record passes, wherever the file is taken.

Every verdict goes into a list in the calibration's bench and one in the user's own, under a hash of the
calibration's values. A failure is also added to the calibration's file as a comment, so that it goes along with a copy.
"""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from heater_rig.settings.places import own_folder, rig_file_around

MARK = "# validation: "


@dataclass(frozen=True)
class Verdict:
    """One validation of one calibration."""

    calibration_sha256: str
    """A hash of the calibration's values, so that the verdict holds for a copy and not after a change."""
    record: str
    """The slug run's name."""
    passed: bool
    summary: str = ""
    time: str = ""
    """When it was judged, in ISO 8601."""
    record_sha256: str = ""

    def is_of_the_record_of(self, other: "Verdict") -> bool:
        if self.record_sha256 and other.record_sha256:
            return self.record_sha256 == other.record_sha256
        return self.record == other.record


@cache
def _lines() -> TypeAdapter[Verdict]:
    """Return what reads and writes a verdict. It is built when first needed, which spares the window's start."""
    return TypeAdapter(Verdict)


def verdicts_in(text: str) -> list[Verdict]:
    """Return the verdicts in a file's text. A line that a full disk has torn is passed over."""
    found = []
    for line in text.splitlines():
        with suppress(ValidationError):
            found += [_lines().validate_json(line.removeprefix(MARK))] if line.startswith(MARK) else []
    return found


def listed_verdicts(calibration_file: Path | None = None) -> list[Verdict]:
    """Return every verdict that this user has had, and those of a calibration's bench."""
    lists = filter(Path.is_file, _lists(calibration_file))
    return [each for path in lists for each in verdicts_in(path.read_text(encoding="utf-8", errors="replace"))]


def standing_failures(verdicts: Iterable[Verdict]) -> list[Verdict]:
    """Return the failures that no later pass of the same record has lifted."""
    failures: list[Verdict] = []
    for verdict in sorted(verdicts, key=lambda each: each.time):
        failures = [failure for failure in failures if not failure.is_of_the_record_of(verdict)]
        failures += [] if verdict.passed else [verdict]
    return failures


def keep_verdict(verdict: Verdict, calibration_file: Path | None, in_the_file: bool) -> bool:
    """Add a verdict to the lists, and if so asked to the calibration's file. Return whether any could be written."""
    kept = False
    for path in filter(None, (*_lists(calibration_file), calibration_file if in_the_file else None)):
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(b"\n" + MARK.encode() + _lines().dump_json(verdict))
            kept = True
    return kept


def sha256_without_verdicts(path: Path) -> str:
    """Return the hash that a calibration's file had when it was written."""
    return hashlib.sha256(path.read_bytes().partition(b"\n" + MARK.encode())[0]).hexdigest()


def _lists(calibration_file: Path | None) -> list[Path]:
    """A bench has one list, for its own calibrations and those of its campaigns."""
    rig_file = calibration_file and rig_file_around(calibration_file.parent)
    return [folder / "validations.txt" for folder in (own_folder(), rig_file and rig_file.parent) if folder]
