"""A wind tunnel's flow over surface thermocouples in glass ceramic, in closed form."""

import numpy as np

from sim_instruments.face_grid import Array
from sim_instruments.sensors import CELSIUS, CURVES, Wire

FLUX = 2e5
"""W/m² on the first sensor. The one numbered n gets that over n."""
FLOW_SECONDS = 0.5
EFFUSIVITY = (2520 * 790 * 1.46) ** 0.5


def add_flow(values: Array, wires: list[Wire], since_edge: Array, room: float) -> None:
    """`room` is in °C."""
    roots = np.sqrt(np.maximum(since_edge, 0)) - np.sqrt(np.maximum(since_edge - FLOW_SECONDS, 0))
    for row, wire in zip(values, wires, strict=True):
        if wire.source.rstrip("0123456789") != "sensor":
            continue
        number = int(wire.source.removeprefix("sensor") or 1)
        rise = 2 * FLUX / number * roots / (EFFUSIVITY * np.sqrt(np.pi))
        if wire.emf:
            curve = CURVES.get(wire.emf, CURVES["K"])
            rise = 1e-3 * (np.interp(room + rise, CELSIUS, curve) - np.interp(room, CELSIUS, curve))
        row += wire.gain * rise
