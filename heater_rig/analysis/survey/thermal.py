"""Doubts about the temperatures: each on its own, and against the power that caused them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from calibration.fitting.forward import Expectation
from calibration.fitting.pulse import LEAST_RISE, Pulse, white_variance
from calibration.fitting.response import cumulative
from calibration.flags import Flag
from calibration.reduction.reducer import Reduced
from calibration.reduction.validation import difference_u95
from calibration.samples import ZERO_CELSIUS, Samples
from calibration.sensors.clipping import clipped
from calibration.sensors.faults import FEWEST_HELD, STUCK_SECONDS, stuck_at
from calibration.sensors.noise import find_hum, noise_of
from heater_rig.analysis.survey.doubt import Doubt

DISAGREE = 1.15
"""The RMS of heater − slug over its own 95 % half-width, past which they disagree."""
ON = 0.1
"""The part of its peak above which the flux or the power counts as on."""
SURE = 4.0
"""Standard uncertainties by which a figure must pass its tolerance."""
MISSED = 0.02
"""The part of the rise by which the solid model may miss a record. It knows no losses from the sample's sides."""
SHIFTED = (
    "Their clocks are not aligned, or one of them is filtered more than when the heater was calibrated. Record them "
    "on one clock, without a filter."
)
PICKUP = (
    "the heater's thermocouple has pickup that follows the voltage, about {kelvin:.2g} K at its peak. Insulate the "
    "junction from the trace, twist and shield its leads, and ground the supply."
)


@dataclass(frozen=True)
class Signature:
    """How one kind of fault would show in a residual."""

    shape: Samples
    cause: str
    """With `{size}` for the multiple of the shape that fits."""


def stuck_text(role: str, kelvin: float, time: float) -> str:
    return (
        f"The {role}'s temperature stops dead at {kelvin - ZERO_CELSIUS:.5g} °C at {time:.4g} s. If its sensor is "
        "saturated or frozen, the flux is wrong from there on. Check the sensor and its range."
    )


def reading_doubts(role: str, time: Samples, kelvin: Samples) -> Iterator[Doubt]:
    """Of one thermocouple: a reading that sticks, and hum."""
    held = max(FEWEST_HELD, int(np.searchsorted(time, time[0] + STUCK_SECONDS)))
    at = stuck_at(kelvin, held)
    if at is None and np.ptp(kelvin) > LEAST_RISE and len(top := clipped(kelvin)):
        at = int(top[0])
    if at is not None:
        last = np.flatnonzero(kelvin == kelvin[at])[-1]
        yield Doubt(stuck_text(role, kelvin[at], time[at]), float(time[at]), float(time[last]), withheld=(role,))
    hum = find_hum(kelvin, float(time[-1] - time[0]) / (len(time) - 1))
    if hum and hum.amplitude > 0.1:
        yield Doubt(
            f"The {role}'s temperature has {hum.amplitude:.2g} K of mains hum at {hum.mains_Hz:g} Hz throughout. Twist "
            "and shield its leads, and ground the shield at one end.",
            start=float(time[0]),
            end=float(time[-1]),
        )


def slug_doubts(
    rows: Reduced, volts: Samples, heater_capacity: float, face_area: float, tolerance: float
) -> Iterator[Doubt]:
    """If heater and slug disagree, name the fault whose signature is most like their difference.

    `tolerance` is the shift in seconds between them that the model's own error may pass for.
    """
    assert rows.slug
    heater = rows.heater_as_slug_sees_it
    difference = heater - rows.slug.value
    half_width = difference_u95(rows)
    valid = np.isfinite(difference + half_width) & (half_width > 0) & (rows.flags & Flag.END == 0)
    power = rows.heater_balance.power
    on = valid & (power > ON * np.nanmax(power))
    if on.sum() < 8:
        return

    def rate(values: Samples) -> Samples:
        return np.gradient(np.nan_to_num(values), rows.time)

    def shifted(what: str) -> str:
        return f"{what} seems shifted in time by {{size:+.2g}} s against the rest. {SHIFTED}"

    gain = (
        "a gain is wrong by about {size:+.1%}: of the shunt, the divider or a thermocouple, by its type or by drift. "
        "Otherwise the calibration or the slug's mass is not this cell's. See heater-rig validate."
    )
    stored = rows.heater_balance.stored / face_area
    pickup = heater_capacity * rate(volts / volts.max()) / face_area
    signatures = [
        Signature(power / face_area, gain),
        Signature(heater - power / face_area, gain),
        Signature(-rows.slug.value, gain),
        Signature(-rate(power) / face_area, shifted("the power")),
        Signature(rate(stored), shifted("the heater's temperature")),
        Signature(rate(rows.slug.value), shifted("the slug's temperature")),
        Signature(-pickup, PICKUP.replace("{kelvin", "{size")),
        Signature(np.full(len(heater), -heater_capacity / face_area), "a thermocouple drifts by {size:.1g} K/s."),
    ]
    target = (difference / half_width)[valid]
    shapes = np.array([(signature.shape / half_width)[valid] for signature in signatures]).T
    gains = np.array([signature.cause == gain for signature in signatures])
    # Gains that are as far out as they may be would hide a small shift, so that is judged with them taken out.
    timing = np.column_stack([(rate(rows.slug.value) / half_width)[valid], shapes[:, gains]])
    inverse = np.linalg.pinv(timing, rcond=1e-3)
    shift = inverse[0] @ target
    shift_error = np.linalg.norm(inverse[0]) * np.sqrt(white_variance([target - timing @ (inverse @ target)]))
    is_shifted = abs(shift) > tolerance + SURE * shift_error
    if max(_rms(target), _rms((difference / half_width)[on])) < DISAGREE:
        if not is_shifted:
            return
        shapes[:, gains] = 0.0
    fits = []
    for signature, shape in zip(signatures, shapes.T, strict=True):
        size = shape @ target / max(shape @ shape, 1e-300)
        fits.append((_rms(target - size * shape), signature.cause.format(size=size)))
    worst = np.flatnonzero(valid)[np.abs(difference[valid]).argmax()]
    yield Doubt(
        f"Heater and slug disagree, most at {rows.time[worst]:.4g} s, by {difference[worst] / np.nanmax(heater):+.1%} "
        f"of the peak. Most likely {min(fits)[1]}",
        start=float(rows.time[on][0]),
        end=float(rows.time[on][-1]),
    )


def model_doubts(
    run: Pulse, volts: Samples, expected: Expectation, tolerance: float, sample: str | None
) -> Iterator[Doubt]:
    """Set the thermocouple against the model that the power drives.

    `tolerance` is the shift in seconds that the model's own error may pass for. With a `sample`, the model is trusted
    to follow the whole record.
    """
    rise = expected.reading
    residual = run.temperature - run.baseline.temperature - rise
    on = run.time[run.power > ON * run.power.max()]
    rate = np.gradient(rise, run.step)
    # Errors in the capacities and in the losses have these shapes.
    smooth = np.column_stack([np.ones(len(rise)), rise, rise**2, cumulative(rise, run.step), cumulative(run.power, 1)])
    smooth = np.linalg.qr(smooth)[0]

    def sharp_part(values: Samples) -> Samples:
        return values - smooth @ (smooth.T @ values)

    target = sharp_part(residual)
    signatures = [
        Signature(-rate, f"the temperature seems shifted in time by {{size:+.2g}} s against the power. {SHIFTED}"),
        Signature(volts / volts.max(), PICKUP.replace("{kelvin", "{size")),
    ]
    fits = []
    for signature in signatures:
        shape = sharp_part(signature.shape)
        size = shape @ target / max(shape @ shape, 1e-300)
        left = target - size * shape
        error = np.sqrt(white_variance([left]) / len(left))
        significant = _rms(size * shape) > tolerance * _rms(sharp_part(rate)) + SURE * error
        fits.append((_rms(left), significant, signature.cause.format(size=size)))
    _, significant, cause = min(fits)
    worst = np.abs(residual).argmax()
    if significant:
        yield Doubt(f"From {on[0]:.4g} s, {cause}", start=float(on[0]), end=float(on[-1]))
    elif sample and _rms(residual) > MISSED * rise.max() + 3 * noise_of(residual):
        yield Doubt(
            f"The model of the heater on {sample} misses its thermocouple by {residual[worst]:+.2g} K at "
            f"{run.time[worst]:.4g} s. If something else was on its face, name that with --sample. Otherwise a channel "
            "has a wrong gain, drifts or drops out.",
            start=float(on[0]),
            end=float(run.time[-1]),
        )


def _rms(values: Samples) -> float:
    return float(np.sqrt(np.mean(values**2)))
