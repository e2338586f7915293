"""The digital line that enables the supply, under the DAQ's hardware watchdog."""

import threading
from contextlib import suppress
from typing import Any

from nidaqmx import constants as ni
from nidaqmx.errors import DaqError
from nidaqmx.stream_writers import DigitalSingleChannelWriter
from nidaqmx.system.watchdog import DOExpirationState

from drivers.clock import ComputerClock
from drivers.interfaces import InstrumentError, Watchdog
from drivers.ni.driver import CALL_DEADLINE, SET_UP_DEADLINE, NiDriver

GROUP_WITHOUT_STATES = -201481
LINES_WITHOUT_STATES = -209813


class EnableLine:
    """High from `lift` to `drop`, for as long as it is fed."""

    def __init__(self, driver: NiDriver, wanted: Watchdog) -> None:
        self._driver = driver
        self._wanted = wanted
        self._watchdog: Any = None
        self._line: Any = None
        self._high = False
        self._turn = threading.RLock()
        self._start_up_over = threading.Event()

    @property
    def longest_fast(self) -> float:
        """Seconds that may safely pass between two feeds."""
        return self._wanted.timeout / 4

    def lift(self) -> None:
        """No other task may be running: a CompactDAQ would refuse to start its watchdog."""
        wanted = self._wanted
        self._line = self._driver.task(wanted.line)
        self._line.do_channels.add_do_chan(wanted.line)
        self._writer = DigitalSingleChannelWriter(self._line.out_stream, auto_start=True)
        try:
            self._start_watchdog([wanted.line])
        except DaqError as error:
            if error.error_code not in (GROUP_WITHOUT_STATES, LINES_WITHOUT_STATES):
                raise
            self._driver.discard(self._watchdog)
            self._start_watchdog(self._lines_beside(error.error_code))
        # `expired` can be read only once the task runs. An X Series device starts, but keeps its lines locked.
        if self._watchdog.expired:
            self._watchdog.clear_expiration()
        self._high = True
        threading.Thread(target=self._feed_through_start_up, daemon=True).start()
        self._writer.write_one_sample_one_line(True)

    def feed(self) -> None:
        """Reset the watchdog's timer, and end the feeding that carried it through the start-up."""
        self._start_up_over.set()
        self.feed_in_start_up()

    def feed_in_start_up(self) -> None:
        with self._turn:
            if self._high:
                self._watchdog.reset_timer()

    def drop(self) -> None:
        """If the write fails, the watchdog is left running, and drops the line by itself."""
        self._start_up_over.set()
        with self._turn, suppress(InstrumentError), self._driver.calls(CALL_DEADLINE):
            if self._high:
                self._high = False
                self._writer.write_one_sample_one_line(False, timeout=CALL_DEADLINE)
                self._watchdog.stop()
                self.discard()

    def discard(self) -> None:
        self._driver.discard(self._watchdog)
        self._driver.discard(self._line)
        self._watchdog = None
        self._line = None

    def _start_watchdog(self, lines: list[str]) -> None:
        self._watchdog = self._driver.watchdog(self._wanted.device, self._wanted.timeout)
        self._watchdog.cfg_watchdog_do_expir_states([DOExpirationState(line, ni.Level.LOW) for line in lines])
        self._watchdog.start()

    def _lines_beside(self, refusal: int) -> list[str]:
        """Return the lines that a device wants safe states for: the enable line's group of four, or all that it has."""
        port, _, number = self._wanted.line.rpartition("line")
        if refusal == GROUP_WITHOUT_STATES and number.isdigit():
            return [f"{port}line{int(number) // 4 * 4 + place}" for place in range(4)]
        return list(self._driver.device(self._wanted.line.strip("/").split("/")[0]).do_lines.channel_names)

    def _feed_through_start_up(self) -> None:
        """A slow module converts once while its task starts, and the supply and the run file take time too."""
        clock = ComputerClock()
        until = clock.now() + SET_UP_DEADLINE
        with suppress(InstrumentError), self._driver.calls(CALL_DEADLINE):
            while not self._start_up_over.wait(self.longest_fast) and clock.now() < until:
                self.feed_in_start_up()
