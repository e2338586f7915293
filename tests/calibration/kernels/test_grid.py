import numpy as np
import pytest

from calibration.kernels.grid import Grid

START = 3.0
STEP = 0.05


def bin_means(time, row, bins):
    """Of the straight lines between the samples, by trapezoids between all samples and edges."""
    means = []
    for centre in START + STEP * np.arange(bins):
        inside = time[np.abs(time - centre) < STEP / 2]
        knots = np.r_[centre - STEP / 2, inside, centre + STEP / 2]
        means.append(np.trapezoid(np.interp(knots, time, row), knots) / STEP)
    return means


@pytest.mark.parametrize("spacing", [0.002, 0.04, 0.3])
@pytest.mark.parametrize("block", [1, 7, 400])
def test_a_bin_is_the_mean_of_the_lines_through_it_however_the_record_is_cut(spacing, block):
    random = np.random.default_rng(1)
    time = START + np.r_[0, np.cumsum(spacing * random.uniform(0.2, 1.8, 399))]
    rows = [300 + random.normal(size=400), 50 * np.sin(time)]
    grid = Grid(START, STEP)
    cuts = [slice(first, first + block) for first in range(0, 400, block)]
    found = np.hstack([grid.push(time[cut], [row[cut] for row in rows]) for cut in cuts])
    assert grid.bins == found.shape[1] == round((time[-1] - START) / STEP)
    for row, means in zip(rows, found, strict=False):
        assert means == pytest.approx(bin_means(time, row, grid.bins), abs=1e-9)
