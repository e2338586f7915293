"""The menu bar."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QUrl
from PySide6.QtGui import QAction, QActionGroup, QDesktopServices, QKeySequence
from PySide6.QtWidgets import QMenu

from gui.dialogs import RECORDS, TOML, choose_file, choose_folder
from gui.log import log_path
from gui.places import remembered

if TYPE_CHECKING:
    from gui.window import Window

THEMES = {"Theme of the system": "system", "Light theme": "light", "Dark theme": "dark"}


def add_menus(window: "Window") -> None:
    session, bar = window.session, window.menuBar()
    files = bar.addMenu("&File")
    _add(
        files,
        "&Open a record…",
        lambda: choose_file(window, "Open a record", session.folder, RECORDS, window.open),
        "Ctrl+O",
    )
    _add(files, "Open a &rig…", lambda: choose_file(window, "Open a rig", session.folder, TOML, window.open_rig))
    _add(files, "Use the &simulated rig", lambda: window.open_rig(None))
    _add(
        files,
        "Choose the &folder of runs…",
        lambda: choose_folder(window, "The folder of runs", session.folder, session.use_folder),
    )
    files.addSeparator()
    _add(files, "&Quit", window.close, "Ctrl+Q")
    view = bar.addMenu("&View")
    for number, name in enumerate(window.rail, 1):
        _add(view, name, partial(window.visit, name), f"Ctrl+{number}")
    view.addSeparator()
    group = QActionGroup(view)
    for text, name in THEMES.items():
        action = group.addAction(_add(view, text, partial(_choose_theme, window, name)))
        action.setCheckable(True)
        action.setChecked(name == remembered().value("theme", "system"))
    about = bar.addMenu("&Help")
    _add(about, "Show the &log", lambda: _show_log(window))
    _add(about, "&Version", lambda: _show_version(window))


def _add(menu: QMenu, text: str, chosen: Callable[[], object], keys: str = "") -> QAction:
    action = menu.addAction(text)
    action.setShortcut(QKeySequence(keys))
    action.triggered.connect(lambda: chosen())
    return action


def _choose_theme(window: "Window", name: str) -> None:
    remembered().setValue("theme", name)
    window.follow_theme()
    if window.session.activity:
        window.session.said.emit("good", "The theme will change once the rig is free.")


def _show_log(window: "Window") -> None:
    window.session.said.emit("info", f"The log is {log_path()}")
    QDesktopServices.openUrl(QUrl.fromLocalFile(log_path()))


def _show_version(window: "Window") -> None:
    from heater_rig.version import __version__

    window.session.said.emit("info", f"This is heater-rig {__version__}.")
