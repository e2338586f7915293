"""The calibration integral equation, ∫ q_r(u) θ_c(t−u) du = ∫ q_c(u) θ_r(t−u) du.

It says that the calibration (c) and the test (r) share one response. So it is solved in two steps: the response that
turns q_c into θ_c is found as a sum of decaying modes, and the test is inverted through it. The two records then need
neither the same sampling nor the same length, and the calibration's noise is carried into the band.
Frankel, Chen and Mathew, Design to Validation of a New Heat Flux Source with Uncertainty Analysis (2018).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from calibration.faults import Fault, refuse_faults
from calibration.gauges.checks.assumptions import EFFUSIVITY_PER_K
from calibration.gauges.checks.earlier_heating import allow_for_earlier_heating
from calibration.gauges.checks.screening import clock_change, screened
from calibration.gauges.conduction.kernels import ModeFit, sensor_rise, step_response
from calibration.gauges.inverse.smoothing import ChannelFlux, Group, Smoothing
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.gauges.sampling import bridged, gaps, mean_step, moving_mean, usual_step
from calibration.kernels.modes import DEAD, Modes
from calibration.samples import COVERAGE_95, DataError, Samples
from calibration.sensors.noise import noise_correlation, noise_of

FEWEST = 30
DRAWS = 24
"""Fits with other noise, which give the response's uncertainty to a seventh."""
STARTED = 0.05
"""A flux has begun once it passes this share of its peak."""
LAGS_IN_A_RECORD = 8
"""A lag that is longer than this part of the calibration could hide any answer beyond its end."""


@dataclass(frozen=True)
class PlugResponse:
    """What a calibration shows of the plug."""

    modes: Modes
    """The sensor's response."""
    errors: tuple[Modes, ...]
    """Independent errors of the response, whose squares add up to its variance."""
    known_s: float
    """How long after the flux's start the calibration went on."""
    hottest: float
    """The highest temperature of the calibration, in K."""
    level: float
    """The temperature in K whose properties the response has: half of the rise while the flux was on."""
    span: float
    """The range of its temperatures, in K."""
    timing_s: float
    """The standard uncertainty of when the flux switched, which its samples give only to within a step."""
    gain_uncertainty: float
    """The relative standard uncertainty of its scale."""
    notes: tuple[str, ...]
    """What is worth knowing about the calibration."""


def plug_response(
    time: Samples, kelvin: Samples, flux: Samples, flux_uncertainty: float, test_time: Samples
) -> PlugResponse:
    """Fit a calibration's rise with each mode's response to its flux, and again with other noise for the errors.

    Its temperature and its flux are NaN where missing, and `flux_uncertainty` is relative and standard. The response
    holds over the time scales of `test_time` too.
    """
    refuse_faults(clock_change(time, gaps(time)), "a calibration")
    (temperature,) = screened(Readings(time, kelvin[None]))[0].temperature
    flux, notes = _complete_flux(time, flux)
    present = np.isfinite(temperature)
    if present.sum() < FEWEST:
        raise DataError(f"the calibration has fewer than {FEWEST} temperatures. Use a longer one.")
    peak = np.abs(flux).max()
    known_s = float(time[present][-1] - time[np.argmax(np.abs(flux) > STARTED * peak)])
    if known_s < FEWEST * mean_step(time) / 2:
        raise DataError("the calibration ends as its flux begins. Record the plug's answer too.")
    step = mean_step(time)
    shortest_s = min(step, float(np.diff(test_time).min()))
    rates = ModeFit.spanning(10 * shortest_s, 3 * float(max(np.ptp(time), np.ptp(test_time))), spacing=0.45).rates
    rates = np.r_[rates[:-1], DEAD / shortest_s]
    means = np.r_[0.0, (flux[1:] + flux[:-1]) / 2]
    basis = np.array([sensor_rise(Modes(rates[[i]], np.ones(1)), time, means)[present] for i in range(rates.size)]).T
    measured = temperature[present]
    fit = _PositiveFit(basis - basis.mean(axis=0), rates, known_s)
    along = fit.span.T @ (measured - measured.mean())
    weights = fit.weights(along)
    span = float(np.ptp(measured))
    misfit = float(np.std(measured - basis @ weights))
    if not misfit < 0.3 * measured.std():
        raise DataError("the calibration's temperature does not follow its flux. Check both columns and their timing.")
    correlation = noise_correlation(measured)
    noise = correlation.deviation
    drift = math.sqrt(max(misfit**2 - (1.1 * noise) ** 2, 0.0))
    if lead := _temperature_lead(fit, basis, measured, misfit):
        raise DataError(
            f"the calibration's temperature comes about {lead * step:.2g} s or more before the flux that caused it, so "
            "their clocks differ, and every test's flux would be shifted. Record both on one clock."
        )
    fits_closely = drift < max(0.8 * noise, 1e-4 * span)
    require_rest_before(time[present], measured, flux[present], noise, may_begin_at_once=fits_closely)
    if drift > max(noise, 2e-3 * span):
        notes.append(
            f"a linear plug fits the calibration only to {misfit:.3g} K, where its noise is {noise:.3g} K, which "
            "widens the band. Its properties vary, or the calibration's flux is not the plug's."
        )
    others = along + np.random.default_rng(0).normal(0, max(misfit, correlation.white_equivalent), (DRAWS, along.size))
    return PlugResponse(
        modes=Modes(rates, weights),
        errors=tuple(Modes(rates, (fit.weights(other) - weights) / math.sqrt(DRAWS)) for other in others),
        known_s=known_s,
        hottest=float(measured.max()),
        span=span,
        level=float(measured[0] + np.average(measured - measured[0], weights=np.abs(flux[present])) / 2),
        timing_s=step / math.sqrt(12) * min(1.0, float(np.abs(np.diff(flux)).max() / peak)),
        gain_uncertainty=math.hypot(flux_uncertainty, drift / measured.std()),
        notes=tuple(notes),
    )


def require_rest_before(time: Samples, kelvin: Samples, flux: Samples, noise: float, may_begin_at_once: bool) -> None:
    """Refuse a calibration that shows earlier heating, or that could hide it.

    A response can be fitted to any rise under a steady flux. So a flux that is on from the first sample must also fall
    within the record, and `may_begin_at_once` only if the response fits both edges to within the noise.
    """
    level = np.abs(flux) / np.abs(flux).max()
    quiet = int(np.argmax(level > 0.002))
    if level[0] > STARTED:
        at_rest = may_begin_at_once and level.min() < 0.5
    elif quiet >= 8:
        elapsed = time[:quiet] - time[:quiet].mean()
        slope = abs(elapsed @ kelvin[:quiet]) / (elapsed @ elapsed)
        at_rest = slope < max(5 * noise / np.linalg.norm(elapsed), 0.01 * np.ptp(kelvin) / (time[-1] - time[0]))
    else:
        at_rest = True
    if not at_rest:
        raise DataError(
            "the calibration has no baseline: the gauge is already heating or cooling at its first sample, so it was "
            "not in equilibrium. Start recording before the flux, once it has cooled."
        )


def _temperature_lead(fit: "_PositiveFit", basis: Samples, measured: Samples, misfit: float) -> int:
    """The fewest samples by which the temperature must be delayed to fit clearly better; 0 if no delay does."""

    def misfit_after(delay: int) -> float:
        delayed = np.concatenate([measured[:delay], measured[:-delay]])
        return float(np.std(delayed - basis @ fit.weights(fit.span.T @ (delayed - delayed.mean()))))

    if misfit < 1.2 * noise_of(measured):
        return 0
    misfits = {delay: misfit_after(delay) for delay in (1, 2, 4, 8, 16, 32, 64, 128) if delay < len(measured) / 10}
    least = min(misfits.values(), default=misfit)
    return next(delay for delay, own in misfits.items() if own <= 1.1 * least) if least < 0.6 * misfit else 0


def calibrated_flux(readings: Readings, response: PlugResponse, choices: Choices) -> GaugeFlux:
    """Return the flux into a plug with this response, for as long after its start as the calibration lasted."""
    # The face is not seen, so its rise in one step is judged from a half-space that ends as warm as the sensor.
    final = np.abs(step_response(response.modes, np.linspace(0, response.known_s, 20))).max()
    face_step = final * math.sqrt(usual_step(readings.time) / response.known_s)
    smoothing = Smoothing(response.modes, face_step, readings, None, choices)
    grid = smoothing.grid

    def reduce(group: Group) -> ChannelFlux:
        smooth = group.smooth
        flux = smoothing.at_times(smooth.flux)
        if not choices.band:
            return ChannelFlux(flux=flux)
        systematic = (response.timing_s * np.gradient(flux, grid.time, axis=1)) ** 2
        for error in response.errors:
            systematic += smoothing.solver.flux_for(grid.rise(error, smooth.flux)) ** 2
        # Properties that vary act on the sensor's temperature as its square does, about the calibration's level.
        # They also shift its timing, so the error is spread over a tenth of the record.
        fitted = group.first + group.rise - smooth.residual - response.level
        bent = EFFUSIVITY_PER_K / 2 * (fitted**2 - fitted[:, :1] ** 2)
        systematic += moving_mean(smoothing.solver.flux_for(bent) ** 2, grid.time.size // 20)
        return ChannelFlux(
            flux=flux,
            random_variance=smoothing.variance(smooth, group.noise),
            relative_uncertainty=response.gain_uncertainty,
            systematic_variance=systematic,
        )

    result = smoothing.assemble(reduce, with_surface=False)
    why = "The calibration gives the plug's response, so no property is needed. "
    if response.gain_uncertainty > 1e-3:
        why += f"The band includes {100 * COVERAGE_95 * response.gain_uncertainty:.1f} % for its scale."
    else:
        why += "The band takes the scale of its flux as exact."
    result = replace(result, method="calibration", why=why + result.why).noting(*response.notes)
    if readings.extremes[1] > response.hottest + 0.05 * response.span:
        result = result.noting(
            f"the test is hotter than its calibration, {readings.extremes[1]:.0f} K against {response.hottest:.0f} K, "
            "so the band is wider for the plug's properties there. Calibrate with more flux."
        )
    result = allow_for_earlier_heating(result, readings, response.modes)
    return result.withholding(*_outlasting(result, response))


def _outlasting(result: GaugeFlux, response: PlugResponse) -> list[Fault]:
    """Return a fault from when the first heat of the test is older, by a fifth, than any of the calibration."""
    size = np.abs(result.flux).max(axis=0)
    end = float(result.time[np.argmax(size > STARTED * size.max())]) + 1.2 * response.known_s
    if result.time[-1] <= end:
        return []
    message = (
        f"the test is longer than its calibration, which shows the plug for {response.known_s:.3g} s, so no flux is "
        f"given after {end:.6g} s. Calibrate for longer."
    )
    return [Fault(message, start_s=end)]


def _complete_flux(time: Samples, flux: Samples) -> tuple[Samples, list[str]]:
    """Return the flux bridged where it is missing, and a note if it is."""
    known = np.isfinite(flux)
    if known.sum() < FEWEST or not np.any(flux[known]):
        raise DataError("the calibration's flux is zero or missing throughout. Use a run that heated the plug.")
    before_gaps = gaps(time[known]) - 1
    first = np.r_[time[~known], time[known][before_gaps]].min(initial=np.inf)
    if first == np.inf:
        return flux, []
    before_missing = np.flatnonzero(np.diff(np.flatnonzero(known)) > 1)
    changes = np.abs(np.diff(flux[known]))[np.r_[before_gaps, before_missing]]
    if changes.max(initial=0.0) > 4 * STARTED * np.abs(flux[known]).max():
        raise DataError(f"the calibration's flux changes where it is missing, after {first:.10g} s. Use another.")
    note = f"the calibration lacks some values of its flux, the first at {first:.10g} s. They are bridged."
    return bridged(time, flux), [note]


def _warming_shapes(rates: Samples, known_s: float) -> Samples:
    """The modes' weights for responses that never go negative: each mode, behind a chain of all the lags that are
    faster than some rate. A sensor inside a solid answers with a positive sum of such shapes."""
    shapes = []
    for first_lag in range(np.searchsorted(rates, LAGS_IN_A_RECORD / known_s), rates.size + 1):
        lags = rates[first_lag:]
        apart = lags - lags[:, None] + np.eye(lags.size)
        for mode, rate in enumerate(rates[:first_lag]):
            shape = np.zeros(rates.size)
            shape[mode] = np.prod(lags / (lags - rate))
            shape[first_lag:] = np.prod(lags / apart, axis=1) / (rate - lags)
            shapes.append(shape)
    return np.array(shapes).T


class _PositiveFit:
    """Least squares over `_warming_shapes`. Free weights would swing to absorb the faults of the calibration."""

    def __init__(self, basis: Samples, rates: Samples, known_s: float) -> None:
        self.span, triangle = np.linalg.qr(basis)
        self._shapes = _warming_shapes(rates, known_s)
        self._shapes /= np.maximum(np.linalg.norm(triangle @ self._shapes, axis=0), 1e-300)
        self._columns = triangle @ self._shapes

    def weights(self, along: Samples) -> Samples:
        """`along` is the rise in the coordinates of `span`."""
        from scipy.optimize import nnls

        return self._shapes @ nnls(self._columns, along, maxiter=100 * self._columns.shape[1])[0]
