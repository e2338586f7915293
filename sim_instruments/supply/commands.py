"""A supply's SCPI parser: what it takes, what it refuses, and how long each command occupies it."""

import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from sim_instruments.supply.logic import SupplyLogic

LONG_FORMS = {
    "SOURCE": "SOUR",
    "VOLTAGE": "VOLT",
    "CURRENT": "CURR",
    "OUTPUT": "OUTP",
    "PROTECTION": "PROT",
    "LEVEL": "LEV",
    "STATE": "STAT",
    "STATUS": "STAT",
    "MEASURE": "MEAS",
    "SYSTEM": "SYST",
    "ERROR": "ERR",
    "LIMIT": "LIM",
    "QUESTIONABLE": "QUES",
    "CONDITION": "COND",
    "OPERATION": "OPER",
}
COMPLETION_TIME = 0.165
ERROR_QUEUE_LENGTH = 20
UNDEFINED = '-113,"Undefined header"'
ILLEGAL = '-224,"Illegal parameter value"'


class Refused(Exception):
    """Goes to the error queue."""


@dataclass(frozen=True)
class Command:
    header: str
    argument: str

    @property
    def is_query(self) -> bool:
        return self.header.endswith("?")


class Commands:
    def __init__(self, supply: SupplyLogic, serial: str, meter: Callable[[], dict[str, float]]) -> None:
        """`meter` gives the true volts as "V" and amperes as "A"."""
        self._supply = supply
        self._family = supply.family
        self._serial = serial
        self._meter = meter
        self._errors: deque[str] = deque()
        self._reports_errors = "SYST:ERR:ENAB" not in self._family.headers
        self._addressed = "INST:NSEL" not in self._family.headers

    def split(self, line: str) -> list[Command]:
        """After a semicolon, a header without a colon continues the last one's path."""
        commands = []
        path = ""
        for part in filter(None, (part.strip() for part in line.upper().split(";"))):
            header, _, argument = part.partition(" ")
            header = re.sub(r"[A-Z]+", lambda word: LONG_FORMS.get(word[0], word[0]), header)
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                if self._family.joins:
                    path = header[: header.rfind(":") + 1]
            without_channel = re.sub(r",?\s*\(@1\)|^CH1,?", "", argument.strip())
            commands.append(Command(header, without_channel))
        return commands

    def duration(self, command: Command) -> float:
        spec = self._supply.spec
        if not command.is_query:
            return spec.setting_time
        times = {
            "error": spec.error_time,
            "identity": spec.identity_time,
            "trips": spec.status_time,
            "mode": spec.status_time,
            "complete": COMPLETION_TIME,
        }
        return times.get(self._meaning(command), spec.query_time)

    def execute(self, command: Command) -> str | None:
        meaning = self._meaning(command)
        if meaning == "address":
            self._addressed = command.argument == "6"
            return None
        if not self._addressed:
            return None
        if meaning == "kept":
            if command.is_query:
                return self._supply.kept.get(command.header[:-1], "0")
            self._supply.kept[command.header] = command.argument
            return None
        try:
            if command.is_query:
                return self._answer(meaning)
            self._set(meaning, command.argument)
        except Refused as refusal:
            self._queue(str(refusal))
        return None

    def _meaning(self, command: Command) -> str:
        header = re.sub(r"^SOUR1?:", "", command.header.rstrip("?"))
        headers = self._family.headers | self._family.priorities.get(self._supply.priority, {})
        return headers.get(header) or headers.get(header.replace("CLEAR", "CLE"), "")

    def _queue(self, error: str) -> None:
        if not self._reports_errors or len(self._errors) >= ERROR_QUEUE_LENGTH:
            return
        last_place = len(self._errors) == ERROR_QUEUE_LENGTH - 1
        self._errors.append('-350,"Too many errors"' if last_place else error)

    def _answer(self, meaning: str) -> str:
        supply = self._supply
        match meaning:
            case "error":
                return self._oldest_error()
            case "identity":
                return f"Simulated {self._family.maker},{supply.spec.model},{self._serial},A.05.05,REV:E"
            case "complete":
                return "1"
            case "zero":
                return "0"
            case "output" | "output_unsettable":
                return self._family.words[supply.live]
            case "current_trip":
                return self._family.words[supply.current_trip]
            case "power_on":
                return supply.power_on_state
            case "voltage" | "over_voltage" | "under_voltage":
                return self._spell(getattr(supply, meaning), "V")
            case "current":
                return self._spell(supply.current, "A")
            case "measured_voltage":
                return self._spell(round(self._meter()["V"], 2), "V")
            case "measured_current":
                return self._spell(round(self._meter()["A"], 3), "A")
            case "over_voltage_tripped" | "over_current_tripped":
                words = ("NO", "YES") if self._family.words[1] == "ON" else self._family.words
                return words[meaning.removesuffix("_tripped") in supply.trips]
            case "trips":
                return str(self._trip_register())
            case "mode":
                return self._mode(constant_voltage=256, constant_current=1024)
            case "rigol_mode":
                return self._mode(constant_voltage=2, constant_current=1)
            case "siglent_status":
                return "0x0014" if supply.live else "0x0004"
        raise Refused(UNDEFINED)

    def _oldest_error(self) -> str:
        if "SYST:LOCK" in self._family.headers and self._supply.trips:  # this acknowledges its alarms
            self._supply.switched_on = False
            self._supply.trips.clear()
        if not self._errors:
            return self._family.no_error
        error = self._errors.popleft()
        return error if "," in self._family.no_error else error.replace(",", " ").replace('"', "")

    def _spell(self, value: float, unit: str) -> str:
        return f"{value:.3f} {unit}" if self._family.units else str(value)

    def _trip_register(self) -> int:
        supply = self._supply
        states = set(supply.trips)
        for state, holds in (("inhibit", not supply.enable_line), ("remote", supply.remote), ("on", supply.live)):
            if holds:
                states.add(state)
        return sum(self._family.bits.get(state, 0) for state in states)

    def _mode(self, constant_voltage: int, constant_current: int) -> str:
        if not self._supply.live:
            return "0"
        return str(constant_current if self._meter()["A"] > 0.999 * self._supply.current else constant_voltage)

    def _set(self, meaning: str, argument: str) -> None:
        supply = self._supply
        if meaning == "lock":
            supply.remote = _switch(argument)
            return
        _require(supply.remote, '-201,"Invalid while in local"')
        supply.panel_works &= "panel" not in self._family.headers.values()
        match meaning:
            case "panel":
                supply.panel_works = argument in ("LOC", "ON", "0")
            case "priority":
                _require(argument in self._family.priorities, ILLEGAL)
                if argument != supply.priority:
                    supply.reset()
                supply.priority = argument
            case "foldback":
                _require(argument in self._family.foldback, ILLEGAL)
                supply.current_trip = self._family.foldback[argument]
            case "voltage" | "over_voltage" | "under_voltage":
                self._set_volts(meaning, argument)
            case "current":
                supply.current = _number(argument, 0, 1.05 * supply.spec.amperes)
            case "over_current" | "armed_over_current":
                supply.over_current = _number(argument, 0, 1.1 * supply.spec.amperes)
                supply.current_trip |= meaning == "armed_over_current"
            case "current_trip" | "voltage_trip" | "watchdog":
                setattr(supply, meaning, _switch(argument))
            case "watchdog_time":
                supply.watchdog_time = _number(argument, 1, 3600)
            case "output" | "output_unreadable":
                self._switch_output(_switch(argument))
            case "start" | "stop":
                self._switch_output(meaning == "start")
            case "clear":
                supply.trips.clear()  # and the output returns to what it was before the trip
            case "power_on":
                _require(argument in ("RST", "AUTO"), ILLEGAL)
                supply.power_on_state = argument
            case "report_errors":
                self._reports_errors = True
            case "reset":
                supply.reset()
            case "forget_errors":
                self._errors.clear()
            case _:
                _require(meaning == "ignored", UNDEFINED)

    def _switch_output(self, on: bool) -> None:
        if on and self._family.on_clears_trips:
            self._supply.trips.clear()
        self._supply.switched_on = on

    def _set_volts(self, meaning: str, argument: str) -> None:
        supply = self._supply
        rating = supply.spec.volts
        if meaning == "voltage":
            volts = _number(argument, 0, 1.05 * rating)
            _require(1.05 * volts <= supply.over_voltage, '351,"VOLT setting conflicts with VOLT:PROT setting"')
            _require(0.95 * volts >= supply.under_voltage, '353,"VOLT setting conflicts with VOLT:LIM:LOW setting"')
        elif meaning == "over_voltage":
            least = 5 if "VOLT:LIM:LOW" in self._family.headers else 0
            volts = _number(argument, least, 1.1 * rating)
            _require(volts >= 1.05 * supply.voltage, '352,"VOLT:PROT setting conflicts with VOLT setting"')
        else:
            volts = _number(argument, 0, 0.95 * rating)
            _require(volts <= 0.95 * supply.voltage, '354,"VOLT:LIM:LOW setting conflicts with VOLT setting"')
        setattr(supply, meaning, volts)


def _require(condition: bool, error: str) -> None:
    if not condition:
        raise Refused(error)


def _number(argument: str, low: float, high: float) -> float:
    try:
        value = high if argument == "MAX" else float(argument)
    except ValueError:
        raise Refused('-104,"Data type error"') from None
    _require(low <= value <= high * (1 + 1e-9), '-222,"Data out of range"')
    return value


def _switch(argument: str) -> bool:
    _require(argument in ("ON", "OFF", "1", "0"), ILLEGAL)
    return argument in ("ON", "1")
