"""What a result says of itself: its notes and its faults.

A note is a sentence worth knowing about a number that is right within its band. A fault is a reason to think that a
number is not. The numbers that a fault touches are withheld: they are NaN where the damage has bounds, and the record
is refused where it has none. Whatever is built on a result inherits its faults.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from calibration.samples import DataError, Samples


@dataclass(frozen=True)
class Fault:
    """A reason to think that the numbers from `start_s` to `end_s` are wrong."""

    message: str
    """The cause, its time and the remedy, in whole sentences."""
    start_s: float = -math.inf
    """The first time that is touched; the record's start unless stated."""
    end_s: float = math.inf
    """The last time that is touched; the record's end unless stated."""
    touches: tuple[str, ...] = ()
    """The names of the series or channels that are touched; all of them unless stated."""

    def __str__(self) -> str:
        return self.message


class Checked:
    """A result that carries notes and faults."""

    notes: tuple[str, ...]
    faults: tuple[Fault, ...]

    @property
    def warnings(self) -> tuple[str, ...]:
        """The faults' messages, and then the notes."""
        return tuple(dict.fromkeys([*(fault.message for fault in self.faults), *self.notes]))


def touched(time: Samples, faults: Iterable[Fault], name: str | None = None) -> NDArray[np.bool_]:
    """Return which of the times a fault touches, in the series of that name, or in any if none is named."""
    rows = np.zeros(time.shape, dtype=bool)
    for fault in faults:
        if name is None or not fault.touches or name in fault.touches:
            rows |= (time >= fault.start_s) & (time <= fault.end_s)
    return rows


def refuse_faults(faults: Iterable[Fault], product: str) -> None:
    """Raise a DataError if there is any fault, since nothing with one may become the `product`, such as "a mean"."""
    messages = dict.fromkeys(fault.message for fault in faults)
    if messages:
        raise DataError(f"this cannot give {product}. {' '.join(messages)}")
