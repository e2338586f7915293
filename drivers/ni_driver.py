"""NI's driver, on this computer or another: its tasks, its devices, and its errors in our words."""

import hashlib
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import nidaqmx
import nidaqmx.system
from nidaqmx.system.watchdog import WatchdogTask

from drivers.interfaces import DaqOverflow, DaqTimeout, InstrumentError

SET_UP_DEADLINE, CALL_DEADLINE = 30.0, 0.25
REMEDIES = {
    -50103: "Another program has reserved it; close that program",
    -201003: "Check its cable and power",
}


class NiDriver:
    def __init__(self, grpc_address: str | None) -> None:
        self._remote: Any = None
        if grpc_address:
            try:
                from drivers.ni_remote import RemoteDevices
            except ImportError:
                raise InstrumentError('A remote DAQ needs gRPC. Install it: pip install "nidaqmx[grpc]"') from None
            self._remote = RemoteDevices(grpc_address)

    def device(self, name: str) -> Any:
        return nidaqmx.system.Device(name, grpc_options=self._remote and self._remote.options(""))

    def task(self, purpose: str) -> Any:
        return self._fresh(purpose, lambda name, options: nidaqmx.Task(name, grpc_options=options))

    def watchdog(self, device: str, timeout: float) -> Any:
        return self._fresh(device, lambda name, options: WatchdogTask(device, name, timeout, grpc_options=options))

    def discard(self, task: Any) -> None:
        if task is not None:
            with suppress(InstrumentError), self.calls(1.0):
                task.close()

    def close(self) -> None:
        if self._remote:
            self._remote.close()

    @contextmanager
    def calls(self, deadline: float) -> Iterator[None]:
        """Within this, each remote call has a deadline, and every failure is an `InstrumentError`."""
        if self._remote:
            outer, self._remote.deadline = self._remote.deadline, deadline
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
        finally:
            if self._remote:
                self._remote.deadline = outer

    def _fresh(self, purpose: str, make: Callable[[str, Any], Any]) -> Any:
        if not self._remote:
            return make("", None)
        # A server keeps the task of a program that died, and the devices reserved with it. So a task's name is the
        # same each time, and opening and closing that name first clears what this computer left behind.
        name = "heater-rig-" + hashlib.sha256(f"{socket.gethostname()} {purpose}".encode()).hexdigest()[:16]
        make(name, self._remote.options(name)).close()
        return make(name, self._remote.options(name))
