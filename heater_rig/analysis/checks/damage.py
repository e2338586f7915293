"""What is wrong with a channel by itself, whatever the calibration: it is clipped, drops out or sticks."""

from collections.abc import Iterator

import numpy as np

from calibration.faults import Fault
from calibration.fitting.pulse import LEAST_RISE
from calibration.reduction.solid_rates import RECENT_SECONDS
from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.clipping import clipped, held_at_top
from calibration.sensors.faults import FEWEST_HELD, STUCK_SECONDS, stuck_at
from calibration.sensors.noise import find_hum, noise_of
from heater_rig.analysis.setup import Block

HEATERS = ("heater", "centre", "gauge")
"""The fluxes that rest on the power and on the heater's thermocouple."""
AFTERMATH = 3 * RECENT_SECONDS
"""Seconds for which a wrong power goes on showing in how the heat has spread."""
APART = "The two are on different clocks, or only one is filtered. Record them alike."
LOUD_HUM = 0.1
"""Kelvin: twice a usual thermocouple's noise."""


def is_heated(stretch: Block) -> bool:
    """Return whether there is power well above its noise, and a rise to show for it."""
    power = stretch["power"]
    return bool(np.abs(power).max() > 20 * noise_of(power) and np.ptp(stretch["heater"]) >= LEAST_RISE)


def damage_in(stretch: Block) -> Iterator[Fault]:
    """Yield the faults of some samples at which every channel reads."""
    for role in ("heater", "slug"):
        if role in stretch:
            yield from _stuck(role, stretch["time"], stretch[role])
    if not is_heated(stretch):
        return
    if -stretch["power"].min() > stretch["power"].max():
        yield Fault("The power is negative: the voltage or the current has the wrong sign.", touches=HEATERS)
    elif "voltage" in stretch:
        yield from _clipping(stretch)
        yield from _dropouts(stretch)


def hum_notes(stretch: Block) -> Iterator[str]:
    """Yield a note for each thermocouple with mains hum, which the band counts as noise."""
    time = stretch["time"]
    for role in ("heater", "slug"):
        hum = find_hum(stretch[role], float(np.ptp(time)) / (len(time) - 1)) if role in stretch else None
        if hum and hum.amplitude > LOUD_HUM:
            yield (
                f"The {role}'s temperature has {hum.amplitude:.1g} K of mains hum at {hum.mains_Hz:g} Hz, which widens "
                "the band. Twist and shield its leads, and ground the shield at one end."
            )


def _stuck(role: str, time: Samples, kelvin: Samples) -> Iterator[Fault]:
    """The insulation remembers the whole record, so nothing after a stuck reading is right."""
    at = stuck_at(kelvin, max(FEWEST_HELD, int(np.searchsorted(time, time[0] + STUCK_SECONDS))))
    if at is None and np.ptp(kelvin) > LEAST_RISE and len(top := clipped(kelvin)):
        at = int(top[0])
    if at is not None:
        yield Fault(
            f"The {role}'s temperature stops dead at {kelvin[at] - ZERO_CELSIUS:.5g} °C at {time[at]:.4g} s. Its "
            "sensor is saturated or frozen. Check it and its range.",
            start_s=float(time[at]),
            touches=HEATERS if role == "heater" else (role,),
        )


def _clipping(stretch: Block) -> Iterator[Fault]:
    """Yield a flat top that neither a quiet supply nor a coarse converter explains."""
    time = stretch["time"]
    for role, other, unit in (("voltage", "current", "V"), ("current", "voltage", "A")):
        values = stretch[role]
        top = held_at_top(values)
        if not len(top) or values.max() <= 0:
            continue
        # At a steady voltage the current can only fall, as the trace warms; at a steady current the voltage only rise.
        partner = stretch[other][top]
        wrong_way = np.minimum.accumulate(partner) if role == "voltage" else np.maximum.accumulate(partner)
        turns = np.abs(partner - wrong_way).max() > 0.01 * partner.max() + 8 * noise_of(stretch[other])
        if len(clipped(values)) or (turns and np.all(np.diff(top) == 1)):
            span = f"from {time[top[0]]:.4g} to {time[top[-1]]:.4g} s"
            message = f"The {role} is clipped at {values.max():.4g} {unit} {span}. Widen that input's range."
            yield Fault(message, float(time[top[0]]), float(time[top[-1]]) + AFTERMATH, HEATERS)


def _dropouts(stretch: Block) -> Iterator[Fault]:
    """Yield the samples at which one of the two reads nothing while the other shows the heater powered."""
    time = stretch["time"]
    strongest = stretch["power"].argmax()
    for role, other in (("voltage", "current"), ("current", "voltage")):
        own = stretch[role] / stretch[role][strongest]
        partner = stretch[other] / stretch[other][strongest]
        dropped = (partner > 0.1) & (own < 0.2 * partner)
        # One sample at an edge of the power is no drop-out: the two are not read at one instant.
        edge = (np.roll(partner, 1) < 0.3 * partner) | (np.roll(partner, -1) < 0.3 * partner)
        if len(lost := np.flatnonzero(dropped & ~edge)):
            at_an_edge = min(partner[max(lost[0] - 3, 0)], partner[min(lost[-1] + 3, len(time) - 1)]) < 0.1
            remedy = f"It may be shifted in time. {APART}" if at_an_edge else "Check its connections."
            span = f"from {time[lost[0]]:.4g} to {time[lost[-1]]:.4g} s"
            message = f"The {role} drops out at {len(lost)} samples {span}, while the {other} goes on. {remedy}"
            yield Fault(message, float(time[lost[0]]), float(time[lost[-1]]) + AFTERMATH, HEATERS)
