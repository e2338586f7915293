"""The rates of a solid heater and of the slug on it.

The model is driven by the measured power, and gives the flux and what the thermocouple ought to read. What the
thermocouple reads beyond that is put through the lumped balance, and corrects the flux. So the flux is as sharp as the
power, and a model that is somewhat wrong about the sample is mended by the measurement.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from calibration.kernels.grid import Grid
from calibration.kernels.lag import Lag
from calibration.model.balances import WarmingStream, corner_conductance, heater_losses, insulation_loss, lead_loss
from calibration.model.cell import Cell, Disc, Load, Mounting
from calibration.model.field import Field
from calibration.model.heater import CAP_PASTE, CONDUCTIVITY, Heater
from calibration.model.network import build_network
from calibration.model.spreading import WHOLE_WAVE, Spreading, spreading_of
from calibration.reduction.face_flux import FaceFlux
from calibration.reduction.rates import HeatedBody, Rates
from calibration.reduction.smoothed_rates import MARGIN, SIMPSON, BinQueue, SmoothedRates
from calibration.reduction.smoothing import Smoothing
from calibration.samples import Samples
from calibration.sensors.baseline import Baseline

LONGEST_STEP = 0.006
"""Seconds. The flux through a thin heater's face follows its power within a few hundredths."""
MOST_BINS = 20_000
"""Stepped at once, which bounds the memory."""
MAP_STEP = 0.04
"""Seconds between the maps of flux that are kept."""
CONTACT = "contact"
CONTACT_NUDGE = 1e-3
SETTLING_SECONDS = 0.5
"""For so long after a change, the flux depends on the paste and on the sample's surface, which are known least."""
RECENT_SECONDS = 3.0
"""For so long, an error in how heat spread outlasts the power that caused it."""
GAUGE_PLACED_TO = 5e-4
"""Metres: the standard uncertainty of where a gauge lies."""


def causes_of(heater: Heater) -> tuple[str, ...]:
    """Return what the field depends on beyond the lumped balance's terms. The contact counts by its logarithm."""
    terms = (term for term in heater.terms if term.solid_only and (heater.value(term) or not term.uneven))
    return (*(term.name for term in terms), CONTACT)


@dataclass(frozen=True)
class Mounted:
    """A solid heater with what is on its face."""

    heater: Heater
    cell: Cell
    load: Load
    mounting: Mounting

    @cached_property
    def spreading(self) -> Spreading:
        return spreading_of(self.heater)

    def field(self, start: float) -> Field:
        return Field(build_network(self.heater, self.cell, self.load, self.mounting), self.spreading, start)

    def nudged(self, cause: str) -> tuple["Mounted", float]:
        """A copy in which one of `causes_of` the field is a little larger, and by how much."""
        if cause == CONTACT:
            mounting = replace(self.mounting, contact=self.mounting.contact * (1 + CONTACT_NUDGE))
            return replace(self, mounting=mounting), CONTACT_NUDGE
        term = next(term for term in self.heater.terms if term.name == cause)
        return replace(self, heater=self.heater.nudged(term)), term.nudge

    def spots(self) -> dict[str, Samples]:
        """Weights that give the flux at the centre and over the gauge, beyond the mean."""
        spreading = self.spreading
        spots = {"centre": spreading.at((0.0, 0.0))}
        if self.cell.gauge:
            spots["gauge"] = spreading.over(self.cell.gauge)
        return {name: weights - spreading.mean for name, weights in spots.items()}

    def unevenness(self) -> Samples:
        """Weights for how the flux over the gauge changes if it lies a little aside, or senses only its centre."""
        gauge = self.cell.gauge or Disc(0.0)
        spreading = self.spreading
        x, y = gauge.centre
        places = [(x + GAUGE_PLACED_TO, y), (x, y + GAUGE_PLACED_TO)]
        others = [spreading.over(Disc(gauge.diameter, place)) for place in places]
        changes = np.array([*others, spreading.at(gauge.centre)]) - spreading.over(gauge)
        return changes / np.sqrt([[1.0], [1.0], [3.0]])


class _Model:
    """The model of one run, and its copies with each of `causes_of` the field nudged, stepped on the grid."""

    def __init__(self, mounted: Mounted, start: float, step: float) -> None:
        self._step = step
        self._lead = mounted.heater.lead_conductance - corner_conductance(mounted.heater, mounted.cell)
        self._lag = Lag(step, mounted.heater.sensor_lag)
        self._unevenness = mounted.unevenness()
        self._field = mounted.field(start)
        self._weights = (mounted.spreading.at_thermocouple(mounted.heater), mounted.spots())
        self._recent = {spot: Lag(step, RECENT_SECONDS) for spot in mounted.spots()}
        self._wave = Lag(step, SETTLING_SECONDS)
        self._settled = {name: Lag(step, SETTLING_SECONDS) for name in ("flow", *mounted.spots())}
        self._variants = {}
        for cause in causes_of(mounted.heater):
            other, nudge = mounted.nudged(cause)
            # The trace's shape changes only how the chains are read.
            field = other.field(start) if cause in (CONDUCTIVITY.name, CAP_PASTE.name, CONTACT) else None
            self._variants[cause] = (field, nudge, other.spreading.at_thermocouple(other.heater), other.spots())

    def push(self, power: Samples) -> tuple[dict[str, Samples], Samples]:
        """Named rows in watts and kelvin, and the chains' flows through the face."""
        steps = np.full(len(power), self._step)
        chains = self._field.push(steps, power)
        probe, spots = self._weights
        at_probe = chains.back @ probe
        rows = {
            "reading": self._lag.push(at_probe),
            "power": power,
            "flow": chains.flow[:, 0],
            "insulation": chains.insulation_flow,
            "lead": self._lead * chains.trace[:, 0],
            "offset": at_probe - chains.stored_rise,
            "wave": np.maximum(np.abs(chains.flow[:, WHOLE_WAVE]), self._wave.push(np.abs(chains.flow[:, WHOLE_WAVE]))),
            "unevenness": np.linalg.norm(chains.flow @ self._unevenness.T, axis=1),
        }
        rows |= {spot: chains.flow @ weights for spot, weights in spots.items()}
        rows |= {f"recent {spot}": lag.push(np.abs(rows[spot])) for spot, lag in self._recent.items()}
        rows |= {f"unsettled {name}": rows[name] - lag.push(rows[name]) for name, lag in self._settled.items()}
        for cause, (field, nudge, other_probe, other_spots) in self._variants.items():
            other = field.push(steps, power) if field else chains
            rows[f"offset by {cause}"] = (other.back @ other_probe - other.stored_rise - rows["offset"]) / nudge
            for spot, weights in other_spots.items():
                rows[f"{spot} by {cause}"] = (other.flow @ weights - rows[spot]) / nudge
        return rows, chains.flow


class SolidHeaterRates:
    """A `RateStream` of the measured temperature, whose `solid` rows hold the solid model's balance, in watts."""

    def __init__(
        self, body: HeatedBody, baseline: Baseline, smoothing: Smoothing, start: float, mounted: Mounted
    ) -> None:
        self._mounted = mounted
        self._smoothing = smoothing
        self._rest = baseline.temperature
        self._grid = Grid(start, smoothing.step)
        self._measured = SmoothedRates(body, baseline, smoothing, start)
        self._modelled = SmoothedRates(body, baseline, smoothing, start)
        self.reach = self._measured.reach
        self._model = _Model(mounted, baseline.temperature, smoothing.step)
        rows, flows = self._model.push(np.empty(0))
        self._queue = BinQueue(smoothing.reach + MARGIN, dict.fromkeys(rows, 0.0))
        self._spreading = mounted.spreading
        self._map_times = [np.empty(0)]
        self._map_flows = [flows]

    def push(self, time: Samples, temperature: Samples, power: Samples) -> Rates:
        first = self._grid.bins
        sensed, power, spacing = self._grid.push(time, [temperature, power])
        readings = [np.empty(0)]
        for start in range(0, len(power), MOST_BINS):
            rows, flows = self._model.push(power[start : start + MOST_BINS])
            self._queue.add(rows)
            self._keep_maps(first + start, flows)
            readings.append(self._rest + rows["reading"])
        modelled = self._modelled.push_bins(np.concatenate(readings), power, spacing)
        return self._combined(self._measured.push_bins(sensed, power, spacing), modelled)

    def finish(self) -> Rates:
        added = self._queue.pad + 2
        rows = self._queue.rows.items()
        self._queue.add({name: np.pad(row, (0, added), "reflect", reflect_type="odd")[-added:] for name, row in rows})
        return self._combined(self._measured.finish(), self._modelled.finish())

    def take_face(self) -> FaceFlux:
        """The maps since the last call."""
        flows = np.concatenate(self._map_flows)
        face = FaceFlux(
            time=np.concatenate(self._map_times),
            chains=(flows / self._mounted.cell.face_area).astype(np.float32),
            spreading=self._spreading,
            gauge=self._mounted.cell.gauge,
        )
        self._map_times = [np.empty(0)]
        self._map_flows = [flows[:0]]
        return face

    def _keep_maps(self, first_bin: int, flows: Samples) -> None:
        every = max(1, round(MAP_STEP / self._smoothing.step))
        kept = np.arange(-first_bin % every, len(flows), every)
        self._map_times.append(self._grid.start + (first_bin + kept) * self._smoothing.step)
        self._map_flows.append(flows[kept])

    def _combined(self, measured: Rates, modelled: Rates) -> Rates:
        if not len(measured.time):
            return replace(measured, solid=dict.fromkeys(self._solid_names(), np.empty(0)))
        heater = self._mounted.heater
        share = self._mounted.cell.heater_share
        pad = self._queue.pad
        padded = self._queue.take(len(measured.time))
        solid = {name: row[pad:-pad] for name, row in padded.items()}
        capacity = heater.heat_capacity(measured.temperature)
        for name, row in padded.items():
            if name.startswith("offset"):  # from kelvin to the watts that a lumped balance would take them for
                solid[name] = capacity * np.gradient(row, self._smoothing.step)[pad:-pad]
        solid["correction"] = (modelled.stored + heater_losses(heater, share, modelled)) - (
            measured.stored + heater_losses(heater, share, measured)
        )
        solid["insulation"] = solid["insulation"] + insulation_loss(heater, share, measured)
        solid["insulation"] -= insulation_loss(heater, share, modelled)
        solid["lead"] = solid["lead"] + lead_loss(heater, measured) - lead_loss(heater, modelled)
        solid["smoothed flow"] = _smoothed(self._smoothing, padded["flow"], measured.wide_share)
        solid["bend"] = np.diff(padded["flow"], 2)[pad - 1 : 1 - pad]
        return replace(measured, end_error=measured.end_error - modelled.end_error, solid=solid)

    def _solid_names(self) -> list[str]:
        return [*self._queue.rows, "correction", "smoothed flow", "bend"]


class SolidSlugRates:
    """A `RateStream` of the slug's mean temperature, from its thermocouple alone.

    The slug's own warming shows what power the heater took. The model turns that into how far the slug's mean lies
    from the spot that the thermocouple reads. A second pass repeats this with the corrected temperature.
    """

    PASSES = 2

    def __init__(
        self, body: HeatedBody, baseline: Baseline, smoothing: Smoothing, start: float, mounted: Mounted
    ) -> None:
        """`mounted` must not have been fitted to the heater's sensors."""
        self._smoothing = smoothing
        self._body = body
        self._grid = Grid(start, smoothing.step)
        self._rates = SmoothedRates(body, baseline, smoothing, start)
        self.reach = self._rates.reach
        self._passes = [_SlugOffset(mounted, baseline.temperature, smoothing.step) for _ in range(self.PASSES)]
        self._queue = BinQueue(smoothing.reach + MARGIN, {"offset": 0.0})

    def push(self, time: Samples, temperature: Samples, power: Samples) -> Rates:
        sensed, power, spacing = self._grid.push(time, [temperature, power])
        offset = np.zeros(len(sensed))
        for start in range(0, len(sensed), MOST_BINS):
            some = slice(start, start + MOST_BINS)
            for each in self._passes:
                offset[some] = each.push(sensed[some] + offset[some])
        self._queue.add({"offset": offset})
        return self._with_correction(self._rates.push_bins(sensed + offset, power, spacing))

    def finish(self) -> Rates:
        self._queue.add({"offset": np.full(self._queue.pad + 2, self._queue.rows["offset"][-1])})
        return self._with_correction(self._rates.finish())

    def _with_correction(self, rates: Rates) -> Rates:
        if not len(rates.time):
            return replace(rates, solid={"offset": np.empty(0)})
        change = np.gradient(self._queue.take(len(rates.time))["offset"], self._smoothing.step)
        capacity = polynomial.polyval(rates.temperature, self._body.capacity)
        return replace(rates, solid={"offset": capacity * _smoothed(self._smoothing, change, rates.wide_share)})


class _SlugOffset:
    """The slug's mean temperature − that at its thermocouple, given the former."""

    def __init__(self, mounted: Mounted, start: float, step: float) -> None:
        self._mounted = mounted
        self._step = step
        self._field = mounted.field(start)
        self._probe = mounted.spreading.at(mounted.cell.slug_probe)
        self._content = polynomial.polyint(polynomial.polyadd(mounted.heater.capacity, mounted.cell.slug_capacity))
        self._warming = WarmingStream(step, bool(mounted.heater.insulation_slope))
        self._warming.push(np.zeros(1), np.array([start]))
        self._last = start
        self._bins = 1

    def push(self, temperature: Samples) -> Samples:
        cell = self._mounted.cell
        warming = self._warming.push((self._bins + np.arange(len(temperature))) * self._step, temperature)
        power = np.diff(polynomial.polyval(np.append(self._last, temperature), self._content)) / self._step
        power += heater_losses(self._mounted.heater, cell.heater_share + cell.slug_share, warming)
        self._bins += len(temperature)
        self._last = float(temperature[-1])
        chains = self._field.push(np.full(len(power), self._step), power)
        return chains.sample_rise - chains.sample_back @ self._probe


def _smoothed(smoothing: Smoothing, padded: Samples, wide_share: Samples) -> Samples:
    """A row of a `BinQueue`, smoothed as the terms of a balance are."""
    return smoothing.smooth(np.correlate(padded, SIMPSON)[MARGIN - 1 : 1 - MARGIN], wide_share)
