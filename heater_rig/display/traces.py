"""A run as it is plotted, in the units that people read. A live run and a replay build it the same way."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from calibration.charts import W_CM2
from calibration.reduction.face_flux import FaceFlux, FluxMap
from calibration.reduction.reducer import Method, Reduced
from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.analysis.cell_reducer import CELL_ROLES, Block, Peak, surveyed
from heater_rig.analysis.pipeline import Pipeline
from heater_rig.analysis.reduction import reduce_with, thinning
from heater_rig.analysis.reduction_setup import Setup, setup_for
from heater_rig.analysis.survey import Survey
from heater_rig.analysis.validation import Validation, judge
from heater_rig.display.overview import Overview
from heater_rig.display.read_ahead import read_ahead
from heater_rig.errors import InputError
from heater_rig.files import stream_record
from heater_rig.planning.following import Following, following_of
from heater_rig.runfile import StoredRun, is_run_file, open_run
from heater_rig.settings.calibration_file import Calibration

__all__ = ["SHOWN", "W_CM2", "Block", "Recording", "Traces", "shown"]

SHOWN = {"K": "°C", "ohm": "Ω", "W/m2": "W/cm²"}
BLOCK_SAMPLES = 1 << 18
"""Of a run that is opened. Each block costs the reduction a few milliseconds, however short it is."""
BLOCKS_AHEAD = 8
FLUX_STEP = 0.005
"""Seconds between the rows of flux that are kept. Smoothing leaves nothing finer."""


def shown(values: Samples, unit: str) -> Samples:
    """From SI and kelvin to the unit in `SHOWN`."""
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
        self._pipeline: Pipeline | None = None
        self._flux_rows = 0
        self._faces: list[FaceFlux] = []
        self.survey: Survey | None = None
        """Of a record that could be looked at before it is reduced."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*self.remarks, *(self._pipeline.warnings if self._pipeline else self.setup.warnings))

    @property
    def delay(self) -> float:
        """Seconds by which the flux trails the samples."""
        return self._pipeline.delay if self._pipeline else math.nan

    @property
    def peak(self) -> Peak | None:
        """Of the heater's flux, so far."""
        return self.peaks.get("heater")

    @property
    def peaks(self) -> dict[str, Peak]:
        """Of each flux, so far."""
        return self._pipeline.peaks if self._pipeline else {}

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of the warnings that say that the record contradicts itself or its calibration."""
        return self._pipeline.doubts if self._pipeline else ()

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

    def reduce(self, block: Block | None) -> None:
        """None ends the record. A flux that cannot be had becomes a remark, and costs no sample."""
        if self._pipeline is None:
            if block is None:
                return
            self._pipeline = self._pipeline_for(block)
        ready = self._pipeline.finish() if block is None else self._pipeline.push(block)
        if ready.cell:
            columns = _flux_columns(ready.cell)
            if not self.fluxes.names:
                self.fluxes = Overview(list(columns), self._flux_rows)
            self.fluxes.append(ready.cell.time, columns)
            if ready.cell.face and len(ready.cell.face.time):
                self._faces.append(ready.cell.face)
        for name, (time, flux) in ready.gauges.items():
            if name not in self.gauges:  # a new dictionary, since another thread may be going through the old one
                self.gauges = {**self.gauges, name: Overview(["flux"], self._expected, np.float32)}
            self.gauges[name].append(time, {"flux": flux / W_CM2})

    def _pipeline_for(self, first: Block) -> Pipeline:
        steps = np.diff(first["time"])
        rate = self._rate or (1 / float(np.median(steps)) if len(steps) else 1.0)
        every = max(1, round(FLUX_STEP * rate)) if self.method == "smooth" else max(1, self._expected // 500_000)
        if every > 1 and self.method == "paper":
            self.remarks.append(f"One row of flux in {every} is plotted. An exported reduction has them all.")
        self._flux_rows = self._expected // every + 1
        return Pipeline(
            self.setup,
            self.name,
            method=self.method,
            slug_loss=self._slug_loss,
            every=every,
            gauge_files=self._metadata,
            survey=self.survey,
            for_display=True,
        )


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
    ) -> None:
        self.path = path
        self.columns = tuple(columns)
        self._stream = stream_record(path, ("time",), columns)
        self.run: StoredRun | None = open_run(path) if is_run_file(path) else None
        rate, expected = (self.run.rate, self.run.samples) if self.run else (None, 0)
        setup = setup_for(self._stream, None, calibration, sample)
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
            traces.survey = self._survey()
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
            self.traces.setup,
            stream,
            method=self.traces.method,
            every=thinning(samples),
            after_block=lambda: progress(stream.fraction),
        )
        return judge(reduction, stream.source)

    def _drawn_blocks(self) -> Iterator[Block]:
        run = self.run
        for block in run.blocks(BLOCK_SAMPLES) if run else self._stream.blocks():
            self.traces.add_samples(block, run.units if run else self._stream.units)
            yield block

    def _survey(self) -> Survey | None:
        """From a reading of its own, of the record's start."""
        if not all(role in self._stream.roles for role in CELL_ROLES):
            return None
        try:
            source = self.run or stream_record(self.path, ("time",), self.columns)
            return surveyed(self.traces.setup, source.blocks(), self._stream.source)
        except InputError:  # the reduction says why there is no flux
            return None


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
