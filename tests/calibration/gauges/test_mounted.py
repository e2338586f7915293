"""Curved gauges, cooled backs, steady starts and second sensors, against series solutions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import j0, j1, jn_zeros

from calibration.samples import DataError
from heater_rig.gauges import Flow, Gauge, GaugeFile, GaugeStream, boiling_curve, gauge_flux, heat_transfer
from tests.calibration.gauges.conduction import ROOM, layer, rms_error

SIZE = 0.006
K = 20.0
ALPHA = K / 4e6
STEEL = layer(SIZE, 8000, 500, K)
TIME = np.arange(500) * 0.04
ON = 4.0
SLOPE = 2e4
"""The flux rises by this much each second, from ON."""
RAMP = SLOPE * np.maximum(TIME - ON, 0)


def under_ramp(rates, shapes, steady, mean_rise=0.0):
    """Duhamel's integral of the step response mean_rise·t + steady − Σ shape·exp(−rate·t)."""
    t = np.maximum(TIME - ON, 0)
    return SLOPE * (mean_rise * t**2 / 2 + steady * t + np.expm1(-np.outer(t, rates)) @ (shapes / rates))


def solid(geometry, depth):
    """Carslaw and Jaeger, sections 7.8 and 9.7."""
    r = 1 - depth / SIZE
    if geometry == "cylinder":
        roots = jn_zeros(1, 400)
        shapes = 2 * j0(roots * r) / (roots**2 * j0(roots))
        steady = r**2 / 2 - 1 / 4
    else:
        roots = np.array(
            [brentq(lambda x: x * np.cos(x) - np.sin(x), n * np.pi, (n + 0.5) * np.pi) for n in range(1, 400)]
        )
        shapes = 2 * np.sinc(roots * r / np.pi) / (roots * np.sin(roots))
        steady = r**2 / 2 - 3 / 10
    axes = {"cylinder": 2, "sphere": 3}[geometry]
    return SIZE / K * under_ramp(ALPHA * (roots / SIZE) ** 2, shapes, steady, axes * ALPHA / SIZE**2)


def cooled(h, depth):
    biot = h * SIZE / K
    roots = np.array(
        [brentq(lambda x: x * np.sin(x) - biot * np.cos(x), n * np.pi, (n + 0.5) * np.pi) for n in range(400)]
    )
    shapes = 2 * np.cos(roots * depth / SIZE) / (roots**2 * (1 + np.sin(2 * roots) / (2 * roots)))
    return SIZE / K * under_ramp(ALPHA * (roots / SIZE) ** 2, shapes, 1 - depth / SIZE + 1 / biot)


@pytest.mark.parametrize("depth", [0.0, 0.002, SIZE])
@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
def test_a_solid_round_body_gives_its_flux_and_its_surface(geometry, depth):
    found = gauge_flux(TIME, ROOM + solid(geometry, depth), Gauge((STEEL,), depth, geometry=geometry))
    assert rms_error(found.flux, RAMP) < 0.1
    assert found.surface_K == pytest.approx(ROOM + solid(geometry, 0.0), abs=0.2)


@pytest.mark.parametrize("geometry", ["cylinder", "sphere"])
def test_a_conductivity_and_capacity_that_grow_alike_follow_kirchhoffs_transform(geometry):
    """The diffusivity is constant, so θ + b·θ²/2 obeys the linear equation."""
    b = 1.5e-3
    growth = np.array([1 - b * ROOM, b])
    gauge = Gauge((layer(SIZE, 8000, 500 * growth, K * growth),), 0.002, geometry=geometry, second_depth=SIZE)
    surface, sensor, centre = (
        ROOM + (np.sqrt(1 + 2 * b * solid(geometry, depth)) - 1) / b for depth in (0, 0.002, SIZE)
    )
    found = gauge_flux(TIME, sensor, gauge, back=centre)
    assert rms_error(found.flux, RAMP) < 0.15
    assert found.surface_K == pytest.approx(surface, abs=0.3)
    assert found.second_sensor.rms_K < 0.002 * np.ptp(centre)
    with pytest.raises(ValueError, match="misses the second sensor"):
        gauge_flux(TIME, sensor, gauge, back=surface)


@pytest.mark.parametrize("method", [None, "edges", "finite-elements-bdf2"])
def test_a_cooled_wall_that_starts_in_steady_flow_keeps_that_flux(method):
    depth = 0.0 if method == "finite-elements-bdf2" else 0.001
    steady = 5e4
    kelvin = 285 + steady * ((SIZE - depth) / K + 1 / 3000) + cooled(3000, depth)
    gauge = Gauge((STEEL,), depth, "convective", back_h=3000)
    found = gauge_flux(TIME, kelvin, gauge, method, ambient=285)
    assert rms_error(found.flux, steady + RAMP) < 0.3
    assert found.surface_K == pytest.approx(285 + steady * (SIZE / K + 1 / 3000) + cooled(3000, 0), abs=0.1)


def test_a_live_gauge_keeps_the_steady_flux_too():
    stream = GaugeStream(Gauge((STEEL,), 0.001, "convective", back_h=3000, ambient=285), 25)
    _, flux = stream.push(TIME, 285 + 5e4 * (0.005 / K + 1 / 3000) + cooled(3000, 0.001))
    assert rms_error(flux, 5e4 + RAMP[: flux.size]) < 0.3


def test_the_band_of_a_steady_flux_holds_the_uncertainty_of_the_backs_h():
    gauge = Gauge((STEEL,), SIZE, "convective", back_h=3000, back_h_uncertainty=0.05, ambient=285)
    found = gauge_flux(TIME, 285 + 5e4 / 3000 + cooled(3000, SIZE), gauge)
    assert found.u95[20] == pytest.approx(1.96 * 0.05 * 5e4, rel=0.02)


@pytest.mark.parametrize("geometry", ["slab", "cylinder", "sphere"])
def test_a_second_sensor_serves_as_the_back_of_a_body_that_is_unknown_behind_it(geometry):
    table = {"thickness_m": SIZE, "density_kg_m3": 8000, "specific_heat_J_kgK": 500, "conductivity_W_mK": K}
    file = GaugeFile(geometry=geometry, sensor_depth_m=0.001, second_depth_m=0.003, back="temperature", layer=[table])
    first, second = (ROOM + (cooled(900, x) if geometry == "slab" else solid(geometry, x)) for x in (0.001, 0.003))
    assert rms_error(gauge_flux(TIME, first, file.gauge(), back=second).flux, RAMP) < 0.1


def test_a_small_first_difference_from_the_back_is_an_offset_and_is_named():
    copper = Gauge((layer(SIZE, 8900, 385, 400),), 0.0, "temperature")
    kelvin = ROOM + 0.3 + RAMP * SIZE / 400
    back = np.full(TIME.size, ROOM)
    assert "taken as an offset" in " ".join(gauge_flux(TIME, kelvin, copper, back=back).warnings)
    stated = gauge_flux(TIME, kelvin, replace(copper, start="steady"), back=back)
    assert stated.flux[20] == pytest.approx(0.3 * 400 / SIZE, rel=0.01)


def test_the_band_of_a_flat_formula_on_a_sphere_holds_its_error():
    found = gauge_flux(TIME, ROOM + solid("sphere", 0), Gauge((STEEL,), geometry="sphere"), "cook-felderman")
    error = np.abs(found.flux - RAMP)
    assert error.max() > 0.2 * RAMP.max()
    assert np.mean(error <= found.u95) > 0.95
    assert found.u95.max() < 1.1 * error.max()


def test_a_cylinder_plunged_into_a_bath_gives_back_its_h():
    biot = 2000 * SIZE / K
    ends = zip(np.r_[1e-9, jn_zeros(1, 299)], jn_zeros(0, 300), strict=True)
    roots = np.array([brentq(lambda x: x * j1(x) - biot * j0(x), low, high) for low, high in ends])
    shapes = 2 * j1(roots) * j0(roots * 0.75) / (roots * (j0(roots) ** 2 + j1(roots) ** 2))
    kelvin = 330 + 700 * np.exp(-np.outer(np.maximum(TIME - ON, 0), ALPHA * (roots / SIZE) ** 2)) @ shapes
    found = gauge_flux(TIME, kelvin, Gauge((STEEL,), SIZE / 4, geometry="cylinder"))
    columns = heat_transfer(found, Flow(330, rho_u_cp_W_m2K=4e5)).columns()
    assert columns["h_W_m2K"][130:480] == pytest.approx(2000, rel=0.005)
    assert columns["stanton"][300] == pytest.approx(0.005, rel=0.005)
    curve = boiling_curve(found)
    assert curve.flux[130:480] == pytest.approx(2000 * (curve.surface_K[130:480] - 330), rel=0.005)
    assert curve.leidenfrost is None
    with pytest.raises(DataError, match="loses heat"):
        boiling_curve(replace(found, flux=-found.flux))
