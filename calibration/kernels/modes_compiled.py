"""The modes' recurrence on uneven steps, which cannot be unrolled into matrix products."""

import numpy as np
from numba import njit

from calibration.samples import Samples

HALVINGS = 10


@njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy", nogil=True)
def add_uneven(
    rates: Samples, weights: Samples, state: Samples, steps: Samples, rises: Samples, output: Samples
) -> None:
    """Add Σ weight·state to `output` (channels, samples), advancing `state` (channels, modes) in place."""
    decay = np.empty(rates.size)
    gain = np.empty(rates.size)
    for sample in range(steps.size):
        for mode in range(rates.size):
            # A series and repeated doubling vectorise, where a call of expm1 does not.
            x = max(rates[mode] * steps[sample], 1e-100)
            y = -min(x, 40.0) / 2**HALVINGS
            less_one = y + y * y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720 + y / 5040)))))
            for _ in range(HALVINGS):
                less_one *= less_one + 2
            decay[mode] = 1 + less_one
            gain[mode] = -less_one / x
        for channel in range(len(rises)):
            total = 0.0
            rise = rises[channel, sample]
            own = state[channel]
            for mode in range(rates.size):
                own[mode] = decay[mode] * own[mode] + gain[mode] * rise
                total += weights[mode] * own[mode]
            output[channel, sample] += total
