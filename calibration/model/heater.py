"""The heater as it was calibrated, and the one table of its terms.

Fits, covariances, budgets, files, reports and comparisons all read `TERMS`. A new term needs its row here with its
field of `Heater`, its physics, and its test.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from calibration.samples import Samples

ROOM = 293.15
"""The temperature at which a property that varies is quoted."""


@dataclass(frozen=True)
class Term:
    """One number of the heater's model, other than the coefficients of C(T)."""

    name: str
    """Its field of `Heater`."""
    key: str
    """Its key in a calibration file."""
    label: str
    symbol: str
    unit: str
    nudge: float
    """A change that is small for any heater, by which derivatives are taken."""
    lowest: float = 0.0
    optional: bool = False
    """Whether it may be zero, so that a fit drops it unless the records support it."""
    on_request: bool = False
    """Whether the lumped model fits it only when asked to."""
    uneven: bool = False
    """Whether it describes an uneven trace, and so stays zero unless the records show that."""
    solid_only: bool = False
    """Whether only the solid model has it."""
    cap_only: bool = False
    """Whether only a heater under a cap has it."""
    follows_gains: bool = False
    """Whether it goes as power over temperature rise, so that the instruments' gains scale it."""
    remounting: float = 0.0
    """The part by which it may differ from one mounting to the next without having drifted."""
    file_format: int = 2
    """The first format of calibration file that has its key."""


INSULATION = Term(
    name="insulation",
    key="lambda_J_K_sqrt_s",
    label="λ",
    symbol="λ",
    unit="J/(K·√s)",
    nudge=1e-5,
    optional=True,
    follows_gains=True,
    file_format=1,
)
LEAD_LOSS = Term(
    name="lead_conductance",
    key="lead_conductance_W_K",
    label="lead loss",
    symbol="G",
    unit="W/K",
    nudge=1e-6,
    optional=True,
    follows_gains=True,
    remounting=0.1,
    file_format=1,
)
SENSOR_LAG = Term(
    name="sensor_lag",
    key="sensor_lag_s",
    label="sensor lag",
    symbol="τ",
    unit="s",
    nudge=1e-4,
    optional=True,
    remounting=0.1,
    file_format=1,
)
INSULATION_SLOPE = Term(
    name="insulation_slope",
    key="lambda_slope_per_K",
    label="relative slope of λ",
    symbol="s",
    unit="1/K",
    nudge=1e-7,
    lowest=-math.inf,
    optional=True,
    on_request=True,
    file_format=1,
)
TRACE_MARGIN = Term(
    name="trace_margin",
    key="trace_margin_m",
    label="trace's margin",
    symbol="d",
    unit="m",
    nudge=1e-7,
    solid_only=True,
)
CONDUCTIVITY = Term(
    name="conductivity",
    key="conductivity_W_mK",
    label="ceramic's conductivity",
    symbol="k",
    unit="W/(m·K)",
    nudge=1e-3,
    lowest=0.3,
    solid_only=True,
    follows_gains=True,
)
TRACE_HUMP = Term(
    name="trace_hump",
    key="trace_hump",
    label="trace's excess at the centre",
    symbol="a₀",
    unit="of the mean",
    nudge=1e-5,
    lowest=-math.inf,
    optional=True,
    uneven=True,
    solid_only=True,
    file_format=3,
)
TRACE_TILT = replace(
    TRACE_HUMP, name="trace_tilt", key="trace_tilt", label="trace's tilt at the thermocouple", symbol="a₁"
)
TRACE_RIPPLE = replace(
    TRACE_HUMP, name="trace_ripple", key="trace_ripple", label="trace's ripple at the thermocouple", symbol="a₂"
)
CAP_PASTE = Term(
    name="cap_paste",
    key="cap_paste_m2K_W",
    label="resistance of the cap's paste",
    symbol="r",
    unit="m²·K/W",
    nudge=1e-9,
    lowest=1e-7,
    solid_only=True,
    cap_only=True,
    file_format=3,
)
TERMS = (
    *(INSULATION, LEAD_LOSS, SENSOR_LAG, INSULATION_SLOPE),
    *(TRACE_MARGIN, CONDUCTIVITY, TRACE_HUMP, TRACE_TILT, TRACE_RIPPLE, CAP_PASTE),
)
COPPER_CAPACITY = (8933 * 65.9 * 5.44, 8933 * 65.9 * 0.001462)
"""Of a cap, in J/(m³·K) and in powers of kelvin."""
COPPER_CONDUCTIVITY = 395.0
USUAL_CAP_PASTE = 1.5e-5
"""In m²·K/W: some 50 µm of it."""
Place = tuple[float, float]
"""x along the heater's length and y along its width, in metres from the centre of a face."""


@dataclass(frozen=True)
class Solid:
    """What is stated of the heater as a block of ceramic. Lengths are in metres."""

    length: float
    width: float
    thickness: float
    probe: Place = (0.0, 0.0)
    """Where the thermocouple is on the back."""
    conductivity_exponent: float = -0.85
    """The ceramic's conductivity goes as this power of the temperature."""
    cap: float = 0.0
    """The thickness of a copper cap of the same outline, which stays on. The heated face is then the cap's."""

    @property
    def cap_capacity(self) -> Samples:
        """In J/K, in powers of kelvin. The heater's C(T) includes it."""
        return self.face_area * self.cap * np.array(COPPER_CAPACITY)

    @property
    def perimeter(self) -> float:
        return 2 * (self.length + self.width)

    @property
    def face_area(self) -> float:
        return self.length * self.width

    @property
    def edge_area(self) -> float:
        return self.perimeter * (self.thickness + self.cap)

    @property
    def wetted_area(self) -> float:
        return 2 * self.face_area + self.edge_area

    def coverage(self, margin: float) -> tuple[float, float]:
        """The parts of the length and of the width that a trace with this margin covers."""
        return max(1 - 2 * margin / self.length, 0.05), max(1 - 2 * margin / self.width, 0.05)


def terms_of(solid: Solid | None) -> tuple[Term, ...]:
    """Return the terms of the model of this solid, or without one those of the lumped model."""
    return tuple(
        term for term in TERMS if (solid or not term.solid_only) and ((solid and solid.cap) or not term.cap_only)
    )


@dataclass(frozen=True)
class Heater:
    """P = C(T)·Ṫ + λ·I[T] + G·θ, seen through a sensor that lags by τ.

    Without `solid` it has one temperature. With it, heat spreads from a trace in its mid-plane.
    """

    capacity: tuple[float, ...]
    """C(T) in J/K, in powers of kelvin."""
    insulation: float
    """λ in J/(K·√s), with insulation on every face."""
    calibrated_range: tuple[float, float]
    """The temperatures between which C(T) is known."""
    lead_conductance: float = 0.0
    """G in W/K."""
    sensor_lag: float = 0.0
    """τ in seconds."""
    insulation_slope: float = 0.0
    """The relative change of λ per kelvin, from `ROOM`."""
    covariance: Samples | None = None
    """Without the gains, in the order of `names`. None for a heater that was not identified with these instruments."""
    solid: Solid | None = None
    trace_margin: float = 0.0
    """How far short of the edges the trace stops, in metres."""
    conductivity: float = 0.0
    """Of the ceramic at `ROOM`, in W/(m·K)."""
    trace_hump: float = 0.0
    """The trace's heating at the centre beyond an even trace's, in one wave along the face and one across it."""
    trace_tilt: float = 0.0
    """What an uneven trace adds at the thermocouple, in half a wave across the face."""
    trace_ripple: float = 0.0
    """The same in a whole wave. All three are shares of the mean heating."""
    cap_paste: float = 0.0
    """Between the ceramic and its cap, in m²·K/W."""

    @property
    def terms(self) -> tuple[Term, ...]:
        """Those that its model has."""
        return terms_of(self.solid)

    @property
    def capacity_names(self) -> tuple[str, ...]:
        return tuple(f"C{power}" for power in range(len(self.capacity)))

    @property
    def names(self) -> tuple[str, ...]:
        """Of its parameters: C0, C1, …, and then its terms."""
        return (*self.capacity_names, *(term.name for term in self.terms))

    @property
    def values(self) -> dict[str, float]:
        """Its parameters, by name."""
        coefficients = dict(zip(self.capacity_names, self.capacity, strict=True))
        return coefficients | {term.name: self.value(term) for term in self.terms}

    @property
    def parameters(self) -> Samples:
        """In the order of `names`."""
        return np.array(list(self.values.values()))

    def value(self, term: Term) -> float:
        return getattr(self, term.name)

    def with_values(self, values: Mapping[str, float]) -> "Heater":
        """A copy in which the named parameters are changed."""
        changes: dict[str, Any] = {name: float(value) for name, value in (self.values | dict(values)).items()}
        capacity = tuple(changes.pop(name) for name in self.capacity_names)
        return replace(self, capacity=capacity, **changes)

    def with_power_gain(self, factor: float) -> "Heater":
        """Return the heater that a power which reads larger by this factor would have identified."""
        names = (*self.capacity_names, *(term.name for term in self.terms if term.follows_gains))
        return self.with_values({name: factor * self.values[name] for name in names})

    def nudged(self, term: Term) -> "Heater":
        return self.with_values({term.name: self.value(term) + term.nudge})

    def with_covariance(self, names: tuple[str, ...], covariance: Samples) -> "Heater":
        """A copy with this covariance of some of its parameters. The others count as exact."""
        places = list(map(self.names.index, names))
        whole = np.zeros((len(self.names), len(self.names)))
        whole[np.ix_(places, places)] = covariance
        return replace(self, covariance=whole)

    def with_error(self, shifts: Mapping[str, float]) -> "Heater":
        """Return a copy whose covariance also holds one cause, of which a standard uncertainty shifts these terms."""
        assert self.covariance is not None
        shift = np.array([shifts.get(name, 0.0) for name in self.names])
        return replace(self, covariance=self.covariance + np.outer(shift, shift))

    def lumped(self) -> "Heater":
        """The same heater, taken to have one temperature."""
        heater = replace(self, solid=None, covariance=None)
        if self.covariance is None:
            return heater
        return heater.with_covariance(heater.names, self.covariance_of(heater.names))

    def covariance_of(self, names: tuple[str, ...]) -> Samples:
        """Of some of its parameters; zero without a covariance."""
        if self.covariance is None:
            return np.zeros((len(names), len(names)))
        places = list(map(self.names.index, names))
        return self.covariance[np.ix_(places, places)]

    def deviation(self, name: str) -> float:
        """A parameter's standard uncertainty from noise; 0 without a covariance."""
        return float(self.propagate({name: np.ones(1)})[0])

    def propagate(self, sensitivities: Mapping[str, Samples]) -> Samples:
        """The standard uncertainty of something that changes at these rates with the named parameters."""
        rows = np.array(list(sensitivities.values()))
        covariance = self.covariance_of(tuple(sensitivities))
        return np.sqrt(np.maximum(np.sum(rows * (covariance @ rows), axis=0), 0))

    def heat_capacity(self, temperature: Samples) -> Samples:
        return polynomial.polyval(temperature, self.capacity)

    def heat_content(self, temperature: Samples) -> Samples:
        return polynomial.polyval(temperature, polynomial.polyint(self.capacity))


# The published quadratic peaks at 550 K, which a real heat capacity does not.
REFERENCE_HEATER = Heater(capacity=(-0.9543, 0.0119, -1.0808e-5), insulation=0.1593, calibrated_range=(288.0, 550.0))
