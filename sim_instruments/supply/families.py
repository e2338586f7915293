"""How each family of supplies spells its commands and replies. It is written from the manuals, not from the drivers."""

from dataclasses import dataclass, field, replace

COMMON = {
    "VOLT": "voltage",
    "VOLT:LEV": "voltage",
    "CURR": "current",
    "CURR:LEV": "current",
    "MEAS:VOLT": "measured_voltage",
    "MEAS:CURR": "measured_current",
    "SYST:ERR": "error",
    "*IDN": "identity",
    "*OPC": "complete",
    "*RST": "reset",
    "*CLS": "forget_errors",
}
KEYSIGHT = COMMON | {
    "OUTP": "output",
    "OUTP:STAT": "output",
    "VOLT:PROT": "over_voltage",
    "VOLT:PROT:LEV": "over_voltage",
    "CURR:PROT:STAT": "current_trip",
    "OUTP:PROT:CLE": "clear",
    "STAT:QUES:COND": "trips",
}
LAMBDA = COMMON | {
    "OUTP:STAT": "output",
    "VOLT:PROT:LEV": "over_voltage",
    "SYST:ERR:ENAB": "report_errors",
    "STAT:QUES:COND": "trips",
}
RIGOL = COMMON | {
    "OUTP": "output",
    "OUTP:OVP:VAL": "over_voltage",
    "OUTP:OVP": "voltage_trip",
    "OUTP:OCP:VAL": "over_current",
    "OUTP:OCP": "current_trip",
    "OUTP:OVP:CLEAR": "clear",
    "OUTP:OCP:CLEAR": "clear",
    "OUTP:OVP:QUES": "over_voltage_tripped",
    "OUTP:OCP:QUES": "over_current_tripped",
    "STAT:QUES:COND": "rigol_mode",
}
SIGLENT = {key: meaning for key, meaning in COMMON.items() if meaning not in ("voltage", "current")} | {
    "CH1:VOLT": "voltage",
    "CH1:CURR": "current",
    "OUTP": "output_unreadable",
    "SYST:STAT": "siglent_status",
}


@dataclass(frozen=True)
class Family:
    maker: str
    headers: dict[str, str]
    """The short form of each header that it knows, and what that does."""
    bits: dict[str, int] = field(default_factory=dict)
    """Of its trip register, by the state that sets them."""
    line_end: str = "\n"
    connections: int = 3
    joins: bool = True
    """Whether the replies to one line share a line."""
    words: tuple[str, str] = ("0", "1")
    """For off and on."""
    units: bool = False
    no_error: str = '+0,"No error"'
    deaf_time: float = 0.0
    """Seconds after a setting in which it misses commands."""
    voltage_trip: bool = True
    """Whether its over-voltage protection is on after a reset."""
    on_at_power_up: bool = False
    on_clears_trips: bool = False
    priorities: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each priority mode, the headers that act in it. The other mode's are taken and kept, and do nothing."""
    foldback: dict[str, bool] = field(default_factory=dict)
    """The arguments of its foldback command, and whether each makes it trip on entering constant current."""
    serial_line: tuple[int, str] | None = None
    """The baud rate of its serial port and the end of a command there, where the manual insists on them."""


GENESYS = Family(
    maker="LAMBDA",
    headers=LAMBDA | {"VOLT:LIM:LOW": "under_voltage", "CURR:PROT:STAT": "current_trip"},
    bits={"mains": 2, "over_temperature": 4, "over_current": 8, "over_voltage": 16, "inhibit": 128},
    connections=1,
    joins=False,
    words=("OFF", "ON"),
    no_error='0,"No error"',
    on_clears_trips=True,
)
SPD3303X = Family(maker="Siglent Technologies", headers=SIGLENT, no_error="0 No Error", deaf_time=0.08)
FAMILIES = {
    "N5700": Family(
        maker="Keysight Technologies",
        headers=KEYSIGHT | {"VOLT:LIM:LOW": "under_voltage", "OUTP:PON:STAT": "power_on", "STAT:OPER:COND": "mode"},
        bits={"over_voltage": 1, "over_current": 2, "mains": 4, "over_temperature": 16, "inhibit": 512},
    ),
    "N7900": Family(
        maker="Keysight Technologies",
        headers=KEYSIGHT
        | {"OUTP:PROT:WDOG:DEL": "watchdog_time", "OUTP:PROT:WDOG": "watchdog", "FUNC": "priority"}
        | dict.fromkeys(("VOLT", "VOLT:LEV", "VOLT:LIM", "CURR", "CURR:LEV", "CURR:LIM"), "kept"),
        priorities={
            "VOLT": {"VOLT": "voltage", "VOLT:LEV": "voltage", "CURR:LIM": "current"},
            "CURR": {"CURR": "current", "CURR:LEV": "current", "VOLT:LIM": "voltage"},
        },
        bits={"over_voltage": 1, "over_current": 2, "over_temperature": 16, "inhibit": 512, "watchdog": 2048},
    ),
    "E36100": Family(
        maker="Keysight Technologies",
        headers=KEYSIGHT | {"VOLT:PROT:STAT": "voltage_trip", "VOLT:PROT:CLE": "clear", "CURR:PROT:CLE": "clear"},
        bits={"over_voltage": 1, "over_current": 2, "over_temperature": 16},
        voltage_trip=False,
    ),
    "E36200": Family(
        maker="Keysight Technologies",
        headers=KEYSIGHT
        | {
            "VOLT:PROT:STAT": "voltage_trip",
            "VOLT:PROT:TRIP": "over_voltage_tripped",
            "CURR:PROT:TRIP": "over_current_tripped",
        },
        voltage_trip=False,
    ),
    "Genesys": GENESYS,
    "Genesys+": replace(
        GENESYS,
        maker="TDK-LAMBDA",
        headers=LAMBDA
        | {"OUTP:PROT:CLE": "clear", "SYST:COMM:WATCH:TIM": "watchdog_time", "SYST:COMM:WATCH": "watchdog"}
        | {"OUTP:PROT:FOLD": "foldback", "VOLT:PROT:LOW:LEV": "under_voltage"},
        foldback={"OFF": False, "CV": False, "CC": True},
        bits=GENESYS.bits | {"watchdog": 32768},
        line_end="\r\n",
        on_clears_trips=False,
    ),
    "Z+": replace(
        GENESYS,
        maker="TDK-Lambda",
        headers=LAMBDA
        | {"OUTP:PROT:CLE": "clear", "INST:NSEL": "address", "SYST:REM": "panel", "OUTP:PON": "ignored"}
        | {"OUTP:PROT:FOLD": "foldback", "OUTP:PROT:DEL": "ignored", "VOLT:PROT:LOW": "under_voltage"},
        bits=GENESYS.bits | {"under_voltage": 256},
        foldback={"OFF": False, "CV": False, "CC": True},
        line_end="\r\n",
        on_clears_trips=False,
    ),
    "EA": Family(
        maker="EA Elektro-Automatik GmbH & Co. KG",
        headers=COMMON
        | {
            "OUTP": "output",
            "VOLT:PROT": "over_voltage",
            "CURR:PROT": "armed_over_current",
            "POW": "ignored",
            "SYST:LOCK": "lock",
            "STAT:QUES:COND": "trips",
            "POW:STAG:AFT:REM": "ignored",
            "SYST:COMM:MON:TIM": "watchdog_time",
            "SYST:COMM:MON:ACT": "watchdog",
        },
        bits={"over_voltage": 1, "over_current": 2, "remote": 1024, "on": 2048},
        words=("OFF", "ON"),
        units=True,
        no_error='0,"No error"',
    ),
    "DP800": Family(
        maker="RIGOL TECHNOLOGIES", headers=RIGOL, words=("OFF", "ON"), no_error='0,"No error"', voltage_trip=False
    ),
    "SPD3303X": replace(SPD3303X, voltage_trip=False, on_clears_trips=True),
    "SPD1000X": replace(SPD3303X, headers=SIGLENT | {"OVP": "over_voltage"}, on_clears_trips=True),
    "Magna-Power": Family(
        maker="Magna-Power Electronics, Inc.",
        headers=COMMON
        | {
            "OUTP": "output_unsettable",
            "OUTP:START": "start",
            "OUTP:STOP": "stop",
            "VOLT:PROT": "over_voltage",
            "CURR:PROT": "armed_over_current",
            "OUTP:PROT:CLE": "clear",
            "CONF:SETPT": "panel",
            "STAT:QUES:COND": "trips",
        },
        bits={"over_voltage": 1, "over_current": 2, "over_temperature": 16, "inhibit": 256, "remote": 512},
        serial_line=(19200, "\n"),
    ),
    "SG": Family(
        maker="Sorensen",
        headers=COMMON
        | {
            "OUTP:STAT": "output",
            "VOLT:PROT": "over_voltage",
            "VOLT:PROT:CLE": "clear",
            "STAT:QUES:COND": "zero",
            "STAT:PROT:COND": "trips",
            "OUTP:PROT:FOLD": "foldback",
            "OUTP:PROT:DEL": "ignored",
            "SYST:LOCAL": "panel",
        },
        bits={"on": 1, "over_voltage": 8, "over_temperature": 16, "inhibit": 32, "over_current": 64},
        foldback={"0": False, "1": False, "2": True},
        serial_line=(19200, "\r"),
        line_end="\r\n",
        no_error='0,"No error"',
        on_at_power_up=True,
    ),
}
