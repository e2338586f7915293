"""The calibrated heater with its sample, stepped forward in time: for predictions, plans and guards."""

from dataclasses import dataclass
from typing import Literal, assert_never

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from calibration.model.cell import Cell, Load, Mounting
from calibration.model.heater import Heater
from calibration.model.network import HOTTEST_PROPERTIES, build_network, least_values
from calibration.model.spreading import COARSE, Spreading
from calibration.samples import DataError, Samples

__all__ = ["Aim", "Load", "Outlook", "Plant"]

Aim = Literal["mean", "centre", "gauge"]
"""Where on the face a flux is wanted."""
REFRESH = 1.0
"""Kelvin by which the heater changes before its properties are looked up again."""


@dataclass(frozen=True)
class Outlook:
    """The end of the next step, which is linear in the power."""

    heater: float
    """At the hottest spot."""
    heater_per_watt: float
    flux: float
    """Where it is aimed at."""
    flux_per_watt: float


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
            spreading = Spreading(heater.solid, heater.trace_margin, COARSE)
            self._wavenumbers_squared = spreading.wavenumbers_squared
            self._fed = spreading.fed
            self._centre = spreading.at((0.0, 0.0))
            self._probe = spreading.at(heater.solid.probe)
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
        self._tables = [(table, least_values(table)) for table in (network.capacity, network.link, network.sheet)]
        self._rise = np.zeros((len(self._fed), len(network.to_room)))
        self._unpowered = self._rise
        self._refreshed = np.inf
        self._step = 0.0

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
        if step != self._step or abs(self._rise[0, self._network.trace] - self._refreshed) > REFRESH:
            self._refresh(step)
        load = self._mass * self._rise
        if len(load) > 1:
            load -= self._drained * (self._edge_flows @ self._rise[0])
        self._unpowered = self._solve(load)
        hottest, flux = self._readouts @ self._unpowered.ravel()
        return Outlook(
            heater=self._start + float(hottest),
            heater_per_watt=self._heater_per_watt,
            flux=float(flux),
            flux_per_watt=self._flux_per_watt,
        )

    def take(self, power: float) -> None:
        """Make the step that was last looked at, with this mean power."""
        self._rise = self._unpowered + power * self._per_watt

    def _refresh(self, step: float) -> None:
        """Look up the properties, and factorise all the chains as one tridiagonal system."""
        network = self._network
        self._step = step
        self._refreshed = self._rise[0, network.trace]
        kelvin = np.minimum(self._start + self._rise[0], HOTTEST_PROPERTIES)
        between = np.append((kelvin[1:] + kelvin[:-1]) / 2, kelvin[-1])
        capacity, link, sheet = (
            np.maximum(np.einsum("np,np->n", table, np.vander(at, table.shape[1], increasing=True)), least)
            for (table, least), at in zip(self._tables, (kelvin, between, kelvin), strict=True)
        )
        self._mass = capacity / step
        diagonal = self._mass + link + network.to_room
        diagonal[1:] += link[:-1]
        diagonal = diagonal + np.outer(self._wavenumbers_squared, sheet)
        self._pivots, self._factors, _ = dpttrf(diagonal.ravel(), -np.tile(link, len(diagonal))[:-1])

        self._drained = 1 - self._fed[:, None]
        self._edge_flows = np.diag(network.to_room)
        for edge in network.edges:
            conductance = edge.share * link[min(edge.inner, edge.outer)]
            self._edge_flows[edge.node, edge.inner] += conductance
            self._edge_flows[edge.node, edge.outer] -= conductance
        hottest, flux, source = np.zeros((3, *self._rise.shape))
        hottest[:, network.trace] = self._centre
        flux[:, network.face] = link[network.face] * self._aim
        flux[:, network.face + 1] = -flux[:, network.face]
        self._readouts = np.array([hottest.ravel(), flux.ravel()])
        source[:, network.trace] = self._fed
        self._per_watt = self._solve(source)
        self._heater_per_watt, self._flux_per_watt = (self._readouts @ self._per_watt.ravel()).tolist()

    def _solve(self, load: Samples) -> Samples:
        return dpttrs(self._pivots, self._factors, load.ravel())[0].reshape(load.shape)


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
