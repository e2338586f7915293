"""Sharing channels among cores changes no result."""

import numpy as np
import pytest

from calibration.gauges.cores import FEWEST_SAMPLES, in_shares
from heater_rig.gauges import Gauge, Layer, gauge_flux

FILM = Gauge((Layer(None, (2520.0,), (790.0,), (1.46,)),))


@pytest.mark.parametrize("workers", [1, 2, 3, 64])
@pytest.mark.parametrize("count", [1, 2, 7, 157, 1000])
def test_every_item_is_in_one_share_and_the_results_keep_their_order(count, workers):
    items = list(range(count))
    assert [item for share in in_shares(items.__getitem__, count, workers) for item in share] == items


@pytest.mark.parametrize("order", ["C", "F"])
def test_a_large_record_gives_each_channel_the_flux_that_it_has_alone(order):
    time = 1e-3 * np.arange(1000)
    steps = np.linspace(5e4, 1e5, FEWEST_SAMPLES // 1000 + 11)[:, None]
    rise = 2 * steps * np.sqrt(np.maximum(time - 0.2, 0) / np.pi) / FILM.layers[0].effusivity_at(300)
    kelvin = np.array(300 + rise + np.random.default_rng(0).normal(0, 0.02, rise.shape), order=order)
    kelvin[-1, 600] += 50
    fixed = {"resolution_s": 0.01, "noise_K": 0.02}
    shared = gauge_flux(time, kelvin, FILM, workers=3, **fixed)
    assert np.argwhere(np.isnan(shared.flux)).tolist() == [[len(steps) - 1, 600]]
    assert shared.flux[:-1, 400:].mean(axis=1) == pytest.approx(steps[:-1, 0], rel=0.01)
    for channel in (0, 63, 64, len(steps) - 2):
        alone = gauge_flux(time, kelvin[channel], FILM, **fixed)
        assert shared.flux[channel] == pytest.approx(alone.flux, abs=1e-3)
        assert shared.u95[channel] == pytest.approx(alone.u95, abs=1e-3)
