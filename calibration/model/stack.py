"""A gauge: a stack of layers with a sensor at some depth."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibration.samples import DataError

Polynomial = tuple[float, ...]
Back = Literal["adiabatic", "flux", "temperature"]


@dataclass(frozen=True)
class Layer:
    """One material. Each property is a tuple of coefficients in powers of kelvin."""

    thickness: float | None
    """In m. None makes the last layer a half-space."""
    density: Polynomial
    """In kg/m³."""
    specific_heat: Polynomial
    """In J/(kg·K)."""
    conductivity: Polynomial
    """In W/(m·K)."""
    capacity_uncertainty: float = 0.02
    """Relative standard uncertainty of density × specific heat."""
    conductivity_uncertainty: float = 0.03
    """Relative standard uncertainty of the conductivity."""
    thickness_uncertainty: float = 0.01
    """Relative standard uncertainty of the thickness."""
    valid_range: tuple[float, float] | None = None
    """The temperatures in K between which the properties are known, if their source says."""

    def __post_init__(self) -> None:
        for name in ("density", "specific_heat", "conductivity"):  # a plain number will do
            object.__setattr__(self, name, tuple(np.atleast_1d(getattr(self, name)).astype(float).tolist()))

    @property
    def capacity(self) -> Polynomial:
        """Density × specific heat, in J/(m³·K)."""
        return tuple(np.convolve(self.density, self.specific_heat).tolist())

    @property
    def varies(self) -> bool:
        return any(self.capacity[1:]) or any(self.conductivity[1:])

    def capacity_at(self, kelvin: float) -> float:
        return float(polyval(kelvin, self.capacity))

    def conductivity_at(self, kelvin: float) -> float:
        return float(polyval(kelvin, self.conductivity))

    def diffusivity_at(self, kelvin: float) -> float:
        return self.conductivity_at(kelvin) / self.capacity_at(kelvin)

    def effusivity_at(self, kelvin: float) -> float:
        return math.sqrt(self.conductivity_at(kelvin) * self.capacity_at(kelvin))


@dataclass(frozen=True)
class Gauge:
    """Layers in perfect contact, in equilibrium when the record starts."""

    layers: tuple[Layer, ...]
    """From the heated face inwards."""
    sensor_depth: float = 0.0
    """In m below the heated face."""
    back: Back = "adiabatic"
    """What holds behind a last layer that has a thickness: no flux, `back_flux`, or a measured temperature."""
    back_flux: float = 0.0
    """In W/m², leaving through the back from the first sample on."""
    depth_uncertainty: float = 0.0
    """Standard uncertainty of the sensor's depth, in m."""

    def __post_init__(self) -> None:
        if not self.layers:
            raise DataError("the gauge has no layer. Add one for each material, from the heated face inwards.")
        for number, layer in enumerate(self.layers, 1):
            if layer.thickness is None and number < len(self.layers):
                raise DataError(f"layer {number} has no thickness, but only the last can be a half-space. Give it one.")
            if layer.thickness is not None and not layer.thickness > 0:
                raise DataError(f"layer {number} is {layer.thickness:g} m thick. Give a thickness above zero.")
        if not 0 <= self.sensor_depth <= self.thickness * (1 + 1e-9):
            raise DataError(
                f"the sensor depth of {self.sensor_depth:g} m is outside the gauge, which is {self.thickness:g} m "
                "thick. Give it in metres below the heated face."
            )
        if self.back != "adiabatic" and self.half_space:
            raise DataError(f'a half-space has no back. Give the last layer a thickness, or drop back = "{self.back}".')
        if self.back_flux and self.back != "flux":
            raise DataError(f'a back flux is given, but the back is "{self.back}". Set back = "flux".')
        if self.back == "temperature" and self.sensor_depth >= self.thickness * (1 - 1e-9):
            raise DataError('the sensor is on the back, whose temperature is given. Set back = "adiabatic" or "flux".')

    @property
    def half_space(self) -> bool:
        return self.layers[-1].thickness is None

    @property
    def thickness(self) -> float:
        return sum(layer.thickness or math.inf for layer in self.layers)

    @property
    def varies(self) -> bool:
        """Whether any property changes with temperature."""
        return any(layer.varies for layer in self.layers)

    def split(self) -> tuple[tuple[Layer, ...], tuple[Layer, ...]]:
        """The layers in front of the sensor and those behind it. Either may be empty."""
        depth = self.sensor_depth
        slack = 1e-9 * self.sensor_depth
        for index, layer in enumerate(self.layers):
            if depth <= slack:
                return self.layers[:index], self.layers[index:]
            if layer.thickness is None or depth < layer.thickness - slack:
                rest = replace(layer, thickness=layer.thickness and layer.thickness - depth)
                return (*self.layers[:index], replace(layer, thickness=depth)), (rest, *self.layers[index + 1 :])
            depth -= layer.thickness
        return self.layers, ()

    def check_properties(self, coldest: float, hottest: float) -> None:
        """Refuse a polynomial that is not positive between these temperatures."""
        kelvin = np.linspace(coldest, hottest, 50)
        for number, layer in enumerate(self.layers, 1):
            for name in ("density", "specific_heat", "conductivity"):
                wrong = kelvin[~(polyval(kelvin, getattr(layer, name)) > 0)]
                if wrong.size:
                    raise DataError(
                        f"the {name.replace('_', ' ')} of layer {number} is not positive at {wrong[0]:.0f} K. "
                        "Check its coefficients, which are in powers of kelvin, and the record's unit."
                    )
