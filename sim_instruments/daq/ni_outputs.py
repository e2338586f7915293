"""The analog output and counter tasks of the NI stand-in."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from nidaqmx._stubs import nidaqmx_pb2 as messages

from sim_instruments.daq.logic import DaqFault, DaqLogic
from sim_instruments.daq.outputs import PulseTrain

NO_ROUTE = -89136
BUFFER_EMPTY = -200462
OUT_OF_RANGE = -200561
WOULD_REPLAY = -200452
"""A real device would play its buffer again. The stand-in has nothing to be learnt from that, and refuses."""


@dataclass
class OutputTask:
    channel: Any
    """The request that created it."""
    rate: float | None = None
    trigger: str = ""
    replays: bool = True
    continuous: bool = False
    running: bool = False
    early: list[float] = field(default_factory=list)
    """Written before the start."""

    @property
    def is_counter(self) -> bool:
        return hasattr(self.channel, "counter")


class NiOutputs:
    def __init__(self, daq: DaqLogic) -> None:
        self._daq = daq
        self._tasks: dict[str, OutputTask] = {}
        self.answers: dict[str, Callable[[Any], dict[str, Any] | None]] = {
            "CreateAOVoltageChan": self._add,
            "CreateCOPulseChanTime": self._add,
            "SetChanAttributeString": lambda _: None,
            "SetWriteAttributeInt32": self._set_regeneration,
            "CfgImplicitTiming": self._set_continuous,
            "CfgDigEdgeStartTrig": self._set_trigger,
            "WriteAnalogF64": self._write,
            "WriteAnalogScalarF64": lambda request: self._daq.pin.hold(request.value),
        }

    @property
    def running(self) -> bool:
        return any(task.running for task in self._tasks.values())

    def set_clock(self, request: Any) -> bool:
        """False for a task that is no output. The same goes for `start`."""
        if request.task.name in self._tasks:
            self._tasks[request.task.name].rate = request.rate
        return request.task.name in self._tasks

    def start(self, name: str) -> bool:
        task = self._tasks.get(name)
        if task is None:
            return False
        if task.is_counter:
            self._daq.markers.trains.append(_train_of(task))
        elif not task.early:
            raise DaqFault(BUFFER_EMPTY)
        elif task.replays:
            raise DaqFault(WOULD_REPLAY)
        else:
            self._daq.pin.prepare(task.rate)
            self._daq.pin.queue(task.early)
            if not task.trigger:
                self._daq.pin.start()
        task.running = True
        return True

    def clear(self, name: str) -> None:
        task = self._tasks.pop(name, None)
        if task and task.is_counter:
            markers = self._daq.markers
            markers.trains = [train for train in markers.trains if train.counter != task.channel.counter]
        elif task and task.running:
            self._daq.pin.stop()

    def _add(self, request: Any) -> None:
        self._tasks[request.task.name] = OutputTask(request)

    def _set_regeneration(self, request: Any) -> None:
        forbidden = request.value_raw == messages.WRITE_INT32_REGENERATION_MODE1_DO_NOT_ALLOW_REGEN
        self._tasks[request.task.name].replays = not forbidden

    def _set_continuous(self, request: Any) -> None:
        self._tasks[request.task.name].continuous = True

    def _set_trigger(self, request: Any) -> None:
        source = request.trigger_source
        if not ("PFI" in source or (source.endswith("/ai/StartTrigger") and "Mod" not in source)):
            raise DaqFault(NO_ROUTE)
        self._tasks[request.task.name].trigger = source

    def _write(self, request: Any) -> dict[str, Any]:
        task = self._tasks[request.task.name]
        volts = list(request.write_array)
        if not task.channel.min_val <= min(volts) <= max(volts) <= task.channel.max_val:
            raise DaqFault(OUT_OF_RANGE)
        if task.running:
            self._daq.write(volts)
        else:
            task.early += volts
        return {"samps_per_chan_written": len(volts)}


def _train_of(task: OutputTask) -> PulseTrain:
    channel = task.channel
    return PulseTrain(
        counter=channel.counter,
        delay=channel.initial_delay,
        width=channel.high_time,
        rate=1 / (channel.high_time + channel.low_time) if task.continuous else None,
        after_tunnel="PFI" in task.trigger,
    )
