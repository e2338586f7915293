"""From power and temperatures to both fluxes. Live and offline are this one computation, for any block sizes."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibration.faults import Fault, touched
from calibration.flags import Flag
from calibration.joined import joined, rows_of
from calibration.model.balances import (
    Budget,
    Flux,
    HeaterBalance,
    SlugBalance,
    corner_conductance,
    insulation_loss,
    lead_loss,
)
from calibration.model.cell import Cell, Load, Mounting
from calibration.model.heater import Heater
from calibration.reduction import uncertainty
from calibration.reduction.assumptions import Assumptions
from calibration.reduction.body_stream import BodyStream
from calibration.reduction.face_flux import FaceFlux
from calibration.reduction.model_error import LumpedError, solid_budgets, with_solid_slug_errors
from calibration.reduction.rates import HeatedBody, Rates, RateStream, RawRates
from calibration.reduction.smoothed_rates import SmoothedRates
from calibration.reduction.smoothing import Smoothing
from calibration.reduction.solid_rates import LONGEST_STEP, Mounted, SolidHeaterRates, SolidSlugRates
from calibration.reduction.uncertainty import Uncertainties, per_area
from calibration.samples import DataError, Samples, longest_gap
from calibration.sensors.baseline import Baseline, opening_length, read_baseline
from calibration.sensors.noise import Rounding

Method = Literal["smooth", "solid", "lumped", "paper"]
"""The first is the solid model if the calibration is solid, and otherwise the lumped one."""
FEWEST_SAMPLES = 8
WORTH_A_THREAD = 100_000
"""Samples in a block from which the heater and the slug are worked out side by side."""
RAW_ROUNDING = 0.3
"""The standard error of a raw difference, in steps of the converter over its reach. That of a smoothed one is 1."""


@dataclass(frozen=True)
class Reduced:
    """One row for each sample."""

    time: Samples
    heater: Flux
    """The flux that leaves the heater's face, as a mean over it."""
    heater_balance: HeaterBalance
    slug: Flux | None
    """The flux that enters the slug, where the record has one."""
    slug_balance: SlugBalance | None
    flags: np.ndarray
    """Bits of `Flag`."""
    centre: Flux | None = None
    """The flux at the centre of the face. Only the solid model has this and what follows."""
    gauge: Flux | None = None
    """The mean flux over the gauge that the rig states."""
    face: FaceFlux | None = None
    """For maps of the flux. It has times of its own."""
    smoothed_heater: Samples | None = None
    """The heater's flux, blurred as much as the slug's is."""
    correction: Samples | None = None
    """The watts that the thermocouple added to the solid model's flow through the face."""

    @property
    def heater_as_slug_sees_it(self) -> Samples:
        """What the slug's flux is compared with."""
        return self.heater.value if self.smoothed_heater is None else self.smoothed_heater

    @property
    def fluxes(self) -> dict[str, Flux]:
        """Those that there are, by name."""
        named = {"heater": self.heater, "slug": self.slug, "centre": self.centre, "gauge": self.gauge}
        return {name: flux for name, flux in named.items() if flux}

    def withholding(self, faults: Sequence[Fault]) -> "Reduced":
        """Return these rows with NaN for each flux where a fault touches it, and with `Flag.SUSPECT` there."""
        if not faults:
            return self
        changes: dict[str, Any] = {"flags": self.flags | np.where(touched(self.time, faults), Flag.SUSPECT, 0)}
        for name, flux in self.fluxes.items():
            blank = np.where(touched(self.time, faults, name), np.nan, 0.0)
            changes[name] = Flux(
                value=flux.value + blank,
                km_terms={source: term + blank for source, term in flux.km_terms.items()},
                budget={source: term + blank for source, term in flux.budget.items()},
            )
            if name == "heater" and self.smoothed_heater is not None:
                changes["smoothed_heater"] = self.smoothed_heater + blank
        return replace(self, **changes)


@dataclass(frozen=True)
class Readings:
    """A block of samples. A channel that is not there is NaN."""

    time: Samples
    power: Samples
    heater: Samples
    slug: Samples
    backside: Samples
    marks: Samples


@dataclass(frozen=True)
class Thermocouple:
    """One body's thermocouple, and what follows its readings."""

    body: HeatedBody
    baseline: Baseline
    stream: BodyStream
    rounding: Rounding


class Reducer:
    """Push blocks of samples and take the rows that are ready. `every` keeps only each n-th row, for overviews."""

    def __init__(
        self,
        heater: Heater,
        cell: Cell,
        stated: Uncertainties,
        method: Method = "smooth",
        *,
        slug_loss: bool = True,
        every: int = 1,
        load: Load = "slug",
        mounting: Mounting | None = None,
        noises: Mapping[str, float] | None = None,
    ) -> None:
        """Only the solid model needs the `load` and its `mounting`.

        `noises` is the white noise that the "heater" or the "slug" is worth, where the whole record has shown that.
        """
        self._assumptions = Assumptions(heater, cell)
        self._noises = noises or {}
        if method == "solid" and not heater.solid:
            raise DataError(
                "the calibration is of the lumped model. For the solid one, give the heater's size in [cell] and "
                "identify it again."
            )
        if method in ("lumped", "paper"):
            heater = heater.lumped()
        mounting = mounting or Mounting(cell.contact_conductance)
        self._mounted = Mounted(heater=heater, cell=cell, load=load, mounting=mounting) if heater.solid else None
        self._load = load
        self._solid_rates: SolidHeaterRates | None = None
        self._lumped_error: LumpedError | None = None
        if method == "paper":
            if heater.lead_conductance or heater.sensor_lag:
                self._assumptions.note("The paper's method leaves out the calibration's lead loss and sensor lag.")
            heater = replace(heater, lead_conductance=0.0, sensor_lag=0.0)
        self._heater = heater
        self._cell = cell
        self._stated = stated
        self._method = method
        self._slug_share = cell.slug_share if slug_loss else 0.0
        self._every = every
        self._seen = 0
        self._opening: Readings | None = None
        self._waiting: list[Readings] = []
        self._thermocouples: dict[str, Thermocouple] = {}
        self._has_slug = False
        self.delay = float("nan")
        """Seconds by which rows trail the samples. It is fixed once the first two seconds are in."""

    @property
    def notes(self) -> tuple[str, ...]:
        judged = self._lumped_error if self._load != "insulation" else None
        return (*self._assumptions.notes, *(judged.notes if judged else ()))

    @property
    def faults(self) -> list[Fault]:
        return self._assumptions.faults

    def push(
        self,
        time: Samples,
        power: Samples,
        heater: Samples,
        slug: Samples | None = None,
        backside: Samples | None = None,
        marks: Samples | None = None,
    ) -> Reduced | None:
        if not len(time):
            return None
        self._has_slug = slug is not None
        absent = np.broadcast_to(np.nan, len(time))
        block = Readings(
            time=time,
            power=power,
            heater=heater,
            slug=absent if slug is None else slug,
            backside=absent if backside is None else backside,
            marks=absent if marks is None else marks,
        )
        if not self._thermocouples:
            block = joined([self._opening, block] if self._opening else [block])
            self._opening = block
            if len(block.time) <= opening_length(block.time):
                return None
            self._open(block)
        self._feed(block)
        return self._ready()

    def finish(self) -> Reduced | None:
        if not self._thermocouples:
            block = self._opening
            if block is None or len(block.time) < FEWEST_SAMPLES:
                raise DataError(f"a flux needs at least {FEWEST_SAMPLES} samples. Give a longer record.")
            self._open(block)
            self._feed(block)
        for thermocouple in self._thermocouples.values():
            thermocouple.stream.finish()
        return self._ready()

    def _open(self, block: Readings) -> None:
        """Read the baselines from the start of the record, and choose the smoothing."""
        self._opening = None
        opening = rows_of(block, slice(opening_length(block.time)))
        baselines = {"heater": _baseline(opening, opening.heater)}
        if self._has_slug and np.isfinite(opening.slug).sum() < FEWEST_SAMPLES:
            self._assumptions.note("The slug has no readings at the start of the record, so it has no flux.")
        elif self._has_slug:
            baselines["slug"] = _baseline(opening, opening.slug)
        for name in baselines.keys() & self._noises.keys():
            noise = max(baselines[name].noise, self._noises[name])
            baselines[name] = replace(baselines[name], noise=noise, filtered=False)
        self._assumptions.open(baselines["heater"], baselines.get("slug"), opening.backside)
        step = baselines["heater"].step
        start = float(block.time[0])
        noise = max(baseline.noise for baseline in baselines.values())
        smoothing = Smoothing(noise, step, LONGEST_STEP if self._mounted else np.inf)
        if not self._mounted:
            self._lumped_error = LumpedError(self._heater, self._cell, on_slug="slug" in baselines)
        for name, baseline in baselines.items():
            body = self._body(name)
            rates = self._rate_stream(name, body, baseline, smoothing, start)
            stream = BodyStream(rates, start, longest_gap(step))
            self._thermocouples[name] = Thermocouple(body=body, baseline=baseline, stream=stream, rounding=Rounding())
            self.delay = rates.reach

    def _body(self, name: str) -> HeatedBody:
        heater = self._heater
        is_slug = name == "slug"
        return HeatedBody(
            capacity=self._cell.slug_capacity if is_slug else heater.capacity,
            insulation=heater.insulation * (self._slug_share if is_slug else self._cell.heater_share),
            sensor_lag=heater.sensor_lag,
            insulation_varies=bool(heater.insulation_slope),
        )

    def _rate_stream(
        self, name: str, body: HeatedBody, baseline: Baseline, smoothing: Smoothing, start: float
    ) -> RateStream:
        if self._method == "paper":
            return RawRates(body, baseline)
        if not self._mounted:
            return SmoothedRates(body, baseline, smoothing, start)
        if name == "slug":
            as_stated = replace(self._mounted, load="slug", mounting=Mounting(self._cell.contact_conductance))
            return SolidSlugRates(body, baseline, smoothing, start, as_stated)
        self._solid_rates = SolidHeaterRates(body, baseline, smoothing, start, self._mounted)
        return self._solid_rates

    def _feed(self, block: Readings) -> None:
        def feed(name: str) -> None:
            self._thermocouples[name].stream.push(block.time, getattr(block, name), block.power)

        with ThreadPoolExecutor(len(self._thermocouples)) as pool:
            each = pool.map if len(block.time) >= WORTH_A_THREAD else map
            list(each(feed, self._thermocouples))
        self._waiting.append(rows_of(block, slice(-self._seen % self._every, None, self._every)))
        self._seen += len(block.time)

    def _ready(self) -> Reduced | None:
        waiting = joined(self._waiting)
        count = min(thermocouple.stream.covers(waiting.time) for thermocouple in self._thermocouples.values())
        self._waiting = [rows_of(waiting, slice(count, None))]
        if not count:
            return None
        block = rows_of(waiting, slice(count))
        rates = self._rates("heater", block)
        slug_rates = self._rates("slug", block) if "slug" in self._thermocouples else None
        flags = np.nan_to_num(block.marks).astype(np.int64) | rates.flags | (slug_rates.flags if slug_rates else 0)
        flags = self._assumptions.flag(rates, block.backside, flags)
        if self._mounted:
            rows = self._solid_rows(rates, flags, self._mounted)
            lumped_error = None
        else:
            rows, lumped_error = self._lumped_rows(rates, flags, block)
        rows = self._with_slug(rows, slug_rates, block, lumped_error) if slug_rates else rows
        assumed = self._assumptions.error(rates, flags) / self._cell.face_area
        of_the_heater = np.hypot(assumed, self._stated.power_drift * rates.power / self._cell.face_area)
        for name, flux in rows.fluxes.items():
            flux.budget["assumptions"] = assumed if name == "slug" else of_the_heater
        return rows

    def _with_slug(self, rows: Reduced, rates: Rates, block: Readings, lumped_error: Samples | None) -> Reduced:
        heater = self._heater
        loss = insulation_loss(heater, self._slug_share, rates)
        if self._slug_share:
            loss += corner_conductance(heater, self._cell) * rates.rise
        balance = SlugBalance(stored=rates.stored, insulation_loss=loss)
        budget = uncertainty.slug_budget(balance, rates, rates.power - block.power, heater, self._stated)
        if lumped_error is None:
            budget = with_solid_slug_errors(budget, rates, heater, self._cell)
        else:
            budget["model"] = lumped_error
        km_terms = uncertainty.slug_km_terms(balance, self._stated.km)
        return replace(
            rows, slug=self._flux(balance.flux(self._cell.face_area), km_terms, budget), slug_balance=balance
        )

    def _rates(self, name: str, block: Readings) -> Rates:
        thermocouple = self._thermocouples[name]
        readings = getattr(block, name)
        rates = thermocouple.stream.take(block.time, missing=~np.isfinite(readings + block.power))
        # A converter that is coarser than the noise hides in the baseline, and its error does not average out.
        step = thermocouple.rounding.push(readings)
        step = np.where(step > 4 * thermocouple.baseline.noise, step, 0.0)
        if step.max() > 0.04:
            self._assumptions.note(
                "The temperatures are rounded more coarsely than they scatter, which widens the band."
            )
        watts = polyval(rates.temperature, thermocouple.body.capacity) * step / self.delay
        noise = np.hypot(rates.noise, RAW_ROUNDING * watts if self._method == "paper" else watts)
        is_stepped = (step > 0) | thermocouple.baseline.filtered  # such steps are no spikes
        return replace(rates, noise=noise, flags=np.where(is_stepped, rates.flags & ~int(Flag.SPIKE), rates.flags))

    def _lumped_rows(self, rates: Rates, flags: np.ndarray, block: Readings) -> tuple[Reduced, Samples]:
        """The heater's rows, and the model's error for the slug."""
        assert self._lumped_error
        heater = self._heater
        share = self._cell.heater_share
        balance = HeaterBalance(
            power=rates.power,
            stored=rates.stored,
            insulation_loss=insulation_loss(heater, share, rates),
            lead_loss=lead_loss(heater, rates),
        )
        budget = uncertainty.heater_budget(balance, rates, rates.power - block.power, heater, share, self._stated)
        budget["model"], slug_error = self._lumped_error.push(rates, balance.delivered)
        km_terms = uncertainty.heater_km_terms(balance, self._stated.km)
        flux = self._flux(balance.flux(self._cell.face_area), km_terms, budget)
        rows = Reduced(time=rates.time, heater=flux, heater_balance=balance, slug=None, slug_balance=None, flags=flags)
        return rows, slug_error

    def _solid_rows(self, rates: Rates, flags: np.ndarray, mounted: Mounted) -> Reduced:
        assert self._solid_rates
        solid = rates.solid
        area = self._cell.face_area
        delivered = solid["flow"] + solid["correction"]
        balance = HeaterBalance(
            power=solid["power"],
            stored=solid["power"] - delivered - solid["insulation"] - solid["lead"],
            insulation_loss=solid["insulation"],
            lead_loss=solid["lead"],
        )
        km_terms = uncertainty.heater_km_terms(balance, self._stated.km)
        budgets = solid_budgets(balance, rates, self._heater, self._cell, mounted.mounting, self._stated)
        fluxes = {
            spot: self._flux(balance.flux(area) + solid.get(spot, 0.0) / area, km_terms, budget)
            for spot, budget in budgets.items()
        }
        return Reduced(
            time=rates.time,
            heater=fluxes["mean"],
            heater_balance=balance,
            slug=None,
            slug_balance=None,
            flags=flags,
            centre=fluxes["centre"],
            gauge=fluxes.get("gauge"),
            face=self._solid_rates.take_face(),
            smoothed_heater=(solid["smoothed flow"] + solid["correction"]) / area,
            correction=solid["correction"],
        )

    def _flux(self, value: Samples, km_terms: Budget, budget: Budget) -> Flux:
        """The budgets come in watts."""
        area = self._cell.face_area
        return Flux(value=value, km_terms=per_area(km_terms, area), budget=per_area(budget, area))


def reduce_whole(
    reducer: Reducer, time: Samples, power: Samples, heater: Samples, slug: Samples | None = None
) -> Reduced:
    """All the rows of a record that is in memory."""
    parts = (reducer.push(time, power, heater, slug), reducer.finish())
    return joined([part for part in parts if part])


def _baseline(opening: Readings, temperature: Samples) -> Baseline:
    valid = np.isfinite(temperature + opening.power)
    if valid.sum() < FEWEST_SAMPLES:
        raise DataError(
            "the voltage, the current or a temperature is missing at the start, so there is no baseline. "
            "Begin the record where every channel reads."
        )
    return read_baseline(opening.time[valid], temperature[valid], opening.power[valid])
