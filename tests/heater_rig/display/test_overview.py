import numpy as np
import pytest

from heater_rig.display.overview import Overview


@pytest.mark.parametrize("seed", range(4))
def test_an_outline_holds_the_extremes_of_its_view_however_the_samples_were_cut(seed):
    random = np.random.default_rng(seed)
    time, values = np.cumsum(random.uniform(0.5, 1.5, 1_500_000)), random.normal(size=1_500_000)
    values[random.integers(0, len(values), 5000)] = np.nan
    overview = Overview(["y"])
    for part in np.split(np.arange(len(time)), np.sort(random.integers(0, len(time), 60))):
        overview.append(time[part], {"y": values[part]})
    for width in np.geomspace(5, time[-1], 25):
        for pixels in (20, 700):
            start, step = random.uniform(0, time[-1] - width), width / pixels
            outline = overview.outline("y", start, start + width, step)
            inside = values[(time >= start) & (time <= start + width)]
            near = values[(time >= start - 2 * step - 2) & (time <= start + width + 2 * step + 2)]
            assert np.nanmax(inside) <= np.nanmax(outline.high) <= np.nanmax(near)
            assert np.nanmin(inside) >= np.nanmin(outline.low) >= np.nanmin(near)
            assert len(outline.time) <= 2 * pixels + 8


def test_an_outline_ends_at_until_and_is_empty_outside_the_record():
    overview = Overview.of(np.arange(100.0), {"y": np.arange(100.0)})
    assert overview.outline("y", 0, 100, 1.0, until=41.5).high[-1] == 41
    assert len(overview.outline("y", 50, 60, 1.0, until=10).time) == 0
    assert len(Overview(["y"]).outline("y", 0, 1, 0.01).time) == 0
    assert np.isnan(overview.at("y", -1))
    assert overview.at("y", 7.9) == 7
