"""The commands of each family of SCPI supplies, as their manuals list them. `{}` stands for a number."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    makers: tuple[str, ...]
    """Words of which one must be in the first field of the identity; any maker if empty."""
    output_on: str = "OUTP ON"
    output_off: str = "OUTP OFF"
    ask_output: str = "OUTP?"
    set_voltage: str = "VOLT {}"
    ask_voltage: str = "VOLT?"
    set_current: str = "CURR {}"
    ask_current: str = "CURR?"
    measure_voltage: str = "MEAS:VOLT?"
    measure_current: str = "MEAS:CURR?"
    set_over_voltage: str = "VOLT:PROT:LEV {}"
    ask_over_voltage: str = "VOLT:PROT:LEV?"
    least_over_voltage: float = 0.0
    current_trip_on: tuple[str, ...] = ("CURR:PROT:STAT ON",)
    """`{}` is the current limit."""
    current_trip_off: tuple[str, ...] = ("CURR:PROT:STAT OFF",)
    prepare: tuple[str, ...] = ()
    """Sent with the output off, before the setpoints are zeroed."""
    clear_trips: tuple[str, ...] = ("OUTP:PROT:CLE",)
    ask_trips: str = "STAT:QUES:COND?"
    trip_bits: tuple[tuple[int, str], ...] = ((1, "over-voltage"), (2, "over-current"), (16, "over-temperature"))
    ask_error: str = "SYST:ERR?"
    joins: bool = True
    """Whether several commands may share a line, which also keeps another client from coming between them."""
    termination: str = "\n"


DIALECTS = {
    "N5700": Dialect(
        makers=("Agilent", "Keysight"),
        least_over_voltage=5.0,
        # An under-voltage limit makes the supply ignore VOLT 0. RST keeps it off after a power cut.
        prepare=("VOLT:LIM:LOW 0", "OUTP:PON:STAT RST"),
        trip_bits=(
            (1, "over-voltage"),
            (2, "over-current"),
            (4, "mains failure"),
            (16, "over-temperature"),
            (512, "inhibit"),
        ),
    ),
    "E36100": Dialect(
        makers=("Agilent", "Keysight"),
        prepare=("VOLT:PROT:STAT ON",),
        clear_trips=("VOLT:PROT:CLE", "CURR:PROT:CLE"),
    ),
    "DP800": Dialect(
        makers=("Rigol",),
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
        clear_trips=(":OUTP:OVP:CLEAR CH1", ":OUTP:OCP:CLEAR CH1"),
        ask_trips=":STAT:QUES:INST:ISUM1:COND?",
        trip_bits=((4, "over-voltage"), (8, "over-current")),
        ask_error=":SYST:ERR?",
        joins=False,
    ),
}

# Volts and amperes, for checking the rig file against the model that answers.
RATINGS = {
    "N5747A": (60.0, 12.5),
    "N5748A": (80.0, 9.5),
    "N5749A": (100.0, 7.5),
    "N5750A": (150.0, 5.0),
    "N5751A": (300.0, 2.5),
    "N5767A": (60.0, 25.0),
    "N5768A": (80.0, 19.0),
    "N5769A": (100.0, 15.0),
    "N5770A": (150.0, 10.0),
    "N5771A": (300.0, 5.0),
}
