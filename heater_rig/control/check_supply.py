"""What `check` says of the supply: how quick it is, what that allows, and what cannot be guarded on it."""

from dataclasses import dataclass

from heater_rig.control.bench import Bench
from heater_rig.engine.instruments import ANALOG_RATE
from heater_rig.engine.output.timing import SupplyTiming
from heater_rig.engine.output.traffic import SHORTEST_TURN
from heater_rig.settings.rig import Rig

DELAY_TOLERANCE = 0.02
"""Seconds by which `supply.delay_s` may be off without a remark."""
TIMEOUT_SHARE = 0.7
"""Of `supply.timeout_s`, past which a command is too near it to be safe from false trips."""
SENSOR_SECONDS = 0.15
"""The part of `limits.look_ahead_s` that the thermocouple's lag and the guard's median take up."""


@dataclass(frozen=True)
class SupplyReport:
    family: str
    setting_s: float
    query_s: float
    setpoints_per_s: float
    switch_off_s: float
    """From a guard's finding to the output being off, at worst."""
    delay_s: float | None
    """What `supply.delay_s` should be. Only a pulse measures it."""
    delay_is_stated: bool
    """Whether the rig file has that delay, or near enough."""
    notes: tuple[str, ...]
    problems: tuple[str, ...]


def report_supply(bench: Bench, response: float | None) -> SupplyReport:
    """`response` is the time from sending a setpoint to the output being halfway there, if it was measured."""
    rig = bench.rig
    timing = SupplyTiming(**bench.found["timing"])
    interval = 1 / ANALOG_RATE if rig.supply.analog else max(timing.interval, SHORTEST_TURN)
    delay = None if response is None else round(response + interval / 2, 3)
    rate = 1 / interval
    route = "Its analog input takes" if rig.supply.analog else "That allows"
    notes = [
        f"The supply ({rig.supply.family} family) takes {1000 * timing.setting:.0f} ms for a setting and "
        f"{1000 * timing.query:.0f} ms for a query. {route} {rate:.0f} setpoints a second. It is off "
        f"within {timing.switch_off:.2f} s of a guard's finding.",
        _delay_note(rig, delay),
        _unattended_note(bench),
        *rig.supply.resolved_dialect().blind_spots(),
    ]
    if timing.switch_off + SENSOR_SECONDS > rig.limits.look_ahead_s:
        needed = timing.switch_off + SENSOR_SECONDS
        notes.append(f"The supply is slow for the temperature guard. Raise limits.look_ahead_s to {needed:.2f}.")
    problems = []
    slowest = max(timing.setting, timing.query)
    if slowest > TIMEOUT_SHARE * rig.supply.timeout_s:
        problems.append(f"supply: a command takes {slowest:.2f} s. Raise supply.timeout_s to {2 * slowest:.2f}.")
    return SupplyReport(
        family=rig.supply.family,
        setting_s=timing.setting,
        query_s=timing.query,
        setpoints_per_s=rate,
        switch_off_s=timing.switch_off,
        delay_s=delay,
        delay_is_stated=_is_stated(rig, delay),
        notes=tuple(notes),
        problems=tuple(problems),
    )


def _is_stated(rig: Rig, delay: float | None) -> bool:
    return delay is None or abs(delay - rig.supply.delay_s) <= DELAY_TOLERANCE


def _delay_note(rig: Rig, delay: float | None) -> str:
    stated = rig.supply.delay_s
    if delay is None:
        return f"Its delay is taken as {stated:g} s. A pulse measures it."
    note = f"Its delay is {delay:.3f} s, so it can shape pulses of {2 * delay:.1f} s or longer."
    if not _is_stated(rig, delay):
        note += f" The rig file has {stated:g} s: set supply.delay_s = {delay:.3f}."
    return note


def _unattended_note(bench: Bench) -> str:
    line = bench.rig.daq.watchdog
    if line:
        return f"If this computer dies, the DAQ's watchdog switches the supply off after {line.timeout_s:g} s."
    if bench.found["supply_watchdog"]:
        return "If this computer dies, the supply's own watchdog switches it off after 1 s."
    return "If this computer dies, nothing switches the supply off. Wire the DAQ's watchdog, or a thermal cut-out."
