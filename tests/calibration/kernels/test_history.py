import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from calibration.kernels.history import History, history
from calibration.samples import DataError


def direct_sum(time, temperature, at):
    rises = np.diff(temperature)
    return np.array(
        [2 * np.sum(rises[:m] / (np.sqrt(time[m] - time[1 : m + 1]) + np.sqrt(time[m] - time[:m]))) for m in at]
    )


def record(spacing, count):
    random = np.random.default_rng(count)
    time = {
        "even": 3 + np.arange(count) / 48,
        "jittered": np.cumsum(random.uniform(0.01, 0.03, count)),
        "wild": np.cumsum(10 ** random.uniform(-6, 1, count)),
    }[spacing]
    return time, 300 + 20 * np.sin(time / 3) + random.normal(0, 0.05, count)


@pytest.mark.parametrize("count", [2, 65, 1200, 70_001])
@pytest.mark.parametrize("spacing", ["even", "jittered", "wild"])
def test_history_equals_the_direct_sum(spacing, count):
    time, temperature = record(spacing, count)
    at = np.unique(np.linspace(0, count - 1, 60).astype(int))
    expected = direct_sum(time, temperature, at)
    assert history(time, temperature)[at] == pytest.approx(expected, abs=3e-7 * np.abs(expected).max())


def test_ramp_gives_twice_the_root_of_time():
    time = np.arange(100_000) * 10.0
    assert History(10.0).push(time, 0.5 * time) == pytest.approx(np.sqrt(time), rel=1e-6)


@pytest.mark.parametrize("spacing", ["even", "jittered", "wild"])
def test_cuts_and_a_wrong_expected_step_change_nothing(spacing):
    time, temperature = record(spacing, 25_000)
    whole = History(1e-7).push(time, temperature)
    cuts = [0, 0, 1, 2, 3, 3, 70, 134, 135, 3000, 3001, 25_000]
    stream = History(5.0)
    pieces = np.concatenate([stream.push(time[a:b], temperature[a:b]) for a, b in pairwise(cuts)])
    assert np.abs(pieces - whole).max() < 1e-10 * np.abs(whole).max()


@pytest.mark.parametrize("spacing", ["even", "jittered"])
def test_channels_are_independent(spacing):
    time, temperature = record(spacing, 1500)
    gains = np.arange(1.0, 51).reshape(5, 10, 1)
    assert np.allclose(history(time, gains * temperature), gains * history(time, temperature), atol=1e-8)


def test_time_that_stands_still_is_refused():
    with pytest.raises(DataError, match="does not increase at 1 s"):
        history(np.array([0.0, 1, 1, 2]), np.zeros(4))


def test_even_steps_need_no_compiler():
    script = (
        "import sys, numpy as np; from calibration.kernels.history import history; t = 7 + np.arange(200_000) / 19.2;"
        "history(t, t); sys.exit('numba' in sys.modules or 'scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
