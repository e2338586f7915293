"""Put the values of a slow module at their true times. Its run file has them as they came: late, and each repeated."""

from collections.abc import Iterable

import numpy as np

from calibration.samples import Samples


class Conversions:
    """One slow input's own samples. Places are sample numbers, and need not be whole."""

    def __init__(self, blocks: Iterable[tuple[np.ndarray, Samples]], period: float, age: float) -> None:
        """`blocks` are the numbers and the raw values of the whole run. `period` and `age` are in samples."""
        places: list[Samples] = []
        values: list[Samples] = []
        last = np.nan
        end = 0
        for numbers, raw in blocks:
            changed = np.diff(raw, prepend=last) != 0
            places.append(numbers[changed] - 0.5)  # it came at some time since the sample before
            values.append(raw[changed])
            last = raw[-1]
            end = numbers[-1]
        came, value = np.concatenate(places), np.concatenate(values)
        # A value that lasted longer than a period was converted again, and last so one period before its successor.
        successors = np.append(came[1:], came[-1] + period * (1 + (end - came[-1]) // period))
        again = np.maximum(came, successors - period)
        self._places = np.column_stack([came, again]).ravel() - age
        self._values = np.repeat(value, 2)

    def at(self, numbers: np.ndarray) -> Samples:
        """Return the values at these samples, or NaN after the last conversion."""
        return np.interp(numbers, self._places, self._values, right=np.nan)
