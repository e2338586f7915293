"""RTD curves, thermocouple tables, leakage and steadiness."""

import numpy as np
import pytest

from calibration.sensors import thermocouples
from calibration.sensors.leakage import find_leakage, implied_current
from calibration.sensors.rtd import Resistor
from calibration.sensors.steadiness import judge_steadiness
from heater_rig import InputError, Record, calibrate_rtd

PLATINUM_100 = Resistor(R0=100.0, A=3.9083e-3, B=-5.775e-7, C=-4.183e-12)
"""IEC 60751."""
TUNGSTEN = Resistor(98.4, 3.1e-3, 6.1e-7)
SETTINGS = np.tile(273.15 + np.arange(20, 371, 50), 3)


def table(curve=TUNGSTEN, kelvin=SETTINGS, scatter=0.1, seed=0):
    ohms = curve.resistance(kelvin + np.random.default_rng(seed).normal(0, scatter, len(kelvin)))
    return Record({"reference": kelvin, "rtd1": ohms})


def test_platinum_has_the_values_of_iec_60751():
    kelvin = 273.15 + np.array([-200, -100, 100, 400])
    assert PLATINUM_100.resistance(kelvin) == pytest.approx([18.52, 60.26, 138.51, 247.09], abs=0.005)
    assert PLATINUM_100.alpha_delta_beta == pytest.approx((0.00385055, 1.49979, 0.10863), rel=1e-4)


@pytest.mark.parametrize("curve", [PLATINUM_100, TUNGSTEN, Resistor(13.3, 0.0025), Resistor(13.3, 0.0025, 1e-19)])
def test_the_inverse_is_stable_whatever_the_sign_of_b(curve):
    kelvin = np.linspace(90, 900, 200)
    assert curve.temperature(curve.resistance(kelvin)) == pytest.approx(kelvin, abs=1e-8)


def test_the_c_term_is_fitted_only_with_cold_points():
    cold = calibrate_rtd(table(PLATINUM_100, np.arange(80.0, 600, 40), 1e-5)).fits["rtd1"].resistor
    assert list(vars(cold).values()) == pytest.approx(list(vars(PLATINUM_100).values()), rel=1e-3, abs=0)
    assert calibrate_rtd(table(PLATINUM_100)).fits["rtd1"].resistor.C == 0


def test_the_covariance_and_the_repeatability_match_the_scatter():
    fits = [calibrate_rtd(table(seed=seed)).fits["rtd1"] for seed in range(200)]
    spread = np.std([(fit.resistor.R0, fit.resistor.A, fit.resistor.B) for fit in fits], axis=0)
    assert spread == pytest.approx(np.mean([np.sqrt(np.diag(fit.covariance))[:3] for fit in fits], axis=0), rel=0.2)
    assert np.mean([fit.repeatability for fit in fits]) == pytest.approx(0.1, rel=0.06)
    assert np.mean([bool(fit.outliers) for fit in fits]) < 0.04


def test_an_outlier_is_named_and_left_out_like_an_excluded_point():
    record = table()
    record["rtd1"][10] += 1.0
    found, excluded = calibrate_rtd(record), calibrate_rtd(record, exclude=[11])
    assert "point 11, at 120.0 °C, is off by +3." in found.warnings[0]
    assert found.fits["rtd1"].resistor == excluded.fits["rtd1"].resistor
    assert not excluded.warnings


def test_several_outliers_do_not_hide_one_another():
    record = table()
    record["rtd1"][[2, 11, 20]] += [7, -7, 7]
    assert calibrate_rtd(record).fits["rtd1"].outliers == (2, 11, 20)


def test_too_few_settings_are_refused_or_give_a_line_that_says_so():
    assert "cannot determine B" in calibrate_rtd(table(kelvin=np.array([300.0, 301, 400, 401]))).warnings[0]
    with pytest.raises(InputError, match="rtd1: a curve needs three points"):
        calibrate_rtd(table(kelvin=np.array([300.0, 301, 302])))


@pytest.mark.parametrize(
    ("kind", "at_300", "at_25"), [("K", 12.209, 1.000), ("J", 16.327, 1.277), ("T", 14.862, 0.992)]
)
def test_thermocouple_volts_are_converted_with_their_cold_junction(kind, at_300, at_25):
    kelvin = thermocouples.temperature(kind, np.array([1e-3 * (at_300 - at_25), 0, 0.09]), 298.15)
    assert kelvin == pytest.approx([573.15, 298.15, np.nan], abs=0.03, nan_ok=True)


def test_the_onset_of_leakage_is_found_from_a_current_or_from_an_rtd():
    kelvin = np.linspace(300, 640, 900)
    leak, volts = 1e-6 * np.exp((kelvin - 573) / 22), np.full(900, 50.0)
    assert find_leakage(volts, kelvin, leak + 3e-7).onset == pytest.approx(573, abs=1)
    implied = implied_current(TUNGSTEN.resistance(kelvin) * (1 + leak / 425e-6), TUNGSTEN, kelvin, 425e-6)
    assert find_leakage(volts, kelvin, implied).onset == pytest.approx(573, abs=1)
    assert find_leakage(volts[:600], kelvin[:600], leak[:600]).onset is None


@pytest.mark.parametrize(
    ("seconds", "drift", "swing", "steady"),
    [(400, 0, 0.01, True), (200, 0, 0, False), (400, 0.003, 0, False), (400, 0, 0.5, False)],
)
def test_steady_needs_a_whole_window_with_little_slope_and_scatter(seconds, drift, swing, steady):
    time = np.arange(0, seconds, 5.0)
    assert judge_steadiness(time, 400 + drift * time + swing * np.sin(time), 300, 0.1 / 60, 0.2).steady is steady
