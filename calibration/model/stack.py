"""A gauge: a stack of layers with a sensor at some depth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibration.samples import DataError, Samples
from calibration.sensors.signals import Sensor, Thermopile

Polynomial = tuple[float, ...]
Back = Literal["adiabatic", "flux", "temperature", "convective"]
Geometry = Literal["slab", "cylinder", "sphere"]
Start = Literal["steady", "uniform"]
CURVED_AXES: dict[Geometry, int] = {"slab": 0, "cylinder": 1, "sphere": 2}
"""The power of the radius that the area grows with."""
CONTACT_THICKNESS = 1e-10
"""In m. With the capacity of air, such a layer holds as much heat as 10⁻¹³ m of a solid."""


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
    contact: float = 0.0
    """The resistance between it and the layer in front, in m²·K/W."""
    contact_uncertainty: float = 0.1
    """Its relative standard uncertainty."""
    correlation: float = 0.0
    """Between the errors of the capacity and of the conductivity, where one fit gave both."""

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
class Probe:
    """One of several thermometers in a gauge. Uncertainties are standard."""

    column: str
    """Its heading in the record, as NAME or NAME:UNIT."""
    depth: float
    """In m below the heated face."""
    depth_uncertainty: float = 0.0
    """In m."""
    lag: float = 0.0
    """In s."""
    lag_uncertainty: float = 0.1
    """Relative."""


@dataclass(frozen=True)
class Face:
    """What the heated face exchanges with its surroundings. Uncertainties are standard."""

    emissivity: float
    h: float
    """The convective coefficient, in W/(m²·K)."""
    gas_K: float | None = None
    """None if it is in `gas_column`."""
    gas_column: str = ""
    absorptance: float | None = None
    """None if it is the emissivity, as one uncertain input."""
    cold_wall_K: float = 293.15
    """The temperature of the wall that the cold-wall flux is for."""
    emissivity_uncertainty: float = 0.03
    """Absolute, and the absorptance's too."""
    h_uncertainty: float = 0.2
    """Relative."""
    gas_uncertainty_K: float = 2.0


@dataclass(frozen=True)
class Body:
    """The outline of a gauge that is not one stack over the heater's whole face. Lengths are in m."""

    mount: Literal["foil", "flush"]
    """Laid on the face, or set flush in the cooled block."""
    length: float | None = None
    width: float | None = None
    thickness: float | None = None
    diameter: float | None = None


@dataclass(frozen=True)
class Certified:
    """The certificate that a gauge's values come from, and the ranges that it covers."""

    number: str
    flux_range: tuple[float, float] | None = None
    """In W/m²."""
    temperature_range: tuple[float, float] | None = None
    """Of the gauge, in K."""


@dataclass(frozen=True)
class Gauge:
    """Layers with a sensor at some depth, in a steady state when the record starts; or a thermopile, which needs
    none."""

    layers: tuple[Layer, ...]
    """From the heated face inwards."""
    sensor_depth: float = 0.0
    """In m below the heated face."""
    back: Back = "adiabatic"
    """What holds behind a last layer that has a thickness: no flux, `back_flux`, a measured temperature or a fluid."""
    back_flux: float = 0.0
    """In W/m², leaving through the back from the first sample on."""
    depth_uncertainty: float = 0.0
    """Standard uncertainty of the sensor's depth, in m."""
    back_h: float = 0.0
    """The heat transfer coefficient of a convective back, in W/(m²·K)."""
    back_h_uncertainty: float = 0.1
    """Its relative standard uncertainty."""
    ambient: float | None = None
    """The temperature behind a convective back in K, for a record that has none."""
    geometry: Geometry = "slab"
    """A cylinder or a sphere is heated from outside, and its layers go in to the centre or to `inner_radius`."""
    inner_radius: float = 0.0
    """Of a hollow cylinder or sphere, in m."""
    start: Start | None = None
    """Whether heat already flows steadily to the back when the record starts. None leaves it to the record."""
    second_depth: float | None = None
    """That of a second sensor, which checks the result, in m below the heated face."""
    sensor: Sensor | None = None
    """How a signal in volts or ohms gives the temperature."""
    sensor_lag: float = 0.0
    """The time constant in s by which the sensor follows the temperature at its depth."""
    lag_uncertainty: float = 0.1
    """Its relative standard uncertainty."""
    back_lag: float = 0.0
    """That of the sensor which measures the back's temperature, in s."""
    probes: tuple[Probe, ...] = ()
    """Several thermometers, instead of the one sensor. The sensor's fields are then the shallowest one's."""
    unknown_back: bool = False
    """Whether nothing is known of what lies behind the deepest probe."""
    face: Face | None = None
    """For the incident and the cold-wall flux."""
    body: Body | None = None
    serial: str = ""
    certified: Certified | None = None
    nudges: tuple["Gauge", ...] | None = field(default=None, compare=False, repr=False)
    """For constants whose errors a fit has tied together: the gauge moved along each independent error."""
    origin: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    """What a result says of the file that this came from."""
    path: str = field(default="", compare=False, repr=False)
    """That file, which no output may replace."""

    def __post_init__(self) -> None:
        if not self.layers and not self.thermopile:
            raise DataError("the gauge has no layer. Add one for each material, from the heated face inwards.")
        for number, layer in enumerate(self.layers, 1):
            if layer.thickness is None and number < len(self.layers):
                raise DataError(f"layer {number} has no thickness, but only the last can be a half-space. Give it one.")
            if layer.thickness is not None and not layer.thickness > 0:
                raise DataError(f"layer {number} is {layer.thickness:g} m thick. Give a thickness above zero.")
        if self.layers and self.layers[0].contact:
            raise DataError("layer 1 has a contact resistance, but no layer is in front of it. Give it to the next.")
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
        if (self.back == "convective") != (self.back_h > 0):
            raise DataError('back = "convective" and back_h_W_m2K go together. Give both, or neither.')
        if self.ambient is not None and self.back != "convective":
            raise DataError('an ambient temperature is given, but no fluid is behind. Set back = "convective".')
        if self.start == "steady" and not (self.has_sink or self.unknown_back):
            raise DataError('a steady flux needs somewhere to go. Set back = "temperature" or "convective".')
        if self.second_depth is not None and not 0 <= self.second_depth <= self.thickness * (1 + 1e-9):
            raise DataError(f"the second sensor, {self.second_depth:g} m deep, is outside the gauge. Give metres.")
        self._check_geometry()
        self._check_probes()

    def _check_probes(self) -> None:
        for probe in self.probes:
            if not 0 <= probe.depth <= self.thickness * (1 + 1e-9):
                raise DataError(f"the probe {probe.column}, {probe.depth:g} m deep, is outside the gauge. Give metres.")
        if len({probe.column for probe in self.probes}) < len(self.probes):
            raise DataError("two probes have the same column. Give each its own.")
        if self.unknown_back and len({probe.depth for probe in self.probes}) < 2:
            raise DataError('back = "unknown" needs probes at two depths or more. Add a [[probe]] for each.')

    def _check_geometry(self) -> None:
        if self.geometry not in CURVED_AXES:
            raise DataError(f"there is no geometry {self.geometry}. Use one of {', '.join(CURVED_AXES)}.")
        if self.geometry == "slab":
            if self.inner_radius:
                raise DataError('a slab has no inner radius. Set geometry = "cylinder" or "sphere".')
        elif self.half_space:
            raise DataError(f"the last layer of a {self.geometry} needs a thickness, which is its radius. Give it one.")
        elif self.back != "adiabatic" and not self.inner_radius:
            raise DataError(f"a solid {self.geometry} has no back. Give inner_radius_m, or leave out back.")

    @property
    def thermopile(self) -> Thermopile | None:
        """The sensor, if its volts follow the flux and not a temperature."""
        return self.sensor if isinstance(self.sensor, Thermopile) else None

    @property
    def has_sink(self) -> bool:
        """Whether the back is tied to a temperature: its own, or a fluid's."""
        return self.back in ("temperature", "convective")

    @property
    def radius(self) -> float:
        """Of the heated face of a cylinder or a sphere, in m."""
        return self.inner_radius + self.thickness

    def area_at(self, depth: Samples | float) -> Samples:
        """The area that heat crosses at this depth, as a share of the face's."""
        if self.geometry == "slab":
            return np.ones(np.shape(depth))
        return np.maximum(1 - np.asarray(depth) / self.radius, 0.0) ** CURVED_AXES[self.geometry]

    def volume_to(self, depth: Samples) -> Samples:
        """From the face down to this depth, in m³ for each m² of the face."""
        if self.geometry == "slab":
            return depth
        return (self.radius - self.area_at(depth) * (self.radius - depth)) / (CURVED_AXES[self.geometry] + 1)

    def resistance_to_sink(self, depth: float, kelvin: float) -> float:
        """The steady drop of temperature from this depth to the sink, for 1 W/m² into the face."""
        total = 1 / (self.back_h * float(self.area_at(self.thickness))) if self.back == "convective" else 0.0
        for layer in replace(self, sensor_depth=depth).split()[1]:
            assert layer.thickness
            middles = depth + layer.thickness * (np.arange(200) + 0.5) / 200
            total += layer.thickness * float(np.mean(1 / self.area_at(middles))) / layer.conductivity_at(kelvin)
            depth += layer.thickness
        return total

    def down_to(self, depth: float) -> "Gauge":
        """The part in front of a second sensor at this depth, whose temperature is its back."""
        if not self.sensor_depth < depth <= self.thickness * (1 + 1e-9):
            raise DataError("a second sensor that serves as the back lies deeper than the first, inside the gauge.")
        inner_radius = 0.0 if self.geometry == "slab" else self.radius - depth
        if self.geometry != "slab" and inner_radius < 1e-3 * self.radius:
            raise DataError("no heat crosses the centre, so a sensor there can only check the result. Leave out back.")
        layers = replace(self, sensor_depth=depth)._either_side()[0]
        return replace(self, layers=layers, back="temperature", inner_radius=inner_radius, second_depth=None)

    @property
    def half_space(self) -> bool:
        return bool(self.layers) and self.layers[-1].thickness is None

    @property
    def thickness(self) -> float:
        return sum(layer.thickness or math.inf for layer in self.layers)

    @property
    def varies(self) -> bool:
        """Whether any property changes with temperature."""
        return any(layer.varies for layer in self.layers)

    def split(self) -> tuple[tuple[Layer, ...], tuple[Layer, ...]]:
        """Return the layers in front of the sensor and those behind it. Either may be empty.

        Each contact resistance comes as a layer of its own, too thin to hold heat.
        """
        in_front, behind = self._either_side()
        return _with_contacts(in_front), _with_contacts(behind)

    def _either_side(self) -> tuple[tuple[Layer, ...], tuple[Layer, ...]]:
        depth = self.sensor_depth
        slack = 1e-9 * self.sensor_depth
        for index, layer in enumerate(self.layers):
            if depth <= slack:
                return self.layers[:index], self.layers[index:]
            if layer.thickness is None or depth < layer.thickness - slack:
                rest = replace(layer, thickness=layer.thickness and layer.thickness - depth, contact=0.0)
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


def _with_contacts(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    parts = []
    for layer in layers:
        if layer.contact:
            parts.append(Layer(CONTACT_THICKNESS, (1.0,), (1e3,), (CONTACT_THICKNESS / layer.contact,)))
        parts.append(replace(layer, contact=0.0) if layer.contact else layer)
    return tuple(parts)
