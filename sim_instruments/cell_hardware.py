"""The heater, what is mounted on it, and the hot plate."""

from typing import Any

import numpy as np

from sim_instruments import stepper as at
from sim_instruments.conduction import WORK_ARRAYS
from sim_instruments.face_grid import Array
from sim_instruments.spec import BenchSpec
from sim_instruments.thermal_mesh import build_mesh

PLATE_CONDUCTANCE = 3.0
"""W/K, from the plate to a heater that lies on it."""
USUAL_SENSITIVITY = (1.2e-6, 3e-8)
"""V/(W/m²), of a foil and of a flush gauge that have no data sheet."""
SETTLING = 3.0
"""Seconds after power in which steps stay short."""
POWERED_STEP = {"lumped": 0.001, "solid": 0.004, "block": 0.025}
SETTLING_STEP = {"lumped": 0.004, "solid": 0.008, "block": 0.025}


class CellHardware:
    """`drive` is what acts on the cell, and `state` what can be seen of it. `stepper` names their places."""

    def __init__(self, spec: BenchSpec) -> None:
        self.spec = spec
        self.state = np.zeros(at.STATE_SIZE)
        self.drive = np.zeros(at.DRIVE_SIZE)
        self._mounted: tuple[str, Any] = ("", None)
        self._quiet = SETTLING
        self.mount("slug")

    def mount(self, mount: str, stack: dict[str, Any] | None = None) -> None:
        """Rebuild the cell, at room temperature. Asking for what is already there changes nothing."""
        if (mount, stack) != self._mounted:
            self._mounted = (mount, stack)
            self.mend()
            self.temperature = np.full(self.mesh.share.shape, self.spec.ambient)
            self._work = np.zeros((WORK_ARRAYS, *self.temperature.shape))
            self.state[at.TEMPERATURES] = self.spec.ambient
            self.drive[at.PLATE_SET] = self.spec.ambient

    def mend(self) -> None:
        """Undo what faults did."""
        spec = self.spec
        drive = self.drive
        mount, stack = self._mounted
        self.mesh = build_mesh(spec, mount, stack)
        drive[at.LAG] = spec.supply_lag
        drive[at.SLEW] = spec.supply_slew
        drive[at.R0], drive[at.TCR] = spec.trace
        drive[at.ROOM] = spec.ambient
        drive[at.AREA] = spec.face_area
        drive[at.FOIL_GRIP] = 1
        drive[at.FOIL_LAG] = spec.sensor_lag
        drive[at.GAUGE_LAG] = spec.gauge_lag
        drive[at.PLATE_LINK] = {"plate": PLATE_CONDUCTANCE, "block": spec.block.to_water}.get(mount, 0.0)
        drive[at.GAUGE_SENSITIVITY] = spec.gauge_sensitivity
        drive[at.GAUGE_PER_K] = 0.0
        if mount == "block":
            kind = 0 if stack["foil"] else 1
            drive[at.GAUGE_SENSITIVITY] = spec.block.sensitivity * (stack["sensitivity"] or USUAL_SENSITIVITY[kind])
            drive[at.GAUGE_PER_K] = spec.block.per_K[kind]

    def lose_sample(self) -> None:
        """The sample comes off, and the heater is lighter than anyone thinks."""
        mesh = self.mesh
        mesh.link[mesh.face] = 0
        mesh.capacity[mesh.back : mesh.face + 1] *= 0.7

    def thin_insulation(self) -> None:
        """The outer insulation behind the heater lets heat through sixty times as fast."""
        outer = 24 if self.spec.solid is None else 7
        self.mesh.link[:outer] *= 60
        self.mesh.capacity[:outer] /= 60

    def march(self, spans: Array) -> Array:
        """The state after each of these spans of time, one row for each."""
        driven = min(self.drive[at.V_SET], self.drive[at.I_SET]) > 0
        while not driven and self._quiet < SETTLING < spans[0]:  # short steps only until the power has died away
            self.march(np.array([SETTLING]))
            spans = np.concatenate([spans[:1] - SETTLING, spans[1:]])
        powered = driven or self.state[at.VOLTS] > 1e-3
        model = "block" if self._mounted[0] == "block" else "solid" if self.spec.solid else "lumped"
        if powered:
            longest = POWERED_STEP[model]
        elif self._quiet < SETTLING:
            longest = SETTLING_STEP[model]
        else:
            longest = max(0.025, min(spans[0] / 50, 5.0 if self.spec.solid else 1.0))
        self._quiet = 0.0 if powered else self._quiet + spans.sum()
        return at.march(spans, longest, self.mesh, self.temperature, self._work, self.drive, self.state)
