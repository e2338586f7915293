"""What either model expects of the heater's sensors during a record."""

from dataclasses import dataclass

import numpy as np

from calibration.fitting.pulse import Pulse
from calibration.kernels.lag import Lag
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


class Expected:
    """Drives either model with evenly sampled power, block by block, from rest at `start` kelvin."""

    def __init__(
        self, heater: Heater, cell: Cell, load: Load, mounting: Mounting | None, start: float, step: float
    ) -> None:
        self._heater = heater
        self._start = start
        self._step = step
        self._lag = Lag(step, heater.sensor_lag)
        self._last_power = 0.0
        self._model: Field | Plant
        if heater.solid:
            self._spreading = spreading_of(heater)
            self._model = Field(build_network(heater, cell, load, mounting), self._spreading, start)
        else:
            self._model = Plant(heater, cell, load, start, mounting=mounting)

    def push(self, power: Samples) -> Expectation:
        model = self._model
        if isinstance(model, Field):
            chains = model.push(np.full(len(power), self._step), power)
            probe = chains.back @ self._spreading.at_thermocouple(self._heater)
            return Expectation(reading=self._lag.push(probe), trace=chains.trace @ self._spreading.over_trace)
        probe = np.empty(len(power))
        for index, watts in enumerate(power):
            model.look(self._step)
            model.take((self._last_power + watts) / 2)
            self._last_power = watts
            probe[index] = model.probe - self._start
        return Expectation(reading=self._lag.push(probe), trace=probe)


def expect(run: Pulse, heater: Heater, cell: Cell, load: Load, mounting: Mounting | None = None) -> Expectation:
    """Return what the model expects of a whole run, which is evenly sampled and starts at rest."""
    return Expected(heater, cell, load, mounting, run.baseline.temperature, run.step).push(run.power)
