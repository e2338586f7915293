"""The bench's DAQ as an NI gRPC Device Server on loopback, so that the real nidaqmx package can be run against it."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import grpc
from nidaqmx._stubs import nidaqmx_pb2 as messages

from sim_instruments.bench import Bench
from sim_instruments.daq.logic import DaqFault, DaqLogic
from sim_instruments.daq.ni_inputs import InputTask
from sim_instruments.daq.ni_outputs import NiOutputs
from sim_instruments.daq.ni_products import coerced_rate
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
CHASSIS_NAME = 0x29B7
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
            "GetDeviceAttributeString": self._describe,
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
            "GetReadAttributeUInt32": lambda _: {"value": self.daq.available()},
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
        if request.attribute_raw != CHASSIS_NAME:
            return {"value": f"Simulated {self.products[device]}"}
        if "Mod" not in device:
            raise DaqFault(UNSUPPORTED)
        return {"value": device.partition("Mod")[0]}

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
        self._task(request).channels.append(request)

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
        if self._sampling:
            raise DaqFault(RESERVED)
        task = self._tasks[name]
        self.bench.spend(max(task.scan_times))  # each slow module converts once
        task.begin()
        self.daq.start([self.wiring[channel.physical_channel] for channel in task.channels], task.rate)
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
        elif name == self._sampling:
            self.daq.stop()
            self._sampling = ""

    def _clear(self, request: Any) -> None:
        self._stop(request)
        self._tasks.pop(request.task.name, None)
        self._watchdogs.pop(request.task.name, None)

    def _read(self, request: Any) -> Answer:
        values = self.daq.read(request.num_samps_per_chan, request.timeout, exactly=True)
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
        drops = list(request.expir_state_array) == [messages.DIGITAL_LINE_STATE_LOW]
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
