"""From power and temperatures to both fluxes. Live and offline are this one computation, for any block sizes."""

from dataclasses import dataclass, replace
from typing import Literal, assert_never

import numpy as np
from numpy.polynomial.polynomial import polyval

from calibration.joined import joined, rows_of
from calibration.model.balances import Flux, HeaterBalance, SlugBalance, insulation_loss, lead_loss
from calibration.model.cell import Cell
from calibration.model.heater import Heater
from calibration.reduction import uncertainty
from calibration.reduction.body_stream import BodyStream
from calibration.reduction.rates import Body, Rates, RateStream, RawRates
from calibration.reduction.smoothed_rates import SmoothedRates
from calibration.reduction.smoothing import Smoothing
from calibration.reduction.uncertainty import Uncertainties, per_area
from calibration.reduction.warnings import ROUGH_BAND, Warnings
from calibration.samples import DataError, Samples
from calibration.sensors.baseline import Baseline, opening_length, read_baseline
from calibration.sensors.noise import Rounding

Method = Literal["smooth", "paper"]
FEWEST_SAMPLES = 8
ROUNDING_GAIN = {"paper": 0.3, "smooth": 1.0}
"""The standard error of a rate, in steps of the converter over the derivative's reach."""


@dataclass(frozen=True)
class Reduced:
    """One row for each sample."""

    time: Samples
    heater: Flux
    """The flux that leaves the heater's face."""
    heater_balance: HeaterBalance
    slug: Flux | None
    """The flux that enters the slug, where the record has one."""
    slug_balance: SlugBalance | None
    flags: np.ndarray
    """Bits of `Flag`."""

    @property
    def fluxes(self) -> dict[str, Flux]:
        """Those that there are, by name."""
        named = {"heater": self.heater, "slug": self.slug}
        return {name: flux for name, flux in named.items() if flux}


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

    body: Body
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
    ) -> None:
        self._warnings = Warnings(heater, cell)
        if method == "paper":
            if heater.lead_conductance or heater.sensor_lag:
                self._warnings.add("The paper's method leaves out the calibration's lead loss and sensor lag.")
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
    def warnings(self) -> tuple[str, ...]:
        return self._warnings.texts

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
        absent = np.full(len(time), np.nan)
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
            self._warnings.add("The slug has no readings at the start of the record, so it has no flux.")
        elif self._has_slug:
            baselines["slug"] = _baseline(opening, opening.slug)
        self._warnings.open(baselines["heater"], baselines.get("slug"), opening.backside)
        step = baselines["heater"].step
        start = float(block.time[0])
        smoothing = Smoothing(max(baseline.noise for baseline in baselines.values()), step)
        for name, baseline in baselines.items():
            body = self._body(name)
            rates = self._rate_stream(body, baseline, smoothing, start)
            stream = BodyStream(rates, start, longest_gap=max(1.0, 5.5 * step))
            self._thermocouples[name] = Thermocouple(body=body, baseline=baseline, stream=stream, rounding=Rounding())
            self.delay = rates.reach

    def _body(self, name: str) -> Body:
        heater = self._heater
        is_slug = name == "slug"
        return Body(
            capacity=self._cell.slug_capacity if is_slug else heater.capacity,
            insulation=heater.insulation * (self._slug_share if is_slug else self._cell.heater_share),
            sensor_lag=heater.sensor_lag,
            insulation_varies=bool(heater.insulation_slope),
        )

    def _rate_stream(self, body: Body, baseline: Baseline, smoothing: Smoothing, start: float) -> RateStream:
        match self._method:
            case "paper":
                return RawRates(body, baseline)
            case "smooth":
                return SmoothedRates(body, baseline, smoothing, start)
            case _:
                assert_never(self._method)

    def _feed(self, block: Readings) -> None:
        for name, thermocouple in self._thermocouples.items():
            thermocouple.stream.push(block.time, getattr(block, name), block.power)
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
        heater, heater_balance = self._heater_flux(rates, block)
        flags = np.nan_to_num(block.marks).astype(np.int64) | rates.flags
        slug = slug_balance = None
        if "slug" in self._thermocouples:
            slug_rates = self._rates("slug", block)
            slug, slug_balance = self._slug_flux(slug_rates, block)
            flags |= slug_rates.flags
        return Reduced(
            time=block.time,
            heater=heater,
            heater_balance=heater_balance,
            slug=slug,
            slug_balance=slug_balance,
            flags=self._warnings.flag(rates, block.backside, flags),
        )

    def _rates(self, name: str, block: Readings) -> Rates:
        thermocouple = self._thermocouples[name]
        readings = getattr(block, name)
        rates = thermocouple.stream.take(block.time, missing=~np.isfinite(readings + block.power))
        # A converter that is coarser than the noise hides in the baseline, and its error does not average out.
        step = thermocouple.rounding.push(readings)
        step = np.where(step > 4 * thermocouple.baseline.noise, step, 0.0)
        if step.max() > 0.04:
            self._warnings.add(f"The temperatures are rounded more coarsely than they scatter. {ROUGH_BAND}")
        watts = polyval(rates.temperature, thermocouple.body.capacity) * step * ROUNDING_GAIN[self._method] / self.delay
        return replace(rates, noise=np.hypot(rates.noise, watts))

    def _heater_flux(self, rates: Rates, block: Readings) -> tuple[Flux, HeaterBalance]:
        heater = self._heater
        share = self._cell.heater_share
        area = self._cell.face_area
        balance = HeaterBalance(
            power=rates.power,
            stored=rates.stored,
            insulation_loss=insulation_loss(heater, share, rates),
            lead_loss=lead_loss(heater, rates),
        )
        km_terms = uncertainty.heater_km_terms(balance, self._stated.km)
        budget = uncertainty.heater_budget(balance, rates, rates.power - block.power, heater, share, self._stated)
        return Flux(value=balance.flux(area), km_terms=per_area(km_terms, area), budget=per_area(budget, area)), balance

    def _slug_flux(self, rates: Rates, block: Readings) -> tuple[Flux, SlugBalance]:
        area = self._cell.face_area
        balance = SlugBalance(
            stored=rates.stored, insulation_loss=insulation_loss(self._heater, self._slug_share, rates)
        )
        km_terms = uncertainty.slug_km_terms(balance, self._stated.km)
        budget = uncertainty.slug_budget(balance, rates, rates.power - block.power, self._heater, self._stated)
        return Flux(value=balance.flux(area), km_terms=per_area(km_terms, area), budget=per_area(budget, area)), balance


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
