"""A run as it is plotted, in the units that people read. A live run and a replay build it the same way."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from calibration.charts import W_CM2
from calibration.faults import Fault, touched
from calibration.reduction.face_flux import FaceFlux, FluxMap
from calibration.reduction.reducer import Method, Reduced
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.analysis.checks.record import read_start
from heater_rig.analysis.live import LiveFlux
from heater_rig.analysis.reduction import Peak, reduce_with, thinning
from heater_rig.analysis.setup import Block, Setup, missing_roles, rig_of, setup_for
from heater_rig.analysis.validation import Validation, judge
from heater_rig.display.overview import Overview
from heater_rig.display.read_ahead import read_ahead
from heater_rig.errors import InputError
from heater_rig.files import stream_record
from heater_rig.planning.following import Following, following_of
from heater_rig.runfile import StoredRun, is_run_file, open_run
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.settings.rig.description import PUBLISHED

SHOWN = {"K": "°C", "ohm": "Ω", "W/m2": "W/cm²"}
BLOCK_SAMPLES = 1 << 18
"""Of a run that is opened. Each block costs the reduction a few milliseconds, however short it is."""
BLOCKS_AHEAD = 8
WHOSE_TABLE = "A table does not say which heater it is of. Choose that above the plots."
FLUX_STEP = 0.005
"""Seconds between the rows of flux that are kept. Smoothing leaves nothing finer."""


def shown(values: Samples, unit: str) -> Samples:
    """Return values in SI and kelvin in the unit that `SHOWN` gives."""
    if unit == "K":
        return values - ZERO_CELSIUS
    return values / W_CM2 if unit == "W/m2" else values


class Traces:
    """One thread adds blocks, in SI and kelvin, while another draws."""

    def __init__(
        self,
        name: str,
        setup: Setup,
        method: Method = "smooth",
        *,
        rate: float | None = None,
        expected: int = 0,
        metadata: Mapping[str, str] | None = None,
        slug_loss: bool = True,
    ) -> None:
        """Without a `rate` it is found from the first block. `expected` samples are given room at once."""
        self.name = name
        self.setup = setup
        self.method = method
        self._slug_loss = slug_loss
        self.units: dict[str, str] = {}
        self.samples = Overview(())
        self.fluxes = Overview(())
        self.gauges: dict[str, Overview] = {}
        self.remarks: list[str] = []
        self._rate = rate
        self._expected = expected
        self._metadata = metadata or {}
        self._flux: LiveFlux | None = None
        self._flux_rows = 0
        self._faces: list[FaceFlux] = []
        self.peaks: dict[str, Peak] = {}
        """Of each flux that has come."""
        self.faults: tuple[Fault, ...] = ()
        """Known once the record has ended. The fluxes that they touch are then taken out."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.remarks, *(self._flux.warnings if self._flux else self.setup.notes))

    @property
    def delay(self) -> float:
        """Seconds by which the flux trails the samples."""
        return self._flux.delay if self._flux else math.nan

    @property
    def peak(self) -> Peak | None:
        """Of the heater's flux, so far."""
        return self.peaks.get("heater")

    def following(self, metadata: Mapping[str, str]) -> Following | None:
        """How well the run that has this metadata followed the flux that was asked of it."""
        sides = [side for side in ("heater", "centre", "gauge") if side in self.fluxes]
        fluxes = {side: W_CM2 * self.fluxes.between(side)[1] for side in sides}
        return following_of(metadata, self.fluxes.between("heater")[0], fluxes) if sides else None

    def flux_map(self, time: float) -> FluxMap | None:
        """The flux over the face at this time, or as late as it is known. None without the solid model."""
        faces = self._faces
        if not faces:
            return None
        face = faces[max(bisect_right(faces, time, key=lambda face: face.time[0]) - 1, 0)]
        row = int(np.searchsorted(face.time, min(time, self.fluxes.span[1]), "right")) - 1
        time = float(face.time[max(row, 0)])
        mean = W_CM2 * self.fluxes.at("heater", time + 1e-6)
        return face.map_at(time, mean) if np.isfinite(mean) else None

    def add_samples(self, block: Block, units: Mapping[str, str]) -> None:
        columns = {name: shown(block[name], units[name]) for name in block if name not in ("time", "marks")}
        if "voltage" in block and "current" in block:
            columns["power"] = block["voltage"] * block["current"]
        if "leakage" in block and units["leakage"] == "A":
            columns["leakage"] = 1e6 * block["leakage"]
            units = {**units, "leakage": "µA"}
        if not self.samples.names:
            known = {**units, "power": "W"}
            self.units = {name: SHOWN.get(known[name], known[name]) for name in columns}
            self.samples = Overview(list(columns), self._expected, np.float32)
        self.samples.append(block["time"], columns)

    def reduce(self, block: Block | None, tripped: bool = False) -> None:
        """Take the next block. None ends the record, which may have `tripped`."""
        if self._flux is None:
            if block is None:
                return
            self._flux = self._flux_for(block)
        ready = self._flux.push(block, tripped)
        if ready.cell:
            columns = _flux_columns(ready.cell)
            if not self.fluxes.names:
                self.fluxes = Overview(list(columns), self._flux_rows)
            self.fluxes.append(ready.cell.time, columns)
            if ready.cell.face and len(ready.cell.face.time):
                self._faces.append(ready.cell.face)
        for name, (time, flux, u95) in ready.gauges.items():
            columns = {"flux": flux / W_CM2} | ({} if u95 is None else {"u95": u95 / W_CM2})
            if name not in self.gauges:  # a new dictionary, since another thread may be going through the old one
                self.gauges = {**self.gauges, name: Overview(list(columns), self._expected, np.float32)}
            self.gauges[name].append(time, columns)
        if cell := self._flux.cell:
            self.peaks = cell.peaks
            if block is None and cell.faults:
                self._withhold(cell.faults)

    def _withhold(self, faults: tuple[Fault, ...]) -> None:
        time = self.fluxes.between("heater")[0]
        sides = {side: touched(time, faults, side) for side in ("heater", "slug", "centre", "gauge")}
        sides["difference"] = sides["heater"] | sides["slug"]
        columns = {
            name: np.where(sides[name.split()[0]] & ("balance" not in name), np.nan, self.fluxes.between(name)[1])
            for name in self.fluxes.names
        }
        self.fluxes = Overview.of(time, columns)
        self.faults = faults

    def _flux_for(self, first: Block) -> LiveFlux:
        steps = np.diff(first["time"])
        rate = self._rate or (1 / float(np.median(steps)) if len(steps) else 1.0)
        every = max(1, round(FLUX_STEP * rate)) if self.method == "smooth" else max(1, self._expected // 500_000)
        if every > 1 and self.method == "paper":
            self.remarks.append(f"One row of flux in {every} is plotted. An exported reduction has them all.")
        self._flux_rows = self._expected // every + 1
        return LiveFlux(self.setup, self.name, self._metadata, self.method, self._slug_loss, every)


class Recording:
    """A run file or a table, opened to be plotted. Its `traces` fill as `read` goes."""

    def __init__(
        self,
        path: Path,
        columns: Sequence[str] = (),
        calibration: Calibration | None = None,
        method: Method = "smooth",
        sample: str | None = None,
        slug_loss: bool = True,
        rig: Rig | None = None,
    ) -> None:
        """A table has no flux without a `rig`."""
        self.path = path
        self.columns = tuple(columns)
        self._stream = stream_record(path, ("time",), columns)
        self.run: StoredRun | None = open_run(path) if is_run_file(path) else None
        rate, expected = (self.run.rate, self.run.samples) if self.run else (None, 0)
        if rig or rig_of(self._stream):
            setup = setup_for(self._stream, rig, calibration, sample)
        else:  # its samples are shown all the same
            setup = replace(setup_for(self._stream, load_rig(PUBLISHED)), faults=(Fault(WHOSE_TABLE),))
        self.traces = Traces(
            path.name, setup, method, rate=rate, expected=expected, metadata=self._stream.metadata, slug_loss=slug_loss
        )

    def read(self, progress: Callable[[float], None] = lambda _: None) -> Traces:
        """A second thread reads the samples and has them drawn, while this one works out the fluxes."""
        stream = self._stream
        run = self.run
        traces = self.traces
        count = 0
        with read_ahead(self._drawn_blocks(), BLOCKS_AHEAD) as blocks:
            self._read_start()
            for block in blocks:
                traces.reduce(block)
                count += len(block["time"])
                progress(count / run.samples if run else stream.fraction)
        traces.reduce(None)
        traces.remarks[:0] = run.warnings if run else stream.warnings
        return traces

    def validate(self, samples: int, progress: Callable[[float], None] = lambda _: None) -> Validation:
        """As `validate` judges this record, which has so many samples, but without holding it in memory."""
        stream = self._stream
        reduction = reduce_with(
            self.traces.setup, stream, self.traces.method, every=thinning(samples), progress=progress
        )
        return judge(reduction, stream.source)

    def _drawn_blocks(self) -> Iterator[Block]:
        run = self.run
        for block in run.blocks(BLOCK_SAMPLES) if run else self._stream.blocks():
            self.traces.add_samples(block, run.units if run else self._stream.units)
            yield block

    def _read_start(self) -> None:
        """Read the record's start once more, for its mounting."""
        if not missing_roles(self._stream.units):
            with suppress(InputError):  # the reduction says why there is no flux
                source = self.run or stream_record(self.path, ("time",), self.columns)
                self.traces.setup = read_start(self.traces.setup, source.blocks(), self._stream.source)


def _flux_columns(rows: Reduced) -> dict[str, Samples]:
    """Fluxes, bands and their terms in W/cm², and the terms of the balances in W."""
    own = rows.heater_balance
    columns = dict[str, Samples]()
    for side, flux in rows.fluxes.items():
        columns |= {side: flux.value, f"{side} km": flux.km, f"{side} u95": flux.u95}
        if side not in ("heater", "slug"):  # only these have plots of their budgets
            continue
        columns |= {f"{side} km: {name}": term for name, term in flux.km_terms.items()}
        columns |= {f"{side} u95: {name}": term for name, term in flux.budget.items()}
    if rows.slug:
        columns["difference"] = rows.heater_as_slug_sees_it - rows.slug.value
    columns = {name: values / W_CM2 for name, values in columns.items()}
    terms = {"power": own.power, "stored": own.stored, "insulation": own.insulation_loss, "lead": own.lead_loss}
    columns |= {f"heater balance: {name}": term for name, term in {**terms, "net": own.delivered}.items()}
    if slug := rows.slug_balance:
        terms = {"stored": slug.stored, "insulation": slug.insulation_loss, "net": slug.received}
        columns |= {f"slug balance: {name}": term for name, term in terms.items()}
    return columns
