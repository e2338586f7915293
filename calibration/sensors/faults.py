"""Faults of a temperature record that no model should be asked to explain: false samples, and readings that stick."""

import numpy as np

from calibration.samples import Samples

FALSE_BY = 8.0
"""Times the noise."""
STUCK_AFTER = 20
"""Steps of the converter. A smooth peak that holds one value for a while was approached by nine at most."""
FEWEST_HELD = 6
STUCK_SECONDS = 0.5
"""For which a reading of the heater cell must hold."""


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
    steps = np.abs(np.diff(values))
    if len(values) <= 2 * held or steps.all() or not (steps > 0).any():
        return None
    changes = np.r_[0, np.cumsum(steps != 0)]
    stops = np.flatnonzero(changes[2 * held :] == changes[held:-held]) + held
    moved = np.abs(values[stops] - values[stops - held]) > max(STUCK_AFTER * steps[steps > 0].min(), 0.05)
    return int(stops[moved][0]) if moved.any() else None
