"""Look a gauge's record over before it is reduced: take out what is no measurement, and say why."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from calibration.faults import Fault
from calibration.gauges.compiling import compiled
from calibration.gauges.cores import of_each_row
from calibration.gauges.result import Readings
from calibration.gauges.sampling import bridged, is_even, usual_step
from calibration.samples import Samples
from calibration.sensors.faults import (
    FEWEST_HELD,
    OPEN_ABOVE_K,
    OPEN_BELOW_K,
    clipped_samples,
    false_samples,
    open_samples,
    stuck_at,
)
from calibration.sensors.noise import find_hum, noise_of_each, rounding_noise

FEW_CHANNELS = 16
"""Up to this many are each looked at for a hum, a clipped or a stuck reading. Of more, the strongest stands for all."""
MANY_SAMPLES = 200_000
"""A baseline is judged from no more than these."""
SHORT_RUN = 3
"""Up to this many samples between two jumps are false, even of a gauge that can follow a jump of the flux at once."""
HOUR_S = 3600.0

Found = tuple[np.ndarray, str]
"""Which samples of a channel are no measurement, and why."""
ABRUPT = 8.0
"""A jump departs from the changes around it by this many times their spread. A step of flux on a half-space reaches
5, and 10 where it begins with the record, so three times as much is asked there."""
STRETCH = 128
"""Samples that are passed over at once if they hold no corner."""


def screened(readings: Readings, may_jump: bool = False) -> tuple[Readings, list[Fault]]:
    """Return the readings with NaN for what is no measurement, and the first fault of each kind.

    The faults have bounds, and touch only the samples that are NaN. A gauge that `may_jump` answers within a step.
    """
    time = readings.time
    values = readings.temperature
    incomplete = np.flatnonzero(~np.isfinite(readings.spans))
    if incomplete.size:
        values = values.copy()
        values[incomplete] = [bridged(time, row) for row in values[incomplete]]
    rough = of_each_row(partial(_quick_look, time), values, readings.workers)
    extreme = ~((readings.highest < OPEN_ABOVE_K) & (readings.lowest > OPEN_BELOW_K))
    watched = watched_channels(readings)
    temperature = readings.temperature
    faults: dict[str, Fault] = {}
    for channel in sorted({*np.flatnonzero(rough | extreme).tolist(), *watched}):
        present = np.isfinite(temperature[channel]) if incomplete.size else slice(None)
        checks = [_open] if extreme[channel] else []
        if channel in watched:
            limits = (readings.lowest[channel], readings.highest[channel])
            on_limits = sum(np.count_nonzero(values[channel] == limit) for limit in limits)
            checks += [_clipped, _stuck] if on_limits > 4 or extreme[channel] else [_stuck]
        checks += [_false_runs, _false_samples] if rough[channel] else []
        checks += [_new_offset] if rough[channel] and not may_jump else []
        for check in checks:
            own_time, own = time[present], temperature[channel, present]
            if own.size < 12 or not (found := check(own_time, own, may_jump)):
                continue
            temperature = temperature.copy() if temperature is readings.temperature else temperature
            bad = np.arange(time.size)[present][found[0]]
            temperature[channel, bad] = np.nan
            present = np.isfinite(temperature[channel])
            faults.setdefault(check.__name__, Fault(found[1], float(time[bad[0]]), float(time[bad[-1]])))
    return replace(readings, temperature=temperature) if faults else readings, list(faults.values())


def watched_channels(readings: Readings) -> list[int]:
    """Return the channels that are looked at closely, the strongest first."""
    spans = np.nan_to_num(readings.spans)
    return np.argsort(-spans).tolist() if len(spans) <= FEW_CHANNELS else [int(spans.argmax())]


def clock_change(time: Samples, after_gaps: np.ndarray) -> list[Fault]:
    """Return a fault from the first gap that lasts an hour to within two steps, as the start of summer time leaves."""
    step = usual_step(time)
    lengths = time[after_gaps] - time[after_gaps - 1]
    hours = after_gaps[np.abs(lengths - step - HOUR_S) < 2 * step]
    if not hours.size or step > HOUR_S / 20:
        return []
    message = (
        f"the clock jumps by just an hour after {time[hours[0] - 1]:.10g} s, as it does when summer time begins, so no "
        "later flux is given. Take the hour out of the later times, or log in UTC."
    )
    return [Fault(message, start_s=float(time[hours[0]]))]


def _open(time: Samples, values: Samples, may_jump: bool) -> Found | None:
    found = open_samples(values)
    if not found.any():
        return None
    return found, (
        f"the sensor opens at {time[found.argmax()]:.10g} s: it runs to {np.median(values[found]):.0f} K and stays, as "
        "the input of a broken thermocouple does. No flux is given while it is open. Check its wires."
    )


def _clipped(time: Samples, values: Samples, may_jump: bool) -> Found | None:
    found = clipped_samples(values)
    if not found.any():
        return None
    # The heat that entered unseen disturbs the flux for about as long again. A drop-out to one value hides little.
    first, last = time[found][[0, -1]]
    approached = found[0] or abs(values[found.argmax() - 1] - values[found.argmax()]) < 0.05 * np.ptp(values)
    until = last + 2 * np.count_nonzero(found) * usual_step(time)
    return (time >= first) & (time <= until) if approached and not may_jump else found, (
        f"the reading is clipped: it stops dead at {values[found.argmax()]:.6g}, first at {first:.10g} s. No flux is "
        "given there, nor while the heat that entered unseen still matters. Record with a wider range or less gain."
    )


def _stuck(time: Samples, values: Samples, may_jump: bool) -> Found | None:
    stuck = None if may_jump else stuck_at(values, max(FEWEST_HELD, values.size // 200))
    if stuck is None:
        return None
    found = np.zeros(values.size, bool)
    moving = np.flatnonzero(values[stuck:] != values[stuck])
    found[stuck : stuck + moving[0] if moving.size else None] = True
    return found, (
        f"the temperature stops dead at {values[stuck]:.6g} K at {time[stuck]:.10g} s, as a saturated or frozen "
        "reading does. No flux is given while it holds. Check the logger and its range."
    )


def _false_runs(time: Samples, values: Samples, may_jump: bool) -> Found | None:
    """Find samples between a jump and one back, and those that a jump cuts off from the rest at either end."""
    places, heights = _jumps(time, values)
    found = np.zeros(values.size, bool)
    at = 0
    while at < places.size:
        place = places[at]
        level = np.abs(np.cumsum(heights[at : at + 8]))
        back = np.flatnonzero(level < 0.5 * np.maximum.accumulate(level))
        if back.size and (not may_jump or places[at + back[0]] - place <= SHORT_RUN):
            at += back[0]
            found[place : places[at]] = True
        elif place <= SHORT_RUN and not may_jump:
            found[:place] = True
        elif place >= values.size - SHORT_RUN:
            found[place:] = True
        at += 1
    return _called_false(time, found)


def _false_samples(time: Samples, values: Samples, may_jump: bool) -> Found | None:
    noise = np.array([_stricter(values.size) * _noise(values)])
    return _called_false(time, false_samples(time, values[None], noise)[0])


def _called_false(time: Samples, found: np.ndarray) -> Found | None:
    count = np.count_nonzero(found)
    if not count:
        return None
    return found, (
        f"{count} reading{'s jump' if count > 1 else ' jumps'} far from the neighbours, the first at "
        f"{time[found.argmax()]:.10g} s. Such samples are taken as false, as a drop-out's are, and have no flux."
    )


def _new_offset(time: Samples, values: Samples, may_jump: bool) -> Found | None:
    places, heights = _jumps(time, values)
    if not places.size:
        return None
    return np.arange(values.size) >= places[0], (
        f"the temperature jumps by {heights[0]:.3g} K at {time[places[0]]:.10g} s, and stays. That is a drop-out, a "
        "loose contact, a new offset, or a flash too short for this sampling, so no later flux is given. Check the "
        "wires, or sample faster."
    )


def _jumps(time: Samples, values: Samples) -> tuple[np.ndarray, Samples]:
    """Return the samples before which the reading jumps, and by how much. A jump passes 12 times the noise, which the
    difference of two samples does once in 10¹⁶."""
    least = max(12 * _noise(values), 2e-3 * float(np.ptp(values)))
    heights = _jump_heights(_plain(time), _plain(values), least)
    return np.flatnonzero(heights), heights[heights != 0]


def _noise(values: Samples) -> float:
    return max(float(noise_of_each(values[None])[0]), rounding_noise(values))


def pickup(readings: Readings, noise: float) -> tuple[str, Samples | None]:
    """Return a note on hum or on a baseline that wanders, and rows of such a disturbance throughout the record."""
    time = readings.time
    values = readings.strongest
    step = usual_step(time)
    evened = values
    if not is_even(time[:: 1 + time.size // 1000], tolerance=0.05):
        count = min(time.size, round((time[-1] - time[0]) / step), 8192 * max(1, int(1e-3 / step)))
        known = slice(np.searchsorted(time, time[0] + count * step) + 1)
        evened = np.interp(time[0] + step * np.arange(count), time[known], values[known])
    if hum := find_hum(evened, step):
        phase = 2 * np.pi * hum.mains_Hz * (time - time[0])
        return (
            f"the record holds hum from the {hum.mains_Hz:g} Hz mains, {hum.amplitude / noise:.2g} times its noise, "
            "which widens the band. Shield and twist the wires, or give a --resolution longer than its swings."
        ), hum.amplitude * np.array([np.sin(phase), np.cos(phase)])
    span = readings.spans.max()
    opening = values[: 2 * MANY_SAMPLES]
    quiet = opening[: int(np.argmax(np.r_[np.abs(opening - opening[0]) > 0.05 * span, True])) // 2]
    if quiet.size < 30:
        return "", None
    place = time[: quiet.size] - time[0]
    some = slice(None, None, 1 + quiet.size // 2000)
    trend = np.polynomial.Polynomial.fit(place[some], quiet[some], 5)
    if np.std(quiet[some] - trend(place[some])) <= max(2 * noise, 2e-4 * span):
        return "", None
    wander = quiet - trend(place)
    return (
        f"the baseline wanders by {wander.std() / noise:.2g} times its noise, which widens the band. If that is pickup "
        "or slow noise, give a --resolution longer than its swings."
    ), np.resize(np.r_[wander, wander[::-1]], (1, time.size))


def _stricter(count: int) -> float:
    """Return the factor by which a long record raises the limit for a false sample.

    That is 5.7 standard deviations, which noise passes once in 10⁸ samples.
    """
    return max(1.0, math.sqrt(2 * math.log(1e4 * count)) / 5.7)


def _quick_look(time: Samples, rows: Samples) -> np.ndarray:
    """Return for each row whether it may have a spike or a jump, or begin with a false sample.

    It errs towards yes, so that only those rows get the full search.
    """
    if time.size < 12:
        return np.zeros(len(rows), bool)
    time = _plain(time)
    blocks = np.array_split(rows, math.ceil(len(rows) / 64))
    return np.concatenate([_suspects(time, _plain(each), _stricter(time.size)) for each in blocks])


def _plain(values: Samples) -> Samples:
    """Return a writable array in C's order, since numba would compile the loops again for any other kind."""
    return np.require(values, requirements=["C", "W"])


@compiled
def _suspects(time: Samples, rows: Samples, stricter: float) -> np.ndarray:
    count = time.size
    suspect = np.zeros(len(rows), np.bool_)
    for channel in range(len(rows)):
        row = rows[channel]
        usual = _roughness(row, np.inf)[0] / (count - 3)  # 3.6 times the noise
        level, low, high = 0.0, row[4], row[4]
        for value in row[4:12]:
            level += value / 8
            low, high = min(low, value), max(high, value)
        found = False
        for value in row[:4]:
            found |= abs(value - level) > 1.5 * (usual + high - low)
        for at in (0, 1, count - 3, count - 2):
            if abs(_third(row, min(max(at, 2), count - 2))) > 2 * usual:
                found |= _jump(time, row, at, 3 * usual) != 0
        for first in range(0, count - 3, STRETCH):
            has_corner = not found and _roughness(row[first : first + STRETCH + 3], 6 * usual)[1] > 0
            for at in range(first + 1, min(first + 1 + STRETCH, count - 2) if has_corner else 0):
                if abs(_third(row, at + 1)) > 6 * usual:
                    a, b, c, d = _third(row, at), _third(row, at + 1), _third(row, at + 2), _third(row, at + 3)
                    height = (a - 3 * b + 3 * c - d) / 20  # a spike's third differences are 1, −3, 3, −1
                    misfit = np.sqrt(max(a * a + b * b + c * c + d * d - 20 * height**2, 0.0))
                    is_tall = abs(c - b) / 6 > 1.9 * usual * stricter  # the full search asks for 2.2
                    is_spike = is_tall and misfit < 0.5 * abs(height) + 2 * usual
                    found |= is_spike or _jump(time, row, at, 3 * usual) != 0
        suspect[channel] = found
    return suspect


@compiled
def _roughness(row: Samples, limit: float) -> tuple[float, int]:
    """Return the sum of the sizes of the third differences, and how many of them pass the limit."""
    total = 0.0
    corners = 0
    for at in range(row.size - 3):
        size = abs(row[at + 3] - row[at] - 3 * (row[at + 2] - row[at + 1]))
        total += size
        corners += size > limit
    return total, corners


@compiled
def _third(row: Samples, at: int) -> float:
    """Return the third difference across the step before this sample, or 0 at an end."""
    return row[at + 1] - row[at - 2] - 3 * (row[at] - row[at - 1]) if 2 <= at < row.size - 1 else 0.0


@compiled
def _jump_heights(time: Samples, values: Samples, least: float) -> Samples:
    """Return by how much the reading jumps before each sample, or 0 unless by more than `least`."""
    heights = np.zeros(values.size)
    for at in range(values.size - 1):
        before = max(at, 1)
        after = min(at + 1, values.size - 2)
        change = values[at + 1] - values[at]
        if abs(change - values[before] + values[before - 1]) + abs(change - values[after + 1] + values[after]) > least:
            heights[at + 1] = _jump(time, values, at, least)
    return heights


@compiled
def _jump(time: Samples, values: Samples, at: int, least: float) -> float:
    """Return the height of a jump after this sample, or 0.

    The change is set beside the median rate of the seven around it, of which one more may be a jump.
    """
    first = min(max(at - 3, 0), values.size - 8)
    rates = np.empty(7)
    shortest = np.inf
    for n in range(7):
        step = time[first + n + 1] - time[first + n]
        rates[n] = (values[first + n + 1] - values[first + n]) / step
        shortest = min(shortest, step)
    step = time[at + 1] - time[at]
    usual = _ranked(rates, 3)
    height = values[at + 1] - values[at] - usual * step
    if abs(height) <= least or step > 4.5 * shortest:
        return 0.0
    later = at - first + 1
    if later < 6 and (rates[later] - usual) * step / height > 0.2 and (rates[later + 1] - usual) * step / height > 0.05:
        return 0.0  # it goes on and fades, as a gauge's answer to a step does
    for n in range(7):
        rates[n] = abs(rates[n] - usual)
    return height if abs(height) > (ABRUPT if at else 3 * ABRUPT) * _ranked(rates, 4) * step else 0.0


@compiled
def _ranked(values: Samples, rank: int) -> float:
    """Return `sorted(values)[rank]` of a few values. numba takes ten seconds to compile its own sort and median."""
    found = -np.inf
    for value in values:
        below = 0
        for other in values:
            below += other < value
        if below <= rank:
            found = max(found, value)
    return found
