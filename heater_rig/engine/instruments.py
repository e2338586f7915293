"""From the rig file to its supply and its DAQ."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, assert_never

from calibration.samples import ZERO_CELSIUS
from drivers.clock import Clock, ComputerClock
from drivers.interfaces import AnalogOutput, Daq, Identity, Input, Pulses, Supply, Watchdog
from drivers.supplies.families import RATINGS, Rating, family_of, made_by
from heater_rig.engine.output.timing import SupplyTiming
from heater_rig.errors import InputError
from heater_rig.locks import Lock, try_lock
from heater_rig.planning.plan import Plan
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.rig.instruments import AUTO
from heater_rig.settings.roles import TRUTH_UNITS

if TYPE_CHECKING:
    from drivers.supplies.link import SupplyLink

STEPPED_WAIT = 5.0
"""Seconds of the computer's time after which a bench on a clock of its own is taken to have died."""
ANALOG_RATE = 250.0
"""Hertz. A supply's output stage smooths steps this short to a few millivolts."""
RAW_UNITS = {"voltage": "V", "thermocouple": "degC", "resistance": "ohm"}
TRUTH_DEVICE = "Truth"
"""The simulated DAQ's inputs for the true flux and temperature."""


@dataclass(frozen=True)
class Addresses:
    """Where the simulated bench listens."""

    supply_port: int
    control_port: int
    real_time: bool
    daq_port: int | None = None
    """Of the stand-in for a real DAQ, if the rig file asks for one."""
    stream_port: int | None = None


@dataclass(frozen=True)
class ConnectedDaq:
    daq: Daq
    clock: Clock
    description: str
    """Every instrument that answered, for the run file."""
    simulated: bool
    stepped: bool
    """Whether the clock is a simulated one that waits for the program."""


@dataclass(frozen=True)
class Instruments(ConnectedDaq):
    """The DAQ and the supply, connected, with the output off."""

    supply: Supply
    timing: SupplyTiming
    has_watchdog: bool
    """Whether the DAQ or the supply switches the output off if this computer dies."""


def is_stepped(bench: Addresses | None) -> bool:
    return bench is not None and not bench.real_time


def make_clock(bench: Addresses | None) -> Clock:
    if bench and is_stepped(bench):
        from sim_instruments.client import BenchClock

        return BenchClock(bench.control_port)
    return ComputerClock()


def make_supply(rig: Rig, link: "SupplyLink") -> Supply:
    from drivers.supplies.scpi import ScpiSupply

    most = Rating(volts=rig.supply.max_voltage_V, amperes=rig.supply.max_current_A)
    return ScpiSupply(link, rig.supply.resolved_dialect(), most)


def supply_link(rig: Rig, bench: Addresses | None, clock: Clock) -> "SupplyLink":
    """Return the line to a rig's supply. Nothing is opened until it is used."""
    from drivers.supplies.link import Connection, VisaLink

    settings = rig.supply
    connection = Connection(
        resource=f"TCPIP0::127.0.0.1::{bench.supply_port}::SOCKET" if bench else settings.resource,
        timeout=settings.timeout_s,
        library=settings.visa_library,
        baud_rate=settings.baud_rate,
        least_wait=STEPPED_WAIT if is_stepped(bench) else 0.0,
    )
    return VisaLink(connection, settings.resolved_dialect(), clock)


def make_daq(rig: Rig, bench: Addresses | None, clock: Clock) -> Daq:
    """The one place that knows which DAQ a rig has."""
    kind = rig.simulator.daq if rig.daq.driver == "simulated" else rig.daq.driver
    match kind:
        case "direct":
            from sim_instruments.client import SimulatedDaq

            assert bench
            return SimulatedDaq(bench.control_port, {channel.key: simulated_wire(channel) for channel in rig.channels})
        case "nidaqmx":
            from drivers.ni.daq import NiDaq

            return NiDaq(f"127.0.0.1:{bench.daq_port}" if bench else rig.daq.grpc_address, clock)
        case "labjack":
            return _make_t7(rig, bench, clock)
        case unknown:
            assert_never(unknown)


def _make_t7(rig: Rig, bench: Addresses | None, clock: Clock) -> Daq:
    from drivers.labjack.daq import REGISTER_PORT, STREAM_PORT, T7Daq
    from drivers.labjack.registers import TIMEOUT, Registers

    if bench is None:
        return T7Daq(Registers(rig.daq.address, REGISTER_PORT), rig.daq.address, STREAM_PORT, clock)
    from sim_instruments.client import WithTruth

    assert bench.daq_port
    assert bench.stream_port
    registers = Registers("127.0.0.1", bench.daq_port, STEPPED_WAIT if is_stepped(bench) else TIMEOUT)
    daq = T7Daq(registers, "127.0.0.1", bench.stream_port, clock)
    return WithTruth(daq, bench.control_port, rows=len(truth_inputs(rig)))


def simulated_wire(channel: Channel) -> dict[str, Any]:
    """The simulated bench is wired as the rig file says."""
    source = f"marker:{channel.key}" if channel.role == "marker" else channel.key
    wire: dict[str, Any] = {"source": source, "gain": 1 / channel.scale}
    if channel.input == "voltage":
        wire["offset"] = channel.offset - ZERO_CELSIUS if channel.unit == "K" else channel.offset
    if channel.input == "thermocouple-volts":
        junction = channel.cold_junction
        wire["emf"] = channel.thermocouple_type
        wire["cold_junction"] = None if isinstance(junction, str) else junction
    return wire


def truth_inputs(rig: Rig) -> list[Input]:
    names = list(TRUTH_UNITS) if rig.simulated and rig.has_instruments else []
    if rig.simulator.cell != "solid":  # its flux is the same all over the face
        names = [name for name in names if name not in ("true_centre_flux", "true_gauge_flux")]
    return [
        Input(name=name, physical=f"{TRUTH_DEVICE}/ai{number}", kind="voltage", low=-1e9, high=1e9)
        for number, name in enumerate(names)
    ]


def daq_inputs(rig: Rig, names: list[str]) -> list[Input]:
    return [channel.daq_input() for channel in rig.channels if channel.key in names] + truth_inputs(rig)


def raw_units(inputs: Sequence[Input]) -> dict[str, str]:
    return {wanted.name: TRUTH_UNITS.get(wanted.name, RAW_UNITS[wanted.kind]) for wanted in inputs}


def watchdog(rig: Rig) -> Watchdog | None:
    wanted = rig.daq.watchdog
    return Watchdog(device=wanted.device, line=wanted.line, timeout=wanted.timeout_s) if wanted else None


def analog_output(rig: Rig) -> AnalogOutput | None:
    analog = rig.supply.analog
    return AnalogOutput(physical=analog.output, highest=analog.full_scale_V, rate=ANALOG_RATE) if analog else None


def pulses_of(plan: Plan) -> list[Pulses]:
    """In a triggered run the trigger starts them. Otherwise the first sample does, which may lie before time zero."""
    trigger = plan.rig.daq.trigger if plan.triggered else None
    return [
        Pulses(
            counter=pulse.counter,
            terminal=pulse.terminal,
            delay=pulse.at_s if trigger else pulse.at_s - plan.first_time,
            width=pulse.width_s,
            rate=pulse.rate_Hz,
            started_by=trigger.terminal if trigger else "",
        )
        for pulse in plan.rig.daq.pulses
    ]


def check_identity(rig: Rig, identity: Identity, source: str) -> None:
    settings = rig.supply
    family = family_of(identity.model, identity.maker)
    problems = []
    if identity.model.lower() != settings.model.lower():
        known = f", of the {family} family" if family else ""
        problems.append(
            f"supply.model is {settings.model}, but {settings.resource} is a {identity.maker} {identity.model}{known}. "
            "Correct supply.resource or supply.model."
        )
    follows_the_model = bool(problems) and settings.dialect == AUTO and family is not None
    if settings.dialect == AUTO and family is None and not rig.simulated:
        problems.append(
            f"the {identity.model} is of no known family, so it has been sent nothing. Set supply.dialect to the "
            "family whose commands its manual has, and try them with `heater-rig check --report report.json`."
        )
    elif not (follows_the_model or made_by(settings.resolved_dialect(), identity.maker)):
        remedy = f'Change supply.dialect to "{family}".' if family else "Change supply.dialect, or its makers."
        problems.append(f"the dialect {settings.family} is not {identity.maker}'s. {remedy}")
    rating = RATINGS.get(identity.model.upper())
    if rating and (settings.max_voltage_V > rating.volts or settings.max_current_A > rating.amperes):
        problems.append(
            f"the {identity.model} gives {rating.volts:g} V and {rating.amperes:g} A at most. "
            "Lower supply.max_voltage_V and supply.max_current_A."
        )
    if problems:
        raise InputError("\n".join(f"{source}: {problem}" for problem in problems))


def lock_supply(identity: Identity, source: str) -> Lock:
    """Take the lock on a supply's serial number, so that two addresses of one supply are still one rig."""
    lock = try_lock(f"{identity.model} {identity.serial}")
    if lock is None:
        raise InputError(
            f"{source}: another program is driving this rig ({identity.model} {identity.serial}). Close it first."
        )
    return lock
