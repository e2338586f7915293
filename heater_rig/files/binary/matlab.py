"""MATLAB files: every real vector is a column, and so is each column of a matrix, inside structs too."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from heater_rig.files.binary.channels import WIDEST_MATRIX, Channel, ChannelTable, Reader, matrix_columns
from heater_rig.files.binary.matlab_elements import NumberReader, Numbers, Opaque, Value, variables_in
from heater_rig.units import parse_unit

STRUCTS = ("metadata", "units", "headings")
"""The structs in which a file that was written here describes its columns."""


class MatlabTable(ChannelTable):
    format = "MATLAB"

    def survey(self) -> None:
        with open(self.path, "rb") as file:
            variables = variables_in(file)
        self.metadata = _texts(variables.get("metadata"))
        headings = _texts(variables.get("headings"))
        if missing := [name for name in headings if name not in variables]:
            raise ValueError(f"{missing[0]} is missing")
        if headings and not set(STRUCTS) <= variables.keys():
            raise ValueError("its metadata is missing")
        self._add_fields(variables, "", headings)
        objects = [name for name, value in variables.items() if isinstance(value, Opaque)]
        if objects and not self.columns:
            raise self.error(f"{objects[0]} is a table, a timeseries or another object. Save its numbers as arrays.")

    def _add_fields(self, fields: dict[str, Value], group: str, headings: dict[str, str]) -> None:
        """Add the fields of a struct, or the variables of the file, as columns."""
        units = _texts(fields.get("units"))
        for name, value in fields.items():
            path = f"{group}.{name}".lstrip(".")
            match value:
                case Numbers() if max(value.shape) > 1 or name in headings:  # a scalar is a setting
                    # Simulink's times are seconds.
                    is_seconds = name == "tout" or (name == "time" and isinstance(fields.get("signals"), list))
                    self._add_numbers(
                        value, headings.get(name, name), "s" if is_seconds else units.get(name, ""), group
                    )
                case list() if name == "signals" and all("values" in signal for signal in value):
                    for number, signal in enumerate(value, 1):  # Simulink's structure with time
                        texts = _texts([signal])
                        unit = next((texts[key] for key in ("units", "unit") if parse_unit(texts.get(key, ""))), "")
                        self._add_numbers(signal["values"], texts.get("label") or f"signal {number}", unit, group)
                case list():
                    for number, element in enumerate(value, 1):
                        self._add_fields(element, f"{path}({number})" if value[1:] else path, {})
                case Opaque():
                    self.note(f"{path} is an object, such as a table or a timeseries, and is left out.")

    def _add_numbers(self, numbers: Value, name: str, unit: str, group: str) -> None:
        """Add each column of a vector or a matrix. Time runs along its longer side."""
        if not isinstance(numbers, Numbers):
            return
        rows, columns, *more = [*(size for size in numbers.shape if size != 1), 1, 1]
        width, length = sorted((rows, columns))
        if width <= WIDEST_MATRIX and max(more, default=1) == 1:
            for place, column in enumerate(matrix_columns(name, unit, width)):
                self.add(column, Channel((numbers, rows, columns, place), length), group)

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        with open(self.path, "rb") as file:
            readers: dict[object, NumberReader] = {}

            def read(key: tuple[Numbers, int, int, int], start: int, stop: int) -> NDArray[Any]:
                numbers, rows, columns, place = key
                if start == 0:
                    readers[key] = NumberReader(file, numbers)
                own = readers[key]
                if rows >= columns:
                    samples = own.read(place * rows + start, stop - start)
                else:  # a row, of which a few columns are read at a time
                    pieces = (own.read(at * rows, min(1024, stop - at) * rows) for at in range(start, stop, 1024))
                    samples = np.concatenate([piece[place::rows].copy() for piece in pieces])
                if stop == max(rows, columns):
                    readers.pop(key).stream.verify()
                return samples

            yield read


def _texts(value: Value) -> dict[str, str]:
    """Return the fields of a struct that hold text."""
    fields = value[0] if isinstance(value, list) and value else {}
    return {key: text for key, text in fields.items() if isinstance(text, str)}
