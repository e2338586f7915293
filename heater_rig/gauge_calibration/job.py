"""`calibrate_gauge`: choose the fixture from the records and the gauge's file, and calibrate on it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

from heater_rig.analysis.reduction import Reduction, reduce, require_sound
from heater_rig.analysis.scales import corrected
from heater_rig.analysis.setup import missing_roles, rig_of, setup_for
from heater_rig.errors import InputError, naming
from heater_rig.files import Record
from heater_rig.gauge_calibration.bare import WHICH_FIXTURE, calibrate_on_bare_heater
from heater_rig.gauge_calibration.capped import calibrate_in_plug, calibrate_on_block
from heater_rig.gauge_calibration.comparison import Reference, calibrate_by_comparison
from heater_rig.gauge_calibration.result import Calibrated
from heater_rig.gauge_calibration.sample import calibrate_sample
from heater_rig.gauges.flux import signal_temperature
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.gauge_file import GaugeFile
from heater_rig.settings.rig import Rig, load_rig, parse_rig
from heater_rig.settings.sample import AnySample, Sample, find_sample

UNKNOWN = 0.1
"""A property whose stated uncertainty is this or more is what the run is for, even if it also recorded volts."""


def calibrate_gauge(
    records: Sequence[Record],
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    sample: AnySample | None = None,
    *,
    reference: Reference | None = None,
    channel: str = "gauge",
    columns: Sequence[str] = (),
) -> Calibrated:
    """Calibrate a gauge against the heater, or against a reference in records that have no heater.

    A thermopile gives a `GaugeCalibration`, and a surface thermometer under the cap an `EffusivityCalibration`. Any
    other gauge of layers has its properties fitted, and gives a `SampleCalibration`. A run with a fault is refused.

    Parameters
    ----------
    records : the runs with the gauge on the heater, or the records of the gauge beside a reference.
    calibration, rig : the heater's, as for `reduce`.
    sample : the gauge's file, if the runs do not hold it. Its `[body]` says which fixture it was on.
    reference : what a record with no heater is compared with.
    channel : "gauge", "gauge2" and so on, in runs with several.
    columns : those that the records were opened with, for a gauge whose probes are read from their files.
    """
    if not records:
        raise InputError("There are no runs. Give at least one with the gauge on the heater.")
    digests = [record.sha256 for record in records if record.sha256]
    if len(set(digests)) < len(digests):
        raise InputError(
            f"{records[0].source}: a run is given twice, which would overstate the evidence. Give it once."
        )
    if channel != "gauge":
        records = [_with_only(record, channel) for record in records]
        rig = rig and _placed(rig, channel)
    if file := _sample_of_layers(records[0], calibration, rig, sample):
        return calibrate_sample(records, file, reference or Reference(), calibration, rig, columns)
    found: Calibrated
    if reference or missing_roles(records[0].columns):
        bench, mounted = _without_a_heater(records[0], rig, sample)
        own = [_as_sensed(record, mounted) for record in records]
        found = calibrate_by_comparison(own, reference or Reference(), bench.uncertainty.stated().gauge_gain)
    else:
        runs = [reduce_sound_run(record, calibration, rig, sample, WHICH_FIXTURE) for record in records]
        mounted = runs[0][1].setup.sample
        found = _calibrate_on_heater([(_as_sensed(record, mounted), rows) for record, rows in runs])
    notes = [f"{run.record.source}: {note}" for run in found.runs for note in _notes_of(run.record, run.rows, mounted)]
    return replace(found, described=mounted.file if mounted else None, channel=channel, notes=(*notes, *found.notes))


def calibrate_gauges(
    records: Sequence[Record],
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    sample: AnySample | None = None,
    *,
    reference: Reference | None = None,
    columns: Sequence[str] = (),
) -> dict[str, Calibrated]:
    """Return `calibrate_gauge` of every gauge that the runs recorded, by its channel.

    Parameters
    ----------
    records, calibration, rig, sample, reference, columns : as for `calibrate_gauge`.
    """
    channels = [name for record in records[:1] for name in gauge_channels(record)]
    channels = [name for name in channels if not (reference and reference.channel == name)] or ["gauge"]
    calibrate = partial(calibrate_gauge, records, calibration, rig, sample, reference=reference, columns=columns)
    return {channel: calibrate(channel=channel) for channel in channels}


def gauge_channels(record: Record) -> list[str]:
    """Return a record's channels of gauges with a voltage output, in the order of their numbers."""
    names = [name for name in record.columns if re.fullmatch(r"gauge\d*", name)]
    return sorted(names, key=lambda name: int(name.removeprefix("gauge") or 1))


def reduce_sound_run(
    record: Record, calibration: Calibration | None, rig: Rig | None, sample: AnySample | None = None, remedy: str = ""
) -> tuple[Record, Reduction]:
    """Return a run with its scales corrected, and its reduction. `remedy` is for one that contradicts the model."""
    rows = reduce(record, calibration, rig, sample=sample)
    setup = rows.setup
    if setup.calibration.is_assumed:
        raise InputError(f"{record.source}: its heater has no calibration. Run its campaign, and give --calibration.")
    try:
        require_sound(record, rows, "a gauge's calibration")
    except InputError as error:
        is_undamaged = bool((rows.compared.flags != rows.flags).any())
        if not (remedy and is_undamaged) or (setup.sample and setup.sample.is_on_the_block):
            raise
        raise InputError(f"{error} If the channels are sound, the gauge is not as its file says. {remedy}") from error
    _ = rows.on_gauge  # a lumped calibration has none
    return replace(record, columns=corrected(record.columns, setup.corrections)), rows


def _without_a_heater(record: Record, rig: Rig | None, sample: AnySample | None) -> tuple[Rig, Sample | None]:
    """Return the rig whose instruments recorded a comparison, and the gauge if one is given."""
    rig = rig or rig_of(record) or load_rig()
    return rig, sample if sample is None or isinstance(sample, Sample) else find_sample(rig, sample)


def _sample_of_layers(
    record: Record, calibration: Calibration | None, rig: Rig | None, sample: AnySample | None
) -> GaugeFile | None:
    """Return the file of a gauge whose thermometers give its properties: all but a plug under the cap."""
    if missing_roles(record.columns):
        _, mounted = _without_a_heater(record, rig, sample)
    else:
        setup = setup_for(record, rig, calibration, sample)
        is_capped = setup.calibration.solid and setup.calibration.solid.cap_thickness_m
        mounted = None if is_capped else setup.sample
    gauge = mounted.gauge if mounted else None
    if not (mounted and gauge) or gauge.thermopile or gauge.body:
        return None
    has_volts = "gauge" in record or "signal" in record
    is_unknown = any(max(each.capacity_uncertainty, each.conductivity_uncertainty) >= UNKNOWN for each in gauge.layers)
    is_sample = gauge.sensor or gauge.probes or (is_unknown and "sensor" in record)
    return mounted.file if is_sample or not has_volts else None


def _calibrate_on_heater(runs: Sequence[tuple[Record, Reduction]]) -> Calibrated:
    record, rows = runs[0]
    setup = rows.setup
    gauge = setup.sample.gauge if setup.sample else None
    is_capped = bool(setup.calibration.solid and setup.calibration.solid.cap_thickness_m)
    if len({(each.setup.sample and each.setup.sample.stack, each.setup.cell.face_area) for _, each in runs}) > 1:
        raise InputError(f"{record.source}: the runs are not all of one gauge on one heater. Give one gauge's.")
    if gauge and gauge.body:
        if not is_capped:
            raise InputError(f"{record.source}: the heater was calibrated without cap_thickness_m. {WHICH_FIXTURE}")
        return calibrate_on_block(runs, gauge.body)
    if gauge and "sensor" in record and is_capped and setup.sample and setup.sample.has_surface_thermometer:
        return calibrate_in_plug(runs, gauge)
    if gauge and "sensor" in record and "gauge" not in record:
        raise InputError(f"{record.source}: a thermometer's effusivity needs the capped heater, and a surface sensor.")
    if "gauge" not in record:
        raise InputError(
            f'{record.source}: it has no gauge channel. Give the rig a channel with role = "gauge", and do a run with '
            "the gauge as its sample."
        )
    return calibrate_on_bare_heater(runs)


def _as_sensed(record: Record, sample: Sample | None) -> Record:
    """Return the record with a thermopile's own volts as its "gauge", or a thermometer's kelvin as its "sensor"."""
    gauge = sample.gauge if sample else None
    columns = dict(record.columns)
    role = "gauge" if "gauge" in columns else "signal"
    if role not in columns:
        return record
    if gauge and gauge.sensor and not gauge.thermopile:
        unit: Literal["V", "ohm"] = "ohm" if record.units[role] == "ohm" else "V"
        with naming(record.source):
            columns["sensor"] = signal_temperature(columns.pop(role), gauge, unit=unit)
    else:
        columns["gauge"] = columns[role] / (gauge.thermopile.gain if gauge and gauge.thermopile else 1.0)
    return replace(record, columns=columns)


def _notes_of(record: Record, rows: Reduction | None, sample: Sample | None) -> Sequence[str]:
    """On the block, the plateaus' own budget allows for a warm heater and for insulation that heat has crossed."""
    if rows and sample and sample.is_on_the_block:
        return [note for note in rows.notes if not note.endswith("so the band is wider.")]
    return rows.notes if rows else record.warnings


def _with_only(record: Record, channel: str) -> Record:
    """Return the record that a rig with only this gauge would have made."""
    if channel not in record:
        known = ", ".join(gauge_channels(record)) or "none"
        raise InputError(f"{record.source}: it has no {channel} channel. Its gauges are: {known}.")
    metadata = dict(record.metadata)
    if "rig" in metadata:
        metadata["rig"] = _placed(parse_rig(metadata["rig"], source=record.source), channel).text
    return replace(record, columns={**record.columns, "gauge": record[channel]}, metadata=metadata)


def _placed(rig: Rig, name: str) -> Rig:
    """Return the rig with this gauge in the place of the first."""
    own = next((channel for channel in rig.channels if channel.key == name), None)
    if own is None:
        return rig
    others = [channel for channel in rig.channels if channel.key not in (name, "gauge")]
    first = own.model_copy(update={"number": 1, "place_m": None})
    cell = rig.cell.model_copy(update={"gauge_m": own.place_m or rig.cell.gauge_m})
    return rig.model_copy(update={"channels": (*others, first), "cell": cell})
