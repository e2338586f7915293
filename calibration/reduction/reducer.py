"""From power and temperatures to both fluxes. Live and offline are this one computation, for any block sizes."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from calibration.model.balances import Flux, HeaterBalance, SlugBalance
from calibration.model.cell import Cell, Heater
from calibration.reduction.body_stream import BodyStream
from calibration.reduction.rates import Body, Rates, RawRates
from calibration.reduction.smoothed_rates import SmoothedRates
from calibration.reduction.smoothing import Smoothing
from calibration.reduction.uncertainty import Uncertainties, heater_flux, slug_flux
from calibration.reduction.warnings import ROUGH_BAND, Doubts
from calibration.samples import DataError, Samples
from calibration.sensors.baseline import Baseline, opening_length, read_baseline
from calibration.sensors.noise import Rounding

Method = Literal["smooth", "paper"]
TIME, POWER, HEATER, SLUG, BACKSIDE, MARKS = range(6)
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
        self._doubts = Doubts(heater, cell)
        if method == "paper":
            if heater.lead_conductance or heater.sensor_lag:
                self._doubts.add("The paper's method leaves out the calibration's lead loss and sensor lag.")
            heater = replace(heater, lead_conductance=0.0, sensor_lag=0.0)
        self._heater, self._cell, self._stated, self._method = heater, cell, stated, method
        self._slug_insulation = heater.insulation * cell.slug_share * slug_loss
        self._every, self._seen = every, 0
        self._waiting = np.empty((6, 0))
        self._streams: dict[int, BodyStream] = {}
        self._bodies: dict[int, tuple[Body, float, Rounding]] = {}
        self._has_slug = False
        self.delay = float("nan")
        """Seconds by which rows trail the samples. It is fixed once the first two seconds are in."""

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._doubts.warnings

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
        optional = (absent if row is None else row for row in (slug, backside, marks))
        rows = np.array([time, power, heater, *optional])
        if not self._streams:
            self._waiting = np.hstack([self._waiting, rows])
            if self._waiting.shape[1] <= opening_length(self._waiting[TIME]):
                return None
            rows = self._open()
        self._feed(rows)
        return self._ready()

    def finish(self) -> Reduced | None:
        if not self._streams:
            if self._waiting.shape[1] < FEWEST_SAMPLES:
                raise DataError(f"a flux needs at least {FEWEST_SAMPLES} samples. Give a longer record.")
            self._feed(self._open())
        for stream in self._streams.values():
            stream.finish()
        return self._ready()

    def _open(self) -> Samples:
        rows, self._waiting = self._waiting, np.empty((6, 0))
        opening = rows[:, : opening_length(rows[TIME])]
        heater, start = self._heater, float(rows[TIME, 0])
        bodies = {HEATER: Body(heater.capacity, heater.insulation * self._cell.heater_share)}
        baselines = {HEATER: _baseline(opening, HEATER)}
        if self._has_slug and np.isfinite(opening[SLUG]).sum() < FEWEST_SAMPLES:
            self._doubts.add("The slug has no readings at the start of the record, so it has no flux.")
            self._has_slug = False
        if self._has_slug:
            bodies[SLUG] = Body(self._cell.slug_capacity, self._slug_insulation)
            baselines[SLUG] = _baseline(opening, SLUG)
        self._doubts.open(baselines[HEATER], baselines.get(SLUG), opening[BACKSIDE])
        step = baselines[HEATER].step
        smoothing = Smoothing(max(baseline.noise for baseline in baselines.values()), step)
        for row, body in bodies.items():
            body = replace(body, sensor_lag=heater.sensor_lag, insulation_slope=heater.insulation_slope)
            rates: RawRates | SmoothedRates = (
                RawRates(body, baselines[row])
                if self._method == "paper"
                else SmoothedRates(body, baselines[row], smoothing, start)
            )
            self._streams[row] = BodyStream(rates, start, longest_gap=max(1.0, 5.5 * step))
            self._bodies[row], self.delay = (body, baselines[row].noise, Rounding()), rates.reach
        return rows

    def _feed(self, rows: Samples) -> None:
        for row, stream in self._streams.items():
            stream.push(rows[TIME], rows[row], rows[POWER])
        self._waiting = np.hstack([self._waiting, rows[:, -self._seen % self._every :: self._every]])
        self._seen += rows.shape[1]

    def _ready(self) -> Reduced | None:
        count = min(stream.covers(self._waiting[TIME]) for stream in self._streams.values())
        if not count:
            return None
        rows, self._waiting = self._waiting[:, :count], self._waiting[:, count:]
        rates = {
            row: Rates(*stream.take(rows[TIME], ~np.isfinite(rows[row] + rows[POWER])))
            for row, stream in self._streams.items()
        }
        rates = {row: self._with_rounding(row, rows[row], own) for row, own in rates.items()}
        heater, cell, own = self._heater, self._cell, rates[HEATER]
        loss = heater.insulation * cell.heater_share * self._history(own)
        balance = HeaterBalance(own.power, own.stored, loss, heater.lead_conductance * own.rise)
        flux = heater_flux(balance, own, own.power - rows[POWER], heater, cell, self._stated)
        slug = slug_balance = None
        if SLUG in rates:
            own = rates[SLUG]
            slug_balance = SlugBalance(own.stored, self._slug_insulation * self._history(own))
            slug = slug_flux(slug_balance, own, own.power - rows[POWER], heater, cell, self._stated)
        flags = np.nan_to_num(rows[MARKS]).astype(np.int64)
        for own in rates.values():
            flags |= own.flags.astype(np.int64)
        flags = self._doubts.judge(rows[TIME], rates[HEATER], rows[BACKSIDE], flags)
        return Reduced(rows[TIME], flux, balance, slug, slug_balance, flags)

    def _with_rounding(self, row: int, readings: Samples, rates: Rates) -> Rates:
        """A converter that is coarser than the noise hides in the baseline, and its error does not average out."""
        body, noise, rounding = self._bodies[row]
        step = rounding.push(readings)
        step *= step > 4 * noise
        if step.max() > 0.04:
            self._doubts.add(f"The temperatures are rounded more coarsely than they scatter. {ROUGH_BAND}")
        capacity = np.polynomial.polynomial.polyval(rates.temperature, body.capacity)
        watts = capacity * step * ROUNDING_GAIN[self._method] / self.delay
        return replace(rates, noise=np.hypot(rates.noise, watts))

    def _history(self, rates: Rates) -> Samples:
        return rates.history + self._heater.insulation_slope * rates.slope_history


def _baseline(opening: Samples, row: int) -> Baseline:
    valid = opening[:, np.isfinite(opening[row] + opening[POWER])]
    if valid.shape[1] < FEWEST_SAMPLES:
        raise DataError(
            "the voltage, the current or a temperature is missing at the start, so there is no baseline. "
            "Begin the record where every channel reads."
        )
    return read_baseline(valid[TIME], valid[row], valid[POWER])
