"""The energy balances of the heater and of the slug. Frankel, Chen and Mathew (2018)."""

from dataclasses import dataclass

import numpy as np

from calibration.kernels.history import History
from calibration.model.cell import Cell
from calibration.model.heater import ROOM, Heater
from calibration.samples import COVERAGE_95, Samples

CORNER_KNOWN_TO = 3**-0.5
"""The relative standard uncertainty of `corner_conductance`."""
PASSING = ("noise", "smoothing", "record's end")
"""The sources of uncertainty that average out over a run."""
Budget = dict[str, Samples]
"""The components of an uncertainty by their source, in W/m². They are independent of one another."""


@dataclass(frozen=True)
class Warming:
    """How a body has warmed since it was at rest: all that its losses depend on."""

    rise: Samples
    """θ."""
    history: Samples
    """I[T]."""
    slope_history: Samples
    """I[(T − ROOM)²/2], the part that a varying λ adds."""


class WarmingStream:
    """Follows a temperature block by block. The first sample is the equilibrium."""

    def __init__(self, step: float, insulation_varies: bool = True) -> None:
        """`step` is the shortest time between samples that is expected."""
        self._linear = History(step)
        # k and ρc that scale alike keep the conduction linear in Kirchhoff's variable.
        self._square = History(step) if insulation_varies else None
        self._start: float | None = None

    def push(self, time: Samples, temperature: Samples) -> Warming:
        if self._start is None and len(temperature):
            self._start = float(temperature[0])
        square = self._square.push(time, (temperature - ROOM) ** 2 / 2) if self._square else np.zeros_like(time)
        rise = temperature - (self._start or 0.0)
        return Warming(rise=rise, history=self._linear.push(time, temperature), slope_history=square)


def insulation_loss(heater: Heater, share: float, warming: Warming) -> Samples:
    """Watts into the insulation, through this share of the heater's whole surface."""
    return heater.insulation * share * (warming.history + heater.insulation_slope * warming.slope_history)


def lead_loss(heater: Heater, warming: Warming) -> Samples:
    """Watts that leave along the leads."""
    return heater.lead_conductance * warming.rise


def corner_conductance(heater: Heater, cell: Cell) -> float:
    """The W/K of an identified G that leave round the rim of the face, and so go with whatever covers the face.

    Insulation that is wrapped round an edge takes, beyond a half-space's heat, 0.93·k for each metre and kelvin.
    Pads that only lie on the faces take none. So half of it is taken, and `CORNER_KNOWN_TO` allows for either.
    """
    if not heater.solid:
        return 0.0
    return min(0.93 * insulation_conductivity(heater, cell) * heater.solid.perimeter, heater.lead_conductance / 2) / 2


def insulation_conductivity(heater: Heater, cell: Cell) -> float:
    """Return the insulation's W/(m·K), from the identified λ and the stated diffusivity."""
    return heater.insulation * float(np.sqrt(np.pi * cell.insulation_diffusivity)) / cell.wetted_area


def heater_losses(heater: Heater, share: float, warming: Warming) -> Samples:
    """All the watts that the heater loses other than through its face. `share` is β."""
    return insulation_loss(heater, share, warming) + lead_loss(heater, warming)


@dataclass(frozen=True)
class HeaterBalance:
    """Where the heater's power goes, in watts."""

    power: Samples
    stored: Samples
    insulation_loss: Samples
    lead_loss: Samples

    @property
    def delivered(self) -> Samples:
        return self.power - self.stored - self.insulation_loss - self.lead_loss

    def flux(self, face_area: float) -> Samples:
        """What leaves the face, in W/m²."""
        return self.delivered / face_area


@dataclass(frozen=True)
class SlugBalance:
    """Where the heat that enters the slug goes, in watts."""

    stored: Samples
    insulation_loss: Samples

    @property
    def received(self) -> Samples:
        return self.stored + self.insulation_loss

    def flux(self, face_area: float) -> Samples:
        """What enters the slug, in W/m²."""
        return self.received / face_area


@dataclass(frozen=True)
class Flux:
    """A heat flux and its two bands, in W/m²."""

    value: Samples
    km_terms: Budget
    """Half-widths, as Kline and McClintock combine them."""
    budget: Budget
    """Standard uncertainties, as the GUM combines them."""

    @property
    def km(self) -> Samples:
        return root_sum_square(self.km_terms)

    @property
    def u95(self) -> Samples:
        return COVERAGE_95 * root_sum_square(self.budget)

    def u95_at(self, row: int) -> float:
        return COVERAGE_95 * float(np.linalg.norm([term[row] for term in self.budget.values()]))

    @property
    def relative_uncertainty(self) -> float:
        """The standard uncertainty of the record's scale: of every source that does not average out."""
        lasting = root_sum_square({name: u for name, u in self.budget.items() if name not in PASSING})
        return float(np.nansum(lasting * np.abs(self.value)) / np.nansum(self.value**2))


def root_sum_square(budget: Budget) -> Samples:
    return np.sqrt(sum(term**2 for term in budget.values()))
