"""A gauge's gain and phase against frequency, from a run whose flux holds many frequencies."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.optimize import minimize_scalar

from calibration.gauges.response import LONGEST_LAG, SHORTEST_LAG
from calibration.samples import COVERAGE_95, DataError, Samples

BAND_RATIO = 2 ** (1 / 3)
LEAST_LINES = 7
"""Of the spectrum, in a band. Three fit its value, slope and curvature, and the rest show its noise."""
SAMPLES_IN_A_PERIOD = 10
WEAKEST = 0.2
"""A band counts if the flux's rate of change holds this part of the strongest band's amplitude."""
WORST_NOISE = 0.03
LEAST_BANDS = 3
PASSAGE_KNOWN_TO = 0.1
"""How well the model knows the damping and the delay between the trace's power and the face's flux."""


@dataclass(frozen=True)
class FrequencyResponse:
    """One value for each band that the run excited. The uncertainties are at 95 %."""

    frequency: Samples
    gain: Samples
    """V/(W/m²)."""
    gain_u95: Samples
    phase: Samples
    """Radians; negative where the gauge lags."""
    phase_u95: Samples
    time_constant: float
    """Of the first-order lag that fits best."""
    time_constant_u95: float
    misfit: float
    """The furthest that a band lies from that lag, as a part of its gain."""


@dataclass(frozen=True)
class Band:
    frequency: float
    response: complex
    noise: float
    """The standard uncertainty of the gain, as a part of it, and of the phase, in radians."""
    passage: complex
    """The flux over the power."""
    strength: float


def frequency_response(
    time: Samples, power: Samples, flux: Samples, volts: Samples, scale_uncertainty: float
) -> FrequencyResponse:
    """Of an evenly sampled run that starts and ends with the output off. The uncertainty is a standard one."""
    if not np.isfinite(power + flux + volts).all():
        raise DataError("the flux or the gauge's output has missing samples. Record the run again.")
    bands = _bands(time, power, flux, volts)
    strongest = max((band.strength for band in bands), default=0.0)
    bands = [band for band in bands if band.strength > WEAKEST * strongest and band.noise < WORST_NOISE]
    if len(bands) < LEAST_BANDS:
        raise DataError(
            "the gauge follows too few frequencies of this run. Use a chirp or a prbs of ten seconds or more, with a "
            "larger amplitude, and sample at ten times its highest frequency."
        )
    columns = {field.name: np.array([getattr(band, field.name) for band in bands]) for field in fields(Band)}
    frequency = columns["frequency"]
    noise = columns["noise"]
    polarity = np.sign(columns["response"][0].real)
    response = polarity * columns["response"]
    passage = columns["passage"] / np.abs(columns["passage"]).max()
    doubt = PASSAGE_KNOWN_TO * (np.log(np.abs(passage)) + 1j * np.unwrap(np.angle(passage)))
    lag = _best_lag(frequency, response)
    by_model = _best_lag(frequency, response * np.exp(doubt)) - lag
    nudges = np.vstack([np.diag(noise), 1j * np.diag(noise)])
    by_noise = np.linalg.norm([_best_lag(frequency, response * np.exp(nudge)) - lag for nudge in nudges])
    gain = np.abs(response)
    return FrequencyResponse(
        frequency=frequency,
        gain=gain,
        gain_u95=COVERAGE_95 * gain * np.sqrt(noise**2 + doubt.real**2 + scale_uncertainty**2),
        phase=np.unwrap(np.angle(response)),
        phase_u95=COVERAGE_95 * np.hypot(noise, doubt.imag),
        time_constant=lag,
        time_constant_u95=COVERAGE_95 * float(np.hypot(by_model, by_noise)),
        misfit=float(np.abs(_departures(frequency, response, lag)).max()),
    )


def _bands(time: Samples, power: Samples, flux: Samples, volts: Samples) -> list[Band]:
    step = float(time[-1] - time[0]) / (len(time) - 1)
    # Differences begin and end near zero, so the spectrum needs no window, and a gauge's zero drops out.
    spectra = np.fft.rfft(np.diff([power, flux, volts]))
    lines = np.fft.rfftfreq(len(time) - 1, step)
    bands = []
    first = 1
    while (after := max(first + LEAST_LINES, round(first * BAND_RATIO))) < len(time) / SAMPLES_IN_A_PERIOD:
        bands.append(_band(lines[first:after], *spectra[:, first:after]))
        first = after
    return bands


def _band(lines: Samples, power: np.ndarray, flux: np.ndarray, volts: np.ndarray) -> Band:
    weights = np.abs(flux) ** 2 + np.finfo(float).tiny
    centre = float(np.average(lines, weights=weights))
    columns = flux[:, None] * np.vander(lines / centre - 1, 3, increasing=True)
    gains = np.linalg.pinv(columns)
    solution = gains @ volts
    variance = np.sum(np.abs(volts - columns @ solution) ** 2) / (2 * (len(lines) - 3))
    with np.errstate(all="ignore"):
        return Band(
            frequency=centre,
            response=complex(solution[0]),
            noise=float(np.sqrt(variance) * np.linalg.norm(gains[0]) / abs(solution[0])),
            passage=complex(np.vdot(power, flux) / np.vdot(power, power)),
            strength=float(np.sqrt(weights.mean())),
        )


def _departures(frequency: Samples, response: np.ndarray, lag: float) -> np.ndarray:
    """From a first-order lag, in the logarithm: the real part is of the gain, the imaginary part of the phase."""
    logarithm = np.log(response * (1 + 2j * np.pi * frequency * lag))
    return logarithm - logarithm.real.mean()


def _best_lag(frequency: Samples, response: np.ndarray) -> float:
    def misfit(log_lag: float) -> float:
        return float(np.sum(np.abs(_departures(frequency, response, np.exp(log_lag))) ** 2))

    bounds = np.log([SHORTEST_LAG / 10, LONGEST_LAG])
    return float(np.exp(minimize_scalar(misfit, bounds=bounds, method="bounded", options={"xatol": 1e-8}).x))
