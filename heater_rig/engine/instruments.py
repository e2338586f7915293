"""From the rig file to its supply and its DAQ."""

from dataclasses import dataclass
from typing import Any

from drivers.dialects import RATINGS
from drivers.interfaces import Daq, Identity, Input, Supply, Watchdog
from drivers.visa_link import VisaLink
from drivers.visa_supply import VisaSupply
from heater_rig.errors import InputError
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.rig.scaling import TRUTH_UNITS

STEPPED_PATIENCE = 8
"""A bench whose clock waits for the program is never late, so its timeouts need only end a wait for nothing."""


@dataclass(frozen=True)
class Addresses:
    """Where the simulated bench listens."""

    supply_port: int
    control_port: int
    real_time: bool


def supply_timeout(rig: Rig, bench: Addresses | None) -> float:
    return rig.supply.timeout_s * (STEPPED_PATIENCE if bench and not bench.real_time else 1)


def make_supply(rig: Rig, bench: Addresses | None) -> Supply:
    """Nothing is opened until it is used."""
    settings, dialect = rig.supply, rig.supply.resolved_dialect()
    resource = f"TCPIP0::127.0.0.1::{bench.supply_port}::SOCKET" if bench else settings.resource
    link = VisaLink(
        resource, supply_timeout(rig, bench), dialect.termination, settings.visa_library, settings.baud_rate
    )
    return VisaSupply(link, dialect, settings.max_voltage_V, settings.max_current_A)


def make_daq(rig: Rig, bench: Addresses | None) -> Daq:
    if bench:
        from sim_instruments.client import SimulatedDaq

        return SimulatedDaq(bench.control_port, {channel.key: simulated_wire(channel) for channel in rig.channels})
    from drivers.ni_daq import NiDaq

    return NiDaq(rig.daq.grpc_address)


def simulated_wire(channel: Channel) -> dict[str, Any]:
    """The simulated bench is wired as the rig file says."""
    wire: dict[str, Any] = {"source": channel.key, "gain": 1 / channel.scale}
    if channel.input == "voltage":
        wire["offset"] = channel.offset - (273.15 if channel.unit == "K" else 0)
    if channel.input == "thermocouple-volts":
        junction = channel.cold_junction
        wire |= {"emf": channel.thermocouple_type, "cold_junction": None if isinstance(junction, str) else junction}
    return wire


def daq_inputs(rig: Rig, names: list[str]) -> list[Input]:
    inputs = [channel.daq_input() for channel in rig.channels if channel.key in names]
    return inputs + [Input(name, "", "voltage", 0, 0) for name in TRUTH_UNITS if rig.simulated]


def watchdog(rig: Rig) -> Watchdog | None:
    wanted = rig.daq.watchdog
    return Watchdog(wanted.device, wanted.line, wanted.timeout_s) if wanted else None


def check_identity(rig: Rig, identity: Identity, source: str) -> None:
    settings = rig.supply
    makers = settings.resolved_dialect().makers
    if identity.model.lower() != settings.model.lower():
        raise InputError(
            f"{source}: supply.model is {settings.model}, but {settings.resource} is a {identity.maker} "
            f"{identity.model}. Correct supply.resource or supply.model."
        )
    if makers and not any(maker.lower() in identity.maker.lower() for maker in makers):
        raise InputError(f"{source}: the dialect {settings.dialect} is not {identity.maker}'s. Change supply.dialect.")
    volts, amperes = RATINGS.get(identity.model.upper(), (settings.max_voltage_V, settings.max_current_A))
    if settings.max_voltage_V > volts or settings.max_current_A > amperes:
        raise InputError(
            f"{source}: the {identity.model} gives {volts:g} V and {amperes:g} A at most. "
            "Lower supply.max_voltage_V and supply.max_current_A."
        )
