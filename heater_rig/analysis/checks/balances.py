"""The temperatures against the power that caused them: the heater against the slug, or against its model."""

from dataclasses import dataclass

import numpy as np

from calibration.faults import Fault
from calibration.fitting.forward import Expectation
from calibration.fitting.identification import MISSED
from calibration.fitting.pulse import Pulse, white_variance
from calibration.fitting.response import cumulative
from calibration.flags import Flag
from calibration.joined import joined, rows_of
from calibration.reduction.reducer import Reduced
from calibration.reduction.validation import difference_u95
from calibration.samples import Samples
from calibration.sensors.noise import noise_of
from heater_rig.analysis.setup import Setup

DISAGREE = 1.7
"""The RMS of heater − slug over its own 95 % half-width, past which they disagree. That is 3.3 standard uncertainties,
which instruments that are wrong as stated reach in one record of 1000."""
RESOLVED = 1e-4
"""The share of the peak flux below which a difference is the numerics' own, in a record with no noise."""
ON = 0.1
"""The share of its peak above which the flux or the power counts as on."""
SURE = 4.0
"""Standard uncertainties by which a figure must pass its tolerance."""
FOLLOWED_SECONDS = 60.0
"""For so long after the power comes on, the model is held to the thermocouple. It knows no sample's side loss."""
UNSPREAD_MISS = 0.03
"""The share of the rise by which an uneven trace may put a spot out before heat has spread. Tuned on alumina."""
SHIFTED = (
    "Their clocks are not aligned, or one of them is filtered more than when the heater was calibrated. Record them "
    "on one clock, without a filter."
)
SHIFT_IN_THE_BAND = (
    "Heater and slug are shifted by {:.2g} s. A lumped model can be that far out, and its band allows for it. If the "
    "channels are on different clocks, align them."
)
OR_LUMPED = " A lumped calibration can be this far out too: state the heater's size, and identify it again."
PICKUP = (
    "the heater's thermocouple has pickup that follows the voltage, about {size:.2g} K at its peak. Insulate the "
    "junction from the trace, twist and shield its leads, and ground the supply."
)


@dataclass(frozen=True)
class Signature:
    """How one kind of fault would show in a residual."""

    shape: Samples
    cause: str
    """With `{size}` for the multiple of the shape that fits."""


def slug_disagreement(
    parts: list[Reduced], run: Pulse, heater_capacity: float, setup: Setup, tolerance: float
) -> Fault | str:
    """Return the fault whose signature is most like heater − slug, if they disagree; otherwise a note, or none.

    `tolerance` is the shift in seconds between them that the model's own error may pass for.
    """
    rows = joined(parts)
    face_area = setup.cell.face_area
    if not rows.slug:
        return ""
    heater = rows.heater_as_slug_sees_it
    difference = heater - rows.slug.value
    half_width = np.hypot(difference_u95(rows), RESOLVED * np.nanmax(np.abs(heater)))
    valid = np.isfinite(difference + half_width) & (half_width > 0) & (rows.flags & Flag.END == 0)
    power = rows.heater_balance.power
    on = valid & (power > ON * np.nanmax(power))
    if on.sum() < 8:
        return ""

    def rate(values: Samples) -> Samples:
        return np.gradient(np.nan_to_num(values), rows.time)

    def shifted(what: str) -> str:
        return f"{what} seems shifted in time by {{size:+.2g}} s against the rest. {SHIFTED}"

    gain = (
        "a gain is wrong by about {size:+.1%}: of the shunt, the divider or a thermocouple, by its type or by drift. "
        "Otherwise the calibration or the slug's mass is not this cell's. See heater-rig validate."
    )
    stored = rows.heater_balance.stored / face_area
    pickup = heater_capacity * rate(np.interp(rows.time, run.time, _pickup_shape(run))) / face_area
    signatures = [
        Signature(power / face_area, gain),
        Signature(heater - power / face_area, gain),
        Signature(-rows.slug.value, gain),
        Signature(-rate(power) / face_area, shifted("the power")),
        Signature(rate(stored), shifted("the heater's temperature")),
        Signature(rate(rows.slug.value), shifted("the slug's temperature")),
        Signature(-pickup, PICKUP),
        Signature(np.full(len(heater), -heater_capacity / face_area), "a thermocouple drifts by {size:.1g} K/s."),
    ]
    target = (difference / half_width)[valid]
    shapes = np.array([(signature.shape / half_width)[valid] for signature in signatures]).T
    gains = np.array([signature.cause == gain for signature in signatures])
    # Gains and a loss that are as far out as they may be would blur a small shift, so that is judged without them.
    blurring = (power / face_area, rows.slug.value, np.ones(len(heater)))
    timing = np.array([rate(rows.slug.value), *blurring]).T[valid]
    inverse = np.linalg.pinv(timing)
    shift = inverse[0] @ difference[valid]
    left = difference[valid] - timing @ (inverse @ difference[valid])
    shift_error = np.linalg.norm(inverse[0]) * np.sqrt(white_variance([left]))
    is_shifted = not setup.is_estimated and abs(shift) > tolerance + SURE * shift_error
    if max(_rms(target), _rms((difference / half_width)[on])) < DISAGREE:
        if not is_shifted:
            is_allowed_for = abs(shift) > tolerance / 2 + SURE * shift_error and not setup.calibration.solid
            return SHIFT_IN_THE_BAND.format(abs(shift)) if is_allowed_for else ""
        shapes[:, gains] = 0.0
    fits = []
    for signature, shape in zip(signatures, shapes.T, strict=True):
        size = shape @ target / max(shape @ shape, 1e-300)
        fits.append((_rms(target - size * shape), signature.cause.format(size=size)))
    worst = np.flatnonzero(valid)[np.abs(difference[valid]).argmax()]
    return Fault(
        f"Heater and slug disagree, most at {rows.time[worst]:.4g} s, by {difference[worst] / np.nanmax(heater):+.1%} "
        f"of the peak. Most likely {min(fits)[1]}{'' if setup.calibration.solid else OR_LUMPED}"
    )


def shift_or_pickup(run: Pulse, expected: Expectation, tolerance: float) -> str:
    """Name a sharp difference between the thermocouple and the model that the power drives, if there is one.

    `tolerance` is the shift in seconds that the model's own error may pass for.
    """
    powered = run.time[run.power > ON * run.power.max()]
    kept = run.time < powered[-1] + FOLLOWED_SECONDS
    shape_of_pickup = _pickup_shape(run)[kept]
    run = rows_of(run, kept)
    rise = expected.reading[kept]
    residual = run.temperature - rise
    rate = np.gradient(rise, run.step)
    # Errors in the capacities and in the losses have these shapes.
    smooth = np.column_stack([np.ones(len(rise)), rise, rise**2, cumulative(rise, run.step), cumulative(run.power, 1)])
    smooth = np.linalg.qr(smooth)[0]

    def sharp_part(values: Samples) -> Samples:
        return values - smooth @ (smooth.T @ values)

    target = sharp_part(residual)
    signatures = [
        Signature(-rate, f"the temperature seems shifted in time by {{size:+.2g}} s against the power. {SHIFTED}"),
        Signature(shape_of_pickup, PICKUP),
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
    return cause if significant else ""


def model_miss(run: Pulse, expected: Expectation, setup: Setup) -> str:
    """Say by how much and when the model misses the thermocouple, if that is by more than it may."""
    if not setup.calibration.solid or setup.is_on_the_block:  # those models only guess at the thermocouple's rise
        return ""
    onset = int(np.argmax(run.power > ON**2 * run.power.max()))
    kept = run.time < run.onset(ON) + FOLLOWED_SECONDS
    residual = (run.temperature - expected.reading)[kept]
    residual -= np.median(residual[: max(onset, 8)])
    spreading = setup.cell.spreading_time(float(setup.calibration.model.heat_capacity(run.temperature).mean()))
    allowed = MISSED + UNSPREAD_MISS * spreading / (spreading + np.ptp(run.time[kept]))
    if _rms(residual) <= allowed * expected.reading[kept].max() + 3 * noise_of(residual):
        return ""
    worst = np.abs(residual).argmax()
    return (
        f"The model of the heater on {setup.sample.name if setup.sample else setup.rig.cell.sample} misses its "
        f"thermocouple by {residual[worst]:+.2g} K at {run.time[worst]:.4g} s. If something else was on its face, name "
        "that with --sample. Otherwise a channel has a wrong gain, drifts or drops out."
    )


def _pickup_shape(run: Pulse) -> Samples:
    """Return the voltage over its peak. A record of the power alone gives it by the root."""
    volts = run.others["voltage"] if run.others["voltage"].any() else np.sqrt(np.maximum(run.power, 0.0))
    return volts / volts.max()


def _rms(values: Samples) -> float:
    return float(np.sqrt(np.mean(values**2)))
