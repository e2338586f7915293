"""A run in the terminal: one line for each second, and every event as it happens."""

from collections import deque
from collections.abc import Callable, Mapping

import numpy as np

from calibration.joined import joined
from calibration.reduction.reducer import Reduced
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.analysis.live_gauges import LiveGauges
from heater_rig.analysis.reduction import CellReducer, Reduction
from heater_rig.analysis.reduction_setup import Setup
from heater_rig.cli.console import say
from heater_rig.control.updates import SampleBlock
from heater_rig.errors import InputError
from heater_rig.runfile import Event

HEADINGS = f"{'s':>6}{'V':>8}{'A':>8}{'heater °C':>11}{'slug °C':>9}{'heater W/cm²':>17}{'slug W/cm²':>17}"
KEPT_RATE = 100.0
"""Rows a second that are kept for the verdict."""


def show_event(event: Event) -> None:
    if event.kind == "alarm":
        say(f"\a\n{'!' * 79}\n{event.text}\n{'!' * 79}")
    elif event.kind != "state":
        say(f"{'TRIPPED' if event.kind == 'trip' else 'warning'} at {event.time:.2f} s: {event.text}")


class LiveView:
    """A watcher. A line waits for its flux, which trails the samples; events do not wait."""

    def __init__(self, setup: Setup, rate: float, metadata: Mapping[str, str], write: Callable[[str], None]) -> None:
        self._setup, self._write = setup, write
        self._reducer: CellReducer | None = CellReducer(setup, every=max(1, int(rate / KEPT_RATE)))
        self._gauges, self._gauge_fluxes = LiveGauges(metadata), dict[str, dict[int, float]]()
        self._parts: list[Reduced] = []
        self._readings: deque[list[float]] = deque()
        self._states: deque[Event] = deque()
        self._second: int | None = None

    def __call__(self, update: SampleBlock | Event) -> None:
        if isinstance(update, Event):
            self._states.extend([update] if update.kind == "state" else [])
            return show_event(update)
        values, time = update.values, update.values["time"]
        if self._second is None:
            self._second = int(np.ceil(time[0]))
            self._write(HEADINGS + "  ± is the 95 % band" + "; SIMULATED" * self._setup.simulated)
        while self._second <= time[-1] and self._reducer:
            at, roles = np.searchsorted(time, self._second), ("time", "voltage", "current", "heater", "slug")
            self._readings.append([values[role][at] if role in values else np.nan for role in roles])
            self._second += 1
        self._reduce(values)
        return None

    def finish(self) -> Reduction | None:
        """Everything that was shown, unless the samples gave no flux."""
        self._reduce(None)
        if not (self._reducer and self._parts):
            return None
        return Reduction(
            **vars(joined(self._parts)), setup=self._setup, method="smooth", warnings=self._reducer.warnings
        )

    def _reduce(self, values: Mapping[str, Samples] | None) -> None:
        if not self._reducer:
            return
        try:
            rows = self._reducer.push(values) if values else self._reducer.finish()
            gauges = self._gauges.push(values) if values else self._gauges.finish()
        except InputError as error:  # the run and its guards go on without the display
            say(f"warning: no flux can be shown: {error}")
            self._reducer = None
            return
        for name, (time, flux) in gauges.items():
            seconds, first = np.unique(np.floor(time + 1e-9).astype(int), return_index=True)
            known = self._gauge_fluxes.get(name, {})
            self._gauge_fluxes[name] = dict(zip(seconds.tolist(), flux[first].tolist(), strict=True)) | known
        if rows:
            self._parts.append(rows)
            while self._readings and self._readings[0][0] <= rows.time[-1]:
                self._show(rows, *self._readings.popleft())

    def _show(self, rows: Reduced, time: float, volts: float, amperes: float, *kelvins: float) -> None:
        at, second = np.searchsorted(rows.time, time), int(np.floor(time + 1e-9))
        heater, slug = (f"{k - ZERO_CELSIUS:.1f}" if np.isfinite(k) else "" for k in kelvins)
        fluxes = (f"{q.value[at] / 1e4:.2f} ± {q.u95[at] / 1e4:.2f}" if q else "" for q in (rows.heater, rows.slug))
        line = f"{time:6.1f}{volts:8.2f}{amperes:8.3f}{heater:>11}{slug:>9}" + "".join(f"{q:>17}" for q in fluxes)
        for name, known in self._gauge_fluxes.items():
            line += f"  {name} {known.pop(second) / 1e4:.2f} W/cm²" if second in known else ""
        while self._states and self._states[0].time <= time:
            line += f"  {self._states.popleft().name}"
        self._write(line.rstrip())
