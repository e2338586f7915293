"""Start the desktop application."""

import argparse
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from gui.qt_libraries import why_qt_cannot_start

if TYPE_CHECKING:
    from gui.window import Window


def parse_arguments(arguments: Sequence[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="heater-rig-gui", description="The heater-rig desktop application.")
    parser.add_argument("file", nargs="?", type=Path, metavar="BENCH or RUN", help="a bench, a rig file or a record")
    parser.add_argument("--start", metavar="PROFILE", help="start this profile at once, on the simulated rig only")
    return parser.parse_args(arguments)


def launch(options: argparse.Namespace) -> "Window":
    """Show the window first, and only then load what its pages need."""
    from PySide6.QtWidgets import QApplication

    from gui.window import Window

    window = Window()
    window.show()
    QApplication.processEvents()
    window.begin(options.file, options.start)
    return window


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse_arguments(arguments)
    if cause := why_qt_cannot_start():
        print(f"heater-rig-gui: {cause}", file=sys.stderr)
        return 2
    from PySide6.QtWidgets import QApplication

    from gui.state.log import catch_uncaught, start_log

    application = QApplication.instance() or QApplication(sys.argv[:1])
    start_log()
    window = launch(options)
    catch_uncaught(window.session.fail)
    if not (options.file or options.start):
        window.welcome()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: window.stop_and_close())
    return application.exec()
