"""The digital line that enables the supply, under the DAQ's hardware watchdog."""

from contextlib import suppress
from typing import Any

from nidaqmx import constants as ni
from nidaqmx.stream_writers import DigitalSingleChannelWriter
from nidaqmx.system.watchdog import DOExpirationState

from drivers.interfaces import InstrumentError, Watchdog
from drivers.ni_driver import CALL_DEADLINE, NiDriver


class EnableLine:
    def __init__(self, driver: NiDriver) -> None:
        self._driver = driver
        self._watchdog: Any = None
        self._line: Any = None
        self._high = False

    def prepare(self, wanted: Watchdog) -> None:
        self._release()
        self._watchdog = self._driver.watchdog(wanted.device, wanted.timeout)
        if self._watchdog.expired:  # a CompactDAQ then refuses its outputs until it is reset
            self._release()
            self._driver.device(wanted.device).reset_device()
            self._watchdog = self._driver.watchdog(wanted.device, wanted.timeout)
        self._watchdog.cfg_watchdog_do_expir_states([DOExpirationState(wanted.line, ni.Level.LOW)])
        self._line = self._driver.task(wanted.line)
        self._line.do_channels.add_do_chan(wanted.line)
        self._writer = DigitalSingleChannelWriter(self._line.out_stream, auto_start=True)

    def lift(self) -> None:
        self._watchdog.start()
        self._high = True
        self._writer.write_one_sample_one_line(True)

    def keep_alive(self) -> None:
        if self._high:
            self._watchdog.reset_timer()

    def drop(self) -> None:
        """If the write fails, the watchdog is left running, and drops the line by itself."""
        if self._high:
            self._high = False
            with suppress(InstrumentError), self._driver.calls(CALL_DEADLINE):
                self._writer.write_one_sample_one_line(False, timeout=CALL_DEADLINE)
                self._watchdog.stop()
                self._release()

    def _release(self) -> None:
        tasks, self._watchdog, self._line = (self._watchdog, self._line), None, None
        for task in tasks:
            self._driver.discard(task)
