import time

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QMessageBox

from gui.plots.result_dialog import ResultDialog
from gui.widgets.dialogs import choose_file
from gui.widgets.text_table import TextTable
from heater_rig.analysis.reduction import reduce
from heater_rig.analysis.validation import validate
from heater_rig.files import open_record
from heater_rig.runfile import open_run
from heater_rig.settings.rig import load_rig, rig_template
from heater_rig.settings.sample import find_sample

LONG_STEP = "step:12V,1s,200s"


def heating(user, page):
    user.wait(lambda: page.plots.runs and "power" in (s := page.plots.runs[0].samples) and s.at("power") > 5)


def last_command(path):
    return open_run(path).commands()[-1][1:]


def test_one_click_gives_a_validated_flux(user, window, shown):
    page = window.page("Run")
    user.click(page.start)
    user.rest()
    record = open_record(page.result.path)
    rows = reduce(record)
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


def test_a_replay_equals_its_live_run(user, window):
    live = user.start()
    user.rest()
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


def test_a_second_simulated_run_starts_from_a_cold_cell(user, window, shown):
    peaks = []
    for _ in range(2):
        page = user.start()
        user.rest()
        assert page.notice.tone == "good"
        peaks.append(shown(page.plots.readouts.peak))
    assert peaks[1] == pytest.approx(peaks[0], rel=0.01)
    assert len(list(user.session.folder.glob("*.hrun"))) == 2


@pytest.mark.parametrize("how", ["button", "escape", "escape in a file chooser", "escape in a modal dialog"])
def test_stop_during_heating_turns_the_output_off(user, qtbot, shown, how):
    window = user.launch(speed=2.0)
    page = user.start(LONG_STEP)
    heating(user, page)
    assert window.header.state.text() == "Heating"
    target = window
    if how == "escape in a modal dialog":
        target = QMessageBox(parent=window)
        target.open()
    elif how != "escape":
        choose_file(window, "Open", user.session.folder, "*", print)
        target = user.dialog(QFileDialog)
        assert not target.isModal()
    user.click(window.header.stop) if how == "button" else qtbot.keyClick(target, Qt.Key.Key_Escape)
    user.rest()
    run = open_run(page.result.path)
    assert (run.outcome, window.header.state.text()) == ("stopped", "Stopped")
    assert last_command(run.path) == ("output", 0)
    assert shown(page.plots.readouts.time) == pytest.approx(run.samples / run.rate, abs=0.1)
    assert shown(page.plots.readouts.time) < 100
    assert page.start.isEnabled()


def test_stop_while_the_rig_connects_keeps_the_output_off(user, window):
    page = user.start()
    user.click(window.header.stop)
    user.rest()
    assert "stopped before it began" in page.notice.text
    assert not list(user.session.folder.glob("*.hrun"))


def test_a_trip_is_shown_with_its_reason(user, window, shown):
    page = window.page("Run")
    user.pick(page.form.fault, "open thermocouple")
    user.start()
    user.rest()
    run = open_run(page.result.path)
    assert (run.outcome, window.header.state.text(), page.notice.tone) == ("tripped", "Tripped", "error")
    assert window.header.reason.text() == run.reason
    assert "heater" in run.reason
    assert page.plots.readouts.heater.value.text() == "—"
    assert shown(page.plots.readouts.power) == pytest.approx(0, abs=0.1)
    assert shown(page.plots.readouts.time) == pytest.approx(22, abs=0.5)


def test_an_engine_that_dies_is_shown_as_a_trip(user, window):
    page = window.page("Run")
    user.pick(page.form.fault, "engine crash")
    user.start()
    user.rest()
    assert window.header.state.text() == "Tripped"
    assert "switched off" in window.header.reason.text()
    assert page.notice.text.startswith("Interrupted")


def test_a_frozen_window_loses_no_sample_and_delays_no_guard(user, tmp_path):
    # Only the tolerance for late data is eased, since other tests may starve the simulator of processor time.
    rig = tmp_path / "rig.toml"
    text = rig_template().replace("cooling_s = 10.0", "cooling_s = 4.0")
    rig.write_text(text, encoding="utf-8")
    window = user.launch(rig, speed=1.0)
    page = window.page("Run")
    page.propose("step:30V,1s,20s", start=False)
    user.type(page.form.rate, "1000")
    user.pick(page.form.fault, "over power")
    user.type(page.form.fault_time, "4.5")
    user.click(page.start)
    user.wait(lambda: user.session.state == "heating")
    thawed = time.monotonic() + 5
    while time.monotonic() < thawed:
        pass
    assert window.header.state.text() == "Heating"  # so no event was handled meanwhile
    (path,) = user.session.folder.glob("*.hrun")
    (trip,) = [event for event in open_run(path).events if event.kind == "trip"]
    assert 4.5 <= trip.time < 5.5
    assert last_command(path) == ("output", 0)
    user.rest()
    record, plotted = open_record(path), page.plots.runs[0].samples
    np.testing.assert_allclose(record["time"], np.arange(len(record)) / 1000, atol=1e-9)
    assert record["time"][-1] > trip.time + 3.9
    np.testing.assert_allclose(plotted.between("heater")[1], record["heater"] - 273.15, atol=1e-4)
    assert window.header.state.text() == "Tripped"


def test_closing_during_a_run_asks_and_then_turns_the_output_off(user):
    window = user.launch(speed=2.0)
    page = user.start(LONG_STEP)
    heating(user, page)
    window.close()
    user.answer("Keep going")
    assert window.isVisible()
    assert not user.session.stopping
    window.close()
    user.answer("Stop and close")
    user.wait(lambda: not window.isVisible())
    (path,) = user.session.folder.glob("*.hrun")
    assert open_run(path).outcome == "stopped"
    assert last_command(path) == ("output", 0)


def test_the_preview_follows_typing_and_refuses_a_profile_past_a_limit(user, window, shown):
    page = window.page("Run")
    user.wait(page.start.isEnabled)
    assert shown(page.plots.readouts.peak) == pytest.approx(20.4, abs=0.3)
    height = page.form.editor.terms[0].fields["Height"]
    user.type(height, "95")
    assert not page.start.isEnabled()
    user.wait(lambda: page.notice.tone == "error")
    assert shown(page.plots.readouts.heater) > 280
    assert "280 °C" in page.notice.text
    assert not page.start.isEnabled()
    user.type(height, "30")
    user.wait(page.start.isEnabled)
    assert shown(page.plots.readouts.heater) < 200
    assert page.form.editor.profile().text == "gauss:30V,15s,4s+gauss:45V,25s,4s"


@pytest.mark.parametrize(
    ("typed", "cause"), [("6,5", "not a number"), ("", "is empty"), ("nan", "not a number"), ("-5", "negative")]
)
def test_a_mistyped_term_is_named_and_cannot_be_started(user, window, typed, cause):
    page = window.page("Run")
    user.type(page.form.editor.terms[0].fields["Height"], typed)
    user.wait(lambda: cause in page.notice.text)
    assert not page.start.isEnabled()
    assert page.plots.readouts.peak.value.text() == "—"


def test_terms_are_added_and_a_table_is_typed(user, window):
    page = window.page("Run")
    editor = page.form.editor
    while editor.terms:
        user.click(editor.terms[0].remove)
    user.pick(editor.quantity, "Power, W")
    for kind in ("Step", "Ramp", "Flat top", "Table"):
        user.menu(editor.add_term, kind)
    editor.terms[-1].points.setPlainText("1 0\n2.5, 10\n\n4;0")
    assert editor.profile().text == "step:50W,3s,8s+ramp:0W,50W,3s,10s+flat:50W,3s,10s,1s+table:1s 0W,2.5s 10W,4s 0W"
    editor.terms[-1].points.setPlainText("1 0\n2,5")
    user.wait(lambda: "Line 2" in page.notice.text)


def test_a_flux_that_cannot_be_met_is_shaded_and_runs_only_as_the_nearest(user, window, shown):
    page = window.page("Run")
    page.propose("flat:25W/cm2,3s,20s,1s", start=False)
    user.wait(lambda: "cannot be met" in page.notice.text)
    flux = page.plots.plot("flux")
    ((start, end),) = flux.strokes.spans
    wanted, nearest = flux.curves
    assert 8 < start < 11
    assert end == pytest.approx(20, abs=0.2)
    assert (wanted.source.at("y", 15), nearest.label) == (pytest.approx(25), "Closest achievable")
    assert nearest.source.at("y", 15) < 3
    assert "temperature limit" in page.notice.text
    assert not page.start.isEnabled()
    user.click(page.form.nearest)
    user.click(page.start)
    user.rest()
    assert page.result.outcome == "completed"
    assert page.plots.runs[0].samples.at("true_flux", 7) == pytest.approx(25, rel=0.02)


def test_a_channel_with_a_gauge_file_gives_a_live_flux_that_its_replay_repeats(user, tmp_path):
    (tmp_path / "plug.toml").write_text(find_sample(load_rig(), "steel-plug").stack, encoding="utf-8")
    rig = tmp_path / "rig.toml"
    rig.write_text(rig_template().replace('role = "sensor"', 'gauge = "plug.toml"\nrole = "sensor"'), encoding="utf-8")
    window = user.launch(rig)
    user.pick(window.page("Run").form.sample, "steel-plug")
    page = user.start("gauss:10W/cm2,12s,4s")
    user.rest()
    (live,) = [curve for curve in page.plots.plot("flux").curves if curve.label == "Sensor gauge"]
    assert np.nanmax(live.source.between("flux")[1]) == pytest.approx(10, rel=0.15)
    window.open(page.result.path)
    user.rest()
    replayed = window.page("Runs").plots.runs[0].gauges["sensor"]
    np.testing.assert_allclose(replayed.between("flux"), live.source.between("flux"), atol=1e-4)


def test_the_envelope_says_how_long_each_flux_can_be_held(user, window):
    window.page("Run").form.show_envelope()
    held = {row[0]: row[1] for row in user.dialog(ResultDialog).findChild(TextTable).rows}
    assert float(held["25"].removesuffix(" s")) == pytest.approx(5.8, abs=0.6)


def test_the_proposed_pulse_is_loaded_for_the_insulated_heater_and_is_within_the_limits(user, window):
    page = window.page("Run")
    page.form.propose_pulse()
    user.wait(lambda: page.form.sample.value == "insulation" and page.start.isEnabled())
    assert page.form.editor.profile().quantity == "current"
    assert 250 < float(page.plots.readouts.heater.value.text()) < 400


def test_a_page_can_be_opened_during_a_run_and_stop_still_works_there(user):
    window = user.launch(speed=2.0)
    page = user.start(LONG_STEP)
    heating(user, page)
    user.click(window.rail["Calibrate"])
    user.wait(lambda: not page.isVisible())
    assert not window.page("Calibrate").new.isEnabled()
    user.click(window.header.stop)
    user.rest()
    assert page.result.outcome == "stopped"


def test_a_level_is_set_by_hand_and_changed_while_it_runs(user):
    page = user.launch(speed=4.0).page("Run")
    user.click(page.form.by_hand)
    user.type(page.form.manual.limit, "10")
    user.wait(page.start.isEnabled)
    user.click(page.start)
    user.wait(lambda: user.session.state == "heating")
    user.type(page.level.field, "15")
    user.click(page.level.set)
    user.rest()
    record = open_record(page.result.path)
    assert (page.result.outcome, page.level.isVisible()) == ("completed", False)
    assert record["voltage"][(record["time"] > 10) & (record["time"] < 11)] == pytest.approx(15, abs=0.1)
