import time

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QLabel, QMessageBox

from gui.plots.result_dialog import ResultDialog
from gui.widgets.dialogs import choose_file
from gui.widgets.text_table import TextTable
from heater_rig.files import open_record
from heater_rig.runfile import open_run
from heater_rig.settings.rig import load_rig, rig_template
from heater_rig.settings.sample import find_sample

LONG_STEP = "step:12V,1s,200s"
SHORT = "gauss:45V,4s,1s"


def stage_fault(user, page, name, seconds):
    assert "Fault" in [label.text() for label in page.form.findChildren(QLabel)]
    user.pick(page.form.fault, name)
    user.type(page.form.fault_time, seconds)


def heating(user, page):
    user.wait(lambda: user.session.state == "heating")
    user.wait(lambda: page.plots.runs and "power" in (s := page.plots.runs[0].samples) and s.at("power") > 5)


def last_command(path):
    return open_run(path).commands()[-1][1:]


def test_a_second_simulated_run_starts_from_a_cold_cell(user, shown):
    page = user.launch_with(SHORT)
    peaks = []
    for _ in range(2):
        user.click(page.start)
        user.rest()
        assert page.notice.tone == "good"
        peaks.append(shown(page.plots.readouts.peak))
    assert peaks[1] == pytest.approx(peaks[0], rel=0.01)
    first, second = (open_record(path)["heater"] for path in sorted(user.session.folder.glob("*.hrun")))
    assert abs(second[:20].mean() - first[:20].mean()) < 0.1 * (first[-1] - first[0])


def test_stop_during_heating_turns_the_output_off_by_the_button_and_by_escape_in_any_dialog(user, qtbot, shown):
    page = user.launch_with(LONG_STEP, speed=2.0)
    window = user.window
    for how in ("button", "escape", "escape in a file chooser", "escape in a modal dialog"):
        user.click(page.start)
        heating(user, page)
        assert window.header.state.text() == "Heating", how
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
        assert (run.outcome, window.header.state.text()) == ("stopped", "Stopped"), how
        assert last_command(run.path) == ("output", 0), how
        assert shown(page.plots.readouts.time) == pytest.approx(run.samples / run.rate, abs=0.1), how
        assert shown(page.plots.readouts.time) < 100, how
        assert page.start.isEnabled(), how


def test_stop_while_the_rig_connects_keeps_the_output_off(user):
    page = user.launch_with(SHORT)
    user.click(page.start)
    user.click(user.window.header.stop)
    user.rest()
    assert "stopped before it began" in page.notice.text
    assert not list(user.session.folder.glob("*.hrun"))


def test_a_trip_is_shown_with_its_reason(user, shown):
    page = user.launch_with(SHORT)
    header = user.window.header
    stage_fault(user, page, "open thermocouple", "3")
    user.click(page.start)
    user.rest()
    run = open_run(page.result.path)
    assert (run.outcome, header.state.text(), page.notice.tone) == ("tripped", "Tripped", "error")
    assert header.reason.text() == run.reason
    assert "heater" in run.reason
    assert page.plots.readouts.heater.value.text() == "—"
    assert shown(page.plots.readouts.power) == pytest.approx(0, abs=0.1)
    assert shown(page.plots.readouts.time) == pytest.approx(13, abs=0.5)


def test_an_engine_that_dies_is_shown_as_a_trip(user):
    page = user.launch_with(SHORT)
    stage_fault(user, page, "engine crash", "3")
    user.click(page.start)
    user.rest()
    assert user.window.header.state.text() == "Tripped"
    assert "switched off" in user.window.header.reason.text()
    assert page.notice.text.startswith("Interrupted")


def test_a_frozen_window_loses_no_sample_and_delays_no_guard(user, tmp_path):
    # Only the tolerance for late data is eased, since other tests may starve the simulator of processor time.
    rig = tmp_path / "rig.toml"
    text = rig_template().replace("cooling_s = 10.0", "cooling_s = 4.0")
    rig.write_text(text, encoding="utf-8")
    page = user.launch_with("step:30V,1s,20s", rig, speed=1.0)
    window = user.window
    user.type(page.form.rate, "1000")
    stage_fault(user, page, "over power", "4.5")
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
    page = user.launch_with(LONG_STEP, speed=2.0)
    window = user.window
    user.click(page.start)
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


def test_a_mistyped_term_is_named_and_cannot_be_started(user):
    page = user.launch_with(SHORT)
    for typed, cause in (
        ("6,5", "6,5, which is not a number"),
        ("", "is empty"),
        ("nan", "not a number"),
        ("-5", "negative"),
    ):
        user.type(page.form.editor.terms[0].fields["Height"], typed)
        user.wait(lambda cause=cause: cause in page.notice.text)
        assert not page.start.isEnabled()
        assert page.plots.readouts.peak.value.text() == "—"


def test_terms_are_added_and_a_table_is_typed(user):
    page = user.launch_with(SHORT)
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


def test_a_flux_that_cannot_be_met_is_shaded_and_runs_only_as_the_nearest(user):
    page = user.launch_with("flat:25W/cm2,3s,20s,1s")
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
    page = user.launch_with("gauss:10W/cm2,7s,2s", rig)
    window = user.window
    user.pick(page.form.sample, "steel-plug")
    user.type(page.form.duration, "14")
    user.click(page.start)
    user.rest()
    (live,) = [curve for curve in page.plots.plot("flux").curves if curve.label == "Sensor gauge"]
    assert np.nanmax(live.source.between("flux")[1]) == pytest.approx(10, rel=0.15)
    window.open(page.result.path)
    user.rest()
    replayed = window.page("Runs").plots.runs[0].gauges["sensor"]
    np.testing.assert_allclose(replayed.between("flux"), live.source.between("flux"), atol=1e-4)


def test_the_envelope_says_how_long_each_flux_can_be_held(user):
    user.launch_with(SHORT).form.show_envelope()
    held = {row[0]: row[1] for row in user.dialog(ResultDialog).findChild(TextTable).rows}
    assert float(held["25"].removesuffix(" s")) == pytest.approx(5.8, abs=0.6)


def test_the_proposed_pulse_is_loaded_for_the_insulated_heater_and_is_within_the_limits(user):
    page = user.launch_with(SHORT)
    page.form.propose_pulse()
    user.wait(lambda: page.form.sample.value == "insulation" and page.start.isEnabled())
    assert page.form.editor.profile().quantity == "current"
    assert 250 < float(page.plots.readouts.heater.value.text()) < 400


def test_a_page_can_be_opened_during_a_run_and_stop_still_works_there(user):
    page = user.launch_with(LONG_STEP, speed=2.0)
    window = user.window
    user.click(page.start)
    heating(user, page)
    user.click(window.rail["Calibrate"])
    user.wait(lambda: not page.isVisible())
    assert not window.page("Calibrate").new.isEnabled()
    user.click(window.header.stop)
    user.rest()
    assert page.result.outcome == "stopped"


def test_a_level_is_set_by_hand_and_changed_while_it_runs(user):
    page = user.launch_with(SHORT, speed=4.0)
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
