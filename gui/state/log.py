"""Errors in plain words, with the log file behind them."""

import logging
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from heater_rig.settings.places import own_folder

log = logging.getLogger("heater_rig.gui")
log.addHandler(logging.NullHandler())


def log_path() -> Path:
    return own_folder() / "window.log"


def start_log() -> None:
    for handler in log.handlers[1:]:
        log.removeHandler(handler)
        handler.close()
    with suppress(OSError):  # a read-only home must not keep the window shut
        own_folder().mkdir(parents=True, exist_ok=True)
        handler = RotatingFileHandler(log_path(), maxBytes=2_000_000, backupCount=2, encoding="utf-8")
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s"))
        log.addHandler(handler)
        log.setLevel(logging.INFO)


def in_words(error: BaseException) -> str:
    """What to tell the user. The traceback of a fault in this program goes to the log."""
    from heater_rig.errors import explain

    if (message := explain(error)) is not None:
        log.warning(message)
        return message
    log.error("A fault in the program", exc_info=error)
    return (
        f"A fault in this program ({type(error).__name__}: {error}). Please report it, with the log from the Help menu."
    )


def catch_uncaught(show: Callable[[BaseException], None]) -> None:
    sys.excepthook = lambda _kind, error, _traceback: show(error)
    threading.excepthook = lambda caught: show(caught.exc_value or caught.exc_type())
