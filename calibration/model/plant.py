"""The calibrated heater with its sample, stepped forward in time: for predictions, plans and guards."""

from dataclasses import dataclass
from typing import assert_never

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from calibration.model.cell import Aim, Cell, Load, Mounting
from calibration.model.heater import Heater
from calibration.model.network import HOTTEST_PROPERTIES, build_network, least_values
from calibration.model.spreading import COARSE, Spreading, spreading_of
from calibration.samples import DataError, Samples

__all__ = ["Aim", "Load", "Outlook", "Plant"]

REFRESH = 1.0
"""Kelvin by which the heater changes before its properties are looked up again."""
MOST_STEP_LENGTHS = 4
ONSET = 0.15
"""The part of its diffusion time after which heat from the trace begins to arrive at the face."""


@dataclass(frozen=True)
class Outlook:
    """The end of the next step, which is linear in the power."""

    heater: float
    """At the hottest spot."""
    heater_per_watt: float
    flux: float
    """Where it is aimed at."""
    flux_per_watt: float
    mean_flux: float
    """Over the whole face."""
    mean_flux_per_watt: float


@dataclass(frozen=True)
class _Factorised:
    """All the chains as one tridiagonal system, for one length of step."""

    mass: Samples
    pivots: Samples
    factors: Samples

    def solve(self, load: Samples) -> Samples:
        return dpttrs(self.pivots, self.factors, load.ravel())[0].reshape(load.shape)


class Plant:
    """Implicit steps of either model. A lumped heater has one chain, so all its places are alike.

    `Field` steps the same network faster and to second order, but needs the power in advance, and a compiler that a
    guard cannot wait for.
    """

    def __init__(
        self, heater: Heater, cell: Cell, load: Load, start: float, aim: Aim = "mean", mounting: Mounting | None = None
    ) -> None:
        self._start = start
        self._network = network = build_network(heater, cell, load, mounting)
        if heater.solid:
            spreading = spreading_of(heater, COARSE)
            self._wavenumbers_squared = spreading.wavenumbers_squared
            self._fed = spreading.fed
            self._centre = spreading.at((0.0, 0.0))
            self._probe = spreading.at_thermocouple(heater)
            self._over_trace = spreading.over_trace
            self._aim = aim_weights(aim, spreading, cell) / cell.face_area
        else:
            if aim != "mean":
                raise DataError(
                    f"a lumped calibration knows only the face's mean flux, not that at the {aim}. Give the heater's "
                    "size in [cell], and identify it again."
                )
            self._wavenumbers_squared = np.zeros(1)
            self._fed = self._centre = self._probe = self._over_trace = np.ones(1)
            self._aim = np.ones(1) / cell.face_area
        self._mean = np.eye(len(self._fed))[0] / cell.face_area
        self.response_time = 0.0
        """Seconds before the face begins to answer the power."""
        if solid := heater.solid:
            capacity = float(heater.heat_capacity(np.asarray(start)))
            diffusion_time = capacity * solid.thickness / (4 * heater.conductivity * solid.face_area)
            self.response_time = ONSET * diffusion_time
        self._drained = 1 - self._fed[:, None]
        self._source = np.outer(self._fed, np.arange(len(network.to_room)) == network.trace)
        self._tables = [(table, least_values(table)) for table in (network.capacity, network.link, network.sheet)]
        self._rise = np.zeros((len(self._fed), len(network.to_room)))
        self._unpowered = self._per_watt = self._rise
        self._refresh()

    @property
    def heater(self) -> float:
        """The temperature of the heater's hottest spot: the centre of its trace."""
        return self._start + float(self._centre @ self._rise[:, self._network.trace])

    @property
    def probe(self) -> float:
        """The temperature where the heater's thermocouple is, without its lag."""
        return self._start + float(self._probe @ self._rise[:, self._network.back])

    @property
    def trace(self) -> float:
        """The trace's mean temperature, which sets its resistance."""
        return self._start + float(self._over_trace @ self._rise[:, self._network.trace])

    @property
    def surface(self) -> float:
        """The temperature at the centre of the load's heated face."""
        return self._start + float(self._centre @ self._rise[:, self._network.face + 1])

    def look(self, step: float) -> Outlook:
        """What a step of this many seconds would end in."""
        if abs(self._rise[0, self._network.trace] - self._refreshed) > REFRESH:
            self._refresh()
        key = round(step, 9)
        if key not in self._systems:
            self._factorise(key)
        system, self._per_watt, (heater_per_watt, flux_per_watt, mean_per_watt) = self._systems[key]
        load = system.mass * self._rise
        if len(load) > 1:
            load -= self._drained * (self._edge_flows @ self._rise[0])
        self._unpowered = system.solve(load)
        hottest, flux, mean_flux = (self._readouts @ self._unpowered.ravel()).tolist()
        return Outlook(
            heater=self._start + hottest,
            heater_per_watt=heater_per_watt,
            flux=flux,
            flux_per_watt=flux_per_watt,
            mean_flux=mean_flux,
            mean_flux_per_watt=mean_per_watt,
        )

    def take(self, power: float) -> None:
        """Make the step that was last looked at, with this mean power."""
        self._rise = self._unpowered + power * self._per_watt

    def _refresh(self) -> None:
        """Look up the properties at the present temperatures."""
        network = self._network
        self._refreshed = self._rise[0, network.trace]
        self._systems: dict[float, tuple[_Factorised, Samples, list[float]]] = {}
        kelvin = np.minimum(self._start + self._rise[0], HOTTEST_PROPERTIES)
        between = np.append((kelvin[1:] + kelvin[:-1]) / 2, kelvin[-1])
        self._capacity, link, sheet = (
            np.maximum(np.einsum("np,np->n", table, np.vander(at, table.shape[1], increasing=True)), least)
            for (table, least), at in zip(self._tables, (kelvin, between, kelvin), strict=True)
        )
        drains = link + network.to_room
        drains[1:] += link[:-1]
        self._drains = drains + self._wavenumbers_squared[:, None] * sheet
        self._couplings = -np.tile(link, len(self._drains))[:-1]
        self._edge_flows = np.diag(network.to_room)
        for edge in network.edges:
            conductance = edge.share * link[min(edge.inner, edge.outer)]
            self._edge_flows[edge.node, edge.inner] += conductance
            self._edge_flows[edge.node, edge.outer] -= conductance
        readouts = np.zeros((3, *self._rise.shape))
        hottest, *fluxes = readouts
        hottest[:, network.trace] = self._centre
        for flux, weights in zip(fluxes, (self._aim, self._mean), strict=True):
            flux[:, network.face] = link[network.face] * weights
            flux[:, network.face + 1] = -link[network.face] * weights
        self._readouts = readouts.reshape(3, -1)

    def _factorise(self, step: float) -> None:
        if len(self._systems) > MOST_STEP_LENGTHS:
            self._systems.clear()
        mass = self._capacity / step
        pivots, factors, _ = dpttrf((mass + self._drains).ravel(), self._couplings)
        system = _Factorised(mass=mass, pivots=pivots, factors=factors)
        per_watt = system.solve(self._source)
        self._systems[step] = (system, per_watt, (self._readouts @ per_watt.ravel()).tolist())


def aim_weights(aim: Aim, spreading: Spreading, cell: Cell) -> Samples:
    match aim:
        case "mean":
            return spreading.mean
        case "centre":
            return spreading.at((0.0, 0.0))
        case "gauge":
            if cell.gauge is None:
                raise DataError("the flux is aimed at a gauge, but none is stated. Add gauge_diameter_m to [cell].")
            return spreading.over(cell.gauge)
        case _:
            assert_never(aim)
