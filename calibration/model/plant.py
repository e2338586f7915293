"""The calibrated heater with its sample, stepped forward in time: for predictions, plans and guards."""

from typing import NamedTuple, assert_never

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from calibration.model.cell import Aim, Cell, Load, Mounting
from calibration.model.heater import Heater
from calibration.model.network import HOTTEST_PROPERTIES, build_network, least_values
from calibration.model.spreading import COARSE, Spreading, spreading_of
from calibration.samples import DataError, Samples

REFRESH = 1.0
"""Kelvin by which the heater changes before its properties are looked up again."""
MOST_STEP_LENGTHS = 4
ONSET = 0.15
"""The part of its diffusion time after which heat from the trace begins to arrive at the face."""


class Outlook(NamedTuple):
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


class _System(NamedTuple):
    """All the chains as one factorised tridiagonal system, for one length of step."""

    mass: Samples
    pivots: Samples
    factors: Samples
    per_watt: Samples
    """The rise that one watt adds in the step."""
    readings_per_watt: list[float]


class Plant:
    """Implicit steps of either model. A lumped heater has one chain, so all its places are alike.

    `Field` steps the same network faster and to second order, but needs the power in advance, and a compiler that a
    guard cannot wait for.
    """

    def __init__(
        self, heater: Heater, cell: Cell, load: Load, start: float, aim: Aim = "mean", mounting: Mounting | None = None
    ) -> None:
        self._start = start
        self.heater = start
        """The temperature of the heater's hottest spot: the centre of its trace."""
        self.probe = start
        """The temperature where the heater's thermocouple is, without its lag."""
        self.trace = start
        """The trace's mean temperature, which sets its resistance."""
        self.surface = start
        """The temperature at the centre of the load's heated face."""
        self.response_time = 0.0
        """Seconds before the face begins to answer the power."""
        self._network = network = build_network(heater, cell, load, mounting)
        self._face_area = cell.face_area
        self._wavenumbers_squared = np.zeros((1, 1))
        fed = mean = centre = probe = over_trace = aimed = np.ones(1)
        if solid := heater.solid:
            spreading = spreading_of(heater, COARSE)
            self._wavenumbers_squared = spreading.wavenumbers_squared[:, None]
            fed = spreading.fed
            mean = spreading.mean
            centre = spreading.at((0.0, 0.0))
            probe = spreading.at_thermocouple(heater)
            over_trace = spreading.over_trace
            aimed = aim_weights(aim, spreading, cell)
            capacity = float(heater.heat_capacity(np.asarray(start)))
            self.response_time = ONSET * capacity * solid.thickness / (4 * heater.conductivity * solid.face_area)
        elif aim != "mean":
            raise DataError(
                f"a lumped calibration knows only the face's mean flux, not that at the {aim}. Give the heater's "
                "size in [cell], and identify it again."
            )
        node = np.eye(len(network.to_room))
        across_the_face = node[network.face] - node[network.face + 1]
        places = [
            (centre, node[network.trace]),
            (probe, node[network.back]),
            (over_trace, node[network.trace]),
            (centre, node[network.face + 1]),
            (aimed, across_the_face),
            (mean, across_the_face),
        ]
        self._readouts = np.array([np.outer(chains, nodes).ravel() for chains, nodes in places])
        """They read the rises of the four temperatures above, and the drops that drive the two fluxes."""
        self._drained = 1 - fed[:, None]
        self._source = np.outer(fed, node[network.trace]).ravel()
        self._tables = np.array([network.capacity, network.link, network.sheet])
        self._least = np.array([least_values(table) for table in self._tables])
        self._rise = np.zeros((len(fed), len(node)))
        self._refresh()

    def look(self, step: float) -> Outlook:
        """Return what a step of this many seconds would end in."""
        if abs(self._rise[0, self._network.trace] - self._refreshed) > REFRESH:
            self._refresh()
        step = round(step, 9)
        self._system = system = self._systems.get(step) or self._factorise(step)
        load = system.mass * self._rise
        if len(load) > 1:
            load -= self._drained * self._edge_flows.dot(self._rise[0])
        self._unpowered = dpttrs(system.pivots, system.factors, load.ravel())[0]
        self._readings = self._readouts.dot(self._unpowered).tolist()
        hottest, *_, drop, mean_drop = self._readings
        heater_per_watt, *_, drop_per_watt, mean_drop_per_watt = system.readings_per_watt
        return Outlook(
            heater=self._start + hottest,
            heater_per_watt=heater_per_watt,
            flux=self._film * drop,
            flux_per_watt=self._film * drop_per_watt,
            mean_flux=self._film * mean_drop,
            mean_flux_per_watt=self._film * mean_drop_per_watt,
        )

    def take(self, power: float) -> None:
        """Make the step that was last looked at, with this mean power."""
        system = self._system
        self._rise = (self._unpowered + power * system.per_watt).reshape(self._rise.shape)
        self.heater, self.probe, self.trace, self.surface = [
            self._start + rise + power * per_watt
            for rise, per_watt in zip(self._readings[:4], system.readings_per_watt, strict=False)
        ]

    def _refresh(self) -> None:
        """Look up the properties at the present temperatures."""
        network = self._network
        self._refreshed = self._rise[0, network.trace]
        self._systems: dict[float, _System] = {}
        kelvin = np.minimum(self._start + self._rise[[0, 0, 0]], HOTTEST_PROPERTIES)
        kelvin[1, :-1] = (kelvin[0, 1:] + kelvin[0, :-1]) / 2  # a link lies between two nodes
        values = np.einsum("knp,knp->kn", self._tables, kelvin[..., None] ** np.arange(self._tables.shape[2]))
        self._capacity, link, sheet = np.maximum(values, self._least)
        drains = link + network.to_room
        drains[1:] += link[:-1]
        self._drains = drains + self._wavenumbers_squared * sheet
        self._couplings = -np.concatenate([link] * len(self._drains))[:-1]
        self._film = float(link[network.face]) / self._face_area
        self._edge_flows = np.diag(network.to_room)
        for edge in network.edges:
            conductance = edge.share * link[min(edge.inner, edge.outer)]
            self._edge_flows[edge.node, edge.inner] += conductance
            self._edge_flows[edge.node, edge.outer] -= conductance

    def _factorise(self, step: float) -> _System:
        if len(self._systems) > MOST_STEP_LENGTHS:
            self._systems.clear()
        mass = self._capacity / step
        pivots, factors, _ = dpttrf((mass + self._drains).ravel(), self._couplings)
        per_watt = dpttrs(pivots, factors, self._source)[0]
        self._systems[step] = _System(mass, pivots, factors, per_watt, self._readouts.dot(per_watt).tolist())
        return self._systems[step]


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
