"""Setpoints through the DAQ's timed output. The supply's output is still switched on and off over SCPI."""

import math

import numpy as np

from drivers.interfaces import AnalogOutput, Daq
from heater_rig.engine.acquisition import Acquisition
from heater_rig.engine.output.sent import SentSetpoints
from heater_rig.engine.output.setpoints import Setpoints
from heater_rig.engine.recorder import Recorder
from heater_rig.planning.plan import Plan

STARVED_SECONDS = 0.02


class AnalogFeed:
    """Keeps the output's queue just long enough. The guards' loop calls it, so a loop that stops lets it run dry."""

    def __init__(
        self,
        daq: Daq,
        output: AnalogOutput,
        plan: Plan,
        samples: Acquisition,
        setpoints: Setpoints,
        sent: SentSetpoints,
    ) -> None:
        self._daq = daq
        self._output = output
        self._samples = samples
        self._setpoints = setpoints
        self._sent = sent
        self._depth = plan.queue_seconds
        self._end = plan.profile.end
        self._pin_per_volt = output.highest / plan.rig.supply.rated_volts
        self._written = 0
        self._last = 0.0
        self._stopped = False
        self.starved = False
        """For the fault `output_runs_dry`: nothing is written until the queue has been empty for a moment."""

    def idle(self) -> None:
        """Queue 0 V, before the start and while a trigger is awaited."""
        self._write([0.0] * len(self._due()))

    def play(self, recorder: Recorder) -> None:
        times = self._due()
        if self._stopped or (self.starved and len(times) < (self._depth + STARVED_SECONDS) * self._output.rate):
            return
        half_step = 0.5 / self._output.rate
        volts = [self._setpoints.at(time + half_step) if time < self._end else 0.0 for time in times]
        logged = False
        for time, value in zip(times, volts, strict=True):
            if value != self._last:
                self._last = value
                self._sent.add(value, time)
                self._sent.confirm(time)
                if not logged:  # one entry for each block keeps the run file small
                    recorder.command("voltage", value, time)
                    logged = True
        self._write(volts)

    def stop(self) -> None:
        """Drop what is queued, and leave 0 V on the pin."""
        if not self._stopped:
            self._stopped = True
            self._daq.zero(self._output)

    def _due(self) -> list[float]:
        """The times of the values that fill the queue."""
        began = self._samples.began_at
        until = math.ceil((self._samples.now + self._depth - began) * self._output.rate)
        return (began + np.arange(self._written, until) / self._output.rate).tolist()

    def _write(self, volts: list[float]) -> None:
        if volts:
            self._daq.write(np.array(volts) * self._pin_per_volt)
            self._written += len(volts)
