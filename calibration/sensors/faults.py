"""Faults of a temperature record that no model should be asked to explain: false samples, and readings that stick."""

import numpy as np

from calibration.samples import Samples
from calibration.sensors.noise import ENOUGH, noise_of

FALSE_BY = 8.0
"""Times the noise."""
STUCK_AFTER = 20
"""Steps of the converter. A smooth peak that holds one value for a while was approached by nine at most."""
FEWEST_HELD = 6
STUCK_SECONDS = 0.5
"""For which a reading of the heater cell must hold."""
OPEN_ABOVE_K = 1450.0
OPEN_BELOW_K = 75.0
"""An open input is driven to an end of its thermocouple's table: 1200 °C or more, or −200 °C."""


def false_samples(time: Samples, values: Samples, noise: Samples) -> np.ndarray:
    """Single samples that lie far from a curve which runs smoothly without them. `noise` is that of each row."""
    found = np.zeros(values.shape, bool)
    if values.shape[1] < 12:
        return found
    least = np.maximum(FALSE_BY * noise, 2e-3 * np.ptp(values, axis=1))[:, None]
    rough = np.diff(values, 4)
    row, place = np.nonzero(np.abs(rough[:, 2:-2]) > 6 * least)
    # One false sample shows in the fourth differences as 1, −4, 6, −4, 1, and a kink does not.
    around = rough[row[:, None], place[:, None] + np.arange(5)]
    shape = np.array([1.0, -4, 6, -4, 1])
    height = around @ shape / 70
    alone = np.linalg.norm(around - height[:, None] * shape, axis=1) < 0.6 * np.abs(height) + 12 * noise[row]
    alone &= np.abs(around).argmax(axis=1) == 2
    # So does a true sample on a slope that came early or late, but that one lies on the line between its neighbours.
    at = place + 4
    share = (time[at] - time[at - 1]) / (time[at + 1] - time[at - 1])
    line = values[row, at - 1] + share * (values[row, at + 1] - values[row, at - 1])
    alone &= np.abs(values[row, at] - line - height) < 0.3 * np.abs(height)
    # The corner before a steep rise looks much the same, but goes on as the samples on one side of it did.
    for side in (-1, 1):
        near = values[row[:, None], at[:, None] + side * np.arange(1, 5)]
        for weights in ([2, -1, 0, 0], [1, 0.5, 0, -0.5]):  # straight on from two samples, and from four
            alone &= (values[row, at] - near @ weights) / height > 0.5
    found[row[alone], at[alone]] = True
    # The first samples set the equilibrium, so there a smaller fault matters. It shows only against a flat baseline.
    rest = values[:, 4:12]
    off = (
        np.abs(values[:, :4] - np.median(rest, axis=1, keepdims=True)) > (6 * noise + 2 * np.ptp(rest, axis=1))[:, None]
    )
    found[:, :4] |= off & (off.sum(axis=1, keepdims=True) == 1) & (np.ptp(rest, axis=1) <= 5 * noise)[:, None]
    return found


def stuck_at(values: Samples, held: int) -> int | None:
    """Where a reading that was moving first stops dead for this many samples, as a saturated one does."""
    if len(values) <= 2 * held or not _may_hold(values, held):
        return None
    steps = np.abs(np.diff(values))
    if not (steps > 0).any():
        return None
    changes = np.r_[0, np.cumsum(steps != 0)]
    stops = np.flatnonzero(changes[2 * held :] == changes[held:-held]) + held
    moved = np.abs(values[stops] - values[stops - held]) > max(STUCK_AFTER * steps[steps > 0].min(), 0.05)
    return int(stops[moved][0]) if moved.any() else None


def _may_hold(values: Samples, held: int) -> bool:
    """A quick look. A value that is held so long fills a whole stretch of half that length."""
    length = max(1, held // 2)
    stretches = values[: len(values) - len(values) % length].reshape(-1, length)
    alike = stretches[stretches[:, 0] == stretches[:, -1]]
    return bool((alike == alike[:, :1]).all(axis=1).any())


def open_samples(kelvin: Samples) -> np.ndarray:
    """Where a reading leaps to an end of a thermocouple's table and rests there, with the samples on its way."""
    found = np.zeros(kelvin.size, bool)
    beyond = (kelvin >= OPEN_ABOVE_K) | (kelvin <= OPEN_BELOW_K)
    for start, end in np.flatnonzero(np.diff(beyond, prepend=False, append=False)).reshape(-1, 2):
        if start < 2:
            continue
        rest = kelvin[(start + end) // 2 : end]
        level = np.median(rest)
        steps = np.abs(np.diff(kelvin[: start + 1]))
        first = start
        while first > 1 and steps[first - 2] > 0.01 * abs(level - kelvin[first - 2]):
            first -= 1
        leap = abs(level - kelvin[first - 1])
        sudden = start - first <= 25 and steps[first - 1 :].max() > 0.05 * leap > 5
        rests = np.median(np.abs(rest - level)) < 0.002 * leap
        if sudden and rests:
            # On its way back, it moves faster than the gauge did.
            usual = 10 * np.median(steps[max(0, first - 20) : first]) + 1e-3 * leap
            while end < kelvin.size - 1 and abs(kelvin[end + 1] - kelvin[end]) > usual:
                end += 1
            found[first:end] = True
    return found


def clipped_samples(values: Samples) -> np.ndarray:
    """Where a noisy reading lies exactly on its highest or lowest value, far more often than chance would put it."""
    found = np.zeros(values.size, bool)
    for limit, inward in ((values.max(), -1), (values.min(), 1)):
        on_limit = values == limit
        count = np.count_nonzero(on_limit)
        if count < 4 or count > values.size - 20:
            continue
        noise = noise_of(values[~on_limit])
        away = inward * (values[~on_limit] - limit)
        last_digit = np.diff(np.unique(away[:ENOUGH]), prepend=0.0).min()
        # A computed record rests on its first value, and a coarse one on any.
        noisy = noise > max(last_digit, 1e-6 * away.max()) and np.mean(np.diff(values[~on_limit]) == 0) < 0.3
        # Noise about a flat top can repeat a few times, and a clip so short would hide little there.
        by_chance = 6 if np.count_nonzero(away < 3 * noise) >= 4 else 3
        if noisy and not on_limit[:4].all() and count > by_chance + 2 * np.count_nonzero(away < 1.5 * last_digit):
            found |= on_limit
    return found
