"""What changed between two calibrations of one heater, beside what chance and the instruments explain."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import hypot

import numpy as np

from calibration.charts import Axis, Chart, Presentable, Series
from calibration.model.heater import INSULATION, Heater
from calibration.reduction.uncertainty import NOISE_ALONE, Uncertainties, capacity_u95, insulation_u95
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.settings.calibration_file import Calibration, SensorCurve
from heater_rig.settings.rig import Rig

LEAST_CURVE_CHANGE = 1.0
"""Kelvin by which a thermocouple, the reference of every curve, may differ from one mounting to the next."""


@dataclass(frozen=True)
class Change:
    """One value in the two calibrations."""

    name: str
    old: float
    new: float
    allowed: float
    """The 95 % half-width of their difference."""

    @property
    def drifted(self) -> bool:
        return bool(abs(self.new - self.old) > self.allowed)


@dataclass(frozen=True, repr=False)
class Drift(Presentable):
    """Two calibrations, by their titles, and how they differ."""

    old: str
    new: str
    changes: tuple[Change, ...]
    warnings: tuple[str, ...]

    @property
    def drifted(self) -> bool:
        return any(change.drifted for change in self.changes)

    def __repr__(self) -> str:
        return f"<Drift from {self.old} to {self.new}: {'drifted' if self.drifted else 'no drift'}>"

    def columns(self) -> dict[str, list[object]]:
        names = ("name", "old", "new", "allowed", "drifted")
        return {name: [getattr(change, name) for change in self.changes] for name in names}

    def chart(self) -> Chart:
        """A value beyond ± 1 has drifted."""
        judged = [change for change in self.changes if change.allowed > 0]
        shares = np.array([(change.new - change.old) / change.allowed for change in judged])
        series = Series("Change", np.arange(float(len(judged))), shares, joined=False)
        values = Axis("", "", categories=tuple(change.name for change in judged))
        return Chart(values, Axis("Change / allowed", ""), (series,), "(simulated)" in self.old + self.new)


def find_drift(old: Calibration, new: Calibration, rig: Rig) -> Drift:
    """Both fits bring their noise. The instruments' gains count once, for what they may have moved in between."""
    stated = rig.uncertainty.stated()
    warnings = []
    if old.heater != new.heater:
        warnings.append(f"These are of two heaters: {old.heater} and {new.heater}.")
    if (old.method, old.bulk) != (new.method, new.bulk):
        warnings.append("These were identified in different ways, which alone can make them differ.")
    changes = list(_heater_changes(old.model, new.model, stated))
    for name in sorted(old.sensors.keys() & new.sensors.keys()):
        changes += _curve_changes(name, old.sensors[name], new.sensors[name], stated)
    return Drift(old=old.title, new=new.title, changes=tuple(changes), warnings=tuple(warnings))


def _heater_changes(old: Heater, new: Heater, stated: Uncertainties) -> Iterator[Change]:
    allowed = hypot(insulation_u95(old, NOISE_ALONE), insulation_u95(new, stated))
    yield Change(name="λ, J/(K·√s)", old=old.insulation, new=new.insulation, allowed=allowed)
    for kelvin in _shared(old.calibrated_range, new.calibrated_range):
        at = np.array([kelvin])
        allowed = hypot(capacity_u95(old, NOISE_ALONE, at)[0], capacity_u95(new, stated, at)[0])
        before = float(old.heat_capacity(at)[0])
        after = float(new.heat_capacity(at)[0])
        yield Change(name=f"C at {kelvin - ZERO_CELSIUS:.0f} °C, J/K", old=before, new=after, allowed=allowed)
    if old.covariance is None or new.covariance is None:
        return
    for term in old.terms:
        if term is INSULATION or term not in new.terms:
            continue
        before = old.value(term)
        after = new.value(term)
        if term.on_request and not (before and after):
            continue
        noise = COVERAGE_95 * hypot(old.deviation(term.name), new.deviation(term.name))
        yield Change(
            name=f"{term.label}, {term.unit}",
            old=before,
            new=after,
            allowed=hypot(noise, term.remounting * max(before, after)),
        )


def _curve_changes(name: str, old: SensorCurve, new: SensorCurve, stated: Uncertainties) -> Iterator[Change]:
    for kelvin in _shared(old.range_K or (293.15, 573.15), new.range_K or (293.15, 573.15)):
        t = kelvin - ZERO_CELSIUS
        reference = hypot(LEAST_CURVE_CHANGE, COVERAGE_95 * stated.temperature_gain * t)
        variance = 0.0
        for curve in (old, new):
            gradient = np.array([curve.resistor.resistance(kelvin) / curve.R0, curve.R0 * t, curve.R0 * t * t, 0])
            variance += float(gradient @ np.array(curve.covariance or np.zeros((4, 4))) @ gradient)
        allowed = hypot(COVERAGE_95 * max(variance, 0) ** 0.5, reference * float(new.resistor.slope(kelvin)))
        before = float(old.resistor.resistance(kelvin))
        after = float(new.resistor.resistance(kelvin))
        yield Change(name=f"{name} at {t:.0f} °C, Ω", old=before, new=after, allowed=allowed)


def _shared(one: tuple[float, float], other: tuple[float, float]) -> list[float]:
    """The ends and the middle of the range that both cover."""
    low = max(one[0], other[0])
    high = min(one[1], other[1])
    return [low, (low + high) / 2, high] if low < high else []
