"""An NI DAQ through nidaqmx: hardware-timed, continuous, local or behind NI's gRPC server."""

from collections.abc import Sequence

import numpy as np

from drivers.clock import Clock, ComputerClock
from drivers.interfaces import AnalogOutput, DaqTimeout, Input, InstrumentError, Reading, Sampling, SlowInput
from drivers.ni.alignment import Follower, Values
from drivers.ni.driver import CALL_DEADLINE, SET_UP_DEADLINE, ChassisExpired, NiDriver
from drivers.ni.input_task import InputTask, by_device, device_of, share_out
from drivers.ni.outputs import TimedOutputs, write_zero
from drivers.ni.watchdog import EnableLine

LONGEST_SLEEP = 0.1


class NiDaq:
    """The `Daq` protocol says what each method does."""

    def __init__(self, grpc_address: str | None = None, clock: Clock | None = None) -> None:
        self._driver = NiDriver(grpc_address)
        self._clock = clock or ComputerClock()
        self._enable: EnableLine | None = None
        self._outputs: TimedOutputs | None = None
        self._tasks: list[InputTask] = []
        """The first has the run's clock, and the others follow it."""
        self.slow_inputs: dict[str, SlowInput] = {}

    def describe(self, inputs: Sequence[Input]) -> str:
        try:
            return self._describe(inputs)
        except ChassisExpired:
            self._reset_chassis(list(by_device(inputs)))
            return self._describe(inputs)

    def prepare(self, sampling: Sampling) -> float:
        self._sampling = sampling
        try:
            return self._prepare()
        except ChassisExpired:
            self._reset_chassis(list(by_device(sampling.inputs)))
            return self._prepare()

    def start(self) -> None:
        try:
            self._start()
        except ChassisExpired:
            queued = self._outputs.before_start if self._outputs else []
            self._reset_chassis(list(by_device(self._sampling.inputs)))
            self._prepare()
            for volts in queued:
                self.write(volts)
            self._start()

    def read(self, least: int, timeout: float) -> Reading:
        deadline = self._clock.now() + timeout
        with self._driver.calls(timeout + CALL_DEADLINE):
            values = self._with_followers(self._read(least, deadline))
            while not values.size:
                if self._unmatched.size and self._clock.now() > deadline:
                    raise DaqTimeout("A second device of the DAQ did not deliver the samples that were due.")
                values = self._with_followers(self._read(1, deadline))
            return Reading(values, tuple(name for task in self._tasks for name in task.open_inputs()))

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
            if not self._tasks:  # otherwise a reset would cost the samples that have not been read
                self._reset_chassis([output.physical.split("/")[0]])

    def inhibit(self) -> None:
        if self._enable:
            self._enable.drop()

    def stop(self) -> None:
        self.inhibit()
        while self._tasks:
            self._driver.discard(self._tasks.pop().task)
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
            return ", ".join(f"{device} ({self._driver.product(device)})" for device in by_device(inputs))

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
                    device = device_of(self._tasks[0].share.inputs[0])
                    self._outputs = TimedOutputs(self._driver)
                    self._outputs.configure(self._sampling, self._driver.chassis_of(device) or device)
                if self._sampling.watchdog:
                    self._enable = EnableLine(self._driver, self._sampling.watchdog)
                    self._enable.lift()
                return rate
        except InstrumentError:
            self.stop()
            raise

    def _configure(self, inputs: Sequence[Input], rate: float) -> float:
        for share in share_out(self._driver, inputs, rate):
            self._tasks.append(InputTask(self._driver, share))
            self._tasks[-1].configure()
        self.slow_inputs = {
            wanted.name: SlowInput(period=1 / task.rate, age=task.share.slow_scan)
            for task in self._tasks
            for wanted in task.share.inputs
            if task.share.slow_scan
        }
        order = [wanted for task in self._tasks for wanted in task.share.inputs]
        self._rows = [order.index(wanted) for wanted in inputs]
        return self._tasks[0].rate

    def _start(self) -> None:
        started = []
        with self._driver.calls(SET_UP_DEADLINE):
            if self._enable:
                self._enable.feed_in_start_up()
            for task in reversed(self._tasks):  # the first one last, so that the others have values from its start
                if task is self._tasks[0] and self._outputs:
                    self._outputs.start()  # they wait for the inputs' start
                task.task.start()
                started.append(self._clock.now())
        zero = started[-1] + self._tasks[0].first_time
        self._followers = [
            Follower(len(task.share.inputs), task.rate, at + task.first_time - zero, bool(task.share.slow_scan))
            for task, at in zip(self._tasks[1:], reversed(started[:-1]), strict=True)
        ]
        self._unmatched = np.empty((len(self._tasks[0].share.inputs), 0))
        self._given = 0

    def _read(self, least: int, deadline: float) -> Values:
        """Return the first task's new samples, once at least so many are due."""
        task = self._tasks[0]
        needed = task.alignment.needed_for(least)
        self._feed()
        waiting = task.waiting
        self._newest_age: float | None = None
        if waiting < needed:
            self._sleep_until(min(self._clock.now() + (needed - waiting - 0.5) / task.hardware_rate, deadline))
            waiting = task.waiting
            self._newest_age = 0.5 / task.hardware_rate if waiting else 0.0
        # A read that times out swallows the samples that did come, so it never waits for more than one.
        return task.read(max(1, waiting), max(deadline - self._clock.now(), 0.001))

    def _with_followers(self, fresh: Values) -> Values:
        """Return every input, for those of the first task's samples that all the other tasks have reached."""
        if not self._followers:
            return fresh
        first = self._tasks[0]
        self._unmatched = np.hstack([self._unmatched, fresh])
        times = (self._given + np.arange(self._unmatched.shape[1])) / first.rate
        for task, follower in zip(self._tasks[1:], self._followers, strict=True):
            follower.add(task.read(task.waiting, CALL_DEADLINE))
            if self._newest_age is not None and fresh.size:  # it was waited for, so its time tells the present
                follower.compare_clocks(times[-1] + self._newest_age + first.delay - task.delay)
        count = int(np.searchsorted(times, min(follower.known_until for follower in self._followers), side="right"))
        if not count:
            return np.empty((len(self._rows), 0))
        parts = [self._unmatched[:, :count], *(follower.at(times[:count]) for follower in self._followers)]
        self._unmatched = self._unmatched[:, count:]
        self._given += count
        return np.vstack(parts)[self._rows]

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
