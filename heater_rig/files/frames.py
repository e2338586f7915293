"""A camera's record in HDF5: frames of temperatures, with time as the first axis, read some pixels at a time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.files.binary.channels import as_string, stated_unit
from heater_rig.files.binary.hdf5 import UNIT_KEYS, check_heaps, damage_in, is_stored
from heater_rig.files.columns.roles import is_time
from heater_rig.files.columns.table import Column
from heater_rig.files.record import is_simulated
from heater_rig.units import Unit, parse_unit, split_heading, usual_units

Pixels = tuple[slice, ...]
MAX_FRAMES = 10**7


class Frames:
    """Open for as long as `open_frames` is."""

    def __init__(self, path: Path, file: Any, dataset: str | None, rate_Hz: float | None) -> None:
        self._path = path
        names: list[str] = []
        file.visit(names.append)
        found = ((name, file[name]) for name in names)
        self._arrays = {name: each for name, each in found if is_stored(each, path) and each.dtype.kind in "fiu"}
        self.simulated = is_simulated((key, as_string(value)) for key, value in file.attrs.items())
        self.name, self._unit = self._choose(dataset)
        self._frames = self._arrays[self.name]
        self.shape: tuple[int, ...] = self._frames.shape
        if self.shape[0] > MAX_FRAMES:
            raise InputError(f"{path}: it has {self.shape[0]} frames, and the limit is {MAX_FRAMES}. Split it.")
        self.time = self._time(rate_Hz)

    def kelvin(self, pixels: Pixels) -> Samples:
        """These pixels of every frame."""
        with damage_in(self._path), np.errstate(invalid="ignore"):  # a signalling NaN is only a missing value
            return self._unit.to_si(np.asarray(self._frames[(slice(None), *pixels)], dtype=float))

    def tiles(self, samples: int) -> Iterator[Pixels]:
        """Every pixel once, in tiles of about this many samples."""
        count, *image = self.shape
        width = min(image[-1], max(1, samples // count))
        height = max(1, samples // (count * width))
        for top in range(0, image[0], height) if len(image) == 2 else [None]:
            for left in range(0, image[-1], width):
                across = slice(left, left + width)
                yield (across,) if top is None else (slice(top, top + height), across)

    def scattered(self, samples: int) -> Pixels:
        """A lattice of pixels over the whole image, with about this many samples."""
        count, *image = self.shape
        along = max(2, int((samples / count) ** (1 / len(image))))
        strides = [math.ceil(size / along) for size in image]
        return tuple(slice(stride // 2, None, stride) for stride in strides)

    def _choose(self, dataset: str | None) -> tuple[str, Unit]:
        stacks = [name for name, each in self._arrays.items() if each.ndim in (2, 3) and min(each.shape) > 1]
        name, _, spelling = (dataset or "").strip("/").partition(":")
        deepest = [each for each in stacks if self._arrays[each].ndim == 3] or stacks
        if not name and len(deepest) == 1:
            name = deepest[0]
        if name not in stacks:
            offer = f"Choose one of {', '.join(stacks[:10])} with --dataset." if stacks else "Check the file."
            raise InputError(
                f"{self._path}: it is not clear which dataset of two or three axes holds the frames. {offer}"
            )
        unit = parse_unit(spelling or self._stated_unit(name))
        if unit is None or unit.si != "K":
            raise InputError(
                f"{self._path}: {name} has no unit of temperature. Give it with --dataset {name}:UNIT, where UNIT is "
                f"{usual_units('K')}, or 0.01K for counts."
            )
        return name, unit

    def _stated_unit(self, name: str) -> str:
        return split_heading(name.rpartition("/")[2])[1] or stated_unit(self._arrays[name].attrs, *UNIT_KEYS)

    def _time(self, rate_Hz: float | None) -> Samples:
        count = self.shape[0]
        if rate_Hz is not None:
            if not 0 < rate_Hz < math.inf:
                raise InputError(f"{self._path}: the frames cannot come at {rate_Hz:g} Hz. Give a positive --rate.")
            return np.arange(count) / rate_Hz
        for name, array in self._arrays.items():
            unit = parse_unit(self._stated_unit(name))
            if (
                is_time(Column(name.rpartition("/")[2], self._stated_unit(name)))
                and unit
                and array.size == max(array.shape)
            ):
                if array.size != count:
                    raise InputError(
                        f"{self._path}: {name} has {array.size} times, but {self.name} has the shape {self.shape}. "
                        "Save the frames with time as their first axis."
                    )
                return unit.to_si(np.asarray(array, dtype=float).ravel())
        raise InputError(f"{self._path}: it has no dataset of times with a unit, such as time_s. Give --rate.")


@contextmanager
def open_frames(path: Path, dataset: str | None = None, rate_Hz: float | None = None) -> Iterator[Frames]:
    """`dataset` is `NAME[:UNIT]`, where the file does not make it clear."""
    if not path.is_file() or not h5py.is_hdf5(path):
        raise InputError(f"{path}: there is no such HDF5 file. Save the camera's frames as one.")
    with damage_in(path):
        check_heaps(path)
        file = h5py.File(path, "r", locking=False)
    with file:
        with damage_in(path):
            frames = Frames(path, file, dataset, rate_Hz)
        yield frames
