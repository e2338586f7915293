"""From a gauge's record to its flux, and from fluxes to a table."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from calibration.gauges.convection import Flow, heat_transfer
from calibration.gauges.result import GaugeFlux
from calibration.gauges.sampling import gaps
from calibration.model.stack import Gauge
from calibration.samples import Samples
from calibration.sensors.signals import ResistanceSensor, SignalUnit, ThermocoupleSensor
from heater_rig.errors import InputError, naming
from heater_rig.files import Record, open_record, write_table
from heater_rig.files.columns.roles import named_role
from heater_rig.files.formats import open_table
from heater_rig.files.stream import SHARED, open_sensors
from heater_rig.gauges.flux import gauge_flux, plug_flux, signal_flux, signal_temperature
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.gauge_file import AnyGauge, as_gauge
from heater_rig.settings.rig import Rig
from heater_rig.units import parse_unit
from heater_rig.version import __version__

AnyRecord = Record | str | os.PathLike[str]


def record_flux(
    record: AnyRecord,
    gauge: AnyGauge | None = None,
    method: str | None = None,
    *,
    columns: Sequence[str] = (),
    calibration: AnyRecord | None = None,
    calibration_uncertainty: float | None = None,
    rig: Rig | None = None,
    heater_calibration: Calibration | None = None,
    **choices: Any,
) -> GaugeFlux:
    """Return the flux into a gauge from its record, by its description or by a calibration run alone.

    Parameters
    ----------
    record : the gauge's temperature or signal against time, opened or as a file.
    gauge : its description. Give either this or `calibration`.
    method : the name of one of `METHODS`; the most accurate unless given.
    columns : `ROLE=NAME[:UNIT]` for each heading of the file that does not say what it is.
    calibration : a run of the heater on this plug, or a table with its known flux.
    calibration_uncertainty : the relative standard uncertainty of that flux; a run's own, or 0, unless given.
    rig, heater_calibration : reduce the calibration run with these, and not with the ones that it holds.
    choices : `noise_K`, `resolution_s` and `band`, as `gauge_flux` takes them.
    """
    if (gauge is None) == (calibration is None):
        raise InputError("give either --gauge with a gauge file, or --calibration with a run of known flux.")
    if calibration is not None and method:
        raise InputError("--calibration has a method of its own. Leave out --method.")
    gauge = None if gauge is None else as_gauge(gauge)
    if not isinstance(record, Record):
        record = open_record(record, needed_roles(gauge), columns)
    if calibration is not None:
        run = calibration if isinstance(calibration, Record) else open_calibration(calibration)
        result = _by_calibration(record, run, calibration_uncertainty, rig, heater_calibration, choices)
    else:
        assert gauge is not None
        result = _by_description(record, gauge, method, columns, choices)
    simulated = record.simulated or result.simulated
    return replace(
        result.noting(*record.warnings),
        simulated=simulated,
        origin=record.provenance() | dict(result.origin) | {"simulated": "yes" if simulated else "no"},
        inputs=tuple(str(path) for path in (record.path, *result.inputs) if path),
    )


def needed_roles(gauge: Gauge | None) -> tuple[str, ...]:
    """Return the roles that a record must have for this gauge. A thermopile's and the probes' are looked for later."""
    return ("time",) if gauge and (gauge.thermopile or gauge.probes) else ("time", "sensor")


def _by_description(
    record: Record, gauge: Gauge, method: str | None, columns: Sequence[str], choices: dict[str, Any]
) -> GaugeFlux:
    time = record["time"]
    if gauge.face and gauge.face.gas_column:
        choices = choices | {"gas": _named(record, gauge.face.gas_column, columns)}
    with naming(record.source):
        if gauge.thermopile:
            volts = record["gauge" if "gauge" in record and "signal" not in record else "signal"]
            unit = _signal_unit(record, gauge) or "V"
            result = signal_flux(time, volts, gauge, method, unit=unit, temperature=record.get("sensor"), **choices)
        else:
            options = {"back": record.get("backside"), "ambient": record.get("ambient"), **choices}
            own = sensor_records(record, [each.column for each in gauge.probes], columns) if gauge.probes else [record]
            signal_unit = _signal_unit(own[0], gauge)
            rows = np.array([each["signal" if signal_unit else "sensor"] for each in own])
            rows = rows if gauge.probes else rows[0]
            if signal_unit:
                junction = _junction(record, gauge, columns)
                result = signal_flux(time, rows, gauge, method, unit=signal_unit, temperature=junction, **options)
            else:
                result = gauge_flux(time, rows, gauge, method, **options)
    known = {"serial": gauge.serial, "certificate": gauge.certified.number if gauge.certified else ""}
    origin = dict(gauge.origin) | {key: text for key, text in known.items() if text}
    return replace(result, origin=origin, inputs=(gauge.path,) if gauge.path else ())


def _junction(record: Record, gauge: Gauge, columns: Sequence[str] = ()) -> Samples | None:
    """Return the temperature of a thermocouple's cold junction, if the gauge says that it is recorded."""
    if not (isinstance(gauge.sensor, ThermocoupleSensor) and gauge.sensor.cold_junction_column):
        return None
    return record["junction"] if "junction" in record else _named(record, gauge.sensor.cold_junction_column, columns)


def _named(record: Record, heading: str, columns: Sequence[str]) -> Samples:
    """Return the temperature in the column that a gauge file names."""
    return sensor_records(record, [heading], columns)[0]["sensor"]


def _by_calibration(
    record: Record,
    run: Record,
    uncertainty: float | None,
    rig: Rig | None,
    heater_calibration: Calibration | None,
    choices: dict[str, Any],
) -> GaugeFlux:
    known = run.get("flux")
    stated = 0.0
    notes = run.warnings
    if known is None:
        from heater_rig.analysis.reduction import reduce, require_sound

        heater = reduce(run, heater_calibration, rig)
        require_sound(run, heater, "a plug's calibration")
        with naming(run.source):
            known = heater.on_gauge.value
            stated = heater.on_gauge.relative_uncertainty
        notes = heater.notes
    with naming(f"{record.source}, calibrated by {run.source}"):
        calibration = (run["time"], run["sensor"], known)
        stated = stated if uncertainty is None else uncertainty
        result = plug_flux(record["time"], record["sensor"], *calibration, flux_uncertainty=stated, **choices)
    return replace(
        result.noting(*(f"In the calibration: {note}" for note in notes)),
        simulated=run.simulated,
        origin={"calibration": run.source, "calibration_sha256": run.sha256},
        inputs=(str(run.path),) if run.path else (),
    )


def probe_temperatures(record: Record, gauge: Gauge, columns: Sequence[str] = ()) -> tuple[Samples, float]:
    """Return a row in kelvin for each probe or for the one sensor, and the relative uncertainty of their rises."""
    own = sensor_records(record, [each.column for each in gauge.probes], columns) if gauge.probes else [record]
    if gauge.sensor and "gauge" in own[0] and "signal" not in own[0]:  # a run calls every gauge's volts so
        own = [replace(record, columns={"time": record["time"], "signal": record["gauge"]}, units={})]
    unit = _signal_unit(own[0], gauge)
    if unit is None or not isinstance(gauge.sensor, ResistanceSensor | ThermocoupleSensor):
        return np.array([each["sensor"] for each in own]), 0.0
    with naming(record.source):
        kelvin = signal_temperature([each["signal"] for each in own], gauge, unit, _junction(record, gauge, columns))
    return kelvin, gauge.sensor.scale_uncertainty(unit)


def _signal_unit(record: Record, gauge: Gauge) -> SignalUnit | None:
    """Return the unit of the record's signal, or None if it is its temperature that counts."""
    if "signal" not in record or ("sensor" in record and gauge.sensor is None):
        return None
    return "ohm" if record.units["signal"] == "ohm" else "V"


def open_calibration(path: str | os.PathLike[str], columns: Sequence[str] = ()) -> Record:
    """Open a plug's calibration: a table with a flux column, or a run in which the heater gave the flux."""
    suffix = Path(path).suffix.lower()
    if suffix == ".toml":
        raise InputError(f"{path}: --calibration is a plug's run with a known flux. For a gauge file, use --gauge.")
    return open_record(path, ("time", "sensor") if suffix == ".hrun" else ("time", "sensor", "flux"), columns)


def sensor_headings(record: AnyRecord) -> list[str]:
    """Return the headings of a record's temperatures and signals, in order, without those that all gauges share."""
    if isinstance(record, Record) and record.path is None:
        return [name for name in record.columns if name not in ("time", *SHARED)]
    path = str(record.path if isinstance(record, Record) else os.fspath(record))
    columns = [(each, parse_unit(each.unit)) for each in open_table(path)[0].columns]
    return [c.heading for c, unit in columns if unit and unit.si in ("K", "V", "ohm") and named_role(c) not in SHARED]


def sensor_records(record: AnyRecord, headings: Sequence[str], columns: Sequence[str] = ()) -> list[Record]:
    """Return a record for each of several sensors. One made of arrays holds kelvin unless its units say V."""
    if not isinstance(record, Record):
        return open_sensors(record, headings, columns)
    if record.path:
        return open_sensors(record.path, headings, columns)
    shared = {role: record[role] for role in ("time", *SHARED) if role in record}
    roles = ["signal" if record.units.get(heading) == "V" else "sensor" for heading in headings]
    pairs = zip(roles, headings, strict=True)
    return [replace(record, columns=shared | {role: record[heading]}, units={}) for role, heading in pairs]


def save_flux(
    results: GaugeFlux | Mapping[str, GaugeFlux],
    path: str | os.PathLike[str],
    force: bool = False,
    flow: Flow | Mapping[str, Flow] | None = None,
) -> None:
    """Write a table with a row for each sample, under lines that say where it came from.

    Parameters
    ----------
    results : one result, or several of one record by the names that go before their columns.
    path : the table; its extension chooses the format.
    force : whether it may replace a file.
    flow : the gas, for columns of h and the Stanton number; or one for each name.
    """
    named = {"": results} if isinstance(results, GaugeFlux) else results
    time = next(iter(named.values())).time
    columns: dict[str, Samples] = {"time_s": time}
    about = {
        "software": f"heater-rig {__version__}",
        "flux": "net, positive into the face, unless its heading says otherwise",
    }
    for name, result in named.items():
        prefix = f"{name}_" if name else ""
        gas = flow[name] if isinstance(flow, Mapping) else flow
        own = result.columns() | (heat_transfer(result, gas).columns() if gas else {})
        if gas:
            shared = "" if gas is flow else prefix
            about |= {shared + key: f"{value:.6g}" for key, value in asdict(gas).items() if value}
        columns |= {prefix + heading: values for heading, values in own.items() if heading != "time_s"}
        about |= {key if about.get(key, text) == text else prefix + key: text for key, text in result.origin.items()}
        about |= {
            f"{prefix}method": result.method,
            f"{prefix}why": result.why,
            f"{prefix}resolution_s": f"{result.resolution_s:.3g}",
            **({} if np.isnan(result.noise_K) else {f"{prefix}noise_K": f"{result.noise_K:.3g}"}),
            **{f"{prefix}warning_{number}": warning for number, warning in enumerate(result.warnings, 1)},
        }
    about["simulated"] = "yes" if any(result.simulated for result in named.values()) else "no"
    if (after := gaps(time)).size:
        columns["after_gap"] = np.isin(np.arange(time.size), after).astype(float)
    write_table(path, [columns], about, force, [each for result in named.values() for each in result.inputs])
