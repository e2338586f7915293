"""The formulas of Battisti and Bertolazzi, against their direct sums and an independent solution."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from heater_rig.gauges import Gauge, TwoLayers, film_lag, gauge_flux
from tests.calibration.gauges.conduction import KAPTON_ON_METAL, MACOR, ROOM, THIN_FILM, bell, layer, solve

E = MACOR.effusivity_at(ROOM)
EVEN = np.arange(400) * 1e-3
UNEVEN = np.r_[0, np.cumsum(np.random.default_rng(1).uniform(2e-4, 3e-3, 399))]
TWO = TwoLayers.of(*KAPTON_ON_METAL.layers, ROOM)
either_spacing = pytest.mark.parametrize("time", [EVEN, UNEVEN], ids=["even", "uneven"])


def unit_step(time):
    return ROOM + 2 * np.sqrt(time / np.pi) / E


def flux(time, kelvin, gauge, method):
    return gauge_flux(time, kelvin, gauge, method, band=False).flux


def test_cook_felderman_overshoots_a_step_by_the_known_amounts():
    found = flux(EVEN, unit_step(EVEN), THIN_FILM, "cook-felderman")
    assert found[1:5] == pytest.approx([1.2732, 1.0548, 1.0278, 1.0176], abs=5e-5)


@either_spacing
def test_cook_felderman_and_oldfield_equal_their_direct_sums(time):
    kelvin = ROOM + np.random.default_rng(2).normal(0.05, 0.1, time.size).cumsum()
    root = np.sqrt(np.maximum(time[:, None] - time, 0))
    sums = root[:, 1:] + root[:, :-1]
    first = 2 * E / np.sqrt(np.pi) * (np.diff(kelvin) / np.where(sums > 0, sums, np.inf)).sum(axis=1)
    second = 2 * E / np.sqrt(np.pi) * root[:, :-1] @ np.diff(np.diff(kelvin) / np.diff(time), prepend=0)
    for method, direct in (("cook-felderman", first), ("oldfield", second)):
        assert flux(time, kelvin, THIN_FILM, method) == pytest.approx(direct, abs=1e-6 * direct.max())


@either_spacing
@pytest.mark.parametrize("method", ["cook-felderman-implicit", "constant-flux"])
def test_methods_for_a_constant_flux_are_exact_for_a_step(time, method):
    assert flux(time, unit_step(time), THIN_FILM, method)[1:] == pytest.approx(1, abs=1e-5)


def test_the_band_of_the_constant_flux_estimate_holds_a_flux_that_is_not_constant():
    result = gauge_flux(EVEN, ROOM + 4 / 3 * 1e4 * EVEN**1.5 / np.sqrt(np.pi) / E, THIN_FILM, "constant-flux")
    error = np.abs(result.flux - 1e4 * EVEN)
    assert error[-1] > 0.3 * 1e4 * EVEN[-1]
    assert result.u95[-1] == pytest.approx(error[-1], rel=0.02)
    assert np.mean(error <= result.u95) > 0.95


def test_two_layer_step_matches_an_independent_solution():
    kelvin = solve(KAPTON_ON_METAL, lambda t: 1e4, EVEN)
    assert 1e4 * TWO.step_rise(EVEN[1:]) == pytest.approx(kelvin[1:] - ROOM, rel=3e-4)
    assert flux(EVEN, kelvin, KAPTON_ON_METAL, "constant-flux")[1:] == pytest.approx(1e4, rel=3e-4)


@either_spacing
def test_two_layer_series_runs_forward_and_back(time):
    wish = bell(1e4, 0.2, 0.05)
    kelvin = solve(KAPTON_ON_METAL, wish, time)
    means = wish(time - np.diff(time, prepend=0) / 2)
    assert TWO.rise(time, means) == pytest.approx(kelvin - ROOM, abs=4e-3 * np.ptp(kelvin))
    assert flux(time, kelvin, KAPTON_ON_METAL, "two-layer") == pytest.approx(wish(time), abs=60)


def test_asymptotes_of_two_layers_cross_at_the_switch_time():
    def early(t):
        return 2 * np.sqrt(t / np.pi) / TWO.top

    def late(t):
        return 2 * np.sqrt(t / np.pi) / TWO.below + 75e-6 / 0.12 * (1 - (TWO.top / TWO.below) ** 2)

    assert TWO.step_rise(np.array([1e-3, 1e3])) == pytest.approx([early(1e-3), late(1e3)], rel=1e-3)
    assert TWO.switch_time == pytest.approx(brentq(lambda t: early(t) - late(t), 1e-4, 10))


def test_a_metal_film_lags_by_the_published_error():
    platinum, time = layer(1e-7, 21450, 133, 71.6), np.array([1e-4, 1e-3])
    rise = TwoLayers.of(platinum, MACOR, ROOM).step_rise(time)
    # The flux that the bare substrate's formula gives lags 2/π as much as its temperature does.
    assert 2 / np.pi * (1 - rise / (unit_step(time) - ROOM)) == pytest.approx(
        film_lag(platinum, MACOR, ROOM, time), rel=0.03
    )


def wave(t):
    return 1000 + 500 * np.cos(2 * np.pi * 4 * t)


def test_finite_elements_converge_on_the_papers_test():
    slab, fine = Gauge((replace(MACOR, thickness=5e-3),)), np.arange(3001) / 1000
    kelvin, errors = solve(slab, wave, fine), {}
    for method in ("finite-elements", "finite-elements-bdf2"):
        for every in (100, 10, 1):
            time = fine[::every]
            errors[method, every] = np.abs(flux(time, kelvin[::every], slab, method) - wave(time))[time > 1].max()
    first, second = ([errors[method, every] for every in (100, 10, 1)] for method in dict(errors.keys()))
    assert first[0] > 5 * first[1] > 35 * first[2]
    assert first[2] < 5
    assert second[1] < first[1] / 3
    assert second[2] < 1


@pytest.mark.parametrize("method", ["finite-elements-bdf2", None])
@pytest.mark.parametrize("back", ["adiabatic", "flux", "temperature"])
def test_varying_properties_and_each_back_are_followed(back, method):
    steel = layer(2e-3, 7900, (417.3, 0.193), (10.4, 0.0151))
    gauge, time, wish = Gauge((steel,), 0.0, back, 5e4 * (back == "flux")), np.arange(801) / 200, bell(8e5, 2, 0.6)
    held = (lambda t: ROOM + 5 * t**2) if back == "temperature" else None
    kelvin = solve(gauge, wish, time, back=held)
    found = gauge_flux(time, kelvin, gauge, method, back=held and held(time))
    assert np.ptp(kelvin) > 80
    assert found.flux == pytest.approx(wish(time), abs=2e-3 * 8e5)


def test_a_half_space_method_warns_when_heat_reaches_the_back():
    thin = Gauge((replace(MACOR, thickness=5e-4),))
    assert "heat reaches the back" in gauge_flux(EVEN, unit_step(EVEN), thin, "cook-felderman").warnings[0]
    assert "the back" not in " ".join(gauge_flux(EVEN[:40], unit_step(EVEN[:40]), thin, "cook-felderman").warnings)
