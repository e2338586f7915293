"""Fit a Callendar–Van Dusen curve to the points of a hot plate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from calibration.samples import ZERO_CELSIUS, DataError, Samples
from calibration.sensors.rtd import Resistor

SAME_SETTING = 8.0
"""Kelvin within which points count as repeats of one setting: a hot plate comes back to within about ±4 K."""
LEAST_SETTINGS = 20
"""Over a narrow range, as in a bath, points are repeats only within this part of it."""
UNCHECKED_SCATTER = 0.5
"""Kelvin. What a point is taken to be uncertain by, when no point is left over to show the scatter."""
LEAST_OUTLIER = 0.25
"""Kelvin. A smaller residual is never called an outlier, however quiet the rest are."""


@dataclass(frozen=True)
class RtdFit:
    resistor: Resistor
    covariance: Samples
    """Of R₀, A, B and C."""
    temperature: Samples
    """The reference at every point."""
    residuals: Samples
    """In kelvin, at every point: what the curve makes of the resistance, less the reference."""
    used: np.ndarray
    """Which points were fitted."""
    outliers: tuple[int, ...]
    """The points that the fit itself left out."""
    scatter: float
    """The standard deviation of the fitted residuals, in kelvin; NaN if the curve has a term for every point."""
    repeatability: float
    """The same between passes at one setting; NaN without repeats."""

    @property
    def range(self) -> tuple[float, float]:
        return float(self.temperature[self.used].min()), float(self.temperature[self.used].max())


def fit_resistor(kelvin: Samples, ohms: Samples, excluded: tuple[int, ...] = ()) -> RtdFit:
    """Two settings give a straight line, three give B, and points below 0 °C give C if they show it."""
    used = np.isfinite(kelvin + ohms)
    used[list(excluded)] = False
    settings = _settings(kelvin)
    distinct = len(np.unique(settings[used]))
    if distinct < 2 or used.sum() < 3 or np.ptp(kelvin[used]) <= SAME_SETTING:
        raise DataError(f"a curve needs three points, at settings over {SAME_SETTING:g} K apart. Add some.")
    t = (kelvin - ZERO_CELSIUS) / 100
    basis = np.array([t**0, t, t**2, (t - 1) * np.minimum(t, 0) ** 3]).T
    cold = len(np.unique(settings[used & (kelvin < ZERO_CELSIUS - 20)]))
    has_c = (cold >= 2 and distinct >= 5) or (cold and distinct >= 4 and _shows_last_term(basis[used], ohms[used]))
    terms = 4 if has_c else min(3, distinct)
    basis = basis[:, :terms]
    outliers = np.flatnonzero(used)[_far_points(basis[used], ohms[used])].tolist()
    used[outliers] = False
    while True:
        inverse = np.linalg.pinv(basis[used])
        solution = inverse @ ohms[used]
        freedom = int(used.sum()) - terms
        misfit = ohms[used] - basis[used] @ solution
        worst = _outlier(misfit, np.sum(basis[used] * inverse.T, axis=1), freedom, abs(solution[1]) / 100)
        if worst is None:
            break
        outliers.append(int(np.flatnonzero(used)[worst]))
        used[outliers[-1]] = False
    if solution[0] <= 0 or solution[1] <= 0:
        raise DataError("the resistance does not rise with the temperature. Check the columns and their units.")
    scale = 100.0 ** np.array([0, 1, 2, 4])[:terms]
    curve = np.pad([solution[0], *(solution / scale / solution[0])[1:]], (0, 4 - terms))
    jacobian = np.zeros((4, terms))
    jacobian[:terms] = np.diag([1, *(1 / scale / solution[0])[1:]])
    jacobian[1:, 0] = -curve[1:] / solution[0]
    variance = misfit @ misfit / freedom if freedom else (UNCHECKED_SCATTER * solution[1] / 100) ** 2
    covariance = jacobian @ (inverse @ inverse.T * variance) @ jacobian.T
    resistor = Resistor(*curve.tolist())
    residuals = (ohms - resistor.resistance(kelvin)) / resistor.slope(kelvin)
    scatter = float(np.sqrt(np.sum(residuals[used] ** 2) / freedom)) if freedom else float("nan")
    repeatability = _repeatability(residuals[used], settings[used])
    return RtdFit(
        resistor=resistor,
        covariance=covariance,
        temperature=kelvin,
        residuals=residuals,
        used=used,
        outliers=tuple(sorted(outliers)),
        scatter=scatter,
        repeatability=repeatability,
    )


def _settings(kelvin: Samples) -> np.ndarray:
    """A number for each point's setting."""
    labels = np.zeros(len(kelvin), int)
    label = 0
    lowest = -np.inf
    within = min(SAME_SETTING, float(np.nanmax(kelvin) - np.nanmin(kelvin)) / LEAST_SETTINGS)
    for index in np.argsort(kelvin):
        if kelvin[index] > lowest + within:
            label = label + 1
            lowest = kelvin[index]
        labels[index] = label
    return labels


def _shows_last_term(basis: Samples, ohms: Samples) -> bool:
    """Return whether the last term lowers the misfit by more than chance would in 1 % of tables."""
    freedom = len(ohms) - basis.shape[1]
    without, within = (np.sum((ohms - part @ np.linalg.lstsq(part, ohms)[0]) ** 2) for part in (basis[:, :-1], basis))
    return bool(freedom and (without - within) * freedom > within * stdtrit(freedom, 0.995) ** 2)


def _far_points(basis: Samples, ohms: Samples) -> np.ndarray:
    """Several bad points hide one another from least squares, but not from least absolute deviations."""
    terms = basis.shape[1]
    weights = np.ones(len(ohms))
    if len(ohms) < terms + 7:
        return np.zeros(len(ohms), bool)
    for _ in range(50):
        solution = np.linalg.lstsq(basis * weights[:, None], ohms * weights)[0]
        misfit = np.abs(ohms - basis @ solution) / max(abs(solution[1]) / 100, 1e-300)
        weights = np.maximum(misfit, 1e-6) ** -0.5
    return misfit > max(10 * np.median(np.sort(misfit)[terms:]) / 0.6745, 4 * LEAST_OUTLIER)


def _outlier(misfit: Samples, leverage: Samples, freedom: int, ohms_per_kelvin: float) -> int | None:
    """The point that is furthest from the fit to all the others, if chance explains it in under 1 % of tables."""
    if freedom < 3:
        return None
    own = misfit**2 / np.maximum(1 - leverage, 1e-9)
    worst = int(own.argmax())
    others = max(misfit @ misfit - own[worst], 0) / (freedom - 1)
    far = own[worst] > others * stdtrit(freedom - 1, 1 - 0.005 / len(misfit)) ** 2
    return worst if far and np.sqrt(own[worst]) > LEAST_OUTLIER * ohms_per_kelvin else None


def _repeatability(residuals: Samples, settings: np.ndarray) -> float:
    groups = [residuals[settings == setting] for setting in np.unique(settings)]
    freedom = len(residuals) - len(groups)
    return float(np.sqrt(sum(len(group) * group.var() for group in groups) / freedom)) if freedom else float("nan")
