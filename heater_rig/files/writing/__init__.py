"""Tables out, in the format that the extension names, in bounded memory."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from heater_rig.errors import InputError
from heater_rig.files.columns.table import CHUNK_ROWS
from heater_rig.replacing import Inputs, replacing
from heater_rig.table_formats import WRITERS
from heater_rig.units import split_heading

Columns = dict[str, NDArray[Any]]
Metadata = Callable[[], dict[str, str]]


class DoesNotFit(ValueError):
    """The format cannot hold the table. The message gives the cause and the remedy."""


def write_table(
    path: str | os.PathLike[str],
    blocks: Iterable[Mapping[str, ArrayLike]],
    metadata: Mapping[str, str] | Callable[[], Mapping[str, str]],
    force: bool = False,
    inputs: Inputs = (),
) -> None:
    """Write blocks of columns, whose names end in their units. None of `inputs` is ever replaced.

    Metadata that is callable is asked for after the last block, so it may hold warnings that were found on the way.
    """
    path = Path(path)
    if path.suffix.lower() not in WRITERS and path.suffix.lower() != ".hrun":
        raise InputError(f"{path}: the extension chooses the format. Use one of {', '.join(WRITERS)}.")

    def described() -> dict[str, str]:
        entries = metadata() if callable(metadata) else metadata
        return {str(key): _storable(str(value)) for key, value in entries.items() if value != ""}

    with replacing(path, force, inputs) as temporary:
        writer = import_module(f"{__name__}.{WRITERS[path.suffix.lower()]}")
        try:
            writer.write(temporary, _even(blocks), described)
        except DoesNotFit as error:
            raise InputError(f"{path}: {error}") from None


def unit_of(name: str) -> str:
    """The unit at the end of a column's name, as other programs show it."""
    return split_heading(name)[1].replace("_", "/")


def _storable(text: str) -> str:
    """A file's name may hold bytes that are not text, and most formats end a string at a NUL."""
    return text.encode(errors="replace").decode().replace("\x00", "\ufffd")


def _even(blocks: Iterable[Mapping[str, ArrayLike]]) -> Iterator[Columns]:
    """Yield blocks that are neither empty nor large, with the columns and types of the first."""
    types: dict[str, np.dtype[Any]] = {}
    for block in blocks:
        arrays = {name: np.asarray(values) for name, values in block.items()}
        shapes = {array.shape for array in arrays.values()}
        if shapes <= {(0,)}:
            continue
        types = types or {name: _stored_type(array) for name, array in arrays.items()}
        if arrays.keys() != types.keys() or len(shapes) > 1 or len(next(iter(shapes))) != 1:
            raise DoesNotFit("every block must have the same columns, one-dimensional and of equal length.")
        for start in range(0, shapes.pop()[0], CHUNK_ROWS):
            part = {name: arrays[name][start : start + CHUNK_ROWS] for name in types}
            yield {name: values.astype(types[name], casting="same_kind", copy=False) for name, values in part.items()}
    if not types:
        raise DoesNotFit("there are no rows to write. Check that the record has samples.")


def _stored_type(array: NDArray[Any]) -> np.dtype[Any]:
    return np.dtype(np.int64 if array.dtype.kind in "biu" else np.float64 if array.dtype.kind == "f" else object)
