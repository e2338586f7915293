"""One record's flux by each of the methods that are ticked."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from calibration.samples import ZERO_CELSIUS
from gui.plots.curve import DASHED, DOTTED, Curve
from gui.plots.plot import Plot
from gui.plots.view import View
from gui.state.log import in_words
from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from gui.widgets.text_table import TextTable
from heater_rig.display.traces import W_CM2
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.gauges import METHODS, Flow, Gauge, GaugeFlux, suitable_methods
from heater_rig.gauges.records import calibrated_record_flux, record_flux, sensor_temperature, write_flux
from heater_rig.rounding import plus_minus

CALIBRATED = "calibration"
Found = tuple[GaugeFlux, Curve] | str
"""A result, or why there is none."""


class Comparison(QWidget):
    changed = Signal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._view = View()
        self._ways: dict[str, Callable[[], GaugeFlux]] = {}
        self._found: dict[str, Found] = {}
        self._ticked: list[str] = []
        self._origin: dict[str, str] = {}
        self._inputs: list[Path | None] = []
        self.flux = Plot("Heat flux", "W/cm²", self._view)
        self.temperature = Plot("Temperature", "°C", self._view)
        self.table = TextTable(["Method", "Peak, W/cm²", "Resolves, s", "What it does"])
        self.notice = Notice()
        self.table.fit_height(5)
        self.setLayout(column((row((self.flux, 2), (self.temperature, 1)), 1), self.table, self.notice))
        self.table.ticked.connect(self._reticked)

    @property
    def results(self) -> dict[str, GaugeFlux]:
        return {name: found[0] for name in self._ticked if isinstance(found := self._found.get(name), tuple)}

    def compare(
        self, record: Record, gauge: Gauge | None, stack: str, plug: Record | None, resolution: float | None
    ) -> None:
        """`stack` is the gauge's file, and `plug` a calibration run. Either way to a flux may be absent."""
        before = list(self._ways)
        self._ways = {}
        self._found = {}
        self._origin = record.provenance()
        self._inputs = [record.path, plug.path if plug else None]
        if plug:
            self._ways[CALIBRATED] = partial(calibrated_record_flux, record, plug, resolution_s=resolution)
            self._origin |= {"calibration": plug.source, "calibration_sha256": plug.sha256}
            self._origin |= {"simulated": "yes"} if plug.simulated else {}
        for method in suitable_methods(gauge) if gauge else ():
            assert gauge
            own = resolution if method.smooths else None
            default = method is suitable_methods(gauge)[0]
            self._ways[method.name] = partial(
                record_flux, record, gauge, None if default else method.name, resolution_s=own
            )
            self._origin |= {"gauge": stack, "gauge_sha256": hashlib.sha256(stack.encode()).hexdigest()}
        if self._ways and list(self._ways) != before:
            kept = (
                [name for name in self._ticked if name in self._ways]
                if before[:1] in ([], list(self._ways)[:1])
                else []
            )
            self._ticked = kept or list(self._ways)[:1]
        self._view.zoom = None
        self._view.cover(float(record["time"][0]), float(record["time"][-1]))
        try:
            self._kelvin = sensor_temperature(record, gauge)
        except InputError:  # the methods say why
            self._kelvin = np.full(len(record), np.nan)
        self._record = record
        self._compute()

    def write(self, path: Path, force: bool = False, flow: Flow | None = None) -> None:
        results = self.results
        origin = self._origin
        inputs = self._inputs
        if not results:
            self._session.refuse("There is no flux to export yet. Tick a method, and wait for its result.")
            return
        several = len(results) > 1
        named = {name.replace("-", "_") if several else "": result for name, result in results.items()}
        self._session.write(
            f"Writing {path.name}", path, lambda _: write_flux(path, named, origin, force, inputs, flow)
        )

    def _reticked(self) -> None:
        self._ticked = [name for name, tick in zip(self._ways, self.table.ticks, strict=True) if tick]
        self._compute()

    def _compute(self) -> None:
        self._session.tasks.drop(self)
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
            return result, Curve.of(name, colour, result.time, result.flux / W_CM2, result.u95 / W_CM2)

        def keep(found: Found) -> None:
            self._found[name] = found
            self._compute()

        self._session.tasks.start(
            f"Reducing by {name}", reduce, keep, keep, slot=self, cancelled=lambda: keep("Cancelled.")
        )

    def _show(self) -> None:
        rows = [[name, *self._figures(name), _summary(name)] for name in self._ways]
        self.table.fill(rows, [name in self._ticked for name in self._ways])
        found = {name: self._found[name] for name in self._ticked if name in self._found}
        curves = [each[1] for each in found.values() if isinstance(each, tuple)]
        self.flux.draw(curves, self._origin.get("simulated") == "yes")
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
        """The sensor's, and what the first result says of the face and of a second sensor."""
        time = self._record["time"]
        curves = [Curve.of("Sensor", "sensor", time, self._kelvin - ZERO_CELSIUS)]
        for result in list(self.results.values())[:1]:
            if result.surface_K is not None:
                curves.append(Curve.of("Surface", "heater", time, result.surface_K - ZERO_CELSIUS, dashes=DASHED))
            if result.second_sensor:
                predicted = result.second_sensor.predicted_K - ZERO_CELSIUS
                curves.append(Curve.of("Second", "backside", time, self._record["backside"] - ZERO_CELSIUS))
                curves.append(Curve.of("Predicted", "gauge", time, predicted, dashes=DOTTED))
        self.temperature.draw(curves, self._record.simulated)

    def _figures(self, name: str) -> list[str]:
        found = self._found.get(name)
        if not isinstance(found, tuple) or not np.isfinite(found[0].flux).any():
            return ["…" if name in self._ticked and found is None else "", ""]
        result = found[0]
        top = np.nanargmax(np.abs(found[0].flux))
        return [plus_minus(result.flux[top] / W_CM2, result.u95[top] / W_CM2), f"{result.resolution_s:.2g}"]


def _summary(name: str) -> str:
    return METHODS[name].summary if name in METHODS else "from the calibration run alone, with no material property"
