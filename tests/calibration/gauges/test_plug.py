"""The calibration integral equation."""

from functools import cache

import numpy as np
import pytest

from calibration.samples import DataError
from heater_rig.gauges import Gauge, plug_flux
from tests.calibration.gauges.conduction import MACOR, ROOM, STEEL_PLUG, bell, layer, rms_error, solve

TIME = np.arange(2001) / 50
PLUGS = {
    "steel": STEEL_PLUG,
    "sensor on the back": Gauge((layer(5e-3, 7900, 480, 15),), 5e-3),
    "cooled back": Gauge((layer(4e-3, 7900, 480, 15),), 1e-3, "temperature"),
    "ceramic, on its face": Gauge((MACOR,)),
    "varying steel": Gauge((layer(0.025, 7900, (417.3, 0.193), (10.4, 0.0151)),), 2e-3),
}


def known(t):
    return np.interp(t, [2, 3, 21, 22], [0, 1e5, 1e5, 0])


def wanted(t):
    return bell(1.2e5, 12, 3)(t) + bell(6e4, 24, 3)(t)


@cache
def solved(gauge, flux, time):
    back = (lambda t: ROOM) if gauge.back == "temperature" else None
    return solve(gauge, flux, np.array(time), back=back, cells=60)


def sensed(gauge, flux, seed, time=TIME):
    return solved(gauge, flux, tuple(time)) + np.random.default_rng(seed).normal(0, 0.02, time.size)


@pytest.mark.parametrize("name", PLUGS)
def test_another_flux_is_recovered_with_no_property_given(name):
    found = plug_flux(TIME, sensed(PLUGS[name], wanted, 1), TIME, sensed(PLUGS[name], known, 2), known(TIME))
    assert rms_error(found.flux[:1800], wanted(TIME[:1800])) < (1.0 if name == "varying steel" else 0.4)
    assert np.mean(np.abs(found.flux - wanted(TIME)) <= found.u95) > 0.9
    assert np.median(found.u95) < 0.03 * wanted(TIME).max()


@pytest.mark.parametrize("first", [400, 1200], ids=["late", "still cooling"])
def test_a_calibration_that_does_not_start_at_rest_is_refused(first):
    def twice(t):
        return known(t) + known(t - 26)

    kelvin = sensed(STEEL_PLUG, twice, 2)
    with pytest.raises(DataError, match="no baseline"):
        plug_flux(TIME, sensed(STEEL_PLUG, wanted, 1), TIME[first:], kelvin[first:], twice(TIME[first:]))


def test_a_calibration_whose_flux_was_smoothed_does_not_derail_the_fit():
    blurred = np.convolve(known(TIME), np.hanning(41) / np.hanning(41).sum(), "same")
    plug = PLUGS["varying steel"]
    assert (
        rms_error(plug_flux(TIME, sensed(plug, wanted, 1), TIME, sensed(plug, known, 2), blurred).flux, wanted(TIME))
        < 1
    )


def test_a_test_may_have_other_sampling_than_its_calibration():
    time = np.arange(500) / 15
    found = plug_flux(time, sensed(STEEL_PLUG, wanted, 1, time), TIME, sensed(STEEL_PLUG, known, 2), known(TIME))
    assert rms_error(found.flux, wanted(time)) < 0.5


def test_a_test_has_no_flux_beyond_the_length_of_its_calibration():
    short = TIME[:400]
    found = plug_flux(TIME, sensed(STEEL_PLUG, wanted, 1), short, sensed(STEEL_PLUG, known, 2, short), known(short))
    assert "longer than its calibration" in found.faults[0].message
    assert np.isnan(found.flux[TIME > 15]).all()
    assert np.mean(np.abs(found.flux - wanted(TIME))[TIME < 13] <= found.u95[TIME < 13]) > 0.9
    assert "hotter than its calibration" in " ".join(found.warnings)


@pytest.mark.parametrize(("flux", "cause"), [(0 * TIME, "zero or missing"), (-known(TIME), "does not follow")])
def test_a_calibration_that_shows_nothing_is_refused(flux, cause):
    kelvin = sensed(STEEL_PLUG, known, 2)
    with pytest.raises(DataError, match=cause):
        plug_flux(TIME, kelvin, TIME, kelvin, flux)
