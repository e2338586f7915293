"""What changed between two calibrations of one heater, beside what chance and the instruments explain."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot

import numpy as np

from calibration.fitting.identification import NOISE_ALONE
from calibration.model.cell import Heater
from calibration.reduction.uncertainty import Uncertainties, capacity_u95, insulation_u95
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.settings.calibration_file import Calibration, SensorCurve
from heater_rig.settings.rig import Rig

LEAST_CURVE_CHANGE = 1.0
"""Kelvin by which a thermocouple, the reference of every curve, may differ from one mounting to the next."""


@dataclass(frozen=True)
class Change:
    name: str
    old: float
    new: float
    allowed: float
    """The 95 % half-width of their difference."""

    @property
    def drifted(self) -> bool:
        return bool(abs(self.new - self.old) > self.allowed)


@dataclass(frozen=True)
class Drift:
    old: str
    new: str
    changes: tuple[Change, ...]
    warnings: tuple[str, ...]

    @property
    def drifted(self) -> bool:
        return any(change.drifted for change in self.changes)


def find_drift(old: Calibration, new: Calibration, rig: Rig) -> Drift:
    """Both fits bring their noise. The instruments' gains count once, for what they may have moved in between."""
    stated, warnings = rig.uncertainty.stated(), []
    if old.heater != new.heater:
        warnings.append(f"These are of two heaters: {old.heater} and {new.heater}.")
    if (old.method, old.bulk) != (new.method, new.bulk):
        warnings.append("These were identified in different ways, which alone can make them differ.")
    changes = list(_heater_changes(old.model, new.model, stated))
    for name in sorted(old.sensors.keys() & new.sensors.keys()):
        changes += _curve_changes(name, old.sensors[name], new.sensors[name], stated)
    return Drift(old.title, new.title, tuple(changes), tuple(warnings))


def _heater_changes(old: Heater, new: Heater, stated: Uncertainties) -> Iterator[Change]:
    allowed = hypot(insulation_u95(old, NOISE_ALONE), insulation_u95(new, stated))
    yield Change("λ, J/(K·√s)", old.insulation, new.insulation, allowed)
    for kelvin in _shared(old.calibrated_range, new.calibrated_range):
        at = np.array([kelvin])
        allowed = hypot(capacity_u95(old, NOISE_ALONE, at)[0], capacity_u95(new, stated, at)[0])
        values = float(old.heat_capacity(at)[0]), float(new.heat_capacity(at)[0])
        yield Change(f"C at {kelvin - ZERO_CELSIUS:.0f} °C, J/K", *values, allowed)
    if old.covariance is not None and new.covariance is not None:
        for name, place in (("lead loss, W/K", -3), ("sensor lag, s", -2)):
            before, after = float(old.parameters[place]), float(new.parameters[place])
            variance = old.covariance[place, place] + new.covariance[place, place]
            # Both depend on how the leads and the foil lie, which a tenth allows for.
            yield Change(name, before, after, hypot(COVERAGE_95 * variance**0.5, 0.1 * max(before, after)))


def _curve_changes(name: str, old: SensorCurve, new: SensorCurve, stated: Uncertainties) -> Iterator[Change]:
    for kelvin in _shared(old.range_K or (293.15, 573.15), new.range_K or (293.15, 573.15)):
        t = kelvin - ZERO_CELSIUS
        reference = hypot(LEAST_CURVE_CHANGE, COVERAGE_95 * stated.temperature_gain * t)
        variance = 0.0
        for curve in (old, new):
            gradient = np.array([curve.resistor.resistance(kelvin) / curve.R0, curve.R0 * t, curve.R0 * t * t, 0])
            variance += float(gradient @ np.array(curve.covariance or np.zeros((4, 4))) @ gradient)
        allowed = hypot(COVERAGE_95 * max(variance, 0) ** 0.5, reference * float(new.resistor.slope(kelvin)))
        values = float(old.resistor.resistance(kelvin)), float(new.resistor.resistance(kelvin))
        yield Change(f"{name} at {t:.0f} °C, Ω", *values, allowed)


def _shared(one: tuple[float, float], other: tuple[float, float]) -> list[float]:
    """The ends and the middle of the range that both cover."""
    low, high = max(one[0], other[0]), min(one[1], other[1])
    return [low, (low + high) / 2, high] if low < high else []
