"""Several thermometers in one gauge. The deeper ones refine its constants, reveal its back and check one another.

They cannot sharpen the flux, which therefore follows from the shallowest, through the refined gauge.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.faults import Fault
from calibration.gauges.channels import FEWEST, one_for_each
from calibration.gauges.checks.screening import screened
from calibration.gauges.conduction.constants import constants_of, independent_errors
from calibration.gauges.conduction.elements import finite_elements
from calibration.gauges.conduction.kernels import may_jump
from calibration.gauges.conduction.sink import sink_of
from calibration.gauges.fitting.refinement import AGREEMENT, Refinement, Trial, at_probe, refine
from calibration.gauges.result import GaugeFlux, ProbeFit, Readings, SecondSensor
from calibration.model.stack import Gauge
from calibration.samples import DataError, Samples
from calibration.sensors.noise import noise_of

FURTHEST = 5.0
"""Stated standard uncertainties by which a fit may move a constant before its probes count as disagreeing."""
Reduce = Callable[[Samples, Gauge, Samples | None], GaugeFlux]
"""Gives the flux from one sensor's temperature, its gauge, and the temperature of a measured back."""


def screened_probes(time: Samples, kelvin: Samples, gauge: Gauge) -> tuple[Samples, list[Fault]]:
    """Return the probes' rows with NaN for what is no measurement, and each one's faults under its name."""
    rows = []
    faults = []
    for probe, row in zip(gauge.probes, kelvin, strict=True):
        is_back = gauge.unknown_back and probe.depth == gauge.probes[-1].depth
        readings, own = screened(Readings(time, row[None]), not is_back and may_jump(at_probe(gauge, probe), time))
        rows.append(readings.temperature[0])
        named = f"{probe.column}: " if probe.column else ""
        faults += [replace(fault, message=named + fault.message, touches=(probe.column,)) for fault in own]
    return np.array(rows), faults


def flux_by_probes(time: Samples, kelvin: Samples, gauge: Gauge, back: Samples | None, reduce: Reduce) -> GaugeFlux:
    """Return the flux from a row of temperatures for each probe. `back` is that of a measured back or of its fluid."""
    kelvin, faults = screened_probes(time, kelvin, gauge)
    counts = np.isfinite(kelvin).sum(axis=1)
    used = [at for at, count in enumerate(counts) if count >= max(FEWEST, counts.max() / 2)]
    for at in set(range(len(kelvin))) - set(used):
        name = gauge.probes[at].column
        faults.append(Fault(f"{name} lacks most of its readings, and is left out. Check its wires.", touches=(name,)))
    fit = _Fit(time, kelvin, gauge, back, used)
    if fit.worst > 1:
        others = [_Fit(time, kelvin, gauge, back, [at for at in used if at != out]) for out in used if fit.checks > 1]
        agreeing = sorted((each for each in others if each.worst <= 1), key=lambda each: each.misfit)
        if not agreeing or (agreeing[1:] and agreeing[1].misfit < 4 * agreeing[0].misfit):
            raise DataError(
                f"the probes disagree, and it is not clear which is wrong: {fit.in_words()}. Check their columns, "
                "their depths and the properties, or state larger uncertainties; or the heat does not flow in one "
                "direction."
            )
        (name,) = (gauge.probes[at].column for at in set(used) - set(agreeing[0].used))
        message = (
            f"{name} disagrees with the other probes, which agree, so it is left out. Check its depth and its contact."
        )
        faults.append(Fault(message, touches=(name,)))
        fit = agreeing[0]
    best = fit.refinement.gauge
    nudges = tuple(at_probe(each, each.probes[0]) for each in fit.refinement.nudges())
    front = replace(at_probe(best, best.probes[0]), nudges=nudges)
    result = reduce(kelvin[fit.used[0]], front, kelvin[fit.used[-1]] if gauge.unknown_back else back)
    refined = fit.refinement.refined(float(np.nanmean(kelvin[fit.used[0]])))
    why = f" The flux is from {best.probes[0].column}"
    why += f", with {best.probes[-1].column} as the back." if gauge.unknown_back else "."
    why += f" The fit misses {fit.in_words()}." if fit.checks else ""
    why += "".join(f" The {each}." for each in refined)
    # What a probe's gaps leave is withheld already.
    inherited = [fault for fault in result.faults if "readings are missing" not in fault.message or not faults]
    return replace(
        result, why=result.why + why, probes=ProbeFit(fit.residuals(time), refined), faults=(*faults, *inherited)
    )


class _Fit:
    """The gauge as refined by some of its probes."""

    def __init__(self, time: Samples, kelvin: Samples, gauge: Gauge, back: Samples | None, used: list[int]) -> None:
        probes = tuple(gauge.probes[at] for at in used)
        if not probes:
            raise DataError("no probe has enough readings. Check their columns.")
        self.used = used
        gauge = replace(gauge, probes=probes, sensor_depth=probes[0].depth, sensor_lag=probes[0].lag)
        self.checks = len(used) - 1 - gauge.unknown_back
        """How many probes are left to compare."""
        constants = constants_of(gauge)
        self.worst = self.misfit = 0.0
        """The probes disagree if the first is above 1. The second is the greatest RMS miss in units of the noise."""
        self._trial = None
        self._whole = np.isfinite(kelvin[used]).all(axis=0) & (back is None or np.isfinite(back))
        if not self.checks or self._whole.sum() < FEWEST:
            self.checks = 0
            errors = independent_errors(gauge, constants)
            self.refinement = Refinement(gauge, constants, np.zeros(len(constants)), errors @ errors.T)
            return
        whole = self._whole
        self._trial = Trial(time[whole], kelvin[used][:, whole], gauge, None if back is None else back[whole])
        self.refinement = refine([self._trial], gauge, constants)
        furthest = np.abs(self.refinement.shift).max(initial=0.0)
        self.worst = max(self._trial.disagreement(self.refinement.gauge).max(), furthest / FURTHEST)
        self.misfit = float(np.sqrt(np.mean(self._trial.misses(self.refinement.gauge) ** 2, axis=1)).max())

    def residuals(self, time: Samples) -> dict[str, Samples]:
        """Return each compared probe's temperature less the fit's, by its column."""
        if not self._trial:
            return {}
        gauge = self.refinement.gauge
        rows = np.full((self.checks, time.size), np.nan)
        own = np.empty((self.checks, np.count_nonzero(self._whole)))
        self._trial.grid.to_samples(self._trial.residuals_K(gauge), own)
        rows[:, self._whole] = own
        return {gauge.probes[at].column: row for at, row in zip(self._trial.compared, rows, strict=True)}

    def in_words(self) -> str:
        assert self._trial
        gauge = self.refinement.gauge
        misses = np.sqrt(np.mean(self._trial.residuals_K(gauge) ** 2, axis=1))
        words = [
            f"{gauge.probes[at].column} by {miss:.2g} K" for at, miss in zip(self._trial.compared, misses, strict=True)
        ]
        shifts = np.abs(self.refinement.shift)
        if shifts.max(initial=0.0) <= FURTHEST:
            return f"{', '.join(words)} (RMS)"
        moved = self.refinement.constants[shifts.argmax()].name(gauge)
        return f"the {moved} would have to be wrong by {shifts.max():.0f} times its stated uncertainty"


def checked_by_second_sensor(
    result: GaugeFlux, gauge: Gauge, temperature: ArrayLike, second: ArrayLike | None, sink: ArrayLike | None
) -> GaugeFlux:
    """Return the result of one channel, with what its face's temperature predicts at `gauge.second_depth`."""
    assert gauge.second_depth is not None
    assert result.surface_K is not None
    time = result.time
    measured = np.full(time.size, np.nan) if second is None else one_for_each(time, second, "the second sensor")
    known = np.isfinite(result.surface_K)
    both = known & np.isfinite(measured)
    if both.sum() < FEWEST:
        lacking = "the gauge has a second sensor, but the record has no backside column, so the result is not checked."
        return result.noting(lacking)
    behind = None if sink is None else one_for_each(time, sink, "the back")[known]
    readings = Readings(time[known], one_for_each(time, temperature, "temperature")[None, known], behind)
    predicted = np.full(time.size, np.nan)
    face = result.surface_K[known]
    predicted[known] = finite_elements(time[known], face, gauge, sink_of(readings, gauge), depth=gauge.second_depth)[1]
    misses = (predicted - measured)[both]
    misses -= np.median(misses[:5])  # two thermometers differ by an offset
    check = SecondSensor(
        predicted_K=predicted,
        rms_K=math.sqrt(np.mean(misses**2)),
        worst_K=float(np.abs(misses).max()),
        span_K=float(np.ptp(measured[both])),
    )
    miss = f"{check.rms_K:.2g} K (RMS; {check.worst_K:.2g} K at worst) of its range of {check.span_K:.3g} K"
    if check.rms_K > AGREEMENT * check.span_K + 3 * max(noise_of(measured[both]), result.noise_K):
        raise DataError(
            f"the result misses the second sensor by {miss}, most at {time[both][np.abs(misses).argmax()]:.10g} s. "
            "Check both depths and the properties; or the heat does not flow in one direction."
        )
    return replace(result, second_sensor=check, why=f"{result.why} It predicts the second sensor to {miss}.")
