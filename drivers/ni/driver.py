"""NI's driver, on this computer or another: its tasks, its devices, and its errors in our words."""

import hashlib
import re
import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import nidaqmx
import nidaqmx.system
from nidaqmx.system.watchdog import WatchdogTask

from drivers.interfaces import DaqOverflow, DaqTimeout, InstrumentError, OutputRanDry

SET_UP_DEADLINE = 30.0
CALL_DEADLINE = 0.25
"""Seconds for a remote call while sampling: half of the watchdog's usual timeout."""
OVERFLOW = -200279
TIMEOUT = -200284
CHASSIS_EXPIRED = -201478
RAN_DRY = (-200290, -200621, -200018)
REMEDIES = {
    -89136: "It cannot route that signal; choose another terminal or counter",
    -50103: "Another program has reserved it; close that program",
    -200644: "Its watchdog has expired; run again",
    -200662: "It has no watchdog; remove [daq.watchdog] from the rig file",
    -201003: "Check its cable and power",
    -201477: "Its watchdog cannot start while another program uses the chassis; close that program",
}


class ChassisExpired(InstrumentError):
    """A CompactDAQ's watchdog has expired."""


class NiDriver:
    def __init__(self, grpc_address: str | None) -> None:
        self._remote: Any = None
        self._products: dict[str, str] = {}
        if grpc_address:
            try:
                from drivers.ni.remote import RemoteDevices
            except ImportError:
                raise InstrumentError('A remote DAQ needs gRPC. Install it: pip install "nidaqmx[grpc]"') from None
            self._remote = RemoteDevices(grpc_address)

    def device(self, name: str) -> Any:
        return nidaqmx.system.Device(name, grpc_options=self._remote and self._remote.options(""))

    def inputs(self) -> dict[str, str]:
        """Return every analog input that the driver knows, with the product that has it. No device is opened."""
        system = nidaqmx.system.System(self._remote and self._remote.options(""))
        with self.calls(SET_UP_DEADLINE):
            return {
                name: self.product(device.name)
                for device in system.devices
                for name in device.ai_physical_chans.channel_names
            }

    def product(self, device: str) -> str:
        if device not in self._products:
            self._products[device] = self.device(device).product_type
        return self._products[device]

    def task(self, purpose: str) -> Any:
        return self._fresh(purpose, lambda name, options: nidaqmx.Task(name, grpc_options=options))

    def watchdog(self, device: str, timeout: float) -> Any:
        return self._fresh(device, lambda name, options: WatchdogTask(device, name, timeout, grpc_options=options))

    def reset_chassis_of(self, modules: list[str]) -> None:
        """Reset the chassis that hold these modules, which sets all their outputs to the power-up states."""
        for chassis in {self.chassis_of(module) for module in modules} - {""}:
            self.device(chassis).reset_device()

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
            outer = self._remote.deadline
            self._remote.deadline = deadline
        try:
            yield
        except (nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError) as error:
            raise InstrumentError(
                "NI's driver is not on this computer. Install NI-DAQmx (python -m nidaqmx installdriver), "
                "or set daq.grpc_address in the rig file to a computer that has it."
            ) from error
        except nidaqmx.errors.Error as error:  # RpcError is no DaqError
            raise _translated(error) from error
        finally:
            if self._remote:
                self._remote.deadline = outer

    def chassis_of(self, module: str) -> str:
        """Nothing for a device that is no module."""
        try:
            return str(self.device(module).compact_daq_chassis_device.name)
        except nidaqmx.errors.DaqError:
            # An expired chassis may refuse even this question. NI names a module after its chassis, unless renamed.
            match = re.fullmatch(r"(.+)Mod\d+", module)
            return match[1] if match else ""

    def _fresh(self, purpose: str, make: Callable[[str, Any], Any]) -> Any:
        if not self._remote:
            return make("", None)
        # A server keeps the task of a program that died, and the devices reserved with it. So a task's name is the
        # same each time, and opening and closing that name first clears what this computer left behind.
        name = "heater-rig-" + hashlib.sha256(f"{socket.gethostname()} {purpose}".encode()).hexdigest()[:16]
        make(name, self._remote.options(name)).close()
        return make(name, self._remote.options(name))


def _translated(error: Exception) -> InstrumentError:
    code = getattr(error, "error_code", 0)
    if code == OVERFLOW:
        return DaqOverflow(f"The DAQ's buffer overflowed ({code}), and samples were overwritten.")
    if code == TIMEOUT:
        return DaqTimeout(f"The DAQ did not deliver the samples that were due ({code}).")
    if code in RAN_DRY:
        return OutputRanDry(
            f"The analog output ran out of setpoints ({code}). Close programs that hold the computer up."
        )
    if code == CHASSIS_EXPIRED:
        return ChassisExpired(f"The DAQ's watchdog expired ({code}) and switched the supply off. Run again.")
    lines = str(error).strip().splitlines() or [type(error).__name__]
    cause = lines[0].rstrip(".")
    if code:
        cause += f" ({code})"
    remedy = REMEDIES.get(code, "Check its connection, and [daq] and the channels in the rig file")
    return InstrumentError(f"The DAQ failed: {cause}. {remedy}.")
