"""The analog output and the counters that run beside an input task."""

from typing import Any

from nidaqmx import constants as ni
from nidaqmx.stream_writers import AnalogSingleChannelWriter

from drivers.interfaces import AnalogOutput, Pulses, Sampling
from drivers.ni.alignment import Values
from drivers.ni.driver import CALL_DEADLINE, NiDriver

BUFFER_SECONDS = 4
ZERO_DEADLINE = 1.0


class TimedOutputs:
    def __init__(self, driver: NiDriver) -> None:
        self._driver = driver
        self._analog_task: Any = None
        self._counters: list[Any] = []
        self._started = False
        self.analog: AnalogOutput | None = None
        self.before_start: list[Values] = []
        """What was queued before the start, in case that has to be done again."""

    def configure(self, sampling: Sampling, device: str) -> None:
        """`device` is the one whose inputs' start they wait for."""
        inputs_start = f"/{device}/ai/StartTrigger"
        self.analog = sampling.output
        if sampling.output:
            self._configure_analog(sampling.output, inputs_start)
        for pulses in sampling.pulses:
            self._add_counter(pulses, pulses.started_by or inputs_start)

    def start(self) -> None:
        for task in filter(None, [self._analog_task, *self._counters]):
            task.start()
        self._started = True

    def write(self, volts: Values) -> None:
        if not self._started:
            self.before_start.append(volts)
        self._writer.write_many_sample(volts, timeout=CALL_DEADLINE)

    def stop_analog(self) -> None:
        """The pin keeps its last value."""
        self._driver.discard(self._analog_task)
        self._analog_task = None

    def close(self) -> None:
        self.stop_analog()
        for task in self._counters:
            self._driver.discard(task)

    def _configure_analog(self, output: AnalogOutput, trigger: str) -> None:
        task = self._driver.task(output.physical)
        self._analog_task = task
        task.ao_channels.add_ao_voltage_chan(output.physical, min_val=0.0, max_val=output.highest)
        buffer = round(BUFFER_SECONDS * output.rate)
        task.timing.cfg_samp_clk_timing(output.rate, sample_mode=ni.AcquisitionType.CONTINUOUS, samps_per_chan=buffer)
        task.out_stream.output_buf_size = buffer  # otherwise the first write sets its size
        # By default a task that runs out of values plays its buffer again, which here would be old power.
        task.out_stream.regen_mode = ni.RegenerationMode.DONT_ALLOW_REGENERATION
        task.triggers.start_trigger.cfg_dig_edge_start_trig(trigger)
        self._writer = AnalogSingleChannelWriter(task.out_stream, auto_start=False)
        self._writer.verify_array_shape = False

    def _add_counter(self, pulses: Pulses, trigger: str) -> None:
        task = self._driver.task(pulses.counter)
        self._counters.append(task)
        low_time = 1 / pulses.rate - pulses.width if pulses.rate else pulses.width
        channel = task.co_channels.add_co_pulse_chan_time(
            pulses.counter, initial_delay=pulses.delay, low_time=low_time, high_time=pulses.width
        )
        channel.co_pulse_term = pulses.terminal
        if pulses.rate:
            task.timing.cfg_implicit_timing(sample_mode=ni.AcquisitionType.CONTINUOUS)
        task.triggers.start_trigger.cfg_dig_edge_start_trig(trigger)


def write_zero(driver: NiDriver, output: AnalogOutput) -> None:
    task = None
    try:
        with driver.calls(ZERO_DEADLINE):
            task = driver.task(output.physical)
            task.ao_channels.add_ao_voltage_chan(output.physical, min_val=0.0, max_val=output.highest)
            AnalogSingleChannelWriter(task.out_stream, auto_start=True).write_one_sample(0.0, timeout=CALL_DEADLINE)
    finally:
        driver.discard(task)
