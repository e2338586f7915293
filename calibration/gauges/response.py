"""The sensitivity, linearity and time constant of a gauge with a voltage output, from a known flux."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from calibration.fitting.pulse import correlation_factor
from calibration.kernels.lag import lagged
from calibration.samples import COVERAGE_95, DataError, Samples

SHORTEST_LAG = 1e-3
LONGEST_LAG = 20.0


@dataclass(frozen=True)
class Exposure:
    """One run, evenly sampled, that starts with no flux."""

    time: Samples
    flux: Samples
    volts: Samples
    calm: np.ndarray | None = None
    """The samples at which the flux is known well enough to judge the gauge by; all, unless given."""


@dataclass(frozen=True)
class GaugeResponse:
    """How a gauge answers a flux."""

    sensitivity: float
    """V/(W/m²): the best straight line through zero."""
    sensitivity_u95: float
    nonlinearity: float
    """The furthest that the best parabola lies from that line, as a part of full scale."""
    time_constant: float
    time_constant_u95: float
    full_scale: float
    """The highest flux, in W/m²."""
    felt: tuple[Samples, ...]
    """For each run: the flux behind the gauge's lag."""
    outputs: tuple[Samples, ...]
    """For each run: the volts, less their zero."""
    scatter: float = 0.0
    """The furthest that the calm samples lie from the line, but for one in a hundred, as a part of full scale."""


def fit_gauge(exposures: list[Exposure], relative_uncertainty: float, timing_uncertainty: float) -> GaugeResponse:
    """The two standard uncertainties are those of the flux and the voltmeter together, and of the flux's timing."""
    if not all(np.isfinite(run.flux + run.volts).all() for run in exposures):
        raise DataError("the flux or the gauge's output has missing samples. Record the run again.")
    lengths = [len(run.time) for run in exposures]
    volts = np.concatenate([run.volts for run in exposures])
    zeros = np.repeat(np.eye(len(lengths)), lengths, axis=1)
    full_scale = max(float(run.flux.max()) for run in exposures)

    def solve(lag: float, degree: int) -> tuple[Samples, Samples]:
        powers = [np.concatenate([_lagged(r, (r.flux / full_scale) ** n, lag) for r in exposures]) for n in (1, 2)]
        columns = np.array([*powers[:degree], *zeros]).T
        return columns, np.linalg.lstsq(columns, volts)[0]

    def misfit(log_lag: float) -> float:
        columns, solution = solve(np.exp(log_lag), 2)
        return float(np.sum((volts - columns @ solution) ** 2))

    lag = float(np.exp(minimize_scalar(misfit, bounds=np.log([SHORTEST_LAG, LONGEST_LAG]), method="bounded").x))
    (columns, line) = solve(lag, 1)
    parabola = solve(lag, 2)[1]
    residuals = np.split(volts - columns @ line, np.cumsum(lengths)[:-1])
    variance = np.mean(np.concatenate(residuals) ** 2) * correlation_factor(residuals, max(2, min(lengths) // 20))
    by_lag = (solve(1.01 * lag, 1)[0] - columns) @ line / (0.01 * lag)
    gains = np.linalg.pinv(np.column_stack([columns, by_lag / line[0]]))
    deviations = np.sqrt(variance) * np.linalg.norm(gains, axis=1)
    if not abs(line[0]) > 20 * deviations[0]:
        raise DataError("the gauge's output does not follow the flux. Check its wires and its channel.")
    level = np.linspace(0, 1, 101)
    cuts = np.cumsum(lengths)[:-1]
    calm = np.concatenate([np.ones(len(run.time), bool) if run.calm is None else run.calm for run in exposures])
    departures = np.abs(np.concatenate(residuals) / line[0])
    return GaugeResponse(
        scatter=float(np.quantile(departures[calm] if calm.any() else departures, 0.99)),
        sensitivity=float(line[0]) / full_scale,
        sensitivity_u95=COVERAGE_95 * float(np.hypot(deviations[0], relative_uncertainty * line[0])) / full_scale,
        nonlinearity=float(np.abs((parabola[0] + parabola[1] * level - line[0]) * level).max() / abs(line[0])),
        time_constant=lag,
        time_constant_u95=COVERAGE_95 * float(np.hypot(deviations[-1] / line[0], timing_uncertainty)),
        full_scale=full_scale,
        felt=tuple(np.split(columns[:, 0] * full_scale, cuts)),
        outputs=tuple(np.split(volts - columns[:, 1:] @ line[1:], cuts)),
    )


def _lagged(run: Exposure, values: Samples, lag: float) -> Samples:
    step = (run.time[-1] - run.time[0]) / (len(run.time) - 1)
    return lagged(values, step, lag)
