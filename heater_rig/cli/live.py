"""A run in the terminal: one line for each second, and every event as it happens."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from calibration.joined import joined
from calibration.reduction.reducer import Reduced
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.analysis.live import LiveFlux, Ready
from heater_rig.analysis.live_gauges import Fluxes, gauge_files
from heater_rig.analysis.reduction import Reduction
from heater_rig.analysis.setup import Setup
from heater_rig.cli.console import say, warn
from heater_rig.control.updates import SampleBlock
from heater_rig.display.live_setup import live_setup
from heater_rig.planning.plan import Plan
from heater_rig.runfile import Event

HEADINGS = f"{'s':>6}{'V':>8}{'A':>8}{'heater °C':>11}{'slug °C':>9}{'heater W/cm²':>17}{'slug W/cm²':>17}"
GAUGE_WAIT = 3.0
"""The most seconds that a line waits for a gauge's flux, which trails the samples by about one."""
GATHER_SECONDS = 0.1
"""A reduction costs about the same for one block as for ten, so blocks are gathered this long."""
KEPT_RATE = 100.0
"""Rows a second that are kept for the verdict."""


def show_event(event: Event) -> None:
    if event.kind == "alarm":
        say(f"\a\n{'!' * 79}\n{event.text}\n{'!' * 79}")
    elif event.kind != "state":
        say(f"{'TRIPPED' if event.kind == 'trip' else 'warning'} at {event.time:.2f} s: {event.text}")


@dataclass(frozen=True)
class Reading:
    """The sample that one line shows. A channel that is not there is NaN."""

    time: float
    voltage: float
    current: float
    heater: float
    slug: float


class LiveView:
    """A watcher. A line waits for its flux, which trails the samples; events do not wait."""

    def __init__(self, setup: Setup, rate: float, metadata: Mapping[str, str], write: Callable[[str], None]) -> None:
        self._simulated = setup.simulated
        self._write = write
        every = max(1, int(rate / KEPT_RATE))
        self._flux = LiveFlux(setup, "the run", metadata, every=every)
        self._rows: list[Reduced | None] = []
        self._tripped = False
        self._gauge_fluxes: dict[str, dict[int, float]] = {}
        """The gauges' fluxes that wait for their lines, by channel and by second."""
        self._readings: deque[Reading] = deque()
        self._waiting: deque[tuple[float, str]] = deque()
        """Lines that lack only their gauges, with their times."""
        self._states: deque[Event] = deque()
        self._second: int | None = None
        self._failures_shown = 0
        self._gathered: list[dict[str, Samples]] = []

    @classmethod
    def for_run(cls, plan: Plan, folder: Path) -> Self:
        return cls(live_setup(plan, folder), plan.rate, gauge_files(plan.rig), say)

    def __call__(self, update: SampleBlock | Event) -> None:
        if isinstance(update, Event):
            if update.name == "armed":
                say("Armed, with the output off. Waiting for the trigger.")
            elif update.kind == "state":
                self._states.append(update)
            self._tripped |= update.kind == "trip"
            show_event(update)
            return
        values = update.values
        time = values["time"]
        if self._second is None:
            self._second = int(np.ceil(time[0]))
            self._write(f"{HEADINGS}  ± is the 95 % band{'; SIMULATED' if self._simulated else ''}")
        while self._second <= time[-1] and "cell" not in self._flux.failures:
            at = np.searchsorted(time, self._second)
            roles = ("time", "voltage", "current", "heater", "slug")
            self._readings.append(Reading(**{role: values[role][at] if role in values else np.nan for role in roles}))
            self._second += 1
        self._gathered.append(dict(values))
        if time[-1] - self._gathered[0]["time"][0] >= GATHER_SECONDS:
            self._reduce()

    def finish(self) -> Reduction | None:
        """Everything that was shown, unless the samples gave no flux."""
        self._reduce()
        self._show(self._flux.push(None, self._tripped), last=True)
        return self._flux.cell.reduction(self._rows) if self._flux.cell and any(self._rows) else None

    def _reduce(self) -> None:
        if self._gathered:
            block = joined(self._gathered)
            self._gathered = []
            self._show(self._flux.push(block))

    def _show(self, ready: Ready, last: bool = False) -> None:
        self._rows.append(ready.cell)
        failures = list(self._flux.failures.values())
        warn(failures[self._failures_shown :])
        self._failures_shown = len(failures)
        for name, (times, flux, _) in ready.gauges.items():
            seconds, first = np.unique(np.floor(times + 1e-9).astype(int), return_index=True)
            known = self._gauge_fluxes.get(name, {})
            self._gauge_fluxes[name] = dict(zip(seconds.tolist(), flux[first].tolist(), strict=True)) | known
        while ready.cell and self._readings and self._readings[0].time <= ready.cell.time[-1]:
            reading = self._readings.popleft()
            self._waiting.append((reading.time, self._line(reading, ready.cell)))
        while self._waiting and (last or self._has_its_gauges(self._waiting[0][0])):
            time, line = self._waiting.popleft()
            self._write(self._with_gauges_and_states(time, line))

    def _has_its_gauges(self, time: float) -> bool:
        """A gauge's flux trails the heater's. One that has failed is not waited for long."""
        if self._second is None or self._second > time + GAUGE_WAIT:
            return True
        return all(max(known, default=-np.inf) >= _second_of(time) for known in self._gauge_fluxes.values())

    def _line(self, reading: Reading, rows: Reduced) -> str:
        line = f"{reading.time:6.1f}{reading.voltage:8.2f}{reading.current:8.3f}"
        line += f"{_celsius(reading.heater):>11}{_celsius(reading.slug):>9}"
        at = np.searchsorted(rows.time, reading.time)
        for flux in (rows.heater, rows.slug):
            text = f"{flux.value[at] / 1e4:.2f} ± {flux.u95[at] / 1e4:.2f}" if flux else ""
            line += f"{text:>17}"
        return line

    def _with_gauges_and_states(self, time: float, line: str) -> str:
        second = _second_of(time)
        for name, known in self._gauge_fluxes.items():
            if second in known:
                line += f"  {name} {known.pop(second) / 1e4:.2f} W/cm²"
        while self._states and self._states[0].time <= time:
            state = self._states.popleft()
            line += f"  {state.name} {state.text}".rstrip()
        return line.rstrip()


def _second_of(time: float) -> int:
    return int(np.floor(time + 1e-9))


def _celsius(kelvin: float) -> str:
    return f"{kelvin - ZERO_CELSIUS:.1f}" if np.isfinite(kelvin) else ""


class FluxLines:
    """A line for each second of a gauge's flux, and its peak at the end."""

    def __init__(self) -> None:
        self._shown: dict[str, int] = {}
        self.peaks: dict[str, float] = {}

    def __call__(self, fluxes: Fluxes) -> None:
        for name, (times, flux) in fluxes.items():
            if not len(times):
                continue
            self.peaks[name] = float(np.fmax.reduce(flux, initial=self.peaks.get(name, np.nan)))
            if self._shown.get(name) != int(times[-1]):
                self._shown[name] = int(times[-1])
                say(f"{times.mean():8.2f} s  {name}: {flux.mean() / 1e4:.2f} W/cm²")
