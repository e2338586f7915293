"""The readouts and the linked plots of a run: predicted, live or replayed."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from gui.plots.maps import FaceMap
from gui.plots.plot import Plot
from gui.plots.readouts import BAND_NAMES, Readouts
from gui.plots.run_curves import Curves, limits_of, measured, missed_spans, overlaid, predicted
from gui.plots.view import View
from gui.state.places import remembered
from gui.widgets.controls import Choice
from gui.widgets.layout import column, row, tabs
from heater_rig.planning.forecast import Forecast
from heater_rig.planning.plan import Plan

if TYPE_CHECKING:
    from heater_rig.display.traces import Traces

FRAME_MS = 27
LOADING_FRAME_MS = 400
READOUT_SECONDS = 0.2
CATCH_UP = 0.5
"""Samples come in blocks. Each frame of a live run draws this part of what is left, so that traces grow evenly."""
PLOTS = {
    "flux": ("Heat flux", "W/cm²"),
    "face": ("Mean, centre and gauge", "W/cm²"),
    "temperature": ("Temperature", "°C"),
    "voltage": ("Voltage", "V"),
    "current": ("Current", "A"),
    "power": ("Power", "W"),
    "resistance": ("RTDs", "Ω"),
    "signal": ("Signals", "V"),
    "leakage": ("Leakage", "µA"),
    "pressure": ("Pressure", "Pa"),
    "difference": ("Heater − slug", "W/cm²"),
    "heater balance": ("Heater's balance", "W"),
    "slug balance": ("Slug's balance", "W"),
    "heater budget": ("Heater", "W/cm²"),
    "slug budget": ("Slug", "W/cm²"),
}
OVERLAY_TITLES = {
    "flux": "Heater's flux",
    "temperature": "Heater's temperature",
    "resistance": "RTD 1",
    "signal": "Gauge's output",
    "heater balance": "Power that the heater delivers",
    "slug balance": "Power that the slug receives",
}
OPTIONAL = ("resistance", "signal", "leakage", "pressure")
"""Plots that join the overview's last row once a run has such a channel."""
TABS: dict[str, tuple[tuple[int, *tuple[str, ...]], ...]] = {
    "Overview": ((3, "flux", "temperature"), (2, "voltage", "current", "power")),
    "Flux": ((5, "flux"), (3, "difference")),
    "Face": ((1, "face"),),
    "Balances": ((1, "heater balance"), (1, "slug balance")),
    "Budget": ((1, "heater budget"), (1, "slug budget")),
}
"""The rows of each tab: a height, and the plots side by side."""
BANDS = {"95 % band": "u95", "Kline–McClintock band": "km", "No band": ""}


class RunPlots(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.view = View()
        self.readouts = Readouts()
        self.tabs = tabs({name: QWidget() for name in TABS})
        self.band = Choice(BANDS, 17)
        self.plots: dict[str, dict[str, Plot]] = {}
        """The plots by tab and by name. A tab's are made when it is first shown."""
        self.face_map: FaceMap | None = None
        """Made when its tab is first shown."""
        self.runs: list[Traces] = []
        self._planned: tuple[Plan, Forecast | None] | None = None
        self._simulated = self._growing = False
        self._guides: Curves = {}
        self._columns: object = None
        self._drawn: object = None
        self._read_at = 0.0
        self.tabs.setCornerWidget(self.band)
        self.setLayout(column(self.readouts, (self.tabs, 1), spacing=6))
        self.band.choose(band if (band := remembered().value("band", "u95")) in BANDS.values() else "u95")
        self.band.activated.connect(self._band_chosen)
        self.tabs.currentChanged.connect(self._lay_out)
        self.view.pointed.connect(self._draw_face)
        self._timer = QTimer(self, interval=FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._frame)
        self._lay_out()

    @property
    def _in_front(self) -> dict[str, Plot]:
        """Empty for a moment when a tab first comes forward: Qt sends the pointer's events before it says so."""
        return self.plots.get(self.tabs.tabText(self.tabs.currentIndex()), {})

    def plot(self, name: str) -> Plot:
        """Return the plot of this name on the tab that is in front."""
        return self._in_front[name]

    def preview(self, plan: Plan, forecast: Forecast, simulated: bool) -> None:
        self._show([], (plan, forecast), simulated, growing=False)
        self.readouts.predict(forecast)

    def follow(self, traces: Traces, plan: Plan, forecast: Forecast | None = None) -> None:
        """Draw a run as it grows, until `settle`."""
        self._show([traces], (plan, forecast), traces.setup.simulated, growing=True)

    def display(self, runs: Sequence[Traces], growing: bool = False) -> None:
        self._show(runs, None, any(traces.setup.simulated for traces in runs), growing)

    def settle(self) -> None:
        self._timer.stop()
        self._growing = False
        self.view.until = math.inf
        self._cover()
        self._fill()

    def play_to(self, until: float) -> None:
        self.view.until = until
        for plot in self._in_front.values():
            plot.refresh()
        self._update_readouts()

    def showEvent(self, _event: QShowEvent) -> None:
        self._update_readouts()

    def _show(
        self, runs: Sequence[Traces], planned: tuple[Plan, Forecast | None] | None, simulated: bool, growing: bool
    ) -> None:
        self.runs = list(runs)
        self._planned = planned
        self._simulated = simulated
        self._growing = growing
        self._guides = predicted(planned[0], planned[1], alone=not runs) if planned and planned[1] else {}
        self.view.zoom = None
        self.view.until = math.inf
        self.readouts.clear()
        if growing:
            self._timer.start(FRAME_MS if planned else LOADING_FRAME_MS)
        else:
            self._timer.stop()
        self._fill()
        self._cover()

    def _cover(self) -> None:
        spans = [traces.samples.span for traces in self.runs if len(traces.samples)]
        if self._planned and (self._growing or not spans):
            spans = [(self._planned[0].first_time, self._planned[0].duration)]
        first = min((start for start, _ in spans), default=0.0)
        last = max((end for _, end in spans), default=1.0)
        if (first, last) != self.view.whole:
            self.view.cover(first, last)

    def _lay_out(self) -> None:
        tab = self.tabs.tabText(self.tabs.currentIndex())
        if tab not in self.plots:
            plots = self.plots[tab] = {name: Plot(*PLOTS[name], self.view) for _, *names in TABS[tab] for name in names}
            rows = [(row(*((plots[name], 1) for name in names)), height) for height, *names in TABS[tab]]
            if "face" in plots:
                self.face_map = FaceMap()
                rows = [(row((plots["face"], 1), (self.face_map, 1)), 1)]
            if tab == "Overview":
                self._last_row = rows[-1][0]
            self.tabs.currentWidget().setLayout(column(*rows))
        self._fill()

    def _fill(self, only_new: bool = False) -> None:
        self._columns = self._columns_now()
        band = self.band.value
        curves: Curves = measured(self.runs[0], band) if len(self.runs) == 1 else overlaid(self.runs, band)
        plan, forecast = self._planned or (None, None)
        limits = limits_of(plan) if plan else {}
        for name in OPTIONAL:
            if curves.get(name) and "power" in self._in_front and name not in self._in_front:
                self._in_front[name] = Plot(*PLOTS[name], self.view)
                self._last_row.addWidget(self._in_front[name], 1)
        for name, plot in self._in_front.items():
            small = name in ("voltage", "current", "power")
            drawn = [*curves.get(name, []), *([] if small and self.runs else self._guides.get(name, []))]
            if only_new and drawn == plot.curves:
                continue
            if (title := self._title(name)) != plot.y_axis.name:
                plot.rename(title, plot.y_axis.unit)
            plot.growing = self._growing
            plot.setHidden(name in OPTIONAL and not drawn)
            spans = missed_spans(forecast) if forecast and name == "flux" else []
            plot.draw(drawn, self._simulated, limits.get(name, ()), spans)
        self._update_readouts()

    def _title(self, name: str) -> str:
        title = PLOTS[name][0]
        km = self.band.value == "km"
        if not name.endswith("budget"):
            banded = name == "flux" and self.runs and self.band.value  # an exported plot must say which band it has
            title = OVERLAY_TITLES.get(name, title) if self.runs[1:] else title
            return f"{title}, {BAND_NAMES[self.band.value]}" if banded else title
        if self.runs[1:]:
            return f"{title}: {'Kline–McClintock' if km else '95 %'} half-width"
        return f"{title}: {'Kline–McClintock terms' if km else 'standard uncertainties'}"

    def _columns_now(self) -> object:
        return [(traces.samples.names, traces.fluxes.names, tuple(traces.gauges)) for traces in self.runs]

    def _frame(self) -> None:
        if self._columns != self._columns_now():
            self._fill(only_new=True)
        behind = False
        if self._planned and len(samples := self.runs[0].samples):
            first, latest = samples.span
            drawn = min(self.view.until, samples.span[1])
            behind = latest - drawn > 0.1 * (latest - first) / len(samples)
            self.view.until = drawn + CATCH_UP * (latest - drawn) if behind else latest
        sizes = [(len(traces.samples), len(traces.fluxes)) for traces in self.runs], behind
        if self.isVisible() and (behind or sizes != self._drawn):
            self._drawn = sizes
            self._cover()
            for plot in self._in_front.values():
                plot.extend()
            if time.monotonic() > self._read_at + READOUT_SECONDS:  # faster, and the digits cannot be read
                self._update_readouts()

    def _update_readouts(self) -> None:
        self._read_at = time.monotonic()
        self.readouts.setHidden(len(self.runs) > 1)
        if self.runs:
            self.readouts.measure(self.runs[0], self.band.value, math.inf if self._growing else self.view.until)
        self._draw_face()

    def _draw_face(self) -> None:
        """At the cursor; without one, where the run or its replay has got to, or else at its peak."""
        if not (self.face_map and "face" in self._in_front):
            return
        traces = self.runs[0] if len(self.runs) == 1 else None
        peak = traces.peaks.get("centre") if traces else None
        if not (traces and peak):
            self.face_map.draw(None, 0.0, self._simulated)
            return
        moment = self.view.until if self._growing or self.view.until < math.inf else peak.time_s
        if self.view.cursor is not None:
            moment = self.view.cursor
        self.face_map.draw(traces.flux_map(moment), peak.flux_W_m2, self._simulated)

    def _band_chosen(self) -> None:
        remembered().setValue("band", self.band.value)
        self._fill()
