"""The default method: its accuracy, its band, and records that are not clean."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from calibration.samples import DataError
from heater_rig import InputError
from heater_rig.gauges import Gauge, GaugeStream, gauge_flux
from tests.calibration.gauges.conduction import (
    COPPER_ON_STEEL,
    DIAMOND,
    KAPTON_ON_METAL,
    MACOR,
    ROOM,
    STEEL_PLUG,
    THIN_FILM,
    bell,
    layer,
    pulses,
    rms_error,
    solve,
)
from tests.calibration.gauges.drawn import judge, shortfalls

THREE_LAYERS = Gauge((layer(2e-5, 1400, 1200, 0.3), layer(1e-3, 8900, 385, 400), MACOR), 5e-4)
CASES = {
    "thin film": (THIN_FILM, 1.0, 2e4),
    "two layers": (KAPTON_ON_METAL, 1.0, 2e4),
    "diamond": (DIAMOND, 2e-3, 1e7),
    "copper on steel": (COPPER_ON_STEEL, 14.0, 1e6),
    "buried sensor": (STEEL_PLUG, 30.0, 2e5),
    "painted slug": (THREE_LAYERS, 5.0, 1e5),
}


def record(name, count=600, jitter=0.0):
    gauge, time, kelvin, truth = solved(name, count, jitter)
    return gauge, time, kelvin.copy(), truth


@cache
def solved(name, count, jitter):
    gauge, duration, height = CASES[name]
    steps = np.arange(count) + jitter * np.random.default_rng(0).uniform(-1, 1, count) * (np.arange(count) > 0)
    time, wish = duration * steps / count, bell(height, 0.45 * duration, 0.12 * duration)
    return gauge, time, solve(gauge, wish, time), wish(time)


@pytest.mark.parametrize("jitter", [0.0, 0.3])
@pytest.mark.parametrize("name", CASES)
def test_flux_is_recovered_and_lies_in_a_narrow_band(name, jitter):
    gauge, time, kelvin, truth = record(name, jitter=jitter)
    assert rms_error(gauge_flux(time, kelvin, gauge).flux, truth) < 0.1
    noise = 1e-3 * np.ptp(kelvin)
    found = [gauge_flux(time, kelvin + np.random.default_rng(k).normal(0, noise, time.size), gauge) for k in range(3)]
    assert max(rms_error(each.flux, truth) for each in found) < 0.8
    assert np.mean([np.abs(each.flux - truth) <= each.u95 for each in found]) > 0.92
    assert np.mean(found[0].u95) < 6 * np.std(found[0].flux - truth)
    assert not [warning for each in found for warning in each.warnings]
    assert np.median(found[0].u95) < 0.02 * truth.max()
    assert found[0].noise_K == pytest.approx(noise, rel=0.15)


def test_drawn_records_meet_the_targets_of_the_benchmark():
    assert not shortfalls([judge(seed, most_rows=3000) for seed in range(60)])


def test_a_short_pulse_comes_out_alike_however_long_the_logger_ran():
    found = []
    for count in (2000, 300_000):
        time = (np.arange(count) - count // 2) / 1e5
        noise = np.roll(np.random.default_rng(0).normal(0, 0.02, count), count // 2 - 1000)
        result = gauge_flux(time, ROOM + pulses(0, time, 5e-6, 1005e-6) + noise, THIN_FILM)
        found.append(result.mean(2.5e-4, 7.5e-4))
        assert result.noise_K == pytest.approx(0.02, rel=0.1)
        assert result.flux.max() < 1.3 * 2e4
    for mean, half_width in found:
        assert abs(mean - 2e4) < half_width < 0.1 * 2e4
    assert found[0][0] == pytest.approx(found[1][0], rel=0.02)


@pytest.mark.parametrize("jitter", [0.0, 0.3])
@pytest.mark.parametrize("depth", [0.0, 1e-4])
def test_the_steady_filter_of_a_long_record_agrees_with_the_varying_one(monkeypatch, depth, jitter):
    random = np.random.default_rng(0)
    time = (np.arange(60_000) + jitter * random.uniform(-1, 1, 60_000)) / 1000
    wave = np.sqrt(3j / MACOR.diffusivity_at(ROOM))
    fade = np.minimum(time / 10, 1) ** 3 * (10 - 15 * np.minimum(time / 10, 1) + 6 * np.minimum(time / 10, 1) ** 2)
    kelvin = (
        ROOM + fade * (2e4 * np.exp(3j * time - wave * depth) / (1.46 * wave)).real + random.normal(0, 0.02, time.size)
    )
    results = []
    for steady_from in (0, np.inf):
        monkeypatch.setattr("calibration.gauges.inverse.smoothing.STEADY_FROM", steady_from)
        results.append(gauge_flux(time, kelvin, Gauge((MACOR,), depth)))
        error = (results[-1].flux - 2e4 * np.cos(3 * time))[20_000:]
        assert np.mean(np.abs(error) <= results[-1].u95[20_000:]) > 0.9
        assert np.median(results[-1].u95) < 6 * error.std() < 0.02 * 2e4
    assert [each.resolution.seconds.size > 1 for each in results] == [False, True]


def test_more_noise_gives_a_coarser_resolution():
    gauge, time, kelvin, _ = record("thin film")
    noise = np.random.default_rng(0).standard_normal(time.size)
    fine, coarse = (gauge_flux(time, kelvin + level * noise, gauge).resolution_s for level in (1e-3, 0.1))
    assert coarse > 2 * fine


def test_band_holds_the_uncertainty_of_the_effusivity():
    _, time, kelvin, truth = record("thin film")
    unsure = Gauge((replace(MACOR, capacity_uncertainty=0.03, conductivity_uncertainty=0.04),))
    assert gauge_flux(time, kelvin, unsure).u95.max() == pytest.approx(1.96 * 0.05 / 2 * truth.max(), rel=0.02)


def test_missing_temperatures_give_nan_and_a_warning():
    gauge, time, kelvin, truth = record("two layers")
    kelvin[200:205] = np.nan
    found = gauge_flux(time, kelvin, gauge)
    assert np.array_equal(np.isnan(found.flux), np.isnan(kelvin))
    assert np.nanmax(np.abs(found.flux - truth)) < 0.01 * truth.max()
    assert "5 readings are missing" in found.warnings[0]


@pytest.mark.parametrize(("place", "size"), [(0, 1), (0, -5), (2, 5), (100, 20), (270, -20)])
def test_a_false_sample_is_named_and_costs_only_its_own_flux(place, size):
    gauge, time, kelvin, truth = record("thin film")
    kelvin += np.random.default_rng(0).normal(0, 0.05, time.size) + size * (np.arange(time.size) == place)
    found = gauge_flux(time, kelvin, gauge)
    assert np.flatnonzero(np.isnan(found.flux)).tolist() == [place]
    assert np.nanmax(np.abs(found.flux - truth)) < 0.05 * truth.max()
    assert "taken as false" in found.warnings[0]


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        (lambda t, k: (t, np.minimum(k, k.max() - 1)), "stops dead"),
        (lambda t, k: (t, k + 0.1 * np.sin(190 * t)), "baseline wanders"),
    ],
)
def test_a_record_that_misleads_is_warned_of(change, warning):
    gauge, time, kelvin, _ = record("thin film")
    kelvin += np.random.default_rng(0).normal(0, 0.02, time.size)
    assert warning in " ".join(gauge_flux(*change(time, kelvin), gauge).warnings)


@pytest.mark.parametrize("method", [None, "cook-felderman"])
def test_many_channels_along_any_axis_scale_as_one(method):
    gauge, time, kelvin, truth = record("thin film")
    scales = np.arange(1, 25).reshape(4, 6) / 10
    found = gauge_flux(time, ROOM + (kelvin - ROOM)[:, None, None] * scales, gauge, method, axis=0)
    assert found.flux == pytest.approx(truth[:, None, None] * scales, abs=5e-3 * truth.max())


def test_a_probe_behind_a_half_space_warns_when_heat_arrives():
    gauge, time, kelvin, _ = record("thin film")
    assert "reaches the backside probe" in gauge_flux(time, kelvin, gauge, back=ROOM + time**4).warnings[0]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda t, k: (t[::-1], k), "does not increase"),
        (lambda t, k: (t, k[1:]), "one temperature for each"),
        (lambda t, k: (t, k - 300), "kelvin"),
        (lambda t, k: (t[:5], k[:5]), "at least 8"),
    ],
)
def test_arrays_that_cannot_be_a_record_are_refused(change, cause):
    gauge, time, kelvin, _ = record("thin film", 50)
    with pytest.raises(DataError, match=cause):
        gauge_flux(*change(time, kelvin), gauge)


def test_a_method_that_does_not_suit_the_gauge_is_refused_with_those_that_do():
    gauge, time, kelvin, _ = record("buried sensor", 50)
    with pytest.raises(InputError, match=r"needs a sensor on the face.*exact, edges"):
        gauge_flux(time, kelvin, gauge, "Cook_Felderman")


@pytest.mark.parametrize("name", ["thin film", "copper on steel", "buried sensor"])
def test_a_stream_follows_the_flux_whatever_its_blocks(name):
    gauge, time, kelvin, truth = record(name)
    results = []
    for size in (1, 37, 600):
        stream = GaugeStream(gauge, 1 / time[1])
        parts = [stream.push(time[at : at + size], kelvin[at : at + size]) for at in range(0, 600, size)]
        results.append(np.hstack([*parts, stream.finish()]))
    assert np.array_equal(results[0][0], time)
    assert rms_error(results[0][1], truth) < 0.5
    for other in results[1:]:
        assert other == pytest.approx(results[0], abs=1e-6 * truth.max())
