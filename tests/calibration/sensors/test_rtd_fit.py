"""The curve of a platinum thermometer, against IEC 60751."""

import numpy as np
import pytest

from calibration.sensors.rtd_fit import fit_resistor


def fitted(celsius):
    t = np.array(celsius, float)
    ohms = 100 * (1 + 3.9083e-3 * t - 5.775e-7 * t**2 - 4.183e-12 * (t - 100) * np.minimum(t, 0) ** 3)
    return fit_resistor(t + 273.15, ohms.round(5))


@pytest.mark.parametrize("cold", [(-50, -38.8344), (-78.5,), (-42, -38.8)])
def test_cold_fixed_points_give_c(cold):
    fit = fitted([*cold, 0.01, 29.7646, 156.5985, 231.928, 419.527, 660.323])
    assert pytest.approx(1, rel=0.02) == fit.resistor.C / -4.183e-12


def test_the_close_settings_of_a_bath_are_no_repeats():
    fit = fitted([20, 24, 28, 32, 36])
    assert pytest.approx(1, rel=0.02) == fit.resistor.B / -5.775e-7
    assert np.isnan(fit.repeatability)
