"""A camera's record of temperatures: a stack in an HDF5, MATLAB or NumPy file, or a folder of TIFF or CSV frames."""

import hashlib
import math
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Literal

import numpy as np

from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.files.binary.stacks import Array, Source, open_source
from heater_rig.files.columns.roles import is_time
from heater_rig.files.columns.table import Column, reading_binary
from heater_rig.files.record import file_sha256, is_simulated
from heater_rig.units import Unit, parse_unit, split_heading, usual_units

Place = tuple[slice, ...]
TimeAxis = Literal["first", "last"]
MAX_FRAMES = 10**7
MAX_PIXELS = 2**24
"""The most pixels in a frame: four times those of the largest infrared cameras."""
METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "µm": 1e-6, "μm": 1e-6, "in": 0.0254}


def parse_pixel(text: str) -> tuple[float, ...]:
    """Return a pixel's size in m from such as 0.5mm; or its height and its width, from such as 0.5mm,0.6mm."""
    parts = [re.fullmatch(r"\s*(\d*\.?\d+(?:e-?\d+)?)\s*(\D+?)\s*", part.lower()) for part in text.split(",")]
    sizes = tuple(float(part[1]) * METRES[part[2]] for part in parts if part and part[2] in METRES)
    if len(sizes) != len(parts) or len(sizes) > 2:
        raise InputError(
            f"a pixel cannot be {text[:40]}. Write its size with a decimal point and a unit, such as 0.5mm."
        )
    return sizes


class Frames:
    """A stack with time as its first axis, whichever it is in the file. It is open for as long as `open_frames` is."""

    def __init__(
        self, path: Path, source: Source, dataset: str | None, rate_Hz: float | None, time_axis: TimeAxis | None
    ) -> None:
        self._path = path
        self._source = source
        self.simulated = is_simulated(source.attributes)
        self.name, self._unit = self._choose(dataset)
        self._array = source.arrays[self.name]
        times = self._times()
        self._time_is_last = self._is_time_last(time_axis, {len(each) for each in times.values()})
        first, *middle, last = self._array.shape
        self.shape = (last, first, *middle) if self._time_is_last else self._array.shape
        if self.shape[0] > MAX_FRAMES or math.prod(self.shape[1:]) > MAX_PIXELS:
            raise InputError(
                f"{path}: its frames have the shape {self.shape}, and the limits are {MAX_FRAMES} frames of "
                f"{MAX_PIXELS} pixels. Split it, or check --time-axis."
            )
        self.time = self._time(times, rate_Hz)
        self.pixel_m = self._stated_pixel()
        """A pixel's size, if the file states it."""

    def slabs(self, samples: int) -> Iterator[tuple[Place, Samples]]:
        """Yield every temperature once, in kelvin and in the file's order, with its place, about so many at a time."""
        array = self._array
        axis = len(array.shape) - 1 if array.by_columns else 0
        length = max(1, samples * array.shape[axis] // math.prod(array.shape))
        for start in range(0, array.shape[axis], length):
            stop = min(start + length, array.shape[axis])
            # NaN is only a missing value.
            with reading_binary(self._path, self._source.format), np.errstate(all="ignore"):
                kelvin = self._unit.to_si(np.asarray(array.read(start, stop), dtype=np.float32))
            place = [slice(start, stop) if at == axis else slice(None) for at in range(kelvin.ndim)]
            if self._time_is_last:
                place.insert(0, place.pop())
            yield tuple(place), np.moveaxis(kelvin, -1 if self._time_is_last else 0, 0)

    def sha256(self) -> str:
        """Return the file's hash, or the hash of those of a folder's frames."""
        hashes = [file_sha256(path) for path in self._source.files]
        return hashlib.sha256("".join(hashes).encode()).hexdigest() if self._path.is_dir() else hashes[0]

    def _choose(self, dataset: str | None) -> tuple[str, Unit]:
        arrays = self._source.arrays
        stacks = [name for name, each in arrays.items() if len(each.shape) in (2, 3) and min(each.shape) > 1]
        name, _, spelling = (dataset or "").strip("/").partition(":")
        deepest = [each for each in stacks if len(arrays[each].shape) == 3] or stacks
        if not name and len(deepest) == 1:
            name = deepest[0]
        if name not in stacks:
            offer = f"Choose one of {', '.join(stacks[:10])} with --dataset." if stacks else "Check the file."
            raise InputError(
                f"{self._path}: it is not clear which array of two or three axes holds the frames. {offer}"
            )
        unit = parse_unit(spelling or _unit_of(name, arrays[name]))
        if unit is None or unit.si != "K":
            raise InputError(
                f"{self._path}: {name} has no unit of temperature. Give it with --unit, as {usual_units('K')}, or as "
                "0.01K for counts."
            )
        return name, unit

    def _times(self) -> dict[str, Samples]:
        """Return each vector that its name and its unit show to be of times."""
        found = {}
        for name, array in self._source.arrays.items():
            spelling = _unit_of(name, array)
            unit = parse_unit(spelling)
            is_vector = 1 < math.prod(array.shape) == max(array.shape) <= MAX_FRAMES
            if unit and is_vector and is_time(Column(name.rpartition("/")[2], spelling)):
                found[name] = unit.to_si(np.asarray(array.whole(), dtype=float).ravel())
        return found

    def _is_time_last(self, told: TimeAxis | None, counts: set[int]) -> bool:
        shape = self._array.shape
        if told or self._source.time_is_first:
            return told == "last"
        if (shape[0] in counts) == (shape[-1] in counts):
            raise InputError(
                f"{self._path}: {self.name} has the shape {shape}, and time could be either its first or its last "
                "axis. Give --time-axis first or --time-axis last."
            )
        return shape[-1] in counts

    def _time(self, times: dict[str, Samples], rate_Hz: float | None) -> Samples:
        if rate_Hz is not None:
            if not 0 < rate_Hz < math.inf:
                raise InputError(f"{self._path}: the frames cannot come at {rate_Hz:g} Hz. Give a positive --rate.")
            return np.arange(self.shape[0]) / rate_Hz
        for time in times.values():
            if time.size == self.shape[0]:
                return time
        for name, time in times.items():
            raise InputError(
                f"{self._path}: {name} has {time.size} times, but {self.name} has the shape {self._array.shape}. If "
                "time is its other end, say so with --time-axis."
            )
        raise InputError(f"{self._path}: it has no array of times with a unit, such as time_s. Give --rate.")

    def _stated_pixel(self) -> tuple[float, ...] | None:
        stated = dict(self._source.attributes) | dict(self._array.attributes)
        for unit, metres in METRES.items():
            for name in (f"pixel_{unit}", f"pixel_size_{unit}"):
                if name in self._source.arrays and math.prod(self._source.arrays[name].shape) <= 2:
                    return tuple((metres * self._source.arrays[name].whole().ravel()).tolist())
                if sizes := re.findall(r"\d*\.?\d+(?:e[-+]?\d+)?", stated.get(name, ""))[:2]:
                    return tuple(metres * float(size) for size in sizes)
        return None


def _unit_of(name: str, array: Array) -> str:
    own = split_heading(name.rpartition("/")[2])[1]
    return own if parse_unit(own) else array.unit or own


@contextmanager
def open_frames(
    path: Path, dataset: str | None = None, rate_Hz: float | None = None, time_axis: TimeAxis | None = None
) -> Iterator[Frames]:
    """Open a camera's record. `dataset` is `NAME[:UNIT]` or `:UNIT`, where the file does not make it clear."""
    with ExitStack() as resources:
        source = open_source(path, resources)
        with reading_binary(path, source.format):
            frames = Frames(path, source, dataset, rate_Hz, time_axis)
        yield frames
