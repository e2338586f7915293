"""HDF5: a dataset for each column with a `units` attribute, and the metadata as attributes of the root."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from heater_rig.files.writing import Block, Metadata, unit_of


def write(path: Path, blocks: Iterator[Block], metadata: Metadata) -> None:
    # From version 1.10 on, every structure of the file has a checksum; Fletcher-32 gives the samples one.
    with h5py.File(path, "w", libver=("v110", "v110"), track_order=True, locking=False) as file:
        datasets: dict[str, Any] = {}
        for block in blocks:
            for name, values in block.items():
                if name not in datasets:
                    text = values.dtype == object
                    datasets[name] = file.create_dataset(
                        name.replace("/", "_"),
                        shape=(0,),
                        maxshape=(None,),
                        dtype=h5py.string_dtype() if text else values.dtype,
                        chunks=(min(max(len(values), 256), 2**15),),
                        fletcher32=not text,
                    )
                    _describe(datasets[name], "units", unit_of(name))
                dataset = datasets[name]
                dataset.resize((len(dataset) + len(values),))
                dataset[-len(values) :] = values
        for key, value in metadata().items():
            _describe(file, key, value)


def _describe(owner: Any, key: str, text: str) -> None:
    """As a string of fixed length: the heap of those of variable length has no checksum."""
    if text:
        encoded = text.encode()
        owner.attrs[key] = np.array(encoded, dtype=h5py.string_dtype("utf-8", len(encoded)))
