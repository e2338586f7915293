"""Healthy gauge records, spoiled at random: is each number that is given still inside its band?

    python benchmarks/spoiled_gauges.py [COUNT]

The truth comes from the tests' independent finite volumes. A result is inside if the truth is in the 95 % band at
nine in ten of the samples that have a value. A wrong gain and a delay leave a record that a true flux could have given,
so they are shown but have no target. Exits with 1 if a target is missed.
"""

import sys
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import butter, lfilter

sys.path.insert(0, str(Path(__file__).parent.parent))

from calibration.samples import DataError
from heater_rig.gauges import Gauge, gauge_flux
from tests.calibration.gauges import conduction as direct

SAMPLES = 800
GAUGES = {
    "thin film": (direct.THIN_FILM, 0.9, 2e4),
    "two layers": (direct.KAPTON_ON_METAL, 0.7, 2e4),
    "diamond": (direct.DIAMOND, 0.03, 1e6),
    "slug": (direct.COPPER_ON_STEEL, 11.0, 3e5),
    "plug": (direct.STEEL_PLUG, 29.0, 1e5),
}
"""Each gauge, the length of its record in s, and its peak flux."""
Random = np.random.Generator


@dataclass(frozen=True)
class Shot:
    gauge: Gauge
    time: np.ndarray
    kelvin: np.ndarray
    truth: np.ndarray
    noise: float


@cache
def exposure(name: str, shape: int) -> Shot:
    """With no noise. The gauge is described with the uncertainties that a gauge file has unless it states others."""
    gauge, duration, peak = GAUGES[name]
    time = duration * np.arange(SAMPLES) / SAMPLES
    on = time[(60, 120, 200)[shape % 3]]
    off = time[560]
    bell = direct.bell(peak, 0.5 * duration, 0.11 * duration)
    flux, breaks = [
        (bell, ()),
        (lambda t: bell(t) + 0.6 * bell(t - 0.25 * duration), ()),
        (lambda t: peak * np.clip((t - on) / (off - on), 0, 1), ()),
        (direct.pulse(peak, on, off), (on, off)),
        (direct.pulse(peak, on, duration), (on,)),
    ][shape]
    usual = {"capacity_uncertainty": 0.02, "conductivity_uncertainty": 0.03, "thickness_uncertainty": 0.01}
    described = replace(gauge, layers=tuple(replace(layer, **usual) for layer in gauge.layers))
    return Shot(described, time, direct.solve(gauge, flux, time, breaks, cells=80), flux(time), 0.0)


def between(random: Random, low: float, high: float) -> float:
    """Evenly in the logarithm."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def either_way(random: Random, low: float, high: float) -> float:
    return random.choice([-1, 1]) * between(random, low, high)


def healthy(random: Random, name: str | None = None) -> Shot:
    shot = exposure(name or random.choice(list(GAUGES)), random.integers(5))
    noise = between(random, 1e-4, 3e-3) * np.ptp(shot.kelvin)
    kelvin = shot.kelvin + random.normal(0, noise, SAMPLES)
    if random.random() < 0.3:  # a logger's last digit
        digit = between(random, 0.3, 2) * noise
        kelvin = digit * np.round(kelvin / digit)
    return replace(shot, kelvin=kelvin, noise=noise)


def gain(shot: Shot, random: Random) -> Shot:
    return replace(shot, kelvin=direct.ROOM + (shot.kelvin - direct.ROOM) * (1 + either_way(random, 0.002, 0.1)))


def offset(shot: Shot, random: Random) -> Shot:
    """From the start, or from some moment on."""
    if random.random() < 0.5:
        return replace(shot, kelvin=shot.kelvin + either_way(random, 0.1, 5))
    later = np.arange(SAMPLES) >= random.integers(10, SAMPLES - 10)
    return replace(shot, kelvin=shot.kelvin + np.where(later, either_way(random, 0.003, 0.3) * np.ptp(shot.kelvin), 0))


def delay(shot: Shot, random: Random) -> Shot:
    return replace(shot, time=shot.time + between(random, 0.1, 10) * shot.time[1])


def clipping(shot: Shot, random: Random) -> Shot:
    limit = shot.kelvin.max() - between(random, 0.01, 0.5) * np.ptp(shot.kelvin)
    return replace(shot, kelvin=np.minimum(shot.kelvin, limit))


def drop_out(shot: Shot, random: Random) -> Shot:
    """The reading is missing, is held, or falls to the room's."""
    start = random.integers(10, SAMPLES - 60)
    kelvin = shot.kelvin.copy()
    kelvin[start : start + round(between(random, 1, 50))] = random.choice([np.nan, kelvin[start - 1], direct.ROOM])
    return replace(shot, kelvin=kelvin)


def drift(shot: Shot, random: Random) -> Shot:
    total = either_way(random, 0.002, 0.2) * np.ptp(shot.kelvin)
    return replace(shot, kelvin=shot.kelvin + total * shot.time / shot.time[-1])


def filtering(shot: Shot, random: Random) -> Shot:
    """Of signal and noise alike, by an amplifier whose corner is at 4 to 60 % of the Nyquist frequency."""
    numerator, denominator = butter(random.integers(1, 5), between(random, 0.04, 0.6))
    earlier = random.normal(0, shot.noise, 300)
    filtered = lfilter(numerator, denominator, np.r_[earlier, shot.kelvin - direct.ROOM])[earlier.size :]
    return replace(shot, kelvin=direct.ROOM + filtered)


def hum(shot: Shot, random: Random) -> Shot:
    phase = 2 * np.pi * (random.choice([50, 60]) + random.normal(0, 0.03)) * shot.time + random.uniform(0, 7)
    return replace(shot, kelvin=shot.kelvin + between(random, 0.3, 30) * shot.noise * np.sin(phase))


def cut(shot: Shot, kept: slice) -> Shot:
    return replace(shot, time=shot.time[kept], kelvin=shot.kelvin[kept], truth=shot.truth[kept])


def late_start(shot: Shot, random: Random) -> Shot:
    return cut(shot, slice(random.integers(20, 600), None))


def early_end(shot: Shot, random: Random) -> Shot:
    return cut(shot, slice(random.integers(300, SAMPLES)))


FAULTS = (offset, clipping, drop_out, drift, filtering, hum, late_start, early_end)
UNSEEN = (gain, delay)


def judge(shot: Shot, true_time: np.ndarray | None = None) -> str:
    """Whether the result is whole and inside its band, inside it where it is given, refused, or wrong."""
    try:
        found = gauge_flux(shot.time, shot.kelvin, shot.gauge, workers=1)
    except DataError:
        return "refused"
    truth = shot.truth if true_time is None else np.interp(shot.time, true_time, shot.truth)
    given = np.isfinite(found.flux)
    if np.mean((np.abs(found.flux - truth) <= found.u95)[given]) < 0.9:
        return "wrong"
    return "inside" if given.all() else "partly withheld"


def main(count: int) -> int:
    random = np.random.default_rng(15)
    missed = False
    for name in GAUGES:
        outcomes = Counter(judge(healthy(random, name)) for _ in range(count))
        lost = outcomes["refused"] + outcomes["partly withheld"]
        missed |= lost > 0.002 * count
        print(f"healthy {name}: {dict(outcomes)}; {lost} lose a number (at most 2 in 1000)", flush=True)
    wrong = 0
    for fault in (*FAULTS, *UNSEEN):
        shots = (healthy(random) for _ in range(max(count // 10, 30)))
        outcomes = Counter(judge(fault(shot, random), shot.time if fault is delay else None) for shot in shots)
        wrong += outcomes["wrong"] / outcomes.total() / len(FAULTS) if fault in FAULTS else 0
        print(f"{fault.__name__}: {dict(outcomes)}", flush=True)
    print(f"spoiled: {100 * wrong:.1f} % are wrong (at most 10 %)")
    return int(missed or wrong > 0.1)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 1000))
