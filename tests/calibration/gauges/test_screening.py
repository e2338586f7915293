"""A spoiled record is named or withheld, and a healthy one is left alone."""

import numpy as np
import pytest
from scipy.signal import lfilter

from heater_rig.gauges import gauge_flux
from tests.calibration.gauges.conduction import MACOR, ROOM, THIN_FILM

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


def test_a_record_that_starts_anywhere_in_a_wave_is_warned_of():
    wave = ROOM + 0.7 * np.sqrt(TIME) + 0.06 * np.cos(8 * np.pi * TIME) + NOISE / 2
    for start in range(500, 750, 25):
        assert "no baseline" in " ".join(gauge_flux(TIME[start:], wave[start:], THIN_FILM, "cook-felderman").warnings)


@pytest.mark.parametrize(
    ("kelvin", "words"),
    [
        (np.minimum(KELVIN, ROOM + 12), "clipped"),
        (KELVIN + np.where(TIME > 1, 0.8, 0), "new offset"),
        (KELVIN + 0.5 * TIME, "drift"),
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


def test_a_long_record_is_smoothed_as_its_parts_are():
    time = np.arange(60_000) / 1000
    kelvin = ROOM + 20 * np.sin(3 * time) ** 2 + np.random.default_rng(0).normal(0, 0.02, time.size)
    whole, part = (gauge_flux(time[:count], kelvin[:count], THIN_FILM) for count in (60_000, 10_000))
    assert whole.resolution_s == pytest.approx(part.resolution_s, rel=0.15)


def test_the_interval_of_a_windows_mean_holds_the_truth_and_is_narrower_than_the_band():
    for seed in range(10):
        found = gauge_flux(TIME, ROOM + RISE + np.random.default_rng(seed).normal(0, 0.02, TIME.size), THIN_FILM)
        mean, half_width = found.mean(1.0, 1.5)
        assert abs(mean - 2e4) < half_width < found.u95[1200] / 3
