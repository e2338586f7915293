"""Fit the mounting and run every check, on the excerpt of one record."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from calibration.fitting.forward import expect
from calibration.fitting.mounting import fit_mounting
from calibration.fitting.pulse import LEAST_RISE, Pulse
from calibration.joined import rows_of
from calibration.model.cell import Mounting
from calibration.model.heater import Heater
from calibration.reduction.model_error import SPREAD
from calibration.reduction.reducer import Reducer, reduce_whole
from calibration.samples import DataError, Samples
from calibration.sensors.faults import false_samples
from calibration.sensors.noise import noise_correlation, noise_of
from heater_rig.analysis.reduction_setup import Setup
from heater_rig.analysis.survey import electrical, thermal
from heater_rig.analysis.survey.doubt import Doubt
from heater_rig.analysis.survey.electrical import KnownTrace
from heater_rig.analysis.survey.excerpt import Excerpt

FEWEST_SAMPLES = 30
LONGEST_GAP = 1.0
"""Seconds. The models are followed only up to a longer one."""
MODEL_SECONDS = 60.0
"""They are followed for this long after the power comes on, and in steps of at least this:"""
MODEL_STEP = {"solid": 0.015, "lumped": 0.04}
SOLID_TIMING = 0.022
"""Seconds of shift that the solid model's own error may pass for."""
SOLID_OFFSET = 0.1
"""The part of the trace's offset from the thermocouple that the solid model leaves unknown."""


@dataclass(frozen=True)
class Survey:
    """What the start of a record shows, before it is reduced."""

    mounting: Mounting | None = None
    """With a solid calibration."""
    noises: Mapping[str, float] = field(default_factory=dict)
    """For a thermocouple whose noise is filtered: the white noise that it is worth."""
    doubts: tuple[Doubt, ...] = ()


def survey(excerpt: Excerpt, setup: Setup) -> Survey:
    """The excerpt's "heater" is the bulk temperature. A record too short or too odd to judge draws no doubt here."""
    columns = _valid(excerpt.columns)
    if not columns or len(columns["time"]) < FEWEST_SAMPLES:
        return Survey()
    time = columns["time"]
    doubts: list[Doubt] = []
    noises: dict[str, float] = {}
    for role in ("heater", "slug"):
        if role in columns:
            doubts += thermal.reading_doubts(role, time, columns[role])
            noise = noise_correlation(columns[role])
            if noise.filtered:
                noises[role] = noise.white_equivalent * excerpt.group**0.5
    power = columns["voltage"] * columns["current"]
    if not power.max() > max(20 * noise_of(power), -power.min()) or np.ptp(columns["heater"]) < LEAST_RISE:
        return Survey(noises=noises, doubts=tuple(doubts))
    doubts += [*electrical.clipping_doubts(columns), *electrical.dropout_doubts(columns)]
    found = Survey(noises=noises, doubts=tuple(doubts))
    try:
        return _with_models(found, columns, setup)
    except DataError:  # the reduction will say what is wrong
        return found


def offset_per_watt(heater: Heater, sheet: float) -> float:
    """The standard uncertainty, in K/W, of how far the trace lies from what the model and the thermocouple show."""
    capacity = float(heater.heat_capacity(np.array(heater.calibrated_range[0])))
    unknown = float(np.hypot(SPREAD / sheet, heater.sensor_lag / capacity))
    return SOLID_OFFSET * unknown if heater.solid else unknown


def _with_models(found: Survey, columns: dict[str, Samples], setup: Setup) -> Survey:
    heater = setup.calibration.model
    cell = setup.cell
    run = _for_models(columns, MODEL_STEP["solid" if heater.solid else "lumped"])
    if len(run.time) < FEWEST_SAMPLES or run.baseline.unrest or run.power.max() <= 0:
        return found  # the reduction warns of a start that is not at rest
    mounting = fit_mounting(run, heater, cell, setup.load) if heater.solid else None
    if any(doubt.withheld for doubt in found.doubts):
        return found  # that would set off every other check, and mislead the fit
    volts = run.others["voltage"]
    slug = run.others.get("slug")
    expected = None
    if heater.solid or (setup.sample and slug is None and setup.calibration.method != "reference"):
        expected = expect(run, heater, cell, setup.load, mounting)

    doubts: list[Doubt] = []
    trace = run.temperature + (expected.trace - expected.reading if expected and heater.solid else 0.0)
    stretches = electrical.stretches_of(run.time, run.others["trace"], trace, run.power)
    if stretches and (known := _known_trace(setup)):
        allowed = offset_per_watt(heater, cell.ceramic_sheet)
        doubts += electrical.resistance_doubts(stretches, run.baseline.temperature, known, allowed)
    capacity = float(heater.heat_capacity(run.temperature).mean())
    timing = SOLID_TIMING if heater.solid else SOLID_TIMING + 2 * capacity * SPREAD / cell.ceramic_sheet
    if slug is not None and setup.load == "slug":
        noises = {
            role: noise * (np.ptp(columns["time"]) / len(columns["time"]) / run.step) ** 0.5
            for role, noise in found.noises.items()
        }
        reducer = Reducer(heater, cell, setup.stated, mounting=mounting, noises=noises)
        rows = reduce_whole(reducer, run.time, run.power, run.temperature, slug)
        doubts += thermal.slug_doubts(rows, volts, capacity, cell.face_area, timing)
    elif expected:
        sample = (setup.sample.name if setup.sample else setup.rig.cell.sample) if heater.solid else None
        doubts += thermal.model_doubts(run, volts, expected, timing, sample)
    return replace(found, mounting=mounting, doubts=(*found.doubts, *doubts))


def _known_trace(setup: Setup) -> KnownTrace | None:
    calibration = setup.calibration
    if calibration.resistance:
        scale = 1.0 if calibration.solid else 2.0
        origin = "as it was calibrated"
        return KnownTrace(
            calibration.resistance.resistor, origin, tolerance=0.005 * scale, slope_tolerance=0.01 * scale
        )
    if "trace" in calibration.sensors:
        return KnownTrace(calibration.trace(setup.rig), "from the hot plate", tolerance=0.02, slope_tolerance=0.05)
    if calibration.method == "reference" or "trace_ohm" in setup.rig.cell.model_fields_set:
        return KnownTrace(setup.rig.cell.trace, "cell.trace_ohm", tolerance=0.2, slope_tolerance=np.inf)
    return None


def _valid(columns: dict[str, Samples]) -> dict[str, Samples]:
    """The samples at which every channel reads. A slug that hardly ever does is left out."""
    if "slug" in columns and np.isfinite(columns["slug"]).mean() < 0.5:
        del columns["slug"]
    return rows_of(columns, np.isfinite(sum(columns.values()))) if columns else {}


def _for_models(columns: dict[str, Samples], step: float) -> Pulse:
    """Evenly sampled and without false temperatures. Its `others` are the trace, the voltage and the slug."""
    time = columns["time"]
    power = columns["voltage"] * columns["current"]
    carried: dict[str, Samples] = {role: columns[role] for role in ("voltage", "slug") if role in columns}
    run = Pulse(time, power, columns["heater"], {"trace": electrical.trace_ohms(columns), **carried})
    steps = np.diff(time)
    gaps = time[:-1][steps > max(LONGEST_GAP, 5.5 * np.median(steps))]
    end = min(time[np.argmax(power > thermal.ON * power.max())] + MODEL_SECONDS, gaps.min(initial=np.inf))
    noise = np.array([max(noise_of(run.temperature), 0.01)])
    kept = (time <= end) & ~false_samples(time, run.temperature[None], noise)[0]
    if kept.sum() < FEWEST_SAMPLES:
        raise DataError("too few samples come before a gap.")
    return rows_of(run, kept).evenly(step)
