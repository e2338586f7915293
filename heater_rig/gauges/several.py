"""The gauges with a voltage output that a run recorded: `gauge`, `gauge2` and so on, each at its own place."""

import re
from collections.abc import Sequence
from dataclasses import replace

from heater_rig.errors import InputError, require_each
from heater_rig.files import Record
from heater_rig.gauges.calibration import GaugeCalibration, calibrate_gauge
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, parse_rig


def gauge_channels(record: Record) -> list[str]:
    """In the order of their numbers."""
    names = [name for name in record.columns if re.fullmatch(r"gauge\d*", name)]
    return sorted(names, key=lambda name: int(name.removeprefix("gauge") or 1))


def calibrate_gauges(
    records: Sequence[Record], calibration: Calibration | None = None, rig: Rig | None = None, sample: str | None = None
) -> dict[str, GaugeCalibration]:
    """`calibrate_gauge` for every gauge of these runs, by its channel."""
    records = require_each(records, Record, "records", "open_record")
    channels = gauge_channels(records[0]) if records else []
    return {channel: calibrate_channel(records, channel, calibration, rig, sample) for channel in channels or ["gauge"]}


def calibrate_channel(
    records: Sequence[Record], channel: str, calibration: Calibration | None, rig: Rig | None, sample: str | None
) -> GaugeCalibration:
    if channel == "gauge":
        return calibrate_gauge(records, calibration, rig, sample)
    alone = [_with_only(record, channel) for record in records]
    found = calibrate_gauge(alone, calibration, _placed(rig, channel) if rig else None, sample)
    return replace(found, channel=channel)


def _with_only(record: Record, channel: str) -> Record:
    """The record that a rig with only this gauge would have made."""
    if channel not in record:
        known = ", ".join(gauge_channels(record)) or "none"
        raise InputError(f"{record.source}: it has no {channel} channel. Its gauges are: {known}.")
    metadata = dict(record.metadata)
    if "rig" in metadata:
        metadata["rig"] = _placed(parse_rig(metadata["rig"], source=record.source), channel).text
    return replace(record, columns={**record.columns, "gauge": record[channel]}, metadata=metadata)


def _placed(rig: Rig, name: str) -> Rig:
    """With this gauge in the place of the first."""
    own = next((channel for channel in rig.channels if channel.key == name), None)
    if own is None:
        return rig
    others = [channel for channel in rig.channels if channel.key not in (name, "gauge")]
    first = own.model_copy(update={"number": 1, "place_m": None})
    cell = rig.cell.model_copy(update={"gauge_m": own.place_m or rig.cell.gauge_m})
    return rig.model_copy(update={"channels": (*others, first), "cell": cell})
