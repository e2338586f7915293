"""What each fault does to the bench."""

from functools import partial

from sim_instruments import stepper as at
from sim_instruments.bench import Bench
from sim_instruments.fault_names import LEFT_BEHIND

THERMOCOUPLE_FAULTS = {
    "open_thermocouple": "open",
    "frozen_thermocouple": "frozen",
    "reversed_thermocouple": "reversed",
    "thermocouple_out_of_table": "overload",
    "false_sample": "spike",
    "repeated_samples": "repeats",
}
TRIPS = {
    "over_current_trip": "over_current",
    "over_voltage_trip": "over_voltage",
    "supply_overheats": "over_temperature",
}
UPSETS = (
    "over_power",
    "late_reply",
    "connection_lost",
    "supply_unreachable",
    "daq_overflow",
    "daq_stall",
    "daq_late",
    "daq_lost",
    "no_trigger",
)
"""The servers and the output stage look these up."""


def arm(bench: Bench, faults: list[tuple[str, float]]) -> None:
    """Mend the last run's faults, and stage these, timed from when the DAQ next starts."""
    bench.mend([(seconds, partial(stage, bench, name)) for name, seconds in faults if name not in LEFT_BEHIND])
    for name, _ in faults:
        if name in LEFT_BEHIND:
            stage(bench, name)
    bench.settle_supply()


def stage(bench: Bench, name: str) -> None:
    if name in THERMOCOUPLE_FAULTS:
        bench.sensors.heater_fault = THERMOCOUPLE_FAULTS[name]
    elif name in TRIPS:
        bench.supply.trips.add(TRIPS[name])
    elif name == "skipped_scans":
        bench.upsets["daq_overflow"] = bench.time
    elif name in UPSETS:
        bench.upsets[name] = bench.time
    elif name in ("second_client", "left_on", "under_voltage_limit"):
        _meddle(bench, name)
    else:
        _damage(bench, name)
    bench.settle_supply()


def _meddle(bench: Bench, name: str) -> None:
    supply = bench.supply
    if name == "second_client":
        supply.voltage = supply.voltage / 2 if supply.voltage > 4 else supply.voltage + 0.5
        supply.current += 0.05 * supply.spec.amperes
        bench.upsets[name] = bench.time
    elif name == "left_on":
        supply.voltage = 1.0
        supply.current = 1.0
        supply.switched_on = True
    else:
        supply.over_voltage = 1.1 * supply.spec.volts
        supply.voltage = 0.27 * supply.spec.volts
        supply.under_voltage = 0.2 * supply.spec.volts


def _damage(bench: Bench, name: str) -> None:
    cell = bench.cell
    if name == "detached_thermocouple":
        cell.drive[at.FOIL_GRIP] = 0
    elif name == "open_heater":
        cell.drive[at.R0] = 1e9
    elif name == "shorted_heater":
        cell.drive[at.R0] *= 0.1
    elif name == "over_temperature":
        cell.lose_sample()
    elif name == "cooling_lost":
        cell.drive[at.PLATE_LINK] = 0
    elif name == "rtd_leakage":
        bench.sensors.leakage_onset = 353.0
    elif name == "thin_insulation":
        cell.thin_insulation()
    else:
        raise ValueError(f"The bench has no fault {name}.")
