"""A quick look at a large record, so that only the channels that may need it get the full search for false samples."""

import numpy as np
from numpy.typing import NDArray

from calibration.gauges.compiling import compiled
from calibration.samples import Samples

MEAN_ROUGHNESS = 6.7
"""The mean size of the fourth differences of white noise, over its standard deviation."""


@compiled
def may_hold_false_samples(values: Samples) -> NDArray[np.bool_]:
    """For each row. It errs towards yes: its limits are below those of `false_samples`."""
    channels, count = values.shape
    suspect = np.zeros(channels, np.bool_)
    rough = np.empty(count - 4)
    for channel in range(channels if count >= 12 else 0):
        row = values[channel]
        total = 0.0
        for at in range(count - 4):
            rough[at] = row[at] + row[at + 4] - 4 * (row[at + 1] + row[at + 3]) + 6 * row[at + 2]
            total += abs(rough[at])
        noise = total / rough.size / MEAN_ROUGHNESS
        peaks = 0
        for at in range(rough.size - 2):
            size = abs(rough[at + 1])
            lopsided = abs(rough[at] - rough[at + 2]) + abs(rough[at] + rough[at + 2] + 4 / 3 * rough[at + 1])
            if (size > 40 * noise) & (lopsided < 0.15 * size + 25 * noise):
                peaks += 1
        first = row[4:12]
        limit = 5 * noise + 1.5 * (first.max() - first.min())
        middle = first.mean()
        suspect[channel] = peaks > 0
        for at in range(4):
            suspect[channel] |= abs(row[at] - middle) > limit
    return suspect
