"""What the engine asks of the operating system."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager


def leave_the_terminal() -> None:
    """So that what kills a terminal's programs together leaves this one to switch off."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.FreeConsole()
    else:
        os.setsid()


@contextmanager
def kept_awake(wanted: bool) -> Iterator[bool]:
    """Keep the computer from sleeping, and say whether that worked. Its lid and its power button still win."""
    with ExitStack() as stack:
        awake = False
        if wanted:
            from wakepy import keep

            awake = bool(stack.enter_context(keep.running(on_fail="pass")).active)
        yield awake
