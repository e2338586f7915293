"""What sets one family of SCPI supplies apart from another."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    """Each entry is one command, in which `{}` stands for a number. An empty one is something the family lacks."""

    makers: tuple[str, ...]
    """Words of which one must be in the first field of the identity; any maker if empty."""
    models: str = ""
    """A regular expression for the start of the identity's second field."""
    port: int = 5025
    """Of its LAN socket."""
    termination: str = "\n"
    """What ends a command. A reply may have a carriage return before its line feed."""
    serial_termination: str = ""
    """What ends a command on its serial port, if that is something else."""
    baud_rate: int = 0
    """That of its serial port, where the manual fixes it."""
    pause_s: float = 0.0
    """How long it is deaf after a command that is not a query."""
    greeting: tuple[str, ...] = ()
    """Sent first on each connection, to a supply that is deaf until it is addressed."""
    take_control: tuple[str, ...] = ()
    """Sent before anything is set: a remote lock, or what makes it report errors."""
    release_control: tuple[str, ...] = ()

    output_on: str = "OUTP ON"
    output_off: str = "OUTP OFF"
    ask_output: str = "OUTP?"
    output_bit: int = 0
    """The bit that means "on", if `ask_output` gives a register."""
    set_voltage: str = "VOLT {}"
    ask_voltage: str = "VOLT?"
    set_current: str = "CURR {}"
    ask_current: str = "CURR?"
    voltage_priority: tuple[str, ...] = ()
    """These six are for a family with two modes, each with a level and a separate limit of the other quantity."""
    current_priority: tuple[str, ...] = ()
    set_current_limit: str = ""
    ask_current_limit: str = ""
    set_voltage_limit: str = ""
    ask_voltage_limit: str = ""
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
    trip_queries: tuple[tuple[str, str], ...] = ()
    """Queries that answer yes or no, each with the protection that it asks about."""
    ask_error: str = "SYST:ERR?"

    arm_watchdog: tuple[str, ...] = ()
    """For the shortest time that these supplies take, which is 1 s."""
    disarm_watchdog: tuple[str, ...] = ()
    unconfirmed: str = ""
    """What was inferred and not read in a manual, and so must be tried on the real supply."""

    def blind_spots(self) -> list[str]:
        """What cannot be guarded on this family, as sentences."""
        found = []
        if not self.ask_trips and not self.trip_queries:
            found.append("It cannot report its trips, so one shows only as an output that has gone off.")
        if not self.set_over_voltage:
            found.append("It has no over-voltage protection to set.")
        if not self.current_trip_on:
            found.append("It has no over-current trip, so it only limits the current into a short.")
        if self.unconfirmed:
            found.append(f"Not confirmed by its manual: {self.unconfirmed}. Try that at low power.")
        return found
