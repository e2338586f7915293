"""From the channels of the heater cell to its fluxes, block by block. The first stage of the `Pipeline`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from calibration.flags import Flag
from calibration.reduction.reducer import Method, Reduced, Reducer
from calibration.samples import Samples
from heater_rig.analysis.channels import corrected
from heater_rig.analysis.plausibility import Plausibility
from heater_rig.analysis.reduction_setup import Setup
from heater_rig.analysis.survey import Excerpt, Survey, survey, with_doubts
from heater_rig.errors import InputError, naming
from heater_rig.settings.calibration_file import Bulk, SensorCurve
from heater_rig.settings.toml_file import one_of

CELL_ROLES = ("time", "voltage", "current", "heater")
BULK_RTDS = {"foil": (), "foil+rtd1": ("rtd1",), "foil+rtd2": ("rtd2",), "foil+rtds": ("rtd1", "rtd2")}
Block = Mapping[str, Samples]
"""Samples by role, in SI and kelvin."""


@dataclass(frozen=True)
class Peak:
    """The highest value of a flux."""

    flux_W_m2: float
    u95_W_m2: float
    time_s: float

    def __str__(self) -> str:
        return f"{self.flux_W_m2 / 1e4:.2f} ± {self.u95_W_m2 / 1e4:.2f} W/cm² at {self.time_s:.2f} s"


def peaks_of(rows: Reduced) -> dict[str, Peak]:
    """Of each flux that has any value."""
    peaks = {}
    for side, flux in rows.fluxes.items():
        if np.isfinite(flux.value).any():
            top = np.nanargmax(flux.value)
            peaks[side] = Peak(
                flux_W_m2=float(flux.value[top]), u95_W_m2=float(flux.u95[top]), time_s=float(rows.time[top])
            )
    return peaks


def bulk_temperature(values: Block, bulk: Bulk, curves: Mapping[str, SensorCurve], source: str) -> Samples:
    """The heater's temperature: its foil thermocouple, or the mean of that and some RTDs."""
    for name in BULK_RTDS[bulk]:
        if name not in values or name not in curves:
            lack = "the record has no" if name not in values else "the calibration has no curve for"
            raise InputError(f"{source}: the bulk temperature is {bulk}, but {lack} {name}. Use the foil alone.")
    rtds = [curves[name].resistor.temperature(values[name]) for name in BULK_RTDS[bulk]]
    return np.mean([values["heater"], *rtds], axis=0) if rtds else values["heater"]


def surveyed(setup: Setup, blocks: Iterable[Block], source: str) -> Survey:
    """Look at the start of a record that can be read again."""
    return survey(Excerpt.of(_as_reduced(block, setup, source) for block in blocks), setup)


def _as_reduced(values: Block, setup: Setup, source: str) -> Block:
    """With corrected scales, and with the bulk temperature as the "heater"."""
    values = corrected(values, setup.corrections)
    return {**values, "heater": bulk_temperature(values, setup.calibration.bulk, setup.calibration.sensors, source)}


class CellReducer:
    """Takes blocks of a record, by role, and returns the rows that are ready."""

    def __init__(
        self,
        setup: Setup,
        method: Method = "smooth",
        *,
        slug_loss: bool = True,
        every: int = 1,
        source: str = "the run",
        found: Survey | None = None,
    ) -> None:
        """`found` is the record's survey. A live run has none yet, so its doubts come at its end, and flag no rows."""
        with naming(source):
            self._reducer = Reducer(
                setup.calibration.model,
                setup.cell,
                setup.stated,
                one_of(method, get_args(Method), "method"),
                slug_loss=slug_loss,
                every=every,
                load=setup.load if setup.calibration.solid or setup.sample else "slug",
                mounting=(found and found.mounting) or setup.mounting,
                noises=found.noises if found else None,
            )
        self.survey = found
        self._excerpt = None if found else Excerpt()
        self._face_area = setup.cell.face_area
        self._setup = setup
        self._source = source
        self._plausibility = Plausibility(setup.rig.limits.power_W)
        self._slug_loss = slug_loss
        self._finished = False
        self.peaks: dict[str, Peak] = {}
        """So far."""

    @property
    def delay(self) -> float:
        """Seconds by which the flux trails the samples; NaN for the first two seconds."""
        return self._reducer.delay

    @property
    def warnings(self) -> tuple[str, ...]:
        doubts = [doubt.text for doubt in self.survey.doubts] if self.survey else []
        found = [*self._setup.warnings, *doubts, *self._plausibility.warnings, *self._reducer.warnings]
        if self._finished:
            found += self._plausibility.ending
        heater = self.peaks.get("heater")
        slug = self.peaks.get("slug")
        if self._finished and self._slug_loss and not doubts and heater and slug and _disagree(heater, slug):
            found.append(f"The heater's peak, {heater}, and the slug's, {slug}, disagree. See heater-rig validate.")
        return tuple(dict.fromkeys(found))

    def push(self, values: Block) -> Reduced | None:
        calibration = self._setup.calibration
        values = _as_reduced(values, self._setup, self._source)
        if self._excerpt:
            self._excerpt.push(values)
        marks = values.get("marks")
        if marks is not None and calibration.bulk == "foil":  # the RTDs play no part
            marks = (np.nan_to_num(marks).astype(int) & ~int(Flag.RTD_LEAKAGE)).astype(float)
        self._plausibility.push(values)
        with naming(self._source):
            rows = self._reducer.push(
                time=values["time"],
                power=values["voltage"] * values["current"],
                heater=values["heater"],
                slug=values.get("slug"),
                backside=values.get("backside"),
                marks=marks,
            )
        return self._judged(rows)

    def finish(self) -> Reduced | None:
        self._finished = True
        with naming(self._source):
            rows = self._judged(self._reducer.finish())
        if self._excerpt:
            self.survey = survey(self._excerpt, self._setup)
        return rows

    def _judged(self, rows: Reduced | None) -> Reduced | None:
        """With the survey's doubts. Their peaks are noted."""
        if rows and self.survey:
            rows = with_doubts(rows, self.survey.doubts, self._face_area, self.delay)
        for side, peak in (peaks_of(rows) if rows else {}).items():
            if side not in self.peaks or peak.flux_W_m2 > self.peaks[side].flux_W_m2:
                self.peaks[side] = peak
        return rows


def _disagree(heater: Peak, slug: Peak) -> bool:
    return abs(heater.flux_W_m2 - slug.flux_W_m2) > 2 * (heater.u95_W_m2 + slug.u95_W_m2)
