"""Who calls the supply's turns: a thread, or on a simulated clock that waits for the program, the guards' own loop."""

import threading
from typing import Protocol

from drivers.clock import Clock
from heater_rig.engine.output.traffic import Output


class Pace(Protocol):
    def start(self, output: Output) -> None:
        """Call it once the guards have seen their first samples."""

    def wait_for(self, event: threading.Event, seconds: float) -> None:
        """Within a turn: wait for the event, but no longer than this."""

    def catch_up(self, seconds: float) -> None:
        """The guards are about to wait this long for samples."""

    def pause(self, seconds: float) -> None:
        """Let the turns go on for this long."""

    def stuck_for(self) -> float:
        """Seconds that the present turn has lasted."""

    def stop(self) -> None: ...


class ThreadPace:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._over = threading.Event()
        self._thread: threading.Thread | None = None
        self._turn_began: float | None = None

    def start(self, output: Output) -> None:
        self._thread = threading.Thread(target=self._take_turns, args=(output,), name="supply", daemon=True)
        self._thread.start()

    def wait_for(self, event: threading.Event, seconds: float) -> None:
        event.wait(seconds)

    def catch_up(self, seconds: float) -> None:
        """The thread needs no prompting."""

    def pause(self, seconds: float) -> None:
        self._clock.sleep(seconds)

    def stuck_for(self) -> float:
        began = self._turn_began
        return 0.0 if began is None else self._clock.now() - began

    def stop(self) -> None:
        self._over.set()
        if self._thread:
            self._thread.join()

    def _take_turns(self, output: Output) -> None:
        while output.urgent or not self._over.is_set():
            self._turn_began = self._clock.now()
            rest = max(output.turn(), 0.0)
            self._turn_began = None
            if output.urgent:
                continue
            (self._over if output.off_wanted.is_set() else output.off_wanted).wait(rest)


class SteppedPace:
    """Turns and reads alternate on one thread, so that a seed gives the same run on every computer.

    "Off" then waits for the turn in progress, as it does on a thread, but also for that turn's query.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._output: Output | None = None
        self._next_turn = 0.0

    def start(self, output: Output) -> None:
        self._output = output

    def wait_for(self, event: threading.Event, seconds: float) -> None:
        """No other thread could set it."""

    def catch_up(self, seconds: float) -> None:
        self._take_turns(seconds)

    def pause(self, seconds: float) -> None:
        until = self._clock.now() + seconds
        self._take_turns(seconds)
        self._clock.sleep(until - self._clock.now())

    def stuck_for(self) -> float:
        return 0.0

    def stop(self) -> None:
        self._take_turns(0.0)
        self._output = None

    def _take_turns(self, seconds: float) -> None:
        output = self._output
        now = self._clock.recent()
        until = now + seconds
        while output and (output.urgent or max(now, self._next_turn) < until):
            if not output.urgent and self._next_turn > now:
                self._clock.sleep(self._next_turn - now)
            rest = output.turn()
            # A reply sets the clock, but a lost connection does not.
            now = self._clock.now() if output.tripped else self._clock.recent()
            self._next_turn = now + max(rest, 0.0)
