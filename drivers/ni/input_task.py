"""The inputs of a rig, shared out among nidaqmx tasks: one for each chassis or device, and one for its slow modules."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from nidaqmx import constants as ni
from nidaqmx.errors import DaqError
from nidaqmx.stream_readers import AnalogMultiChannelReader

from drivers.interfaces import Input, InstrumentError
from drivers.ni.alignment import Alignment, Values
from drivers.ni.channels import add_channel
from drivers.ni.driver import NiDriver
from drivers.ni.modules import delay_samples, scan_seconds, slow_module

BUFFER_SECONDS = 30
"""The DAQ's buffer outlasts any pause of the computer that the guards would survive."""
SECOND_DEVICE_RATE = 1000.0
"""A second device samples this fast if it can, so that its clock is known to a millisecond."""


@dataclass(frozen=True)
class Share:
    """The inputs of one task."""

    inputs: list[Input]
    rate: float
    slow_scan: float = 0.0
    """The seconds that its slowest module takes for new values, if that is too slow for the rig's rate."""


def device_of(wanted: Input) -> str:
    return wanted.physical.strip("/").split("/")[0]


def by_device(inputs: Sequence[Input]) -> dict[str, list[Input]]:
    devices: dict[str, list[Input]] = {}
    for wanted in inputs:
        devices.setdefault(device_of(wanted), []).append(wanted)
    return devices


def share_out(driver: NiDriver, inputs: Sequence[Input], rate: float) -> list[Share]:
    """Return the tasks. The first has the voltage, or else the first fast input, and its clock is the run's."""
    groups: dict[tuple[str, bool], list[tuple[list[Input], float]]] = {}
    devices = by_device(sorted(inputs, key=lambda wanted: wanted.name != "voltage"))
    scans = {name: scan_seconds(driver.device(name), driver.product(name), its) for name, its in devices.items()}
    for name, its in devices.items():
        is_slow = rate * scans[name] > 1.0001
        if is_slow and (any(wanted.must_be_fast for wanted in its) or rate * min(scans.values()) > 1.0001):
            raise _too_slow(f"{name} ({driver.product(name)})", its, 1 / scans[name], rate)
        groups.setdefault((driver.chassis_of(name) or name, is_slow), []).append((its, scans[name]))
    shares: list[Share] = []
    for (_, is_slow), members in sorted(groups.items(), key=lambda group: group[0][1]):
        its = [wanted for wanted in inputs if any(wanted in member for member, _ in members)]
        scan = max(scan for _, scan in members)
        if is_slow:
            shares.append(Share(its, 1 / scan, slow_scan=scan))
        else:
            shares.append(Share(its, max(rate, 1 / max(2 * scan, 1 / SECOND_DEVICE_RATE)) if shares else rate))
    if any(wanted.name == "current" for share in shares[1:] for wanted in share.inputs):
        raise InstrumentError("The power needs the voltage and the current on one clock. Wire both to one chassis.")
    return shares


def _too_slow(device: str, inputs: Sequence[Input], fastest: float, rate: float) -> InstrumentError:
    names = " and the ".join([wanted.name for wanted in inputs if wanted.must_be_fast] or [inputs[0].name])
    mode = ", or set high_resolution = false" if inputs[0].high_resolution else ""
    lower = ", or lower the rate" if fastest >= 5 else ""
    return InstrumentError(
        f"{device} gives new samples of these channels at {fastest:.3g} Hz at most, and would repeat them at "
        f"{rate:g} Hz. Move the {names} to a faster module{mode}{lower}."
    )


class InputTask:
    """One continuous task. Its samples are free of its filters' delays, and at about the rate of its share."""

    def __init__(self, driver: NiDriver, share: Share) -> None:
        self.share = share
        self._driver = driver
        self.task: Any = driver.task(min(wanted.physical for wanted in share.inputs))
        self._reports_open = any(wanted.kind == "thermocouple" for wanted in share.inputs)

    def configure(self) -> None:
        task = self.task
        share = self.share
        devices = [device_of(wanted) for wanted in share.inputs]
        products = [self._driver.product(device) for device in devices]
        channels = []
        for wanted, module in zip(share.inputs, map(slow_module, products), strict=True):
            channels.append(add_channel(task, wanted, has_timing_modes=bool(module and module.high_speed)))
        least_buffer = max(1000, round(BUFFER_SECONDS * share.rate))
        task.timing.cfg_samp_clk_timing(
            share.rate, sample_mode=ni.AcquisitionType.CONTINUOUS, samps_per_chan=least_buffer
        )
        self.hardware_rate = float(task.timing.samp_clk_rate)
        task.in_stream.input_buf_size = max(1000, round(BUFFER_SECONDS * self.hardware_rate))
        delays = [
            delay_samples(self._driver.device(device), product, channel, self.hardware_rate)
            for device, product, channel in zip(devices, products, channels, strict=True)
        ]
        group = max(1, round(self.hardware_rate / share.rate))
        self.alignment = Alignment(delays, group)
        self.rate = self.hardware_rate / group
        self.first_time = (group - 1) / 2 / self.hardware_rate
        """The seconds from its start to the middle of its first sample."""
        self.delay = max(delays) / self.hardware_rate + self.first_time
        """The seconds from a sample's time to its being there to read."""
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False  # it would ask the driver for the channel count on every read

    @property
    def waiting(self) -> int:
        """How many of the hardware's samples can be read at once."""
        return int(self.task.in_stream.avail_samp_per_chan)

    def read(self, count: int, timeout: float) -> Values:
        """Read so many of the hardware's samples, and return the aligned ones that they complete."""
        values = np.empty((len(self.share.inputs), count))
        if count:
            self._reader.read_many_sample(values, count, timeout)
        return self.alignment.push(values)

    def open_inputs(self) -> list[str]:
        if not self._reports_open:
            return []
        stream = self.task.in_stream
        try:
            # The flag clears itself, and must be read before the list.
            return list(stream.open_thrmcpl_chans) if stream.open_thrmcpl_chans_exist else []
        except DaqError:
            self._reports_open = False  # not every module has the flag; an open input still reads out of range
            return []
