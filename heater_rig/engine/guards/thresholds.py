"""The least volts, amperes and kelvin that mean something on this rig: shares of ratings, or multiples of noise."""

import math
from dataclasses import dataclass

from calibration.samples import ZERO_CELSIUS
from heater_rig.planning.plan import Plan

NOISE_MULTIPLE = 10.0
"""A threshold is at least this many standard deviations of the noise, which chance then never reaches."""
LEAST_KELVIN = 2.0
"""The least margin on a temperature, however quiet the thermocouple is: about a type K's tolerance."""


@dataclass(frozen=True)
class Thresholds:
    """On the reference bench they are about 3 V, 0.3 A, 0.5 A, 2 V, 0.15 A and 2 K."""

    live_volts: float
    """Above this, a current must flow."""
    live_amperes: float
    """Above this, there must be a voltage."""
    trace_amperes: float
    """Above this, U/i tells the trace's resistance."""
    slack_volts: float
    """By which the output may miss its setpoint, beside a share of it."""
    slack_amperes: float
    slack_kelvin: float
    """By which the heater's reading may miss a change that is due."""
    zero_volts: float
    """What the input reads with the output off."""
    zero_amperes: float


def thresholds_for(plan: Plan, noise: dict[str, float], zeros: dict[str, float]) -> Thresholds:
    """Derive a run's thresholds from each channel's standard deviation and mean with the output off."""
    rig = plan.rig
    ohms = float(plan.calibration.trace(rig).resistance(rig.cell.ambient_degC + ZERO_CELSIUS))
    most_volts = min(rig.supply.max_voltage_V, rig.supply.max_current_A * ohms, math.sqrt(rig.limits.power_W * ohms))
    # Noise in either channel spoils U/i, so each is also counted in the other's unit.
    noise_volts = max(noise.get("voltage", 0.0), noise.get("current", 0.0) * ohms)

    def volts(share: float, multiple: float = NOISE_MULTIPLE) -> float:
        return max(share * most_volts, multiple * noise_volts)

    return Thresholds(
        live_volts=volts(0.021),
        live_amperes=volts(0.03) / ohms,
        trace_amperes=volts(0.05, multiple=20 * NOISE_MULTIPLE) / ohms,
        slack_volts=max(volts(0.014), 0.002 * rig.supply.max_voltage_V),
        slack_amperes=max(volts(0.015) / ohms, 0.004 * rig.supply.max_current_A),
        slack_kelvin=max(LEAST_KELVIN, NOISE_MULTIPLE * noise.get("heater", 0.0)),
        zero_volts=zeros.get("voltage", 0.0),
        zero_amperes=zeros.get("current", 0.0),
    )
