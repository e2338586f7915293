"""Every gauge of a model, from one shot's record: each one's mean over a window, against its position."""

import math
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from calibration.charts import HEAT_FLUX, W_CM2, Axis, Chart, Presentable, Series
from calibration.gauges.convection import Flow, coefficient, coefficient_columns
from calibration.gauges.result import GaugeFlux
from heater_rig.errors import InputError, naming
from heater_rig.files import write_table
from heater_rig.files.record import file_sha256
from heater_rig.files.stream import open_sensors
from heater_rig.gauges.batch import column_name
from heater_rig.gauges.layout import load_layout
from heater_rig.gauges.records import record_flux, write_flux
from heater_rig.rounding import plus_minus
from heater_rig.settings.gauge_file import GaugeFile
from heater_rig.units import parse_quantity, suffix_for
from heater_rig.version import __version__

AnyPath = str | os.PathLike[str]


@dataclass(frozen=True)
class GaugeMean:
    """One gauge in a shot. Its values are NaN if it gave no flux in the window."""

    name: str
    position: float
    result: GaugeFlux | None
    """None if it could not be reduced."""
    warnings: tuple[str, ...]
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
        """Headings and rows, as people read them."""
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
        return [*headings, "Warnings"], [
            [*row, str(len(each.warnings) or "")] for row, each in zip(rows, self.gauges, strict=True)
        ]

    def chart(self) -> Chart:
        series = []
        for label, warned in (("Mean, 95 %", False), ("With a warning", True)):
            some = [each for each in self.gauges if bool(each.warnings) == warned and math.isfinite(each.flux)]
            if some:
                position, flux, u95 = np.array([(each.position, each.flux, each.u95) for each in some]).T
                series.append(Series(label, position, flux / W_CM2, band=u95 / W_CM2, joined=False))
        return Chart(Axis("Position", self.position_unit), HEAT_FLUX, tuple(series), self.simulated)

    def save(self, path: AnyPath, force: bool = False) -> None:
        """A row for each gauge."""
        start, end = self.window_s
        about = {"software": f"heater-rig {__version__}", **self.origin, "window_s": f"{start:g} to {end:g}"}
        write_table(path, [self.columns()], about | {"warnings": "\n".join(self.warnings)}, force, self.inputs)

    def save_histories(self, path: AnyPath, force: bool = False) -> None:
        """A row for each sample, with columns for each gauge."""
        results = {column_name(each.name): each.result for each in self.gauges if each.result}
        write_flux(path, results, self.origin, force, self.inputs, self.flow)


def parse_window(text: str) -> tuple[float, float]:
    """From 2ms,4.5ms to seconds."""
    ends = re.split(r",|;|\.\.|\s+to\s+", text)
    if len(ends) != 2:
        raise InputError(f"the window cannot be {text[:40]}. Write two times with a comma between, such as 2ms,4.5ms.")
    if re.fullmatch(r"[-+\d.\s]+", ends[0]) and re.search(r"[mµμun]s|min", ends[1]):
        raise InputError(f"the window {text[:40]} gives a unit for its end only. Give both, such as 2ms,4.5ms.")
    return parse_quantity(ends[0], "s", "the window's start"), parse_quantity(ends[1], "s", "the window's end")


def reduce_shot(
    record: AnyPath,
    gauges: AnyPath,
    window_s: tuple[float, float],
    *,
    gauge: AnyPath | GaugeFile | None = None,
    method: str | None = None,
    columns: Sequence[str] = (),
    resolution_s: float | None = None,
    flow: Flow | None = None,
    progress: Callable[[float], object] | None = None,
) -> Shot:
    """Reduce each gauge of the table `gauges`, whose rows amend the gauge file `gauge`. A bad one stops no other."""
    layout = load_layout(Path(gauges), Path(gauge) if isinstance(gauge, str | os.PathLike) else gauge)
    records = open_sensors(record, [each.heading for each in layout.gauges], columns)
    means: list[GaugeMean] = []
    for placed, own in zip(layout.gauges, records, strict=True):
        if progress:
            progress(len(means) / len(records))
        try:
            result = record_flux(own, placed.gauge, method, resolution_s=resolution_s)
        except InputError as error:
            cause = str(error).removeprefix(f"{own.source}: ")
            means.append(GaugeMean(name=placed.name, position=placed.position, result=None, warnings=(cause,)))
        else:
            with naming(record):
                means.append(_mean(placed.name, placed.position, result, window_s, len(own.warnings)))
    if not any(each.result for each in means):
        raise InputError(f"{record}: no gauge could be reduced. For {means[0].name}: {means[0].warnings[0]}")
    hashes = "\n".join(f"{path.name} {file_sha256(path)}" for path in layout.files)
    described = {"gauge": gauge.toml()} if isinstance(gauge, GaugeFile) else {}
    return Shot(
        gauges=tuple(means),
        window_s=window_s,
        position_unit=layout.position_unit,
        flow=flow,
        origin=records[0].provenance() | {"gauges_sha256": hashes} | described,
        inputs=(Path(record), *layout.files),
        record_warnings=records[0].warnings,
    )


def _mean(name: str, position: float, result: GaugeFlux, window_s: tuple[float, float], shared: int) -> GaugeMean:
    """The first `shared` warnings are the whole record's."""
    start, end = window_s
    flux, u95 = result.mean(start, end)
    warnings = result.warnings[shared:]
    if math.isnan(flux):
        lacking = "over a tenth of the window has no flux, so there is no mean."
        return GaugeMean(name=name, position=position, result=result, warnings=(*warnings, lacking))
    if end - start < 2 * result.resolution_s:
        warnings += ("the window is shorter than twice the time resolution, so the mean takes in flux from beside it.",)
    assert result.surface_K is not None
    assert result.surface_u95_K is not None
    inside = (result.time >= start) & (result.time <= end)
    return GaugeMean(
        name=name,
        position=position,
        result=result,
        warnings=warnings,
        flux=flux,
        u95=u95,
        surface_K=float(np.nanmean(result.surface_K[inside])),
        surface_u95_K=float(np.nanmean(result.surface_u95_K[inside])),
    )
