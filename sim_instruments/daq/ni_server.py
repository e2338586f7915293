"""The bench's DAQ as an NI gRPC Device Server on loopback, so that the real nidaqmx package can be run against it."""

import math
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as messages
from nidaqmx.utils import unflatten_channel_string

from sim_instruments.bench import Bench
from sim_instruments.daq.logic import DaqFault, DaqLogic
from sim_instruments.daq.ni_inputs import InputTask, SideClock, device_of
from sim_instruments.daq.ni_outputs import NiOutputs
from sim_instruments.daq.ni_products import DELTA_SIGMA_DELAY, coerced_rate, rate_limits
from sim_instruments.sensors import Wire

NO_DEVICE = -200220
NO_CHANNEL = -200170
RESERVED = -50103
UNSUPPORTED = -200452
NOT_RUNNING = -200983
FED_WHILE_EXPIRED = -200644
WRITTEN_WHILE_EXPIRED = -200678
OTHER_TASKS_RUNNING = -201477
CHASSIS_EXPIRED = -201478
NOT_ONE_CHASSIS = -200559
NO_TIMING_ENGINE = -200022
GROUP_WITHOUT_STATES = -201481
LINES_WITHOUT_STATES = -209813
CHASSIS_NAME = 0x29B7
INPUT_NAMES = 0x231E
OUTPUT_LINE_NAMES = 0x2322
OUTPUT_LINES = 8
LEAST_RATE = 0x298E
TIMING_ENGINES = 3
START_SECONDS = 0.001
"""From a task's first sample to the return of the call that started it: one frame of USB."""
CRYSTAL_ERROR = 1e-4
"""The share by which the clocks of two devices differ, if each is at an end of its 50 ppm."""
ACKNOWLEDGED = ("GetSystemInfoAttributeUInt32", "SetBufferAttributeUInt32", "CreateDOChan")
NEED_THE_HARDWARE = (
    "StartTask",
    "ReadAnalogF64",
    "GetReadAttributeUInt32",
    "WriteDigitalLines",
    "ControlWatchdogTask",
    "WriteAnalogF64",
    "WriteAnalogScalarF64",
)
Answer = dict[str, Any] | None


@dataclass
class WatchdogTask:
    timeout: float
    drops_the_line: bool = False
    running: bool = False


class NiServer(grpc.GenericRpcHandler):
    """`products` names each device. `wiring` says what is on each physical input, whatever the program believes.

    Like NI's server, it keeps a task, and the inputs that it reserves, until someone clears it. With a device whose
    name has "Mod" in it, it is a CompactDAQ; otherwise an X Series.
    """

    def __init__(self, bench: Bench, daq: DaqLogic, products: dict[str, str], wiring: dict[str, Wire]) -> None:
        self.bench = bench
        self.products = products
        self.wiring = wiring
        self.types: dict[str, str] = {}
        """The true type of the thermocouple on an input; the one that is asked for, if it is not given here."""
        self.has_open_flag = True
        self.requests: list[tuple[str, Any]] = []
        """Every call that sets something up."""
        self.daq = daq
        self._outputs = NiOutputs(daq)
        self._tasks: dict[str, InputTask] = {}
        self._watchdogs: dict[str, WatchdogTask] = {}
        self._sampling = ""
        self._side_clocks: dict[str, SideClock] = {}
        self.tells_delays = True
        """Whether it answers for a module's filter delay, which not every module's driver does."""
        self.wants_every_state = False
        """Whether its watchdog needs a safe state for every output line, as some devices' do."""
        self._answers = self._list_answers()
        self._server = grpc.server(ThreadPoolExecutor(4), handlers=[self])
        self.port = self._server.add_insecure_port("127.0.0.1:0")
        self.address = f"127.0.0.1:{self.port}"
        self._server.start()

    def close(self) -> None:
        self._server.stop(0).wait()

    def service(self, call: Any) -> Any:
        name = call.method.rpartition("/")[2]
        if name not in self._answers:
            return None
        request = getattr(messages, f"{name}Request")
        response = getattr(messages, f"{name}Response")
        return grpc.unary_unary_rpc_method_handler(
            partial(self._serve, name, response), request.FromString, response.SerializeToString
        )

    @property
    def _is_chassis(self) -> bool:
        return any("Mod" in device for device in self.products)

    def _list_answers(self) -> dict[str, Callable[[Any], Answer]]:
        return {
            **dict.fromkeys(ACKNOWLEDGED, lambda _: None),
            "GetSystemInfoAttributeString": lambda _: {"value": ", ".join(self.products)},  # the devices' names
            "GetDeviceAttributeString": self._describe,
            "GetDeviceAttributeDouble": self._rate_limit,
            "GetDeviceAttributeBool": lambda _: {"value": False},  # whether its channels convert at the same time
            "GetChanAttributeDouble": self._filter_delay,
            "ResetDevice": self._reset,
            "CreateTask": self._create,
            "GetTaskAttributeString": lambda request: {"value": request.task.name},
            "CreateAIVoltageChan": self._add_input,
            "CreateAIThrmcplChan": self._add_input,
            "CreateAIResistanceChan": self._add_input,
            "SetChanAttributeInt32": self._set_timing_mode,
            "CfgSampClkTiming": self._set_clock,
            "GetTimingAttributeDouble": lambda request: {"value": self._tasks[request.task.name].rate},
            "StartTask": self._start,
            "StopTask": self._stop,
            "ClearTask": self._clear,
            "GetReadAttributeUInt32": self._available,
            "ReadAnalogF64": self._read,
            "GetReadAttributeBool": self._any_open,
            "GetReadAttributeString": lambda request: {"value": ", ".join(self._task(request).open_channels)},
            "CreateWatchdogTimerTaskEx": self._create_watchdog,
            "GetWatchdogAttributeBool": self._has_expired,
            "CfgWatchdogDOExpirStates": self._set_safe_state,
            "ControlWatchdogTask": self._control_watchdog,
            "WriteDigitalLines": self._write_line,
            **self._outputs.answers,
        }

    def _serve(self, name: str, response: Any, request: Any, context: Any) -> Any:
        with self.bench.lock:
            self.bench.sync()
            if not name.startswith(("Get", "Read", "Control", "WriteAnalog")):
                self.requests.append((name, request))
            try:
                if name != "ClearTask":
                    self.daq.reach()
                if name in NEED_THE_HARDWARE and self._is_chassis and self.bench.watchdog_expired:
                    raise DaqFault(CHASSIS_EXPIRED)
                return response(**(self._answers[name](request) or {}))
            except DaqFault as fault:
                context.set_trailing_metadata([("ni-error", str(fault.code))])
        return context.abort(grpc.StatusCode.UNKNOWN, "The simulated device refuses this.")

    def _task(self, request: Any) -> InputTask:
        return self._tasks[request.task.name]

    def _describe(self, request: Any) -> Answer:
        device = request.device_name
        if device not in self.products:
            raise DaqFault(NO_DEVICE)
        if request.attribute_raw == INPUT_NAMES:
            return {"value": ", ".join(name for name in self.wiring if name.partition("/")[0] == device)}
        if request.attribute_raw == OUTPUT_LINE_NAMES:
            return {"value": ", ".join(f"{device}/port0/line{number}" for number in range(OUTPUT_LINES))}
        if request.attribute_raw != CHASSIS_NAME:
            return {"value": f"Simulated {self.products[device]}"}
        if self._home_of(device) == device:
            raise DaqFault(UNSUPPORTED)
        return {"value": self._home_of(device)}

    def _home_of(self, device: str) -> str:
        """Return a module's chassis, or a device itself. The true values count as part of the first real input's."""
        if self.products.get(device) == "truth":
            device = next(name for name, product in self.products.items() if product != "truth")
        return device.partition("Mod")[0]

    def _rate_limit(self, request: Any) -> Answer:
        return {"value": rate_limits(self.products[request.device_name])[request.attribute_raw != LEAST_RATE]}

    def _filter_delay(self, request: Any) -> Answer:
        task = self._task(request)
        channel = next(each for each in task.channels if each.name_to_assign_to_channel == request.channel)
        if not (self.tells_delays and rate_limits(self.products[device_of(channel)])[0]):
            raise DaqFault(UNSUPPORTED)
        return {"value": DELTA_SIGMA_DELAY / task.rate}

    def _available(self, request: Any) -> Answer:
        return {"value": self._side_clocks.get(request.task.name, self.daq).available()}

    def _reset(self, request: Any) -> None:
        if "Mod" not in request.device_name:  # resetting a module does not free its chassis
            self.bench.watchdog_expired = False
            self.daq.stop()
            self.daq.pin.hold(0.0)
            self._sampling = ""

    def _create(self, request: Any) -> Answer:
        new = request.session_name not in self._tasks
        self._tasks.setdefault(request.session_name, InputTask(self.products))
        return {"task": {"name": request.session_name}, "new_session_initialized": new}

    def _add_input(self, request: Any) -> None:
        if request.physical_channel not in self.wiring:
            raise DaqFault(NO_CHANNEL)
        task = self._task(request)
        if any(self._home_of(device) != self._home_of(device_of(request)) for device in task.devices):
            raise DaqFault(NOT_ONE_CHASSIS)
        task.channels.append(request)

    def _set_timing_mode(self, request: Any) -> None:
        if request.value_raw == messages.CHANNEL_INT32_ADC_TIMING_MODE_HIGH_SPEED:
            self._task(request).fast_channels.add(request.channel)

    def _set_clock(self, request: Any) -> None:
        if self._outputs.set_clock(request):
            return
        task = self._task(request)
        task.rate = coerced_rate(request.rate, task.products)

    def _start(self, request: Any) -> None:
        name = request.task.name
        if name in self._watchdogs:
            self._start_watchdog(self._watchdogs[name])
            return
        if self._outputs.start(name):
            return
        task = self._tasks[name]
        home = self._home_of(min(task.devices))
        running = [self._tasks[other] for other in (self._sampling, *self._side_clocks) if other]
        if any(task.devices & other.devices for other in running):
            raise DaqFault(RESERVED)
        if sum(self._home_of(min(other.devices)) == home for other in running) == TIMING_ENGINES:
            raise DaqFault(NO_TIMING_ENGINE)
        self.bench.spend(max(task.scan_times))  # each slow module converts once
        task.begin()
        wires = [self.wiring[channel.physical_channel] for channel in task.channels]
        first = next(each for each in self._tasks.values() if each.channels)
        if self._sampling or not first.devices & task.devices:
            fast_by = 0.0 if self._home_of(min(first.devices)) == home else CRYSTAL_ERROR
            self._side_clocks[name] = SideClock(self.bench, task, wires, fast_by)
            self.bench.spend(START_SECONDS)
        else:
            self.daq.start(wires, task.rate)
            self._sampling = name

    def _start_watchdog(self, watchdog: WatchdogTask) -> None:
        if (self._sampling or self._outputs.running) and self._is_chassis:
            raise DaqFault(OTHER_TASKS_RUNNING)
        watchdog.running = True
        self.daq.start_watchdog(watchdog.timeout if watchdog.drops_the_line else math.inf)

    def _stop(self, request: Any) -> None:
        name = request.task.name
        self._outputs.clear(name)
        if name in self._watchdogs and self._watchdogs[name].running and "daq_lost" not in self.bench.upsets:
            self._watchdogs[name].running = False
            self.daq.start_watchdog(math.inf)
        elif name in self._side_clocks:
            self._side_clocks.pop(name).running = False
        elif name == self._sampling:
            self.daq.stop()
            self._sampling = ""

    def _clear(self, request: Any) -> None:
        self._stop(request)
        self._tasks.pop(request.task.name, None)
        self._watchdogs.pop(request.task.name, None)

    def _read(self, request: Any) -> Answer:
        count = request.num_samps_per_chan
        side = self._side_clocks.get(request.task.name)
        values = side.read(count) if side else self.daq.read(count, request.timeout, exactly=True)
        values = self._task(request).convert(values, self.types, self.bench.spec.ambient - 273.15)
        return {"read_array": values.ravel().tolist(), "samps_per_chan_read": values.shape[1]}

    def _any_open(self, request: Any) -> Answer:
        if not self.has_open_flag:
            raise DaqFault(UNSUPPORTED)
        return {"value": bool(self._task(request).open_channels)}

    def _create_watchdog(self, request: Any) -> Answer:
        self._watchdogs.setdefault(request.session_name, WatchdogTask(request.timeout))
        return self._create(request)

    def _has_expired(self, request: Any) -> Answer:
        if not self._watchdogs[request.task.name].running:
            raise DaqFault(NOT_RUNNING)
        return {"value": self.bench.watchdog_expired}

    def _set_safe_state(self, request: Any) -> None:
        lines = unflatten_channel_string(request.channel_names)
        if "9401" in self.products.get(lines[0].split("/")[0], ""):
            groups = Counter(int(line.rpartition("line")[2]) // 4 for line in lines)
            if set(groups.values()) != {4}:
                raise DaqFault(GROUP_WITHOUT_STATES)
        if self.wants_every_state and len(set(lines)) < OUTPUT_LINES:
            raise DaqFault(LINES_WITHOUT_STATES)
        drops = set(request.expir_state_array) == {messages.DIGITAL_LINE_STATE_LOW}
        self._watchdogs[request.task.name].drops_the_line = drops

    def _control_watchdog(self, request: Any) -> None:
        if request.action_raw == messages.WATCHDOG_CONTROL_ACTION_CLEAR_EXPIRATION:
            self.bench.watchdog_expired = False
        elif self.bench.watchdog_expired:
            raise DaqFault(FED_WHILE_EXPIRED)
        self.daq.reset_watchdog()

    def _write_line(self, request: Any) -> Answer:
        if self.bench.watchdog_expired:
            raise DaqFault(WRITTEN_WHILE_EXPIRED)
        self.daq.set_enable_line(any(request.write_array))
        return {"samps_per_chan_written": 1}
