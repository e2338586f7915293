"""Gain and phase, against linear systems that SciPy simulates."""

import numpy as np
import pytest
from scipy import signal

from calibration.gauges.frequency import frequency_response
from calibration.samples import DataError

TIME = np.arange(8000) / 400
FLUX = 1e5 * signal.chirp(TIME - 2, 0.3, 15, 8, "logarithmic", phi=-90) * ((TIME > 2) & (TIME < 17))


def answer(system, seed=0, noise=100.0):
    return 1e-8 * (signal.lsim(system, FLUX, TIME)[1] + np.random.default_rng(seed).normal(0, noise, len(TIME)))


def test_a_gauge_that_rings_is_measured_and_is_not_called_first_order():
    system = ([900.0], [1.0, 24.0, 900.0])
    found = frequency_response(TIME, FLUX, FLUX, 0.2 - answer(system), 0.0)
    true = signal.freqs(*system, 2 * np.pi * found.frequency)[1]
    assert found.gain == pytest.approx(1e-8 * abs(true), rel=0.02)
    assert found.phase == pytest.approx(np.angle(true), abs=0.02)
    assert found.misfit > 0.2


def test_the_time_constant_s_interval_holds_the_truth():
    lags = [frequency_response(TIME, FLUX, FLUX, answer(([1], [0.05, 1]), seed, 3000), 0.0) for seed in range(20)]
    assert sum(abs(lag.time_constant - 0.05) < lag.time_constant_u95 < 0.002 for lag in lags) >= 17


def test_a_gauge_that_is_not_connected_is_refused():
    with pytest.raises(DataError, match="too few frequencies"):
        frequency_response(TIME, FLUX, FLUX, answer(([1e-9], [1, 1])), 0.0)
