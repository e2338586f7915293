"""The cell that the heater is built into."""

import math
from dataclasses import dataclass
from typing import Literal

from calibration.model.heater import Place
from calibration.model.stack import Gauge

Load = Gauge | Literal["slug", "insulation"]
"""What is on the heater's face."""
Aim = Literal["mean", "centre", "gauge"]
"""Where on the face a flux is wanted."""


@dataclass(frozen=True)
class Disc:
    """The part of the face that a gauge senses. In metres."""

    diameter: float
    centre: Place = (0.0, 0.0)


@dataclass(frozen=True)
class Mounting:
    """How one sample lies on the heater. Paste differs every time, so this is fitted to each run."""

    contact: float
    """In W/K."""
    contact_uncertainty: float = 0.35
    """Relative standard uncertainty. The default is that of a contact that was not fitted."""
    capacity_factor: float = 1.0
    """The sample's heat capacity over the stated one."""
    conductivity_factor: float = 1.0
    """Likewise its conductivity."""


@dataclass(frozen=True)
class Cell:
    """The geometry and the slug. The defaults are those of Frankel, Chen and Mathew (2018)."""

    face_area: float = 6.4516e-4
    """Aₛ in m²."""
    wetted_area: float = 1.39395e-3
    """Aₜ in m²: both faces and the edges of the heater."""
    slug_insulated_area: float = 8.0645e-4
    """The back face and the sides of the slug, in m²."""
    slug_mass: float = 9.166e-3
    """In kg."""
    slug_specific_heat: tuple[float, ...] = (65.9 * 5.44, 65.9 * 0.001462)
    """In J/(kg·K), in powers of kelvin."""
    paste_capacity: float = 0.0
    """In J/K. The paste is heated through the heater's face, so it counts with the slug."""
    contact_conductance: float = 60.0
    """From heater to sample, in W/K. It holds until a `Mounting` has been fitted."""
    insulation_time: float = 200.0
    """How long after heating starts the insulation still acts as a half-space, in seconds."""
    insulation_diffusivity: float = 1.3e-7
    """In m²/s."""
    paste_uncertainty: float = 0.0
    """The standard uncertainty of the paste's capacity, in J/K."""
    slug_density: float = 8933.0
    """In kg/m³. The slug covers the face, so this gives its thickness."""
    slug_conductivity: float = 395.0
    """In W/(m·K)."""
    slug_probe: Place = (0.0, 0.0)
    """Where the thermocouple is on the slug's back."""
    gauge: Disc | None = None
    ceramic_sheet: float = 170.0 * 1.02e-3
    """The heater's conductivity times its thickness, in W/K. The lumped model judges its own error by it."""
    heater_thickness: float = 1.02e-3
    """In metres, for the same purpose."""

    def spreading_time(self, capacity: float, helping_sheet: float = 0.0) -> float:
        """Return the seconds in which one wave across the face fades, in so many J/K. A sample's sheet may help."""
        return capacity / (4 * math.pi**2 * (self.ceramic_sheet + helping_sheet))

    @property
    def through_resistance(self) -> float:
        """The K/W from the heater's back to its face."""
        return self.heater_thickness**2 / (self.ceramic_sheet * self.face_area)

    @property
    def heater_share(self) -> float:
        """β: the part of λ that stays on the heater when a sample covers its face."""
        return (self.wetted_area - self.face_area) / self.wetted_area

    @property
    def slug_share(self) -> float:
        """β̄: the slug's insulation loss, as a part of λ."""
        return self.slug_insulated_area / self.wetted_area

    @property
    def slug_capacity(self) -> tuple[float, ...]:
        """Of slug and paste, in J/K, in powers of kelvin."""
        first, *rest = (self.slug_mass * c for c in self.slug_specific_heat)
        return (first + self.paste_capacity, *rest)
