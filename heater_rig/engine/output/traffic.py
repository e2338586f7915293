"""All that is said to the supply during a run, one turn at a time.

"Off" comes before everything, then a setpoint that has changed, then the read-back that has waited longest. A turn
ends with a query, so nothing ever queues up inside the supply for "off" to wait behind.
"""

import bisect
import math
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from drivers.interfaces import INHIBIT, InstrumentError, Protection, Setting, Supply, SupplyLost
from heater_rig.engine.alarm import BY_HAND, CONFIRMED
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.output.read_backs import ReadBacks, protection_trip
from heater_rig.engine.output.sent import SentSetpoints
from heater_rig.engine.output.setpoints import Setpoints
from heater_rig.engine.output.timing import SupplyTiming
from heater_rig.engine.recorder import Recorder
from heater_rig.planning.plan import Plan

LONGEST_REST = 0.05
"""Seconds between looks at a setpoint that is not changing."""
SHORTEST_TURN = 0.02
"""A supply that answers at once is not asked more often than this."""
RETRY_SECONDS = 0.1
WATCH_SECONDS = 0.5
"""The time between looks at an output that is meant to stay off."""
OVERDUE_SECONDS = 0.1
"""A read-back gives way to an edge of the profile for no longer than this."""
SYMPTOMS = ("no_output", "over_power", "second_client", "supply_error")
"""Trips that a protection or a changed setpoint would explain."""


@dataclass(frozen=True)
class Surroundings:
    """What the supply's traffic needs of the rest of the engine."""

    now: Callable[[], float]
    """On the run's time axis."""
    stopped: Callable[[], bool]
    """Whether the operator or the parent has ended the run."""
    lost_control: Callable[[], float]
    """For how many seconds the guards have not run, if that is too long; otherwise 0."""
    inhibit: Callable[[], None]
    """Drops the enable line."""
    wait: Callable[[threading.Event, float], object]
    """Waits for an event, for so many seconds at most."""


class Output:
    """One thread calls `turn`. Any other may call `trip` and `end`, and read the attributes."""

    def __init__(
        self,
        supply: Supply,
        timing: SupplyTiming,
        plan: Plan,
        setpoints: Setpoints,
        sent: SentSetpoints,
        protection: Protection,
        recorder: Recorder,
        around: Surroundings,
    ) -> None:
        self._supply = supply
        self._timing = timing
        self._recorder = recorder
        self._around = around
        self.setpoints = setpoints
        self.sent = sent
        self._expected: dict[Setting, float] = {"voltage": protection.voltage, "current": protection.current}
        self._sends_setpoints = plan.rig.supply.analog is None
        if not self._sends_setpoints:  # the supply's own setpoint no longer tells the voltage
            del self._expected["voltage"]
        self.read_backs = ReadBacks(supply, plan.rig.supply, self._expected, plan.first_time)
        self._on_at = plan.profile.start - setpoints.lead - 2 * timing.interval - LONGEST_REST
        self._end = plan.profile.end
        # An edge is sent on time, so it needs no allowance for the time between setpoints.
        early = max(setpoints.lead - timing.interval / 2, 0.0)
        edges = plan.profile.edges if self._sends_setpoints else []
        self._edges = [*(edge - early for edge in edges if edge < self._end), self._end, math.inf]
        self._wants_watchdog = plan.rig.supply.watchdog
        self._watchdog_armed = False
        self._has_enable_line = plan.rig.daq.watchdog is not None
        self._deciding = threading.Lock()
        self._trip_told = False
        self._alarmed = False
        self._tidied = False
        self._last_read_backs: list[Callable[[], None]] = []
        """Made after "off", since a change or a trip in the run's last second has not had its turn."""
        self.off_wanted = threading.Event()
        self.on = False
        """Whether the output is meant to be on."""
        self.finished = False
        """Whether the supply has confirmed that its output is off for good."""
        self.tripped: Trip | None = None
        self.tripped_at = math.inf

    @property
    def urgent(self) -> bool:
        """Whether an attempt to switch off is waiting for its turn."""
        untold = self.tripped is not None and not self._trip_told
        return untold or (self.off_wanted.is_set() and not self.finished and not self._alarmed)

    @property
    def settled(self) -> bool:
        """Whether the output is off for good, and nothing is left to read back."""
        return self.finished and (self.tripped is not None or not self._last_read_backs)

    def end(self) -> None:
        self.off_wanted.set()

    def trip(self, trip: Trip) -> None:
        """The first trip ends the run. A later one is kept as a warning."""
        with self._deciding:
            first = self.tripped
            if first is None:
                # After a freeze, timeouts and watchdogs all report at once. They are its symptoms.
                self.tripped_at = self._around.now()
                self.tripped = self._loss_of_control() or trip
        self.off_wanted.set()
        if first is None:
            self._around.inhibit()
        elif trip.name != first.name and first.name != "lost_control":
            self._recorder.warn(trip.name, trip.text)

    def check_control(self) -> None:
        if self.tripped is None and (trip := self._loss_of_control()):
            self.trip(trip)

    def turn(self) -> float:
        """Do what is most urgent, and return the seconds until the next turn is wanted."""
        try:
            self.check_control()
            now = self._around.now()
            if self._around.stopped() or now >= self._end:
                self.end()
            if self.off_wanted.is_set():
                return self._keep_off()
            return self._drive(now)
        except Trip as trip:
            self._found(trip)
        except SupplyLost as error:
            self._found(Trip("supply_lost", str(error)))
        except Exception as error:
            self._found(Trip("engine_error", f"A fault in this program: {error!r}. Please report it."))
            self._recorder.warn("traceback", traceback.format_exc())
            return 0.0 if self.on else RETRY_SECONDS
        return 0.0

    def _found(self, trip: Trip) -> None:
        # A reply that was on its way when the enable line dropped tells nothing new.
        if self.tripped is None or self.finished:
            self.trip(trip)
        self.finished = False

    def _loss_of_control(self) -> Trip | None:
        seconds = self._around.lost_control()
        if self.finished or not seconds:
            return None
        state = "on, at its last setpoint" if self.on else "off"
        return Trip(
            "lost_control",
            f"Control was lost for {seconds:.1f} s, with the output {state}: the computer froze or slept. "
            "Turn its sleep off, and close programs that hold it up.",
        )

    def _drive(self, now: float) -> float:
        if self._wants_watchdog:
            self._wants_watchdog = False
            self._watchdog_armed = self._supply.arm_watchdog()
            return 0.0
        if not self.on and now >= self._on_at:
            self._switch_on(now)
            return 0.0
        timing = self._timing
        until_edge = self._edges[bisect.bisect_right(self._edges, now)] - now
        until_due = self.read_backs.next_due - now
        quick_turn = timing.setting + timing.error_query
        slow_turn = timing.setting + timing.query
        if until_due < -OVERDUE_SECONDS:
            until_edge = math.inf
        read_back = until_due < quick_turn and until_edge > slow_turn
        may_send = self.on and self._sends_setpoints and until_edge > quick_turn
        if may_send and self._send_setpoint(now, slow_turn if read_back else quick_turn):
            self._confirm_setpoint(read_back)
            return now + SHORTEST_TURN - self._around.now()
        if until_due < timing.query < until_edge:
            self.read_backs.make(self.read_backs.oldest, now)
            return now + SHORTEST_TURN - self._around.now()
        return min(LONGEST_REST, until_edge + 1e-4)

    def _switch_on(self, now: float) -> None:
        self.on = True
        self._last_read_backs = [
            *(partial(self._check_protections, register) for register in range(self._supply.trip_registers)),
            *(partial(self.read_backs.compare_setpoint, setting) for setting in self._expected),
        ]
        self._recorder.command("output", 1, now)
        self._supply.send_on()
        self.read_backs.output_on = True
        self.read_backs.make(self.read_backs.errors, now)
        self._recorder.event("state", "heating")

    def _send_setpoint(self, now: float, held_for: float) -> bool:
        """The setpoint for this very moment, if it has changed. Those that the supply was too slow for are skipped."""
        setting = self.setpoints.setting
        # The delay allows for a step of the usual length. A longer one must look further ahead.
        ahead = (held_for - self._timing.interval) / 2
        edge_passed = self._edges[max(bisect.bisect_right(self._edges, now) - 1, 0)]
        if now + ahead < edge_passed <= now:
            ahead = 0.0
        value = round(self.setpoints.at(now + ahead), 4)
        if value == self._expected[setting]:
            return False
        self._expected[setting] = value
        self.sent.add(value, now)
        self._recorder.command(setting, value, now)
        self._supply.send_setpoint(setting, value)
        return True

    def _confirm_setpoint(self, read_back: bool) -> None:
        # The supply is busy with the setting anyway. Holding the query back lets "off" take its place.
        self._around.wait(self.off_wanted, 0.8 * self._timing.setting)
        if self.off_wanted.is_set():
            return
        self.read_backs.make(self.read_backs.oldest if read_back else self.read_backs.errors, self._around.now())
        self.sent.confirm(self._around.now())

    def _keep_off(self) -> float:
        if not self.finished:
            self._switch_off()
        if self.tripped and not self._trip_told:
            self._tell(self.tripped)
        if not self.finished:
            return RETRY_SECONDS
        if not self.settled:
            self._last_read_backs.pop(0)()
            return 0.0
        if not self._tidied:
            self._tidied = True
            self._tidy()
        elif self._supply.read_output():
            raise Trip("second_client", "Another program or the front panel switched the output on again.")
        return WATCH_SECONDS

    def _switch_off(self) -> None:
        now = self._around.now()
        self.sent.switch_off(now)
        if self.on:
            self._recorder.command("output", 0, now)
        try:
            self._supply.switch_off()
        except InstrumentError:
            self.trip(self.tripped or Trip("supply_lost", "The supply did not confirm that its output was off."))
            self.on = False
            self._set_alarm(True)
            return
        self.check_control()  # the computer may have frozen with "off" still unsent
        self.on = False
        self.finished = True
        self.sent.confirm(self._around.now())
        self._set_alarm(False)
        if self.tripped is None and not self._around.stopped() and now >= self._end:
            self._recorder.event("state", "cooling")

    def _set_alarm(self, alarmed: bool) -> None:
        if alarmed and not self._alarmed:
            self._recorder.event("alarm", "by_hand", BY_HAND)
        elif self._alarmed and not alarmed:
            self._recorder.event("alarm", "confirmed", CONFIRMED)
        self._alarmed = alarmed

    def _tell(self, trip: Trip) -> None:
        """A guard often sees the output go wrong before a read-back says why, so the supply is asked first."""
        cause = self._ask_for_the_cause(trip) if self.finished else None
        if cause and trip.name in SYMPTOMS:
            trip = cause
            self.tripped = cause
        elif cause and cause.name != trip.name:
            self._recorder.warn(cause.name, cause.text)
        self._trip_told = True
        self._recorder.event("trip", trip.name, trip.text, self.tripped_at)
        self._recorder.event("state", "tripped")

    def _check_protections(self, register: int | None = None) -> None:
        """With the output off. By then an inhibit may be that of our own enable line."""
        trips = self._supply.read_trips(register)
        if trips := tuple(name for name in trips if name != INHIBIT or not self._has_enable_line):
            raise protection_trip(trips)

    def _ask_for_the_cause(self, trip: Trip) -> Trip | None:
        try:
            self._check_protections()
            if trip.name in SYMPTOMS:
                for setting in self._expected:
                    self.read_backs.compare_setpoint(setting)
        except Trip as cause:
            return cause
        except InstrumentError:
            pass
        return None

    def _tidy(self) -> None:
        """Leave no setpoint behind for the next finger on the front panel, and no watchdog to expire."""
        with suppress(InstrumentError):
            self._supply.send_setpoint(self.setpoints.setting, 0.0)
            self._supply.read_error()
            if self._watchdog_armed:
                self._supply.disarm_watchdog()
