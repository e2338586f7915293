"""The history integral I[T](t) = ∫ Ṫ(u)/√(t−u) du, to which the heat flow into a half-space is proportional.

1/√t = (1/√π) ∫ exp(y/2 − eʸ·t) dy, and the trapezoid rule in y turns that into a few dozen decaying modes.
"""

import math

import numpy as np

from calibration.kernels.modes import DEAD, Convolution, Modes
from calibration.samples import DataError, Samples

SPACING = 0.58
"""The step in y. The rule's relative error is 2√2·exp(−π²/SPACING) = 1.2e-7."""


def _root_modes(shortest_s: float, longest_s: float) -> Modes:
    """Modes on a fixed lattice of y. The two geometric tails are summed: into one slow mode, and into the instant."""
    slowest = math.floor(math.log(5e-3 / longest_s) / SPACING)
    fastest = math.ceil(math.log(DEAD / shortest_s) / SPACING)
    rates = np.exp(SPACING * np.arange(slowest, fastest + 1))
    weights = SPACING * np.sqrt(rates / math.pi)
    tail = 1 / math.expm1(SPACING / 2)
    slow_rate = rates[0] / math.expm1(1.5 * SPACING) / tail
    return Modes(
        rates=np.r_[slow_rate, rates], weights=np.r_[weights[0] * tail, weights], instant=weights[-1] / rates[-1] * tail
    )


class History(Convolution):
    """I[T] in K/√s for a piecewise-linear T, block by block. The first sample is the equilibrium, where I = 0.

    `shortest_s` is the shortest time step expected, and `longest_s` the longest record.
    """

    def __init__(self, shortest_s: float, longest_s: float = 1e6) -> None:
        if not 0 < shortest_s < math.inf:
            raise DataError(f"the time step is {shortest_s:g} s. Time must increase from each sample to the next.")
        self._longest_s = max(longest_s, shortest_s)
        super().__init__(_root_modes(shortest_s, self._longest_s))

    def push(self, time: Samples, temperature: Samples) -> Samples:
        """I[T] at each of these times. Any axes of `temperature` before the last are channels."""
        return super().push(time, temperature)

    def _resolve(self, step: float) -> None:
        if self._modes.rates[-1] * step >= DEAD * (1 - 1e-9):
            return
        self._modes = _root_modes(step, self._longest_s)
        self._even = None
        # Until now the added modes settled within every step, so each holds the last slope over its rate.
        added = self._modes.rates[len(self._state) :]
        self._state = np.vstack([self._state, self._slope / added[:, None]])


def history(time: Samples, temperature: Samples) -> Samples:
    """I[T] of a whole record."""
    if len(time) < 2:
        return np.zeros(np.shape(temperature))
    return History(float(time[1] - time[0]), float(time[-1] - time[0])).push(time, temperature)
