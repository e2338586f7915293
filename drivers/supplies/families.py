"""The commands of each family of supplies, as their manuals list them."""

import re
from dataclasses import dataclass, replace

from drivers.interfaces import INHIBIT
from drivers.supplies.dialect import Dialect

KEYSIGHT = ("Agilent", "Keysight")

N5700 = Dialect(
    makers=KEYSIGHT,
    models=r"N[58]7\d\d",
    least_over_voltage=5.0,
    # An under-voltage limit makes the supply ignore VOLT 0. RST keeps it off after a power cut.
    prepare=("VOLT:LIM:LOW 0", "OUTP:PON:STAT RST"),
    trip_bits=(
        (1, "over-voltage"),
        (2, "over-current"),
        (4, "mains failure"),
        (16, "over-temperature"),
        (512, INHIBIT),
    ),
)
N7900 = Dialect(
    makers=KEYSIGHT,
    models=r"N[67]9\d\d",
    voltage_priority=("FUNC VOLT",),
    current_priority=("FUNC CURR",),
    set_current_limit="CURR:LIM {}",
    ask_current_limit="CURR:LIM?",
    set_voltage_limit="VOLT:LIM {}",
    ask_voltage_limit="VOLT:LIM?",
    set_over_voltage="VOLT:PROT {}",
    ask_over_voltage="VOLT:PROT?",
    trip_bits=(*N5700.trip_bits, (2048, "watchdog")),
    arm_watchdog=("OUTP:PROT:WDOG:DEL 1", "OUTP:PROT:WDOG ON"),
    disarm_watchdog=("OUTP:PROT:WDOG OFF",),
    unconfirmed="the commands of its two modes, the over-voltage command and the bits of its trips",
)
E36100 = Dialect(
    makers=KEYSIGHT,
    models=r"E361\d\d",
    set_over_voltage="VOLT:PROT {}",
    ask_over_voltage="VOLT:PROT?",
    prepare=("VOLT:PROT:STAT ON",),
    clear_trips=("VOLT:PROT:CLE", "CURR:PROT:CLE"),
)
E36200 = Dialect(
    makers=KEYSIGHT,
    models=r"E362\d\d",
    output_on="OUTP ON,(@1)",
    output_off="OUTP OFF,(@1)",
    ask_output="OUTP? (@1)",
    set_voltage="VOLT {},(@1)",
    ask_voltage="VOLT? (@1)",
    set_current="CURR {},(@1)",
    ask_current="CURR? (@1)",
    measure_voltage="MEAS:VOLT? (@1)",
    measure_current="MEAS:CURR? (@1)",
    set_over_voltage="VOLT:PROT {},(@1)",
    ask_over_voltage="VOLT:PROT? (@1)",
    current_trip_on=("CURR:PROT:STAT ON,(@1)",),
    current_trip_off=("CURR:PROT:STAT OFF,(@1)",),
    prepare=("VOLT:PROT:STAT ON,(@1)",),
    clear_trips=("OUTP:PROT:CLE (@1)",),
    ask_trips="",  # its register gives the mode, and no trip
    trip_queries=(("VOLT:PROT:TRIP? (@1)", "over-voltage"), ("CURR:PROT:TRIP? (@1)", "over-current")),
    unconfirmed="the commands of its protections",
)
GENESYS = Dialect(
    makers=("Lambda",),
    models=r"GENH?\d",
    port=8003,
    take_control=("SYST:ERR:ENAB",),
    output_on="OUTP:STAT ON",
    output_off="OUTP:STAT OFF",
    ask_output="OUTP:STAT?",
    least_over_voltage=5.0,
    prepare=("VOLT:LIM:LOW 0",),
    clear_trips=(),  # switching on clears them
    trip_bits=(
        (2, "mains failure"),
        (4, "over-temperature"),
        (8, "over-current"),
        (16, "over-voltage"),
        (32, "shut-off"),
        (128, INHIBIT),
    ),
    unconfirmed="the bits of its trips",
)
GENESYS_PLUS = replace(
    GENESYS,
    models=r"G(H|B|HB|SP)?\d",
    current_trip_on=("OUTP:PROT:FOLD CC",),
    current_trip_off=("OUTP:PROT:FOLD OFF",),
    prepare=("VOLT:PROT:LOW:LEV 0",),
    clear_trips=("OUTP:PROT:CLE",),
    trip_bits=(*GENESYS.trip_bits, (32768, "watchdog")),
    arm_watchdog=("SYST:COMM:WATCH:TIM 1", "SYST:COMM:WATCH ON"),
    disarm_watchdog=("SYST:COMM:WATCH OFF",),
    unconfirmed="the commands that it shares with the Genesys",
)
Z_PLUS = replace(
    GENESYS,
    models=r"Z\d",
    greeting=("INST:NSEL 6",),  # the address that it is shipped with
    release_control=("SYST:REM LOC",),
    current_trip_on=("OUTP:PROT:DEL 0.1", "OUTP:PROT:FOLD CC"),
    current_trip_off=("OUTP:PROT:FOLD OFF",),
    prepare=("VOLT:PROT:LOW 0", "OUTP:PON 0"),
    clear_trips=("OUTP:PROT:CLE",),
    trip_bits=(*GENESYS.trip_bits, (256, "under-voltage")),
    unconfirmed="its protections and the bits of its trips, which come from other programs' drivers",
)
ELEKTRO_AUTOMATIK = Dialect(
    makers=("Elektro",),
    models=r"(EA-)?PS[IEB]? ?(9|10)\d{3}",
    take_control=("SYST:LOCK ON",),
    release_control=("SYST:LOCK OFF",),
    set_over_voltage="VOLT:PROT {}",
    ask_over_voltage="VOLT:PROT?",
    current_trip_on=("CURR:PROT {}",),
    current_trip_off=("CURR:PROT MAX",),
    prepare=("POW MAX",),
    clear_trips=(),  # reading the error queue acknowledges them
    trip_bits=((1, "over-voltage"), (2, "over-current"), (4, "over-power")),
    arm_watchdog=("POW:STAG:AFT:REM OFF", "SYST:COMM:MON:TIM 1", "SYST:COMM:MON:ACT ON"),
    disarm_watchdog=("SYST:COMM:MON:ACT OFF",),
)
DP800 = Dialect(
    makers=("Rigol",),
    models=r"DP8\d\d",
    port=5555,
    termination="\r\n",  # which its serial port needs
    output_on=":OUTP CH1,ON",
    output_off=":OUTP CH1,OFF",
    ask_output=":OUTP? CH1",
    set_voltage=":SOUR1:VOLT {}",
    ask_voltage=":SOUR1:VOLT?",
    set_current=":SOUR1:CURR {}",
    ask_current=":SOUR1:CURR?",
    measure_voltage=":MEAS:VOLT? CH1",
    measure_current=":MEAS:CURR? CH1",
    set_over_voltage=":OUTP:OVP:VAL CH1,{}",
    ask_over_voltage=":OUTP:OVP:VAL? CH1",
    current_trip_on=(":OUTP:OCP:VAL CH1,{}", ":OUTP:OCP CH1,ON"),
    current_trip_off=(":OUTP:OCP CH1,OFF",),
    prepare=(":OUTP:OVP CH1,ON",),
    clear_trips=(":OUTP:OVP:CLEAR CH1", ":OUTP:OCP:CLEAR CH1"),  # VOLT:PROT:CLE would switch it on
    ask_trips="",  # the DP811 lacks the register that the others have, but all answer the two queries
    trip_bits=((4, "over-voltage"), (8, "over-current")),
    trip_queries=((":OUTP:OVP:QUES? CH1", "over-voltage"), (":OUTP:OCP:QUES? CH1", "over-current")),
    ask_error=":SYST:ERR?",
)
SPD3303X = Dialect(
    makers=("Siglent",),
    models=r"SPD3303",
    pause_s=0.1,
    output_on="OUTP CH1,ON",
    output_off="OUTP CH1,OFF",
    ask_output="SYST:STAT?",
    output_bit=0x10,
    set_voltage="CH1:VOLT {}",
    ask_voltage="CH1:VOLT?",
    set_current="CH1:CURR {}",
    ask_current="CH1:CURR?",
    measure_voltage="MEAS:VOLT? CH1",
    measure_current="MEAS:CURR? CH1",
    set_over_voltage="",
    ask_over_voltage="",
    current_trip_on=(),
    current_trip_off=(),
    clear_trips=(),
    ask_trips="",
)
SPD1000X = replace(SPD3303X, models=r"SPD1\d{3}", set_over_voltage="OVP {}", ask_over_voltage="OVP?")
MAGNA_POWER = Dialect(
    makers=("Magna",),
    models=r"(SL|XR|TS|MS|MT|PQ)[A-D]?\d",
    port=50505,
    baud_rate=19200,
    release_control=("CONF:SETPT 0",),  # take setpoints from the knobs again
    output_on="OUTP:START",
    output_off="OUTP:STOP",
    set_over_voltage="VOLT:PROT {}",
    ask_over_voltage="VOLT:PROT?",
    current_trip_on=("CURR:PROT {}",),
    current_trip_off=("CURR:PROT MAX",),
    prepare=("CONF:SETPT 3",),  # take setpoints from this connection
    trip_bits=((1, "over-voltage"), (2, "over-current"), (16, "over-temperature"), (256, INHIBIT)),
    unconfirmed="the numbers by which CONF:SETPT chooses the knobs and this connection",
)
SORENSEN_SG = Dialect(
    makers=("Sorensen", "Ametek"),
    models=r"SG",
    port=9221,
    serial_termination="\r",
    baud_rate=19200,
    release_control=("SYST:LOCAL ON",),
    output_on="OUTP:STAT ON",
    output_off="OUTP:STAT OFF",
    ask_output="OUTP:STAT?",
    set_voltage="SOUR:VOLT {}",
    ask_voltage="SOUR:VOLT?",
    set_current="SOUR:CURR {}",
    ask_current="SOUR:CURR?",
    set_over_voltage="SOUR:VOLT:PROT {}",
    ask_over_voltage="SOUR:VOLT:PROT?",
    current_trip_on=("OUTP:PROT:FOLD 2",),  # after its delay, which is 0.5 s as shipped
    current_trip_off=("OUTP:PROT:FOLD 0",),
    clear_trips=("SOUR:VOLT:PROT:CLE",),
    ask_trips="STAT:PROT:COND?",  # STAT:QUES:COND? is always 0
    trip_bits=((8, "over-voltage"), (16, "over-temperature"), (32, INHIBIT), (64, "over-current")),
)

DIALECTS = {
    "N5700": N5700,
    "N7900": N7900,
    "E36100": E36100,
    "E36200": E36200,
    "Genesys": GENESYS,
    "Genesys+": GENESYS_PLUS,
    "Z+": Z_PLUS,
    "EA": ELEKTRO_AUTOMATIK,
    "DP800": DP800,
    "SPD3303X": SPD3303X,
    "SPD1000X": SPD1000X,
    "Magna-Power": MAGNA_POWER,
    "SG": SORENSEN_SG,
}


@dataclass(frozen=True)
class Rating:
    volts: float
    amperes: float


RATINGS = {
    "N5747A": Rating(volts=60, amperes=12.5),
    "N5748A": Rating(volts=80, amperes=9.5),
    "N5749A": Rating(volts=100, amperes=7.5),
    "N5750A": Rating(volts=150, amperes=5),
    "N5751A": Rating(volts=300, amperes=2.5),
    "N5767A": Rating(volts=60, amperes=25),
    "N5768A": Rating(volts=80, amperes=19),
    "N5769A": Rating(volts=100, amperes=15),
    "N5770A": Rating(volts=150, amperes=10),
    "N5771A": Rating(volts=300, amperes=5),
}
"""For checking the rig file against the model that answers."""


def made_by(dialect: Dialect, maker: str) -> bool:
    return not dialect.makers or any(word.lower() in maker.lower() for word in dialect.makers)


def family_of(model: str, maker: str | None = None) -> str | None:
    """The name of the dialect for a supply with this identity, if one is known."""
    for name, dialect in DIALECTS.items():
        if re.match(dialect.models, model, re.IGNORECASE) and (maker is None or made_by(dialect, maker)):
            return name
    return None
