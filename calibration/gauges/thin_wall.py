"""The heat transfer coefficient and the gas temperature from a thin wall: θ/θₑ = 1 − exp(−τ), τ = h·t/(ρcL).

Zverev, Determination of Convective Heat Transfer Parameters by the Calorimetric Method of a Thin Wall (2019).
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from calibration.charts import TIME, Axis, Chart, Presentable, Series
from calibration.faults import Checked, Fault
from calibration.gauges.sampling import running_integral
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, DataError, Samples, block_means
from calibration.sensors.noise import noise_correlation

ESTIMATORS = {
    "fit": "least squares for h, the gas, the initial temperature and the moment of exposure",
    "joint": "least squares for h and the gas together",
    "h-mean": "the mean of Fᵢ/tᵢ, where Fᵢ = −ln(1 − θᵢ/θₑ); needs the gas temperature",
    "h-regression": "ΣFᵢtᵢ/Σtᵢ²; needs the gas temperature",
    "h-least-squares": "least squares for h; needs the gas temperature",
    "gas-mean": "the mean of θᵢ/(1 − exp(−τᵢ)); needs h",
}
SPLIT_CHI_SQUARED = 40.0
"""Noise improves a fit by this much at one of 600 splits in less than one record of 10⁴."""
MISFIT = 1.3
"""A residual of this many times the noise is a misfit. The noise of 20 samples is known to about a fifth."""

RATE, GAS, INITIAL, START = range(4)
"""The places of the wall's parameters: h/ρcL, the gas and the initial temperature, and the moment of exposure."""


@dataclass(frozen=True, repr=False)
class ThinWall(Presentable, Checked):
    """An estimate. The 95 % half-widths hold the noise, the model's misfit and the capacity's uncertainty."""

    h_W_m2K: float
    """The heat transfer coefficient."""
    h_u95_W_m2K: float
    """Zero if h was given."""
    gas_K: float
    """The temperature that the wall tends to."""
    gas_u95_K: float
    """Zero if the gas temperature was given."""
    initial_K: float
    """The wall's temperature before exposure."""
    start_s: float
    """The moment of exposure."""
    time_constant_s: float
    """ρcL/h. The wall is most sensitive to h this long after exposure."""
    best_times_s: tuple[float, float]
    """The two times after exposure, within this record's length, that together fix h and the gas best."""
    residual_K: float
    """The root mean square of the record less the model."""
    estimator: str
    """One of ESTIMATORS."""
    notes: tuple[str, ...] = ()
    """What is worth knowing about the estimate."""
    faults: tuple[Fault, ...] = ()
    """The samples that were left out, and why."""
    time: Samples = field(compare=False, kw_only=True)
    """The times of the samples that were fitted."""
    temperature: Samples = field(compare=False, kw_only=True)
    """Those samples, in K."""

    def __repr__(self) -> str:
        return (
            f"<ThinWall: h = {self.h_W_m2K:.4g} ± {self.h_u95_W_m2K:.2g} W/(m²·K), gas at {self.gas_K:.1f} ± "
            f"{self.gas_u95_K:.2g} K, {len(self.warnings)} warnings>"
        )

    @property
    def fitted(self) -> Samples:
        """The model's temperature at each time."""
        return _wall(self.time, np.array([1 / self.time_constant_s, self.gas_K, self.initial_K, self.start_s]))

    def columns(self) -> dict[str, Samples]:
        flux = np.where(self.time >= self.start_s, self.flux(self.temperature), 0.0)
        return {"time_s": self.time, "wall_K": self.temperature, "fitted_K": self.fitted, "flux_W_m2": flux}

    def chart(self) -> Chart:
        measured = Series("Measured", self.time, self.temperature - ZERO_CELSIUS)
        fitted = Series("Fitted", self.time, self.fitted - ZERO_CELSIUS, dashes=(4.0, 2.0))
        return Chart(TIME, Axis("Wall temperature", "°C"), (measured, fitted))

    def as_json(self) -> dict[str, object]:
        numbers = {name: value for name, value in vars(self).items() if isinstance(value, float | str)}
        return numbers | {"best_times_s": self.best_times_s, "end_s": float(self.time[-1]), "warnings": self.warnings}

    def flux(self, temperature: Samples) -> Samples:
        """q = h·(Tₑ − T), in W/m²."""
        return self.h_W_m2K * (self.gas_K - temperature)


def sensitivities(tau: Samples) -> tuple[Samples, Samples]:
    """Return a thin wall's sensitivities to h and to the gas temperature: (h/θₑ)·∂θ/∂h and ∂θ/∂θₑ.

    Parameters
    ----------
    tau : the times since exposure, in time constants.
    """
    return tau * np.exp(-tau), -np.expm1(-tau)


def best_pair(last: float) -> tuple[float, float]:
    """Return the two τ up to `last` that maximise the determinant of the sensitivities."""
    return 1 - last * math.exp(-last) / -math.expm1(-last), last


def end_of_flow(time: Samples, temperature: Samples) -> int:
    """Return how many samples come before the flow stops or clearly changes: all of them if it never does.

    Under one flow, T = a + b·t + c·∫T dt exactly. The exposed part is split where two such fits are best. The split
    counts if the later part departs, beyond the noise, by a third of the change that the earlier flow would have given.
    """
    stride = 1 + time.size // 600
    seconds, kelvin = (block_means(each, stride) for each in (time, temperature))
    moved = np.abs(kelvin - kelvin[0])
    first = int(np.argmax(moved > 0.1 * moved.max()))
    end = kelvin.size
    while end - first >= 12:
        elapsed, rise = seconds[first:end] - seconds[first], kelvin[first:end] - kelvin[first]
        integral = running_integral(elapsed, rise)
        columns = np.c_[np.ones(rise.size), elapsed / elapsed[-1], integral / np.abs(integral).max()]
        splits = np.arange(6, rise.size - 2)
        squares = [_squares(columns[:at], rise[:at]) + _squares(columns[at:], rise[at:]) for at in splits]
        split = int(splits[np.argmin(squares)])
        _, warming, relaxing = np.linalg.lstsq(columns[:split], rise[:split])[0]
        rate = warming / elapsed[-1] + relaxing * rise[split:] / np.abs(integral).max()
        expected = np.cumsum(rate * np.gradient(elapsed)[split:])
        departure = np.abs(rise[split:] - rise[split - 1] - expected)
        clear = _squares(columns, rise) - min(squares) > SPLIT_CHI_SQUARED * min(squares) / (rise.size - 6)
        if not clear or np.mean(departure) < max(np.mean(np.abs(expected)) / 3, 0.002 * moved.max()):
            break
        end = first + split
    if end == kelvin.size:
        return time.size
    return (end - 1 - (end - first) // 50) * stride  # a valve takes a moment to close


def _squares(columns: Samples, values: Samples) -> float:
    return float(np.sum((values - columns @ np.linalg.lstsq(columns, values)[0]) ** 2))


def estimate(
    time: Samples,
    temperature: Samples,
    capacity: float,
    estimator: str,
    gas: float | None,
    h: float | None,
    capacity_uncertainty: float,
) -> ThinWall:
    """Return h and the gas temperature of a wall whose ρcL is `capacity`, with this relative standard uncertainty.

    The paper's estimators take the first sample as the start and as exact.
    """
    _check_given(estimator, gas, h)
    elapsed = time - time[0]
    if not np.ptp(temperature) > 0:
        raise DataError("the wall's temperature never changes. Check the sensor's column.")
    given = np.array([(h or np.nan) / capacity, gas or np.nan, temperature[0], 0.0])
    if estimator in ("h-mean", "h-regression", "gas-mean"):
        values, gains = _closed_form(estimator, elapsed, temperature, given)
    else:
        values, gains = _least_squares(elapsed, temperature, given, estimator == "fit")
    residual = temperature - _wall(elapsed, values)
    freedom = time.size - np.count_nonzero(gains)
    if estimator != "fit":
        freedom -= 1  # the first sample is spent on the initial temperature
    lost_in_noise = time.size > 10 and np.ptp(temperature - residual) < 6 * residual.std() and estimator == "fit"
    if not values[RATE] > 0 or freedom < 1 or lost_in_noise:
        raise DataError("the record does not show a wall approaching a gas temperature. Use more of its rise.")
    from scipy.special import stdtrit

    u95 = stdtrit(freedom, 0.975) * math.sqrt(residual @ residual / freedom) * gains
    noise = noise_correlation(residual)
    if noise.filtered:
        u95 *= noise.white_equivalent / noise.deviation
    notes = []
    misfit = float(np.sqrt(np.mean(residual**2)))
    if residual.size > 20 and misfit > max(MISFIT * noise.deviation, 1e-4 * np.ptp(temperature)):
        # What the fit absorbed of a flow that changed is unseen. Halving the record shows its size.
        u95 = np.hypot(u95, _change_by_halving(elapsed, temperature, values, gains > 0))
        notes.append(
            f"the model misses the record by {misfit:.3g} K, where the noise is {noise.deviation:.3g} K, which widens "
            "the intervals. The flow may change, or the wall may lose heat. Choose a steady part with --window."
        )
    if h is None:
        u95[RATE] = math.hypot(u95[RATE], COVERAGE_95 * capacity_uncertainty * values[RATE])
    else:
        by_rate, by_gas = _slopes(elapsed, values).T[:2]
        by_capacity = COVERAGE_95 * capacity_uncertainty * values[RATE] * (by_rate @ by_gas) / (by_gas @ by_gas)
        u95[GAS] = math.hypot(u95[GAS], by_capacity)
    rate, gas_K, initial, start = values.tolist()
    last = rate * (elapsed[-1] - start)
    first, _ = best_pair(last)
    if u95[RATE] > 0.1 * rate and last < 0.5:
        notes.append(
            f"h is known only to {100 * u95[RATE] / rate:.3g} %, from a record that lasts {last:.2g} time constants. "
            "It shows best at about one."
        )
    return ThinWall(
        h_W_m2K=rate * capacity,
        h_u95_W_m2K=float(u95[RATE] * capacity),
        gas_K=gas_K,
        gas_u95_K=float(u95[GAS]),
        initial_K=initial,
        start_s=float(time[0] + start),
        time_constant_s=1 / rate,
        best_times_s=(float(first / rate), float(last / rate)),
        residual_K=misfit,
        estimator=estimator,
        notes=tuple(notes),
        time=time,
        temperature=temperature,
    )


def _check_given(estimator: str, gas: float | None, h: float | None) -> None:
    wanted = {"joint": (False, False), "gas-mean": (False, True)}.get(estimator, (True, False))
    if estimator == "fit":
        wanted = (gas is not None, h is not None and gas is None)
    for name, option, value, needed in (("the gas temperature", "--gas", gas, wanted[0]), ("h", "--h", h, wanted[1])):
        if needed and value is None:
            raise DataError(f"the {estimator} estimator needs {name}. Give {option}.")
        if value is not None and not needed:
            raise DataError(f"the {estimator} estimator finds {name}. Leave out {option}.")


def _wall(elapsed: Samples, values: Samples) -> Samples:
    rate, gas, initial, start = values
    return initial - (gas - initial) * np.expm1(-rate * np.maximum(elapsed - start, 0.0))


def _slopes(elapsed: Samples, values: Samples) -> Samples:
    rate, gas, initial, start = values
    exposed = np.maximum(elapsed - start, 0.0)
    left = np.exp(-rate * exposed)
    by_start = np.where(exposed > 0, (initial - gas) * left * rate, 0.0)
    return np.c_[(gas - initial) * left * exposed, 1 - left, left, by_start]


def _closed_form(estimator: str, elapsed: Samples, temperature: Samples, given: Samples) -> tuple[Samples, Samples]:
    """Return the parameters, and each one's standard deviation for unit noise."""
    values = given.copy()
    gains = np.zeros(4)
    time = elapsed[1:]
    rise = temperature[1:] - temperature[0]
    final = given[GAS] - temperature[0]
    if estimator == "gas-mean":
        weights = -1 / np.expm1(-given[RATE] * time) / time.size
        values[GAS] = temperature[0] + weights @ rise
        gains[GAS] = math.hypot(np.linalg.norm(weights), 1 - weights.sum())
        return values, gains
    if not np.all((final - rise) * final > 0):
        raise DataError("the wall reaches the gas temperature, where F is infinite. Check --gas, or use the default.")
    weights = 1 / time / time.size if estimator == "h-mean" else time / (time @ time)
    slopes = weights / (final - rise)
    values[RATE] = -weights @ np.log1p(-rise / final)
    gains[RATE] = math.hypot(np.linalg.norm(slopes), weights.sum() / final)
    return values, gains


def _least_squares(elapsed: Samples, temperature: Samples, given: Samples, own_start: bool) -> tuple[Samples, Samples]:
    free = np.r_[np.isnan(given[:2]), own_start, False]
    values, squares = _descend(elapsed, temperature, _first_guess(elapsed, temperature, given), free)
    if own_start and elapsed.size > 10:
        moved = np.abs(temperature - temperature[0])
        late = given + np.array([0, 0, 0, elapsed[np.argmax(moved > 0.1 * moved.max())] / 2 + elapsed[1] / 4])
        for share in (1.0, 1.9):
            guess = _first_guess(elapsed, temperature, late * [1, 1, 1, share])
            also = np.r_[free[:3], True]
            other, fewer = _descend(elapsed, temperature, guess, also)
            # A later start must explain far more than noise could.
            if other[START] > 0 and squares - fewer > 12 * fewer / (elapsed.size - 4):
                values = other
                squares = fewer
                free = also
    slopes = _slopes(elapsed, values)
    solver = np.linalg.pinv(slopes[:, free])
    variances = np.sum(solver**2, axis=1) + (0.0 if own_start else (solver @ slopes[:, INITIAL]) ** 2)
    gains = np.zeros(4)
    gains[free] = np.sqrt(variances)
    return values, gains


def _first_guess(elapsed: Samples, temperature: Samples, given: Samples) -> Samples:
    """Return the best of a range of time constants, each with the gas temperature that suits it."""
    every = max(1, elapsed.size // 2000)
    elapsed = elapsed[::every]
    rise = temperature[::every] - given[INITIAL]
    rates = np.geomspace(0.01, 300, 40) / elapsed[-1] if np.isnan(given[RATE]) else given[:1]
    shapes = -np.expm1(-np.outer(rates, np.maximum(elapsed - given[START], 0.0)))
    finals = shapes @ rise / np.maximum(np.sum(shapes**2, axis=1), 1e-300)
    if not np.isnan(given[GAS]):
        finals[:] = given[GAS] - given[INITIAL]
    best = np.argmin(np.sum((rise - finals[:, None] * shapes) ** 2, axis=1))
    return np.array([rates[best], given[INITIAL] + finals[best], *given[2:]])


def _descend(elapsed: Samples, temperature: Samples, guess: Samples, free: NDArray[np.bool_]) -> tuple[Samples, float]:
    from scipy.optimize import least_squares

    def with_free(some: Samples) -> Samples:
        values = guess.copy()
        values[free] = some
        return values

    lowest = np.array([1e-6 / elapsed[-1], -np.inf, -np.inf, -np.inf])[free]
    found = least_squares(
        lambda some: _wall(elapsed, with_free(some)) - temperature,
        guess[free],
        lambda some: _slopes(elapsed, with_free(some))[:, free],
        bounds=(lowest, np.inf),
        x_scale="jac",
        ftol=1e-12,
        xtol=1e-12,
    )
    return with_free(found.x), 2 * found.cost


def _change_by_halving(elapsed: Samples, temperature: Samples, values: Samples, free: NDArray[np.bool_]) -> Samples:
    """Return how far each parameter moves when only the first or only the second half of the exposure is fitted."""
    middle = int(np.searchsorted(elapsed, (max(values[START], 0.0) + elapsed[-1]) / 2))
    later = np.r_[free[:2], True, False]
    early = _descend(elapsed[:middle], temperature[:middle], values, free)[0]
    late = _descend(elapsed[middle:], temperature[middle:], values, later)[0]
    return np.maximum(np.abs(early - values), np.abs(late - values))
