"""The default rates: samples are binned onto an even grid, and every term is smoothed there by the same kernel."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import polynomial

from calibration.flags import Flag
from calibration.kernels.grid import Grid
from calibration.model.balances import WarmingStream
from calibration.reduction.rates import HeatedBody, Rates
from calibration.reduction.smoothing import LEAST_NOISE, Smoothing
from calibration.samples import Samples
from calibration.sensors.baseline import Baseline

MARGIN = 3
"""Bins on each side that the differences use up: one each for the lag, the storage and its rate."""
SIMPSON = np.array([1, 4, 1]) / 6
"""Blurs a term as much as a central difference blurs the storage."""
FOURTH_DIFFERENCE = np.array([1.0, -4, 6, -4, 1])


class BinQueue:
    """Named rows of bins, each kept until the smoothing has reached past it. `rest` holds before the record."""

    def __init__(self, pad: int, rest: dict[str, float]) -> None:
        self.pad = pad
        self.rows = {name: np.full(pad, value) for name, value in rest.items()}

    @property
    def ready(self) -> int:
        """How many bins have `pad` others on both sides."""
        return len(next(iter(self.rows.values()))) - 2 * self.pad

    def add(self, new: dict[str, Samples]) -> None:
        self.rows = {name: np.concatenate([row, new[name]]) for name, row in self.rows.items()}

    def take(self, count: int) -> dict[str, Samples]:
        """The next bins, with their padding."""
        taken = {name: row[: count + 2 * self.pad] for name, row in self.rows.items()}
        self.rows = {name: row[count:] for name, row in self.rows.items()}
        return taken


class SmoothedRates:
    """A `RateStream` whose times are those of the grid."""

    def __init__(self, body: HeatedBody, baseline: Baseline, smoothing: Smoothing, start: float) -> None:
        self._body = body
        self._baseline = baseline
        self._smoothing = smoothing
        self._pad = smoothing.reach + MARGIN
        self.reach = (self._pad + 1.5) * smoothing.step
        self._grid = Grid(start, smoothing.step)
        self._warming = WarmingStream(smoothing.step, body.insulation_varies)
        self._content = polynomial.polyint(body.capacity)
        self._taken = -self._pad
        self._given = 0
        self._queue = BinQueue(
            self._pad, dict.fromkeys(("sensed", "power", "spacing", "history", "slope_history"), 0.0)
        )
        self._queue.take(self._pad)
        # Before the record the cell was at rest.
        self._take(
            sensed=np.full(self._pad, baseline.temperature),
            power=np.zeros(self._pad),
            spacing=np.full(self._pad, baseline.step),
        )

    def push(self, time: Samples, temperature: Samples, power: Samples) -> Rates:
        sensed, power, spacing = self._grid.push(time, [temperature, power])
        return self.push_bins(sensed, power, spacing)

    def push_bins(self, sensed: Samples, power: Samples, spacing: Samples) -> Rates:
        """For a caller that has a `Grid` of its own."""
        self._take(sensed, power, spacing)
        return self._give()

    def finish(self) -> Rates:
        """Continue the last bins by a parabola, and widen the band by what that can do to the balance."""
        held = self._queue.rows
        known = min(self._smoothing.reach + 2, len(held["sensed"]))
        added = self._pad + 2
        x = np.arange(known + added) / known
        sensed = held["sensed"][-known:]
        power = held["power"][-known:]
        spacing = held["spacing"][-1]
        parabola, cubic = (np.vander(x, terms) @ np.linalg.pinv(np.vander(x[:known], terms)) for terms in (3, 4))
        self._take(parabola[known:] @ sensed, parabola[known:] @ power, np.full(added, spacing))
        otherwise = dict(self._queue.rows)
        otherwise["sensed"] = np.concatenate([held["sensed"], cubic[known:] @ sensed])
        otherwise["power"] = np.concatenate([held["power"], cubic[known:] @ power])
        rates = self._give()
        other = self._rates(rates.time, **otherwise)

        slope = np.convolve(self._smoothing.narrow, [1, 0, -1])
        padded = np.vstack([np.eye(known + 2 * self._pad), np.pad(parabola[known:], ((0, 0), (2 * self._pad, 0)))])
        weights = sliding_window_view(padded, len(slope), axis=0) @ slope
        growth = np.linalg.norm(weights, axis=1)[: 1 - MARGIN][-len(rates.time) :] / np.linalg.norm(slope)
        # The parabola hides noise from the local estimate, and the wide kernel gains nothing on it.
        floor = self._noise(rates.temperature, self._bin_noise(self._baseline.noise, spacing), 0.0)
        # A power that no parabola follows leaves a temperature that none follows either.
        unfollowed = np.abs(parabola[:known] @ power - power).max()
        beyond = self._smoothing.local_mean(np.concatenate([np.zeros(len(held["power"])), np.ones(added)]))
        return replace(
            rates,
            noise=np.maximum(rates.noise, floor * np.maximum(growth, 1)),
            power_noise=np.hypot(rates.power_noise, unfollowed * np.minimum(2 * beyond[MARGIN:-MARGIN], 1)),
            end_error=(other.power - other.stored) - (rates.power - rates.stored),
            flags=rates.flags | int(Flag.END),
        )

    def _take(self, sensed: Samples, power: Samples, spacing: Samples) -> None:
        time = (self._taken + np.arange(len(sensed))) * self._smoothing.step
        self._taken += len(sensed)
        warming = self._warming.push(time, sensed)
        self._queue.add({"sensed": sensed, "power": power, "spacing": spacing, **vars(warming)})

    def _give(self) -> Rates:
        count = self._queue.ready
        if count <= 0:
            return Rates.empty()
        time = self._grid.start + (self._given + np.arange(count)) * self._smoothing.step
        self._given += count
        return self._rates(time, **self._queue.take(count))

    def _rates(
        self, time: Samples, sensed: Samples, power: Samples, spacing: Samples, history: Samples, slope_history: Samples
    ) -> Rates:
        smoothing = self._smoothing
        usual = self._baseline
        inner = slice(MARGIN, -MARGIN)
        centre = slice(self._pad, -self._pad)
        temperature = self._without_lag(sensed)
        stored = self._slope(polynomial.polyval(temperature, self._content))

        local_spacing = smoothing.local_mean(spacing[inner])
        expected = self._bin_noise(max(usual.noise, LEAST_NOISE), local_spacing)
        tolerance = 3 * self._noise(sensed[centre], expected, 0.0)
        share = smoothing.wide_share(power[inner], tolerance)
        seen = self._seen_noise(sensed)

        def smooth(values: Samples) -> Samples:
            return smoothing.smooth(np.correlate(values, SIMPSON)[1:-1], share)

        smoothed = smooth(temperature)
        stored_rate = smoothing.smooth(self._slope(stored), share)
        noise = self._noise(smoothed, np.maximum(self._bin_noise(usual.noise, local_spacing), 0.8 * seen), share)
        # A straight line across a gap misses the bend of the temperature.
        widest = sliding_window_view(spacing[inner], len(smoothing.window)).max(axis=1)
        bend = stored_rate * np.maximum(local_spacing - 1.5 * usual.step, 0) / 2
        power_noise = self._bin_noise(self._seen_noise(power), smoothing.step) * smoothing.gain(SIMPSON, share)
        # A step in power kinks the temperature too, and is no spike.
        spike = (seen > 8 * expected) & (seen > 0.2) & (share > 0.5)
        gap = widest > 3.4 * usual.step
        return Rates(
            time=time,
            temperature=smoothed,
            rise=smoothed - usual.temperature,
            rate=smoothing.smooth(self._slope(temperature)[1:-1], share),
            power=smooth(power[1:-1]),
            stored=smoothing.smooth(stored[1:-1], share),
            stored_rate=stored_rate,
            history=smooth(self._without_lag(history)),
            slope_history=smooth(self._without_lag(slope_history)),
            noise=np.hypot(noise, bend),
            power_noise=power_noise,
            end_error=np.zeros_like(time),
            wide_share=share,
            flags=np.where(spike, Flag.SPIKE, 0) | np.where(gap, Flag.GAP, 0),
        )

    def _slope(self, values: Samples) -> Samples:
        return (values[2:] - values[:-2]) / (2 * self._smoothing.step)

    def _without_lag(self, values: Samples) -> Samples:
        return values[1:-1] + self._body.sensor_lag * self._slope(values)

    def _bin_noise(self, sample_noise: Samples | float, spacing: Samples | float) -> Samples:
        return sample_noise * np.sqrt(spacing / self._smoothing.step)

    def _seen_noise(self, values: Samples) -> Samples:
        """The noise of the bins around each centre, as the white noise that would give their fourth differences."""
        ratio = self._baseline.step / self._smoothing.step
        blur = np.array([ratio / 8, 1 - ratio / 4, ratio / 8])  # of the lines between samples
        rough = np.correlate(values, FOURTH_DIFFERENCE)[1:-1] / np.linalg.norm(np.convolve(FOURTH_DIFFERENCE, blur))
        return np.sqrt(self._smoothing.local_mean(rough**2))

    def _noise(self, temperature: Samples, bin_noise: Samples, share: Samples | float) -> Samples:
        """In watts: the noise through the storage, with its lag correction, and through the history."""
        step = self._smoothing.step
        body = self._body
        lag = np.array([-body.sensor_lag, 2 * step, body.sensor_lag]) / (2 * step)
        slope = self._smoothing.gain(np.convolve(lag, [-1, 0, 1]) / (2 * step), share)
        # I[T] is √π times a half derivative, whose gain lies midway between the level's and the slope's.
        half = np.sqrt(np.pi * slope * self._smoothing.gain(lag, share))
        capacity = np.abs(polynomial.polyval(temperature, body.capacity))
        storage = capacity * slope
        loss = body.insulation * half
        return bin_noise * np.sqrt(storage**2 + np.sqrt(2) * storage * loss + loss**2)  # 45° apart in phase
