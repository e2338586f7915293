"""The trace is a thermometer, so U/i must follow the thermocouple. That checks the divider, the shunt and it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calibration.reduction.model_error import SPREAD
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, Samples
from calibration.sensors.noise import noise_of
from calibration.sensors.rtd import Resistor
from heater_rig.analysis.checks.damage import APART, is_heated
from heater_rig.analysis.setup import Block, Setup

POWERED = 0.15
"""The share of its peak above which a voltage or a current is large enough to divide."""
GROUPS = 24
"""U/i is averaged in this many groups of samples, whose errors count as independent."""
UNEVEN = 0.001
"""The relative standard error of one group, whatever the noise: no meter is quite linear."""
UNEXPLAINED = 1.8
"""The scatter of the groups about the fit, over their errors, past which U/i does not follow the thermocouple.
Chance gives that to 24 groups in under one record of a million."""
MOST_SKEW = 0.015
"""Seconds between U and i. A scanning meter takes a few thousandths."""
SURE = 3.0
"""Standard uncertainties by which a figure must pass its tolerance."""
SOLID_OFFSET = 0.1
"""The share of the trace's offset from the thermocouple that the solid model leaves unknown. Tuned on the simulated
solid cells of benchmarks/solid.py."""
MOST_OFFSET = 0.15
"""The most that U/i is put down to the trace being hotter than the thermocouple: 60 K of tungsten."""
MOST_DRIFT = 0.02
"""The relative change of U/i that a band may take up. A larger one is no drift, but a wrong scale."""


@dataclass(frozen=True)
class KnownTrace:
    """What the trace's resistance ought to be."""

    curve: Resistor
    origin: str
    tolerance: float
    """Of its level, relative."""
    slope_tolerance: float = np.inf
    """Of its rise with temperature, relative."""

    @property
    def is_measured(self) -> bool:
        return bool(np.isfinite(self.slope_tolerance))


def known_trace(setup: Setup) -> KnownTrace | None:
    """Return the best that is known of the trace. The tolerances are what each source leaves of a healthy one."""
    calibration = setup.calibration
    if calibration.resistance and not calibration.is_assumed:
        scale = 1.0 if calibration.solid else 2.0
        return KnownTrace(calibration.resistance.resistor, "as it was calibrated", 0.005 * scale, 0.01 * scale)
    if "trace" in calibration.sensors:
        return KnownTrace(calibration.trace(setup.rig), "from the hot plate", tolerance=0.02, slope_tolerance=0.05)
    if "trace_ohm" in setup.rig.cell.model_fields_set or (calibration.method == "reference" and not setup.is_estimated):
        return KnownTrace(setup.rig.cell.trace, "cell.trace_ohm", tolerance=0.2)
    return None


@dataclass(frozen=True)
class OhmMeans:
    """Means of U/i over groups of samples at which the heater is powered."""

    ohms: Samples
    ohms_error: Samples
    """Relative."""
    kelvin: Samples
    """The trace's temperature, as far as the thermocouple shows it."""
    power: Samples
    growth: Samples
    """The relative rate of U and i, per second."""


def zeros_of(stretch: Block) -> tuple[float, float]:
    """Return the volts and the amperes that are read before the power comes on; zero without such samples."""
    idle = np.abs(stretch["power"]) < 1e-4 * np.nanmax(stretch["power"])
    resting = int(idle.argmin()) // 2
    if resting < 5:
        return 0.0, 0.0
    return float(np.median(stretch["voltage"][:resting])), float(np.median(stretch["current"][:resting]))


def trace_ohms(stretch: Block) -> Samples:
    """Return U/i less the channels' zeros, with NaN where it is too small to divide or the record has neither."""
    if "voltage" not in stretch or not is_heated(stretch):
        return np.full(len(stretch["time"]), np.nan)
    volts, amperes = np.array([stretch["voltage"], stretch["current"]]) - np.array(zeros_of(stretch))[:, None]
    strongest = np.nanargmax(np.abs(stretch["power"]))
    powered = (volts / volts[strongest] > POWERED) & (amperes / amperes[strongest] > POWERED)
    # The two are seldom read at quite one instant, which shows only while they change fast.
    steady = np.abs(np.gradient(volts)) < 0.05 * np.abs(volts)
    return np.divide(volts, amperes, out=np.full(len(volts), np.nan), where=powered & steady)


def ohm_means(time: Samples, ohms: Samples, kelvin: Samples, power: Samples) -> OhmMeans | None:
    """Return None if the heater is hardly powered."""
    used = np.flatnonzero(np.isfinite(ohms + kelvin))
    if len(used) < 12:
        return None
    groups = np.array_split(used, min(GROUPS, len(used) // 2))
    noise = np.array([max(noise_of(ohms[group]), noise_of(ohms[used])) / len(group) ** 0.5 for group in groups])

    def means(values: Samples) -> Samples:
        return np.array([values[group].mean() for group in groups])

    return OhmMeans(
        ohms=means(ohms),
        ohms_error=np.hypot(noise / means(ohms), UNEVEN),
        kelvin=means(kelvin),
        power=means(power),
        growth=means(np.gradient(np.log(np.maximum(power, 1e-3 * power.max())), time) / 2),
    )


def fit_trace(parts: list[OhmMeans]) -> Resistor | None:
    """Return the curve that some healthy records show, which may be flat, or None if they show none."""
    celsius = np.concatenate([part.kelvin for part in parts]) - ZERO_CELSIUS
    ohms = np.concatenate([part.ohms for part in parts])
    if np.ptp(celsius) < 20:
        return None
    curve = np.polynomial.polynomial.polyfit(celsius, ohms, 2 if np.ptp(celsius) > 150 else 1)
    misfit = np.polynomial.polynomial.polyval(celsius, curve) / ohms - 1
    if curve[0] <= 0 or misfit.std() > MOST_DRIFT:
        return None
    relative = np.append(curve / curve[0], 0.0)
    return Resistor(R0=float(curve[0]), A=float(relative[1]), B=float(relative[2]))


class TraceCheck:
    """U/i over its due, fitted as a level, a slope with temperature, an offset of the trace and a skew of U from i."""

    def __init__(self, means: OhmMeans, start_K: float, known: KnownTrace, setup: Setup) -> None:
        self._known = known
        due = known.curve.resistance(means.kelvin)
        per_kelvin = known.curve.slope(means.kelvin) / due
        offset = per_kelvin * _offset_per_watt(setup) * means.power
        errors = np.hypot(means.ohms_error, 0.3 * offset)
        shapes = [np.ones(len(due)), per_kelvin * (means.kelvin - start_K), offset, means.growth]
        columns = np.column_stack(shapes) / errors[:, None]
        # Weak estimates of all but the level keep a short record from fitting anything.
        covariance = np.linalg.inv(columns.T @ columns + np.diag([0.0, 1.0, 1.0, 0.2**-2]))
        departure = np.log(means.ohms / due) / errors
        solution = covariance @ columns.T @ departure
        self.level, self._slope, _, self._skew = solution.tolist()
        """The logarithm of U/i over its due."""
        self._level_error, self._slope_error, _, self._skew_error = SURE * np.sqrt(np.diag(covariance))
        if not setup.calibration.solid:  # its curve took in the offset of the pulses that it came from
            self._level_error += SURE * np.abs(offset).max()
            self._slope_error += SURE * _offset_per_watt(setup) * means.power.max() / max(np.ptp(means.kelvin), 1.0)
        self._level_error = min(self._level_error, MOST_OFFSET)
        self._scatter = float(np.std(departure - columns @ solution))

    @property
    def drift(self) -> float:
        """The relative standard uncertainty by which a band holds a level that is past its tolerance, if it may."""
        is_small = self._known.tolerance < abs(self.level) < MOST_DRIFT + min(self._level_error, MOST_DRIFT)
        return abs(self.level) / 1.5 if is_small else 0.0

    def causes(self, allowed_drift: float) -> Iterator[str]:
        """Yield what is wrong, given the power's drift that the band allows for."""
        known = self._known
        if abs(self._skew) > MOST_SKEW + self._skew_error:
            yield f"the voltage seems shifted in time by {-self._skew:+.2g} s against the current. {APART}"
        if abs(self.level) > known.tolerance + self._level_error + COVERAGE_95 * allowed_drift:
            yield (
                f"U/i is {100 * np.expm1(self.level):+.1f} % off the trace's resistance ({known.origin}). The scale or "
                "the offset of the shunt, the divider or the thermocouple is wrong, or this is another heater. Correct "
                "the rig file and give it with --rig, or identify the heater again."
            )
        elif abs(self._slope) > known.slope_tolerance + self._slope_error:
            yield (
                f"the trace's resistance shows {100 * self._slope:+.0f} % more warming than the thermocouple. The "
                "thermocouple's type or gain is wrong, or a channel drifts. Run heater-rig check."
            )
        if self._scatter > UNEXPLAINED and known.is_measured:
            yield (
                "U/i does not follow the thermocouple. One of the three is clipped, filtered, drifting or shifted in "
                "time. Check their ranges and their clocks."
            )


def _offset_per_watt(setup: Setup) -> float:
    """Return the standard uncertainty, in K/W, of how far the trace lies from what the model and the foil show."""
    heater = setup.calibration.model
    capacity = float(heater.heat_capacity(np.array(heater.calibrated_range[0])))
    unknown = float(np.hypot(SPREAD / setup.cell.ceramic_sheet, heater.sensor_lag / capacity))
    return SOLID_OFFSET * unknown if heater.solid and not setup.is_estimated else unknown
