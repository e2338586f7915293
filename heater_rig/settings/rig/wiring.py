"""A bench's instruments and wires in an electrician's terms, and the rig file that they make."""

import math
import re
from dataclasses import dataclass

from drivers.supplies.families import RATINGS
from heater_rig.errors import InputError
from heater_rig.settings.draft import Draft
from heater_rig.settings.rig.channel import VITAL, Channel
from heater_rig.settings.rig.description import Rig, parse_rig
from heater_rig.settings.rig.instruments import SIMULATED

KNOWN_MODELS = tuple(RATINGS)
INPUT_RANGES_V = (0.2, 1.0, 10.0)


@dataclass(frozen=True)
class Wiring:
    resource: str
    model: str
    dialect: str
    daq_address: str
    """Of a T7, or of the computer that has an NI DAQ if it is another."""
    divider: float
    """Volts at the heater for one at the DAQ."""
    shunt_ohm: float
    inputs: dict[str, str]
    """The physical input of each channel. One that has none is not wired, and is left out."""
    types: dict[str, str]
    """The type of each thermocouple."""
    enable_line: str = ""
    """The digital line that the DAQ's watchdog drops."""


def has_labjack(rig: Rig) -> bool:
    return "labjack" in (rig.daq.driver, rig.simulator.daq)


def wiring_of(rig: Rig) -> Wiring:
    """Return what a rig file says. A simulated supply has no address."""
    return Wiring(
        resource="" if rig.simulated else rig.supply.resource,
        model=rig.supply.model,
        dialect=rig.supply.dialect,
        daq_address=rig.daq.address or rig.daq.grpc_address,
        divider=abs(_channel(rig, "voltage").scale),
        shunt_ohm=1 / abs(_channel(rig, "current").scale),
        inputs={channel.key: channel.physical for channel in rig.channels},
        types={channel.key: channel.thermocouple_type for channel in rig.channels if channel.thermocouple_type},
        enable_line=rig.daq.watchdog.line if rig.daq.watchdog else "",
    )


def most_at_the_daq(rig: Rig, wiring: Wiring) -> dict[str, float]:
    """Return the volts that the divider and the shunt give, with the supply at its limit on the cold heater."""
    amperes = min(rig.supply.max_current_A, rig.supply.max_voltage_V / rig.cell.trace_ohm)
    return {"voltage": rig.supply.max_voltage_V / wiring.divider, "current": amperes * wiring.shunt_ohm}


def wired(rig: Rig, wiring: Wiring) -> str:
    """Return the text of the rig file for these real instruments. A rehearsal's calibration is no longer in force."""
    if not min(wiring.divider, wiring.shunt_ohm) > 0:
        raise InputError("The divider's ratio and the shunt must be above zero. Correct them.")
    if wiring.resource in ("", SIMULATED):
        raise InputError("The supply has no address. Choose one, or type it.")
    if missing := [key for key in VITAL if not wiring.inputs[key]]:
        raise InputError(f"The {missing[0]} channel is needed. Give it an input.")
    most = most_at_the_daq(rig, wiring)
    if most["voltage"] > (limit := max(_channel(rig, "voltage").limits)):
        raise InputError(
            f"The divider would give {most['voltage']:.3g} V, and the input takes {limit:g} V. Divide more."
        )
    before = wiring_of(rig)
    labjack = has_labjack(rig)
    text = rig.text
    if (wiring.divider, wiring.shunt_ohm) != (before.divider, before.shunt_ohm):
        text = re.sub(r"# a [\d.]+:1 divider", f"# a {wiring.divider:g}:1 divider", text)
        text = re.sub(r"# a [\d.]+ mΩ shunt", f"# a {1000 * wiring.shunt_ohm:g} mΩ shunt", text)
    draft = Draft(Rig, text)
    if rig.simulated:
        draft.set(("calibration",), None)
        draft.set(("name",), rig.name.replace("Simulated bench", "Bench"))
    for key in ("resource", "model", "dialect"):
        draft.set(("supply", key), getattr(wiring, key))
    draft.set(("daq", "driver"), "labjack" if labjack else "nidaqmx")
    draft.set(("daq", "address" if labjack else "grpc_address"), wiring.daq_address or None)
    if not wiring.enable_line:
        draft.set(("daq", "watchdog"), None)
    elif wiring.enable_line != before.enable_line:
        chassis = re.sub(r"Mod\d+$", "", wiring.enable_line.partition("/")[0])
        draft.set(("daq", "watchdog", "device"), "T7" if labjack else chassis)
        draft.set(("daq", "watchdog", "line"), wiring.enable_line)
    scales = {"voltage": wiring.divider, "current": 1 / wiring.shunt_ohm}
    for index, channel in reversed(list(enumerate(rig.channels))):
        if not wiring.inputs[channel.key]:
            draft.remove_row("channel", index)
            continue
        draft.set(("channel", index, "physical"), wiring.inputs[channel.key])
        draft.set(("channel", index, "thermocouple_type"), wiring.types.get(channel.key))
        if channel.key in scales:  # a negative scale undoes reversed wires, which stay so
            draft.set(("channel", index, "scale"), float(f"{math.copysign(scales[channel.key], channel.scale):.9g}"))
        if channel.key == "current" and wiring.shunt_ohm != before.shunt_ohm:
            volts = next((volts for volts in INPUT_RANGES_V if volts >= most["current"]), None)
            if volts is None:
                raise InputError(f"The shunt would give {most['current']:.3g} V, which no input takes. It is in mΩ.")
            draft.set(("channel", index, "range"), [-volts, volts])
    parse_rig(draft.text, source="The rig")
    return draft.text


def _channel(rig: Rig, key: str) -> Channel:
    return next(channel for channel in rig.channels if channel.key == key)
