"""A Keysight N5770A as its commands show it: what it takes, what it refuses, and how its protections latch."""

import re
from collections import deque
from collections.abc import Callable

OVER_VOLTAGE, OVER_CURRENT, MAINS, OVER_TEMPERATURE, INHIBIT = 1, 2, 4, 16, 512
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
    "CLEAR": "CLE",
    "QUESTIONABLE": "QUES",
    "CONDITION": "COND",
    "OPERATION": "OPER",
}
SYNONYMS = {"VOLT:PROT": "VOLT:PROT:LEV", "VOLT:LEV": "VOLT", "CURR:LEV": "CURR", "OUTP:STAT": "OUTP"}


class Refused(Exception):
    """Goes to the error queue."""


class SupplyLogic:
    def __init__(self, serial: str, meter: Callable[[], tuple[float, float]]) -> None:
        self._serial, self._meter = serial, meter
        self._errors: deque[str] = deque()
        self.trips = 0
        self.enable_line = True
        self.power_on_state = "AUTO"
        self._reset()

    @property
    def live(self) -> bool:
        """Whether the terminals are driven."""
        return self.switched_on and self.enable_line and not self.trips

    def set_enable_line(self, high: bool) -> None:
        if self.power_on_state == "RST" and not (high and self.enable_line):
            self.trips |= INHIBIT  # it latches, and outlasts a clearing while the line is still low
        self.enable_line = high

    def split(self, line: str) -> list[tuple[str, str]]:
        """Headers and arguments. After a semicolon, a header without a colon continues the last one's path."""
        commands, path = [], ""
        for part in filter(None, (part.strip() for part in line.upper().split(";"))):
            header, _, argument = part.partition(" ")
            header = re.sub(r"[A-Z]+", lambda word: LONG_FORMS.get(word[0], word[0]), header)
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            commands.append((header, argument.strip()))
        return commands

    def execute(self, header: str, argument: str) -> str | None:
        name = header.rstrip("?").removeprefix("SOUR:")
        try:
            if header.endswith("?"):
                return self._answer(SYNONYMS.get(name, name))
            self._set(SYNONYMS.get(name, name), argument)
        except Refused as refusal:
            if len(self._errors) < 20:
                self._errors.append(str(refusal) if len(self._errors) < 19 else '-350,"Too many errors"')
        return None

    def _reset(self) -> None:
        self.switched_on, self.current_trip = False, False
        self.voltage, self.current, self.over_voltage, self.under_voltage = 0.0, 0.0, 165.0, 0.0

    def _answer(self, name: str) -> str:
        volts, amperes = self._meter()
        if name == "SYST:ERR":
            return self._errors.popleft() if self._errors else '+0,"No error"'
        answers: dict[str, object] = {
            "*IDN": f"Simulated Keysight Technologies,N5770A,{self._serial},A.05.05,REV:E",
            "*OPC": 1,
            "OUTP": int(self.live),
            "OUTP:PON:STAT": self.power_on_state,
            "VOLT": self.voltage,
            "CURR": self.current,
            "VOLT:PROT:LEV": self.over_voltage,
            "VOLT:LIM:LOW": self.under_voltage,
            "CURR:PROT:STAT": int(self.current_trip),
            "MEAS:VOLT": round(volts, 2),
            "MEAS:CURR": round(amperes, 3),
            "STAT:QUES:COND": self.trips | INHIBIT * (not self.enable_line),
            "STAT:OPER:COND": self.live * (1024 if amperes > 0.999 * self.current else 256),
        }
        if name not in answers:
            raise Refused('-113,"Undefined header"')
        return str(answers[name])

    def _set(self, name: str, argument: str) -> None:
        if name == "VOLT":
            volts = _number(argument, 0, 157.5)
            _require(1.05 * volts <= self.over_voltage, '351,"VOLT setting conflicts with VOLT:PROT setting"')
            _require(0.95 * volts >= self.under_voltage, '353,"VOLT setting conflicts with VOLT:LIM:LOW setting"')
            self.voltage = volts
        elif name == "VOLT:PROT:LEV":
            volts = _number(argument, 5, 165)
            _require(volts >= 1.05 * self.voltage, '352,"VOLT:PROT setting conflicts with VOLT setting"')
            self.over_voltage = volts
        elif name == "VOLT:LIM:LOW":
            volts = _number(argument, 0, 142)
            _require(volts <= 0.95 * self.voltage, '354,"VOLT:LIM:LOW setting conflicts with VOLT setting"')
            self.under_voltage = volts
        elif name == "CURR":
            self.current = _number(argument, 0, 10.5)
        elif name == "CURR:PROT:STAT":
            self.current_trip = _switch(argument)
        elif name == "OUTP":
            self.switched_on = _switch(argument)
        elif name == "OUTP:PROT:CLE":
            self.trips = 0  # and the output returns to what it was before the trip
        elif name == "OUTP:PON:STAT":
            _require(argument in ("RST", "AUTO"), '-224,"Illegal parameter value"')
            self.power_on_state = argument
        elif name == "*RST":
            self._reset()
        elif name == "*CLS":
            self._errors.clear()
        else:
            raise Refused('-113,"Undefined header"')


def _require(condition: bool, error: str) -> None:
    if not condition:
        raise Refused(error)


def _number(argument: str, low: float, high: float) -> float:
    try:
        value = float(argument)
    except ValueError:
        raise Refused('-104,"Data type error"') from None
    _require(low <= value <= high, '-222,"Data out of range"')
    return value


def _switch(argument: str) -> bool:
    _require(argument in ("ON", "OFF", "1", "0"), '-224,"Illegal parameter value"')
    return argument in ("ON", "1")
