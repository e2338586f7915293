"""The bench's DAQ as an NI gRPC Device Server on loopback, so that the real nidaqmx package can be run against it."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import grpc
import numpy as np
from nidaqmx._stubs import nidaqmx_pb2 as messages

from sim_instruments.bench import Bench
from sim_instruments.daq_logic import DaqFault, DaqLogic
from sim_instruments.sensors import CELSIUS, CURVES, Wire

TIMEBASE = 100_000.0
"""Hertz. The sample clock is this divided by a whole number."""
NO_DEVICE, NO_CHANNEL, RESERVED, UNSUPPORTED, EXPIRED = -200220, -200170, -50103, -200452, -200545
THERMOCOUPLE_TYPES = {10072: "J", 10073: "K", 10086: "T"}
ACKNOWLEDGED = ("GetSystemInfoAttributeUInt32", "SetChanAttributeInt32", "SetBufferAttributeUInt32", "CreateDOChan")


class NiServer(grpc.GenericRpcHandler):
    """`products` names each device. `wiring` says what is on each physical input, whatever the program believes.

    Like NI's server, it keeps a task, and the inputs that it reserves, until someone clears it.
    """

    def __init__(self, bench: Bench, products: dict[str, str], wiring: dict[str, Wire]) -> None:
        self.bench, self.products, self.wiring = bench, products, wiring
        self.types: dict[str, str] = {}
        """The true type of the thermocouple on an input; the one that is asked for, if it is not given here."""
        self.has_open_flag = True
        self.requests: list[tuple[str, Any]] = []
        """Every call that sets something up."""
        self._daq = DaqLogic(bench)
        self._tasks: dict[str, list[Any]] = {}
        self._timeouts: dict[str, float] = {}
        self._sampling, self._rate, self._safe_state_set = "", 1.0, False
        self._open: list[str] = []
        self._server = grpc.server(ThreadPoolExecutor(4), handlers=[self])
        self.address = f"127.0.0.1:{self._server.add_insecure_port('127.0.0.1:0')}"
        self._server.start()

    def close(self) -> None:
        self._server.stop(0).wait()

    def service(self, call: Any) -> Any:
        name = call.method.rpartition("/")[2]
        answer = (lambda _: None) if name in ACKNOWLEDGED else self._answers().get(name)
        if answer is None:
            return None
        request, response = getattr(messages, f"{name}Request"), getattr(messages, f"{name}Response")
        return grpc.unary_unary_rpc_method_handler(
            partial(self._serve, name, answer, response), request.FromString, response.SerializeToString
        )

    def _answers(self) -> dict[str, Callable[[Any], dict[str, Any] | None]]:
        return {
            "GetDeviceAttributeString": self._product,
            "ResetDevice": self._reset,
            "CreateTask": self._create,
            "GetTaskAttributeString": lambda request: {"value": request.task.name},
            "CreateAIVoltageChan": self._add_input,
            "CreateAIThrmcplChan": self._add_input,
            "CreateAIResistanceChan": self._add_input,
            "CfgSampClkTiming": self._set_clock,
            "GetTimingAttributeDouble": lambda _: {"value": self._rate},
            "StartTask": self._start,
            "StopTask": self._stop,
            "ClearTask": self._clear,
            "GetReadAttributeUInt32": lambda _: {"value": self._daq.available()},
            "ReadAnalogF64": self._read,
            "GetReadAttributeBool": self._any_open,
            "GetReadAttributeString": lambda _: {"value": ", ".join(self._open)},
            "CreateWatchdogTimerTaskEx": self._create_watchdog,
            "GetWatchdogAttributeBool": lambda _: {"value": self.bench.watchdog_expired},
            "CfgWatchdogDOExpirStates": self._set_safe_state,
            "ControlWatchdogTask": lambda _: self._daq.reset_watchdog(),
            "WriteDigitalLines": self._write_line,
        }

    def _serve(self, name: str, answer: Any, response: Any, request: Any, context: Any) -> Any:
        with self.bench.lock:
            self.bench.sync()
            if not name.startswith(("Get", "Read", "Control")):
                self.requests.append((name, request))
            try:
                self._daq.reach()
                return response(**(answer(request) or {}))
            except DaqFault as fault:
                context.set_trailing_metadata([("ni-error", str(fault.code))])
        return context.abort(grpc.StatusCode.UNKNOWN, "The simulated device refuses this.")

    def _product(self, request: Any) -> dict[str, Any]:
        if request.device_name not in self.products:
            raise DaqFault(NO_DEVICE)
        return {"value": f"Simulated {self.products[request.device_name]}"}

    def _reset(self, _: Any) -> None:
        self.bench.watchdog_expired = False

    def _create(self, request: Any) -> dict[str, Any]:
        new = request.session_name not in self._tasks
        self._tasks.setdefault(request.session_name, [])
        return {"task": {"name": request.session_name}, "new_session_initialized": new}

    def _add_input(self, request: Any) -> None:
        if request.physical_channel not in self.wiring:
            raise DaqFault(NO_CHANNEL)
        self._tasks[request.task.name].append(request)

    def _set_clock(self, request: Any) -> None:
        self._rate = TIMEBASE / int(TIMEBASE / request.rate)

    def _start(self, request: Any) -> None:
        name = request.task.name
        if name in self._timeouts:
            self._daq.start_watchdog(self._timeouts[name] if self._safe_state_set else np.inf)
        elif self._sampling:
            raise DaqFault(RESERVED)
        else:
            self._daq.start([self.wiring[chan.physical_channel] for chan in self._tasks[name]], self._rate)
            self._sampling = name

    def _stop(self, request: Any) -> None:
        if request.task.name in self._timeouts:
            self._daq.start_watchdog(np.inf)
        elif request.task.name == self._sampling:
            self._daq.stop()
            self._sampling = ""

    def _clear(self, request: Any) -> None:
        self._stop(request)
        self._tasks.pop(request.task.name, None)
        self._timeouts.pop(request.task.name, None)

    def _read(self, request: Any) -> dict[str, Any]:
        values = self._daq.read(request.num_samps_per_chan, request.timeout, exactly=True)
        self._open = []
        for row, chan in zip(values, self._tasks[request.task.name], strict=True):
            if asked := THERMOCOUPLE_TYPES.get(getattr(chan, "thermocouple_type_raw", 0)):
                if row.max() > 1e5:
                    self._open.append(chan.name_to_assign_to_channel)
                elif (true := self.types.get(chan.physical_channel, asked)) != asked:
                    row[:] = _misread(row, true, asked, self.bench.spec.ambient - 273.15)
            elif chan.DESCRIPTOR.name == "CreateAIVoltageChanRequest":
                np.clip(row, 1.05 * chan.min_val, 1.05 * chan.max_val, out=row)
        return {"read_array": values.ravel().tolist(), "samps_per_chan_read": values.shape[1]}

    def _any_open(self, _: Any) -> dict[str, Any]:
        if not self.has_open_flag:
            raise DaqFault(UNSUPPORTED)
        return {"value": bool(self._open)}

    def _create_watchdog(self, request: Any) -> dict[str, Any]:
        self._timeouts[request.session_name], self._safe_state_set = request.timeout, False
        return self._create(request)

    def _set_safe_state(self, request: Any) -> None:
        self._safe_state_set = list(request.expir_state_array) == [messages.DIGITAL_LINE_STATE_LOW]

    def _write_line(self, request: Any) -> dict[str, Any]:
        if self.bench.watchdog_expired:
            raise DaqFault(EXPIRED)
        self._daq.set_enable_line(any(request.write_array))
        return {"samps_per_chan_written": 1}


def _misread(celsius: Any, true: str, asked: str, junction: float) -> Any:
    """What a module makes of one type's voltage with another type's table."""
    millivolts = np.interp(celsius, CELSIUS, CURVES[true]) - np.interp(junction, CELSIUS, CURVES[true])
    return np.interp(millivolts + np.interp(junction, CELSIUS, CURVES[asked]), CURVES[asked], CELSIUS)
