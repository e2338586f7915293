"""The main window. Each page is built when it is first shown."""

import sys
from functools import partial
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from typing import Any

from PySide6.QtCore import QByteArray, QSize, Qt, QTimer
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QIcon
from PySide6.QtWidgets import QApplication, QButtonGroup, QDialog, QFrame, QMainWindow, QStackedWidget

from gui.frame.collector import Collector
from gui.frame.header import Header
from gui.frame.menus import Commands, add_menus
from gui.frame.stages import Stages
from gui.frame.stop_key import StopKey
from gui.frame.task_bar import TaskBar
from gui.look.theme import apply_theme
from gui.page import Page
from gui.state.places import remembered
from gui.state.session import Session
from gui.widgets.controls import button
from gui.widgets.dialogs import ask
from gui.widgets.label import Label
from gui.widgets.layout import column, holder, row
from gui.widgets.notice import Notice
from heater_rig.settings.places import RIG_FILE

PAGES = {
    "Run": ("gui.run.page", "RunPage"),
    "Runs": ("gui.runs.page", "RunsPage"),
    "Rig": ("gui.rig.page", "RigPage"),
    "Calibrate": ("gui.calibrate.page", "CalibratePage"),
    "Gauges": ("gui.gauges.page", "GaugesPage"),
    "Calibrate a gauge": ("gui.calibrate.gauge_page", "GaugeCalibrationPage"),
}
FRAME = QSize(16, 44)
"""Room for the title bar and the borders, whose size is not known until the window is shown."""
GOOD_NEWS_MS = 8000
SWITCH_SECONDS = 0.001
"""How long a working thread may keep the interpreter from the GUI thread, each time that asks for it."""


class Window(QMainWindow):
    def __init__(self, seed: int | None = None) -> None:
        """`seed` fixes the simulated rig's noise."""
        super().__init__()
        sys.setswitchinterval(SWITCH_SECONDS)
        self.session = session = Session(self, seed)
        self.follow_theme()
        self._pages: dict[str, Page] = {}
        self._leaving = self._discarding = False
        self.header = Header(session)
        self.task_bar = TaskBar(session.tasks)
        self.alarm = Notice(dismissable=True)
        self.notice = Notice(dismissable=True)
        self._stack = QStackedWidget()
        self.folder_line = Label(look="muted", elide=True)
        self.rail = {name: button(name, partial(self.visit, name)) for name in PAGES}
        rail = QFrame()
        group = QButtonGroup(self)
        rail.setObjectName("rail")
        self.stages = Stages(session, self.go_to)
        rail.setLayout(column(*self.rail.values(), None, self.stages, margin=7, spacing=2))
        for each in self.rail.values():
            each.setCheckable(True)
            each.setMinimumWidth(round(1.15 * each.sizeHint().width()))
            group.addButton(each)
        self.stages.setFixedWidth(max(each.minimumWidth() for each in self.rail.values()))
        self.folder_line.setMinimumHeight(self.task_bar.sizeHint().height())
        foot = row((self.folder_line, 1), self.task_bar)
        body = column(self.alarm, self.notice, (self._stack, 1), foot, spacing=5)
        body.setContentsMargins(10, 10, 10, 3)
        self.setCentralWidget(holder(column(self.header, (row(rail, (body, 1), spacing=0), 1), spacing=0)))
        commands = Commands(open=self.open, open_rig=self.open_rig, visit=self.visit, follow_theme=self.follow_theme)
        add_menus(self, session, list(PAGES), commands)
        self.setWindowTitle("heater-rig")
        self.setWindowIcon(QIcon(str(files("gui") / "look" / "icon.svg")))
        self.setAcceptDrops(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setFocus()
        geometry = remembered().value("geometry")
        if not (isinstance(geometry, QByteArray) and self.restoreGeometry(geometry)):
            self.resize((self.screen().availableSize() - FRAME).boundedTo(QSize(1440, 860)))
        self._stop_key = StopKey(session.stop, self)
        self._collector = Collector(lambda: bool(session.activity), self)
        self._good_news = QTimer(self, singleShot=True, interval=GOOD_NEWS_MS)
        self._good_news.timeout.connect(self.notice.clear)
        session.said.connect(self._say)
        session.alarmed.connect(self._sound)
        session.state_changed.connect(self._state_changed)
        session.files_changed.connect(self._state_changed)
        QApplication.styleHints().colorSchemeChanged.connect(self.follow_theme)
        session.files_changed.connect(self.follow_theme)

    def begin(self, file: Path | None = None, start: str | None = None) -> None:
        """Load the rig and the first page. Without a rig file, it is the last one used; with `start`, the simulated."""
        from heater_rig.settings.rig import load_rig

        is_rig = file is not None and _is_rig(file)
        last = "" if start else str(remembered().value("rig", ""))
        wanted = file if is_rig else Path(last) if last else None
        opened = wanted is not None and self.session.open_rig(wanted)
        if not opened:
            self.session.use_rig(load_rig())
        page = str(remembered().value("page", "Run"))
        self.go_to("Runs" if file and not is_rig else "Run" if start or page not in PAGES else page)
        if file and not is_rig:
            self.open(file)
        if start and not self.session.rig.simulated:
            self.session.refuse("--start is for the simulated rig only. Check the profile, and press Start.")
        if start:
            self.page("Run").propose(start, self.session.rig.simulated and (opened or not wanted))

    def welcome(self) -> None:
        """On the very first start, offer to describe the lab's own heater."""
        if not (remembered().value("welcomed") or remembered().value("rig")):
            from gui.rig.guide import HeaterGuide

            remembered().setValue("welcomed", "yes")
            HeaterGuide(self, self.session.folder.parent, self.open_rig)

    def page(self, name: str) -> Any:
        if name not in self._pages:
            module, kind = PAGES[name]
            self._pages[name] = getattr(import_module(module), kind)(self.session)
            self._stack.addWidget(self._pages[name])
        return self._pages[name]

    def visit(self, name: str) -> None:
        """Loading a page's code can take a second, in which Stop would go unnoticed. So a busy rig has a task do it."""
        if self.session.activity and name not in self._pages:
            module = PAGES[name][0]
            self.session.tasks.start(
                f"Opening {name}", lambda _: import_module(module), lambda _: self.go_to(name), slot=self
            )
        else:
            self.go_to(name)

    def go_to(self, name: str) -> Any:
        self.session.tasks.drop(self)
        self._stack.setCurrentWidget(page := self.page(name))
        self.rail[name].setChecked(True)
        remembered().setValue("page", name)
        return page

    def open(self, path: Path) -> None:
        """Open a bench, a rig file, a folder of runs or a record."""
        if _is_rig(path):
            self.open_rig(path)
        elif path.is_dir():
            self.session.use_folder(path)
            self.go_to("Runs")
        else:
            self.go_to("Runs").open(path)

    def open_rig(self, path: Path | None) -> None:
        if "Rig" in self._pages and self._pages["Rig"].unsaved:
            ask(
                self,
                "The rig has changes that are not saved. Discard them?",
                "Discard",
                lambda: self.page("Rig").replace(path),
            )
        else:
            self.session.open_rig(path)

    def stop_and_close(self) -> None:
        self._leaving = self._discarding = True
        self.session.stop()
        self._state_changed()

    def closeEvent(self, event: QCloseEvent) -> None:
        unsaved = " and ".join(filter(None, (page.unsaved for page in self._pages.values())))
        event.ignore()
        if self.header.in_danger or (self.session.activity and self._leaving):
            ask(
                self,
                "The output is not yet known to be off. Switch the supply off by hand first.",
                "Close anyway",
                self._abandon,
            )
        elif self.session.activity:
            lost = f" Changes to {unsaved} will be lost." if unsaved else ""
            question = f"The rig is busy with {self.session.activity}. Turn the output off and close? Its data is kept."
            ask(self, question + lost, "Stop and close", self.stop_and_close, "Keep going")
        elif unsaved and not self._discarding:
            ask(self, f"Changes to {unsaved} are not saved. Close anyway?", "Discard and close", self.stop_and_close)
        else:
            remembered().setValue("geometry", self.saveGeometry())
            for dialog in self.findChildren(QDialog):
                dialog.close()
            self._stop_key.arm(False)
            self.session.close()
            event.accept()

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        if any(url.isLocalFile() for url in event.mimeData().urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent) -> None:
        paths = [Path(url.toLocalFile()) for url in event.mimeData().urls() if url.isLocalFile()]
        page = self._stack.currentWidget()
        if paths and not (isinstance(page, Page) and page.take(paths)):
            self.open(paths[0])
            if paths[1:]:
                self._say("info", f"Only {paths[0].name} was opened. Drop one file at a time, or their folder.")

    def _abandon(self) -> None:
        self.session.activity = ""
        self.header.in_danger = False
        self._discarding = True
        self.close()

    def follow_theme(self) -> None:
        """Restyling every widget would hold up Stop, so it waits until the rig is free."""
        if not self.session.activity:
            apply_theme(str(remembered().value("theme", "system")))

    def _say(self, tone: str, text: str) -> None:
        self.notice.say(tone, "", [text])
        if tone == "good":
            self._good_news.start()
        else:
            self._good_news.stop()

    def _sound(self, tone: str, text: str) -> None:
        self.alarm.say(tone, text)
        if tone == "error":
            QApplication.beep()
            QApplication.alert(self)

    def _state_changed(self) -> None:
        session = self.session
        self._stop_key.arm(bool(session.activity))
        name = f"{session.rig.name} (simulated)" if session.simulated else session.rig.name
        self.setWindowTitle(f"{name} – heater-rig")
        self.folder_line.setText(f"Folder of runs: {session.folder}")
        if self._leaving and not session.activity:
            self._leaving = False
            QTimer.singleShot(0, self, self.close)


def _is_rig(path: Path) -> bool:
    return path.suffix.lower() == ".toml" or (path / RIG_FILE).is_file()
