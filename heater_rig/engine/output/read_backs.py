"""The queries that take turns between setpoints. Each raises a `Trip` if the supply is not as it was left."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from drivers.interfaces import Setting, Supply
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.recorder import Recorder
from heater_rig.settings.rig.instruments import SupplySettings

ROUND_SECONDS = 0.8
"""In which every read-back is made, so that none is ever a second old."""
SETTINGS: tuple[Setting, ...] = ("voltage", "current")
RESOLUTION = {"voltage": 0.0004, "current": 0.0015}
"""The share of its rating by which a supply may round a setpoint."""


@dataclass
class ReadBack:
    name: str
    ask: Callable[[], None]
    asked_at: float


class ReadBacks:
    def __init__(self, supply: Supply, settings: SupplySettings, expected: dict[Setting, float], now: float) -> None:
        """`expected` holds the setpoints as they were last sent. Its owner keeps it so."""
        self._supply = supply
        self._expected = expected
        self._most = {"voltage": settings.max_voltage_V, "current": settings.max_current_A}
        self.output_on = False
        self.errors = ReadBack("errors", self._errors, now)
        """The quickest."""
        self._all = [
            ReadBack("output", self._output, now),
            *(ReadBack("trips", partial(self._trips, register), now) for register in range(supply.trip_registers)),
            *(ReadBack(setting, partial(self.compare_setpoint, setting), now) for setting in expected),
            self.errors,
        ]
        self._slow_asked_at = now

    def add_meters(self, recorder: Recorder, now: Callable[[], float]) -> None:
        """Add the supply's own meters to the round, and log what they read."""

        def log(setting: Setting) -> None:
            time = now()
            recorder.command(f"measured_{setting}", self._supply.measure(setting), time)

        self._all += [ReadBack(f"measured_{setting}", partial(log, setting), now()) for setting in SETTINGS]

    @property
    def oldest(self) -> ReadBack:
        return min(self._all, key=lambda read_back: read_back.asked_at)

    @property
    def next_due(self) -> float:
        """The latest time for the next one, if they are to be evenly spread."""
        return self._slow_asked_at + ROUND_SECONDS / len(self._all)

    def make(self, read_back: ReadBack, now: float) -> None:
        if read_back is self.oldest:
            self._slow_asked_at = now
        read_back.asked_at = now
        read_back.ask()

    def _output(self) -> None:
        is_on = self._supply.read_output()
        if is_on != self.output_on:
            raise _second_client(f"its output is {'on' if is_on else 'off'}")

    def _trips(self, register: int) -> None:
        if trips := self._supply.read_trips(register):
            raise protection_trip(trips)

    def compare_setpoint(self, setting: Setting) -> None:
        found = self._supply.read_setpoint(setting)
        wanted = self._expected[setting]
        if abs(found - wanted) > 0.002 * wanted + max(RESOLUTION[setting] * self._most[setting], 0.01):
            raise _second_client(f"its {setting} is set to {found:g}, not {wanted:g}")

    def _errors(self) -> None:
        if error := self._supply.read_error():
            raise Trip("supply_error", f"The supply reports an error: {error}.")


def protection_trip(trips: tuple[str, ...]) -> Trip:
    return Trip("supply_protection", f"The supply's own protection tripped: {' and '.join(trips)}.")


def _second_client(change: str) -> Trip:
    return Trip("second_client", f"Another program, the front panel or a trip changed the supply: {change}.")
