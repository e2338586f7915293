"""HDF5: every one-dimensional dataset of numbers is a column, and so is every field of a compound one."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import h5py
from numpy.typing import NDArray

from heater_rig.files.channels import Channel, ChannelTable, Reader, as_string, stated_unit
from heater_rig.files.table import Column


class Hdf5Table(ChannelTable):
    format = "HDF5"

    def survey(self) -> None:
        with h5py.File(self.path, "r", locking=False) as file:
            self.metadata = {key: as_string(value) for key, value in file.attrs.items()}
            names: list[str] = []
            file.visit(names.append)
            order = {name: place for place, name in enumerate(file)}
            for name in sorted(names, key=lambda name: order[name.partition("/")[0]]):
                self._add_dataset(name, file[name])

    def _add_dataset(self, path: str, dataset: Any) -> None:
        # MATLAB 7.3 files are HDF5, and hold a vector as a matrix of one row.
        if not isinstance(dataset, h5py.Dataset) or not dataset.shape or max(dataset.shape) != dataset.size:
            return
        if dataset.external or dataset.is_virtual or as_string(dataset.attrs.get("MATLAB_class")) == "char":
            return
        if dataset.size > 10**4 * self.path.stat().st_size:
            raise ValueError(f"{path} claims more samples than the file can hold")
        group, _, name = path.rpartition("/")
        unit = stated_unit(dataset.attrs, "units", "unit", "Units", "Unit")
        for field in dataset.dtype.names or [None]:
            if (dataset.dtype[field] if field else dataset.dtype).kind in "fiub" and not group.startswith("#"):
                column = Column(field) if field else Column(name, unit)
                self.add(column, Channel((path, field), dataset.size), path if field else group)

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        with h5py.File(self.path, "r", locking=False) as file:

            def read(key: tuple[str, str | None], start: int, stop: int) -> NDArray[Any]:
                dataset = file[key[0]]
                along = tuple(slice(start, stop) if size == dataset.size else slice(None) for size in dataset.shape)
                return (dataset.fields(key[1]) if key[1] else dataset)[along].ravel()

            yield read
