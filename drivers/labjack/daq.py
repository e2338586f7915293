"""A LabJack T7: its hardware-timed stream, and an enable line under its watchdog."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from drivers.clock import Clock, ComputerClock
from drivers.interfaces import AnalogOutput, DaqTimeout, Input, InstrumentError, Reading, Sampling, SlowInput, Watchdog
from drivers.labjack import registers as at
from drivers.labjack.inputs import (
    JUNCTION_INPUT,
    MOST_SENSITIVE_INPUTS,
    RANGES,
    Junction,
    RangeCalibration,
    T7Input,
    Values,
    finest_resolution,
)
from drivers.labjack.registers import Registers
from drivers.labjack.stream import Stream

REGISTER_PORT = 502
STREAM_PORT = 702
PACKET_SECONDS = 0.01
MOST_PACKET_SAMPLES = 512
BUFFER_BYTES = 32768
POLL_SECONDS = 0.003
FEED_SECONDS = 0.2
FIRST_LINES = {"FIO": 0, "EIO": 8, "CIO": 16, "MIO": 20}
ALL_LINES = (1 << 23) - 1
NO_TIMED_OUTPUTS = "This program drives no timed output on a T7. Remove [supply.analog] and [[daq.pulse]]."


class T7Daq:
    """The `Daq` protocol says what each method does."""

    def __init__(self, registers: Registers, host: str, stream_port: int, clock: Clock | None = None) -> None:
        self._registers = registers
        self._stream_address = (host, stream_port)
        self._clock = clock or ComputerClock()
        self._stream: Stream | None = None
        self._line: int | None = None
        """The enable line, while it is high."""
        self._armed_line: int | None = None
        """The enable line, once the watchdog has been armed for it."""
        self._fed_at = -math.inf
        self.slow_inputs: dict[str, SlowInput] = {}

    def describe(self, inputs: Sequence[Input]) -> str:
        _plan_inputs(inputs)
        if self._registers.read(at.PRODUCT, "f")[0] != 7:
            raise InstrumentError("The LabJack at daq.address is not a T7. Only that model can be used.")
        return f"LabJack T7 {self._registers.read(at.SERIAL, 'I')[0]}"

    def prepare(self, sampling: Sampling) -> float:
        if sampling.output or sampling.pulses:
            raise InstrumentError(NO_TIMED_OUTPUTS)
        self.stop()
        self._inputs = _plan_inputs(sampling.inputs)
        self._calibrations = self._read_calibrations()
        self._configure_inputs()
        self._rate = self._configure_stream(sampling.rate)
        if sampling.watchdog:
            self._lift(sampling.watchdog)
        return self._rate

    def start(self) -> None:
        self._stream = Stream(*self._stream_address, channels=len(self._inputs) + 1)
        self._registers.write(at.STREAM_ENABLE, "I", 1)

    def read(self, least: int, timeout: float) -> Reading:
        stream = self._stream
        assert stream
        deadline = self._clock.now() + timeout
        self._feed()
        while (scans := stream.waiting()) < least and not stream.has_ended:
            left = deadline - self._clock.now()
            if left <= 0 and scans:
                break
            if left <= 0:
                raise DaqTimeout("The T7 did not deliver the samples that were due.")
            due_in = max((least - scans - 1) / self._rate, POLL_SECONDS, 0.1 / self._rate)
            self._clock.sleep(min(due_in, left + 1e-6, FEED_SECONDS))
            self._feed()
        return Reading(self._convert(stream.take(scans)))

    def write(self, volts: Values) -> None:
        raise InstrumentError(NO_TIMED_OUTPUTS)

    def zero(self, output: AnalogOutput) -> None:
        raise InstrumentError(NO_TIMED_OUTPUTS)

    def inhibit(self) -> None:
        line = self._line
        self._line = None  # which also ends the feeding, so the watchdog drops it if this write fails
        if line is not None:
            with suppress(InstrumentError):
                self._registers.write(at.LINE + line, "H", 0)

    def stop(self) -> None:
        self.inhibit()
        if self._stream:
            self._stream.close()
            self._stream = None
        if self._registers.read(at.STREAM_ENABLE, "I")[0]:  # also one that a dead program left running
            self._registers.write(at.STREAM_ENABLE, "I", 0)

    def close(self) -> None:
        with suppress(InstrumentError):
            self.stop()
            if self._armed_line is not None:  # its settings outlast this program, and would surprise the next
                self._registers.write(at.LINE + self._armed_line, "H", 0)
                self._registers.write(at.WATCHDOG_ENABLE, "I", 0)
                self._armed_line = None
        self._registers.close()

    def _read_calibrations(self) -> dict[float, RangeCalibration]:
        self._registers.write(at.FLASH_POINTER, "I", at.CALIBRATION_IN_FLASH)
        constants = np.reshape(self._registers.read(at.FLASH, "f", 4 * len(RANGES)), (len(RANGES), 4))
        if not (np.abs(constants[:, 0] * 32768 / np.array(RANGES) - 1) < 0.2).all():
            raise InstrumentError("The T7's calibration in its flash memory is not plausible. Have it calibrated.")
        return {
            volts: RangeCalibration(positive_slope=row[0], negative_slope=row[1], centre=row[2])
            for volts, row in zip(RANGES, constants, strict=True)
        }

    def _configure_inputs(self) -> None:
        registers = self._registers
        for each in self._inputs:
            registers.write(at.INPUT_RANGE + 2 * each.number, "f", each.range)
            negative = each.number + 1 if each.differential else at.SINGLE_ENDED
            registers.write(at.NEGATIVE_CHANNEL + each.number, "H", negative)
        self._junction = Junction(
            kelvin=registers.read(at.DEVICE_KELVIN, "f")[0],
            volts=registers.read(at.INPUT_VOLTS + 2 * JUNCTION_INPUT, "f")[0],
        )

    def _configure_stream(self, rate: float) -> float:
        registers = self._registers
        numbers = [*(each.number for each in self._inputs), JUNCTION_INPUT]
        scans_in_a_packet = min(max(1, int(rate * PACKET_SECONDS)), MOST_PACKET_SAMPLES // len(numbers))
        registers.write(at.STREAM_RATE, "f", rate)
        registers.write(at.STREAM_SETTLING, "f", 0)
        for address, value in (
            (at.STREAM_CHANNELS, len(numbers)),
            (at.STREAM_PACKET_SAMPLES, scans_in_a_packet * len(numbers)),
            (at.STREAM_RESOLUTION, finest_resolution(self._inputs, rate)),
            (at.STREAM_CLOCK_SOURCE, 0),  # another program may have left an external clock, or a trigger
            (at.STREAM_TRIGGER, 0),
            (at.STREAM_BUFFER, BUFFER_BYTES),
            (at.STREAM_TARGET, 1),
            (at.STREAM_DATA_TYPE, 0),
            (at.STREAM_SCANS, 0),
        ):
            registers.write(address, "I", value)
        for place, number in enumerate(numbers):
            registers.write(at.STREAM_LIST + 2 * place, "I", at.INPUT_VOLTS + 2 * number)
        return registers.read(at.STREAM_RATE, "f")[0]

    def _lift(self, watchdog: Watchdog) -> None:
        registers = self._registers
        line = _line_number(watchdog.line)
        settings = {
            at.WATCHDOG_REBOOTS: 0,  # first: with it, a short time can lock the device out
            at.WATCHDOG_ADVANCED: 0,
            at.WATCHDOG_SECONDS: math.ceil(watchdog.timeout),
            at.WATCHDOG_STRICT: 0,
            at.WATCHDOG_SETS_LINES: 1,
            at.WATCHDOG_LINE_STATES: 0,
            at.WATCHDOG_LINE_DIRECTIONS: 1 << line,
            at.WATCHDOG_LINES_LEFT_ALONE: ALL_LINES & ~(1 << line),
        }
        # These live in flash memory, which wears, so they are written only if they differ.
        if any(registers.read(address, "I")[0] != value for address, value in settings.items()):
            registers.write(at.WATCHDOG_ENABLE, "I", 0)
            for address, value in settings.items():
                registers.write(address, "I", value)
        if not registers.read(at.WATCHDOG_ENABLE, "I")[0]:
            registers.write(at.WATCHDOG_ENABLE, "I", 1)
        self._line = self._armed_line = line
        registers.write(at.LINE + line, "H", 1)

    def _feed(self) -> None:
        """Any request feeds the watchdog. The stream does not."""
        if self._line is not None and (now := self._clock.now()) > self._fed_at + FEED_SECONDS / 2:
            self._fed_at = now
            self._registers.read(at.TEST, "I")

    def _convert(self, counts: Values) -> Values:
        junction_volts = self._calibrations[RANGES[0]].volts(counts[-1])
        junction = self._junction.follow(junction_volts, counts.shape[1] / self._rate)
        rows = zip(self._inputs, counts[:-1], strict=True)
        return np.array([each.value(self._calibrations[each.range].volts(row), junction) for each, row in rows])


def _plan_inputs(inputs: Sequence[Input]) -> list[T7Input]:
    planned = [T7Input.of(wanted) for wanted in inputs]
    negatives = {each.number + 1: each.wanted.name for each in planned if each.differential}
    for each in planned:
        if each.number in negatives:
            raise InstrumentError(
                f"AIN{each.number} is the negative side of the {negatives[each.number]}. Move the {each.wanted.name}."
            )
    sensitive = [each.wanted.name for each in planned if each.range <= 0.1]
    if len(sensitive) > MOST_SENSITIVE_INPUTS:
        raise InstrumentError(
            f"A T7 streams three inputs at ±0.1 V or less, and the rig has {', '.join(sensitive)}. Remove one, or "
            "amplify it."
        )
    return planned


def _line_number(name: str) -> int:
    match = re.fullmatch(r"([FECM]IO)([0-7])", name.upper())
    if match is None:
        raise InstrumentError(f"The T7 has no line {name}. Give daq.watchdog.line as FIO0, EIO3 or the like.")
    return FIRST_LINES[match[1]] + int(match[2])
