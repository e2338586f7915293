from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PySide6.QtCore import QPoint, QPointF, QSignalBlocker, Qt
from PySide6.QtGui import QImage, QWheelEvent
from PySide6.QtWidgets import QApplication

from gui.look.colours import colour_of
from gui.plots.curve import Curve
from heater_rig.display.overview import Overview


@pytest.fixture
def plots(user):
    page = user.launch_with("gauss:45V,4s,1s")
    user.wait(page.start.isEnabled)
    return page.plots


def pixels(image):
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    return np.array(image.constBits()).reshape(image.height(), image.width(), 4)[..., :3].astype(int)


def painted_near(plot, x, y):
    place = plot.canvas.mapFromScene(plot.canvas.box.mapViewToScene(QPointF(x, y)))
    around = pixels(plot.canvas.grab().toImage())[place.y() - 4 : place.y() + 5, place.x() - 3 : place.x() + 4]
    return (np.abs(around - colour_of("heater").getRgb()[:3]).sum(axis=2) < 130).any()


def test_a_one_sample_spike_is_painted_at_every_zoom(plots):
    time, values, spike = np.arange(4_000_000) / 1e4, np.zeros(4_000_000), 2_345_677
    values[spike] = 50
    plot = plots.plot("temperature")
    plot.draw([Curve.of("Heater", "heater", time, values)], False)
    plots.view.cover(0, 400)
    for width in (400, 130, 17, 3, 0.4, 0.05, 0.003):
        plots.view.zoom_to((time[spike] - 0.4 * width, time[spike] + 0.6 * width))
        assert painted_near(plot, time[spike], 50), width
        assert not painted_near(plot, time[spike] + 0.3 * width, 50), width


def test_a_missing_stretch_is_a_gap_and_not_a_line(plots):
    time, plot = np.arange(100.0), plots.plot("temperature")
    plot.draw([Curve.of("Heater", "heater", time, np.where(abs(time - 50) < 10, np.nan, time))], False)
    plots.view.cover(0, 99)
    assert painted_near(plot, 20, 20)
    assert not painted_near(plot, 50, 50)


def test_a_growing_curve_is_painted_as_a_whole_one_would_be(plots, user, qtbot):
    user.wait(lambda: user.session.status)  # the bench's stages would otherwise appear between the two pictures
    user.rest()
    time, plot, source = np.arange(50_000) / 1e3, plots.plot("temperature"), Overview(["y"])
    values = np.sin(time) * np.exp(-time / 40)
    source.append(time[:6000], {"y": values[:6000]})
    plot.growing = True
    plot.draw([Curve("Heater", "heater", source, "y")], False)
    for start in range(6000, 50_000, 1100):
        QApplication.processEvents()
        source.append(time[start : start + 1100], {"y": values[start : start + 1100]})
        plot.extend()
    qtbot.wait(50)

    def on_screen():
        return pixels(plot.screen().grabWindow(plot.window().winId()).toImage())

    grown = on_screen()
    plot.refresh()
    qtbot.wait(50)
    assert (np.abs(grown - colour_of("heater").getRgb()[:3]).sum(axis=2) < 60).sum() > 1000
    assert (np.abs(grown - on_screen()).sum(axis=2) > 200).sum() < 20


def test_the_wheel_zooms_every_linked_plot_and_a_double_click_shows_it_all(plots, qtbot):
    flux, power = plots.plot("flux").canvas, plots.plot("power").canvas
    whole, middle = power.box.viewRange()[0], QPointF(flux.rect().center())
    none = (Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier, Qt.ScrollPhase.NoScrollPhase, False)
    QApplication.sendEvent(
        flux.viewport(), QWheelEvent(middle, flux.mapToGlobal(middle), QPoint(), QPoint(0, 480), *none)
    )
    assert power.box.viewRange()[0] == pytest.approx(flux.box.viewRange()[0])
    assert np.ptp(power.box.viewRange()[0]) < 0.5 * np.ptp(whole)
    qtbot.mouseDClick(power.viewport(), Qt.MouseButton.LeftButton)
    assert flux.box.viewRange()[0] == pytest.approx(whole)


def test_the_cursor_reads_the_sample_under_it_with_its_band(plots, qtbot):
    time, plot = np.arange(50.0), plots.plot("flux")
    plot.draw([Curve.of("<b>Heater</b>", "heater", time, 2 * time, np.full(50, 0.25))], False)
    plots.view.cover(0, 49)
    qtbot.mouseMove(plot.canvas.viewport(), plot.canvas.mapFromScene(plot.canvas.box.mapViewToScene(QPointF(20.5, 30))))
    qtbot.waitUntil(plot.readout.isVisible)
    assert plot.readout.text().splitlines()[1] == "<b>Heater</b>: 40.00 ± 0.25 W/cm²"


@pytest.mark.parametrize("simulated", [True, False])
def test_exports_hold_the_data_and_say_whether_it_is_simulated(user, plots, tmp_path, simulated):
    time, plot = np.arange(20_000) / 400, plots.plot("flux")
    plot.draw([Curve.of("=SUM(A1) <x>", "heater", time, np.sin(time), np.full(len(time), 0.1))], simulated)
    plots.view.zoom_to((10, 20))
    for suffix in ("csv", "svg", "png"):
        plot.export.write(tmp_path / f"plot.{suffix}")
    user.rest()
    table = pd.read_csv(tmp_path / "plot.csv", comment="#")
    assert list(table) == ["time_s", "sum_a1_x_W_cm2", "sum_a1_x_u95_W_cm2"]
    np.testing.assert_allclose(table["sum_a1_x_W_cm2"], np.sin(time[4000:8001]), atol=1e-9)
    assert ("simulated: yes" in (tmp_path / "plot.csv").read_text(encoding="utf-8")) == simulated
    words = {text.strip() for text in ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()}
    assert {"=SUM(A1) <x>", "Heat flux (W/cm²)", "Time (s)"} <= words
    assert ("SIMULATED" in words) == simulated
    picture = pixels(QImage(str(tmp_path / "plot.png")))
    assert picture.shape[1] == round(85 / 25.4 * 600) - 1
    assert (np.abs(picture - (213, 94, 0)).sum(axis=2) < 10).sum() > 2000


def test_the_pointer_may_move_while_a_tab_is_first_coming_forward(user, recorded):
    window = user.launch_at("Runs").window()
    window.open(recorded / "slug-double.hrun")
    user.rest()
    plots = window.page("Runs").plots
    names = [plots.tabs.tabText(index) for index in range(plots.tabs.count())]
    plots.tabs.setCurrentIndex(names.index("Face"))
    with QSignalBlocker(plots.tabs):  # Qt tells the old tab that the pointer has left before it announces the new one
        plots.tabs.setCurrentIndex(names.index("Budget"))
    plots.view.point(None)
    plots.tabs.currentChanged.emit(names.index("Budget"))
    assert plots.plot("heater budget").curves


def test_curves_in_one_plot_never_share_both_colour_and_dashes(user, recorded, monkeypatch):
    window = user.launch_at("Runs").window()
    monkeypatch.setattr("gui.look.colours.SPARE", [("#2b323b", "#e5eaf0")])  # as after runs with many other channels
    monkeypatch.setattr("gui.look.colours._given", {})
    window.open(recorded / "slug-double.hrun")
    user.rest()
    plots, seen = window.page("Runs").plots, 0
    for band in ("95 % band", "Kline–McClintock band"):
        user.pick(plots.band, band)
        for index in range(plots.tabs.count()):
            plots.tabs.setCurrentIndex(index)
            for plot in plots.plots[plots.tabs.tabText(index)].values():
                seen += len(plot.curves)
                assert len({(colour_of(c.colour).name(), c.dashes) for c in plot.curves}) == len(plot.curves), (
                    plot.y_axis
                )
    assert seen > 60
