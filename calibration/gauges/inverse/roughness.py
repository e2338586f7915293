"""How fast the flux changes at each time, read from the record at every time scale.

The record is averaged over blocks of 1, 2, 4, … samples. A fourth difference of the blocks' means that stands out from
the noise shows that the flux changes on that time scale, there. Its size, over the size that the gauge would give it
under a flux whose slope takes a random walk, is the *wander* of such a walk. The smoothing follows the greatest wander
near each time, so a pulse is resolved alike however long the quiet around it lasts.

The wander is the variance that the flux's slope gains in a second, in units of the variance of one sample's noise.
"""

import math

import numpy as np

from calibration.gauges.compiling import compiled
from calibration.kernels.modes import Modes
from calibration.samples import Samples

FALSE_ALARMS = 1e-4
"""The chance, on each time scale, that noise alone passes for a change of the flux somewhere in the record."""
CONFIRMED = 3.0
"""The standard deviations that suffice where the next longer time scale shows a change too."""
SHARE_OF_GREATEST = 0.4
"""Of the greatest of several estimates, which errs high. Tuned on the drawn benchmark: less narrows the band at sharp
edges, and more leaves noise in smooth pulses."""
STEEPEST = 64.0
"""A flash raises the wander 32 times with each halving of the scale. Twice that is not the flux's doing."""
COARSEST = 1 / 8
"""No part of a record is smoothed over more than this share of its length."""
SHARPEST = 1e8
"""The largest variance of a step's change of flux, in units of what moves the face by the noise within that step.
Beyond it the modes' own error shows."""
LONGEST_DELAY = 6
"""Once a sensor answers this many blocks late, shorter blocks show nothing new of it."""


class Spectrum:
    """What a sensor shows of a wandering flux, against frequency, in a record with this step and duration.

    With an `order` of 1 it is the flux itself that takes the random walk, and not its slope.
    """

    def __init__(self, modes: Modes, face_step: float, step: float, duration: float, order: int = 2) -> None:
        self.step = step
        self.sharpest = SHARPEST / face_step**2 / step ** (2 * order - 1)
        """The greatest wander."""
        self._frequency = np.geomspace(0.1 / duration, math.pi / step, 12 * math.ceil(math.log(30 * duration / step)))
        poles = 1 / (modes.rates + 1j * self._frequency[:, None])
        response = poles @ modes.weights + modes.instant
        self._delay = np.maximum((poles**2 @ modes.weights / response).real, 0.0)
        power = np.minimum.accumulate(np.abs(response) ** 2)
        self._signal = power / self._frequency ** (2 * order)

    def wander_for(self, resolution_s: float) -> float:
        """Return the wander under which a swing of the flux that lasts this long comes out at half its height."""
        signal = np.interp(math.log(math.pi / resolution_s), np.log(self._frequency), np.log(self._signal))
        return min(self.step / math.exp(signal), self.sharpest)

    def resolution_of(self, wander: Samples | float) -> Samples:
        """Return the inverse of `wander_for`, in s."""
        return math.pi / np.exp(np.interp(np.log(wander), np.log(self.step / self._signal), np.log(self._frequency)))

    def of_differences(self, block_s: Samples) -> tuple[Samples, Samples, Samples]:
        """Return three things of the fourth differences of blocks this long: their variance under a unit wander,
        how late they show the flux, and whether they show their own time scale and not a longer one."""
        half = np.minimum(np.outer(block_s, self._frequency) / 2, math.pi)
        passed = np.sinc(half / math.pi) ** 2 * (2 * np.sin(half)) ** 8 / 70 * np.gradient(self._frequency) / math.pi
        shares = passed * self._signal
        shares /= shares.sum(axis=1, keepdims=True)
        return self._signal @ passed.T, shares @ self._delay, np.sum(shares * half, axis=1) > math.pi / 4


def local_wander(
    time: Samples, rises: Samples, noise: Samples, lasting: float, spectrum: Spectrum
) -> tuple[Samples, int]:
    """Return the wander that any of these channels shows, in blocks of so many samples.

    `noise` is each channel's white noise. `lasting` is the share of its variance that no averaging removes: that of a
    last digit with too little noise to blur it.
    """
    levels: list[tuple[Samples, Samples, float]] = []
    scale = 1 / noise
    while time.size >= 4:
        variance = 0.5 ** len(levels) + lasting
        squares = _differences(time, rises, scale**2 / variance)
        if len(rises) > 1:  # the greatest of many is greater by chance
            squares = np.maximum(squares - 2 * math.log(len(rises)), 0.0)
        levels.append((time, squares, variance))
        time, rises = _halved(time), _halved(rises)
    first = levels[0][0]
    duration = float(first[-1] - first[0])
    block_s = np.geomspace(spectrum.step / 4, duration, 60)
    expected, delays, sharp = spectrum.of_differences(block_s)
    wander = least = np.array([spectrum.wander_for(COARSEST * duration)])
    shown = np.zeros(1, bool)
    size = 2 ** len(levels)
    limits = [2 * math.log(squares.size / FALSE_ALARMS) for _, squares, _ in levels]
    floors = [_weak_fluctuation(squares) for _, squares, _ in levels]
    stands_out = [floor > 0 or each[1].max() > limit for each, limit, floor in zip(levels, limits, floors, strict=True)]
    for level in range(len(levels) - 1, -1, -1):
        times, squares, variance = levels[level]
        usual = min(int(np.searchsorted(block_s, spectrum.step * 2**level)), block_s.size - 1)
        delay = delays[usual] / block_s[usual]
        if delay > LONGEST_DELAY or not (shown.any() or any(stands_out[: level + 1])):
            break
        log_factor = np.log(SHARE_OF_GREATEST * variance / expected)
        floor = floors[level]
        alone = min(limits[level], 1 + floor) if floor else limits[level]
        wander, shown = _refine_wander(
            times,
            np.maximum(squares, 1 + floor) if floor else squares,
            wander,
            shown,
            alone=alone if sharp[usual] else np.inf,
            steepest=np.inf if sharp[usual] else STEEPEST,
            delay=delay,
            log_block_s=np.log(block_s),
            log_factor=log_factor,
            usual_factor=math.exp(np.interp(math.log(spectrum.step * 2**level), np.log(block_s), log_factor)),
        )
        size = 2**level
    return np.clip(wander, least, spectrum.sharpest), size


def _weak_fluctuation(squares: Samples) -> float:
    """Return by how much a weak fluctuation throughout the record raises the mean square, or 0 if it is not clear."""
    some = squares[:: 1 + squares.size // 4000]
    excess = float(np.median(some)) / 0.455 - 1  # the median of χ² with one degree of freedom
    return excess if 0.5 + 20 / math.sqrt(some.size) < excess < CONFIRMED**2 else 0.0


@compiled
def _weights(time: Samples, first: int) -> tuple[float, float, float, float, float]:
    """Return the weights of the fourth divided difference from this sample on, times the product of ten distances."""
    t0, t1, t2, t3, t4 = time[first], time[first + 1], time[first + 2], time[first + 3], time[first + 4]
    unit = 4 / (t4 - t0)
    a, b, c, d = (t1 - t0) * unit, (t2 - t1) * unit, (t3 - t2) * unit, (t4 - t3) * unit
    ab, bc, cd = a + b, b + c, c + d
    abc, bcd = ab + c, bc + d
    w0 = b * c * d * bc * cd * bcd
    w1 = -4 * c * d * ab * cd * abc
    w2 = 4 * a * d * bc * abc * bcd
    w3 = -4 * a * b * ab * cd * bcd
    return w0, w1, w2, w3, a * b * c * ab * bc * abc


@compiled
def _square(weights: tuple[float, ...], row: Samples, first: int) -> float:
    """Return the square of the fourth difference from this sample on, scaled to pass white noise unchanged."""
    w0, w1, w2, w3, w4 = weights
    middle = row[first + 2]
    total = w0 * (row[first] - middle) + w1 * (row[first + 1] - middle)
    total += w3 * (row[first + 3] - middle) + w4 * (row[first + 4] - middle)
    return total * total / (w0 * w0 + w1 * w1 + w2 * w2 + w3 * w3 + w4 * w4)


def noise_of_rows(time: Samples, rows: Samples) -> Samples:
    """Return each row's white noise: the RMS of its fourth differences, without corners beyond 3.5 times that."""
    # Differences that overlap add little, so of a long record only every fourth, or fewer, are taken.
    return _trimmed_rms(time, np.ascontiguousarray(rows), max(1 + time.size // 20_000, min(4, time.size // 200)))


@compiled
def _trimmed_rms(time: Samples, rows: Samples, stride: int) -> Samples:
    noise = np.zeros(len(rows))
    squares = np.empty((time.size - 5) // stride + 1)
    weights = [_weights(time, at * stride) for at in range(squares.size)]
    for channel in range(len(rows)):
        row = rows[channel]
        for at in range(squares.size):
            squares[at] = _square(weights[at], row, at * stride)
        mean = np.inf
        for _ in range(40):
            total = count = 0.0
            for square in squares:
                kept = square <= 12.25 * mean
                total += square * kept
                count += kept
            if total / count > 0.99 * mean:
                break
            mean = total / count
        noise[channel] = np.sqrt(mean)
    return noise


def _halved(values: Samples) -> Samples:
    """Return the means of pairs along the last axis. A sample that is left over is dropped."""
    means = values[..., :-1:2] + values[..., 1::2]
    return np.multiply(means, 0.5, out=means)


@compiled
def _differences(time: Samples, rows: Samples, weights: Samples) -> Samples:
    """Return the greatest weighted square, among the rows, of the fourth difference around each block but the last two.

    Before its start, a record is taken to have rested at its first value.
    """
    squares = np.zeros(time.size - 2)
    early = np.concatenate((2 * time[0] - time[2:0:-1], time[:4]))
    for channel in range(len(rows)):
        row = rows[channel]
        rested = np.concatenate((np.full(2, row[0]), row[:4]))
        for at in range(2):
            squares[at] = max(squares[at], weights[channel] * _square(_weights(early, at), rested, at))
        rest = squares[2:]
        for at in range(rest.size):
            rest[at] = max(rest[at], weights[channel] * _square(_weights(time, at), row, at))
    return squares


@compiled
def _refine_wander(
    time: Samples,
    squares: Samples,
    longer: Samples,
    shown_longer: Samples,
    alone: float,
    steepest: float,
    delay: float,
    log_block_s: Samples,
    log_factor: Samples,
    usual_factor: float,
) -> tuple[Samples, Samples]:
    """Return the wander in each block, and whether a difference stands out near the block.

    `longer` and `shown_longer` are the same for blocks twice as long. A square times a factor is a wander. Each square
    bears on the blocks beside it, and on those that came up to twice `delay` blocks before. It stands out from `alone`
    on, or from CONFIRMED² on where the longer blocks' did, and then raises their wander, by at most `steepest` times.
    A wander that would have given far greater squares than any that bear on its block is lowered.
    """
    count = time.size
    confirmed = CONFIRMED**2
    late = 1 + round(2 * delay)
    wander = np.empty(count)
    shown = np.zeros(count, np.bool_)
    for at in range(count):
        wander[at] = longer[min(at // 2, longer.size - 1)]
        if wander[at] > confirmed * usual_factor and at + late < squares.size:
            most = confirmed + squares[max(at - 1, 0) : at + late + 1].max()
            wander[at] = min(wander[at], most * max(usual_factor, _factor(time, at, log_block_s, log_factor)))
    for at in range(squares.size):
        parent = min(at // 2, shown_longer.size - 1)
        if squares[at] < alone and not (shown_longer[parent] and squares[at] > confirmed):
            continue
        first = max(at - late, 0)
        after = count if at == squares.size - 1 else at + 2
        own = min((squares[at] - 1) * _factor(time, at, log_block_s, log_factor), steepest * longer[parent])
        for near in range(first, after):
            wander[near] = max(wander[near], own)
            shown[near] = True
    return wander, shown


@compiled
def _factor(time: Samples, at: int, log_block_s: Samples, log_factor: Samples) -> float:
    """Return the factor for the length of the blocks around this one, from a table in even steps of the logarithm."""
    before = max(at - 2, 0)
    log_block = np.log((time[at + 2] - time[before]) / (at + 2 - before))
    place = min(max((log_block - log_block_s[0]) / (log_block_s[1] - log_block_s[0]), 0.0), log_block_s.size - 1.001)
    below = int(place)
    return np.exp(log_factor[below] + (place - below) * (log_factor[below + 1] - log_factor[below]))
