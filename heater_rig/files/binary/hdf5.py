"""HDF5: every vector of numbers is a column, and so is each column of a matrix and each field of a compound dataset."""

import mmap
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
from numpy.typing import NDArray

from heater_rig.files.binary.channels import (
    WIDEST_MATRIX,
    Channel,
    ChannelTable,
    Reader,
    as_string,
    matrix_columns,
    stated_unit,
)
from heater_rig.files.columns.table import Column

UNIT_KEYS = ("units", "unit", "Units", "Unit")
_HEAP = b"GCOL\x01\x00\x00\x00"


class Hdf5Table(ChannelTable):
    format = "HDF5"

    def survey(self) -> None:
        with h5py.File(self.path, "r", locking=False) as file:
            self._heaps_checked = file.id.get_create_plist().get_sizes()[1] != 8
            self.metadata = {key: as_string(value) for key, value in self._attributes(file).items()}
            names: list[str] = []
            file.visit(names.append)
            order = {name: place for place, name in enumerate(file)}
            for name in sorted(names, key=lambda name: order[name.partition("/")[0]]):
                self._add_dataset(name, file[name])

    def _add_dataset(self, path: str, dataset: Any) -> None:
        # MATLAB 7.3 files are HDF5, and hold a vector as a matrix of one row.
        if not is_stored(dataset, self.path) or not dataset.size:
            return
        length = max(dataset.shape)
        width = dataset.size // length
        if width > 1 and (dataset.ndim > 2 or dataset.dtype.names or width > WIDEST_MATRIX):
            return
        attributes = self._attributes(dataset)
        if as_string(attributes.get("MATLAB_class")) == "char":
            return
        group, _, name = path.rpartition("/")
        unit = stated_unit(attributes, *UNIT_KEYS)
        for field in dataset.dtype.names or [None]:
            if (dataset.dtype[field] if field else dataset.dtype).kind in "fiub" and not group.startswith("#"):
                for place, column in enumerate([Column(field)] if field else matrix_columns(name, unit, width)):
                    self.add(column, Channel((path, field, place), length), path if field else group)

    def _attributes(self, owner: Any) -> Any:
        if not self._heaps_checked and any(owner.attrs.get_id(key).dtype.hasobject for key in owner.attrs):
            self._heaps_checked = True
            check_heaps(self.path)
        return owner.attrs

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        with h5py.File(self.path, "r", locking=False) as file:

            def read(key: tuple[str, str | None, int], start: int, stop: int) -> NDArray[Any]:
                path, field, place = key
                dataset = file[path]
                along: list[slice | int] = [place for _ in dataset.shape]
                along[dataset.shape.index(max(dataset.shape))] = slice(start, stop)
                return (dataset.fields(field) if field else dataset)[tuple(along)]

            yield read


def is_stored(dataset: Any, path: Path) -> bool:
    """Whether it is an array whose samples are in this file itself."""
    if not isinstance(dataset, h5py.Dataset) or not dataset.shape or dataset.external or dataset.is_virtual:
        return False
    if dataset.size > 10**4 * path.stat().st_size:
        raise ValueError(f"{dataset.name} claims more samples than the file can hold")
    return True


def check_heaps(path: Path) -> None:
    """Strings of variable length are kept in global heaps, where a damaged length makes the library loop for ever."""
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(_HEAP, 0)
        while start >= 0:
            place = start + 16
            end = start + struct.unpack_from("<Q", content, start + 8)[0]
            while place + 16 <= end:
                index, size = struct.unpack_from("<H6xQ", content, place)
                step = 16 + size + -size % 8 if index else size  # object 0 is the free space, its header included
                if step < 16 or place + step > end:
                    raise ValueError(f"the heap at byte {start} has an impossible length")
                place += step
            start = content.find(_HEAP, start + 8)
