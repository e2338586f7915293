"""The run that the window offers first, live and replayed. The tests share one window and that one run."""

import numpy as np
import pytest

from gui.plots.run_plots import TABS
from heater_rig.analysis.reduction import reduce
from heater_rig.analysis.validation import validate
from heater_rig.files import open_record


@pytest.fixture(scope="module")
def finished(shared_user):
    shared_user.click(shared_user.launch().page("Run").start)
    shared_user.rest()
    return shared_user


@pytest.fixture
def user(finished):
    """At the first tab of the Run page, with the usual band."""
    plots = finished.visit("Run").plots
    plots.tabs.setCurrentIndex(0)
    finished.pick(plots.band, "95 % band")
    return finished


@pytest.fixture(scope="module")
def record(finished):
    return open_record(finished.window.page("Run").result.path)


@pytest.fixture(scope="module")
def rows(record):
    return reduce(record)


def test_one_click_gives_a_validated_flux(user, record, rows, shown):
    window = user.window
    page = window.page("Run")
    readouts = page.plots.readouts
    assert shown(readouts.peak) == pytest.approx(rows.heater.value.max() / 1e4, abs=0.005)
    assert shown(readouts.peak) == pytest.approx(record["true_flux"].max() / 1e4, rel=0.01)
    assert readouts.peak.note.text().startswith(f"± {rows.heater.u95[rows.heater.value.argmax()] / 1e4:.2f}")
    assert shown(readouts.heater) == pytest.approx(record["heater"][-1] - 273.15, abs=0.051)
    assert page.notice.text.startswith("Passed")
    assert page.notice.text.splitlines()[0] == validate(record).summary
    assert (window.header.state.text(), window.header.simulated.isVisible()) == ("Idle", True)
    assert "simulated" in window.windowTitle()

    user.pick(page.plots.band, "Kline–McClintock band")
    assert page.plots.plot("flux").legend.title == "Heat flux, K–M"
    assert readouts.peak.note.text().startswith(f"± {rows.heater.km[rows.heater.value.argmax()] / 1e4:.2f}")


def test_a_replay_equals_its_live_run(user):
    live = user.window.page("Run")
    page = user.visit("Runs")
    user.wait(lambda: page.list.table.rowCount())
    page.list.table.selectRow(0)
    user.wait(lambda: page.notice.text.startswith("Passed"))
    then, now = live.plots.runs[0], page.plots.runs[0]
    for kind in ("samples", "fluxes"):
        first, second = getattr(then, kind), getattr(now, kind)
        assert first.names == second.names
        assert len(first) == len(second) == 960
    for name in then.samples.names:
        np.testing.assert_allclose(then.samples.between(name), now.samples.between(name), rtol=1e-6, atol=1e-6)
    # Live, the contact was the stated one. The replay has fitted it, which the slug's flux knows nothing of.
    for name, most in (("slug", 1e-6), ("heater", 0.01), ("centre", 0.1)):
        np.testing.assert_allclose(then.fluxes.between(name), now.fluxes.between(name), atol=most, err_msg=name)
    for name in ("slug_flux", "heater", "power", "time"):
        assert getattr(live.plots.readouts, name).value.text() == getattr(page.plots.readouts, name).value.text()
    assert page.notice.text.splitlines()[0] == live.notice.text.splitlines()[0]


def test_the_face_is_mapped_at_the_cursor_with_the_gauges_outline(user, rows):
    plots = user.window.page("Run").plots
    plots.tabs.setCurrentIndex(list(TABS).index("Face"))
    for moment in (15.0, 25.0):
        plots.view.point(moment)
        face = plots.face_map.shown
        assert face.time == pytest.approx(moment, abs=0.06)
        assert face.flux[40, 40] == pytest.approx(np.interp(face.time, rows.time, rows.centre.value), rel=0.02)
    assert plots.face_map.gauge.rect().width() == pytest.approx(5)
    assert plots.face_map.title.text().startswith("SIMULATED")
