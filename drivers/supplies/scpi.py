"""A SCPI supply. Every command has a line of its own, since joining them saves no time and some families refuse it."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from drivers.interfaces import Identity, InstrumentError, Protection, Setting, SupplyLost
from drivers.supplies import replies
from drivers.supplies.dialect import Dialect
from drivers.supplies.families import Rating
from drivers.supplies.link import SupplyLink

ERROR_QUEUE_LENGTH = 32
Meaning = TypeVar("Meaning")


class Refused(InstrumentError):
    """The supply answered a command with an error."""


class ScpiSupply:
    """The `Supply` protocol says what each method does."""

    def __init__(self, link: SupplyLink, dialect: Dialect, most: Rating) -> None:
        self._link = link
        self._dialect = dialect
        self._most = most
        self._priority: Setting = "voltage"

    @property
    def trip_registers(self) -> int:
        return len(self._dialect.trip_queries) + (1 if self._dialect.ask_trips else 0)

    def identify(self) -> Identity:
        return self._ask("*IDN?", replies.identity, patient=True)

    def expect_settings_within(self, seconds: float) -> None:
        self._link.setting_time = seconds

    def reset(self) -> None:
        self.switch_off()
        self._take_control()
        self._drain_errors()
        self.disarm_watchdog()  # a program that died leaves it armed
        self._choose_priority("voltage")
        self._configure(*self._dialect.prepare, self._setpoint("voltage", 0.0), self._setpoint("current", 0.0))
        self._configure(*self._dialect.clear_trips)

    def clear_trips(self) -> None:
        self.switch_off()  # first, because clearing a trip restores the output that it interrupted
        self._configure(*self._dialect.clear_trips)

    def protect(self, protection: Protection) -> None:
        dialect = self._dialect
        self._choose_priority("voltage" if protection.trip_on_current else "current")
        self._configure(self._setpoint("voltage", 0.0))  # the over-voltage level must stay 5 % above the setpoint
        if dialect.set_over_voltage:
            level = max(protection.over_voltage, dialect.least_over_voltage)
            self._configure(_fill(dialect.set_over_voltage, level))
            _confirm("over-voltage limit", level, self._ask(dialect.ask_over_voltage, replies.number, patient=True))
        self._configure(self._setpoint("voltage", protection.voltage), self._setpoint("current", protection.current))
        trip = dialect.current_trip_on if protection.trip_on_current else dialect.current_trip_off
        self._configure(*(_fill(command, protection.current) for command in trip))
        _confirm("voltage", protection.voltage, self._ask(self._commands("voltage")[1], replies.number, patient=True))
        _confirm("current", protection.current, self._ask(self._commands("current")[1], replies.number, patient=True))

    def arm_watchdog(self) -> bool:
        try:
            self._configure(*self._dialect.arm_watchdog)
        except Refused:  # older firmware has none
            return False
        return bool(self._dialect.arm_watchdog)

    def disarm_watchdog(self) -> None:
        with suppress(Refused):
            self._configure(*self._dialect.disarm_watchdog)

    def send_on(self) -> None:
        self._link.write(self._dialect.output_on)

    def send_setpoint(self, setting: Setting, value: float) -> None:
        self._link.write(self._setpoint(setting, value))

    def read_output(self) -> bool:
        dialect = self._dialect
        if dialect.output_bit:
            return bool(self._ask(dialect.ask_output, replies.register) & dialect.output_bit)
        return self._ask(dialect.ask_output, replies.switch)

    def read_setpoint(self, setting: Setting) -> float:
        return self._ask(self._commands(setting)[1], replies.number)

    def read_trips(self, register: int | None = None) -> tuple[str, ...]:
        dialect = self._dialect
        if register is None:
            return tuple(name for each in range(self.trip_registers) for name in self.read_trips(each))
        if register < len(dialect.trip_queries):
            query, name = dialect.trip_queries[register]
            return (name,) if self._ask(query, replies.switch) else ()
        bits = self._ask(dialect.ask_trips, replies.register)
        return tuple(name for bit, name in dialect.trip_bits if bits & bit)

    def read_error(self) -> str:
        return self._ask(self._dialect.ask_error, replies.error)

    def measure(self, setting: Setting) -> float:
        query = self._dialect.measure_voltage if setting == "voltage" else self._dialect.measure_current
        return self._ask(query, replies.number)

    def switch_off(self) -> None:
        # A connection can be dead without a sign, and a remote lock can have lapsed. So a failure gets a second try.
        with suppress(SupplyLost):
            return self._switch_off()
        self._take_control()
        return self._switch_off()

    def release(self) -> None:
        self._configure(*self._dialect.release_control)

    def close(self) -> None:
        self._link.close()

    def _switch_off(self) -> None:
        self._link.write(self._dialect.output_off)
        if self.read_output():
            raise self._link.lost("it says that its output is still on")

    def _take_control(self) -> None:
        for command in self._dialect.take_control:
            self._link.write(command)

    def _setpoint(self, setting: Setting, value: float) -> str:
        most = self._most.volts if setting == "voltage" else self._most.amperes
        if not 0 <= value <= most:
            raise InstrumentError(f"A {setting} of {value:g} is outside the supply's range, 0 to {most:g}.")
        return _fill(self._commands(setting)[0], value)

    def _choose_priority(self, setting: Setting) -> None:
        """Choose the quantity that is driven. This comes before all settings, since a change of it may reset them."""
        self._priority = setting
        self._configure(*(self._dialect.voltage_priority if setting == "voltage" else self._dialect.current_priority))

    def _commands(self, setting: Setting) -> tuple[str, str]:
        """Return the commands that set a quantity and ask for it: its level if it is driven, and else its limit."""
        dialect = self._dialect
        if setting == "voltage":
            level = dialect.set_voltage, dialect.ask_voltage
            limit = dialect.set_voltage_limit, dialect.ask_voltage_limit
        else:
            level = dialect.set_current, dialect.ask_current
            limit = dialect.set_current_limit, dialect.ask_current_limit
        return limit if setting != self._priority and all(limit) else level

    def _configure(self, *commands: str) -> None:
        for command in commands:
            self._link.write(command)
            if errors := self._drain_errors():
                raise Refused(f"The supply refused {command} ({errors[0]}). Check [supply] in the rig file.")

    def _drain_errors(self) -> list[str]:
        found: list[str] = []
        while len(found) < ERROR_QUEUE_LENGTH:
            entry = self._ask(self._dialect.ask_error, replies.error, patient=True)
            if not entry:
                break
            found.append(entry)
        return found

    def _ask(self, query: str, meaning: Callable[[str], Meaning], patient: bool = False) -> Meaning:
        reply = self._link.query(query, patient)
        try:
            return meaning(reply)
        except ValueError:
            raise self._link.lost(f"it answered {reply[:60]!r} to {query}") from None


def _fill(command: str, value: float) -> str:
    return command.replace("{}", f"{value:.4f}")


def _confirm(name: str, wanted: float, taken: float) -> None:
    if not math.isclose(wanted, taken, rel_tol=0.02, abs_tol=0.05):
        raise InstrumentError(f"The supply's {name} is {taken:g}, not {wanted:g} as set. Check supply.dialect.")
