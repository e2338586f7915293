"""From a record of the heater cell to both fluxes, live or from a file."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from calibration.flags import Flag
from calibration.joined import joined
from calibration.model.balances import Flux
from calibration.reduction.reducer import Method, Reduced, Reducer
from calibration.samples import Samples
from heater_rig.analysis.plausibility import Plausibility
from heater_rig.analysis.reduction_setup import Setup, setup_for
from heater_rig.errors import InputError, naming, require_type
from heater_rig.files import Record
from heater_rig.settings.calibration_file import Bulk, Calibration
from heater_rig.settings.rig import Rig
from heater_rig.settings.toml_file import one_of

CELL_ROLES = ("time", "voltage", "current", "heater")
BULK_RTDS = {"foil": (), "foil+rtd1": ("rtd1",), "foil+rtd2": ("rtd2",), "foil+rtds": ("rtd1", "rtd2")}


@dataclass(frozen=True)
class Reduction(Reduced):
    """Both fluxes of a whole record, with their bands and the terms of their balances."""

    setup: Setup
    method: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Peak:
    flux_W_m2: float
    u95_W_m2: float
    time_s: float

    def __str__(self) -> str:
        return f"{self.flux_W_m2 / 1e4:.2f} ± {self.u95_W_m2 / 1e4:.2f} W/cm² at {self.time_s:.2f} s"


def thinning(samples: int) -> int:
    """The `every` for a verdict or a report, so that the window and the commands judge the same rows."""
    return max(1, samples // 200_000)


def peaks_of(rows: Reduced) -> dict[str, Peak]:
    """Of the heater and of the slug, where they have a flux."""
    peaks = {}
    for side, flux in (("heater", rows.heater), ("slug", rows.slug)):
        if flux and np.isfinite(flux.value).any():
            top = np.nanargmax(flux.value)
            peaks[side] = Peak(float(flux.value[top]), float(flux.u95[top]), float(rows.time[top]))
    return peaks


def bulk_temperature(values: Mapping[str, Samples], bulk: Bulk, calibration: Calibration, source: str) -> Samples:
    for name in BULK_RTDS[bulk]:
        if name not in values or name not in calibration.sensors:
            lack = "the record has no" if name not in values else "the calibration has no curve for"
            raise InputError(f"{source}: the bulk temperature is {bulk}, but {lack} {name}. Use the foil alone.")
    rtds = [calibration.sensors[name].resistor.temperature(values[name]) for name in BULK_RTDS[bulk]]
    return np.mean([values["heater"], *rtds], axis=0) if rtds else values["heater"]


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
    ) -> None:
        rig, calibration, method = setup.rig, setup.calibration, one_of(method, get_args(Method), "method")
        cell, stated = rig.cell.cell(calibration.paste_capacity_J_K), rig.uncertainty.stated()
        self._reducer = Reducer(calibration.model, cell, stated, method, slug_loss=slug_loss, every=every)
        self._setup, self._source = setup, source
        self._plausibility, self._slug_loss, self._finished = Plausibility(rig.limits.power_W), slug_loss, False
        self.peaks: dict[str, Peak] = {}
        """So far."""

    @property
    def delay(self) -> float:
        """Seconds by which the flux trails the samples; NaN for the first two seconds."""
        return self._reducer.delay

    @property
    def warnings(self) -> tuple[str, ...]:
        found = [*self._setup.warnings, *self._plausibility.warnings, *self._reducer.warnings]
        if self._finished and self._slug_loss and len(self.peaks) == 2:
            heater, slug = self.peaks.values()
            if abs(heater.flux_W_m2 - slug.flux_W_m2) > 2 * (heater.u95_W_m2 + slug.u95_W_m2):
                found.append(f"The heater's peak, {heater}, and the slug's, {slug}, disagree. See heater-rig validate.")
        return tuple(found)

    def push(self, values: Mapping[str, Samples]) -> Reduced | None:
        calibration, marks = self._setup.calibration, values.get("marks")
        heater = bulk_temperature(values, calibration.bulk, calibration, self._source)
        if marks is not None and calibration.bulk == "foil":  # the RTDs play no part
            marks = (np.nan_to_num(marks).astype(int) & ~int(Flag.RTD_LEAKAGE)).astype(float)
        power = values["voltage"] * values["current"]
        self._plausibility.push(values)
        with naming(self._source):
            rows = self._reducer.push(values["time"], power, heater, values.get("slug"), values.get("backside"), marks)
        return self._noted(rows)

    def finish(self) -> Reduced | None:
        self._finished = True
        with naming(self._source):
            return self._noted(self._reducer.finish())

    def _noted(self, rows: Reduced | None) -> Reduced | None:
        for side, peak in (peaks_of(rows) if rows else {}).items():
            self.peaks[side] = max(self.peaks.get(side, peak), peak, key=lambda found: found.flux_W_m2)
        return rows

    def through(self, blocks: Iterable[Mapping[str, Samples]]) -> Iterator[Reduced]:
        for block in blocks:
            if rows := self.push(block):
                yield rows
        if rows := self.finish():
            yield rows


def reduce(
    record: Record,
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    *,
    method: Method = "smooth",
    slug_loss: bool = True,
    every: int = 1,
) -> Reduction:
    """Both fluxes of a record. `slug_loss=False` takes the slug as adiabatic; `every` keeps each n-th row."""
    require_type(record, Record, "record", "open_record")
    if every < 1:
        raise InputError(f"every is {every}. Give 1 to keep each row, or more to keep fewer.")
    setup = setup_for(record, rig, calibration)
    reducer = CellReducer(setup, method, slug_loss=slug_loss, every=every, source=record.source)
    columns = {**record.columns, **{role: record[role] for role in CELL_ROLES}}
    starts = range(0, len(record), 1 << 16)
    rows = joined(list(reducer.through({k: v[n : n + (1 << 16)] for k, v in columns.items()} for n in starts)))
    return Reduction(**vars(rows), setup=setup, method=method, warnings=(*record.warnings, *reducer.warnings))


def drawn_bands(
    record: Record, setup: Setup, draws: int, method: Method = "smooth", slug_loss: bool = True
) -> dict[str, Samples]:
    """The 95 % half-widths by Monte Carlo, as columns."""
    from calibration.reduction.monte_carlo import monte_carlo

    rig, calibration = setup.rig, setup.calibration
    cell = rig.cell.cell(calibration.paste_capacity_J_K)
    model = calibration.model, replace(cell, slug_insulated_area=cell.slug_insulated_area * slug_loss)
    temperatures = [bulk_temperature(record.columns, calibration.bulk, calibration, record.source)]
    temperatures += [record["slug"]] if "slug" in record else []
    power = record["voltage"] * record["current"]
    with naming(record.source):
        spread = monte_carlo(record["time"], power, temperatures, (*model, rig.uncertainty.stated(), method), draws)
    return {f"{side}_flux_mc95_W_m2": band for side, band in vars(spread).items() if band is not None}


def flux_columns(rows: Reduced, budget: bool = False) -> dict[str, Samples]:
    """The columns that `reduce` writes. Without a slug, its columns are NaN."""
    nothing = np.full(len(rows.time), np.nan)
    absent = Flux(nothing, {"": nothing}, {"": nothing})
    fluxes, heater, slug = {"heater": rows.heater, "slug": rows.slug or absent}, rows.heater_balance, rows.slug_balance
    columns = {"time_s": rows.time}
    for side, flux in fluxes.items():
        columns |= {f"{side}_flux_W_m2": flux.value, f"{side}_flux_km_W_m2": flux.km, f"{side}_flux_u95_W_m2": flux.u95}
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
    for side, flux in fluxes.items():
        terms = flux.budget.items() if budget else ()
        columns |= {f"{side}_u_{name.replace(' ', '_')}_W_m2": term for name, term in terms if name}
    return {**columns, "flags": rows.flags}
