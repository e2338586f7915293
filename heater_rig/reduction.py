"""From a record of the heater cell to both fluxes, live or from a file."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calibration.balances import Flux
from calibration.flags import Flag
from calibration.joined import joined
from calibration.reducer import Method, Reduced, Reducer
from calibration.samples import Samples
from heater_rig.calibration_file import Bulk, Calibration, calibration_in_force, reference_calibration
from heater_rig.errors import InputError, naming
from heater_rig.files import Record, RecordStream
from heater_rig.rig import Rig, load_rig, parse_rig
from heater_rig.runfile import is_run_file, open_run
from heater_rig.settings_file import parse_settings

CELL_ROLES = ("time", "voltage", "current", "heater")
UNNAMED = "unnamed heater"
BULK_RTDS = {"foil": (), "foil+rtd1": ("rtd1",), "foil+rtd2": ("rtd2",), "foil+rtds": ("rtd1", "rtd2")}
NO_CALIBRATION = (
    "No calibration was given, so the reference cell's is used. It fits only that heater: identify your own, "
    "and give it with --calibration."
)


@dataclass(frozen=True)
class Setup:
    """What a record is reduced with."""

    rig: Rig
    calibration: Calibration
    simulated: bool
    """Whether the record or the calibration is simulated."""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Reduction(Reduced):
    """Both fluxes of a whole record, with their bands and the terms of their balances."""

    setup: Setup
    method: str
    warnings: tuple[str, ...]


def setup_for(record: Record | RecordStream, rig: Rig | None = None, calibration: Calibration | None = None) -> Setup:
    """What is given comes first, then what a run file holds, then the reference cell."""
    run = open_run(record.path) if record.path and is_run_file(record.path) else None
    if calibration is None and rig is not None and (rig.calibration or (record.simulated and not run)):
        calibration = calibration_in_force(rig)
    if calibration is None and run:
        calibration = run.calibration
    if calibration is None and (text := record.metadata.get("calibration")):  # an exported run
        calibration = parse_settings(Calibration, text, f"{record.source}, its calibration")
    if rig is None and not run and (text := record.metadata.get("rig")):
        rig = parse_rig(text, source=f"{record.source}, its rig")
    calibration = calibration or reference_calibration()
    warnings = [NO_CALIBRATION] if calibration.method == "reference" else []
    rig = rig or (run.rig if run else None)
    if calibration.simulated and not record.simulated:
        warnings.append("The calibration is of the simulated bench, but the record is not marked as simulated.")
    if rig and calibration.method != "reference" and calibration.heater not in (rig.cell.heater, UNNAMED):
        warnings.append(f"The calibration is of {calibration.heater}, but the rig's heater is {rig.cell.heater}.")
    return Setup(rig or load_rig(), calibration, record.simulated or calibration.simulated, tuple(warnings))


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
        self, setup: Setup, method: Method = "smooth", *, slug_loss: bool = True, every: int = 1, source: str = "the run"
    ) -> None:
        rig, calibration = setup.rig, setup.calibration
        cell, stated = rig.cell.cell(calibration.paste_capacity_J_K), rig.uncertainty.stated()
        self._reducer = Reducer(calibration.model, cell, stated, method, slug_loss=slug_loss, every=every)
        self._setup, self._source = setup, source
        self._backwards = False

    @property
    def delay(self) -> float:
        """Seconds by which the flux trails the samples; NaN for the first two seconds."""
        return self._reducer.delay

    @property
    def warnings(self) -> tuple[str, ...]:
        backwards = ["The power is negative: the voltage or the current has the wrong sign."] * self._backwards
        return (*self._setup.warnings, *backwards, *self._reducer.warnings)

    def push(self, values: Mapping[str, Samples]) -> Reduced | None:
        calibration, marks = self._setup.calibration, values.get("marks")
        heater = bulk_temperature(values, calibration.bulk, calibration, self._source)
        if marks is not None and calibration.bulk == "foil":  # the RTDs play no part
            marks = (np.nan_to_num(marks).astype(int) & ~int(Flag.RTD_LEAKAGE)).astype(float)
        power = values["voltage"] * values["current"]
        self._backwards |= bool((power < -2.0).any())
        with naming(self._source):
            return self._reducer.push(values["time"], power, heater, values.get("slug"), values.get("backside"), marks)

    def finish(self) -> Reduced | None:
        with naming(self._source):
            return self._reducer.finish()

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
    if method not in ("smooth", "paper"):
        raise InputError(f"There is no method {method}. Use smooth or paper.")
    setup = setup_for(record, rig, calibration)
    reducer = CellReducer(setup, method, slug_loss=slug_loss, every=every, source=record.source)
    columns = {**record.columns, **{role: record[role] for role in CELL_ROLES}}
    starts = range(0, len(record), 1 << 16)
    rows = joined(list(reducer.through({k: v[n : n + (1 << 16)] for k, v in columns.items()} for n in starts)))
    return Reduction(**vars(rows), setup=setup, method=method, warnings=(*record.warnings, *reducer.warnings))


def delivered_flux(record: Record) -> Samples:
    """The heater's flux at each sample of a run, by the calibration that was in force."""
    return reduce(record).heater.value


def flux_columns(rows: Reduced) -> dict[str, Samples]:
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
    return {**columns, "flags": rows.flags}
