"""One record's flux by each of the methods that are ticked."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import Signal

from calibration.charts import W_CM2
from calibration.samples import ZERO_CELSIUS
from gui.page import Panel
from gui.plots.curve import DASHED, DOTTED, Curve, Drawn, drawn_from
from gui.plots.plot import Plot
from gui.plots.view import View
from gui.state.log import in_words
from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.layout import column, row
from gui.widgets.text_table import TextTable
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.gauges import METHODS, Flow, Gauge, GaugeFlux, suitable_methods
from heater_rig.gauges.records import probe_temperatures, record_flux, save_flux
from heater_rig.rounding import plus_minus

CALIBRATED = "calibration"
Found = tuple[GaugeFlux, list[Drawn]] | str
"""A result, or why there is none."""


class Comparison(Panel):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._view = View()
        self._ways: dict[str, Callable[[], GaugeFlux]] = {}
        self._found: dict[str, Found] = {}
        self._ticked: list[str] = []
        self.flux = Plot(view=self._view)
        self.temperature = Plot("Temperature", "°C", self._view)
        self.residuals = Plot("Measured less fitted", "K", self._view)
        self.residuals.hide()
        self.table = TextTable(["Method", "Peak net flux, W/cm²", "Resolves, s", "What it does"])
        self.table.fit_height(5)
        plots = row((self.flux, 2), (column((self.temperature, 3), (self.residuals, 2)), 1))
        self.setLayout(column((plots, 1), self.table, self.notice))
        self.table.ticked.connect(self._reticked)

    @property
    def results(self) -> dict[str, GaugeFlux]:
        return {name: found[0] for name in self._ticked if isinstance(found := self._found.get(name), tuple)}

    def compare(
        self, record: Record, columns: Sequence[str], gauge: Gauge | None, plug: Record | None, resolution: float | None
    ) -> None:
        """Offer each way to this record's flux: by a calibration run, and by the methods that suit the gauge."""
        before = list(self._ways)
        self._ways = {}
        self._found = {}
        if plug:
            rig = self.session.rig if self.session.rig.path else None
            self._ways[CALIBRATED] = partial(record_flux, record, calibration=plug, rig=rig, resolution_s=resolution)
        for number, method in enumerate(suitable_methods(gauge) if gauge else ()):
            name = method.name if number else None  # the first is the default, whose result says why it is
            own = resolution if method.smooths else None
            self._ways[method.name] = partial(record_flux, record, gauge, name, columns=columns, resolution_s=own)
        ways = list(self._ways)
        if ways and ways != before:
            has_same_default = before[:1] in ([], ways[:1])
            self._ticked = [name for name in self._ticked if name in ways and has_same_default] or ways[:1]
        self._view.zoom = None
        self._view.cover(float(record["time"][0]), float(record["time"][-1]))
        self._measured = {"Sensor": record["sensor"]} if "sensor" in record else {}
        if gauge and not gauge.thermopile:
            names = [probe.column for probe in gauge.probes] or ["Sensor"]
            with suppress(InputError):  # the methods say why
                self._measured = dict(zip(names, probe_temperatures(record, gauge, columns)[0], strict=True))
        self._record = record
        self._reduce_next()

    def write(self, path: Path, force: bool = False, flow: Flow | None = None) -> None:
        results = self.results
        if not results:
            self.session.refuse("There is no flux to export yet. Tick a method, and wait for its result.")
            return
        several = len(results) > 1
        named = {name.replace("-", "_") if several else "": result for name, result in results.items()}
        self.session.write(f"Writing {path.name}", path, lambda _: save_flux(named, path, force, flow))

    def _reticked(self) -> None:
        self._ticked = [name for name, tick in zip(self._ways, self.table.ticks, strict=True) if tick]
        self._reduce_next()

    def _reduce_next(self) -> None:
        self.session.tasks.drop(self)
        self._show()
        name = next((name for name in self._ticked if name in self._ways and name not in self._found), None)
        if name is None:
            return
        way = self._ways[name]
        colour = list(self._ways).index(name)

        def reduce(_task: Task) -> Found:
            try:
                result = way()
            except InputError as error:
                return in_words(error)
            net, *others = result.chart().series
            own = drawn_from(replace(net, label=f"{name}: net" if others else name), colour)
            return result, [own, *(drawn_from(each, hue) for hue, each in enumerate(others, len(self._ways)))]

        def keep(found: Found) -> None:
            self._found[name] = found
            self._reduce_next()

        self.session.tasks.start(
            f"Reducing by {name}", reduce, keep, keep, slot=self, cancelled=lambda: keep("Cancelled.")
        )

    def _show(self) -> None:
        rows = [[name, *self._figures(name), _summary(name)] for name in self._ways]
        self.table.fill(rows, [name in self._ticked for name in self._ways])
        found = {name: self._found[name] for name in self._ticked if name in self._found}
        drawn = [each[1] for each in found.values() if isinstance(each, tuple)]
        curves = [own[0] for own in drawn] + [curve for own in drawn[:1] for curve in own[1:]]
        self.flux.draw(curves, any(each.simulated for each in self.results.values()))
        self._draw_temperatures()
        self.changed.emit()
        failures = [f"{name}: {each}" for name, each in found.items() if isinstance(each, str)]
        warnings = [f"{name}: {warning}" for name, result in self.results.items() for warning in result.warnings]
        why = [f"{name}: {result.why}" for name, result in self.results.items()][:1]
        self._found = {
            name: each for name, each in self._found.items() if name in self._ticked or isinstance(each, tuple)
        }
        self.notice.say("error" if failures else "warning" if warnings else "info", "", [*failures, *warnings, *why])

    def _draw_temperatures(self) -> None:
        """Draw the sensors' temperatures, and what the first result says of the face and of a second sensor."""
        time = self._record["time"]
        hues: dict[str, str | int] = {name: number or "sensor" for number, name in enumerate(self._measured)}
        curves = [Curve.of(name, hues[name], time, row - ZERO_CELSIUS) for name, row in self._measured.items()]
        residuals = []
        for result in list(self.results.values())[:1]:
            if result.surface_K is not None:
                curves.append(Curve.of("Surface", "heater", time, result.surface_K - ZERO_CELSIUS, dashes=DASHED))
            if result.face and result.face.adiabatic_surface_K is not None:
                adiabatic = result.face.adiabatic_surface_K - ZERO_CELSIUS
                curves.append(Curve.of("Adiabatic", "gauge", time, adiabatic, dashes=DOTTED))
            if result.probes:
                misfits = result.probes.residuals_K.items()
                residuals = [Curve.of(name, hues.get(name, 0), time, row) for name, row in misfits]
            if result.second_sensor:
                predicted = result.second_sensor.predicted_K - ZERO_CELSIUS
                curves.append(Curve.of("Second", "backside", time, self._record["backside"] - ZERO_CELSIUS))
                curves.append(Curve.of("Predicted", "gauge", time, predicted, dashes=DOTTED))
        self.temperature.draw(curves, self._record.simulated)
        self.residuals.draw(residuals, self._record.simulated)
        self.residuals.setVisible(bool(residuals))

    def _figures(self, name: str) -> list[str]:
        found = self._found.get(name)
        if not isinstance(found, tuple) or not np.isfinite(found[0].flux).any():
            return ["…" if name in self._ticked and found is None else "", ""]
        figures = found[0].as_json()
        peak = plus_minus(figures["peak_W_m2"] / W_CM2, figures["peak_u95_W_m2"] / W_CM2)
        return [peak, f"{figures['resolution_s']:.2g}"]


def _summary(name: str) -> str:
    return METHODS[name].summary if name in METHODS else "from the calibration run alone, with no material property"
