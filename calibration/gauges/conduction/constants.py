"""The uncertain constants of a gauge, in one table, so that a band or a fit can move any of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from calibration.model.stack import Gauge, Layer, Probe
from calibration.samples import Samples

NUDGE = 0.1
"""Sensitivities are differences over this fraction of a standard uncertainty, which keeps them linear to 1 %."""
UNITS = {
    "capacity": "J/(m³·K)",
    "conductivity": "W/(m·K)",
    "thickness": "m",
    "contact": "m²·K/W",
    "depth": "m",
    "lag": "s",
    "back_h": "W/(m²·K)",
}
"""Each kind of constant. A depth's uncertainty is in m, and the others' are relative."""
_OF_THE_GAUGE = {"depth": "sensor_depth", "lag": "sensor_lag", "back_h": "back_h"}


@dataclass(frozen=True)
class Constant:
    """One constant of a layer, of a probe, or of the gauge as a whole."""

    kind: str
    owner: Literal["layer", "probe", "gauge"]
    index: int
    uncertainty: float
    """The standard one."""

    def name(self, gauge: Gauge) -> str:
        if self.owner == "gauge":
            return {"depth": "sensor's depth", "lag": "sensor's lag", "back_h": "back's h"}[self.kind]
        owner = f"layer {self.index + 1}" if self.owner == "layer" else gauge.probes[self.index].column
        return f"{self.kind} of {owner}"

    def value(self, gauge: Gauge, kelvin: float) -> float:
        if self.owner == "gauge":
            return getattr(gauge, _OF_THE_GAUGE[self.kind])
        if self.kind in ("capacity", "conductivity"):
            return getattr(gauge.layers[self.index], f"{self.kind}_at")(kelvin)
        return getattr((gauge.layers if self.owner == "layer" else gauge.probes)[self.index], self.kind)


def constants_of(gauge: Gauge) -> list[Constant]:
    """Return those of a gauge's constants that are uncertain."""
    found = []
    for index, layer in enumerate(gauge.layers):
        for kind in ("capacity", "conductivity", "thickness", "contact"):
            if getattr(layer, kind):
                found.append(Constant(kind, "layer", index, getattr(layer, f"{kind}_uncertainty")))
    for index, probe in enumerate(gauge.probes):
        found.append(Constant("depth", "probe", index, probe.depth_uncertainty or gauge.depth_uncertainty))
        found.append(Constant("lag", "probe", index, probe.lag_uncertainty * bool(probe.lag)))
    if not gauge.probes:
        found.append(Constant("depth", "gauge", 0, gauge.depth_uncertainty))
        found.append(Constant("lag", "gauge", 0, gauge.lag_uncertainty * bool(gauge.sensor_lag)))
    found.append(Constant("back_h", "gauge", 0, gauge.back_h_uncertainty * bool(gauge.back_h)))
    return [constant for constant in found if constant.uncertainty]


def independent_errors(gauge: Gauge, constants: Sequence[Constant]) -> Samples:
    """Return a column for each independent error, with what it moves each constant by, in standard uncertainties."""
    errors = np.eye(len(constants))
    for at, (first, second) in enumerate(pairwise(constants)):
        if (first.kind, second.kind) == ("capacity", "conductivity") and first.index == second.index:
            shared = gauge.layers[first.index].correlation
            errors[at + 1, at : at + 2] = shared, math.sqrt(1 - shared**2)
    return errors


def moved(gauge: Gauge, constants: Sequence[Constant], by: Samples) -> Gauge:
    """Return the gauge with each constant moved by so many standard uncertainties. Relative ones stay positive."""
    layers = list(gauge.layers)
    probes = list(gauge.probes) or [Probe("", gauge.sensor_depth, lag=gauge.sensor_lag)]
    back_h = gauge.back_h
    for constant, amount in zip(constants, by, strict=True):
        at = constant.index
        factor = math.exp(min(amount * constant.uncertainty, 20))
        if not amount:
            continue
        if constant.kind == "depth":
            # A sensor on the face or on the back can only lie further inside.
            depth = abs(probes[at].depth + amount * constant.uncertainty)
            thickness = sum(layer.thickness or math.inf for layer in layers)
            probes[at] = replace(probes[at], depth=max(min(depth, 2 * thickness - depth), 0.0))
        elif constant.kind == "lag":
            probes[at] = replace(probes[at], lag=probes[at].lag * factor)
        elif constant.kind == "back_h":
            back_h *= factor
        else:
            if constant.kind == "thickness":
                probes = [_carried(probe, layers, at, factor) for probe in probes]
            layers[at] = _scaled(layers[at], constant.kind, factor)
    return replace(
        gauge,
        layers=tuple(layers),
        probes=tuple(probes) if gauge.probes else (),
        sensor_depth=probes[0].depth,
        sensor_lag=probes[0].lag,
        back_h=back_h,
        second_depth=None,
    )


def _carried(probe: Probe, layers: Sequence[Layer], index: int, factor: float) -> Probe:
    """Return the probe after that layer has grown, so that one on an interface stays on it."""
    inside = probe.depth - sum(layer.thickness or 0.0 for layer in layers[:index])
    return replace(probe, depth=probe.depth + (factor - 1) * min(max(inside, 0.0), layers[index].thickness or 0.0))


def _scaled(layer: Layer, kind: str, factor: float) -> Layer:
    field = "specific_heat" if kind == "capacity" else kind
    return replace(layer, **{field: np.multiply(getattr(layer, field), factor).tolist()})


def nudged(gauge: Gauge) -> Sequence[Gauge]:
    """Return the gauge moved by NUDGE of each of its independent errors in turn."""
    if gauge.nudges is not None:
        return gauge.nudges
    constants = constants_of(gauge)
    return [moved(gauge, constants, NUDGE * error) for error in independent_errors(gauge, constants).T]
