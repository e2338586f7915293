"""From arrays as a user has them, with any number of channels and missing values, to what the methods take."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.faults import Fault
from calibration.gauges.checks.screening import clock_change, screened
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.sampling import gaps
from calibration.samples import DataError, Samples

FEWEST = 8
"""The fewest samples. Five give one fourth difference for the noise, and the start has two unknowns."""
Reduce = Callable[[Readings], GaugeFlux]


def as_samples(values: ArrayLike, name: str) -> Samples:
    """Return an array of floats, with NaN for masked values."""
    try:
        if np.asarray(values).dtype.kind not in "mMc":
            return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        pass
    raise DataError(f"{name} is not an array of real numbers. Give seconds, kelvin and W/m².")


def checked_time(time: ArrayLike, fewest: int = FEWEST) -> Samples:
    time = as_samples(time, "time")
    if time.ndim != 1 or time.size < fewest:
        raise DataError(f"time has the shape {time.shape}. Give one row of at least {fewest} samples.")
    rising = time[1:] > time[:-1]
    if not (rising.all() and np.isfinite(time[[0, -1]]).all()):
        raise DataError(
            f"time is missing or does not increase at index {rising.argmin() + 1}. Sort or split the record."
        )
    return time


def one_for_each(time: Samples, values: ArrayLike, name: str) -> Samples:
    """Return the values as one channel, with one for each of these times."""
    values = as_samples(values, name)
    if values.shape != time.shape:
        raise DataError(f"{name} has the shape {values.shape}, for {time.size} times. Give one value for each.")
    return values


def each_channel(
    time: Samples,
    temperature: ArrayLike,
    back: ArrayLike | None,
    axis: int,
    reduce: Reduce,
    choices: Choices,
    may_jump: bool = False,
    in_kelvin: bool = True,
) -> GaugeFlux:
    """Reduce together the channels that lack the same samples, and give NaN wherever a sample is missing.

    Samples that are no measurement count as missing. A gauge that `may_jump` follows a jump of the flux within a step.
    """
    temperature = as_samples(temperature, "temperature")
    if not -temperature.ndim <= axis < temperature.ndim or temperature.shape[axis] != time.size or not temperature.size:
        raise DataError(
            f"there are {time.size} times, but temperature has the shape {temperature.shape}. "
            "Give one temperature for each time, and say with axis= which axis is time."
        )
    moved = np.moveaxis(temperature, axis, -1)
    back = None if back is None else one_for_each(time, back, "the back")
    whole = Readings(time=time, temperature=moved.reshape(-1, time.size), back=back, workers=choices.workers)
    after_gaps = gaps(time)
    faults = [] if _is_complete(whole) else [_missing(time, _present(whole))]
    for fault in clock_change(time, after_gaps):
        faults.append(fault)
        whole = replace(whole, temperature=np.where(time < fault.start_s, whole.temperature, np.nan))
    whole, found = screened(whole, may_jump)
    reduce = partial(_reduce_kelvin, reduce=reduce) if in_kelvin else reduce
    faults = [*found, *faults]
    result = reduce(whole) if _is_complete(whole) else _reduce_in_groups(whole, reduce, faults)
    if after_gaps.size:
        start, end = time[after_gaps[0] - 1 : after_gaps[0] + 1]
        result = result.noting(
            f"the record has {after_gaps.size} gap{'s' * (after_gaps.size > 1)}, the first from {start:.10g} to "
            f"{end:.10g} s. The band is wider just after a gap."
        )
    series = {name: np.moveaxis(values.reshape(moved.shape), -1, axis) for name, values in result.series().items()}
    return replace(result, faults=tuple(dict.fromkeys([*faults, *result.faults])), **series)


def _is_complete(readings: Readings) -> bool:
    return bool(np.isfinite(readings.extremes).all() and (readings.back is None or np.isfinite(readings.back).all()))


def _present(readings: Readings) -> NDArray[np.bool_]:
    return np.isfinite(readings.temperature) & (True if readings.back is None else np.isfinite(readings.back))


def _reduce_kelvin(readings: Readings, reduce: Reduce) -> GaugeFlux:
    coldest, hottest = readings.extremes
    if coldest <= 0 or hottest > 1e4:
        raise DataError(
            f"the temperature reaches {coldest if coldest <= 0 else hottest:.6g} K, which no gauge survives. "
            "Give absolute temperatures in kelvin, and check the column's unit."
        )
    result = reduce(readings)
    if 0 < readings.initial < 60:
        return result.noting(f"the gauge starts at {readings.initial:.1f} K. If that is meant as °C, correct the unit.")
    return result


def _reduce_in_groups(whole: Readings, reduce: Reduce, faults: list[Fault]) -> GaugeFlux:
    present = _present(whole)
    groups: dict[bytes, list[int]] = {}
    for channel, row in enumerate(present):
        groups.setdefault(np.packbits(row).tobytes(), []).append(channel)
    series: dict[str, Any] = {}
    results = []
    for channels in groups.values():
        kept = present[channels[0]]
        if kept.sum() >= FEWEST:
            at = np.ix_(channels, kept)
            back = None if whole.back is None else whole.back[kept]
            part = replace(whole, time=whole.time[kept], temperature=whole.temperature[at], back=back)
            results.append(reduce(part))
            for name, values in results[-1].series().items():
                if name not in series:
                    series[name] = np.full(present.shape, np.nan)
                series[name][at] = values
    if not results:
        causes = " ".join(fault.message for fault in faults)
        raise DataError(f"fewer than {FEWEST} samples have a reading. Check the sensor and its column. {causes}")
    return replace(
        results[0],
        time=whole.time,
        resolution=max(results, key=lambda each: each.resolution_s).resolution,
        noise_K=max(each.noise_K for each in results),
        notes=tuple(dict.fromkeys(note for each in results for note in each.notes)),
        faults=tuple(fault for each in results for fault in each.faults),
        **series,
    )


def _missing(time: Samples, present: NDArray[np.bool_]) -> Fault:
    first, last = time[~present.all(axis=0)][[0, -1]].tolist()
    count = present.size - np.count_nonzero(present)
    return Fault(f"{count} readings are missing, the first at {first:.10g} s. Their flux is nan.", first, last)
