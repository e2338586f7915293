"""What either model expects of the heater's sensors during a record."""

from dataclasses import dataclass

import numpy as np

from calibration.fitting.pulse import Pulse
from calibration.kernels.lag import lagged
from calibration.model.cell import Cell, Load, Mounting
from calibration.model.field import Field
from calibration.model.heater import Heater
from calibration.model.network import build_network
from calibration.model.plant import Plant
from calibration.model.spreading import spreading_of
from calibration.samples import Samples


@dataclass(frozen=True)
class Expectation:
    """Rises above the start, at each sample."""

    reading: Samples
    """Of the thermocouple, with its lag."""
    trace: Samples


def expect(run: Pulse, heater: Heater, cell: Cell, load: Load, mounting: Mounting | None = None) -> Expectation:
    """`run` is evenly sampled and starts at rest. Only its power and its initial temperature are used."""
    start = run.baseline.temperature
    if heater.solid:
        spreading = spreading_of(heater.solid, heater.trace_margin)
        field = Field(build_network(heater, cell, load, mounting), spreading, start)
        chains = field.push(np.full(len(run.time), run.step), run.power)
        probe = chains.back @ spreading.at(heater.solid.probe)
        trace = chains.trace @ spreading.over_trace
    else:
        plant = Plant(heater, cell, load, start, mounting=mounting)
        probe = trace = np.zeros(len(run.time))
        for index, power in enumerate((run.power[1:] + run.power[:-1]) / 2, 1):
            plant.look(run.step)
            plant.take(power)
            probe[index] = plant.probe - start
    return Expectation(reading=lagged(probe, run.step, heater.sensor_lag), trace=trace)
