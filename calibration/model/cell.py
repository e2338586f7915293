"""The cell that the heater is built into."""

from dataclasses import dataclass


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
    """From heater to sample, in W/K. Only predictions use it."""
    insulation_time: float = 200.0
    """How long after heating starts the insulation still acts as a half-space, in seconds."""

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
