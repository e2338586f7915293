"""Whether a record was read through the same channels as the rig has now, and as its calibration had."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from calibration.samples import Samples
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.channel import VITAL, Channel

LARGEST_SHARED = 0.1
"""The largest correction of a scale that is carried over to a calibration. A shunt that far out is another shunt."""


@dataclass(frozen=True)
class Correction:
    """Turns a value that a run stored into the one that a corrected scale and offset give."""

    gain: float
    shift: float


def described(rig: Rig | None) -> dict[str, str]:
    """How the channels that a calibration depends on are read. Empty for a rig that has none."""
    if rig is None or not rig.has_instruments:
        return {}
    return {channel.role: _reading(channel) for channel in rig.channels if channel.role in VITAL}


def corrections(recorded: Rig | None, now: Rig | None) -> dict[str, Correction]:
    """For each channel whose scale or offset is not the one that the run was recorded with."""
    found = {}
    for old, new in _pairs(recorded, now):
        if old.input == new.input and (old.scale, old.offset) != (new.scale, new.offset):
            gain = new.scale / old.scale
            found[new.key] = Correction(gain=gain, shift=new.offset - gain * old.offset)
    return found


def corrected(columns: Mapping[str, Samples], by: Mapping[str, Correction]) -> Mapping[str, Samples]:
    return {**columns, **{key: c.gain * columns[key] + c.shift for key, c in by.items() if key in columns}}


def calibration_corrected_alike(
    calibration: Calibration, by: Mapping[str, Correction], level: float
) -> Calibration | None:
    """Return the calibration with a run's corrections, if it was identified through the same wrong scales.

    `level` is the logarithm of the corrected U/i over the calibration's, which tells whether it was.
    """
    volts, amperes = (by[role].gain if role in by else 1.0 for role in ("voltage", "current"))
    if not calibration.resistance or max(abs(volts - 1), abs(amperes - 1)) > LARGEST_SHARED:
        return None
    shares_them = abs(level - np.log(volts / amperes)) < abs(level)
    return calibration.with_gains(power=volts * amperes, resistance=volts / amperes) if shares_them else None


def beyond_correction(recorded: Rig | None, now: Rig | None) -> list[str]:
    """Return a fault for each channel that has changed in a way that no scale can undo."""
    return [
        f"The {new.key} was recorded as {_reading(old)}, but the rig now has {_reading(new)}. If the run's own rig "
        "was right, leave out --rig. Otherwise do the run again."
        for old, new in _pairs(recorded, now)
        if (old.input, old.thermocouple_type) != (new.input, new.thermocouple_type)
    ]


def _pairs(recorded: Rig | None, now: Rig | None) -> list[tuple[Channel, Channel]]:
    if not (recorded and now and now.has_instruments):
        return []
    old = {channel.key: channel for channel in recorded.channels}
    return [(old[new.key], new) for new in now.channels if new.key in old]


def _reading(channel: Channel) -> str:
    return f"type {channel.thermocouple_type}" if channel.thermocouple_type else f"scale {channel.scale:.7g}"
