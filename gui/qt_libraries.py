"""Say what Qt lacks before it starts, because it would abort the process instead."""

import ctypes
import os
import re
import sys
from pathlib import Path

PACKAGES = {
    "libEGL": ("libegl1", "mesa-libEGL"),
    "libGL": ("libgl1", "mesa-libGL"),
    "libX11": ("libx11-6", "libX11"),
    "libX11-xcb": ("libx11-xcb1", "libX11-xcb"),
    "libdbus-1": ("libdbus-1-3", "dbus-libs"),
    "libfontconfig": ("libfontconfig1", "fontconfig"),
    "libfreetype": ("libfreetype6", "freetype"),
    "libglib-2.0": ("libglib2.0-0", "glib2"),
    "libgthread-2.0": ("libglib2.0-0", "glib2"),
    "libxcb-cursor": ("libxcb-cursor0", "xcb-util-cursor"),
    "libxcb-icccm": ("libxcb-icccm4", "xcb-util-wm"),
    "libxcb-image": ("libxcb-image0", "xcb-util-image"),
    "libxcb-keysyms": ("libxcb-keysyms1", "xcb-util-keysyms"),
    "libxcb-randr": ("libxcb-randr0", "libxcb"),
    "libxcb-render-util": ("libxcb-render-util0", "xcb-util-renderutil"),
    "libxcb-shape": ("libxcb-shape0", "libxcb"),
    "libxcb-xkb": ("libxcb-xkb1", "libxcb"),
    "libxkbcommon": ("libxkbcommon0", "libxkbcommon"),
    "libxkbcommon-x11": ("libxkbcommon-x11-0", "libxkbcommon-x11"),
}
"""The Debian and the Fedora package of each library."""
NO_DISPLAY = "there is no display to open a window on. Start it from a desktop, or use heater-rig in this terminal."


def why_qt_cannot_start() -> str | None:
    try:
        from PySide6 import QtWidgets  # noqa: F401
        from PySide6.QtCore import QLibraryInfo
    except ImportError as error:
        return remedy(str(error))
    chosen = os.environ.get("QT_QPA_PLATFORM", "")
    if sys.platform != "linux" or chosen not in ("", "xcb") or (not chosen and os.environ.get("WAYLAND_DISPLAY")):
        return None
    if not os.environ.get("DISPLAY"):
        return NO_DISPLAY
    plugin = Path(QLibraryInfo.path(QLibraryInfo.LibraryPath.PluginsPath), "platforms", "libqxcb.so")
    try:
        ctypes.CDLL(str(plugin))
    except OSError as error:
        return remedy(str(error))
    return None if _display_answers() else NO_DISPLAY


def remedy(loader_error: str) -> str:
    """The loader names only the first library that it misses, so the others are looked for too."""
    named = re.search(r"(lib[\w.+-]+?)\.so[.\d]*: cannot open", loader_error)
    if not named or named[1] not in PACKAGES:
        return f"Qt cannot be loaded ({loader_error}). Install what that names, or reinstall PySide6-Essentials."
    from ctypes.util import find_library

    missing = [name for name in PACKAGES if name == named[1] or not find_library(name.removeprefix("lib"))]
    debian, fedora = (" ".join(dict.fromkeys(PACKAGES[name][system] for name in missing)) for system in (0, 1))
    return (
        f"Qt needs {', '.join(missing)}, which this system lacks. Install with\n"
        f"  sudo apt install {debian}    (Debian, Ubuntu)\n  sudo dnf install {fedora}    (Fedora, RHEL)"
    )


def _display_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    # It stays open: a server with no other client resets when its last one leaves, and would refuse Qt meanwhile.
    return not xcb.xcb_connection_has_error(connection)
