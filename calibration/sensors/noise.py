"""A sensor's noise, measured through whatever smooth signal it lies on."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples, block_means

ENOUGH = 50_000
"""More samples than this make no estimate here usefully better."""
LONGEST_BLOCK = 128
"""Noise that is correlated over more samples than this cannot be told from a signal."""
FEWEST_BLOCKS = 24
LEVEL = 1.35
"""The noise's density has levelled off once halving the frequency raises it by less than this factor."""
MAINS_HZ = (50.0, 60.0)


def noise_of(values: Samples) -> float:
    """The standard deviation of white noise, from third differences, with steps and spikes left out."""
    return float(noise_of_each(values[None])[0])


def noise_of_each(rows: Samples, order: int = 3) -> Samples:
    """`noise_of` each row, from differences of this order."""
    if rows.shape[1] < order + 3:
        return np.zeros(len(rows))
    rough = np.abs(np.diff(rows[:, :ENOUGH], order))
    place = 3 * rough.shape[1] // 4
    upper_quartile = np.partition(rough, place)[:, place, None]
    usual = rough <= 4 * upper_quartile
    kept = np.where(usual, rough, 0.0)
    mean_square = np.einsum("cn,cn->c", kept, kept) / np.maximum(np.count_nonzero(usual, axis=1), 1)
    return np.sqrt(mean_square / math.comb(2 * order, order))


class Rounding:
    """The converter's step: the least change so far, once several values have been held; until then 0."""

    HELD = 4

    def __init__(self) -> None:
        self._last = np.full(2, np.nan)
        self._step = np.inf
        self._held = 0

    def push(self, values: Samples) -> Samples:
        joined = np.r_[self._last, values]
        steps = np.abs(np.diff(joined))
        least = np.minimum.accumulate(np.r_[self._step, np.where(steps[1:] > 0, steps[1:], np.inf)])
        stops = (steps[1:] == 0) & (steps[:-1] > 0)
        held = np.cumsum(np.r_[self._held, stops])
        self._last = joined[-2:]
        self._step = least[-1]
        self._held = held[-1]
        return np.where(held >= self.HELD, least, 0.0)[1:]


def rounding_noise(values: Samples) -> float:
    """The standard deviation that the last digit of a logger adds, or zero if no last digit shows."""
    moving = int(np.argmax(values != values[0]))
    some = values[moving : moving + ENOUGH]
    if not np.any(some[1:] == some[:-1]):
        return 0.0
    return float(Rounding().push(some[np.isfinite(some)])[-1]) / math.sqrt(12)


@dataclass(frozen=True)
class NoiseCorrelation:
    """Noise that may have passed a low-pass filter, so that each sample's is like the next one's."""

    deviation: float
    """The standard deviation of one sample."""
    white_equivalent: float
    """That of white noise which is as strong at low frequencies. It is what a mean or a smoothed rate is left with."""

    @property
    def filtered(self) -> bool:
        return self.white_equivalent > self.deviation

    @property
    def lag(self) -> float:
        """In samples: how far a first-order filter that gave this noise delays the signal."""
        return ((self.white_equivalent / self.deviation) ** 2 - 1) / 2 if self.filtered else 0.0


def noise_correlation(values: Samples) -> NoiseCorrelation:
    """Of evenly spaced samples with none missing. They need no baseline.

    The means of ever longer blocks show the noise's density at ever lower frequencies. That of white noise is level
    from the start. That of filtered noise rises and then levels off, and that of a signal goes on rising.
    """
    values = values[:ENOUGH]
    white = noise_of(values)
    plateau = _plateau(values) if white > 0 else None
    if plateau:
        block, level = plateau
        deviation = max(_density(values[::block], 1), white)
        if level > deviation and _is_noise(values, block, deviation):
            return NoiseCorrelation(deviation=deviation, white_equivalent=level)
    return _from_baseline(values, white) or NoiseCorrelation(deviation=white, white_equivalent=white)


def _from_baseline(values: Samples, white: float) -> NoiseCorrelation | None:
    """Noise that is too slow to level off in a short record still shows where there is no signal."""
    moved = int(np.argmax(np.abs(values - values[0]) > 0.03 * np.ptp(values)))
    for share in (0.9, 0.65, 0.45):
        quiet = values[: int(share * moved)]
        if quiet.size < 36:
            return None
        wander = _without_trend(quiet)
        deviation = float(np.std(wander))
        halves = [np.std(_without_trend(half)) for half in np.array_split(quiet, 2)]
        changes = np.diff(wander)
        turns = np.count_nonzero(changes[1:] * changes[:-1] < 0)
        if min(halves) < max(0.4 * deviation, 2 * white) or turns < 3:
            continue  # the signal has begun, or the noise is white
        if deviation < 2.5 * white or _repeats(wander, range(quiet.size // 4, quiet.size // 2), 0.85):
            return None
        likeness = np.fft.irfft(np.abs(np.fft.rfft(wander, 2 * wander.size)) ** 2)[: wander.size] / (wander @ wander)
        samples = 2 * likeness[: np.argmax(likeness < 0)].sum() - 1
        hidden = 1 + 3 * samples / quiet.size  # what the fitted line took away
        return NoiseCorrelation(
            deviation=deviation * hidden, white_equivalent=deviation * hidden**2 * max(samples, 1) ** 0.5
        )
    return None


def _without_trend(values: Samples) -> Samples:
    place = np.linspace(-1, 1, values.size)
    centred = values - values.mean()
    return centred - place * (place @ centred) / (place @ place)


def _repeats(values: Samples, lags: range, limit: float) -> bool:
    """Whether its correlation with itself passes the limit at any of these lags, as a wave's does."""
    echoes = [abs(values[lag:] @ values[:-lag]) / (values.size - lag) for lag in lags[:200]]
    return bool(max(echoes) >= limit * np.mean(values**2))


def _plateau(values: Samples) -> tuple[int, float] | None:
    """The shortest block at which the density has levelled off, and its level. None if it never rises or levels."""
    first = 0
    level = 0.0
    block = 1
    finer = _density(values, block)
    while 2 * block <= LONGEST_BLOCK and values.size >= 2 * block * FEWEST_BLOCKS and finer > 0:
        block *= 2
        coarser = _density(values, block)
        rise = coarser / finer
        chance = 1.3 * math.sqrt(block / values.size)  # the standard error of `rise`
        if block == 2 and rise < 1 + max(3.5 * chance, 0.05):
            return None
        if block > 2 and rise < LEVEL + chance:
            first = first or block
            level = max(level, coarser * math.sqrt(max(rise, 1.0)) * (1 + chance))  # erring on the high side
        if first and (rise > LEVEL + chance or block >= 4 * first or chance > 0.1):
            break
        finer = coarser
    return (first, level) if first else None


def _density(values: Samples, block: int) -> float:
    """The white noise that would make the means of such blocks as rough as they are."""
    return float(noise_of_each(block_means(values, block)[None], order=5)[0]) * math.sqrt(block)


def _is_noise(values: Samples, block: int, deviation: float) -> bool:
    """A wave or a fluctuating signal levels off too. But noise never repeats, and is there from the start."""
    opening = values[: 2 * block + 8]
    if np.std(opening) < 0.2 * deviation:
        return False
    rough = np.diff(block_means(values, block), 5)
    limit = 3 * np.median(np.abs(rough))
    rough = np.clip(rough, -limit, limit)
    return not _repeats(rough, range(6, 12), 0.4 + 2 / math.sqrt(rough.size))


@dataclass(frozen=True)
class Hum:
    """Pickup from the mains."""

    mains_Hz: float
    amplitude: float
    """In the unit of the samples."""


def find_hum(values: Samples, step: float) -> Hum | None:
    """A line at 50 or 60 Hz, or where sampling folds it to, in evenly spaced samples with none missing."""
    block = max(1, int(1 / (step * 1000)))
    step *= block
    changes = np.diff(block_means(values[: 8192 * block], block), 2)
    if changes.size < 60:
        return None
    limit = 5 * np.quantile(np.abs(changes), 0.75)  # an edge of the signal would cover the line
    window = np.hanning(changes.size)
    power = np.abs(np.fft.rfft(window * np.clip(changes, -limit, limit))) ** 2
    for mains in MAINS_HZ:
        folded = abs(mains * step - round(mains * step)) * changes.size
        slack = 1 + round(0.003 * mains * step * changes.size)  # the mains wander by some 0.1 Hz
        low = round(folded) - slack
        high = round(folded) + slack + 1
        if low < 4:
            continue
        line = low + int(np.argmax(power[low:high]))
        sides = (power[max(1, line - 14) : line - 2], power[line + 3 : line + 15])
        if power[line] > 60 * max(np.median(side) for side in sides if side.size):
            gain = (2 * math.sin(math.pi * line / changes.size)) ** 2
            return Hum(mains_Hz=mains, amplitude=2 * math.sqrt(power[line]) / window.sum() / gain)
    return None
