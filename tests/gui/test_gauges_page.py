import numpy as np
import pandas as pd
import pytest

from gui.runs.import_dialog import ImportDialog
from gui.widgets.dialogs import EntriesDialog
from heater_rig.gauges import load_gauge
from tests.heater_rig.gauges.test_camera import SKIN, spot

TIME = np.arange(600) * 0.01


def write(path, time, kelvin, heading="time_s,sensor_K"):
    np.savetxt(path, np.column_stack([time, kelvin]), delimiter=",", header=heading, comments="")
    return path


@pytest.fixture
def page(user):
    return user.launch_at("Gauges")


@pytest.fixture
def film(tmp_path):
    """A film on Macor under a flux that rises to 1 W/cm², by the exact solution."""
    effusivity, slope = np.sqrt(2520 * 790 * 1.46), 1e4 / TIME[-1]
    return write(tmp_path / "film.csv", TIME, 295 + 4 * slope * TIME**1.5 / (3 * np.sqrt(np.pi) * effusivity))


def peaks(page):
    return {row[0]: float(row[1].split()[0]) for row in page.comparison.table.rows if row[1] not in ("", "…")}


def test_methods_are_compared_and_follow_the_stack(user, page, film, tmp_path):
    user.menu(page.stack.examples, "Thin film")
    user.drop(film)
    user.wait(lambda: peaks(page))
    assert "example" in page.notice.text
    user.tick(page.comparison.table, [row[0] for row in page.comparison.table.rows].index("cook-felderman"), True)
    user.wait(lambda: len(peaks(page)) == 2)
    assert peaks(page) == pytest.approx({"exact": 1.0, "cook-felderman": 1.0}, abs=0.01)

    user.type(page.stack.layers.form.fields["conductivity_W_mK"].input, "5.84")
    user.wait(lambda: peaks(page).get("cook-felderman", 0) > 1.5)
    assert peaks(page) == pytest.approx({"exact": 2.0, "cook-felderman": 2.0}, abs=0.02)
    page.comparison.write(tmp_path / "flux.csv")
    user.rest()
    assert pd.read_csv(tmp_path / "flux.csv", comment="#")["exact_flux_W_m2"].max() == pytest.approx(2e4, rel=0.01)
    user.click(page.stack.save)
    user.name_file(tmp_path / "film.toml")
    assert load_gauge(tmp_path / "film.toml").layers[0].conductivity == (5.84,)


def test_a_wrong_stack_is_marked_and_leaves_no_flux_on_show(user, page, film):
    user.menu(page.stack.examples, "Thin film")
    user.drop(film)
    user.wait(lambda: peaks(page))
    field = page.stack.layers.form.fields["thickness_m"]
    user.type(field.input, "3")
    assert "too thick" in field.problem.text()
    user.wait(lambda: not page.comparison.flux.curves)
    assert not page.stack.save.isEnabled()


def test_a_temperature_without_a_unit_is_asked_about_and_never_guessed(user, page, tmp_path):
    user.drop(write(tmp_path / "bare.csv", TIME, 22 + TIME, "time_s,sensor"))
    dialog = user.dialog(ImportDialog)
    user.rest()
    assert "no unit" in dialog.notice.text
    assert page.record is None
    user.pick(dialog.grid.roles[1], "sensor")
    user.rest()
    user.pick(dialog.grid.units[1], "degC")
    user.click(dialog.proceed)
    user.wait(lambda: page.record)
    assert page.record["sensor"][0] == pytest.approx(295.15)


def test_the_phase_plane_shows_the_family_of_gamma_around_the_chosen_one(user, page, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, TIME.size)
    user.drop(write(tmp_path / "slug.csv", TIME, 295 + 20 * np.clip(TIME - 1, 0, 3) + noise))
    user.wait(lambda: page.record)
    plane = page.phase_plane
    page.tabs.setCurrentWidget(plane)
    user.wait(lambda: plane.family)
    assert [float(row[0]) for row in plane.table.rows] == pytest.approx(0.03 * np.arange(1, 10))
    assert f"γ = {plane.family.gammas[plane.family.chosen]:.3g} s" in [orbit.label for orbit in plane.plane.curves]
    stored = 8933 * 385 * 0.003 * 20 / 1e4
    assert stored < np.median(plane.plane.curves[-1].x[150:350]) < 2.5 * stored


def test_a_thin_wall_gives_its_coefficient_and_the_gas_temperature(user, page, tmp_path):
    time = np.arange(0, 90, 0.5)
    user.drop(write(tmp_path / "wall.csv", time, 293.15 + 300 * -np.expm1(-100 * time / 6000)))
    user.wait(lambda: page.record)
    page.tabs.setCurrentWidget(wall := page.thin_wall)
    user.type(wall.capacity, "6000")
    user.click(wall.estimate)
    user.wait(lambda: wall.notice.text.startswith("h ="))
    assert float(wall.notice.text.split()[2]) == pytest.approx(100, abs=0.01)
    assert float(wall.notice.text.split("gas is at ")[1].split()[0]) == pytest.approx(320, abs=0.05)


def test_a_film_in_volts_gives_its_flux_and_h_by_the_sensor_in_the_editor(user, page, tmp_path):
    rise = 2e4 * np.sqrt(np.maximum(TIME - 1, 0) / np.pi / (2520 * 790 * 1.46))
    user.menu(page.stack.examples, "Film on Macor, in volts")
    user.type(page.stack.sensor.fields["gain"].input, "100")
    user.drop(write(tmp_path / "volts.csv", TIME, 85 * 0.0021 * rise, "time_s,signal_V"))
    user.wait(lambda: page.comparison.results)
    assert page.comparison.results["exact"].flux[400] == pytest.approx(1e4, rel=0.002)
    page.tabs.setCurrentWidget(page.convection)
    user.type(page.convection.fields.gas, "520")
    assert page.convection.h.curves[0].source.at("y", 4.0) == pytest.approx(1e4 / (500 - rise[400]), rel=0.002)

    (tmp_path / "model.csv").write_text("column,position_mm,ohm\nsignal,12,42.5\n")
    page.kinds.setCurrentWidget(panel := page.shot)
    panel.record.use(tmp_path / "volts.csv")
    panel.gauges.use(tmp_path / "model.csv")
    user.type(panel.times, "2,5")
    user.click(panel.reduce)
    user.wait(lambda: panel.shot)
    assert panel.table.rows[0][:3] == ["signal", "12", "2.00 ± 0.11"]
    user.menu(panel.export, "The means")
    user.name_file(tmp_path / "volts.csv")
    assert "one of the inputs" in user.window.notice.text


def test_a_ready_made_thermopile_takes_its_data_sheet_and_gives_a_figure_in_kilowatts(user, page, tmp_path):
    user.menu(page.stack.ready, "Schmidt-Boelter")
    user.type(page.stack.sensor.fields["sensitivity_V_m2_W"].input, "2e-7")
    millivolts = 10 * -np.expm1(-np.maximum(TIME - 1, 0) / 0.25)
    user.drop(write(tmp_path / "log.csv", TIME, millivolts, "time_s,gauge_mV"))
    user.wait(lambda: page.comparison.results)
    plot = page.comparison.flux
    assert [curve.source.at("y", 4.0) for curve in plot.curves] == pytest.approx([4.75, 5], rel=1e-3)
    user.menu(plot.export.button, "Figure's labels")
    dialog = user.dialog(EntriesDialog)
    user.type(dialog.fields["Unit of flux"], "kW/m2")
    user.click(dialog.go)
    plot.export.write(tmp_path / "q.csv")
    user.rest()
    assert pd.read_csv(tmp_path / "q.csv", comment="#").incident_kW_m2.iloc[400] == pytest.approx(50, rel=1e-3)


def test_a_samples_properties_are_fitted_and_put_in_its_gauge(user, page, tmp_path):
    rise = 4 * 2e3 * np.maximum(TIME - 1, 0) ** 1.5 / (3 * np.sqrt(np.pi) * 2000)
    columns = np.column_stack([295 + rise, 2e3 * np.maximum(TIME - 1, 0)])
    user.menu(page.stack.ready, "Thin film")
    user.drop(write(tmp_path / "known.csv", TIME, columns, "time_s,sensor_K,flux_W_m2"))
    user.wait(lambda: page.record)
    page.tabs.setCurrentWidget(panel := page.properties)
    user.click(panel.fit)
    user.wait(lambda: panel.found)
    assert [row[0] for row in panel.table.rows if row[3] == "the record"] == ["effusivity"]
    user.click(panel.use)
    assert page.stack.gauge().layers[0].effusivity_at(295) == pytest.approx(2000, rel=0.002)


def test_a_film_is_shown_as_a_map_in_time_with_a_pixels_history(user, page, tmp_path):
    time, truth, rise = spot()
    np.savez(tmp_path / "ir.npz", T_K=295 + rise, time_s=time)
    SKIN.save(tmp_path / "skin.toml")
    user.drop(tmp_path / "skin.toml")
    page.kinds.setCurrentWidget(panel := page.camera)
    panel.frames.use(tmp_path / "ir.npz")
    user.type(panel.pixel, "0.5mm")
    user.click(panel.reduce)
    user.name_file(tmp_path / "flux.h5")
    user.wait(lambda: panel.map.history.curves)
    assert panel.map.history.curves[0].source.at("y", 2.2) == pytest.approx(10, rel=0.02)
    panel.map.slider.setValue(36)
    assert panel.map.moment.text() == "1.8 s"
    assert panel.map.image.image[20, 24] == pytest.approx(truth[36, 20, 24] / 1e4, rel=0.02)
