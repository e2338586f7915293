"""The T7's analog inputs: their ranges, and the way from its counts to volts, °C and ohms."""

import math
import re
from dataclasses import dataclass

import numpy as np
from nptdms import thermocouples
from numpy.typing import NDArray

from drivers.interfaces import Input, InstrumentError

RANGES = (10.0, 1.0, 0.1, 0.01)
THERMOCOUPLE_RANGE = 0.1
SCREW_TERMINALS = 4
"""Only AIN0 to AIN3 are on the device itself, beside its temperature sensor. The rest need a CB37."""
MOST_SENSITIVE_INPUTS = 3
"""At ±0.1 V or less, in one stream."""
SETTLING_SECONDS = {10.0: 10e-6, 1.0: 0.25e-3, 0.1: 1e-3, 0.01: 2.5e-3}
"""What a sample waits for in each range. These times and the next are not confirmed, so only half a scan is filled."""
CONVERSION_SECONDS = {1: 10e-6, 2: 21e-6, 3: 45e-6, 4: 91e-6, 5: 0.18e-3, 6: 0.4e-3, 7: 0.83e-3, 8: 1.7e-3}
"""By resolution. A stream's default is 1, with ten times the noise of 8."""
JUNCTION_INPUT = 14
JUNCTION_KELVIN_PER_VOLT = -92.6
"""The nominal slope of the internal sensor. It carries only the drift since the device's own reading at the start."""
JUNCTION_SECONDS = 2.0
"""Over which the junction is averaged: it changes slowly, and its converter's step is 0.03 K."""
OPEN_CELSIUS = 1e5
"""As NI's modules report an open thermocouple: finite, and outside every table."""
Values = NDArray[np.float64]


@dataclass(frozen=True)
class RangeCalibration:
    positive_slope: float
    negative_slope: float
    centre: float

    def volts(self, counts: Values) -> Values:
        above = (counts - self.centre) * self.positive_slope
        below = (self.centre - counts) * self.negative_slope
        return np.where(counts >= self.centre, above, below)


@dataclass(frozen=True)
class T7Input:
    wanted: Input
    number: int
    range: float
    differential: bool

    @classmethod
    def of(cls, wanted: Input) -> "T7Input":
        match = re.fullmatch(r"AIN(\d+)", wanted.physical, re.IGNORECASE)
        if match is None or int(match[1]) >= JUNCTION_INPUT:
            raise InstrumentError(
                f"The T7 has no input {wanted.physical}. Give the {wanted.name} one of AIN0 to AIN13."
            )
        number = int(match[1])
        differential = wanted.terminals == "differential"
        if differential and number % 2:
            raise InstrumentError(f"On a T7, a differential input has an even number. Move the {wanted.name}.")
        if wanted.kind == "thermocouple" and wanted.cold_junction is None and number >= SCREW_TERMINALS:
            raise InstrumentError(
                f"AIN{number} is on a CB37, which is about 5 K cooler than the T7's built-in junction sensor. Move the "
                f'{wanted.name} to AIN0 or AIN2; or use input = "thermocouple-volts", with a sensor on the CB37.'
            )
        if wanted.kind == "resistance" and wanted.internal_excitation:
            raise InstrumentError(f'A T7 cannot excite the {wanted.name}. Wire a source, with excitation = "external".')
        most = max(abs(wanted.low), abs(wanted.high))
        needed = {"voltage": most, "resistance": most * wanted.excitation, "thermocouple": THERMOCOUPLE_RANGE}
        fitting = [volts for volts in RANGES if volts >= needed[wanted.kind]]
        if not fitting:
            raise InstrumentError(f"A T7's inputs stop at 10 V. Lower the range of the {wanted.name}.")
        return cls(wanted=wanted, number=number, range=min(fitting), differential=differential)

    def value(self, volts: Values, junction_celsius: float) -> Values:
        """Return these volts as the input's own quantity: volts, °C or ohms."""
        wanted = self.wanted
        if wanted.kind == "resistance":
            return volts / wanted.excitation
        if wanted.kind == "voltage":
            return volts
        table = getattr(thermocouples, f"type_{str(wanted.thermocouple_type).lower()}")
        junction = junction_celsius if wanted.cold_junction is None else wanted.cold_junction
        millivolts = 1e3 * volts + table.celsius_to_mv(np.array([junction], float))
        lowest, highest = table.celsius_to_mv(np.array([wanted.low, wanted.high], float))
        within = (millivolts >= lowest) & (millivolts <= highest)
        return np.where(within, table.mv_to_celsius(np.clip(millivolts, lowest, highest)), OPEN_CELSIUS)


def finest_resolution(inputs: list[T7Input], rate: float) -> int:
    """Return the quietest resolution at which these inputs and the junction take half of a scan's time at most."""
    settling = sum(SETTLING_SECONDS[each.range] for each in inputs)
    scans = {resolution: settling + (len(inputs) + 1) * time for resolution, time in CONVERSION_SECONDS.items()}
    return max((resolution for resolution, scan in scans.items() if scan * rate <= 0.5), default=1)


class Junction:
    """The temperature of the screw terminals. While the T7 streams, it can only be followed through the stream."""

    def __init__(self, kelvin: float, volts: float) -> None:
        self._celsius_at_start = kelvin - 273.15
        self._volts_at_start = volts
        self._volts = volts

    def follow(self, volts: Values, seconds: float) -> float:
        self._volts += -math.expm1(-seconds / JUNCTION_SECONDS) * (float(volts.mean()) - self._volts)
        return self._celsius_at_start + JUNCTION_KELVIN_PER_VOLT * (self._volts - self._volts_at_start)
