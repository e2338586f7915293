"""How fast the flux changes at each time, read from the record at every time scale.

The record is averaged over blocks of 1, 2, 4, … samples. A fourth difference of the blocks' means that stands out from
the noise shows that the flux changes on that time scale, there. Its size, over the size that the gauge would give it
under a flux whose slope takes a random walk, is the *wander* of such a walk. The smoothing follows the greatest wander
near each time, so a pulse is resolved alike however long the quiet around it lasts.

The wander is the variance that the flux's slope gains in a second, in units of the variance of one sample's noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from calibration.kernels.modes import Modes
from calibration.samples import Samples

FALSE_ALARMS = 1e-4
"""The chance, on each time scale, that noise alone passes for a change of the flux somewhere in the record."""
CONFIRMED = 3.0
"""The standard deviations that suffice where the next longer time scale shows a change too."""
SHARE = 0.4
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
"""In blocks. Shorter blocks show nothing new of a sensor that answers so late."""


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


@dataclass(frozen=True)
class Noise:
    """The noise of some channels."""

    deviation: Samples
    """For each channel: that of the white noise which is as strong at low frequencies."""
    lasting: float = 0.0
    """The share of its variance that no averaging removes: a last digit with too little noise to blur it."""


def noise_of_rows(time: Samples, rows: Samples) -> Samples:
    """Return each row's white noise, from fourth differences all along it, with the signal's corners left out."""
    from calibration.gauges.inverse.roughness_compiled import trimmed_noise

    # Differences that overlap add little, so of a long record only every fourth, or fewer, are taken.
    return trimmed_noise(time, rows, max(1 + time.size // 20_000, min(4, time.size // 200)))


def local_wander(time: Samples, rises: Samples, noise: Noise, spectrum: Spectrum) -> tuple[Samples, int]:
    """Return the wander that any of these channels shows, in blocks of so many samples."""
    from calibration.gauges.inverse.roughness_compiled import differences, halved, refine_wander

    levels: list[tuple[Samples, Samples, float]] = []
    scale = 1 / noise.deviation
    while time.size >= 4:
        variance = 0.5 ** len(levels) + noise.lasting
        squares = differences(time, rises, scale**2 / variance)
        if len(rises) > 1:  # the greatest of many is greater by chance
            squares = np.maximum(squares - 2 * math.log(len(rises)), 0.0)
        levels.append((time, squares, variance))
        time, rises = halved(time[None])[0], halved(rises)
    first = levels[0][0]
    duration = float(first[-1] - first[0])
    block_s = np.geomspace(spectrum.step / 4, duration, 60)
    expected, delays, sharp = spectrum.of_differences(block_s)
    wander = least = np.array([spectrum.wander_for(COARSEST * duration)])
    shown = np.zeros(1, bool)
    size = 2 ** len(levels)
    limits = [2 * math.log(squares.size / FALSE_ALARMS) for _, squares, _ in levels]
    floors = [_everywhere(squares) for _, squares, _ in levels]
    stands_out = [floor > 0 or each[1].max() > limit for each, limit, floor in zip(levels, limits, floors, strict=True)]
    for level in range(len(levels) - 1, -1, -1):
        times, squares, variance = levels[level]
        usual = min(int(np.searchsorted(block_s, spectrum.step * 2**level)), block_s.size - 1)
        delay = delays[usual] / block_s[usual]
        if delay > LONGEST_DELAY or not (shown.any() or any(stands_out[: level + 1])):
            break
        log_factor = np.log(SHARE * variance / expected)
        wander, shown = refine_wander(
            times,
            np.maximum(squares, 1 + floors[level]) if floors[level] else squares,
            wander,
            shown,
            alone=(min(limits[level], 1 + floors[level]) if floors[level] else limits[level])
            if sharp[usual]
            else np.inf,
            confirmed=CONFIRMED**2,
            steepest=np.inf if sharp[usual] else STEEPEST,
            delay=delay,
            log_block_s=np.log(block_s),
            log_factor=log_factor,
            usual_factor=math.exp(np.interp(math.log(spectrum.step * 2**level), np.log(block_s), log_factor)),
        )
        size = 2**level
    return np.clip(wander, least, spectrum.sharpest), size


def _everywhere(squares: Samples) -> float:
    """Return by how much a weak fluctuation throughout the record raises the mean square, or 0 if it is not clear."""
    some = squares[:: 1 + squares.size // 4000]
    excess = float(np.median(some)) / 0.455 - 1  # the median of χ² with one degree of freedom
    return excess if 0.5 + 20 / math.sqrt(some.size) < excess < CONFIRMED**2 else 0.0
