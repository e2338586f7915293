import json
import os
import subprocess
import sys
import threading

import pytest
from PySide6.QtWidgets import QLabel, QMenu, QMessageBox

from gui import qt_libraries
from gui.look.theme import DARK, LIGHT, look
from gui.state.log import log_path, start_log
from gui.window import PAGES
from heater_rig.runfile import Event
from heater_rig.settings.rig import rig_template


@pytest.fixture
def window(user):
    """On a page that predicts nothing."""
    return user.launch_at("Runs").window()


def real_rig(folder):
    """No test connects to it."""
    text = rig_template().replace('resource = "simulated"', 'resource = "TCPIP0::127.0.0.1::1::SOCKET"')
    path = folder / "bench.toml"
    text = text.replace('driver = "simulated"', 'driver = "nidaqmx"').replace("Simulated bench", "<i>Bay 2</i>")
    path.write_text(text, encoding="utf-8")
    return path


def test_start_runs_a_profile_on_the_simulated_rig_even_if_a_real_one_was_last_used(user, tmp_path):
    user.launch_at("Runs", real_rig(tmp_path)).window().close()
    page = user.launch(start="slug-single").page("Run")
    user.wait(lambda: page.notice.text.startswith("Passed"))
    assert user.session.rig.simulated
    assert "slug-single" in page.result.path.name


def test_start_never_drives_a_real_rig(user, tmp_path):
    window = user.launch(real_rig(tmp_path), start="slug-single")
    user.wait(window.page("Run").start.isEnabled)
    user.click(window.page("Run").start)
    assert "planned for slug, up to 280 °C" in user.dialog(QMessageBox).text()
    user.answer("Cancel")
    user.visit("Rig")
    assert "simulated rig only" in window.notice.text
    assert not user.session.activity
    assert not window.page("Rig").readings.live.isChecked()
    assert not window.header.simulated.isVisible()
    assert "reference cell" in window.header.calibration.text()


def test_the_rig_the_page_the_size_and_the_theme_are_remembered(user, tmp_path):
    first = user.launch_at("Calibrate a gauge", real_rig(tmp_path)).window()
    user.visit("Runs")
    first.resize(1366, 700)
    view = next(each for each in first.findChildren(QMenu) if each.title() == "&View")
    next(action for action in view.actions() if action.text() == "Dark theme").trigger()
    assert look.theme is DARK
    first.close()
    look.theme = LIGHT
    second = type(first)()
    assert second.height() == 700
    user.windows.append(second)
    second.begin()
    assert (second.header.rig.text(), look.theme) == ("<i>Bay 2</i>", DARK)
    assert second.rail["Runs"].isChecked()


def test_a_faulty_rig_file_is_named_and_the_window_still_opens(user, tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(rig_template().replace("max_voltage_V", "max_voltge_V"), encoding="utf-8")
    window = user.launch(path, start="slug-double")
    user.wait(window.page("Run").start.isEnabled)
    assert "max_voltge_V" in window.notice.text
    assert "Did you mean max_voltage_V" in window.notice.text
    assert not user.session.activity


def test_no_run_starts_while_the_rigs_calibration_cannot_be_read(user, tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(rig_template().replace("# calibration =", "calibration ="), encoding="utf-8")
    page = user.launch(path).page("Run")
    user.wait(lambda: "calibration cannot be used" in page.notice.text)
    assert not page.start.isEnabled()


def test_every_page_fits_a_small_screen_and_reads_no_text_as_markup(user, window):
    for name in PAGES:
        user.visit(name)
        user.rest()
        assert window.minimumSizeHint().width() <= 1366
        assert window.minimumSizeHint().height() <= 700
    labels = window.findChildren(QLabel)
    assert len(labels) > 100
    assert {label.textFormat().name for label in labels} == {"PlainText"}


def test_a_fault_in_the_program_is_told_in_words_and_logged_with_its_traceback(user, window):
    start_log()
    user.session.tasks.start("Dividing", lambda _: 1 / 0, print)
    user.wait(lambda: window.notice.text)
    assert "A fault in this program (ZeroDivisionError" in window.notice.text
    assert "Traceback" not in window.notice.text
    assert "Traceback" in log_path().read_text(encoding="utf-8")


def test_cancel_ends_long_work_and_its_result_never_comes(user, window):
    ended, results = threading.Event(), []

    def work(task):
        try:
            while not ended.wait(0.01):
                task.progress(0.25)
        finally:
            ended.set()

    user.session.tasks.start("Working", work, results.append)
    user.wait(lambda: window.task_bar.bar.value() == 250)
    user.click(window.task_bar.cancel)
    user.wait(ended.is_set)
    user.rest()
    assert not results
    assert not window.task_bar.isVisible()


def test_an_output_that_may_be_on_outlasts_other_messages(user, window):
    user.session.show_event(Event(1.0, "alarm", "by_hand", "Switch it off by hand."))
    user.session.said.emit("good", "Wrote a file.")
    user.session.enter("idle")
    assert (window.alarm.text, window.header.state.text()) == ("Switch it off by hand.", "Danger")
    window.close()
    user.answer("Cancel")
    assert window.isVisible()
    user.session.show_event(Event(2.0, "alarm", "confirmed", "It is off."))
    assert (window.alarm.tone, window.header.state.text()) == ("good", "Idle")


def test_closing_with_unsaved_changes_asks_first(user):
    user.type(user.launch_at("Rig").forms.forms[()].fields["name"].input, "Bay 3")
    window = user.window
    window.close()
    assert "the rig" in user.dialog(QMessageBox).text()
    user.answer("Cancel")
    assert window.isVisible()


def test_a_missing_library_is_answered_with_its_package():
    advice = qt_libraries.remedy("libxcb-cursor.so.0: cannot open shared object file: No such file or directory")
    assert "sudo apt install" in advice
    assert "libxcb-cursor0" in advice
    assert "xcb-util-cursor" in advice


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
def test_without_a_display_it_says_so_instead_of_aborting():
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    done = subprocess.run([sys.executable, "-m", "gui"], env=environment, capture_output=True, text=True)
    assert done.returncode == 2
    assert "no display" in done.stderr


def test_the_window_is_shown_before_the_numerics_are_loaded():
    script = "import sys, gui.window; print([m for m in ('numpy', 'pyqtgraph', 'pydantic') if m in sys.modules])"
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip() == "[]"


def test_help_opens_the_manual_and_writes_the_instruments_report(user, window, tmp_path):
    menu = next(each for each in window.findChildren(QMenu) if each.title() == "&Help")
    manual, report, *_ = menu.actions()
    manual.trigger()
    assert user.opened[-1].read_text(encoding="utf-8").startswith("# heater-rig")
    report.trigger()
    user.name_file(out := tmp_path / "report.json")
    user.wait(lambda: window.notice.text.startswith("Wrote"))
    assert "*IDN?" in json.dumps(json.loads(out.read_text(encoding="utf-8")))
