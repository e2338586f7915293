"""A gauge as a live channel."""

import math

import numpy as np

from calibration.gauges.conduction import kernels
from calibration.gauges.conduction.response import StackResponse
from calibration.gauges.conduction.sink import starts_steady
from calibration.gauges.inverse.filters import Filter, discretised
from calibration.gauges.inverse.nonlinear import Nonlinearity
from calibration.gauges.inverse.roughness import Spectrum
from calibration.kernels.modes import Convolution
from calibration.model.stack import Gauge
from calibration.samples import DataError, Samples

LONGEST_S = 1e5
"""The modes hold for this long, which is over a day."""
LAG_IN_RESOLUTIONS = 4
"""A smoother's weights fall by e^−π in each resolution, so later samples change the flux by under 10⁻⁴."""


class GaugeStream:
    """The default method's filter with a fixed time resolution, looking a fixed time ahead.

    The flux comes `delay_s` late, whatever the blocks. It is NaN near a missing temperature. The first temperature is
    the steady state, and the fluid behind a convective back stays as it was.

    Parameters
    ----------
    gauge : its description, as `load_gauge` gives it.
    rate_Hz : the samples in a second.
    resolution_s : the time resolution; four samples unless it is given, or the sensor is too deep for that.
    kelvin : a temperature near those to come, at which the response is worked out.
    """

    def __init__(self, gauge: Gauge, rate_Hz: float, resolution_s: float | None = None, kelvin: float = 300.0) -> None:
        if gauge.thermopile or gauge.probes:
            raise DataError("a GaugeStream takes the temperature of one sensor. Reduce this gauge's whole record.")
        if not 0 < rate_Hz < math.inf or not (resolution_s is None or 0 < resolution_s < math.inf):
            raise DataError(f"a gauge cannot stream at {rate_Hz} Hz, resolving {resolution_s} s. Give positive values.")
        gauge.check_properties(kelvin, kelvin)
        self._gauge = gauge
        self._step = 1 / rate_Hz
        self._response = StackResponse(gauge, kelvin, self._step, LONGEST_S)
        modes = self._response.modes
        depth_s = kernels.diffusion_time(gauge.split()[0], kelvin) + gauge.sensor_lag
        spectrum = Spectrum(modes, self._response.face_step(self._step), self._step, LONGEST_S, order=1)
        wander = spectrum.wander_for(resolution_s or max(4 * self._step, depth_s / 4))
        self.resolution_s = float(spectrum.resolution_of(wander))
        steps = discretised(modes, np.array([self._step]))
        self._filter = Filter.steady(steps, 1.0, 1, wander * self._step, LONGEST_S * rate_Hz)
        self._lag = math.ceil((LAG_IN_RESOLUTIONS * self.resolution_s + depth_s / 4) * rate_Hz)
        self._hindsight = self._filter.hindsight(self._lag + 1) * self._filter.gains.weight
        self._sink_start: float | None = None
        self._steady_flux = 0.0
        self._nonlinearity = self._nonlinear_from(kelvin)
        self._delay = self._lag + 1 + (self._nonlinearity.delay if self._nonlinearity else 0)
        self.delay_s = self._delay * self._step

        self._state = np.zeros((1, self._filter.states))
        self._back = Convolution(self._response.back()) if gauge.back != "adiabatic" else None
        self._fitted = Convolution(self._response.without_lag)
        self._initial = self._back_initial = self._last_time = math.nan
        self._count = self._settled = 0
        self._heat = self._back_rise = 0.0
        self._times = np.empty(0)  # of the samples not yet given out; NaN for one that was never pushed
        self._missing = np.zeros(self._delay)
        self._recent = np.empty((4, 0))  # innovation, predicted flux, rise from the back, rise of the back
        self._means = np.empty(0)
        self._corrections = np.zeros(1)

    def push(self, time: Samples, temperature: Samples, back: Samples | None = None) -> tuple[Samples, Samples]:
        """Take a block, and return the times and fluxes that are now final. `back` is for a gauge that measures it."""
        if (back is None) == (self._gauge.back == "temperature") and len(time):
            raise DataError('give the back\'s temperature if, and only if, the gauge has back = "temperature".')
        if len(time) != len(temperature) or (back is not None and len(back) != len(time)):
            raise DataError(f"there are {len(time)} times for {len(temperature)} temperatures. Give one for each.")
        block = np.array([time, temperature, np.zeros(len(time)) if back is None else back], dtype=float)
        block[1:, ~np.isfinite(block[1:]).all(axis=0)] = np.nan
        unstarted = block[0, :0]
        if not self._count:
            waiting = int(np.argmax(np.r_[np.isfinite(block[1]), True]))
            unstarted = block[0, :waiting]
            block = block[:, waiting:]
        if not block.size:
            return unstarted, np.full(unstarted.size, np.nan)
        times, flux = self._advance(self._on_grid(block), beyond_end=False)
        return np.r_[unstarted, times], np.r_[np.full(unstarted.size, np.nan), flux]

    def finish(self) -> tuple[Samples, Samples]:
        """Return the last `delay_s` of the record, from the samples that there are."""
        if not self._times.size:
            return np.empty(0), np.empty(0)
        return self._advance(np.full((3, self._delay), np.nan), beyond_end=True)

    def _clock(self, first: int, count: int) -> Samples:
        return np.arange(first, first + count, dtype=float) * self._step

    def _nonlinear_from(self, initial: float) -> Nonlinearity | None:
        if not self._gauge.varies:
            return None
        return Nonlinearity(
            self._gauge,
            reference=self._response.kelvin,
            initial=initial,
            sink_start=self._sink_start,
            step=self._step,
            resolution_s=self.resolution_s,
            longest_s=LONGEST_S,
        )

    def _begin(self, initial: float, back: float) -> None:
        gauge = self._gauge
        self._initial = initial
        self._back_initial = back
        if gauge.has_sink:
            sink = back if gauge.back == "temperature" else gauge.ambient or initial
            self._sink_start = sink if starts_steady(gauge, initial, sink) else initial
            resistance = gauge.resistance_to_sink(gauge.sensor_depth, self._response.kelvin)
            self._steady_flux = (initial - self._sink_start) / resistance
            if gauge.back == "convective":  # its rise is what it differs by from the start
                self._back_rise = sink - self._sink_start
                self._back_initial = -self._back_rise
        self._nonlinearity = self._nonlinear_from(initial)

    def _on_grid(self, block: Samples) -> Samples:
        """Return the block with a column of NaN for each sample that was dropped."""
        before = self._last_time if self._count else block[0, 0] - self._step
        steps = np.diff(block[0], prepend=before) / self._step
        whole = steps.round()
        wrong = ~((whole >= 1) & (np.abs(steps - whole) <= 0.01 * whole) & (whole * self._step < LONGEST_S))
        if wrong.any():
            raise DataError(
                f"the step before {block[0, wrong.argmax()]:g} s does not fit {1 / self._step:g} Hz. "
                "Give the true rate, or reduce the whole record with gauge_flux."
            )
        if not self._count:
            self._begin(initial=block[1, 0], back=block[2, 0])
        self._last_time = block[0, -1]
        filled = np.full((3, int(whole.sum())), np.nan)
        filled[:, np.cumsum(whole).astype(int) - 1] = block
        return filled

    def _advance(self, block: Samples, beyond_end: bool) -> tuple[Samples, Samples]:
        times, temperature, back = block
        from_back, back_rise = self._back_effect(back)
        innovations, predicted = self._filter.forward(self._state, (temperature - self._initial - from_back)[None])
        self._count += times.size
        self._times = np.r_[self._times, times]
        self._missing = np.r_[self._missing, np.isnan(temperature) & (not beyond_end)]
        recent = np.c_[self._recent, np.array([innovations[0], predicted[0], from_back, back_rise])]
        settled = max(0, recent.shape[1] - self._lag)
        self._recent = recent[:, settled:].copy()
        if settled:
            means = recent[1, :settled] + np.correlate(recent[0], self._hindsight)
            self._settle(means, from_back=recent[2, :settled], back_rise=recent[3, :settled])
        ready = self._times.size - self._delay
        if ready <= 0:
            return np.empty(0), np.empty(0)
        flux = (self._means[:ready] + self._means[1 : ready + 1]) / 2 + self._steady_flux
        if self._nonlinearity:
            flux = flux + self._corrections[:ready]
            self._corrections = self._corrections[ready:]
        seen = np.r_[0.0, np.cumsum(self._missing)]
        flux[seen[self._delay + 1 : self._delay + 1 + ready] > seen[:ready]] = np.nan
        times = self._times[:ready]
        self._times = self._times[ready:]
        self._means = self._means[ready:]
        self._missing = self._missing[ready:]
        return times[np.isfinite(times)], flux[np.isfinite(times)]

    def _settle(self, means: Samples, from_back: Samples, back_rise: Samples) -> None:
        """Take the fluxes over intervals that no later sample will change."""
        self._means = np.r_[self._means, means]
        if self._nonlinearity:
            time = self._clock(self._settled, means.size)
            heat = self._heat + self._step * np.cumsum(np.where(time > 0, means, 0.0))
            self._heat = heat[-1]
            fitted = self._initial + self._fitted.push(time, heat) + from_back
            back = None if self._sink_start is None else (self._sink_start + back_rise)[time > 0]
            added = self._nonlinearity.push(np.full(means.size, self._step)[time > 0], fitted[time > 0], back)
            self._corrections = np.r_[self._corrections, added[0]]
            self._gauge.check_properties(*self._nonlinearity.face_range)
        self._settled += means.size

    def _back_effect(self, back: Samples) -> tuple[Samples, Samples]:
        """Return the sensor's rise that the back causes, and the back's own rise, held where it is missing."""
        time = self._clock(self._count, back.size)
        rise = np.zeros(back.size)
        if self._back is None:
            return rise, rise
        if self._gauge.back == "flux":
            return self._back.push(time, -self._gauge.back_flux * time), rise
        rise = np.r_[self._back_rise, back - self._back_initial]
        rise = rise[np.maximum.accumulate(np.where(np.isnan(rise), 0, np.arange(rise.size)))]
        self._back_rise = rise[-1]
        return self._back.push(time, np.where(time > 0, rise[1:], 0.0)), rise[1:]
