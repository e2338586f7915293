"""An NI DAQ through nidaqmx: hardware-timed, continuous, local or behind NI's gRPC server."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import nidaqmx
import nidaqmx.system
import numpy as np
from nidaqmx import constants as ni
from nidaqmx.stream_readers import AnalogMultiChannelReader
from nidaqmx.system.watchdog import DOExpirationState, WatchdogTask

from drivers.interfaces import DaqOverflow, DaqTimeout, Input, InstrumentError, Reading, Watchdog
from drivers.ni_channels import add_channel
from drivers.ni_modules import refuse_repeats, slow_module

BUFFER_SECONDS = 30
SET_UP_DEADLINE, CALL_DEADLINE = 30.0, 0.25
REMEDIES = {
    -50103: "Another program has reserved it; close that program",
    -201003: "Check its cable and power",
}


class NiDaq:
    def __init__(self, grpc_address: str | None = None) -> None:
        self._remote: Any = None
        if grpc_address:
            try:
                from drivers.ni_remote import RemoteDevices
            except ImportError:
                raise InstrumentError('A remote DAQ needs gRPC. Install it: pip install "nidaqmx[grpc]"') from None
            self._remote = RemoteDevices(grpc_address)
        self._task: Any = None
        self._enable: Any = None
        self._watchdog: Any = None
        self._reports_open = False
        self._products: dict[str, str] = {}

    def describe(self, inputs: Sequence[Input]) -> str:
        with self._translated(SET_UP_DEADLINE):
            return ", ".join(f"{device} ({self._product(device)})" for device in _by_device(inputs))

    def start(self, inputs: Sequence[Input], rate: float, watchdog: Watchdog | None = None) -> float:
        self.stop()
        try:
            with self._translated(SET_UP_DEADLINE):
                return self._start(inputs, rate, watchdog)
        except InstrumentError:
            self.stop()
            raise

    def read(self, least: int, timeout: float) -> Reading:
        with self._translated(timeout + CALL_DEADLINE):
            stream = self._task.in_stream
            values = np.empty((self._channels, max(least, stream.avail_samp_per_chan)))
            self._reader.read_many_sample(values, values.shape[1], timeout)
            if self._watchdog is not None:
                self._watchdog.reset_timer()
            return Reading(values, self._open_inputs(stream))

    def inhibit(self) -> None:
        # If the write fails, the watchdog drops the line by itself, since it is no longer reset.
        watchdog, self._watchdog = self._watchdog, None
        if watchdog is not None:
            with suppress(InstrumentError), self._translated(CALL_DEADLINE):
                self._enable.write(False)
                watchdog.stop()
                watchdog.close()

    def now(self) -> float:
        return time.monotonic()

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def stop(self) -> None:
        self.inhibit()
        tasks, self._task, self._enable = (self._task, self._enable), None, None
        for task in tasks:
            if task is not None:
                with suppress(InstrumentError), self._translated(1.0):
                    task.close()

    def close(self) -> None:
        self.stop()
        if self._remote:
            self._remote.close()

    def _start(self, inputs: Sequence[Input], rate: float, watchdog: Watchdog | None) -> float:
        task = self._task = nidaqmx.Task(grpc_options=self._options())
        for wanted in inputs:
            module = slow_module(self._product(_device(wanted)))
            add_channel(task, wanted, has_timing_modes=module is not None and module.high_speed is not None)
        buffer = max(1000, round(BUFFER_SECONDS * rate))
        task.timing.cfg_samp_clk_timing(rate, sample_mode=ni.AcquisitionType.CONTINUOUS, samps_per_chan=buffer)
        task.in_stream.input_buf_size = buffer
        given = float(task.timing.samp_clk_rate)
        for device, its_inputs in _by_device(inputs).items():
            refuse_repeats(device, self._product(device), its_inputs, given)
        self._reader, self._channels = AnalogMultiChannelReader(task.in_stream), len(inputs)
        self._reader.verify_array_shape = False  # it would ask the driver for the channel count on every read
        self._reports_open = any(wanted.kind == "thermocouple" for wanted in inputs)
        if watchdog:
            self._start_watchdog(watchdog)  # a CompactDAQ wants it running before any other task
        task.start()
        if self._watchdog is not None:
            self._watchdog.reset_timer()
        return given

    def _start_watchdog(self, wanted: Watchdog) -> None:
        self._enable = nidaqmx.Task(grpc_options=self._options())
        self._enable.do_channels.add_do_chan(wanted.line)
        self._watchdog = WatchdogTask(wanted.device, timeout=wanted.timeout, grpc_options=self._options())
        self._watchdog.cfg_watchdog_do_expir_states([DOExpirationState(wanted.line, ni.Level.LOW)])
        self._watchdog.start()
        self._enable.write(True)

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
            self._products[device] = nidaqmx.system.Device(device, grpc_options=self._options()).product_type
        return self._products[device]

    def _options(self) -> Any:
        return self._remote.options() if self._remote else None

    @contextmanager
    def _translated(self, deadline: float) -> Iterator[None]:
        if self._remote:
            self._remote.deadline = deadline
        try:
            yield
        except (nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError) as error:
            raise InstrumentError(
                "NI's driver is not on this computer. Install NI-DAQmx (python -m nidaqmx installdriver), "
                "or set daq.grpc_address in the rig file to a computer that has it."
            ) from error
        except nidaqmx.errors.Error as error:  # RpcError is no DaqError
            code = getattr(error, "error_code", 0)
            if code == -200279:
                raise DaqOverflow("The DAQ's buffer overflowed (-200279), and samples were overwritten.") from error
            if code == -200284:
                raise DaqTimeout("The DAQ did not deliver the samples that were due (-200284).") from error
            cause = (str(error).strip().splitlines() or [type(error).__name__])[0].rstrip(".")
            remedy = REMEDIES.get(code, "Check its connection, and [daq] and the channels in the rig file")
            raise InstrumentError(f"The DAQ failed: {cause}{f' ({code})' if code else ''}. {remedy}.") from error


def _device(wanted: Input) -> str:
    return wanted.physical.strip("/").split("/")[0]


def _by_device(inputs: Sequence[Input]) -> dict[str, list[Input]]:
    return {device: [i for i in inputs if _device(i) == device] for device in dict.fromkeys(map(_device, inputs))}
