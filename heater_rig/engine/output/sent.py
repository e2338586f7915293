"""The setpoints that were sent, for the guards to hold the measured output to."""

import math
import threading
from collections import deque
from dataclasses import dataclass

from heater_rig.engine.guards.electrical import Commanded
from heater_rig.planning.reaction import TICK_SECONDS


@dataclass
class _Setpoint:
    value: float
    sent_at: float
    taken_at: float
    """By when the supply had dealt with it; infinite until it has said so."""


class SentSetpoints:
    """The setpoints that may still be acting on the output. Any thread may use it."""

    def __init__(self, delay: float, interval: float) -> None:
        self._response = delay - interval / 2
        self._lingers = max(0.4, 2.5 * delay + 0.1)
        """How long a setpoint may go on showing in the measurement, once the next one has been taken."""
        self._setpoints = deque([_Setpoint(value=0.0, sent_at=-math.inf, taken_at=-math.inf)])
        self._turn = threading.Lock()

    def add(self, value: float, time: float) -> None:
        with self._turn:
            self._setpoints.append(_Setpoint(value=value, sent_at=time, taken_at=math.inf))

    def switch_off(self, time: float) -> None:
        """What was queued for later will never act."""
        with self._turn:
            while self._setpoints[-1].sent_at > time:
                self._setpoints.pop()
        self.add(0.0, time)

    def confirm(self, time: float) -> None:
        """The supply has dealt with all that it was sent."""
        with self._turn:
            for setpoint in reversed(self._setpoints):
                if setpoint.taken_at < math.inf:
                    break
                setpoint.taken_at = max(time, setpoint.sent_at)

    def acting_at(self, time: float) -> Commanded:
        """Times must be asked for in order."""
        with self._turn:
            while len(self._setpoints) > 1 and self._setpoints[1].taken_at < time - self._lingers:
                self._setpoints.popleft()
            values = [setpoint.value for setpoint in self._setpoints if setpoint.sent_at < time + TICK_SECONDS]
            reached = [setpoint.value for setpoint in self._setpoints if setpoint.sent_at < time - self._response]
        return Commanded(lowest=min(values), highest=max(values), likeliest=reached[-1] if reached else values[0])
