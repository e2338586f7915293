"""The heater, what is mounted on it, and the hot plate."""

from typing import Any

import numpy as np

from sim_instruments import stepper as at
from sim_instruments.spec import BenchSpec
from sim_instruments.thermal_chain import Array, build_chain

PLATE_CONDUCTANCE = 3.0
"""W/K, from the plate to a heater that lies on it."""
SETTLING = 3.0
"""Seconds after power in which steps stay short."""


class CellHardware:
    def __init__(self, spec: BenchSpec) -> None:
        self.spec = spec
        self.state, self.drive = np.zeros(at.STATE_SIZE), np.zeros(at.DRIVE_SIZE)
        self._mounted: tuple[str, Any] = ("", None)
        self._quiet = SETTLING
        self.mount("slug")

    def mount(self, mount: str, stack: dict[str, Any] | None = None) -> None:
        """Rebuild the cell, at room temperature. Asking for what is already there changes nothing."""
        if (mount, stack) != self._mounted:
            self._mounted = (mount, stack)
            self.mend()
            self.temperature = np.full(len(self.chain.capacity), self.spec.ambient)
            self.state[[at.HEATER, at.FOIL, at.PROBE, at.BACK, at.PLATE]] = self.spec.ambient
            self.drive[at.PLATE_SET] = self.spec.ambient

    def mend(self) -> None:
        """Undo what faults did."""
        spec, drive = self.spec, self.drive
        self.chain = build_chain(spec, *self._mounted)
        drive[[at.LAG, at.SLEW, at.R0, at.TCR]] = spec.supply_lag, spec.supply_slew, *spec.trace
        drive[[at.ROOM, at.AREA, at.FOIL_GRIP]] = spec.ambient, spec.face_area, 1
        drive[[at.FOIL_LAG, at.GAUGE_LAG]] = spec.sensor_lag, spec.gauge_lag
        drive[at.PLATE_LINK] = PLATE_CONDUCTANCE * (self._mounted[0] == "plate")

    def march(self, spans: Array) -> Array:
        """The state after each of these spans of time, one row for each."""
        driven = min(self.drive[at.V_SET], self.drive[at.I_SET]) > 0
        while not driven and self._quiet < SETTLING < spans[0]:  # short steps only until the power has died away
            self.march(np.array([SETTLING]))
            spans = np.concatenate([spans[:1] - SETTLING, spans[1:]])
        powered = driven or self.state[at.VOLTS] > 1e-3
        longest = 0.001 if powered else 0.004 if self._quiet < SETTLING else max(0.02, min(spans[0] / 50, 1.0))
        self._quiet = 0.0 if powered else self._quiet + spans.sum()
        chain = self.chain
        network = chain.capacity, chain.link, chain.to_room, chain.heater, chain.probe
        return at.march(spans, longest, self.temperature, *network, self.drive, self.state)
