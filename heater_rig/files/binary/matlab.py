"""MATLAB files: every real vector is a column, and so is each column of a matrix, inside structs too."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, assert_never

import numpy as np
from numpy.typing import NDArray

from heater_rig.files.binary.channels import WIDEST_MATRIX, Channel, ChannelTable, Reader, matrix_columns
from heater_rig.files.binary.matlab_elements import Numbers, Opaque, Stream, Struct, Value, Walk
from heater_rig.files.columns.table import Column
from heater_rig.units import parse_unit

HEADER_BYTES = 128
STRUCTS = ("metadata", "units", "headings")
"""The structs in which a file that was written here describes its columns."""


class MatlabTable(ChannelTable):
    format = "MATLAB"

    def survey(self) -> None:
        variables: dict[str, Value] = {}
        with open(self.path, "rb") as file:
            self._order = {b"IM": "<", b"MI": ">"}[file.read(HEADER_BYTES)[-2:]]
            start = HEADER_BYTES
            while start < self.path.stat().st_size:
                stream = Stream(file, start, self._order)
                name, value = Walk(stream).value()
                if isinstance(value, Struct):
                    stream.verify()
                variables[name] = value
                start = stream.end
        variables.pop("", None)  # MATLAB's own store of objects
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
                case Numbers():
                    # Simulink's times are seconds, and a scalar is a setting.
                    is_seconds = name == "tout" or (name == "time" and isinstance(fields.get("signals"), Struct))
                    if value.rows > 1 or name in headings:
                        self._add_numbers(
                            value, headings.get(name, name), "s" if is_seconds else units.get(name, ""), group
                        )
                case Struct() if name == "signals" and all("values" in signal for signal in value.elements):
                    self._add_signals(value, group)
                case Struct():
                    for number, element in enumerate(value.elements, 1):
                        self._add_fields(element, f"{path}({number})" if value.elements[1:] else path, {})
                case Opaque():
                    self.note(f"{path} is an object, such as a table or a timeseries, and is left out.")
                case str() | None:
                    pass
                case _:
                    assert_never(value)

    def _add_signals(self, signals: Struct, group: str) -> None:
        """Simulink's structure with time."""
        for number, signal in enumerate(signals.elements, 1):
            texts = _texts(Struct([signal]))
            unit = next((texts[key] for key in ("units", "unit") if parse_unit(texts.get(key, ""))), "")
            if isinstance(values := signal["values"], Numbers):
                self._add_numbers(values, texts.get("label") or f"signal {number}", unit, group)

    def _add_numbers(self, numbers: Numbers, name: str, unit: str, group: str) -> None:
        """Time runs along the longer side of a matrix."""
        width, length = sorted((numbers.rows, numbers.columns))
        columns: list[Column] = matrix_columns(name, unit, width) if width <= WIDEST_MATRIX else []
        for place, column in enumerate(columns):
            self.add(column, Channel((numbers, place), length), group)

    @contextmanager
    def reader(self) -> Iterator[Reader]:
        with open(self.path, "rb") as file:
            streams: dict[tuple[Numbers, int], Stream] = {}

            def read(key: tuple[Numbers, int], start: int, stop: int) -> NDArray[Any]:
                numbers, place = key
                size = numbers.type.itemsize
                in_rows = numbers.rows < numbers.columns
                if start == 0:
                    streams[key] = Stream(file, numbers.variable, self._order)
                    streams[key].skip_to(numbers.position + (0 if in_rows else place * numbers.rows * size))
                if in_rows:
                    samples = _every(streams[key], numbers, place, stop - start)
                else:
                    samples = np.frombuffer(streams[key].read((stop - start) * size), numbers.type)
                if stop == max(numbers.rows, numbers.columns):
                    streams.pop(key).verify()
                return samples

            yield read


def _every(stream: Stream, numbers: Numbers, row: int, count: int) -> NDArray[Any]:
    """One row of the next `count` columns, which are read a few at a time."""
    pieces = []
    for first in range(0, count, 1024):
        content = stream.read(min(1024, count - first) * numbers.rows * numbers.type.itemsize)
        pieces.append(np.frombuffer(content, numbers.type)[row :: numbers.rows].copy())
    return np.concatenate(pieces)


def _texts(value: Value) -> dict[str, str]:
    fields = value.elements[0] if isinstance(value, Struct) and value.elements else {}
    return {key: text for key, text in fields.items() if isinstance(text, str)}
