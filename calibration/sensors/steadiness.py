"""Whether a temperature has settled."""

from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples


@dataclass(frozen=True)
class Steadiness:
    temperature: float
    """The latest."""
    slope: float
    """K/s over the window."""
    scatter: float
    """About that line, in kelvin."""
    steady: bool


def judge_steadiness(time: Samples, kelvin: Samples, window: float, slope: float, scatter: float) -> Steadiness:
    """Steady once a whole window lies within this slope and this scatter."""
    recent = time >= time[-1] - window
    if recent.sum() < 3 or not np.isfinite(kelvin[recent]).all():
        return Steadiness(temperature=float(kelvin[-1]), slope=float("nan"), scatter=float("nan"), steady=False)
    elapsed = time[recent] - time[-1]
    line = np.polyfit(elapsed, kelvin[recent], 1)
    spread = float(np.std(kelvin[recent] - np.polyval(line, elapsed), ddof=2))
    steady = time[-1] - time[0] >= window and abs(line[0]) <= slope and spread <= scatter
    return Steadiness(temperature=float(kelvin[-1]), slope=float(line[0]), scatter=spread, steady=bool(steady))
