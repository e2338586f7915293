"""An NI DAQ through nidaqmx: hardware-timed, continuous, local or behind NI's gRPC server."""

import time
from collections.abc import Sequence
from typing import Any

import nidaqmx
import numpy as np
from nidaqmx import constants as ni
from nidaqmx.stream_readers import AnalogMultiChannelReader

from drivers.interfaces import Input, InstrumentError, Reading, Watchdog
from drivers.ni_channels import add_channel
from drivers.ni_driver import CALL_DEADLINE, SET_UP_DEADLINE, NiDriver
from drivers.ni_modules import refuse_repeats, slow_module
from drivers.ni_watchdog import EnableLine

BUFFER_SECONDS = 30


class NiDaq:
    def __init__(self, grpc_address: str | None = None) -> None:
        self._driver = NiDriver(grpc_address)
        self._enable = EnableLine(self._driver)
        self._task: Any = None
        self._reports_open = False
        self._products: dict[str, str] = {}

    def describe(self, inputs: Sequence[Input]) -> str:
        with self._driver.calls(SET_UP_DEADLINE):
            return ", ".join(f"{device} ({self._product(device)})" for device in _by_device(inputs))

    def start(self, inputs: Sequence[Input], rate: float, watchdog: Watchdog | None = None) -> float:
        self.stop()
        try:
            with self._driver.calls(SET_UP_DEADLINE):
                return self._start(inputs, rate, watchdog)
        except InstrumentError:
            self.stop()
            raise

    def read(self, least: int, timeout: float) -> Reading:
        with self._driver.calls(timeout + CALL_DEADLINE):
            stream = self._task.in_stream
            waiting = stream.avail_samp_per_chan
            if waiting < least > 1:
                pause = min((least - waiting) / self._rate, timeout)
                time.sleep(pause)
                waiting, timeout = stream.avail_samp_per_chan, timeout - pause
            # A read that times out swallows the samples that did come, so it never waits for more than one.
            values = np.empty((self._channels, max(1, waiting)))
            self._reader.read_many_sample(values, values.shape[1], timeout)
            self._enable.keep_alive()
            return Reading(values, self._open_inputs(stream))

    def inhibit(self) -> None:
        self._enable.drop()

    def now(self) -> float:
        return time.monotonic()

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def stop(self) -> None:
        self.inhibit()
        task, self._task = self._task, None
        self._driver.discard(task)

    def close(self) -> None:
        self.stop()
        self._driver.close()

    def _start(self, inputs: Sequence[Input], rate: float, watchdog: Watchdog | None) -> float:
        if watchdog:
            self._enable.prepare(watchdog)  # first, since it may have to reset the chassis
        task = self._task = self._driver.task(min(wanted.physical for wanted in inputs))
        for wanted in inputs:
            module = slow_module(self._product(_device(wanted)))
            add_channel(task, wanted, has_timing_modes=module is not None and module.high_speed is not None)
        buffer = max(1000, round(BUFFER_SECONDS * rate))
        task.timing.cfg_samp_clk_timing(rate, sample_mode=ni.AcquisitionType.CONTINUOUS, samps_per_chan=buffer)
        task.in_stream.input_buf_size = buffer
        self._rate = float(task.timing.samp_clk_rate)
        for device, its_inputs in _by_device(inputs).items():
            refuse_repeats(device, self._product(device), its_inputs, self._rate)
        self._reader, self._channels = AnalogMultiChannelReader(task.in_stream), len(inputs)
        self._reader.verify_array_shape = False  # it would ask the driver for the channel count on every read
        self._reports_open = any(wanted.kind == "thermocouple" for wanted in inputs)
        if watchdog:
            self._enable.lift()  # a CompactDAQ wants its watchdog running before any other task
        task.start()
        self._enable.keep_alive()
        return self._rate

    def _open_inputs(self, stream: Any) -> tuple[str, ...]:
        if self._reports_open:
            try:
                # The flag clears itself, and must be read before the list.
                return tuple(stream.open_thrmcpl_chans) if stream.open_thrmcpl_chans_exist else ()
            except nidaqmx.errors.DaqError:
                self._reports_open = False  # not every module has the flag; an open input still reads out of range
        return ()

    def _product(self, device: str) -> str:
        if device not in self._products:
            self._products[device] = self._driver.device(device).product_type
        return self._products[device]


def _device(wanted: Input) -> str:
    return wanted.physical.strip("/").split("/")[0]


def _by_device(inputs: Sequence[Input]) -> dict[str, list[Input]]:
    return {device: [i for i in inputs if _device(i) == device] for device in dict.fromkeys(map(_device, inputs))}
