"""HDF5: a dataset for each column with a `units` attribute, and the metadata as attributes of the root."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from heater_rig.files.writing import Columns, Metadata, unit_of


class _FileThatDefersErrors(io.FileIO):
    """The HDF5 library cannot close a file after a failed write, and may crash. So the failure is kept from it."""

    failure: OSError | None = None

    def write(self, content: Any) -> int:
        left = memoryview(content).cast("B")
        size = len(left)
        try:
            while left and not self.failure:
                left = left[super().write(left) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def raise_failure(self) -> None:
        if self.failure:
            raise self.failure


def write(path: Path, blocks: Iterator[Columns], metadata: Metadata) -> None:
    with new_hdf5(path) as (file, check):
        datasets: dict[str, Any] = {}
        for block in blocks:
            for name, values in block.items():
                if name not in datasets:
                    datasets[name] = _new_column(file, name, values)
                dataset = datasets[name]
                dataset.resize((len(dataset) + len(values),))
                dataset[-len(values) :] = values
            check()
        for key, value in metadata().items():
            describe(file, key, value)


@contextmanager
def new_hdf5(path: Path) -> Iterator[tuple[Any, Callable[[], None]]]:
    """Give the open file, and a function that raises the `OSError` of any write that has failed so far."""
    with _FileThatDefersErrors(path, "w+") as stream:
        try:
            # From version 1.10 on, every structure of the file has a checksum.
            with h5py.File(stream, "w", libver=("v110", "v110"), track_order=True) as file:
                yield file, stream.raise_failure
        finally:
            stream.raise_failure()


def _new_column(file: Any, name: str, first: NDArray[Any]) -> Any:
    text = first.dtype == object
    dataset = file.create_dataset(
        name.replace("/", "_"),
        shape=(0,),
        maxshape=(None,),
        dtype=h5py.string_dtype() if text else first.dtype,
        chunks=(min(max(len(first), 256), 2**15),),
        fletcher32=not text,
    )
    describe(dataset, "units", unit_of(name))
    return dataset


def describe(owner: Any, key: str, text: str) -> None:
    """Set an attribute, as a string of fixed length: the heap of those of variable length has no checksum."""
    if text:
        encoded = text.encode()
        owner.attrs[key] = np.array(encoded, dtype=h5py.string_dtype("utf-8", len(encoded)))
