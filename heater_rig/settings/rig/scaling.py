"""From what the DAQ gave to SI and kelvin. A reading that cannot be right becomes NaN; the raw value is kept."""

from collections.abc import Sequence

import numpy as np

from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors import thermocouples
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.rig.description import Rig
from heater_rig.settings.roles import TRUTH_UNITS

OVER_RANGE = 0.02
"""The part of an input's range by which a reading may pass its end before it counts as clipped."""


class Scaling:
    """`names` are the rows of the raw samples."""

    def __init__(self, rig: Rig, names: Sequence[str]) -> None:
        self.names = tuple(names)
        # Thermocouples in volts come last, since they may need another channel as their cold junction.
        self.channels = sorted((c for c in rig.channels if c.key in names), key=lambda c: c.input.endswith("volts"))
        known = {**TRUTH_UNITS, **{channel.key: channel.unit for channel in self.channels}}
        self.units = {name: known[name] for name in names}
        self.units |= {f"{c.key}_emf": "V" for c in self.channels if c.input == "thermocouple-volts"}

    def __call__(self, raw: Samples) -> dict[str, Samples]:
        values = dict(zip(self.names, raw, strict=True))
        for channel in self.channels:
            reading = values[channel.key]
            if channel.input == "thermocouple-volts":
                values[f"{channel.key}_emf"] = reading
            scaled = _scaled(channel, reading, values)
            values[channel.key] = scaled + channel.offset if channel.offset else scaled
        return values


def _scaled(channel: Channel, reading: Samples, values: dict[str, Samples]) -> Samples:
    kind = str(channel.thermocouple_type)
    if channel.input == "thermocouple":
        return thermocouples.within_table(kind, reading + ZERO_CELSIUS)
    low, high = channel.limits
    slack = OVER_RANGE * max(abs(low), abs(high))
    inside = (reading > low - slack) & (reading < high + slack)
    if not inside.all():
        reading = np.where(inside, reading, np.nan)
    if channel.input != "thermocouple-volts":
        return reading * channel.scale
    junction = channel.cold_junction
    kelvin = values[junction] if isinstance(junction, str) else (junction or 0.0) + ZERO_CELSIUS
    return thermocouples.temperature(kind, reading, kelvin)
