"""A SCPI supply through pyvisa."""

import math
from contextlib import suppress

from drivers.dialects import Dialect
from drivers.interfaces import Identity, InstrumentError, SupplyLost, SupplyState
from drivers.visa_link import VisaLink

ERROR_QUEUE_LENGTH = 32
SWITCH = {"0": 0.0, "OFF": 0.0, "1": 1.0, "ON": 1.0}


class VisaSupply:
    def __init__(self, link: VisaLink, dialect: Dialect, max_voltage: float, max_current: float) -> None:
        self._link, self._dialect = link, dialect
        self._max_voltage, self._max_current = max_voltage, max_current

    def identify(self) -> Identity:
        fields = [field.strip() for field in self._link.query("*IDN?", patient=True).split(",")]
        return Identity(*[*fields, "", ""][:3])  # the N5700 sends five fields, not the usual four

    def reset(self) -> None:
        dialect = self._dialect
        self.switch_off()
        self.errors()
        self._configure(*dialect.prepare, *self._setpoints(0.0, 0.0))
        self.clear_trips()

    def clear_trips(self) -> None:
        self.switch_off()  # first, because clearing a trip restores the output that it interrupted
        self._configure(*self._dialect.clear_trips)

    def protect(self, voltage: float, current: float, over_voltage: float, trip_on_current: bool) -> None:
        dialect, level = self._dialect, max(over_voltage, self._dialect.least_over_voltage)
        trip = dialect.current_trip_on if trip_on_current else dialect.current_trip_off
        self._configure(
            *self._setpoints(0.0, None),  # the over-voltage level must stay 5 % above the setpoint
            _fill(dialect.set_over_voltage, level),
            *self._setpoints(voltage, current),
            *(_fill(command, current) for command in trip),
        )
        state, (found,) = self.exchange(), self._numbers([dialect.ask_over_voltage])
        for name, wanted, taken in (
            ("voltage", voltage, state.voltage),
            ("current", current, state.current),
            ("over-voltage limit", level, found),
        ):
            if not math.isclose(wanted, taken, rel_tol=0.02, abs_tol=0.05):
                raise InstrumentError(f"The supply's {name} is {taken:g}, not {wanted:g} as set. Check supply.dialect.")

    def switch_on(self) -> None:
        self._link.write(self._dialect.output_on)

    def exchange(self, voltage: float | None = None, current: float | None = None) -> SupplyState:
        dialect = self._dialect
        queries = [dialect.ask_output, dialect.ask_voltage, dialect.ask_current, dialect.ask_trips]
        output, volts, amperes, bits = self._numbers(queries, self._setpoints(voltage, current))
        return SupplyState(bool(output), volts, amperes, tuple(n for bit, n in dialect.trip_bits if int(bits) & bit))

    def errors(self, patient: bool = True) -> list[str]:
        found = []
        for _ in range(ERROR_QUEUE_LENGTH):
            reply = self._link.query(self._dialect.ask_error, patient)
            if reply.split(",")[0].strip() in ("0", "+0"):
                break
            found.append(reply)
        return found

    def measure(self) -> tuple[float, float]:
        volts, amperes = self._numbers([self._dialect.measure_voltage, self._dialect.measure_current])
        return volts, amperes

    def switch_off(self) -> None:
        # A connection can be dead without a sign, so a failure gets a second try on a fresh one.
        with suppress(SupplyLost):
            return self._switch_off()
        return self._switch_off()

    def close(self) -> None:
        self._link.close()

    def _switch_off(self) -> None:
        self._link.write(self._dialect.output_off)
        if self._numbers([self._dialect.ask_output])[0]:
            raise self._link.lost("it says that its output is still on")

    def _setpoints(self, voltage: float | None, current: float | None) -> list[str]:
        commands = []
        for value, most, unit, command in (
            (voltage, self._max_voltage, "V", self._dialect.set_voltage),
            (current, self._max_current, "A", self._dialect.set_current),
        ):
            if value is not None:
                if not 0 <= value <= most:
                    raise InstrumentError(f"{value:g} {unit} is outside the supply's range, 0 to {most:g} {unit}.")
                commands.append(_fill(command, value))
        return commands

    def _configure(self, *commands: str) -> None:
        for command in commands:
            self._link.write(command)
            if errors := self.errors():
                raise InstrumentError(f"The supply refused {command} ({errors[0]}). Check [supply] in the rig file.")

    def _numbers(self, queries: list[str], then: list[str] | None = None) -> list[float]:
        if self._dialect.joins:
            line = ";:".join(command.lstrip(":") for command in [*queries, *(then or [])])
            replies = self._link.query(line).split(";")
        else:
            replies = [self._link.query(query) for query in queries]
            for command in then or []:
                self._link.write(command)
        try:
            numbers = [SWITCH[r] if r in SWITCH else float(r) for r in (reply.strip().upper() for reply in replies)]
        except ValueError:
            numbers = []
        if len(numbers) != len(queries) or not all(map(math.isfinite, numbers)):
            raise self._link.lost(f"it answered {';'.join(replies)[:60]!r}")
        return numbers


def _fill(command: str, value: float) -> str:
    return command.replace("{}", f"{value:.4f}")
