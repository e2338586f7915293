"""An NI DAQ through nidaqmx: hardware-timed, continuous, local or behind NI's gRPC server."""

from collections.abc import Sequence
from typing import Any

import nidaqmx
import numpy as np
from nidaqmx import constants as ni
from nidaqmx.stream_readers import AnalogMultiChannelReader

from drivers.clock import Clock, ComputerClock
from drivers.interfaces import AnalogOutput, Input, InstrumentError, Reading, Sampling
from drivers.ni.alignment import Alignment, Values
from drivers.ni.channels import add_channel
from drivers.ni.driver import CALL_DEADLINE, SET_UP_DEADLINE, ChassisExpired, NiDriver
from drivers.ni.modules import DELTA_SIGMA_DELAY, is_delta_sigma, refuse_repeats, slow_module
from drivers.ni.outputs import TimedOutputs, write_zero
from drivers.ni.watchdog import EnableLine

BUFFER_SECONDS = 30
LONGEST_SLEEP = 0.1


class NiDaq:
    """The `Daq` protocol says what each method does."""

    def __init__(self, grpc_address: str | None = None, clock: Clock | None = None) -> None:
        self._driver = NiDriver(grpc_address)
        self._clock = clock or ComputerClock()
        self._enable: EnableLine | None = None
        self._outputs: TimedOutputs | None = None
        self._task: Any = None
        self._reports_open = False
        self._products: dict[str, str] = {}

    def describe(self, inputs: Sequence[Input]) -> str:
        try:
            return self._describe(inputs)
        except ChassisExpired:
            self._reset_chassis(list(_by_device(inputs)))
            return self._describe(inputs)

    def prepare(self, sampling: Sampling) -> float:
        self._sampling = sampling
        try:
            return self._prepare()
        except ChassisExpired:
            self._reset_chassis(list(_by_device(sampling.inputs)))
            return self._prepare()

    def start(self) -> None:
        try:
            self._start()
        except ChassisExpired:
            queued = self._outputs.before_start if self._outputs else []
            self._reset_chassis(list(_by_device(self._sampling.inputs)))
            self._prepare()
            for volts in queued:
                self.write(volts)
            self._start()

    def read(self, least: int, timeout: float) -> Reading:
        deadline = self._clock.now() + timeout
        with self._driver.calls(timeout + CALL_DEADLINE):
            values = self._alignment.push(self._read(self._alignment.needed_for(least), deadline))
            while not values.size:
                values = self._alignment.push(self._read(self._alignment.needed_for(1), deadline))
            return Reading(values, self._open_inputs())

    def write(self, volts: Values) -> None:
        assert self._outputs
        with self._driver.calls(CALL_DEADLINE):
            self._outputs.write(volts)

    def zero(self, output: AnalogOutput) -> None:
        if self._outputs:
            self._outputs.stop_analog()
        try:
            write_zero(self._driver, output)
        except ChassisExpired:
            if self._task is None:  # otherwise a reset would cost the samples that have not been read
                self._reset_chassis([output.physical.split("/")[0]])

    def inhibit(self) -> None:
        if self._enable:
            self._enable.drop()

    def stop(self) -> None:
        self.inhibit()
        self._driver.discard(self._task)
        self._task = None
        outputs = self._outputs
        self._outputs = None
        if outputs:
            outputs.close()
            if outputs.analog:
                self.zero(outputs.analog)

    def close(self) -> None:
        self.stop()
        self._driver.close()

    def _describe(self, inputs: Sequence[Input]) -> str:
        with self._driver.calls(SET_UP_DEADLINE):
            return ", ".join(f"{device} ({self._product(device)})" for device in _by_device(inputs))

    def _reset_chassis(self, modules: list[str]) -> None:
        """After its watchdog has expired, a CompactDAQ refuses everything until it is reset."""
        self.stop()
        if self._enable:
            self._enable.discard()
        with self._driver.calls(SET_UP_DEADLINE):
            self._driver.reset_chassis_of(modules)

    def _prepare(self) -> float:
        self.stop()
        if self._enable:
            self._enable.discard()
            self._enable = None
        try:
            with self._driver.calls(SET_UP_DEADLINE):
                rate = self._configure(self._sampling.inputs, self._sampling.rate)
                if self._sampling.output or self._sampling.pulses:
                    device = _device(self._sampling.inputs[0])
                    self._outputs = TimedOutputs(self._driver)
                    self._outputs.configure(self._sampling, self._driver.chassis_of(device) or device)
                if self._sampling.watchdog:
                    self._enable = EnableLine(self._driver, self._sampling.watchdog)
                    self._enable.lift()
                return rate
        except InstrumentError:
            self.stop()
            raise

    def _configure(self, inputs: Sequence[Input], wanted_rate: float) -> float:
        task = self._driver.task(min(wanted.physical for wanted in inputs))
        self._task = task
        products = [self._product(_device(wanted)) for wanted in inputs]
        for wanted, product in zip(inputs, products, strict=True):
            module = slow_module(product)
            add_channel(task, wanted, has_timing_modes=module is not None and module.high_speed is not None)
        least_buffer = max(1000, round(BUFFER_SECONDS * wanted_rate))
        continuous = ni.AcquisitionType.CONTINUOUS
        task.timing.cfg_samp_clk_timing(wanted_rate, sample_mode=continuous, samps_per_chan=least_buffer)
        self._hardware_rate = float(task.timing.samp_clk_rate)
        task.in_stream.input_buf_size = max(1000, round(BUFFER_SECONDS * self._hardware_rate))

        delays = [DELTA_SIGMA_DELAY if is_delta_sigma(product) else 0 for product in products]
        group = max(1, round(self._hardware_rate / wanted_rate)) if any(delays) else 1
        self._alignment = Alignment(delays, group)
        rate = self._hardware_rate / group
        for device, its_inputs in _by_device(inputs).items():
            refuse_repeats(device, self._product(device), its_inputs, rate)

        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # it would ask the driver for the channel count on every read
        self._reports_open = any(wanted.kind == "thermocouple" for wanted in inputs)
        return rate

    def _start(self) -> None:
        with self._driver.calls(SET_UP_DEADLINE):
            if self._enable:
                self._enable.feed_in_start_up()
            if self._outputs:
                self._outputs.start()  # first, since they wait for the inputs' start
            self._task.start()

    def _read(self, least: int, deadline: float) -> Values:
        stream = self._task.in_stream
        self._feed()
        waiting = stream.avail_samp_per_chan
        if waiting < least:
            self._sleep_until(min(self._clock.now() + (least - waiting - 0.5) / self._hardware_rate, deadline))
            waiting = stream.avail_samp_per_chan
        # A read that times out swallows the samples that did come, so it never waits for more than one.
        values = np.empty((len(self._sampling.inputs), max(1, waiting)))
        self._reader.read_many_sample(values, values.shape[1], max(deadline - self._clock.now(), 0.001))
        return values

    def _sleep_until(self, due: float) -> None:
        """At a slow rate the wait for a sample can outlast the watchdog, so it is fed on the way."""
        longest = self._enable.longest_fast if self._enable else LONGEST_SLEEP
        while (left := due - self._clock.now()) > longest:
            self._clock.sleep(longest)
            self._feed()
        self._clock.sleep(left)

    def _feed(self) -> None:
        if self._enable:
            self._enable.feed()

    def _open_inputs(self) -> tuple[str, ...]:
        if not self._reports_open:
            return ()
        stream = self._task.in_stream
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
    devices: dict[str, list[Input]] = {}
    for wanted in inputs:
        devices.setdefault(_device(wanted), []).append(wanted)
    return devices
