"""What the simulated bench is made of, given a rig file."""

from dataclasses import replace
from typing import Any

from calibration.samples import ZERO_CELSIUS
from drivers.supplies.families import RATINGS, Rating
from heater_rig.control.simulated_cell import described_cell
from heater_rig.engine.instruments import TRUTH_DEVICE, simulated_wire, truth_inputs
from heater_rig.errors import InputError
from heater_rig.settings.estimate import simulates_the_published_cell
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.channel import Channel
from sim_instruments.spec import IDEAL, REALISTIC, SOLID, BenchSpec, DaqSpec, SupplySpec

MODULES = {"voltage": "NI 9205", "thermocouple-volts": "NI 9205", "thermocouple": "NI 9213", "resistance": "NI 9217"}
MULTIFUNCTION = "USB-6341"


def bench_spec(rig: Rig) -> BenchSpec:
    spec = {"solid": SOLID, "realistic": REALISTIC, "ideal": IDEAL}[rig.simulator.cell]
    if not simulates_the_published_cell(rig):
        spec = described_cell(rig)
    ambient = rig.cell.ambient_degC + ZERO_CELSIUS
    return replace(spec, noise=rig.simulator.noise, ambient=ambient, gauge_lag=rig.simulator.gauge_lag_s)


def supply_spec(rig: Rig) -> SupplySpec:
    supply = rig.supply
    rating = RATINGS.get(supply.model.upper(), Rating(volts=supply.max_voltage_V, amperes=supply.max_current_A))
    return SupplySpec(
        family=supply.family,
        model=supply.model,
        volts=supply.rated_volts,
        analog_full_scale=supply.analog.full_scale_V if supply.analog else None,
        amperes=rating.amperes,
        late_reply_time=supply.timeout_s + 0.03,
    )


def daq_spec(rig: Rig) -> DaqSpec:
    spec = DaqSpec(
        enable_line=rig.daq.watchdog is not None,
        tunnel_marker=rig.daq.trigger.channel if rig.daq.trigger else "",
        tunnel_flows=not rig.has_instruments,
        tunnel_after=rig.simulator.trigger_after_s,
        pulse_markers={pulse.counter: pulse.marker for pulse in rig.daq.pulses},
    )
    if rig.simulator.daq == "direct":
        return spec
    products = {TRUTH_DEVICE: "truth"}
    wiring: dict[str, dict[str, Any]] = {truth.physical: {"source": truth.name} for truth in truth_inputs(rig)}
    for channel in rig.channels:
        if not channel.physical:
            raise InputError(f"{rig.path or rig.name}: simulator.daq needs a physical input for the {channel.key}.")
        device = channel.physical.split("/")[0]
        products[device] = MODULES[channel.input] if "Mod" in device else MULTIFUNCTION
        if rig.simulator.daq == "labjack":
            wiring[channel.physical.upper()] = _in_volts(channel)
        else:
            wiring[channel.physical] = simulated_wire(channel)
    return replace(spec, server=rig.simulator.daq, products=products, wiring=wiring)


def _in_volts(channel: Channel) -> dict[str, Any]:
    """A T7 reads nothing but volts."""
    wire = simulated_wire(channel)
    if channel.input == "thermocouple":
        junction = None if isinstance(channel.cold_junction, str) else channel.cold_junction
        return wire | {"emf": channel.thermocouple_type, "cold_junction": junction}
    if channel.input == "resistance":
        return wire | {"gain": channel.excitation_A}
    return wire
