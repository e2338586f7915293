"""From the flux over each interval to the flux at each time, and its band. Each channel is a column."""

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.samples import COVERAGE_95, Samples


@compiled
def at_times(flux: Samples, steps: Samples) -> Samples:
    """Return the flux at each time, from its means over the intervals on both sides."""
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
def rise_from_slopes(flux: Samples, steps: Samples, effect: Samples) -> Samples:
    """Return `effect` times the flux's slope in each interval: the lesser of those on its two sides, 0 at a peak."""
    count, channels = flux.shape
    rise = np.zeros((count, channels))
    for sample in range(2, count):
        ahead = min(sample + 1, count - 1)
        from_before = 2 * effect[sample] / (steps[sample - 1] + steps[sample])
        from_after = 2 * effect[sample] / (steps[ahead - 1] + steps[ahead])
        for channel in range(channels):
            before = (flux[sample, channel] - flux[sample - 1, channel]) * from_before
            after = (flux[ahead, channel] - flux[ahead - 1, channel]) * from_after
            rise[sample, channel] = max(min(before, after), min(max(before, after), 0.0))
    return rise


@compiled
def random_variance(flux: Samples, noise: Samples, gain: Samples, lag: Samples) -> Samples:
    """Return the variance of the flux at each time, from all but the gauge's constants. It is the sum of:

    - each channel's `noise` squared, times each time's `gain`;
    - what sampling hides, as a 95 % half-width: half the height of a jump, a twentieth of a steady change over a step,
      and 10⁻⁴ of the peak for the modes and the mesh;
    - the change of the flux within `lag` intervals, by which an amplifier's filter may have delayed it.
    """
    count, channels = flux.shape
    variance = np.empty((count, channels))
    least = np.zeros(channels)
    for sample in range(count):
        for channel in range(channels):
            least[channel] = max(least[channel], 1e-4 * abs(flux[sample, channel]))
    for sample in range(count):
        at = min(max(sample, 1), count - 3)
        for channel in range(channels):
            change = flux[at + 1, channel] - flux[at, channel]
            kink = flux[at + 2, channel] - flux[at - 1, channel] - 3 * change
            unresolved = (0.25 * abs(kink) + 0.05 * abs(change) + least[channel]) * (1 / COVERAGE_95)
            variance[sample, channel] = noise[channel] ** 2 * gain[sample] + unresolved**2 + (lag[sample] * change) ** 2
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
