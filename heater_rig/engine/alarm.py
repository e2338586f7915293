"""The alarm for an output that may still be on."""

import ctypes
import sys
import threading
from contextlib import suppress

BY_HAND = "THE OUTPUT MAY STILL BE ON. The supply does not confirm that it is off: SWITCH IT OFF BY HAND NOW."
CONFIRMED = "The supply has now confirmed that its output is off."
STOP_SIGN_ON_TOP = 0x10 | 0x1000 | 0x10000 | 0x40000
"""MB_ICONSTOP, MB_SYSTEMMODAL, MB_SETFOREGROUND and MB_TOPMOST."""

_boxes: list[threading.Thread] = []


def sound(text: str) -> None:
    """Tell an operator who has no window of ours to look at. It never blocks."""
    if sys.stderr:
        with suppress(OSError, ValueError):
            print(f"\a{text}", file=sys.stderr, flush=True)
    # On Windows the engine has left its console, so nothing that it prints is seen.
    if sys.platform == "win32" and text == BY_HAND:
        arguments = (None, text, "heater-rig", STOP_SIGN_ON_TOP)
        box = threading.Thread(target=ctypes.windll.user32.MessageBoxW, args=arguments, daemon=True)
        box.start()
        _boxes.append(box)


def await_operator() -> None:
    """Until each message box has been closed. One vanishes with its process, perhaps before anyone has seen it."""
    while _boxes:
        _boxes.pop().join()
