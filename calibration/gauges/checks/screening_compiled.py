"""The loops that look for false samples and for jumps."""

import numpy as np
from numpy.typing import NDArray

from calibration.gauges.compiling import compiled
from calibration.samples import Samples

ABRUPT = 8.0
"""A jump departs from the changes around it by this many times their spread. A step of flux on a half-space reaches
5, and 10 where it begins with the record, so three times as much is asked there."""


@compiled
def may_hold_false_samples(time: Samples, values: Samples) -> NDArray[np.bool_]:
    """Return for each row whether it may have a spike or a jump, or begin with a false sample.

    It is a quick look that errs towards yes, so that only those rows get the full search.
    """
    channels, count = values.shape
    suspect = np.zeros(channels, np.bool_)
    third = np.zeros(count + 1)
    for channel in range(channels if count >= 12 else 0):
        row = values[channel]
        total = 0.0
        for at in range(count - 3):
            third[at + 2] = row[at + 3] - row[at] - 3 * (row[at + 2] - row[at + 1])
            total += abs(third[at + 2])
        usual = total / (count - 3)  # 3.6 times the noise
        first = row[4:12]
        found = np.abs(row[:4] - first.mean()).max() > 1.5 * (usual + first.max() - first.min())
        corners = 0
        for at in range(count):
            corners += abs(third[at]) > 6 * usual
        for at in (0, 1, count - 3, count - 2):
            if abs(third[min(max(at, 2), count - 2)]) > 2 * usual:
                found = found or _jump(time, row, at, 3 * usual) != 0
        for at in range(count - 1 if corners else 0):
            if abs(third[at + 1]) > 6 * usual:
                a, b, c, d = third[at], third[at + 1], third[at + 2], third[min(at + 3, count)]
                height = (a - 3 * b + 3 * c - d) / 20  # a spike's third differences are 1, −3, 3, −1
                misfit = np.sqrt(max(a * a + b * b + c * c + d * d - 20 * height**2, 0.0))
                spike = abs(height) > 1.9 * usual and misfit < 0.5 * abs(height) + 2 * usual
                found = found or spike or _jump(time, row, at, 3 * usual) != 0
        suspect[channel] = found
    return suspect


@compiled
def jumps(time: Samples, values: Samples, least: float) -> tuple[NDArray[np.int64], Samples]:
    """Return the samples before which the reading jumps by more than `least`, and the heights."""
    heights = np.zeros(values.size)
    for at in range(values.size - 1):
        before = max(at, 1)
        after = min(at + 1, values.size - 2)
        change = values[at + 1] - values[at]
        if abs(change - values[before] + values[before - 1]) + abs(change - values[after + 1] + values[after]) > least:
            heights[at + 1] = _jump(time, values, at, least)
    places = np.flatnonzero(heights)
    return places, heights[places]


@compiled
def _jump(time: Samples, values: Samples, at: int, least: float) -> float:
    """Return the height of a jump after this sample, or 0.

    The change is set beside the median rate of the seven around it, of which one more may be a jump.
    """
    first = min(max(at - 3, 0), values.size - 8)
    steps = np.diff(time[first : first + 8])
    rates = (values[first + 1 : first + 8] - values[first : first + 7]) / steps
    step = time[at + 1] - time[at]
    usual = np.median(rates)
    height = values[at + 1] - values[at] - usual * step
    if abs(height) <= least or step > 4.5 * steps.min():
        return 0.0
    later = (rates[at - first + 1 : at - first + 3] - usual) * step / height
    if later.size == 2 and later[0] > 0.2 and later[1] > 0.05:
        return 0.0  # it goes on and fades, as a gauge's answer to a step does
    spread = np.sort(np.abs(rates - usual))[4]
    return height if abs(height) > (ABRUPT if at else 3 * ABRUPT) * spread * step else 0.0
