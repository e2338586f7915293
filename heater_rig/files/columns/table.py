"""What the reader of every format gives: named columns, then chunks of their values in the file's own units."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from heater_rig.errors import InputError
from heater_rig.units import split_heading

MAX_FILE_BYTES = 200 * 10**9
MAX_LINE_BYTES = 10**6
MAX_COLUMNS = 4096
MAX_UNPACKED_BYTES = 4 * 10**9
CHUNK_ROWS = 2**17
PREVIEW_ROWS = 20
WORKERS = min(os.cpu_count() or 1, 4)

Lines = NDArray[np.int64]
Kind = Literal["number", "stamp", "date", "text"]


@dataclass(frozen=True)
class Column:
    """One column or channel of a file."""

    heading: str
    """As the file spells it."""
    stated_unit: str = ""
    """From a row of units, a channel's properties or the cells themselves."""
    kind: Kind = "number"
    """A stamp has a clock time, and perhaps a date; a date has no clock time."""
    clock: int | None = None
    """The index of this column's time column, where the format says which it is."""
    dated: bool = False
    """Whether its cells hold dates."""

    @property
    def name(self) -> str:
        return split_heading(self.heading)[0]

    @property
    def unit(self) -> str:
        return split_heading(self.heading)[1] or self.stated_unit


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows of some columns."""

    values: dict[int, Any]
    """By column index: floats, or Stamps for stamps and dates."""
    lines: Lines
    """Where each row is in the file, counted from 1."""
    done: float
    """The fraction of the file that has been read."""


def absent(values: Any) -> NDArray[np.bool_]:
    """Which rows of one of a chunk's columns hold nothing."""
    return np.isnan(values if isinstance(values, np.ndarray) else values.seconds)


@contextmanager
def reading_binary(path: Path, format: str) -> Iterator[None]:
    """Report a damaged file for whatever a format's library raises, which can be anything when bytes are wrong."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        cause = " ".join(f"{error}".split())[:120] or type(error).__name__
        raise InputError(
            f"{path}: this {format} file is damaged or cut short ({cause}). Copy it or save it again."
        ) from error


class Table(ABC):
    """A file whose columns are known. It holds nothing open between readings."""

    format: str
    place = "line"
    headings_are_roles = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.columns: list[Column] = []
        self.metadata: dict[str, str] = {}
        self.notes: list[str] = []
        self.warnings: dict[str, str] = {}
        """By subject, so that a second reading of the file repeats none."""
        self.decimal_marks: dict[int, str | None] = {}
        """By column, for cells that are text; None where the file does not show it."""
        self.problem = ""
        """Why the file can be previewed but not used as it is, and the remedy."""

    @abstractmethod
    def chunks(self, wanted: Sequence[int], lenient: bool = False) -> Iterator[Chunk]:
        """Yield the wanted columns. The first tells data from footers. If lenient, what cannot be read is NaN."""

    def preview(self) -> list[tuple[str, ...]]:
        """The first rows, as text."""
        shown: list[list[str]] = []
        for index, column in enumerate(self.columns):
            first = next(self.chunks([index], lenient=True), None) if column.kind != "text" else None
            values = first.values[index][:PREVIEW_ROWS].tolist() if first else []
            shown.append([f"{value:.10g}" if isinstance(value, float) else str(value) for value in values])
        return list(zip_longest(*shown, fillvalue=""))

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def error(self, cause: str, line: int | np.integer | None = None) -> InputError:
        return InputError(f"{self.path}{'' if line is None else f', {self.place} {line}'}: {cause}")

    def damage(self) -> AbstractContextManager[None]:
        return reading_binary(self.path, self.format)

    def check_width(self, columns: int) -> None:
        if columns > MAX_COLUMNS:
            raise self.error(f"it has {columns} columns, and the limit is {MAX_COLUMNS}. Save only those you need.")

    def reference(self, index: int) -> str:
        """How `--column` names a column: by its heading, or by its number if the heading will not do."""
        heading = self.columns[index].heading
        alone = sum(column.heading.lower() == heading.lower() for column in self.columns) == 1
        return heading if heading and alone and '"' not in heading and len(heading) < 60 else f"#{index + 1}"

    def option(self, role: str, index: int, unit: str = "") -> str:
        """The option that gives a column this role, ready to paste into a shell."""
        text = f"{role}={self.reference(index)}{':' if unit else ''}{unit}"
        return f"--column {text}" if all(c.isalnum() or c in "=:_./-" for c in text) else f'--column "{text}"'
