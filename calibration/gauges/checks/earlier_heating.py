"""Whether a record's first samples show that the gauge was heated before them, and what the flux then lacks.

A gauge that was at rest can only begin to warm as its response allows: a surface as √t, a buried sensor after a delay.
One that was heated earlier passes smoothly through the first sample, at some slope. A bare slug does that either way,
and has no memory that could matter.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from calibration.faults import Fault
from calibration.gauges.checks.screening import watched_channels
from calibration.gauges.compiling import compiled
from calibration.gauges.conduction import kernels
from calibration.gauges.conduction.response import StackResponse
from calibration.gauges.cores import in_shares
from calibration.gauges.result import GaugeFlux, Readings
from calibration.gauges.sampling import running_integral, usual_step
from calibration.kernels.modes import Modes
from calibration.samples import COVERAGE_95, Samples, block_means
from calibration.sensors.baseline import starts_at_rest

CLEARLY = 25.0
"""The χ² by which one shape must fit better than another: five standard deviations."""
TOLERABLE = 0.02
"""What the flux may lack, as a share of its peak, and still be given: as much as handbook properties leave open."""
POINTS = 48
"""An opening is averaged down to this many."""


def opening_slope(time: Samples, values: Samples, noise: float, modes: Modes) -> tuple[float, float]:
    """Return the slope in K/s at the first sample that only earlier heating explains, and that of a sloping baseline.

    Ever longer openings are fitted with a cubic, until that fails. Each is also fitted with the response to a flux that
    begins near the first sample. The slope counts if the first third of the opening has it too.
    """
    slope = drift = 0.0
    extreme = max(values.min() - values[0], values.max() - values[0], key=abs)
    length = 9
    while length <= values.size:
        stride = -(-length // POINTS)
        elapsed, rise = (each[: length - length % stride] - each[0] for each in (time, values))
        place = block_means(elapsed, stride) / elapsed[-1]
        scaled = block_means(rise, stride) * math.sqrt(stride) / noise
        fits = [_fit(np.vander(place, degree + 1, increasing=True), scaled) for degree in (1, 2, 3)]
        smooth = fits[-1][0]
        if smooth > place.size + 4 * math.sqrt(2 * place.size):
            break
        degree = next(degree for degree, each in enumerate(fits, 1) if each[0] < smooth + 9)
        _, found, deviation = fits[degree - 1]
        third = place.size // 3
        _, early, early_deviation = _fit(np.vander(place[:third], 2, increasing=True), scaled[:third])
        if found**2 > CLEARLY * deviation**2 and early / found > max(0.5, 2 * early_deviation / abs(found)):
            own = found * noise / math.sqrt(stride)
            # An opening that is dwarfed by what follows is a baseline. One that is not may be a flux with a soft start.
            is_baseline = abs(own) < 0.1 * abs(extreme) and degree == 1
            drift = own / elapsed[-1] if is_baseline else drift
            from_rest = _misfit_from_rest(elapsed, stride, scaled, modes, terms=1 if is_baseline else degree + 1)
            if from_rest > smooth + CLEARLY or (own * extreme < 0 and abs(own) < 0.5 * abs(extreme) and degree == 1):
                slope = own / elapsed[-1]
        length = length * 3 // 2
    return float(slope), float(drift)


def _fit(columns: Samples, scaled: Samples) -> tuple[float, float, float]:
    """Return the χ² of a linear fit, its second coefficient, and that one's standard deviation."""
    gains = np.linalg.pinv(columns)
    fitted = gains @ scaled
    return float(np.sum((scaled - columns @ fitted) ** 2)), float(fitted[1]), float(np.linalg.norm(gains[1]))


def _misfit_from_rest(elapsed: Samples, stride: int, scaled: Samples, modes: Modes, terms: int) -> float:
    """Return the least χ² of a gauge at rest under a flux that is a polynomial of so many terms, and that begins within
    a step of the start or a little later."""
    step = elapsed[-1] / (elapsed.size - 1)
    fine = min(stride, 16)
    elapsed = elapsed.reshape(-1, stride)[:, (2 * np.arange(fine) + 1) * stride // (2 * fine)].ravel()
    ages = np.r_[0.0, np.geomspace(step / 100, elapsed[-1] + 2 * step, 600)]
    responses = [kernels.step_response(modes, ages)]
    for _ in range(terms - 1):
        responses.append(running_integral(ages, responses[-1]))
    misfits = []
    for onset in (*(step * np.array([-1, -0.6, -0.3, -0.1, 0, 0.3, 0.6])), elapsed[-1] / 20, elapsed[-1] / 8):
        shapes = [block_means(np.interp(elapsed - onset, ages, each), fine) for each in responses]
        columns = np.array([np.ones(scaled.size), *(shape / (np.abs(shape).max() + 1e-300) for shape in shapes)]).T
        misfits.append(_fit(columns, scaled)[0])
    return min(misfits)


def allow_for_earlier_heating(
    result: GaugeFlux,
    readings: Readings,
    modes: Modes,
    response: StackResponse | None = None,
    reduce: Callable[[Readings], GaugeFlux] | None = None,
) -> GaugeFlux:
    """Return the result with what earlier heating may have left out: in the band where that is little, else as a fault.

    Without the stack's `response`, as for a calibrated plug, the gauge is taken to remember throughout. No flux
    can give a buried sensor a slope at once, so `reduce` then solves the record again with a lead-in.
    """
    time = readings.time
    elapsed = np.geomspace(time[1] - time[0], time[-1] - time[0], 60)
    rows = (readings.temperature[each] for each in watched_channels(readings))
    slopes = [opening_slope(time, row, result.noise_K, modes) for row in rows]
    slope, drift = (max(each, key=abs) for each in zip(*slopes, strict=True))
    delay = response.delay_s if response else 0.0
    if slope and reduce and delay > time[1] - time[0]:
        led = _with_lead_in(readings, modes, [each for each, _ in slopes], 8 * delay)
        again = reduce(led)
        series: dict[str, Any] = {name: values[:, -time.size :] for name, values in again.series().items()}
        result = replace(again, time=time, **series)
    if drift:
        # A baseline that slopes may be a small flux, or the sensor's drift.
        by_drift = abs(drift) * elapsed / kernels.step_response(modes, elapsed + delay)
        result = result.widened(np.interp(time - time[0], elapsed, by_drift))
        if not slope and by_drift.max() > TOLERABLE / 4 * np.nanmax(np.abs(result.flux)):
            return result.noting(f"the baseline slopes by {drift:+.2g} K/s. In case that is drift, the band is wider.")
    if not slope:
        if drift or starts_at_rest(readings.strongest, result.noise_K):
            return result
        if response:
            _widen_for_a_late_start(result, readings, response, elapsed)
        return result.noting(
            "the record has no baseline, and is taken to begin with its exposure, since its shape shows no earlier "
            "heating. To be sure of that, start recording before the exposure."
        )
    if response:
        lacking = abs(slope) * _lacking(response, elapsed)
    else:
        lacking = np.full(elapsed.size, abs(slope) * elapsed[-1] / kernels.step_response(modes, elapsed[-1:])[0])
    moving = (
        f"the temperature is already moving by {slope:+.2g} K/s at the first sample, by earlier heating or by drift"
    )
    serious = lacking > TOLERABLE * np.nanmax(np.abs(result.flux))
    result = result.widened(np.interp(time - time[0], elapsed, lacking))
    if not serious.any():
        return result.noting(f"{moving}. The band allows for it.")
    end = math.inf if serious[-1] else time[0] + elapsed[np.flatnonzero(serious)[-1] + 1]
    message = (
        f"{moving}, so the record has no baseline and the gauge was not in equilibrium. No flux can be given"
        f"{'' if serious[-1] else f' before {end:.6g} s'}. Start recording before the exposure, once the gauge has "
        "cooled."
    )
    return result.withholding(Fault(message, end_s=end))


def _with_lead_in(readings: Readings, modes: Modes, slopes: list[float], lead_s: float) -> Readings:
    """Return the readings after a made-up start from rest, under the steady flux that gives each its first slope."""
    time = readings.time
    step = usual_step(time)
    count = min(math.ceil(lead_s / step), time.size)
    ages = np.geomspace(step, step * (count + 1), 400)
    shape = np.interp(step * np.arange(count + 2), np.r_[0.0, ages], np.r_[0.0, kernels.step_response(modes, ages)])
    shape = (shape[:count] - shape[count]) * step / (shape[count + 1] - shape[count])
    # Channels that were not looked at slope in proportion to the strongest's first rise.
    opening = readings.temperature[:, : max(8, count // 4)]
    rises = (opening @ np.linspace(-1, 1, opening.shape[1]))[:, None]
    watched = watched_channels(readings)
    own = slopes[0] * rises / (rises[watched[0]] or 1.0)
    own[watched, 0] = slopes
    first = np.mean(readings.temperature[:, :8] - own * (time[:8] - time[0]), axis=1, keepdims=True)
    return replace(
        readings,
        time=np.r_[time[0] - step * np.arange(count, 0, -1), time],
        temperature=np.c_[first + own * shape, readings.temperature],
        back=None if readings.back is None else np.pad(readings.back, (count, 0), mode="edge"),
    )


def _widen_for_a_late_start(result: GaugeFlux, readings: Readings, response: StackResponse, elapsed: Samples) -> None:
    """Allow for an exposure that began up to a step before the first sample, in place, since a film's band is large.

    The starting temperature is then off by about the first step's rise, which acts as a jump of the face's would.
    """
    time = readings.time
    for_a_jump = response.flux_to_warm_face(elapsed, power=1) - response.conductance
    rises = np.abs(readings.temperature[:, 1] - readings.temperature[:, 0])
    shape = COVERAGE_95 * np.interp(time - time[0], elapsed, np.abs(for_a_jump))

    def widen(share: slice) -> None:
        for band in (result.u95, result.systematic_u95) if result.systematic_u95 is not None else ():
            if np.isfortran(band):
                _add_in_squares(band[share].T, shape, rises[share])
            else:
                _add_in_squares(band[share], rises[share], shape)

    in_shares(widen, len(rises), readings.workers, shortest=1.0)


@compiled
def _add_in_squares(band: Samples, of_row: Samples, of_column: Samples) -> None:
    for row in range(of_row.size):
        for column in range(of_column.size):
            band[row, column] = np.sqrt(band[row, column] ** 2 + (of_row[row] * of_column[column]) ** 2)


def _lacking(response: StackResponse, elapsed: Samples) -> Samples:
    """Return the flux that is left out if the face had warmed by 1 K/s for as long again as the record lasts."""
    for_a_ramp = partial(response.flux_to_warm_face, power=2)
    # What flows steadily to the sink at the start is allowed for.
    lacking = for_a_ramp(elapsed + elapsed[-1]) - for_a_ramp(elapsed) - elapsed[-1] * response.conductance
    # Until the heat of the first moments reaches a buried sensor, its flux is that of the lead-in.
    delay = response.delay_s + 1e-12
    return np.abs(lacking) + for_a_ramp(np.array([delay])) * np.exp(-elapsed / delay)
