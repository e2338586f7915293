"""From arrays as a user has them, with any number of channels and missing values, to what the methods take."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from calibration.gauges.result import SERIES, GaugeFlux, Readings
from calibration.gauges.sampling import gaps
from calibration.gauges.screening import without_false_samples, without_open_inputs
from calibration.samples import DataError, Samples

FEWEST = 8


def as_samples(values: ArrayLike, name: str) -> Samples:
    """Masked values become NaN."""
    try:
        if np.asarray(values).dtype.kind not in "mMc":
            return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        pass
    raise DataError(f"{name} is not an array of real numbers. Give seconds, kelvin and W/m².")


def checked_time(time: ArrayLike) -> Samples:
    time = as_samples(time, "time")
    if time.ndim != 1 or time.size < FEWEST:
        raise DataError(f"time has the shape {time.shape}. Give one row of at least {FEWEST} samples.")
    rising = time[1:] > time[:-1]
    if not (rising.all() and np.isfinite(time[[0, -1]]).all()):
        raise DataError(
            f"time is missing or does not increase at index {rising.argmin() + 1}. Sort or split the record."
        )
    return time


def beside(time: Samples, values: ArrayLike, name: str) -> Samples:
    """One channel that belongs to these times."""
    values = as_samples(values, name)
    if values.shape != time.shape:
        raise DataError(f"{name} has the shape {values.shape}, for {time.size} times. Give one value for each.")
    return values


def each_channel(
    time: ArrayLike,
    temperature: ArrayLike,
    back: ArrayLike | None,
    axis: int,
    reduce: Callable[[Readings], GaugeFlux],
    screen: bool = True,
    workers: int | None = None,
) -> GaugeFlux:
    """Reduce together the channels that lack the same samples, and give NaN wherever a sample is missing.

    So do those of an open sensor, and with `screen` false and clipped ones.
    """
    time = checked_time(time)
    temperature = as_samples(temperature, "temperature")
    if not -temperature.ndim <= axis < temperature.ndim or temperature.shape[axis] != time.size or not temperature.size:
        raise DataError(
            f"there are {time.size} times, but temperature has the shape {temperature.shape}. "
            "Give one temperature for each time, and say with axis= which axis is time."
        )
    moved = np.moveaxis(temperature, axis, -1)
    back = None if back is None else beside(time, back, "the back")
    whole = Readings(time=time, temperature=moved.reshape(-1, time.size), back=back, workers=workers)
    warnings = [] if _is_complete(whole) else _missing_warnings(time, _present(whole))
    whole, opened = without_open_inputs(whole)
    whole, dropped = without_false_samples(whole) if screen else (whole, [])
    result = _checked(whole, reduce) if _is_complete(whole) else _incomplete(whole, reduce)
    series = {name: np.moveaxis(values.reshape(moved.shape), -1, axis) for name, values in _series(result).items()}
    warnings = [*opened, *dropped, *warnings, *result.warnings, *_gap_warnings(time)]
    return replace(result, warnings=tuple(dict.fromkeys(warnings)), **series)


def _series(result: GaugeFlux) -> dict[str, Any]:
    return {name: getattr(result, name) for name in SERIES if getattr(result, name) is not None}


def _is_complete(readings: Readings) -> bool:
    return bool(np.isfinite(readings.extremes).all() and (readings.back is None or np.isfinite(readings.back).all()))


def _present(readings: Readings) -> NDArray[np.bool_]:
    return np.isfinite(readings.temperature) & (True if readings.back is None else np.isfinite(readings.back))


def _checked(readings: Readings, reduce: Callable[[Readings], GaugeFlux]) -> GaugeFlux:
    coldest, hottest = readings.extremes
    if coldest <= 0 or hottest > 1e4:
        raise DataError(
            f"the temperature reaches {coldest if coldest <= 0 else hottest:.6g} K, which no gauge survives. "
            "Give absolute temperatures in kelvin, and check the column's unit."
        )
    result = reduce(readings)
    if 0 < readings.initial < 60:
        warning = f"the gauge starts at {readings.initial:.1f} K. If that is meant as °C, correct the unit."
        return replace(result, warnings=(warning, *result.warnings))
    return result


def _incomplete(whole: Readings, reduce: Callable[[Readings], GaugeFlux]) -> GaugeFlux:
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
            results.append(_checked(part, reduce))
            for name, values in _series(results[-1]).items():
                if name not in series:
                    series[name] = np.full(present.shape, np.nan)
                series[name][at] = values
    if not results:
        raise DataError(f"fewer than {FEWEST} samples have a temperature. Check the sensor and its column.")
    return replace(
        results[0],
        time=whole.time,
        resolution_s=max(each.resolution_s for each in results),
        noise_K=max(each.noise_K for each in results),
        warnings=tuple(warning for each in results for warning in each.warnings),
        **series,
    )


def _missing_warnings(time: Samples, present: NDArray[np.bool_]) -> list[str]:
    first = time[present.all(axis=0).argmin()]
    warnings = [
        f"{present.size - present.sum()} temperatures are missing, the first at {first:g} s. Their flux is nan, and "
        "the flux just after them is less sure."
    ]
    if not present[:, 0].all():
        warnings.append("the first temperature is missing, so the first one present is taken as the equilibrium.")
    return warnings


def _gap_warnings(time: Samples) -> list[str]:
    after = gaps(time)
    if not after.size:
        return []
    count = f"{after.size} gaps" if after.size > 1 else "1 gap"
    return [
        f"the record has {count}, the first from {time[after[0] - 1]:g} to "
        f"{time[after[0]]:g} s. The flux just after a gap is less sure."
    ]
