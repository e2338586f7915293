"""Run every check on a record as it comes, and read from its start what its reduction needs."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from calibration.faults import Fault, touched
from calibration.fitting.forward import Expectation, Expected
from calibration.fitting.mounting import fit_mounting
from calibration.fitting.pulse import Pulse
from calibration.joined import rows_of
from calibration.kernels.grid import Grid
from calibration.model.cell import Mounting
from calibration.reduction.model_error import SPREAD
from calibration.reduction.reducer import Reducer
from calibration.samples import COVERAGE_95, DataError, Samples, longest_gap
from calibration.sensors.noise import noise_correlation
from calibration.sensors.spikes import SpikeFilter
from heater_rig.analysis import scales
from heater_rig.analysis.checks import balances
from heater_rig.analysis.checks.damage import HEATERS, damage_in, hum_notes, is_heated
from heater_rig.analysis.checks.stretches import Stretches
from heater_rig.analysis.checks.trace import MOST_DRIFT, TraceCheck, known_trace, ohm_means, trace_ohms, zeros_of
from heater_rig.analysis.setup import Block, Setup

FEWEST_SAMPLES = 30
MODEL_STEP = {"solid": 0.015, "lumped": 0.04}
MOST_STEPS = 6000
"""The models take steps of at least those seconds, and at most this many for one stretch."""
SOLID_TIMING = 0.022
OF_CROSSING = 0.12
"""The shift that the solid model's own error may pass for: those seconds, and this share of the time in which heat
crosses the ceramic. Tuned on the cells of benchmarks/solid.py."""
BLOCK_TIMING = 0.3
"""The seconds more on the cooled block, where the model has a usual foil, pad and water in place of these."""
LEAST_OFFSET = 0.003
"""The share of the peak power from which the zeros of U and i widen the band: their gains' usual uncertainty."""
BEFORE_A_TRIP = 1.0
"""Seconds before the output went off in which a fault may have begun: twice what the slowest guard takes."""


class RecordChecks:
    """Takes the readings of a record, block by block, and finds its notes and faults."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        """With the record's own mounting, once that is known."""
        self.notes: list[str] = []
        self.damage: list[Fault] = []
        """The faults of single channels."""
        self.contradictions: list[Fault] = []
        """Where the channels contradict one another or the calibration."""
        self._stretches = Stretches()
        self._models: _Models | None = None

    def push(self, readings: Block, last: bool = False) -> None:
        stretches = list(self._stretches.push(readings, last))
        for stretch in stretches:
            self._check(_complete_rows(stretch), ends_the_record=last and stretch is stretches[-1])

    def _check(self, stretch: dict[str, Samples], ends_the_record: bool) -> None:
        if ends_the_record and len(stretch["time"]):
            stretch = self._judge_the_end(stretch)
        if len(stretch["time"]) < FEWEST_SAMPLES:
            return
        self.damage += damage_in(stretch)
        self.notes += [note for note in hum_notes(stretch) if not any(note[:15] in said for said in self.notes)]
        heated = is_heated(stretch)
        try:
            if heated and not self._models:
                self.setup = self.setup if self.setup.start_is_read else _mounted(self.setup, stretch, self.damage)
                self._models = _Models(self.setup, stretch, self._stretches.group)
            found = self._models.push(stretch, heated, self.damage, ends_the_record) if self._models else []
        except DataError:  # the reduction says what is wrong
            return
        if self._models and self._models.note not in ("", *self.notes):
            self.notes.append(self._models.note)
        if heated:  # a contradiction holds through the cooling, until the heater is next powered
            start = float(stretch["time"][0])
            ended = [replace(fault, end_s=min(fault.end_s, start)) for fault in self.contradictions]
            self.contradictions = ended + found

    def _judge_the_end(self, stretch: dict[str, Samples]) -> dict[str, Samples]:
        """Return the last stretch, without what followed a trip."""
        time = stretch["time"]
        power = stretch["power"]
        on = time[power > balances.ON * power.max()] if is_heated(stretch) else time[:0]
        if self.setup.tripped:
            since = float(on[-1] if len(on) else time[-1]) - BEFORE_A_TRIP
            self.damage.append(Fault(f"The run tripped, so it has no flux after {since:.4g} s. Do it again.", since))
            return rows_of(stretch, time < since)
        if len(on) and on[-1] == time[-1]:
            self.notes.append(
                f"The record ends at {time[-1]:.4g} s with {power[-1]:.3g} W still on. Its last second is "
                "extrapolated, and has a wider band. Record on into the cooling."
            )
        return stretch


class _Models:
    """The calibrated heater, driven by the record's power from its first heated stretch on."""

    def __init__(self, setup: Setup, first: Block, group: int) -> None:
        self._setup = setup
        heater = setup.calibration.model
        time = first["time"]
        spacing = float(np.ptp(time)) / (len(time) - 1)
        wanted = max(MODEL_STEP["solid" if heater.solid else "lumped"], np.ptp(time) / MOST_STEPS)
        self._grid = Grid(float(time[0]), spacing * max(1, int(wanted / spacing)))
        self._rest_K = Pulse(time, first["power"], first["heater"]).baseline.temperature
        self._has_gap = False
        """The power during a gap is not known, so the model is not held to the thermocouple after one."""
        self.note = ""
        on_slug = "slug" in first and setup.load == "slug"
        self._expected = None
        if not setup.is_estimated and (
            heater.solid or (setup.sample and not on_slug and heater.covariance is not None)
        ):
            self._expected = Expected(heater, setup.cell, setup.load, setup.mounting, self._rest_K, self._grid.step)
        noises = {role: noise * (spacing / group / self._grid.step) ** 0.5 for role, noise in setup.noises.items()}
        self._reducer = None
        if on_slug:
            self._reducer = Reducer(heater, setup.cell, setup.stated, mounting=setup.mounting, noises=noises)

    def push(self, stretch: Block, heated: bool, damage: list[Fault], last: bool) -> list[Fault]:
        """Return the contradictions of the next stretch."""
        run, expected = self.follow(stretch)
        rows = self._reducer.push(run.time, run.power, run.temperature, run.others["slug"]) if self._reducer else None
        parts = [part for part in (rows, self._reducer.finish() if self._reducer and last else None) if part]
        if not heated or run.power.max() <= 0 or touched(run.time, damage, "heater").any():
            return []  # damage would set off every other check
        setup = self._setup
        trace = self.check_trace(run, expected)
        causes = list(trace.causes(setup.power_drift)) if trace else []
        if (offset := _offset_of(stretch)) > LEAST_OFFSET + COVERAGE_95 * setup.power_drift:
            volts, amperes = zeros_of(stretch)
            causes.append(
                f"an offset puts the power out by {100 * offset:.1f} %: with the power off, the record shows "
                f"{volts:.2g} V and {amperes:.2g} A. Correct the channel's offset in the rig file."
            )
        start = float(stretch["time"][0])
        onset = f"From {run.onset(balances.ON):.4g} s,"
        faults = [Fault(f"{onset} {cause}", start, touches=HEATERS) for cause in causes]
        capacity = float(setup.calibration.model.heat_capacity(run.temperature).mean())
        timing = _timing_tolerance(setup, capacity, run.step)
        if parts and not touched(run.time, damage, "slug").any():
            found = balances.slug_disagreement(parts, run, capacity, setup, timing)
            if isinstance(found, Fault):
                # If the trace has shown the heater's side to be wrong, the slug's flux stands.
                faults.append(replace(found, start_s=start, touches=HEATERS if faults else ()))
            else:
                self.note = self.note or found
        elif expected and not (self._reducer or self._has_gap or damage):
            if cause := balances.shift_or_pickup(run, expected, timing):
                faults.append(Fault(f"{onset} {cause}", start, touches=HEATERS))
            elif cause := balances.model_miss(run, expected, setup):
                # With sound channels, the balance gives the face's mean whatever the sample is.
                are_sound = trace and setup.calibration.resistance and not faults
                faults.append(Fault(cause, start, touches=("centre", "gauge") if are_sound else HEATERS))
        return faults

    def follow(self, stretch: Block) -> tuple[Pulse, Expectation | None]:
        """Return the stretch on the models' grid, and what the model expects of it."""
        time = stretch["time"]
        steps = np.diff(time)
        self._has_gap |= bool(steps.max() > longest_gap(np.median(steps)))
        ohms = trace_ohms(stretch)
        absent = np.zeros(len(time))
        first = self._grid.bins
        power, kelvin, slug, volts, known_ohms, unknown, _ = self._grid.push(
            time,
            [
                *(stretch.get(role, absent) for role in ("power", "heater", "slug", "voltage")),
                np.nan_to_num(ohms),
                np.isnan(ohms).astype(float),
            ],
        )
        others = {"slug": slug, "voltage": volts, "trace": np.where(unknown > 1e-6, np.nan, known_ohms)}
        run = Pulse(self._grid.start + self._grid.step * (first + np.arange(len(power))), power, kelvin, others)
        return run, self._expected.push(power) if self._expected else None

    def check_trace(self, run: Pulse, expected: Expectation | None) -> TraceCheck | None:
        known = known_trace(self._setup)
        above = expected.trace - expected.reading if expected and self._setup.calibration.solid else 0.0
        means = ohm_means(run.time, run.others["trace"], run.temperature + above, run.power)
        return TraceCheck(means, self._rest_K, known, self._setup) if means and known else None


def _timing_tolerance(setup: Setup, capacity: float, step: float) -> float:
    """Return the shift in seconds that the model's own error may pass for, in a heater of this many J/K."""
    cell = setup.cell
    seconds = SOLID_TIMING + OF_CROSSING * capacity * cell.through_resistance
    seconds += 0.0 if setup.calibration.solid else 2 * capacity * SPREAD / cell.ceramic_sheet
    seconds += BLOCK_TIMING if setup.is_on_the_block else 0.0
    return seconds + max(step - MODEL_STEP["lumped"], 0.0) / 4


def read_start(setup: Setup, blocks: Iterable[Block], source: str) -> Setup:
    """Return the set-up with the mounting, the noise and the power's drift that a record's first heating shows.

    No more blocks are read than that needs.
    """
    stretches = Stretches()
    first = None
    for stretch in _stretches_of(setup, blocks, source, stretches):
        first = first or stretch
        if is_heated(stretch):
            first = stretch
            break
    if first is None:
        return setup
    noises = {role: noise_correlation(kelvin) for role, kelvin in first.items() if role in ("heater", "slug")}
    filtered = {role: noise.white_equivalent * stretches.group**0.5 for role, noise in noises.items() if noise.filtered}
    setup = replace(setup, start_is_read=True, noises=filtered)
    if not is_heated(first):
        return setup
    damage = list(damage_in(first))
    try:
        setup = _mounted(setup, first, damage)
        return setup if damage else _with_drift(setup, first, stretches.group)
    except DataError:  # the reduction says what is wrong
        return setup


def _stretches_of(
    setup: Setup, blocks: Iterable[Block], source: str, stretches: Stretches
) -> Iterator[dict[str, Samples]]:
    spikes = SpikeFilter()

    def all_of_them() -> Iterator[dict[str, Samples]]:
        for block in blocks:
            yield from stretches.push(spikes.push(setup.readings(block, source)))
        yield from stretches.push(spikes.push({}, last=True), last=True)

    return (stretch for stretch in map(_complete_rows, all_of_them()) if len(stretch["time"]) >= FEWEST_SAMPLES)


def _with_drift(setup: Setup, stretch: Block, group: int) -> Setup:
    """Allow for a small change of the power's channels since the calibration."""
    models = _Models(setup, stretch, group)
    trace = models.check_trace(*models.follow(stretch))
    if trace and (shared := scales.calibration_corrected_alike(setup.calibration, setup.corrections, trace.level)):
        return _with_drift(replace(setup, calibration=shared), stretch, group)
    offset = _offset_of(stretch)
    from_zeros = offset / 1.5 if LEAST_OFFSET < offset < MOST_DRIFT else 0.0
    if not (drift := float(np.hypot(trace.drift if trace else 0.0, from_zeros))):
        return setup
    note = (
        f"The scale or the offset of the shunt or the divider has drifted, by about {150 * drift:.1f} %, so the band "
        "is wider. Zero the channels, or identify the heater again."
    )
    return replace(setup, power_drift=drift, notes=(*setup.notes, note))


def _mounted(setup: Setup, stretch: Block, damage: list[Fault]) -> Setup:
    """Fit how the sample lay, over the first minute of heating and before any gap or damage."""
    heater = setup.calibration.model
    if not heater.solid:
        return setup
    run = Pulse(stretch["time"], stretch["power"], stretch["heater"])
    steps = np.diff(run.time)
    ends = [run.onset(balances.ON) + balances.FOLLOWED_SECONDS, *run.time[:-1][steps > longest_gap(np.median(steps))]]
    ends += [fault.start_s for fault in damage if "heater" in fault.touches]
    run = rows_of(run, run.time <= min(ends))
    if len(run.time) < FEWEST_SAMPLES or run.power.max() <= 0 or setup.is_estimated:
        return replace(setup, mounting=Mounting(setup.cell.contact_conductance))
    return replace(setup, mounting=fit_mounting(run.evenly(MODEL_STEP["solid"]), heater, setup.cell, setup.load))


def _offset_of(stretch: Block) -> float:
    """Return the share of the peak power that zeros of U and i put it out by. A true small power counts for nothing."""
    if "voltage" not in stretch:
        return 0.0
    strongest = stretch["power"].argmax()
    volts, amperes = zeros_of(stretch)
    return abs(amperes / stretch["current"][strongest] - volts / stretch["voltage"][strongest])


def _complete_rows(stretch: dict[str, Samples]) -> dict[str, Samples]:
    """Return the rows at which every channel reads. A slug that hardly ever does is left out."""
    if "slug" in stretch and np.isfinite(stretch["slug"]).mean() < 0.5:
        del stretch["slug"]
    return rows_of(stretch, np.isfinite(sum(stretch.values())))
