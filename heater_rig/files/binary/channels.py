"""Files that hold named arrays: TDMS, HDF5 and MATLAB."""

import zlib
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from heater_rig.files.columns.roles import is_time
from heater_rig.files.columns.table import CHUNK_ROWS, Chunk, Column, Table
from heater_rig.units import parse_unit, split_heading

WIDEST_MATRIX = 1024
"""A matrix with more columns and more rows than this is an image or a model, and no table."""
Reader = Callable[[Any, int, int], NDArray[Any]]
"""Gives the samples of the channel with this key, from a start to a stop."""


class Stretch(NamedTuple):
    """Evenly spaced times, from the sample numbered `first` on."""

    first: int
    start: float
    step: float


@dataclass(frozen=True)
class Channel:
    """Where a column's samples are."""

    key: Any
    """What the format's library finds it by; None for times that are counted."""
    length: int
    """Its number of samples."""
    timing: tuple[Stretch, ...] = ()
    """The times that are counted."""
    checksum: int | None = None
    """The CRC-32 of its samples, if the writer left one."""
    problem: str = ""
    """Why its samples cannot be used, and the remedy."""


class ChannelTable(Table):
    place = "sample"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.channels: list[Channel] = []
        self._groups: list[str] = []
        with self.damage():
            self.survey()
        if not any(channel.length for channel in self.channels):
            raise self.error("there are no data: no channel holds numbers. Check that this is the right file.")
        self._tell_apart()

    @abstractmethod
    def survey(self) -> None:
        """Add the channels and the metadata."""

    @abstractmethod
    def reader(self) -> AbstractContextManager[Reader]:
        """Open the file."""

    def add(self, column: Column, channel: Channel, group: str = "") -> int:
        self.columns.append(column)
        self.channels.append(channel)
        self._groups.append(group)
        self.check_width(len(self.columns))
        return len(self.columns) - 1

    def _tell_apart(self) -> None:
        """Channels of one name take their groups' names, and each group that has a time channel keeps to it."""
        times: dict[str, list[int]] = {}
        for index, column in enumerate(self.columns):
            if self.channels[index].key is not None and is_time(column):
                times.setdefault(self._groups[index], []).append(index)
        headings = [column.heading for column in self.columns]
        for index, (column, group) in enumerate(zip(self.columns, self._groups, strict=True)):
            own = times.get(group, [])
            if len(own) == 1 and index != own[0] and self.channels[index].key is not None:
                column = replace(column, clock=own[0]) if column.clock is not None or len(times) > 1 else column
            if group and headings.count(column.heading) > 1:
                column = replace(column, heading=f"{group}/{column.heading}")
            self.columns[index] = column

    def chunks(self, wanted: Sequence[int], lenient: bool = False) -> Iterator[Chunk]:
        total = max(self.channels[index].length for index in wanted)
        sums = dict.fromkeys(wanted, 0)
        for index in wanted:
            if self.channels[index].problem and not lenient:
                raise self.error(self.channels[index].problem)
        with self.damage(), self.reader() as read:
            for start in range(0, total, CHUNK_ROWS):
                stop = min(start + CHUNK_ROWS, total)
                values = {}
                for index in wanted:
                    channel = self.channels[index]
                    end = max(min(stop, channel.length), start)
                    values[index] = np.full(stop - start, np.nan)
                    if channel.key is None:
                        values[index][: end - start] = _times(channel.timing, np.arange(start, end))
                    elif end > start and not channel.problem:
                        stored = read(channel.key, start, end)
                        with np.errstate(invalid="ignore"):
                            values[index][: end - start] = stored
                            values[index] *= 1  # a signalling NaN would warn at its first use
                        if channel.checksum is not None:
                            sums[index] = zlib.crc32(np.ascontiguousarray(stored).data, sums[index])
                            if end == channel.length and sums[index] != channel.checksum:
                                raise ValueError(f"the checksum of {self.columns[index].heading} is wrong")
                yield Chunk(values, np.arange(start + 1, stop + 1), stop / total)


def _times(timing: tuple[Stretch, ...], numbers: NDArray[Any]) -> NDArray[Any]:
    stretches = np.array(timing)
    first, start, step = stretches[np.searchsorted(stretches[:, 0], numbers, side="right") - 1].T
    return start + step * (numbers - first)


def matrix_columns(name: str, unit: str, count: int) -> list[Column]:
    """The columns of a matrix have no names, so they are numbered."""
    if count == 1:
        return [Column(name, unit)]
    stem, own_unit = split_heading(name)
    return [Column(f"{stem}({number})", own_unit or unit) for number in range(1, count + 1)]


def stated_unit(properties: Any, *keys: str) -> str:
    """The first of these properties that is a known unit, or else the first that is there."""
    texts = [as_string(properties[key]) for key in keys if key in properties]
    return next((text for text in texts if parse_unit(text)), texts[0] if texts else "")


def as_string(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
