"""The menu bar."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices, QKeySequence
from PySide6.QtWidgets import QMainWindow, QMenu

from gui.state.log import log_path
from gui.state.places import recent_benches, remembered
from gui.state.session import Session
from gui.widgets.dialogs import RECORDS, TOML, choose_file, choose_folder, choose_output
from heater_rig.settings.places import RIG_FILE
from heater_rig.version import __version__

THEMES = {"Theme of the system": "system", "Light theme": "light", "Dark theme": "dark"}


@dataclass(frozen=True)
class Commands:
    """What the menus ask of the window."""

    open: Callable[[Path], None]
    open_rig: Callable[[Path | None], None]
    visit: Callable[[str], None]
    follow_theme: Callable[[], None]


def add_menus(window: QMainWindow, session: Session, pages: Sequence[str], commands: Commands) -> None:
    def open_file(title: str, kinds: str, then: Callable[[Path], None]) -> Callable[[], None]:
        return lambda: choose_file(window, title, session.folder, kinds, then)

    def open_folder(title: str, then: Callable[[Path], None]) -> Callable[[], None]:
        return lambda: choose_folder(window, title, session.folder, then)

    bar = window.menuBar()
    files = bar.addMenu("&File")
    _add(files, "&Open a record…", open_file("Open a record", RECORDS, commands.open), "Ctrl+O")
    _add(files, "Open a &bench…", open_folder("A bench's folder", commands.open_rig))
    recent = files.addMenu("R&ecent benches")
    recent.aboutToShow.connect(lambda: _list_recent(recent, commands))
    _add(files, "Open a &rig file…", open_file("Open a rig", TOML, commands.open_rig))
    _add(files, "Use the &simulated rig", lambda: commands.open_rig(None))
    _add(files, "Choose the &folder of runs…", open_folder("The folder of runs", session.use_folder))
    files.addSeparator()
    _add(files, "Record &without a heater…", lambda: _record(window))
    files.addSeparator()
    _add(files, "&Quit", window.close, "Ctrl+Q")
    view = bar.addMenu("&View")
    for number, name in enumerate(pages, 1):
        _add(view, name, partial(commands.visit, name), f"Ctrl+{number}")
    view.addSeparator()
    group = QActionGroup(view)
    for text, name in THEMES.items():
        action = group.addAction(_add(view, text, partial(_choose_theme, session, commands, name)))
        action.setCheckable(True)
        action.setChecked(name == remembered().value("theme", "system"))
    about = bar.addMenu("&Help")
    _add(about, "&Manual", lambda: _show_manual(session), "F1")
    _add(about, "&Try the instruments, and write a report…", lambda: _report_instruments(window, session))
    _add(about, "Show the &log", lambda: _show_log(session))
    _add(about, "&Version", lambda: session.said.emit("info", f"This is heater-rig {__version__}."))


def _add(menu: QMenu, text: str, chosen: Callable[[], object], keys: str = "") -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(keys))
    action.triggered.connect(lambda: chosen())
    return action


def _list_recent(menu: QMenu, commands: Commands) -> None:
    menu.clear()
    for path in recent_benches():
        name = str(path.parent if path.name == RIG_FILE else path)
        _add(menu, name.replace("&", "&&"), partial(commands.open_rig, path))


def _record(window: QMainWindow) -> None:
    from gui.run.record_dialog import RecordDialog

    RecordDialog(window)


def _choose_theme(session: Session, commands: Commands, name: str) -> None:
    remembered().setValue("theme", name)
    commands.follow_theme()
    if session.activity:
        session.said.emit("good", "The theme will change once the rig is free.")


def _show_manual(session: Session) -> None:
    """The installer puts the manual beside its Python, as pages. A clone has it as text."""
    places = (Path(sys.prefix).parent / "manual" / "README.html", Path(__file__).parents[2] / "README.md")
    if page := next(filter(Path.is_file, places), None):
        QDesktopServices.openUrl(QUrl.fromLocalFile(page))
    else:
        session.refuse("The manual is not installed here. It is README.md and the folder docs in the source.")


def _report_instruments(window: QMainWindow, session: Session) -> None:
    def chosen(out: Path, force: bool) -> None:
        from heater_rig.control.instrument_report import InstrumentReport, report_instruments

        def told(report: InstrumentReport) -> None:
            session.said.emit("warning" if report.problems else "good", " ".join([f"Wrote {out}.", *report.problems]))

        work = partial(report_instruments, out, session.rig, force=force)
        session.operate("trying the instruments", lambda _: work(), told, session.refuse, connect=False)

    choose_output(window, "The instruments' report", session.folder / "instruments", {"JSON": ".json"}, chosen)


def _show_log(session: Session) -> None:
    session.said.emit("info", f"The log is {log_path()}")
    QDesktopServices.openUrl(QUrl.fromLocalFile(log_path()))
