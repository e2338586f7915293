"""What the simulated DAQ sends, and the logic levels that come back on its marker inputs."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from sim_instruments.bench import Bench
from sim_instruments.daq.tunnel import add_flow
from sim_instruments.face_grid import Array
from sim_instruments.spec import DaqSpec

HIGH = 5.0
TUNNEL_SECONDS = 0.5
"""How long the tunnel's trigger stays high."""
CONVERTER_STEP = 20 / 2**16


class AnalogPin:
    """A timed output that never repeats its buffer. However it stops, the pin keeps its last value."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._generation = 0
        self.prepare(None)

    def prepare(self, rate: float | None) -> None:
        self._generation += 1
        self._rate = rate
        self._waiting: list[float] = []
        self._started_at: float | None = None
        self._queued = 0
        self._last = math.nan

    @property
    def ran_dry(self) -> bool:
        if self._started_at is None or self._rate is None:
            return False
        return self._bench.time > self._started_at + self._queued / self._rate

    def start(self) -> None:
        if self._rate is not None:
            self._started_at = self._bench.time
            self.queue(self._waiting)

    def queue(self, volts: list[float]) -> None:
        if self._started_at is None or self._rate is None:
            self._waiting += volts
            return
        for value in volts:
            if value != self._last:
                self._last = value
                time = self._started_at + self._queued / self._rate
                self._bench.schedule(time, partial(self._set, value, self._generation))
            self._queued += 1

    def stop(self) -> None:
        self.prepare(None)

    def hold(self, volts: float) -> None:
        """An untimed write."""
        self.stop()
        self._set(volts, self._generation)

    def _set(self, volts: float, generation: int) -> None:
        if generation == self._generation:
            self._bench.pin = CONVERTER_STEP * round(volts / CONVERTER_STEP)
            self._bench.settle_supply()


@dataclass(frozen=True)
class PulseTrain:
    counter: str
    delay: float
    width: float
    rate: float | None
    after_tunnel: bool
    """Whether the tunnel's edge starts it, and not the first sample."""


class Markers:
    def __init__(self, bench: Bench, spec: DaqSpec) -> None:
        self._bench = bench
        self._spec = spec
        self.trains: list[PulseTrain] = []

    def draw(self, values: Array, elapsed: Array) -> None:
        """Put the levels into the rows of the marker inputs. `elapsed` is each sample's time since the first."""
        for row, wire in zip(values, self._bench.wires, strict=True):
            if wire.source.startswith("marker:"):
                row[:] = np.where(self._is_high(wire.source.removeprefix("marker:"), elapsed), HIGH, 0.0)
        if self._spec.tunnel_flows:
            add_flow(values, self._bench.wires, elapsed - self._spec.tunnel_after, self._bench.spec.ambient - 273.15)

    def _is_high(self, name: str, elapsed: Array) -> Array:
        edge = math.inf if "no_trigger" in self._bench.upsets else self._spec.tunnel_after
        high = np.zeros(len(elapsed), bool)
        if name == self._spec.tunnel_marker:
            high |= (elapsed >= edge) & (elapsed < edge + TUNNEL_SECONDS)
        for train in self.trains:
            begins = train.delay + (edge if train.after_tunnel else 0.0)
            if self._spec.pulse_markers.get(train.counter) == name and begins < math.inf:
                since = elapsed - begins + 1e-9
                high |= (since >= 0) & ((since % (1 / train.rate) if train.rate else since) < train.width)
        return high.astype(float)
