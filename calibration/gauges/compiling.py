"""How the loops of the gauge methods are compiled."""

from collections.abc import Callable
from functools import wraps
from threading import Lock
from typing import Any

_SWAPPING = Lock()


def compiled(loop: Callable[..., Any]) -> Callable[..., Any]:
    """Return a loop that numba compiles and caches. numba is slow to load, so that waits for the first call.

    Such loops may call one another within a module, since that first call replaces them all with numba's functions.
    """

    @wraps(loop)
    def call(*positional: Any, **named: Any) -> Any:
        module = loop.__globals__
        with _SWAPPING:
            if module[loop.__name__] is call:
                from numba import njit

                jit = njit(cache=True, fastmath={"reassoc", "contract"}, error_model="numpy", nogil=True)
                module.update({name: jit(each.loop) for name, each in module.items() if hasattr(each, "loop")})
        return module[loop.__name__](*positional, **named)

    call.loop = loop  # type: ignore[attr-defined]
    return call
