"""Doubts about the voltage and the current. The trace is a thermometer, so U/i must follow the thermocouple."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.clipping import clipped, held_at_top
from calibration.sensors.noise import noise_of
from calibration.sensors.rtd import Resistor
from heater_rig.analysis.survey.doubt import Doubt

POWERED = 0.15
"""The part of its peak above which a voltage or a current is large enough to divide."""
GROUPS = 24
"""U/i is averaged in this many stretches, whose errors count as independent."""
UNEVEN = 0.001
"""The relative standard error of one stretch, whatever the noise: no meter is quite linear."""
UNEXPLAINED = 1.8
"""The scatter of the stretches about the fit, over their errors, past which U/i does not follow the thermocouple."""
MOST_SKEW = 0.015
"""Seconds between U and i. A scanning meter takes a few thousandths."""
APART = "The two are on different clocks, or only one is filtered. Record them alike."
SURE = 3.0
"""Standard uncertainties by which a figure must pass its tolerance."""
Columns = Mapping[str, Samples]


@dataclass(frozen=True)
class KnownTrace:
    """What the trace's resistance ought to be."""

    curve: Resistor
    origin: str
    tolerance: float
    """Of its level, relative."""
    slope_tolerance: float
    """Of its rise with temperature, relative."""


@dataclass(frozen=True)
class Stretches:
    """Means of U/i over stretches of a record while the heater is powered."""

    ohms: Samples
    ohms_error: Samples
    """Relative."""
    kelvin: Samples
    """The trace's, as far as the thermocouple shows it."""
    power: Samples
    growth: Samples
    """The relative rate of U and i, per second."""
    start: float
    end: float


def trace_ohms(columns: Columns) -> Samples:
    """U/i without the offsets that show while the power is off, and NaN where it is too small to divide."""
    volts = columns["voltage"]
    amperes = columns["current"]
    idle = np.abs(volts * amperes) < 1e-4 * np.nanmax(volts * amperes)
    resting = int(idle.argmin()) // 2
    if resting >= 5:
        volts = volts - np.median(volts[:resting])
        amperes = amperes - np.median(amperes[:resting])
    powered = (volts > POWERED * np.nanmax(volts)) & (amperes > POWERED * np.nanmax(amperes))
    # The two are seldom read at quite one instant, which shows only while they change fast.
    steady = np.abs(np.gradient(volts)) < 0.05 * np.abs(volts)
    return np.divide(volts, amperes, out=np.full(len(volts), np.nan), where=powered & steady)


def stretches_of(time: Samples, ohms: Samples, kelvin: Samples, power: Samples) -> Stretches | None:
    """None if the heater is hardly powered."""
    used = np.flatnonzero(np.isfinite(ohms + kelvin))
    if len(used) < 12:
        return None
    groups = np.array_split(used, min(GROUPS, len(used) // 2))
    noise = np.array([max(noise_of(ohms[group]), noise_of(ohms[used])) / len(group) ** 0.5 for group in groups])

    def means(values: Samples) -> Samples:
        return np.array([values[group].mean() for group in groups])

    return Stretches(
        ohms=means(ohms),
        ohms_error=np.hypot(noise / means(ohms), UNEVEN),
        kelvin=means(kelvin),
        power=means(power),
        growth=means(np.gradient(np.log(np.maximum(power, 1e-3 * power.max())), time) / 2),
        start=float(time[used[0]]),
        end=float(time[used[-1]]),
    )


def fit_trace(parts: list[Stretches]) -> Resistor | None:
    """The curve that some healthy records show, or None if they show none."""
    celsius = np.concatenate([part.kelvin for part in parts]) - ZERO_CELSIUS
    ohms = np.concatenate([part.ohms for part in parts])
    if np.ptp(celsius) < 20:
        return None
    curve = np.polynomial.polynomial.polyfit(celsius, ohms, 2 if np.ptp(celsius) > 150 else 1)
    misfit = np.polynomial.polynomial.polyval(celsius, curve) / ohms - 1
    if curve[0] <= 0 or curve[1] <= 0 or misfit.std() > 0.02:
        return None
    relative = np.append(curve / curve[0], 0.0)
    return Resistor(R0=float(curve[0]), A=float(relative[1]), B=float(relative[2]))


def resistance_doubts(found: Stretches, start: float, known: KnownTrace, kelvin_per_watt: float) -> Iterator[Doubt]:
    """Fit U/i over its due as a level, a slope with temperature, an offset of the trace, and a skew of U against i.

    `start` is the temperature at rest, and `kelvin_per_watt` the standard uncertainty of that offset.
    """
    due = known.curve.resistance(found.kelvin)
    per_kelvin = known.curve.slope(found.kelvin) / due
    offset = per_kelvin * kelvin_per_watt * found.power
    errors = np.hypot(found.ohms_error, 0.3 * offset)
    columns = (
        np.column_stack([np.ones(len(due)), per_kelvin * (found.kelvin - start), offset, found.growth])
        / errors[:, None]
    )
    # Weak estimates of all but the level keep a short record from fitting anything.
    covariance = np.linalg.inv(columns.T @ columns + np.diag([0.0, 1.0, 1.0, 0.2**-2]))
    departure = np.log(found.ohms / due) / errors
    solution = covariance @ columns.T @ departure
    level, slope, _, skew = solution
    level_error, slope_error, _, skew_error = np.sqrt(np.diag(covariance))
    when = f"From {found.start:.4g} s"
    if abs(skew) > MOST_SKEW + SURE * skew_error:
        yield Doubt(
            f"{when}, the voltage seems shifted in time by {-skew:+.2g} s against the current. {APART}",
            start=found.start,
            end=found.end,
        )
    if abs(level) > known.tolerance + SURE * level_error:
        yield Doubt(
            f"{when}, U/i is {100 * np.expm1(level):+.1f} % off the trace's resistance ({known.origin}). The scale or "
            "the offset of the shunt, the divider or the thermocouple is wrong, or the leads have changed. Correct it "
            "in the rig file, and reduce with --rig.",
            start=found.start,
            end=found.end,
            power_error=float(np.expm1(abs(level))) / 1.5,
        )
    elif abs(slope) > known.slope_tolerance + SURE * slope_error:
        yield Doubt(
            f"{when}, the trace's resistance shows {100 * slope:+.0f} % more warming than the thermocouple. The "
            "thermocouple's type or gain is wrong, or a channel drifts. Run heater-rig check.",
            start=found.start,
            end=found.end,
        )
    if np.std(departure - columns @ solution) > UNEXPLAINED and np.isfinite(known.slope_tolerance):
        yield Doubt(
            f"{when}, U/i does not follow the thermocouple. One of the three is clipped, filtered, drifting or shifted "
            "in time. Check their ranges and their clocks.",
            start=found.start,
            end=found.end,
        )


def clipping_doubts(columns: Columns) -> Iterator[Doubt]:
    """A flat top that neither a quiet supply nor a coarse converter explains."""
    time = columns["time"]
    for role, other, unit in (("voltage", "current", "V"), ("current", "voltage", "A")):
        values = columns[role]
        top = held_at_top(values)
        if not len(top) or values.max() <= 0:
            continue
        # At a steady voltage the current can only fall, as the trace warms; at a steady current the voltage only rise.
        partner = columns[other][top]
        wrong_way = np.minimum.accumulate(partner) if role == "voltage" else np.maximum.accumulate(partner)
        turns = np.abs(partner - wrong_way).max() > 0.01 * partner.max() + 8 * noise_of(columns[other])
        if len(clipped(values)) or (turns and np.all(np.diff(top) == 1)):
            yield Doubt(
                f"The {role} is clipped at {values.max():.4g} {unit} from {time[top[0]]:.4g} to {time[top[-1]]:.4g} s, "
                "so the heater's flux is withheld there, and doubtful afterwards. Widen that input's range.",
                start=float(time[top[0]]),
                end=float(time[top[-1]]),
                withheld=("heater",),
            )


def dropout_doubts(columns: Columns) -> Iterator[Doubt]:
    """Samples at which one of the two reads nothing while the other shows the heater powered."""
    time = columns["time"]
    for role, other in (("voltage", "current"), ("current", "voltage")):
        own = columns[role] / columns[role].max()
        partner = columns[other] / columns[other].max()
        dropped = (partner > 0.1) & (own < 0.2 * partner)
        # One sample at an edge of the power is no drop-out: the two are not read at one instant.
        edge = (np.roll(partner, 1) < 0.3 * partner) | (np.roll(partner, -1) < 0.3 * partner)
        if len(lost := np.flatnonzero(dropped & ~edge)):
            at_an_edge = min(partner[max(lost[0] - 3, 0)], partner[min(lost[-1] + 3, len(time) - 1)]) < 0.1
            remedy = f"It may be shifted in time. {APART}" if at_an_edge else "Check its connections."
            yield Doubt(
                f"The {role} drops out at {len(lost)} samples from {time[lost[0]]:.4g} to {time[lost[-1]]:.4g} s, "
                f"while the {other} goes on, so the heater's flux is withheld there. {remedy}",
                start=float(time[lost[0]]),
                end=float(time[lost[-1]]),
                withheld=("heater",),
            )
