"""A spoiled record is named or withheld, and a healthy one is left alone."""

import numpy as np
import pytest
from scipy.signal import lfilter

from calibration.samples import DataError
from calibration.sensors.faults import clipped_samples
from heater_rig.gauges import Gauge, gauge_flux
from tests.calibration.gauges.conduction import MACOR, ROOM, THIN_FILM, layer, pulses, solve

TIME = np.arange(2000) / 1000
FLUX = np.where(TIME > 0.3, 2e4, 0.0)
RISE = 4e4 * np.sqrt(np.maximum(TIME - 0.3, 0) / np.pi) / MACOR.effusivity_at(ROOM)
NOISE = np.random.default_rng(3).normal(0, 0.02, TIME.size)
KELVIN = ROOM + RISE + NOISE


@pytest.mark.parametrize("method", [None, "cook-felderman"])
@pytest.mark.parametrize("level", [1645.0, 2573.0, 3.0])
def test_an_open_thermocouple_ends_the_record_and_spares_the_band_before_it(level, method):
    opened = KELVIN + (level - KELVIN) * -np.expm1(-np.maximum(TIME - 1.1995, 0) / 0.003)
    found = gauge_flux(TIME, opened, THIN_FILM, method)
    before = gauge_flux(TIME[:1200], KELVIN[:1200], THIN_FILM, method)
    assert "opens at 1.2 s" in found.warnings[0]
    assert np.isnan(found.flux[1200:]).all()
    assert found.u95[:1200] == pytest.approx(before.u95)


def test_a_face_that_really_gets_that_hot_is_not_called_open():
    assert np.isfinite(gauge_flux(TIME, ROOM + 90 * RISE + NOISE, THIN_FILM).flux).all()


def test_a_record_that_starts_anywhere_in_a_wave_is_told_of_its_baseline():
    wave = ROOM + 0.7 * np.sqrt(TIME) + 0.06 * np.cos(8 * np.pi * TIME) + NOISE / 2
    for start in range(500, 750, 25):
        try:
            said = " ".join(gauge_flux(TIME[start:], wave[start:], THIN_FILM).warnings)
        except DataError as error:
            said = str(error)
        assert "baseline" in said


@pytest.mark.parametrize("gauge", [THIN_FILM, Gauge((MACOR,), 2e-4)], ids=["surface", "buried"])
@pytest.mark.parametrize("first", [500, 900], ids=["late", "still cooling"])
def test_a_record_whose_shape_shows_earlier_heating_is_refused(gauge, first):
    kelvin = ROOM + pulses(gauge.sensor_depth, TIME, 0.3, 0.7, 1.3, 1.7) + NOISE / 4
    with pytest.raises(DataError, match="already moving"):
        gauge_flux(TIME[first:], kelvin[first:], gauge)


@pytest.mark.parametrize("depth", [0.0, 2e-4])
@pytest.mark.parametrize("before", [0.0, 0.0005, -0.002])
def test_a_record_that_begins_with_its_exposure_keeps_its_numbers(depth, before):
    found = gauge_flux(TIME, ROOM + pulses(depth, TIME, -before) + NOISE / 4, Gauge((MACOR,), depth))
    assert found.flux[200:1800] == pytest.approx(2e4, rel=0.04)
    assert np.mean(np.abs(found.flux - 2e4) <= found.u95) > 0.8
    assert np.median(found.u95) < 0.05 * 2e4


def test_a_thin_wall_forgets_earlier_heating():
    time = np.arange(2000) / 100
    wall = Gauge((layer(2e-3, 7900, 480, 15),), 2e-3)
    kelvin = solve(wall, lambda t: 1e5, time) + NOISE
    found = gauge_flux(time[500:], kelvin[500:], wall)
    assert "already moving" in found.faults[0].message
    assert np.isnan(found.flux[:20]).all()
    assert found.flux[400:] == pytest.approx(1e5, rel=0.01)
    assert not np.any(np.abs(found.flux - 1e5) > 2 * found.u95)


def test_the_band_holds_the_drift_that_a_slugs_baseline_shows():
    time = np.arange(2000) / 100
    wall = Gauge((layer(1e-3, 8900, 385, 400),), 1e-3)
    found = gauge_flux(time, ROOM + 1e4 * np.maximum(time - 5, 0) / 3426.5 + 0.1 * time + NOISE, wall)
    assert "drift" in found.notes[0]
    assert np.all(np.abs(found.flux[600:] - 1e4) < found.u95[600:])
    assert np.median(found.u95) < 3 * 342.65


def test_the_start_of_summer_time_withholds_what_follows():
    time = np.arange(2000.0)
    found = gauge_flux(time + 3600 * (time >= 900), ROOM + pulses(0, time, 300.5) / 20 + NOISE, THIN_FILM)
    assert "summer time" in found.faults[0].message
    assert np.array_equal(np.isnan(found.flux), time >= 900)


@pytest.mark.parametrize("rows", [[1999], [1998, 1999], [900, 901, 902], [0, 1], list(range(1000, 1040)), [50, 51]])
def test_false_readings_in_a_row_or_at_an_end_cost_only_their_own_flux(rows):
    found = gauge_flux(TIME, np.where(np.isin(np.arange(2000), rows), 273.15, KELVIN), THIN_FILM)
    assert np.flatnonzero(np.isnan(found.flux)).tolist() == rows
    assert np.nanmax(np.abs(found.flux)) < 1.3 * 2e4


def test_a_new_offset_withholds_what_follows():
    found = gauge_flux(TIME, KELVIN + np.where(TIME > 1, 0.8, 0), THIN_FILM)
    assert np.array_equal(np.isnan(found.flux), TIME > 1)


@pytest.mark.parametrize("pickup", [0.2 * np.sin(100 * np.pi * TIME), 0.1 * np.sin(190 * TIME)], ids=["mains", "other"])
def test_the_band_holds_pickup(pickup):
    found = gauge_flux(TIME, KELVIN + pickup, THIN_FILM)
    error = np.abs(found.flux - FLUX)
    assert np.mean(error <= found.u95) > 0.95
    assert np.median(found.u95) < 4 * np.median(error)


@pytest.mark.parametrize(
    ("kelvin", "words"),
    [
        (np.minimum(KELVIN, ROOM + 12), "clipped"),
        (KELVIN + np.where(TIME > 1, 0.8, 0), "new offset"),
        (KELVIN + 0.05 * np.sin(100 * np.pi * TIME), "hum from the 50 Hz"),
    ],
)
def test_a_fault_is_named(kelvin, words):
    assert words in " ".join(gauge_flux(TIME, kelvin, THIN_FILM).warnings)


def test_clipped_samples_have_no_flux():
    found = gauge_flux(TIME, np.minimum(KELVIN, ROOM + 12), THIN_FILM)
    assert np.array_equal(np.isnan(found.flux), KELVIN >= ROOM + 12)


@pytest.mark.parametrize("method", [None, "cook-felderman"])
def test_the_band_holds_filtered_noise(method):
    found = gauge_flux(TIME, ROOM + RISE + lfilter([1], [1, -0.8], NOISE), THIN_FILM, method)
    assert np.mean(np.abs(found.flux - FLUX) <= found.u95) > 0.92
    assert not found.warnings


def test_many_channels_abreast_give_what_each_gives_alone_and_a_spike_in_one_is_found():
    kelvin = ROOM + RISE + np.random.default_rng(0).normal(0, 0.02, (130, TIME.size))
    kelvin[77, 900] += 1
    many = gauge_flux(TIME, kelvin, THIN_FILM, resolution_s=0.01, workers=2)
    assert np.argwhere(np.isnan(many.flux)).tolist() == [[77, 900]]
    for channel in (0, 100, 129):
        alone = gauge_flux(TIME, kelvin[channel], THIN_FILM, resolution_s=0.01)
        assert many.flux[channel] == pytest.approx(alone.flux, abs=1e-3)
        assert many.u95[channel] == pytest.approx(alone.u95)


def test_the_interval_of_a_windows_mean_holds_the_truth_and_is_narrower_than_the_band():
    for seed in range(10):
        found = gauge_flux(TIME, ROOM + RISE + np.random.default_rng(seed).normal(0, 0.02, TIME.size), THIN_FILM)
        mean, half_width = found.mean(1.0, 1.5)
        assert abs(mean - 2e4) < half_width < found.u95[1200]


def test_noise_that_repeats_on_a_flat_top_is_no_clip():
    values = np.round(np.sin(np.linspace(0, np.pi, 400)) + np.random.default_rng(0).normal(0, 0.02, 400), 2)
    values = np.minimum(values, 1.02)
    values[198:203] = 1.05
    assert not clipped_samples(values).any()
    values[190:210] = 1.05
    assert clipped_samples(values).sum() == 20


@pytest.mark.parametrize("place", [126, 127, 128, 129, 130, 131, 199_900])
def test_a_small_spike_in_a_long_record_is_found_wherever_the_quick_look_cuts_it(place):
    kelvin = ROOM + np.random.default_rng(0).normal(0, 0.02, 200_000)
    kelvin[place] += 15 * 0.02
    found = gauge_flux(np.arange(kelvin.size) / 1000, kelvin, THIN_FILM, "cook-felderman", band=False)
    assert np.flatnonzero(np.isnan(found.flux)).tolist() == [place]
