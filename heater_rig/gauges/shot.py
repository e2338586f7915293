"""Every gauge of a model, from one shot's record: each one's mean over a window, against its position."""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calibration.charts import HEAT_FLUX, W_CM2, Axis, Chart, Presentable, Series
from calibration.faults import Checked, Fault
from calibration.gauges.convection import Flow, coefficient, coefficient_columns
from calibration.gauges.result import GaugeFlux, column_name
from heater_rig.errors import InputError, naming
from heater_rig.files import write_table
from heater_rig.files.record import file_sha256
from heater_rig.gauges.layout import Layout, PlacedGauge, load_layout
from heater_rig.gauges.records import AnyRecord, record_flux, save_flux, sensor_headings, sensor_records
from heater_rig.rounding import plus_minus
from heater_rig.settings.gauge_file import AnyGauge, GaugeFile, as_gauge, find_gauge
from heater_rig.units import parse_quantity, suffix_for
from heater_rig.version import __version__

AnyPath = str | os.PathLike[str]
ALIVE = 2.5
"""A responding gauge's flux passes this many half-widths, or five standard deviations, at some time."""


@dataclass(frozen=True)
class GaugeMean(Checked):
    """One gauge in a shot. Its values are NaN if it gave no flux in the window."""

    name: str
    position: float
    result: GaugeFlux | None
    """None if it could not be reduced."""
    notes: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = ()
    flux: float = math.nan
    """The mean over the window, in W/m²."""
    u95: float = math.nan
    surface_K: float = math.nan
    """The mean over the window."""
    surface_u95_K: float = math.nan


@dataclass(frozen=True, repr=False)
class Shot(Presentable):
    """The gauges of a model, in the order of their table."""

    gauges: tuple[GaugeMean, ...]
    window_s: tuple[float, float]
    position_unit: str
    flow: Flow | None
    origin: dict[str, str]
    """What the result says of where it came from."""
    inputs: tuple[Path, ...]
    record_warnings: tuple[str, ...]

    def __repr__(self) -> str:
        start, end = self.window_s
        return f"<Shot of {len(self.gauges)} gauges, {start:g} to {end:g} s, {len(self.warnings)} warnings>"

    @property
    def simulated(self) -> bool:
        return self.origin["simulated"] == "yes"

    @property
    def warnings(self) -> tuple[str, ...]:
        """A warning that several gauges share is given once."""
        shared: dict[str, list[str]] = {}
        for each in self.gauges:
            for warning in each.warnings:
                shared.setdefault(warning, []).append(each.name)
        named = (f"{', '.join(names[:8])}{', …' if names[8:] else ''}: {text}" for text, names in shared.items())
        return (*self.record_warnings, *named)

    def columns(self) -> dict[str, Any]:
        def of(field: str) -> Any:
            return np.array([getattr(each, field) for each in self.gauges])

        columns = {
            "name": of("name"),
            suffix_for(f"position {self.position_unit}"): of("position"),
            "flux_W_m2": of("flux"),
            "flux_u95_W_m2": of("u95"),
            "surface_K": of("surface_K"),
        }
        if self.flow:
            h, h_u95 = coefficient(of("flux"), of("u95"), of("surface_K"), of("surface_u95_K"), self.flow)
            columns |= coefficient_columns(h, h_u95, self.flow)
        return columns | {"warnings": np.array([" ".join(each.warnings) for each in self.gauges])}

    def rows(self) -> list[dict[str, Any]]:
        columns = self.columns()
        return [{name: values[row].item() for name, values in columns.items()} for row in range(len(self.gauges))]

    def table(self) -> tuple[list[str], list[list[str]]]:
        """Return headings and rows, as people read them."""
        headings = ["Gauge", Axis("Position", self.position_unit).label, "Mean flux (W/cm²), 95 %"]
        rows = [
            [each.name, f"{each.position:g}", plus_minus(each.flux / W_CM2, each.u95 / W_CM2)] for each in self.gauges
        ]
        columns = self.columns()
        for heading, value, half_width in (
            ("h (W/(m²·K))", "h_W_m2K", "h_u95_W_m2K"),
            ("Stanton", "stanton", "stanton_u95"),
        ):
            if value in columns:
                headings.append(heading)
                for row, each, u95 in zip(rows, columns[value], columns[half_width], strict=True):
                    row.append(plus_minus(each, u95))
        for row, each in zip(rows, self.gauges, strict=True):
            row.append(str(len(each.warnings) or ""))
        return [*headings, "Warnings"], rows

    def chart(self) -> Chart:
        series = []
        for label, warned in (("Mean, 95 %", False), ("With a warning", True)):
            some = [each for each in self.gauges if bool(each.warnings) == warned and math.isfinite(each.flux)]
            if some:
                position, flux, u95 = np.array([(each.position, each.flux, each.u95) for each in some]).T
                series.append(Series(label, position, flux / W_CM2, band=u95 / W_CM2, joined=False))
        return Chart(Axis("Position", self.position_unit), HEAT_FLUX, tuple(series), self.simulated)

    def save(self, path: AnyPath, force: bool = False) -> None:
        """Write a table with a row for each gauge."""
        start, end = self.window_s
        about = {"software": f"heater-rig {__version__}", **self.origin, "window_s": f"{start:g} to {end:g}"}
        write_table(path, [self.columns()], about | {"warnings": "\n".join(self.warnings)}, force, self.inputs)

    def save_histories(self, path: AnyPath, force: bool = False) -> None:
        """Write a table with a row for each sample, with columns for each gauge."""
        whole: dict[str, Any] = {"origin": self.origin, "inputs": self.inputs}
        results = {column_name(each.name): replace(each.result, **whole) for each in self.gauges if each.result}
        save_flux(results, path, force, self.flow)


def parse_window(text: str) -> tuple[float, float]:
    """Return the two times of a window such as 2ms,4.5ms, in s."""
    ends = re.split(r",|;|\.\.|\s+to\s+", text)
    if len(ends) != 2:
        raise InputError(f"the window cannot be {text[:40]}. Write two times with a comma between, such as 2ms,4.5ms.")
    if re.fullmatch(r"[-+\d.\s]+", ends[0]) and re.search(r"[mµμun]s|min", ends[1]):
        raise InputError(f"the window {text[:40]} gives a unit for its end only. Give both, such as 2ms,4.5ms.")
    return parse_quantity(ends[0], "s", "the window's start"), parse_quantity(ends[1], "s", "the window's end")


def reduce_shot(
    record: AnyRecord,
    gauges: AnyPath | Sequence[AnyGauge] | Mapping[str, AnyGauge],
    window_s: tuple[float, float],
    *,
    gauge: AnyGauge | None = None,
    method: str | None = None,
    columns: Sequence[str] = (),
    resolution_s: float | None = None,
    flow: Flow | None = None,
    progress: Callable[[float], object] | None = None,
) -> Shot:
    """Return each gauge's mean heat flux over a window of one test. A bad gauge stops no other.

    Parameters
    ----------
    record : the test, with one column for each gauge, opened or as a file.
    gauges : a table with one row for each; or the gauges, in the order of their columns or by their headings.
    window_s : the start and the end of the steady flow.
    gauge : the description that the table's rows amend.
    method : the name of one of `METHODS`; the most accurate unless given.
    columns : `ROLE=NAME[:UNIT]` for the time or another shared column, if its heading does not say what it is.
    resolution_s : one time resolution for the whole record, instead of the best at each time.
    flow : the gas, for h and the Stanton number.
    progress : is called with the share of the gauges that are done.
    """
    if isinstance(gauges, str | os.PathLike):
        common = find_gauge(gauge, Path(gauges).parent) if isinstance(gauge, str | os.PathLike) else gauge
        layout = load_layout(Path(gauges), common)
    else:
        layout = _numbered(record, gauges)
    records = sensor_records(record, [each.heading for each in layout.gauges], columns)
    source = records[0].source
    means: list[GaugeMean] = []
    for placed, own in zip(layout.gauges, records, strict=True):
        if progress:
            progress(len(means) / len(records))
        try:
            result = record_flux(own, placed.gauge, method, resolution_s=resolution_s)
        except InputError as error:
            cause = str(error).removeprefix(f"{own.source}: ")
            means.append(GaugeMean(name=placed.name, position=placed.position, result=None, faults=(Fault(cause),)))
        else:
            with naming(source):
                means.append(_mean(placed, result, window_s, own.warnings))
    means = _without_miswired(means, flow)
    if not any(each.result for each in means):
        raise InputError(f"{source}: no gauge could be reduced. For {means[0].name}: {means[0].warnings[0]}")
    hashes = "\n".join(f"{path.name} {file_sha256(path)}" for path in layout.files)
    described = dict(as_gauge(gauge).origin) if isinstance(gauge, GaugeFile) else {}
    return Shot(
        gauges=tuple(means),
        window_s=window_s,
        position_unit=layout.position_unit,
        flow=flow,
        origin=records[0].provenance() | {"gauges_sha256": hashes} | described,
        inputs=tuple(path for path in (records[0].path, *layout.files) if path),
        record_warnings=records[0].warnings,
    )


def _numbered(record: AnyRecord, gauges: Sequence[AnyGauge] | Mapping[str, AnyGauge]) -> Layout:
    """Return the layout of gauges that have no table, with their numbers as their positions."""
    headings = list(gauges) if isinstance(gauges, Mapping) else sensor_headings(record)
    described = [as_gauge(each) for each in (gauges.values() if isinstance(gauges, Mapping) else gauges)]
    if not described or len(headings) != len(described):
        raise InputError(
            f"there are {len(described)} gauges for the columns {', '.join(headings)}. Give one for each, or a "
            "dictionary of gauges by heading."
        )
    pairs = enumerate(zip(headings, described, strict=True), 1)
    placed = tuple(PlacedGauge(heading.split(":")[0], heading, number, each) for number, (heading, each) in pairs)
    return Layout(placed, position_unit="", files=tuple({Path(each.path): None for each in described if each.path}))


def _without_miswired(means: list[GaugeMean], flow: Flow | None) -> list[GaugeMean]:
    """Return the means with a fault in place of each dead gauge's, and of each reversed one's.

    A gauge is dead if it shows nothing at any time while most others do. One is reversed if its heat flows against
    the gas's temperature; or, where that is not known, against that of two thirds of the gauges.
    """
    alive = [bool(each.result and np.any(np.abs(each.result.flux) > ALIVE * each.result.u95)) for each in means]
    signs = np.array([math.copysign(abs(each.flux) > each.u95, each.flux) for each in means])
    usual = np.sign(signs.sum()) if abs(signs.sum()) >= max(1, np.count_nonzero(signs) / 3) else 0.0
    checked = []
    for each, responds, sign in zip(means, alive, signs, strict=True):
        cause = ""
        if each.result and not responds and 2 * sum(alive) >= len(alive):
            cause = "the gauge is dead: it shows nothing but noise, while the others respond. Check its wires."
        elif sign * (flow.gas_K - each.surface_K if flow else usual) < 0:
            cause = (
                f"heat flows against {'the gas temperature' if flow else 'that of the other gauges'}, as if the gauge "
                "is reversed. Swap its wires, or give it a negative gain. If it is right, reduce it alone."
            )
        faults = (*each.faults, Fault(cause))
        checked.append(GaugeMean(each.name, each.position, result=None, faults=faults) if cause else each)
    return checked


def _mean(placed: PlacedGauge, result: GaugeFlux, window_s: tuple[float, float], shared: Sequence[str]) -> GaugeMean:
    """Return one gauge's mean over the window. The `shared` notes are the whole record's."""
    start, end = window_s
    flux, u95 = result.mean(start, end)
    notes = tuple(note for note in result.notes if note not in shared)
    mean = GaugeMean(name=placed.name, position=placed.position, result=result, notes=notes, faults=result.faults)
    if math.isnan(flux):
        lacking = Fault("over a tenth of the window has no flux, so there is no mean.", start, end)
        return replace(mean, faults=(*result.faults, lacking))
    inside = (result.time >= start) & (result.time <= end)
    both = (result.surface_K, result.surface_u95_K)
    surface, surface_u95 = (math.nan if each is None else float(np.nanmean(each[inside])) for each in both)
    return replace(mean, flux=flux, u95=u95, surface_K=surface, surface_u95_K=surface_u95)
