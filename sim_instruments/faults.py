"""What each fault does to the bench."""

from typing import TYPE_CHECKING

from sim_instruments import stepper as at
from sim_instruments import supply_logic

if TYPE_CHECKING:
    from sim_instruments.bench import Bench

THERMOCOUPLE_FAULTS = {
    "open_thermocouple": "open",
    "frozen_thermocouple": "frozen",
    "reversed_thermocouple": "reversed",
    "thermocouple_out_of_table": "overload",
    "false_sample": "spike",
    "repeated_samples": "repeats",
}
TRIPS = {
    "over_current_trip": supply_logic.OVER_CURRENT,
    "over_voltage_trip": supply_logic.OVER_VOLTAGE,
    "supply_overheats": supply_logic.OVER_TEMPERATURE,
}


def stage(bench: "Bench", name: str) -> None:
    cell, supply, chain = bench.cell, bench.supply, bench.cell.chain
    if name in THERMOCOUPLE_FAULTS:
        bench.sensors.heater_fault = THERMOCOUPLE_FAULTS[name]
    elif name in TRIPS:
        supply.trips |= TRIPS[name]
    elif name == "detached_thermocouple":
        cell.drive[at.FOIL_GRIP] = 0
    elif name == "open_heater":
        cell.drive[at.R0] = 1e9
    elif name == "shorted_heater":
        cell.drive[at.R0] *= 0.1
    elif name == "over_temperature":
        chain.link[chain.heater] = 0
        chain.capacity[chain.heater] *= 0.7
    elif name == "left_on":
        supply.voltage, supply.current, supply.switched_on = 1.0, 1.0, True
    elif name == "under_voltage_limit":
        supply.over_voltage, supply.voltage, supply.under_voltage = 165.0, 40.0, 30.0
    elif name == "rtd_leakage":
        bench.sensors.leakage_onset = 353.0
    elif name == "thin_insulation":
        chain.link[:24] *= 60
        chain.capacity[:24] /= 60
    else:
        bench.upsets[name] = bench.time  # the servers and the output stage look these up
