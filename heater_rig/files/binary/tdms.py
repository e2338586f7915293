"""NI TDMS, with its scaling and waveform timing, through npTDMS."""

import io
import logging
import re
import struct
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager
from nptdms.reader import TdmsReader
from numpy.typing import NDArray

from heater_rig.files.binary.channels import Channel, ChannelTable, Reader, Stretch, as_string, stated_unit
from heater_rig.files.columns.table import Column

# TDMS has no checksums, and a file cut between segments looks whole. What is written here says what it should hold.
CHECKSUM = "heater_rig_crc32"
UNFINISHED = "unfinished"

KNOWN_SCALES = (
    "Add",
    "AdvancedAPI",
    "Linear",
    "Polynomial",
    "RTD",
    "Strain",
    "Subtract",
    "Table",
    "Thermistor",
    "Thermocouple",
)

MOST_SCALES = 100
"""The longest chain of scales that is believed. npTDMS makes room for as many as a file claims."""

_LEAD_IN = 28
_SCALE_TYPE = re.compile(r"NI_Scale\[(\d+)\]_Scale_Type")
_BIG_ENDIAN = 1 << 6
SECOND = np.timedelta64(1, "s")


def description_checksum(metadata: Mapping[str, str], channels: Mapping[str, tuple[str, int, object]]) -> str:
    """Return a checksum of the file's properties, and each channel's name, unit, length and checksum."""
    return str(zlib.crc32(ascii((sorted(metadata.items()), sorted(channels.items()))).encode()))


class TdmsTable(ChannelTable):
    format = "TDMS"

    def survey(self) -> None:
        self._check_segments()
        with self._open() as file:
            self.metadata = {key: as_string(value) for key, value in file.properties.items()}
            channels = [channel for group in file.groups() for channel in group.channels()]
            self._check_description(channels)
            _check_scale_counts([file, *file.groups(), *channels])
            self._starts = {c.path: c[0] for c in channels if len(c) and c.dtype.kind == "M"}
            channels = [channel for channel in channels if len(channel) and channel.dtype.kind in "fiubM"]
            with _BoundedFile(self.path) as stream:
                reader = _ChangeReader(stream)
                reader.read_metadata()
            changes = reader.changes
            starts = [_start_time(change.properties) for c in channels for change in changes.get(c.path, [])[:1]]
            began = min((start for start in starts if start is not None), default=None)
            self._origin = min(self._starts.values(), default=None)
            clocks: dict[object, int] = {}
            for channel in channels:
                owners = (channel, file[channel.group_name], file)
                own = [change for change in changes.get(channel.path, []) if change.first < len(channel)]
                scale = _unusable_scale([owner.properties for owner in owners])
                if rescaled := _first_rescaled(changes.get(channel.path, [])):
                    scale = f"a scale or unit that changes at sample {rescaled + 1}"
                self._add_channel(channel, clocks, _stretches_of(own, began), scale)
        if clocks:
            self.notes.append("Time is counted from each waveform's start and increment, unless it has a time channel.")

    def _add_channel(
        self, channel: Any, clocks: dict[object, int], stretches: tuple[Stretch, ...], unusable_scale: str
    ) -> None:
        properties = channel.properties
        key = (channel.group_name, channel.name)
        clock = None
        if channel.path in self._starts:
            name = channel.name if "time" in channel.name.lower() else f"{channel.name} time"
            self.add(Column(name, "s"), Channel(key, len(channel)), channel.group_name)
            return
        if stretches and all(stretch.step > 0 for stretch in stretches):
            unit = as_string(properties.get("wf_xunit_string") or "s")
            timing = (stretches, len(channel), unit)
            if timing not in clocks:
                heading = f"time of {channel.name}" if clocks else "waveform time"
                clocks[timing] = self.add(Column(heading, unit), Channel(None, len(channel), stretches))
            clock = clocks[timing]
        column = Column(channel.name, stated_unit(properties, "unit_string", "NI_UnitDescription"), clock=clock)
        problem = ""
        if unusable_scale:
            problem = self.warnings[f"scale {channel.path}"] = (
                f"Channel {channel.name} has {unusable_scale}, which cannot be applied here, so its values are not "
                "read. Save it from LabVIEW or DIAdem with its scale applied."
            )
        source = Channel(key, len(channel), checksum=properties.get(CHECKSUM), problem=problem)
        self.add(column, source, channel.group_name)

    def _check_description(self, channels: list[Any]) -> None:
        stated = self.metadata.pop(CHECKSUM, None)
        if stated is None and not any(CHECKSUM in channel.properties for channel in channels):
            return
        found = {c.name: (c.properties.get("unit_string"), len(c), c.properties.get(CHECKSUM)) for c in channels}
        if stated != description_checksum(self.metadata, found):
            raise ValueError("its end is missing" if stated == UNFINISHED else "it does not match its checksum")

    def _check_segments(self) -> None:
        """npTDMS believes the lengths that it reads, and stops quietly at a damaged segment."""
        size = self.path.stat().st_size
        start = 0
        with open(self.path, "rb") as file:
            while start < size:
                file.seek(start)
                lead = file.read(_LEAD_IN)
                if len(lead) == _LEAD_IN and lead[:4] != b"TDSm":
                    raise ValueError(f"no segment starts at byte {start}")
                order = ">" if lead[4:5] and lead[4] & _BIG_ENDIAN else "<"
                length, described = struct.unpack(f"{order}QQ", lead[12:]) if len(lead) == _LEAD_IN else (size, 0)
                if described > length:
                    raise ValueError(f"the segment at byte {start} has impossible lengths")
                start += _LEAD_IN + length
        if start > size:
            self.warnings["cut"] = "The file is cut short. The samples before the cut are read."

    @contextmanager
    def _open(self) -> Iterator[Any]:
        def keep(record: logging.LogRecord) -> bool:
            """What npTDMS would print becomes a warning of the record."""
            self.warnings.setdefault(str(record.msg), f"The TDMS reader reports: {record.getMessage()[:200]}")
            return False

        log_manager.set_level(logging.WARNING)
        log_manager.console_handler.addFilter(keep)
        try:
            # Given a name, npTDMS would trust a .tdms_index file beside it, which may be stale.
            with _BoundedFile(self.path) as stream, TdmsFile.open(stream) as file:
                yield file
        finally:
            log_manager.console_handler.removeFilter(keep)

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        with self._open() as file:

            def read(key: tuple[str, str], start: int, stop: int) -> NDArray[Any]:
                samples = file[key[0]][key[1]].read_data(start, stop - start)
                return (samples - self._origin) / SECOND if samples.dtype.kind == "M" else samples

            yield read


class _BoundedFile(io.BufferedReader):
    """Python makes room for as many bytes as are asked for, and npTDMS asks for what a damaged length says."""

    def __init__(self, path: Path) -> None:
        self._size = path.stat().st_size
        super().__init__(io.FileIO(path))

    def read(self, size: int | None = -1, /) -> bytes:
        return super().read(size and min(size, self._size))


def _check_scale_counts(owners: list[Any]) -> None:
    for owner in owners:
        numbers = [int(found[1]) for key in owner.properties if (found := _SCALE_TYPE.match(key))]
        if max([int(owner.properties.get("NI_Number_Of_Scales", 0)), *numbers]) > MOST_SCALES:
            raise ValueError("it claims an impossible number of scales")


def _unusable_scale(owners: list[Any]) -> str:
    """Describe a scale that npTDMS would pass over, giving raw values: the channel's, its group's or the file's."""
    for properties in owners:
        if properties.get("NI_Scaling_Status") == "scaled" or not any("NI_Scale[" in key for key in properties):
            continue
        types = [as_string(value) for key, value in properties.items() if _SCALE_TYPE.match(key)]
        if unknown := [each for each in types if each not in KNOWN_SCALES]:
            return f"a scale of the type {unknown[0][:40] or 'unnamed'}"
        return (
            "a scale that is only partly described"
            if int(properties.get("NI_Number_Of_Scales", len(types))) < 1
            else ""
        )
    return ""


@dataclass(frozen=True)
class _Change:
    """A channel's properties from one of its samples on."""

    first: int
    properties: dict[str, Any]


class _ChangeReader(TdmsReader):
    """Notes how each channel's timing, scale and unit change. npTDMS itself keeps only each property's last value."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(stream)
        self.changes: dict[str, list[_Change]] = {}
        self._counts: dict[str, int] = {}

    def _update_object_properties(self, by_path: Any, *others: Any) -> None:
        """npTDMS calls this for each segment, once it has counted that segment's samples."""
        super()._update_object_properties(by_path, *others)
        for path, given in (by_path or {}).items():
            changes = self.changes.setdefault(path, [])
            earlier = changes[-1].properties if changes else {}
            noted = {key: value for key, value in given if key.startswith(("wf_", "NI_Scale[", "unit_string"))}
            noted |= {key: value.as_datetime64() for key, value in noted.items() if hasattr(value, "as_datetime64")}
            first = self._counts.get(path, 0)
            if changes and (changes[-1].first == first or all(key not in earlier for key in noted)):
                changes[-1] = _Change(changes[-1].first, earlier | noted)  # often written only after the samples
            elif earlier | noted != earlier:
                changes.append(_Change(first if changes else 0, earlier | noted))
        self._counts = {path: each.num_values for path, each in self.object_metadata.items()}


def _start_time(properties: Any) -> np.datetime64 | None:
    """Return a waveform's start. LabVIEW gives one with relative time the start of its epoch, 1904."""
    start = properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > np.datetime64("1971") else None


def _stretches_of(changes: list[_Change], began: np.datetime64 | None) -> tuple[Stretch, ...]:
    """Return a waveform's evenly timed stretches. A segment that states no new start follows on from the last."""
    stretches: list[Stretch] = []
    stated = None
    for change in changes:
        dated = _start_time(change.properties)
        start = float(change.properties.get("wf_start_offset", 0))
        start += 0 if dated is None or began is None else float((dated - began) / SECOND)
        is_restated, stated = start != stated, start
        step = float(change.properties.get("wf_increment", 0))
        if stretches:
            last = stretches[-1]
            due = last.start + last.step * (change.first - last.first)
            # A start that the computer's clock stamped is less exact than the sample clock.
            start = start if is_restated and abs(start - due) > last.step / 2 else due
            if start == due and step == last.step:
                continue
        stretches.append(Stretch(first=change.first, start=start, step=step))
    return tuple(stretches)


def _first_rescaled(changes: list[_Change]) -> int | None:
    """Return the first sample whose scale or unit is not that of the samples before it."""
    scales = [{key: value for key, value in each.properties.items() if not key.startswith("wf_")} for each in changes]
    return next((change.first for change, scale in zip(changes, scales, strict=True) if scale != scales[0]), None)
