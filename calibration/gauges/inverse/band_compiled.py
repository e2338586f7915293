"""From the flux over each interval to the flux at each sample, and its band. Each channel is a column."""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.samples import COVERAGE_95, Samples


@compiled
def at_samples(flux: Samples, steps: Samples) -> Samples:
    """The flux at each sample, from its means over the intervals on both sides."""
    count, channels = flux.shape
    values = np.empty((count, channels))
    for sample in range(1, count - 1):
        share = steps[sample] / (steps[sample] + steps[sample + 1])
        for channel in range(channels):
            values[sample, channel] = (1 - share) * flux[sample, channel] + share * flux[sample + 1, channel]
    for channel in range(channels):
        values[0, channel] = 2 * flux[1, channel] - values[1, channel]
        values[-1, channel] = 2 * flux[-1, channel] - values[-2, channel]
    return values


@compiled
def random_variance(flux: Samples, bias: Samples, reach: int, noise: Samples, gain: Samples, lag: float) -> Samples:
    """The variance of the flux at each sample, from all but the gauge's constants. It is the sum of:

    - each channel's `noise` squared, times each sample's `gain`;
    - the mean square of the smoothing's `bias`, within `reach` samples;
    - what sampling hides: half the height of a jump, a tenth of a steady change over a step, and a little of the peak
      for the modes and the mesh, all as a 95 % half-width;
    - the change of the flux within `lag` samples, by which an amplifier's filter may have delayed it.
    """
    count, channels = flux.shape
    variance = np.empty((count, channels))
    least = np.zeros(channels)
    for sample in range(count):
        for channel in range(channels):
            least[channel] = max(least[channel], 1e-4 * abs(flux[sample, channel]))
    window = np.zeros(channels)
    for sample in range(-reach - 1, reach):
        for channel in range(channels):
            window[channel] += bias[min(max(sample, 0), count - 1), channel] ** 2
    share = 1 / (2 * reach + 1)
    for sample in range(count):
        entering = min(sample + reach, count - 1)
        leaving = max(sample - reach - 1, 0)
        at = min(max(sample, 1), count - 3)
        for channel in range(channels):
            window[channel] += bias[entering, channel] ** 2 - bias[leaving, channel] ** 2
        for channel in range(channels):
            change = flux[at + 1, channel] - flux[at, channel]
            kink = flux[at + 2, channel] - flux[at - 1, channel] - 3 * change
            unresolved = (0.25 * abs(kink) + 0.1 * abs(change) + least[channel]) * (1 / COVERAGE_95)
            hidden = abs(window[channel]) * share + unresolved**2 + (lag * change) ** 2
            variance[sample, channel] = noise[channel] ** 2 * gain[sample] + hidden
    return variance


@compiled
def half_widths(flux: Samples, variance: Samples, relative: float, systematic_variance: Samples) -> None:
    """Turn the random and the systematic variance into the whole 95 % half-width and its systematic part, in place.

    `relative` is a further standard uncertainty of the scale. All three arrays are flat.
    """
    for at in range(flux.size):
        systematic = systematic_variance[at] + (relative * flux[at]) ** 2
        variance[at] = COVERAGE_95 * np.sqrt(variance[at] + systematic)
        systematic_variance[at] = COVERAGE_95 * np.sqrt(systematic)
