"""A LabJack T7 on loopback: its Modbus registers, its enable line and its watchdog."""

import math
import socketserver
import struct
import threading
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

import numpy as np

from sim_instruments.bench import Bench
from sim_instruments.daq.logic import DaqFault, DaqLogic
from sim_instruments.daq.t7_stream import CENTRE, T7Stream, slopes, to_counts
from sim_instruments.face_grid import Array
from sim_instruments.loopback import LoopbackServer
from sim_instruments.sensors import Wire

RANGES = (10.0, 1.0, 0.1, 0.01)
SETTLING_SECONDS = {10.0: 0.0, 1.0: 200e-6, 0.1: 1e-3, 0.01: 2e-3}
"""What a sample waits for in each range. The time at 0.1 V is recalled from the manual, and the others are assumed."""
CONVERSION_SECONDS = 10e-6
"""Of a sample at resolution 1. Each step of resolution is assumed to double it."""
NOISE_VOLTS = (13e-6, 1.3e-6)
"""At 0.1 V, with the resolutions 1 and 8."""
RANGE_NOISE = {10.0: 24.0, 1.0: 4.0, 0.1: 1.0, 0.01: 0.6}
BOARD_WARMTH = 4.9
"""The kelvin by which the board, and with it the terminals of AIN0 to AIN3, is warmer than the room and a CB37."""
CLOCK = 1e7
JUNCTION = 14
ENABLE_LINE = 0
"""The relay is on FIO0."""
STREAM_SETTINGS = (4002, 4004, 4006, 4008, 4010, 4012, 4014, 4016, 4018, 4020, 4024)
WATCHDOG_SETTINGS = (61600, 61602, 61604, 61610, 61620, 61630, 61632, 61634, 61636)
ILLEGAL_ADDRESS = 2
ILLEGAL_VALUE = 3
BUSY = 6


class Refusal(Exception):
    """A Modbus exception, by its code."""


class T7:
    def __init__(self, bench: Bench, daq: DaqLogic, wiring: dict[str, Wire], truths: list[Array]) -> None:
        self.bench = bench
        self.daq = daq
        self._wiring = wiring
        self._stored: dict[int, bytes] = defaultdict(lambda: bytes(4))
        self.flash_writes = 0
        self._random = np.random.default_rng(0)
        self.stream = T7Stream(bench, daq, truths)
        self.registers = _Server(self)
        bench.on_advance = self.stream.send_what_is_due
        self._closed = threading.Event()
        threading.Thread(target=self._keep_time, daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self.registers.close()
        self.stream.close()

    def answer(self, request: bytes) -> bytes:
        """Call with the bench's lock held. Any request feeds the watchdog."""
        function, address, words = struct.unpack_from(">BHH", request)
        self.bench.sync()
        self.daq.reach()
        try:
            if function == 3:
                data = self._read(address, words)
                return bytes([function, len(data)]) + data
            if function != 16:
                raise Refusal(1)
            self._write(address, request[6:])
            return request[:5]
        except Refusal as refusal:
            return bytes([function | 0x80, refusal.args[0]])
        finally:
            self.daq.start_watchdog(self._number(61604) if self._guards_the_line() else math.inf)

    def _keep_time(self) -> None:
        """On the wall's clock nothing else would make it send."""
        while not self._closed.wait(0.004):
            if self.stream.running and self.bench.speed == 1:
                with self.bench.lock:
                    self.bench.sync()

    def _number(self, address: int, kind: str = "I") -> float:
        return float(struct.unpack(f">{kind}", self._stored[address])[0])

    def _guards_the_line(self) -> bool:
        def has_bit(address: int) -> bool:
            return bool(int(self._number(address)) >> ENABLE_LINE & 1)

        # A device that reboots on expiry comes back with the line as an input, which is pulled high.
        sets_lines = self._number(61600) and self._number(61630) and not self._number(61620)
        return bool(sets_lines and has_bit(61634) and not has_bit(61632) and not has_bit(61636))

    @property
    def _junction_volts(self) -> float:
        return (467.6 - self.bench.spec.ambient - BOARD_WARMTH) / 92.6

    @property
    def _rate(self) -> float:
        return CLOCK / round(CLOCK / self._number(4002, "f"))

    def _read(self, address: int, words: int) -> bytes:
        if address == 2000 + ENABLE_LINE:  # reading makes it an input, and inputs are pulled high
            self.daq.set_enable_line(True)
            return struct.pack(">H", 1)
        if address in (2 * JUNCTION, 60052) and self.stream.running:
            raise Refusal(BUSY)
        if address == 61812 and self._number(61810) == 0x3C4000:
            constants = [value for volts in RANGES for value in (*slopes(volts), CENTRE, -1.0586 * volts)]
            return struct.pack(">16f", *constants)[: 2 * words]
        if address == 4002:
            return struct.pack(">f", self._rate)
        known = {
            60000: struct.pack(">f", 7),
            60028: struct.pack(">I", 470_000_001),
            55100: struct.pack(">I", 0x00112233),
            60052: struct.pack(">f", self.bench.spec.ambient + BOARD_WARMTH),
            2 * JUNCTION: struct.pack(">f", self._junction_volts),
            4990: struct.pack(">I", self.stream.running),
        } | {setting: self._stored[setting] for setting in WATCHDOG_SETTINGS}
        if address not in known or words != 2:
            raise Refusal(ILLEGAL_ADDRESS)
        return known[address]

    def _write(self, address: int, data: bytes) -> None:
        is_short = 2000 <= address < 2023 or 41000 <= address < 41014
        if len(data) != (2 if is_short else 4):
            raise Refusal(ILLEGAL_VALUE)
        if address == 2000 + ENABLE_LINE:
            self.daq.set_enable_line(any(data))
        elif address == 4990:
            self._switch_stream(any(data))
        elif address in WATCHDOG_SETTINGS:
            if address != 61600 and self._number(61600):
                raise Refusal(BUSY)
            self.flash_writes += 1
        elif address in STREAM_SETTINGS or 4100 <= address < 4356 or 40000 <= address < 40028:
            if self.stream.running:
                raise Refusal(BUSY)
        elif not (is_short or address == 61810):
            raise Refusal(ILLEGAL_ADDRESS)
        self._stored[address] = data

    def _switch_stream(self, on: bool) -> None:
        if on == self.stream.running:
            raise Refusal(BUSY)
        if not on:
            self.stream.stop()
            return
        numbers = [int(self._number(4100 + 2 * place)) // 2 for place in range(int(self._number(4004)))]
        packet = int(self._number(4006))
        if not numbers or not 0 < packet <= 512 or packet % len(numbers) or self._number(4016) != 1:
            raise Refusal(ILLEGAL_VALUE)
        ranges = [round(self._number(40000 + 2 * number, "f"), 2) or 10.0 for number in numbers]
        wired = [number for number in numbers if number != JUNCTION]
        if sum(span <= 0.1 for span in ranges) > 3 or self._number(4010) > 8:
            raise Refusal(ILLEGAL_VALUE)
        resolution = self._number(4010) or 1
        noise = self.bench.spec.noise * np.geomspace(*NOISE_VOLTS, 8)[int(resolution) - 1]
        noises = np.array([noise * RANGE_NOISE[span] for span in ranges])

        def convert(volts: Array) -> Array:
            rows = dict(zip(wired, volts, strict=True)) | {JUNCTION: np.full(volts.shape[1], self._junction_volts)}
            noisy = np.array([rows[number] for number in numbers])
            noisy += (noises * self._random.standard_normal(noisy.T.shape)).T
            return np.array([to_counts(row, span) for row, span in zip(noisy, ranges, strict=True)])

        self.stream.start([self._wire(number) for number in wired], self._rate, packet // len(numbers), convert)
        if self._rate * sum(SETTLING_SECONDS[span] + CONVERSION_SECONDS * 2 ** (resolution - 1) for span in ranges) > 1:
            self.stream.refuse()
        elif self._number(4014) or self._number(4024):  # it waits for a clock or a trigger that never comes
            self.daq.stop()

    def _wire(self, number: int) -> Wire:
        wire = self._wiring.get(f"AIN{number}", Wire("open"))
        on_the_board = number < 4 and wire.emf and wire.cold_junction is None
        return replace(wire, cold_junction=self.bench.spec.ambient + BOARD_WARMTH - 273.15) if on_the_board else wire


class _Server(LoopbackServer):
    def __init__(self, device: T7) -> None:
        self.device = device
        super().__init__(_Connection)


class _Connection(socketserver.StreamRequestHandler):
    server: _Server
    disable_nagle_algorithm = True

    def handle(self) -> None:
        device = self.server.device
        with suppress(OSError, DaqFault, struct.error):
            while header := self.rfile.read(7):
                transaction, _, length, unit = struct.unpack(">HHHB", header)
                request = self.rfile.read(length - 1)
                with device.bench.lock:
                    reply = device.answer(request)
                self.wfile.write(struct.pack(">HHHB", transaction, 0, len(reply) + 1, unit) + reply)
