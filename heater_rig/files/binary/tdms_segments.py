"""What changes from one segment of a TDMS file to the next. npTDMS itself keeps only each property's last value."""

from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from nptdms.reader import TdmsReader

from heater_rig.files.binary.channels import Stretch

SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Change:
    """A channel's properties from one of its samples on."""

    first: int
    properties: dict[str, Any]


class _NotingReader(TdmsReader):
    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(stream)
        self.changes: dict[str, list[Change]] = {}
        self._counts: dict[str, int] = {}

    def _update_object_properties(self, by_path: Any, *others: Any) -> None:
        """npTDMS calls this for each segment, once it has counted that segment's samples."""
        super()._update_object_properties(by_path, *others)
        for path, given in (by_path or {}).items():
            changes = self.changes.setdefault(path, [])
            earlier = changes[-1].properties if changes else {}
            noted = {key: _plain(value) for key, value in given if key.startswith(("wf_", "NI_Scale[", "unit_string"))}
            first = self._counts.get(path, 0)
            if changes and (changes[-1].first == first or all(key not in earlier for key in noted)):
                changes[-1] = Change(changes[-1].first, earlier | noted)  # often written only after the samples
            elif earlier | noted != earlier:
                changes.append(Change(first if changes else 0, earlier | noted))
        self._counts = {path: each.num_values for path, each in self.object_metadata.items()}


def _plain(value: Any) -> Any:
    return value.as_datetime64() if hasattr(value, "as_datetime64") else value


def read_changes(stream: BinaryIO) -> dict[str, list[Change]]:
    """Return how the timing, the scale and the unit of each channel change, by its path."""
    reader = _NotingReader(stream)
    reader.read_metadata()
    return reader.changes


def start_time(properties: Any) -> np.datetime64 | None:
    """Return a waveform's start. LabVIEW gives one with relative time the start of its epoch, 1904."""
    start = properties.get("wf_start_time")
    return start if isinstance(start, np.datetime64) and start > np.datetime64("1971") else None


def stretches_of(changes: list[Change], began: np.datetime64 | None) -> tuple[Stretch, ...]:
    """Return a waveform's evenly timed stretches. A segment that states no new start follows on from the last."""
    stretches: list[Stretch] = []
    stated = None
    for change in changes:
        dated = start_time(change.properties)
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


def first_rescaled(changes: list[Change]) -> int | None:
    """Return the first sample whose scale or unit is not that of the samples before it."""
    scales = [{key: value for key, value in each.properties.items() if not key.startswith("wf_")} for each in changes]
    return next((change.first for change, scale in zip(changes, scales, strict=True) if scale != scales[0]), None)
