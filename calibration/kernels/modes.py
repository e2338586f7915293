"""Convolution with a sum of decaying exponentials, at a cost per sample that does not grow with the record."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from calibration.samples import DataError, Samples

DEAD = 36.0
"""A mode has decayed to rounding after this many time constants."""

BLOCK = 64
GROUP = 16
CHUNK = 32 * GROUP * BLOCK
"""Samples handled at once: few enough to stay in the processor's cache."""

COMPILE_ABOVE = 20_000
"""Fewer uneven samples than this are done sooner than numba is imported."""


@dataclass(frozen=True)
class Modes:
    """The kernel K(t) = Σ weight·exp(−rate·t) + instant·δ(t)."""

    rates: Samples
    """In 1/s; zero is allowed."""
    weights: Samples
    """Each mode's value at t = 0."""
    instant: float = 0.0
    """The integral of all modes that are too fast to outlive a time step."""


def mean_decay(x: Samples) -> Samples:
    """(1 − exp(−x))/x: what is left at the end of a step of an input spread evenly over it."""
    x = np.maximum(x, 1e-300)
    return -np.expm1(-x) / x


def _decay(x: Samples) -> Samples:
    """exp(−x), cut to zero before it becomes subnormal and slow."""
    return np.where(x < 2 * DEAD, np.exp(-np.minimum(x, 2 * DEAD)), 0.0)


class EvenSteps:
    """The modes' recurrence for one step length, unrolled into matrix products over blocks and groups of blocks."""

    def __init__(self, modes: Modes, step: float) -> None:
        self.step = step
        self._x = modes.rates * step
        powers = _decay(np.outer(self._x, np.arange(BLOCK + 1)))
        self._powers = powers
        self._into = mean_decay(self._x)[:, None] * powers[:, BLOCK - 1 :: -1]
        self._out_of = modes.weights[:, None] * powers[:, 1:]
        response = modes.weights @ self._into[:, ::-1]
        response[0] += modes.instant / step
        lag = np.arange(BLOCK) - np.arange(BLOCK)[:, None]
        self._within = np.where(lag >= 0, response[lag], 0.0)

    @cached_property
    def _block_powers(self) -> Samples:
        return _decay(np.outer(self._x * BLOCK, np.arange(GROUP + 1)))

    @cached_property
    def _across(self) -> Samples:
        lag = np.arange(GROUP + 1) - np.arange(GROUP)[:, None] - 1
        return np.ascontiguousarray(np.where(lag >= 0, self._block_powers[:, lag], 0.0))

    def advance(self, state: Samples, rises: Samples) -> Samples:
        """The output for `rises` (channels, samples). `state` (modes, channels) is updated in place."""
        count = rises.shape[1]
        if count <= BLOCK:
            return self._part_of_a_block(state, rises)
        grouped = count - count % (GROUP * BLOCK)
        blocked = count - count % BLOCK
        parts = []
        if grouped:
            parts.append(self._whole_blocks(state, rises[:, :grouped], GROUP))
        if blocked > grouped:
            parts.append(self._whole_blocks(state, rises[:, grouped:blocked], (blocked - grouped) // BLOCK))
        if count > blocked:
            parts.append(self._part_of_a_block(state, rises[:, blocked:]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def _part_of_a_block(self, state: Samples, rises: Samples) -> Samples:
        count = rises.shape[1]
        output = rises @ self._within[:count, :count] + state.T @ self._out_of[:, :count]
        state *= self._powers[:, count, None]
        state += self._into[:, BLOCK - count :] @ rises.T
        return output

    def _whole_blocks(self, state: Samples, rises: Samples, group: int) -> Samples:
        modes, channels = state.shape
        blocks = rises.reshape(-1, BLOCK)
        gained = (self._into @ blocks.T).reshape(modes, -1, group)
        ends = (gained @ self._across[:, :group, group, None]).reshape(modes, channels, -1)
        carried = np.empty_like(ends)
        for index in range(ends.shape[2]):
            carried[:, :, index] = state
            state *= self._block_powers[:, group, None]
            state += ends[:, :, index]
        starts = gained @ self._across[:, :group, :group]
        starts += np.einsum("mg,ml->mgl", carried.reshape(modes, -1), self._block_powers[:, :group])
        output = blocks @ self._within
        output += starts.reshape(modes, -1).T @ self._out_of
        return output.reshape(rises.shape)


class Convolution:
    """∫ v̇(u) K(t−u) du for a piecewise-linear v, block by block. The first sample is the equilibrium.

    Time runs along the last axis; any axes before it are channels.
    """

    def __init__(self, modes: Modes) -> None:
        self._modes = modes
        self._even: EvenSteps | None = None
        self._state = np.empty((0, 0))
        self._time = np.nan
        self._value = np.empty((0, 1))
        self._slope = np.empty(0)

    def push(self, time: Samples, values: Samples) -> Samples:
        time = np.asarray(time, dtype=float)
        values = np.asarray(values, dtype=float)
        if values.shape[-1:] != time.shape:
            raise DataError(f"there are {time.size} times for values of shape {values.shape}. Give one time for each.")
        output = np.empty(values.shape)
        if not values.size:
            return output
        rows = values.reshape(-1, time.size)
        results = output.reshape(-1, time.size)
        first = 0
        if not self._value.size:
            self._state = np.zeros((self._modes.rates.size, len(rows)))
            self._slope = np.zeros(len(rows))
            self._time = time[0]
            self._value = rows[:, :1].copy()
            results[:, 0] = 0.0
            first = 1
        for start in range(first, time.size, CHUNK):
            part = slice(start, start + CHUNK)
            self._advance(time[part], rows[:, part], results[:, part])
        return output

    def _resolve(self, step: float) -> None:
        """Make sure that the modes reach down to this step. A fixed set of modes is built to do so."""

    def _advance(self, time: Samples, values: Samples, output: Samples) -> None:
        steps = _differences(time, self._time)
        shortest, longest = (steps[0], steps[0]) if time.size == 1 else (steps.min(), steps.max())
        if not shortest > 0:
            raise DataError(f"time does not increase at {time[np.argmin(steps > 0)]:g} s. Sort or split the record.")
        self._resolve(shortest)
        rounding = 1e-15 * max(abs(time[-1]), abs(self._time))
        even = self._even
        if even is not None and max(longest - even.step, even.step - shortest) > rounding:
            even = None
        if even is None and longest - shortest <= rounding and (time.size > 2 or self._even is None):
            even = self._even = EvenSteps(self._modes, (time[-1] - self._time) / time.size)
        width = max(1, CHUNK // time.size)
        for start in range(0, len(values), width):
            some = slice(start, start + width)
            rises = _differences(values[some], self._value[some])
            state = self._state[:, some]
            output[some] = even.advance(state, rises) if even else _uneven(self._modes, state, steps, rises)
            self._slope[some] = rises[:, -1] / steps[-1]
        self._time = time[-1]
        self._value = values[:, -1:].copy()


def _differences(values: Samples, before: Samples | float) -> Samples:
    if values.shape[-1] == 1:
        return values - before
    differences = np.empty(values.shape)
    np.subtract(values[..., :1], before, out=differences[..., :1])
    np.subtract(values[..., 1:], values[..., :-1], out=differences[..., 1:])
    return differences


def _uneven(modes: Modes, state: Samples, steps: Samples, rises: Samples) -> Samples:
    output = modes.instant * rises / steps
    if rises.size > COMPILE_ABOVE:
        from calibration.kernels.modes_compiled import add_uneven

        packed = np.ascontiguousarray(state.T)
        add_uneven(modes.rates, modes.weights, packed, steps, rises, output)
        state[:] = packed.T
        return output
    x = np.outer(steps, modes.rates)
    states = mean_decay(x)[:, :, None] * rises.T[:, None, :]
    previous = state
    for decay, current in zip(_decay(x)[:, :, None], states, strict=True):
        current += decay * previous
        previous = current
    state[:] = previous
    return output + (modes.weights @ states).T
