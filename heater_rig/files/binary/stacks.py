"""The arrays of an HDF5, MATLAB or NumPy file, or of a folder of images, each read some slices at a time."""

import csv
import math
import re
import zipfile
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

import h5py
import numpy as np
from PIL import Image

from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.files.binary.channels import as_string, stated_unit
from heater_rig.files.binary.hdf5 import UNIT_KEYS, check_heaps, is_stored
from heater_rig.files.binary.matlab_elements import NumberReader, Numbers, variables_in
from heater_rig.files.columns.table import reading_binary
from heater_rig.settings.toml_file import encoding_of

PICTURES = (".tif", ".tiff")
TABLES = (".csv", ".tsv", ".txt")
LARGEST_TABLE = 2**28
"""Bytes of one frame as text."""


@dataclass(frozen=True)
class Array:
    """An array of real numbers that stays in its file."""

    shape: tuple[int, ...]
    read: Callable[[int, int], Samples]
    """Gives the slices from one index up to another, of the first axis, or of the last if it is stored `by_columns`."""
    by_columns: bool = False
    unit: str = ""
    attributes: Mapping[str, str] = field(default_factory=dict)

    def whole(self) -> Samples:
        return self.read(0, self.shape[-1 if self.by_columns else 0])


@dataclass(frozen=True)
class Source:
    """What a file or a folder holds."""

    format: str
    arrays: Mapping[str, Array]
    files: tuple[Path, ...]
    time_is_first: bool = False
    """Whether the format's custom says so."""
    attributes: Mapping[str, str] = field(default_factory=dict)


def open_source(path: Path, resources: ExitStack) -> Source:
    """Open a file or a folder, for as long as the `resources` are."""
    if path.is_dir():
        return _folder(path)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file or folder. Check the name.")
    openers = {".npy": _numpy, ".npz": _numpy, ".mat": _matlab, **dict.fromkeys(PICTURES, _pages)}
    opener = _hdf5 if h5py.is_hdf5(path) else openers.get(path.suffix.lower())
    if opener is None:
        raise InputError(f"{path}: this is no stack of frames. Give an HDF5, MATLAB, NumPy or TIFF file, or a folder.")
    with reading_binary(path, {_hdf5: "HDF5", _numpy: "NumPy", _matlab: "MATLAB", _pages: "TIFF"}[opener]):
        return opener(path, resources)


def _hdf5(path: Path, resources: ExitStack) -> Source:
    check_heaps(path)
    file = resources.enter_context(h5py.File(path, "r", locking=False))
    of_matlab = path.suffix.lower() == ".mat"  # its axes are stored in the opposite order
    names: list[str] = []
    file.visit(names.append)

    def array_of(dataset: Any) -> Array:
        return Array(
            shape=dataset.shape[::-1] if of_matlab else dataset.shape,
            read=lambda start, stop: dataset[start:stop].T if of_matlab else dataset[start:stop],
            by_columns=of_matlab,
            unit=stated_unit(dataset.attrs, *UNIT_KEYS),
            attributes=_attributes(dataset),
        )

    stored = [name for name in names if is_stored(file[name], path)]
    arrays = {name: array_of(file[name]) for name in stored if file[name].dtype.kind in "fiu"}
    return Source("HDF5", arrays, (path,), time_is_first=not of_matlab, attributes=_attributes(file))


def _attributes(item: Any) -> dict[str, str]:
    return {key: as_string(value) or str(value)[:100] for key, value in item.attrs.items()}


def _numpy(path: Path, resources: ExitStack) -> Source:
    """Only headers and plain numbers are read, so nothing is unpickled."""
    files: dict[str, IO[bytes]]
    if zipfile.is_zipfile(path) and path.suffix.lower() == ".npz":
        archive = resources.enter_context(zipfile.ZipFile(path))
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        files = {name[:-4]: resources.enter_context(archive.open(name)) for name in names}
    else:
        files = {path.stem: resources.enter_context(path.open("rb"))}
    arrays = {}
    for name, file in files.items():
        version = np.lib.format.read_magic(file)
        header = np.lib.format.read_array_header_1_0 if version == (1, 0) else np.lib.format.read_array_header_2_0
        shape, by_columns, kind = header(file)
        if kind.kind in "fiu":
            arrays[name] = _packed(shape or (1,), by_columns, partial(_numbers_from, file, file.tell(), kind))
    return Source("NumPy", arrays, (path,))


def _numbers_from(file: IO[bytes], origin: int, kind: np.dtype, first: int, count: int) -> Samples:
    file.seek(origin + first * kind.itemsize)
    return np.frombuffer(file.read(count * kind.itemsize), kind)


def _packed(shape: tuple[int, ...], by_columns: bool, numbers: Callable[[int, int], Samples]) -> Array:
    """Return the array whose numbers follow one another. `numbers` gives so many of them, from a first on."""
    others = shape[-2::-1] if by_columns else shape[1:]
    size = math.prod(others)

    def read(start: int, stop: int) -> Samples:
        slices = numbers(start * size, (stop - start) * size).reshape(stop - start, *others)
        return slices.T if by_columns else slices

    return Array(shape, read, by_columns)


def _matlab(path: Path, resources: ExitStack) -> Source:
    file = resources.enter_context(path.open("rb"))
    numeric = {name: value for name, value in variables_in(file).items() if isinstance(value, Numbers)}
    arrays = {name: _packed(each.shape, True, NumberReader(file, each).read) for name, each in numeric.items()}
    return Source("MATLAB", arrays, (path,))


def _pages(path: Path, resources: ExitStack) -> Source:
    picture = resources.enter_context(Image.open(path, formats=["TIFF"]))

    def page(number: int) -> Samples:
        picture.seek(number)
        return _values_of(picture, path)

    stack = _stacked(page, getattr(picture, "n_frames", 1), [path])
    return Source("TIFF", {path.stem: stack}, (path,), time_is_first=True)


def _values_of(picture: Any, path: Path) -> Samples:
    if picture.mode not in ("F", "I", "L") and not picture.mode.startswith("I;16"):
        raise InputError(
            f"{path}: it holds colours, and not temperatures. Export radiometric frames, of 16 or 32 bits."
        )
    return np.asarray(picture)


def _folder(path: Path) -> Source:
    """Frames come in the order of the numbers in their names."""
    shown = [each for each in path.iterdir() if each.is_file() and not each.name.startswith(".")]
    files = [each for each in shown if each.suffix.lower() in PICTURES]
    files = files or [each for each in shown if each.suffix.lower() in TABLES and re.search(r"\d", each.stem)]
    if not files:
        raise InputError(f"{path}: this folder holds no numbered TIFF or CSV frames. Give another.")
    files.sort(
        key=lambda each: [int(part) if part.isdecimal() else part for part in re.split(r"(\d+)", each.name.lower())]
    )
    numbers = np.array([float((re.findall(r"\d+", each.stem) or ["nan"])[-1]) for each in files])
    steps = np.diff(numbers)
    if steps.size > 1 and np.mean(steps == 1) > 0.5 and np.any(steps != 1):
        at = int(np.argmax(steps != 1))
        raise InputError(
            f"{path}: {files[at + 1].name} does not follow {files[at].name}. Restore the frames between, or remove it."
        )

    def frame(number: int) -> Samples:
        if files[number].suffix.lower() in TABLES:
            return _table(files[number])
        with reading_binary(files[number], "TIFF"), Image.open(files[number], formats=["TIFF"]) as picture:
            return _values_of(picture, files[number])

    stack = _stacked(frame, len(files), files)
    return Source("camera's", {path.resolve().name: stack}, tuple(files), time_is_first=True)


def _stacked(frame: Callable[[int], Samples], count: int, files: list[Path]) -> Array:
    shape = frame(0).shape

    def checked(number: int) -> Samples:
        values = frame(number)
        if values.shape != shape:
            raise InputError(
                f"{files[min(number, len(files) - 1)]}: frame {number + 1} has {values.shape} pixels, where the first "
                f"has {shape}. Export them alike."
            )
        return values

    return Array((count, *shape), lambda start, stop: np.array([checked(number) for number in range(start, stop)]))


def _table(path: Path) -> Samples:
    """Return the grid of numbers below whatever a camera's program wrote above it. An empty cell is a dead pixel."""
    content = path.read_bytes() if path.stat().st_size < LARGEST_TABLE else b""
    text = content.decode(encoding_of(content[:4096]) or "cp1252", errors="replace").removeprefix("\ufeff")
    lines = [line for line in text.splitlines() if line.strip(' \t,;"')]
    separator = next((mark for mark in "\t;," if lines and mark in lines[-1]), " ")
    rows = list(csv.reader((line.strip(" ") for line in lines), delimiter=separator, skipinitialspace=True))
    grid: list[list[float]] = []
    for number, row in enumerate(rows, 1):
        values = [value for cell in row if (value := _number(cell)) is not None]
        is_whole = len(row) == len(rows[-1])
        if is_whole and len(values) == len(row):
            grid.append(values)
        elif grid or number == len(rows) or (is_whole and np.isfinite(values).sum() > len(row) / 2):
            raise InputError(f"{path}: row {number} is not a row of {len(rows[-1])} numbers. Export the frame again.")
    if not grid:
        raise InputError(f"{path}: it holds no grid of numbers, or is too large for a frame. Check it.")
    values_read = np.array(grid)
    known = np.flatnonzero(~np.isnan(values_read).all(axis=0))
    values_read = values_read[:, known[0] : known[-1] + 1] if known.size else values_read
    for counted in (values_read[0, 1:], values_read[1:, 0]):
        if counted.size > 3 and np.all(np.diff(counted) == 1) and counted[0] <= 2:
            raise InputError(f"{path}: its first row or column numbers the pixels. Export the temperatures alone.")
    return values_read


def _number(cell: str) -> float | None:
    try:
        return float(cell.replace(",", ".").replace("−", "-") or "nan")
    except ValueError:
        return None
