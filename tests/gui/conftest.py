"""Offscreen Qt, settings in a temporary folder, and a user's hands."""

import gc
import math
import os
import sys
from contextlib import contextmanager
from pathlib import Path

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import pytest
from PySide6.QtCore import QEvent, QMimeData, QPointF, Qt, QUrl
from PySide6.QtGui import QDesktopServices, QDropEvent
from PySide6.QtWidgets import QApplication, QDialog, QFileDialog, QLineEdit, QMessageBox, QTreeView
from pytestqt.qtbot import QtBot

from gui.state.places import remembered
from gui.window import Window
from heater_rig import list_runs
from heater_rig.control.bench import Bench
from heater_rig.planning.plan import plan_run
from heater_rig.settings.rig import load_rig

PATIENCE_MS = 240_000
FRAME_MS = 200
"""Nobody watches, and painting a live run more often takes the processor from the run."""


class User:
    def __init__(self, qtbot):
        self.qtbot, self.windows = qtbot, []

    def launch(self, file=None, start=None, speed=math.inf):
        self.window = window = Window(seed=1)
        self.windows.append(window)
        self.session = window.session
        self.session.speed = speed
        window.resize(1366, 740)
        window.show()
        window.begin(file, start)
        return window

    def launch_at(self, page, file=None, speed=math.inf):
        """Start on this page, as after leaving the window there. No other page is built."""
        remembered().setValue("page", page)
        return self.launch(file, speed=speed).page(page)

    def launch_with(self, profile, file=None, speed=math.inf):
        """Start on the Run page, as after a run of this profile. No other is predicted first."""
        remembered().setValue("profile", profile)
        remembered().setValue("profile_of", str(file.resolve()) if file else "")
        page = self.launch_at("Run", file, speed)
        assert page.form.editor.profile().text == profile
        return page

    def wait(self, reached):
        self.qtbot.waitUntil(lambda: bool(reached()), timeout=PATIENCE_MS)

    def rest(self):
        """Until the rig and every task are done."""
        self.wait(lambda: not self.session.activity and not self.session.tasks.running)

    def click(self, button):
        self.wait(button.isEnabled)
        assert button.isVisible()
        self.qtbot.mouseClick(button, Qt.MouseButton.LeftButton, pos=button.rect().topLeft() + QPointF(8, 8).toPoint())

    def visit(self, name):
        self.click(self.window.rail[name])
        return self.window.page(name)

    def type(self, field, text):
        field.selectAll()
        self.qtbot.keyClick(field, Qt.Key.Key_Delete)
        self.qtbot.keyClicks(field, text)

    def pick(self, choice, text):
        assert choice.isEnabled()
        assert choice.findText(text) >= 0
        choice.setCurrentIndex(choice.findText(text))
        choice.activated.emit(choice.currentIndex())

    def tick(self, table, row, ticked):
        table.cell(row, 0).setCheckState(Qt.CheckState.Checked if ticked else Qt.CheckState.Unchecked)

    def menu(self, button, text):
        next(action for action in button.menu().actions() if action.text().startswith(text)).trigger()

    def dialog(self, kind=QDialog):
        def found():
            return [dialog for dialog in self.window.findChildren(kind) if dialog.isVisible()]

        self.wait(found)
        return found()[-1]

    def answer(self, text):
        self.click(next(each for each in self.dialog(QMessageBox).buttons() if each.text() == text))

    def name_file(self, path):
        dialog = self.dialog(QFileDialog)
        dialog.findChild(QTreeView).clearSelection()
        dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
        dialog.accept()

    def drop(self, *paths):
        data = QMimeData()
        data.setUrls([QUrl.fromLocalFile(path) for path in paths])
        left, plain = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier
        self.window.dropEvent(QDropEvent(QPointF(400, 300), Qt.DropAction.CopyAction, data, left, plain))

    def start(self, profile=None):
        page = self.visit("Run")
        if profile:
            page.propose(profile, start=False)
        self.click(page.start)
        return page

    def leave(self):
        for window in self.windows:
            window.stop_and_close()
            self.wait(lambda window=window: not window.isVisible())
            window.deleteLater()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


def number(label):
    return float(label.text().replace("−", "-"))


@pytest.fixture
def shown():
    """The number that a readout shows."""
    return lambda readout: number(readout.value)


@contextmanager
def seated(qtbot, home):
    hands, interval = User(qtbot), sys.getswitchinterval()
    hands.opened = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEATER_RIG_HOME", str(home))
        patch.setattr(QDesktopServices, "openUrl", lambda url: hands.opened.append(Path(url.toLocalFile())))
        patch.setattr("gui.plots.run_plots.FRAME_MS", FRAME_MS)
        yield hands
        hands.leave()
    gc.collect()
    gc.freeze()  # what is left are modules, which the next collection need not go through again
    gc.enable()
    sys.setswitchinterval(interval)


@pytest.fixture
def user(qtbot, tmp_path):
    with seated(qtbot, tmp_path / "home") as hands:
        yield hands


@pytest.fixture(scope="module")
def shared_user(qapp, request, tmp_path_factory):
    """For a module whose tests all look at one window."""
    with seated(QtBot(request), tmp_path_factory.mktemp("home")) as hands:
        yield hands


@pytest.fixture
def window(user):
    return user.launch()


@pytest.fixture(scope="session")
def recorded(tmp_path_factory):
    """A folder with two slug runs on the simulated rig."""
    folder, rig = tmp_path_factory.mktemp("recorded"), load_rig()
    with Bench(rig, speed=math.inf, seed=2) as bench:
        for name, notes in (("slug-double", "<b>fresh paste</b>"), ("slug-single", "second try")):
            bench.wait(20_000)
            bench.run(plan_run(name, rig), folder / f"{name}.hrun", notes=notes)
    return folder


@pytest.fixture(scope="session")
def listed_home(recorded, tmp_path_factory):
    """The own folder of a user who has listed `recorded` before, so that its peaks are known."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HEATER_RIG_HOME", str(home := tmp_path_factory.mktemp("home")))
        list_runs(recorded)
    return home
