"""The slug cases of Frankel and Ekici and of Frankel, Penty Geraets, McGilvray and Chen, solved independently."""

import numpy as np
import pytest

from heater_rig.gauges import Gauge, gamma_family, gauge_flux
from tests.calibration.gauges.conduction import COPPER_ON_STEEL, DIAMOND, ROOM, bell, layer, pulse, rms_error, solve

TIME, WISH = np.arange(701) / 50, pulse(1e6, 2, 12)
TRUTH = WISH(TIME)


@pytest.fixture(scope="module")
def copper():
    return solve(COPPER_ON_STEEL, WISH, TIME, breaks=(2, 12))


def noisy(kelvin, seed):
    noise = 0.005 * np.ptp(kelvin) * np.random.default_rng(seed).uniform(-1, 1, kelvin.size)
    return kelvin + noise * (TIME > 0)


@pytest.mark.parametrize(("method", "ratio"), [("future-time-linear", 0.886), ("future-time", 0.901)])
def test_future_time_is_low_at_the_end_as_published(copper, method, ratio):
    found = gauge_flux(TIME, copper, COPPER_ON_STEEL, method, resolution_s=0.06)
    assert found.flux[596] / 1e6 == pytest.approx(ratio, abs=1e-3)
    assert any("holds it constant" in warning for warning in found.warnings)


def test_the_family_of_future_times_has_the_known_errors_and_choice(copper):
    families = [gamma_family(TIME, noisy(copper, seed), COPPER_ON_STEEL) for seed in range(50)]
    errors = np.mean([np.sqrt(np.nanmean((family.flux - TRUTH) ** 2, axis=1)) for family in families], axis=0)
    assert errors / 1e4 == pytest.approx([10.6, 8.36, 8.70, 9.32, 9.99, 10.6, 11.3, 11.9, 12.4], rel=0.015)
    assert sum(0.11 < family.gammas[family.chosen] < 0.19 for family in families) >= 47


def test_the_default_solves_the_nonlinear_steel_within_a_thousandth(copper):
    found = gauge_flux(TIME, copper, COPPER_ON_STEEL)
    assert found.method == "nonlinear"
    assert found.flux[125:596] == pytest.approx(1e6, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_smoothing_beats_the_paper_and_edges_beat_smoothing(copper, seed):
    smooth, edges = (gauge_flux(TIME, noisy(copper, seed), COPPER_ON_STEEL, method) for method in (None, "edges"))
    assert rms_error(smooth.flux, TRUTH) < 5.8
    assert rms_error(edges.flux, TRUTH) < 3.5
    assert smooth.noise_K == pytest.approx(0.005 * np.ptp(copper) / np.sqrt(3), rel=0.2)


def test_diamond_is_within_a_percent_after_60_microseconds_and_the_default_far_sooner():
    time = np.arange(301) * 5e-6
    kelvin = solve(DIAMOND, pulse(1e6, 1e-4, 1), time, breaks=(1e-4,))
    since = np.round((time - 1e-4) * 1e6)
    paper = np.abs(gauge_flux(time, kelvin, DIAMOND, "future-time-linear", resolution_s=5e-6).flux / 1e6 - 1)
    assert np.nanmax(paper[since >= 60]) < 0.01 < paper[since == 50]
    assert np.abs(gauge_flux(time, kelvin, DIAMOND).flux / 1e6 - 1)[since >= 50].max() < 0.0011


def test_slug_balance_recovers_the_flux_into_a_slug_on_insulation():
    gauge = Gauge((layer(3e-3, 8933, (358.5, 0.096), 395), layer(None, 256, 1070, 0.0576)), 3e-3)
    time, wish = np.arange(101.0), bell(4e4, 50, 15)
    assert gauge_flux(time, solve(gauge, wish, time), gauge, "slug-balance").flux == pytest.approx(wish(time), abs=120)


def test_a_second_probe_as_the_back_needs_no_more_of_the_backing(copper):
    slug, steel = COPPER_ON_STEEL.layers
    probe = solve(Gauge(COPPER_ON_STEEL.layers, 6e-3), WISH, TIME, breaks=(2, 12))
    short = Gauge((slug, layer(3e-3, steel.density, steel.specific_heat, steel.conductivity)), 1.5e-3, "temperature")
    assert probe.max() > ROOM + 100
    assert gauge_flux(TIME, copper, short, back=probe).flux[125:596] == pytest.approx(1e6, rel=3e-3)
