"""Flux from records, and into tables."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from calibration.gauges.convection import Flow, heat_transfer
from calibration.gauges.result import GaugeFlux
from calibration.gauges.sampling import gaps
from calibration.model.stack import Gauge
from calibration.samples import Samples
from calibration.sensors.signals import SignalUnit
from heater_rig.errors import naming, require_type
from heater_rig.files import Record, open_record, write_table
from heater_rig.gauges.flux import gauge_flux, plug_flux, signal_flux, signal_temperature
from heater_rig.version import __version__


def record_flux(record: Record, gauge: Gauge, method: str | None = None, **choices: Any) -> GaugeFlux:
    """`gauge_flux` of a record's sensor, or `signal_flux` of its signal, with the reader's warnings as well."""
    require_type(record, Record, "record", "open_record")
    require_type(gauge, Gauge, "gauge", "load_gauge")
    options = {"back": record.get("backside"), "ambient": record.get("ambient"), **choices}
    with naming(record.source):
        if unit := _signal_unit(record, gauge):
            result = signal_flux(record["time"], record["signal"], gauge, method, unit=unit, **options)
        else:
            result = gauge_flux(record["time"], record["sensor"], gauge, method, **options)
    return replace(result, warnings=(*record.warnings, *result.warnings), simulated=record.simulated)


def sensor_temperature(record: Record, gauge: Gauge | None) -> Samples:
    """In kelvin, as recorded or from the signal."""
    with naming(record.source):
        if gauge and (unit := _signal_unit(record, gauge)):
            return signal_temperature(record["signal"], gauge, unit)
    return record["sensor"]


def _signal_unit(record: Record, gauge: Gauge) -> SignalUnit | None:
    """None if it is the record's temperature that counts."""
    if "signal" not in record or ("sensor" in record and gauge.sensor is None):
        return None
    return "ohm" if record.units["signal"] == "ohm" else "V"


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
    warnings = calibration.warnings
    if known is None:
        from heater_rig.analysis.reduction import reduce

        heater = reduce(calibration)
        known = heater.on_gauge.value
        stated = heater.on_gauge.relative_uncertainty
        warnings = heater.warnings
    flux_uncertainty = stated if flux_uncertainty is None else flux_uncertainty
    with naming(f"{record.source}, calibrated by {calibration.source}"):
        result = plug_flux(
            record["time"],
            record["sensor"],
            calibration_time=calibration["time"],
            calibration_temperature=calibration["sensor"],
            calibration_flux=known,
            flux_uncertainty=flux_uncertainty,
            **choices,
        )
    warnings = tuple(f"In the calibration: {warning}" for warning in warnings)
    warnings = (*record.warnings, *warnings, *result.warnings)
    return replace(result, warnings=warnings, simulated=record.simulated or calibration.simulated)


def write_flux(
    path: str | os.PathLike[str],
    results: Mapping[str, GaugeFlux],
    origin: Mapping[str, str],
    force: bool = False,
    inputs: Iterable[str | os.PathLike[str] | None] = (),
    flow: Flow | None = None,
) -> None:
    """One row for each sample. Each result's name, unless it is empty, goes before its columns and its notes."""
    time = next(iter(results.values())).time
    columns: dict[str, Samples] = {"time_s": time}
    notes = {"software": f"heater-rig {__version__}", **origin}
    for name, result in results.items():
        prefix = f"{name}_" if name else ""
        own = result.columns() | (heat_transfer(result, flow).columns() if flow else {})
        columns |= {prefix + heading: values for heading, values in own.items() if heading != "time_s"}
        notes |= {
            f"{prefix}method": result.method,
            f"{prefix}why": result.why,
            f"{prefix}resolution_s": f"{result.resolution_s:.3g}",
            f"{prefix}noise_K": f"{result.noise_K:.3g}",
            **{f"{prefix}warning_{number}": warning for number, warning in enumerate(result.warnings, 1)},
        }
    if flow:
        notes |= {key: f"{value:.6g}" for key, value in asdict(flow).items() if value}
    after = gaps(time)
    if after.size:
        columns["after_gap"] = np.isin(np.arange(time.size), after).astype(float)
    write_table(path, [columns], notes, force, inputs)
