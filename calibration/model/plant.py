"""The calibrated heater with its sample, stepped forward in time: for predictions, plans and guards."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg.lapack import dgtsv

from calibration.model.cell import Cell
from calibration.model.heater import ROOM, Heater
from calibration.model.stack import Gauge
from calibration.samples import Samples

Load = Gauge | Literal["slug", "insulation"]
"""What is on the heater's face."""
GROWTH = 1.35
HOTTEST_PROPERTIES = 750.0
"""Kelvin. Polynomials are not followed past this, where a run is refused in any case."""


@dataclass(frozen=True)
class Outlook:
    """The end of the next step, which is linear in the power."""

    heater: float
    heater_per_watt: float
    flux: float
    flux_per_watt: float


class Plant:
    """Finite volumes in one row, implicit in time: the heater's insulation, the heater, and the load."""

    def __init__(self, heater: Heater, cell: Cell, load: Load, start: float) -> None:
        self._start, self._area = start, cell.face_area
        self._nodes: list[Samples] = [np.zeros(1)]
        self._links: list[Samples] = []
        self._insulate(heater, cell.heater_share)
        self._nodes.reverse()
        self._links.reverse()
        self._heater = len(self._nodes) - 1
        self._add(np.array(heater.capacity))
        self._links.append(np.array([1e4 if load == "insulation" else cell.contact_conductance]))
        self._nodes.append(np.zeros(1))
        if isinstance(load, Gauge):
            self._add(np.array([cell.paste_capacity]))
            for layer in load.layers:
                first = 0.5 * np.sqrt(layer.diffusivity_at(start) * 0.01)
                depth = layer.thickness or 2000 * first
                self._slab(depth, first, *(self._area * np.array(p) for p in (layer.capacity, layer.conductivity)))
        elif load == "slug":
            self._add(np.array(cell.slug_capacity))
            self._insulate(heater, cell.slug_share)
        else:
            self._insulate(heater, 1 - cell.heater_share)
        terms = max(map(len, self._nodes + self._links))
        self._capacity, self._conductance = (
            np.array([np.pad(p, (0, terms - len(p))) for p in rows]).T for rows in (self._nodes, self._links)
        )
        self._lead = heater.lead_conductance
        self._rise = np.zeros(len(self._nodes))
        self._solution = np.zeros((len(self._nodes), 2))
        self._refreshed = np.inf

    @property
    def heater(self) -> float:
        return self._start + float(self._rise[self._heater])

    @property
    def surface(self) -> float:
        """The temperature of the load's heated face."""
        return self._start + float(self._rise[self._heater + 1])

    def look(self, step: float) -> Outlook:
        k = self._heater
        if abs(self._rise[k] - self._refreshed) > 0.25:
            self._refresh()
        mass = self._mass / step
        loads = np.zeros((len(mass), 2), order="F")
        loads[:, 0], loads[k, 1] = mass * self._rise, 1.0
        self._solution = dgtsv(self._coupling, mass + self._drain, self._coupling, loads)[3]
        (own, own_per_watt), (face, face_per_watt) = self._solution[k : k + 2].tolist()
        contact = -float(self._coupling[k]) / self._area
        return Outlook(
            self._start + own, own_per_watt, contact * (own - face), contact * (own_per_watt - face_per_watt)
        )

    def take(self, power: float) -> None:
        """Make the step that was last looked at, with this mean power."""
        self._rise = self._solution[:, 0] + power * self._solution[:, 1]

    def _refresh(self) -> None:
        self._refreshed = self._rise[self._heater]
        kelvin = np.minimum(self._start + self._rise, HOTTEST_PROPERTIES)
        self._mass = _positive(kelvin, self._capacity)
        links = _positive((kelvin[1:] + kelvin[:-1]) / 2, self._conductance)
        self._coupling, self._drain = -links, np.convolve(links, [1, 1])
        self._drain[self._heater] += self._lead

    def _add(self, capacity: Samples) -> None:
        self._nodes[-1] = np.polynomial.polynomial.polyadd(self._nodes[-1], capacity)

    def _insulate(self, heater: Heater, share: float) -> None:
        # Only the effusivity matters, so depth is measured in √s, in which the diffusivity is 1.
        slope = heater.insulation_slope
        effusance = np.sqrt(np.pi) * share * heater.insulation * np.array([1 - slope * ROOM, slope])
        self._slab(200.0, 0.03, effusance, effusance)

    def _slab(self, depth: float, first: float, capacity: Samples, conductivity: Samples) -> None:
        widths = GROWTH ** np.arange(max(2, np.ceil(np.log1p((GROWTH - 1) * depth / first) / np.log(GROWTH))))
        for width in widths * depth / widths.sum():
            self._add(capacity * width / 2)
            self._nodes.append(capacity * width / 2)
            self._links.append(conductivity / width)


def _positive(kelvin: Samples, coefficients: Samples) -> Samples:
    """A polynomial for each node, kept from collapsing where it is followed past its range."""
    value, at_room = coefficients[-1], coefficients[-1]
    for row in coefficients[-2::-1]:
        value, at_room = value * kelvin + row, at_room * ROOM + row
    return np.maximum(value, 0.3 * at_room)
