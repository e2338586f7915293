"""Measure the span of a supply's programming input. A switch chooses 5 or 10 V, and can quadruple the heat."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from heater_rig.control.updates import RunResult
from heater_rig.engine.guards.thresholds import thresholds_for
from heater_rig.errors import InputError
from heater_rig.files import open_record
from heater_rig.planning.plan import Plan
from heater_rig.planning.profiles import Profile, Step

ON = 0.5
OFF = 1.0
LEAST_SHARE = 0.015
"""The least setpoint, as a share of the supply's rating: three times the usual offset of a programming input."""
WRONG_FACTOR = 2**0.5
"""Halfway to the factor of 2 that the wrong switch gives."""
TOO_HIGH = ("over_power", "supply_protection")


def span_pulse(plan: Plan) -> Plan:
    """Return a half second at the least voltage that the guards count as live: about 0.05 % of the rig's power."""
    volts = max(thresholds_for(plan, {}, {}).live_volts, LEAST_SHARE * plan.rig.supply.rated_volts)
    profile = Profile("voltage", (Step(height=round(volts, 3), on=ON, off=OFF),), name="the analog span's test")
    return replace(plan, profile=profile, duration=OFF, rate=plan.rig.daq.rate_Hz, triggered=False, manual=False)


def refuse_wrong_span(pulse: Plan, result: RunResult) -> None:
    rig = pulse.rig
    source = Path(rig.path or rig.name)
    if result.outcome != "completed" and result.trip not in (*TOO_HIGH, "no_output"):
        raise InputError(f"{source}: the test of the analog input before the run was {result.outcome}. {result.reason}")
    volts = open_record(result.path)["voltage"]
    ratio = float(np.nanmax(volts) - np.nanmedian(volts[:3])) / pulse.profile.peak()
    too_high = ratio > WRONG_FACTOR or result.trip in TOO_HIGH
    if too_high or ratio < 1 / WRONG_FACTOR:
        raise InputError(
            f"{source}: a small analog setpoint of {pulse.profile.peak():.2g} V gave {'more' if too_high else 'less'} "
            f"({ratio * pulse.profile.peak():.2g} V), so nothing was run. Set the supply's switch for 5 or 10 V as "
            "supply.analog.full_scale_V says, and check the amplifier, the divider and supply.analog.rated_V."
        )
