"""Flux from records, and into tables."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from calibration.gauges.result import GaugeFlux
from calibration.gauges.sampling import gaps
from calibration.model.stack import Gauge
from calibration.samples import Samples
from heater_rig.errors import naming
from heater_rig.files import Record, open_record, write_table
from heater_rig.gauges.flux import gauge_flux, plug_flux
from heater_rig.version import __version__


def record_flux(record: Record, gauge: Gauge, method: str | None = None, **choices: Any) -> GaugeFlux:
    """`gauge_flux` of a record's sensor, with the reader's warnings as well."""
    with naming(record.source):
        result = gauge_flux(record["time"], record["sensor"], gauge, method, back=record.get("backside"), **choices)
    return replace(result, warnings=(*record.warnings, *result.warnings))


def open_calibration(path: str | os.PathLike[str], columns: Iterable[str] = ()) -> Record:
    """A plug's calibration: a table with a flux column, or a run in which the heater gave the flux."""
    is_run = os.fspath(path).lower().endswith(".hrun")
    return open_record(path, ("time", "sensor") if is_run else ("time", "sensor", "flux"), list(columns))


def calibrated_record_flux(
    record: Record, calibration: Record, flux_uncertainty: float | None = None, **choices: Any
) -> GaugeFlux:
    """`plug_flux` of a record's sensor. A table's flux is taken as exact unless `flux_uncertainty` says otherwise."""
    known = calibration.get("flux")
    stated = 0.0
    doubts = calibration.warnings
    if known is None:
        from heater_rig.analysis.reduction import reduce

        heater = reduce(calibration)
        known = heater.heater.value
        stated = heater.heater.relative_uncertainty
        doubts = heater.warnings
    flux_uncertainty = stated if flux_uncertainty is None else flux_uncertainty
    run = (calibration["time"], calibration["sensor"], known)
    with naming(f"{record.source}, calibrated by {calibration.source}"):
        result = plug_flux(record["time"], record["sensor"], *run, flux_uncertainty=flux_uncertainty, **choices)
    doubts = tuple(f"In the calibration: {doubt}" for doubt in doubts)
    return replace(result, warnings=(*record.warnings, *doubts, *result.warnings))


def write_flux(
    path: str | os.PathLike[str],
    results: Mapping[str, GaugeFlux],
    origin: Mapping[str, str],
    force: bool = False,
    inputs: Iterable[str | os.PathLike[str] | None] = (),
) -> None:
    """One row for each sample. Each result's name, unless it is empty, goes before its columns and its notes."""
    time = next(iter(results.values())).time
    columns: dict[str, Samples] = {"time_s": time}
    notes = {"software": f"heater-rig {__version__}", **origin}
    for name, result in results.items():
        prefix = f"{name}_" if name else ""
        columns |= {f"{prefix}flux_W_m2": result.flux, f"{prefix}flux_u95_W_m2": result.u95}
        notes |= {
            f"{prefix}method": result.method,
            f"{prefix}why": result.why,
            f"{prefix}resolution_s": f"{result.resolution_s:.3g}",
            f"{prefix}noise_K": f"{result.noise_K:.3g}",
            **{f"{prefix}warning_{number}": warning for number, warning in enumerate(result.warnings, 1)},
        }
    after = gaps(time)
    if after.size:
        columns["after_gap"] = np.isin(np.arange(time.size), after).astype(float)
    write_table(path, [columns], notes, force, inputs)
