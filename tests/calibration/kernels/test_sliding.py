"""The sliding sum, against numpy's."""

import numpy as np
import pytest

from calibration.kernels.sliding import SlidingSum


@pytest.mark.parametrize("weights", [1, 2, 63, 64, 65, 66, 255])
@pytest.mark.parametrize("sums", [1, 1023, 1024, 1025, 3001])
def test_a_sliding_sum_is_a_correlation_at_any_length(weights, sums):
    random = np.random.default_rng(weights)
    kernel = random.normal(size=weights) * (np.arange(weights) >= weights // 2)
    values = random.normal(size=sums + weights - 1)
    assert SlidingSum(kernel)(values) == pytest.approx(np.correlate(values, kernel), abs=1e-12)
