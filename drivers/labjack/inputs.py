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
        if wanted.kind == "resistance" and wanted.internal_excitation:
            raise InstrumentError(f'A T7 cannot excite the {wanted.name}. Wire a source, with excitation = "external".')
        most = max(abs(wanted.low), abs(wanted.high))
        needed = {"voltage": most, "resistance": most * wanted.excitation, "thermocouple": THERMOCOUPLE_RANGE}
        fitting = [volts for volts in RANGES if volts >= needed[wanted.kind]]
        if not fitting:
            raise InstrumentError(f"A T7's inputs stop at 10 V. Lower the range of the {wanted.name}.")
        return cls(wanted=wanted, number=number, range=min(fitting), differential=differential)

    def value(self, volts: Values, junction_celsius: float) -> Values:
        """In the unit of its kind."""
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


class Junction:
    """The temperature of the screw terminals. While the T7 streams, it can only be followed through the stream."""

    def __init__(self, kelvin: float, volts: float) -> None:
        self._celsius_at_start = kelvin - 273.15
        self._volts_at_start = volts
        self._volts = volts

    def follow(self, volts: Values, seconds: float) -> float:
        self._volts += -math.expm1(-seconds / JUNCTION_SECONDS) * (float(volts.mean()) - self._volts)
        return self._celsius_at_start + JUNCTION_KELVIN_PER_VOLT * (self._volts - self._volts_at_start)
