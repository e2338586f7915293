"""The estimators of Zverev (2019), on the paper's own test."""

import numpy as np
import pytest

from calibration.gauges.thin_wall import best_pair
from heater_rig.gauges import thin_wall, thin_wall_sensitivities

START, RISE, H, CAPACITY = 300.0, 1000.0, 100.0, 6000.0
DELTAS = (0.05, 0.1, 0.2)


def wall(times, delta):
    rise = -RISE * np.expm1(-H * np.array(times) / CAPACITY) * (1 + delta * np.array([-1, 1, -1, 1])[: len(times)])
    return np.r_[0, times], START + np.r_[0, rise]


@pytest.mark.parametrize(
    ("estimator", "ratios"),
    [
        ("h-mean", (1.0010, 1.0027, 1.0080)),
        ("h-regression", (1.0133, 1.0275, 1.0584)),
        ("h-least-squares", (1.0107, 1.0213, 1.0427)),
    ],
)
def test_estimators_of_h_give_the_known_ratios(estimator, ratios):
    found = [thin_wall(*wall([6, 9, 15, 18], d), CAPACITY, estimator, gas_K=START + RISE).h_W_m2K / H for d in DELTAS]
    assert found == pytest.approx(ratios, abs=6e-5)


def test_the_mean_estimator_of_the_gas_gives_the_known_ratios():
    found = [thin_wall(*wall([6, 9, 15], d), CAPACITY, "gas-mean", h_W_m2K=H).gas_K - START for d in DELTAS]
    assert np.array(found) / RISE == pytest.approx([0.9833, 0.9667, 0.9333], abs=6e-5)


def test_the_joint_estimator_gives_the_known_ratios():
    found = [thin_wall(*wall([12, 30, 60, 66], delta), CAPACITY, "joint") for delta in DELTAS]
    ratios = np.array([((each.gas_K - START) / RISE, each.h_W_m2K / H) for each in found])
    assert ratios == pytest.approx(np.array([(1.0086, 0.9992), (1.0172, 0.9984), (1.0344, 0.9968)]), abs=6e-5)


def test_the_best_times_maximise_the_sensitivities():
    tau = np.linspace(0, 3, 3001)
    to_h, to_gas = thin_wall_sensitivities(tau)
    assert tau[to_h.argmax()] == 1
    assert best_pair(3.0)[0] == pytest.approx(tau[np.abs(to_h * to_gas[-1] - to_gas * to_h[-1]).argmax()], abs=1e-3)


def test_noise_alone_is_refused():
    with pytest.raises(ValueError, match="does not show a wall"):
        thin_wall(np.arange(200.0), np.random.default_rng(0).normal(START, 0.5, 200), CAPACITY)


def test_the_default_finds_a_late_exposure_and_its_intervals_hold():
    time, inside = np.arange(140) / 2, []
    clean = START - RISE * np.expm1(-H * np.maximum(time - 7.2, 0) / CAPACITY)
    for seed in range(60):
        found = thin_wall(
            time, clean + np.random.default_rng(seed).normal(0, 2, time.size), CAPACITY, capacity_uncertainty=0
        )
        assert found.start_s == pytest.approx(7.2, abs=0.3)
        inside.append([abs(found.h_W_m2K - H) < found.h_u95_W_m2K, abs(found.gas_K - START - RISE) < found.gas_u95_K])
    assert 0.85 < np.mean(inside) < 1


@pytest.mark.parametrize("loss", [0.0, 10.0, 300.0])
def test_a_record_that_goes_on_after_the_flow_is_fitted_over_its_exposure(loss):
    time = np.arange(650) / 10
    rise = (
        -300
        * np.expm1(-H * (np.clip(time, 5, 35) - 5) / CAPACITY)
        * np.exp(-loss * np.maximum(time - 35, 0) / CAPACITY)
    )
    kelvin = START + rise + np.random.default_rng(0).normal(0, 0.1, time.size)
    for found in (thin_wall(time, kelvin, CAPACITY), thin_wall(time, kelvin, CAPACITY, window_s=(10, 30))):
        assert found.h_W_m2K == pytest.approx(H, rel=0.02)
        assert found.h_u95_W_m2K == pytest.approx(1.96 * 0.0224 * H, rel=0.15)


def test_the_interval_holds_an_h_that_drifts():
    time = np.arange(600) / 10
    kelvin = START - 300 * np.expm1(-H * time * (1 + 0.002 * (time - 30) + 0.02 * np.sin(time / 5)) / CAPACITY)
    found = thin_wall(time, kelvin + np.random.default_rng(0).normal(0, 0.05, 600), CAPACITY, capacity_uncertainty=0)
    assert "misses the record" in " ".join(found.notes)
    assert abs(found.gas_K - START - 300) < found.gas_u95_K
