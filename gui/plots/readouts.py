"""The large numbers above a run's plots."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from PySide6.QtWidgets import QWidget

from calibration.charts import W_CM2
from calibration.samples import ZERO_CELSIUS
from gui.widgets.layout import row
from gui.widgets.readout import Readout, figure
from heater_rig.display.overview import Overview
from heater_rig.planning.forecast import Forecast

if TYPE_CHECKING:
    from heater_rig.display.traces import Traces

BAND_NAMES = {"u95": "95 %", "km": "K–M"}


class Readouts(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.peak = Readout("Peak, W/cm²")
        self.heater_flux = Readout("Heater, W/cm²")
        self.slug_flux = Readout("Slug, W/cm²")
        self.heater = Readout("Heater, °C")
        self.power = Readout("Power, W")
        self.time = Readout("Time, s")
        self._all = (self.peak, self.heater_flux, self.slug_flux, self.heater, self.power, self.time)
        self.setLayout(row(*((each, 1) for each in self._all)))

    def clear(self) -> None:
        for each in self._all:
            each.read(math.nan, 0)

    def predict(self, forecast: Forecast) -> None:
        self.clear()
        self.peak.read(forecast.flux.max() / W_CM2, 1, "predicted")
        self.heater.read(forecast.heater.max() - ZERO_CELSIUS, 0, "predicted peak")
        self.power.read(forecast.power.max(), 0, "predicted peak")
        self.time.read(forecast.time[-1], 0, "planned")

    def measure(self, traces: Traces, band: str, until: float = math.inf) -> None:
        """The latest values at `until`, and the peak of the whole run."""
        samples = traces.samples
        fluxes = traces.fluxes
        band = band or "u95"
        now = min(until, samples.span[1])

        def at(source: Overview, name: str, time: float = now) -> float:
            return source.at(name, time) if name in source else math.nan

        lag = now - fluxes.span[1]
        for side, readout in (("heater", self.heater_flux), ("slug", self.slug_flux)):
            remark = f", {traces.delay:.1f} s ago" if lag > 0.05 else f" ({BAND_NAMES[band]})"
            readout.read(at(fluxes, side), 2, f"± {figure(at(fluxes, f'{side} {band}'), 2)}{remark}")
        if peak := traces.peak:
            half_width = figure(at(fluxes, f"heater {band}", peak.time_s), 2)
            self.peak.read(peak.flux_W_m2 / W_CM2, 2, f"± {half_width} at {peak.time_s:.1f} s")
        else:
            self.peak.read(math.nan, 0)
        slug = f"slug {figure(at(samples, 'slug'), 1)} °C" if "slug" in samples else ""
        self.heater.read(at(samples, "heater"), 1, slug)
        electrical = f"{figure(at(samples, 'voltage'), 1)} V × {figure(at(samples, 'current'), 2)} A"
        self.power.read(at(samples, "power"), 1, electrical)
        self.time.read(now if len(samples) else math.nan, 1, f"{len(samples):,} samples".replace(",", "\u202f"))
