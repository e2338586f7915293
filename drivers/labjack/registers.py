"""The T7's registers, as its Modbus map lists them. Values of 32 bits take two, with the high one first."""

import logging
import struct
import threading
from typing import Literal

from pymodbus.client import ModbusTcpClient
from pymodbus.exceptions import ModbusException

from drivers.interfaces import InstrumentError

PRODUCT = 60000
SERIAL = 60028
DEVICE_KELVIN = 60052
TEST = 55100
INPUT_VOLTS = 0
INPUT_RANGE = 40000
NEGATIVE_CHANNEL = 41000
SINGLE_ENDED = 199
LINE = 2000
"""Never read one: that makes it an input, and inputs are pulled high."""
FLASH_POINTER = 61810
FLASH = 61812
CALIBRATION_IN_FLASH = 0x3C4000
WATCHDOG_ENABLE = 61600
WATCHDOG_ADVANCED = 61602
WATCHDOG_REBOOTS = 61620
WATCHDOG_SECONDS = 61604
WATCHDOG_STRICT = 61610
WATCHDOG_SETS_LINES = 61630
WATCHDOG_LINE_STATES = 61632
WATCHDOG_LINE_DIRECTIONS = 61634
WATCHDOG_LINES_LEFT_ALONE = 61636
STREAM_RATE = 4002
STREAM_CHANNELS = 4004
STREAM_PACKET_SAMPLES = 4006
STREAM_SETTLING = 4008
STREAM_RESOLUTION = 4010
STREAM_BUFFER = 4012
STREAM_CLOCK_SOURCE = 4014
STREAM_TRIGGER = 4024
STREAM_TARGET = 4016
STREAM_DATA_TYPE = 4018
STREAM_SCANS = 4020
STREAM_LIST = 4100
STREAM_ENABLE = 4990

Kind = Literal["f", "I", "H"]
"""float32, uint32 and uint16, as `struct` spells them."""
TIMEOUT = 0.25
logging.getLogger("pymodbus").addHandler(logging.NullHandler())  # its errors reach the user in our own words


class Registers:
    """A T7's Modbus connection, which any thread may use."""

    def __init__(self, host: str, port: int, timeout: float = TIMEOUT) -> None:
        self._address = f"{host}:{port}"
        self._client = ModbusTcpClient(host, port=port, timeout=timeout, retries=0)
        self._turn = threading.Lock()

    def read(self, address: int, kind: Kind, count: int = 1) -> tuple[float, ...]:
        words = count * struct.calcsize(kind) // 2
        try:
            with self._turn:
                reply = self._client.read_holding_registers(address, count=words)
        except (ModbusException, OSError) as error:
            raise self._lost() from error
        if reply.isError() or len(reply.registers) != words:
            raise InstrumentError(
                f"The T7 refused to give register {address}. Check that it is a T7, and its firmware."
            )
        return struct.unpack(f">{count}{kind}", struct.pack(f">{words}H", *reply.registers))

    def write(self, address: int, kind: Kind, value: float) -> None:
        data = struct.pack(f">{kind}", value)
        try:
            with self._turn:
                reply = self._client.write_registers(address, list(struct.unpack(f">{len(data) // 2}H", data)))
        except (ModbusException, OSError) as error:
            raise self._lost() from error
        if reply.isError():
            raise InstrumentError(f"The T7 refused {value:g} for register {address}. Check the rate and the channels.")

    def close(self) -> None:
        self._client.close()

    def _lost(self) -> InstrumentError:
        self._client.close()  # so that a late reply answers nothing
        return InstrumentError(f"The T7 at {self._address} does not answer. Check its cable, and daq.address.")
