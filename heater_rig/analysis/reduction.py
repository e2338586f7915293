"""From a record of the heater cell to its fluxes.

A record takes one road: `setup_for` chooses the rig and the calibration, `read_start` fits the sample's mounting, and
a `FluxStream` gives each block to the checks and to the `Reducer`. What the faults touch is then withheld.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from calibration.charts import DASHED, HEAT_FLUX, TIME, W_CM2, Chart, Presentable, Series, marked
from calibration.faults import Checked, Fault, refuse_faults
from calibration.joined import joined
from calibration.model.balances import Flux
from calibration.reduction.reducer import Method, Reduced, Reducer
from calibration.samples import Samples
from calibration.sensors.spikes import SpikeFilter
from heater_rig.analysis.checks.record import RecordChecks, read_start
from heater_rig.analysis.setup import Block, Setup, setup_for
from heater_rig.errors import InputError, naming
from heater_rig.files import Record, RecordStream
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import AnySample
from heater_rig.settings.toml_file import one_of

BLOCK_SAMPLES = 1 << 16
MOST_JUDGED_ROWS = 200_000


@dataclass(frozen=True)
class Peak:
    """The highest value of a flux."""

    flux_W_m2: float
    u95_W_m2: float
    time_s: float

    def __str__(self) -> str:
        return f"{self.flux_W_m2 / 1e4:.2f} ± {self.u95_W_m2 / 1e4:.2f} W/cm² at {self.time_s:.2f} s"


@dataclass(frozen=True, kw_only=True, repr=False)
class Reduction(Reduced, Checked, Presentable):
    """The fluxes of a whole record, with their bands and the terms of their balances.

    `heater`, `slug`, `centre` and `gauge` each have a `value`, a `u95` and a `budget`, in W/m² at each `time`. They are
    NaN wherever one of the `faults` touches them. `flags` has the bits of `Flag` for each row.
    """

    setup: Setup
    """The rig and the calibration that it was reduced with."""
    method: str
    notes: tuple[str, ...]
    faults: tuple[Fault, ...]
    compared: Reduced
    """The rows that a validation compares: without damaged ones, but with those that contradict one another."""

    def __repr__(self) -> str:
        peaks = "; ".join(f"{side} {peak}" for side, peak in peaks_of(self).items()) or "withheld"
        return f"<{marked('Reduction', self.setup.simulated)}: peaks {peaks}; {len(self.warnings)} warnings>"

    @property
    def on_gauge(self) -> Flux:
        """The flux into a gauge: over its own area if the rig states that, and otherwise at the centre."""
        if not (flux := self.gauge or self.centre):
            raise InputError(
                "A lumped calibration gives only the face's mean flux, and a gauge at the centre gets 5 to 50 % more. "
                "Give the heater's size in [cell], and identify the same pulses again."
            )
        return flux

    def columns(self) -> dict[str, Samples]:
        return flux_columns(self)

    def chart(self) -> Chart:
        shown = {"Heater": self.heater, "Slug": self.slug, "Over the gauge": None if self.slug else self.gauge}
        series = tuple(
            Series(label, self.time, flux.value / W_CM2, flux.u95 / W_CM2, dashes=DASHED if label == "Slug" else ())
            for label, flux in shown.items()
            if flux
        )
        return Chart(TIME, HEAT_FLUX, series, self.setup.simulated)


def reduce(
    record: Record | RecordStream,
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    *,
    method: Method = "smooth",
    slug_loss: bool = True,
    every: int = 1,
    sample: AnySample | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Reduction:
    """Return the flux that left the heater in a record, and that which entered the slug if there was one.

    Parameters
    ----------
    record : a run or a table with the time, the power or its voltage and current, and the heater's temperature.
    calibration : the heater's. Without it, the one that the rig names, and else the one that the run holds.
    rig : the bench. A table needs it; `load_rig("published")` is the cell of Frankel, Chen and Mathew.
    method : "smooth" for the calibration's own model, or "solid", "lumped" or "paper".
    slug_loss : False takes the slug as adiabatic.
    every : keeps only each n-th row.
    sample : what was on the heater's face, if the record does not say: a name, or a gauge file's path.
    progress : is called with the share that is done, and stops the work if it raises.
    """
    if every < 1:
        raise InputError(f"every is {every}. Give 1 to keep each row, or more to keep fewer.")
    return reduce_with(setup_for(record, rig, calibration, sample), record, method, slug_loss, every, progress)


def reduce_with(
    setup: Setup,
    record: Record | RecordStream,
    method: Method = "smooth",
    slug_loss: bool = True,
    every: int = 1,
    progress: Callable[[float], None] = lambda _: None,
) -> Reduction:
    """Do as `reduce` does, with the set-up already chosen. Of a stream, only the rows that are kept are in memory."""
    stream = FluxStream.of(record, setup, method, slug_loss, every)
    parts = []
    for block, done in blocks_of(record):
        parts.append(stream.push(block))
        progress(done)
    return stream.reduction([*parts, stream.finish()], record.warnings)


def require_sound(record: Record, reduction: Reduction, product: str) -> None:
    """Refuse a run that has a fault or did not complete, for a `product` such as "a mean"."""
    with naming(record.source):
        refuse_faults(reduction.faults or unfinished(record), product)


def unfinished(record: Record) -> list[Fault]:
    """Return the fault of a run that tripped, was stopped or is still recording."""
    outcome = record.metadata.get("outcome", "completed") if "software" in record.metadata else "completed"
    return [] if outcome == "completed" else [Fault(f"The run did not complete: {outcome}. Do it again.")]


def thinning(samples: int) -> int:
    """Return the `every` for a verdict or a report, so that the window and the commands judge the same rows."""
    return max(1, samples // MOST_JUDGED_ROWS)


class FluxStream(Checked):
    """Takes a record's blocks, and returns the rows that are ready. Its faults are all known once it has finished."""

    def __init__(
        self, setup: Setup, source: str, method: Method = "smooth", slug_loss: bool = True, every: int = 1
    ) -> None:
        with naming(source):
            refuse_faults(setup.faults, "a flux")
            self._reducer = Reducer(
                setup.calibration.model,
                setup.cell,
                setup.stated,
                one_of(method, get_args(Method), "method"),
                slug_loss=slug_loss,
                every=every,
                load=setup.load if setup.calibration.solid or setup.sample else "slug",
                mounting=setup.mounting,
                noises=setup.noises,
            )
        self._method = method
        self._source = source
        self._spikes = SpikeFilter()
        self._checks = RecordChecks(setup)
        self._peaks: dict[str, Peak] = {}

    @classmethod
    def of(
        cls, record: Record | RecordStream, setup: Setup, method: Method, slug_loss: bool, every: int = 1
    ) -> "FluxStream":
        """Return the stream for a record that can be read twice, and so have its own mounting."""
        if not (setup.start_is_read or setup.faults):
            setup = read_start(setup, (block for block, _ in blocks_of(record)), record.source)
        return cls(setup, record.source, method, slug_loss, every)

    @property
    def setup(self) -> Setup:
        return self._checks.setup

    @property
    def delay(self) -> float:
        """Seconds by which the flux trails the samples; NaN for the first two seconds."""
        return self._reducer.delay

    @property
    def peaks(self) -> dict[str, Peak]:
        """Of each flux that has come, and that no fault touches."""
        return _untouched(self._peaks, self.faults)

    @property
    def notes(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*self.setup.notes, *self._spikes.notes, *self._checks.notes, *self._reducer.notes)

    @property
    def faults(self) -> tuple[Fault, ...]:  # type: ignore[override]
        return (*self._damage, *self._smoothed(self._checks.contradictions))

    @property
    def _damage(self) -> tuple[Fault, ...]:
        return tuple(self._smoothed([*self._reducer.faults, *self._checks.damage]))

    def _smoothed(self, faults: list[Fault]) -> Iterator[Fault]:
        """The smoothing carries a bad sample to each side."""
        reach = float(np.nan_to_num(self.delay))
        return (replace(fault, start_s=fault.start_s - reach, end_s=fault.end_s + reach) for fault in faults)

    def push(self, block: Block) -> Reduced | None:
        return self._advance(self._spikes.push(self.setup.readings(block, self._source)), last=False)

    def finish(self, tripped: bool = False) -> Reduced | None:
        """Return the last rows. Only a live run needs to be told that it `tripped`."""
        self._checks.setup = replace(self.setup, tripped=self.setup.tripped or tripped)
        return self._advance(self._spikes.push({}, last=True), last=True)

    def reduction(self, parts: Sequence[Reduced | None], read_with: tuple[str, ...] = ()) -> Reduction:
        """Join all the rows that came, and withhold what the faults touch. `read_with` are the reader's notes."""
        compared = joined([part for part in parts if part]).withholding(self._damage)
        return Reduction(
            **vars(compared.withholding(self.faults[len(self._damage) :])),
            setup=self.setup,
            method=self._method,
            notes=(*read_with, *self.notes),
            faults=self.faults,
            compared=compared,
        )

    def _advance(self, readings: Block, last: bool) -> Reduced | None:
        self._checks.push(readings, last)
        roles = ("time", "power", "heater", "slug", "backside", "marks")
        with naming(self._source):
            parts = (
                [self._reducer.push(**{role: readings[role] for role in roles if role in readings})] if readings else []
            )
            parts += [self._reducer.finish()] if last else []
        if not (ready := [part for part in parts if part]):
            return None
        rows = joined(ready) if ready[1:] else ready[0]
        for side, peak in peaks_of(rows).items():
            self._peaks[side] = max(self._peaks.get(side, peak), peak, key=lambda each: each.flux_W_m2)
        return rows


def blocks_of(record: Record | RecordStream) -> Iterator[tuple[Block, float]]:
    """Yield a record's samples block by block, each with the share of the record that has been read."""
    if isinstance(record, RecordStream):
        yield from ((block, record.fraction) for block in record.blocks())
        return
    for start in range(0, len(record), BLOCK_SAMPLES):
        block = {role: values[start : start + BLOCK_SAMPLES] for role, values in record.columns.items()}
        yield block, min((start + BLOCK_SAMPLES) / len(record), 1.0)


def peaks_of(rows: Reduced) -> dict[str, Peak]:
    """Return the peak of each flux that has any value, unless a fault may have withheld a higher one."""
    peaks = {}
    for side, flux in rows.fluxes.items():
        if np.isfinite(flux.value).any():
            top = np.nanargmax(flux.value)
            peaks[side] = Peak(float(flux.value[top]), flux.u95_at(int(top)), float(rows.time[top]))
    return _untouched(peaks, rows.faults if isinstance(rows, Reduction) else ())


def _untouched(peaks: dict[str, Peak], faults: Sequence[Fault]) -> dict[str, Peak]:
    return {side: peak for side, peak in peaks.items() if all(f.touches and side not in f.touches for f in faults)}


def flux_columns(rows: Reduced, budget: bool = False) -> dict[str, Samples]:
    """Return the columns that `reduce` writes. Without a slug, its columns are NaN."""
    nothing = np.full(len(rows.time), np.nan)
    absent = Flux(value=nothing, km_terms={"": nothing}, budget={"": nothing})
    fluxes = {"heater": rows.heater, "slug": rows.slug or absent}
    heater = rows.heater_balance
    slug = rows.slug_balance
    columns = {"time_s": rows.time}
    for side, flux in fluxes.items():
        columns |= {f"{side}_flux_W_m2": flux.value, f"{side}_flux_km_W_m2": flux.km, f"{side}_flux_u95_W_m2": flux.u95}
    spots = {name: flux for name, flux in rows.fluxes.items() if name not in fluxes}
    for spot, flux in spots.items():
        columns |= {f"{spot}_flux_W_m2": flux.value, f"{spot}_flux_u95_W_m2": flux.u95}
    columns |= {
        "power_W": heater.power,
        "heater_stored_W": heater.stored,
        "heater_insulation_loss_W": heater.insulation_loss,
        "heater_lead_loss_W": heater.lead_loss,
        "slug_stored_W": slug.stored if slug else nothing,
        "slug_insulation_loss_W": slug.insulation_loss if slug else nothing,
    }
    for side, flux in fluxes.items():
        columns |= {f"{side}_km_{name}_W_m2": term for name, term in flux.km_terms.items() if name}
    for side, flux in rows.fluxes.items() if budget else ():
        columns |= {f"{side}_u_{re.sub('[^a-z]+', '_', name)}_W_m2": term for name, term in flux.budget.items()}
    return {**columns, "flags": rows.flags}
