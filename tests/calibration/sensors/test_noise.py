"""Noise, its correlation and hum, under a signal."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from calibration.sensors.noise import find_hum, noise_correlation, noise_of, rounding_noise
from calibration.sensors.rtd_fit import fit_resistor

TIME = np.arange(4000) / 1000
SIGNAL = 300 + 20 * np.sqrt(np.maximum(TIME - 0.5, 0))


def white(seed):
    return np.random.default_rng(seed).normal(0, 0.01, TIME.size)


def test_white_noise_is_measured_through_a_signal_and_is_not_called_filtered():
    assert noise_of(SIGNAL + white(0)) == pytest.approx(0.01, rel=0.05)
    assert not any(noise_correlation(SIGNAL + white(seed)).filtered for seed in range(50))


@pytest.mark.parametrize("amplifier", [([0.2], [1, -0.8]), ([0.5], [1, -0.5]), butter(4, 0.15), (np.ones(8) / 8, [1])])
def test_filtered_noise_is_as_strong_at_low_frequencies_as_before_the_filter(amplifier):
    found = [noise_correlation(SIGNAL + lfilter(*amplifier, white(seed))).white_equivalent for seed in range(20)]
    assert 0.008 < np.quantile(found, 0.1) < np.quantile(found, 0.9) < 0.0155


@pytest.mark.parametrize("period", [7, 25, 90])
def test_a_wave_is_not_taken_for_noise(period):
    assert not noise_correlation(np.sin(2 * np.pi * np.arange(TIME.size) / period) + white(0)).filtered


def test_the_last_digit_adds_its_step_over_the_root_of_twelve():
    assert rounding_noise(np.round(SIGNAL + white(0), 1)) == pytest.approx(0.1 / 12**0.5)
    assert rounding_noise(SIGNAL + white(0)) == 0


@pytest.mark.parametrize(("rate", "mains"), [(1000, 50), (1000, 60), (48, 60)])
def test_hum_is_found_even_where_sampling_folds_it(rate, mains):
    hum = find_hum(SIGNAL + white(0) + 0.01 * np.sin(2 * np.pi * mains * np.arange(TIME.size) / rate), 1 / rate)
    assert (hum.mains_Hz, hum.amplitude) == pytest.approx((mains, 0.01), rel=0.2)
    assert find_hum(SIGNAL + white(0), 1 / rate) is None


def test_three_exact_points_of_platinum_give_its_three_coefficients():
    fit = fit_resistor(np.array([273.15, 373.15, 473.15]), np.array([100, 138.5055, 175.856]))
    assert list(vars(fit.resistor).values())[:3] == pytest.approx([100, 3.9083e-3, -5.775e-7])
    assert np.isnan(fit.scatter)
