"""What a supply's replies mean. Each function raises `ValueError` for a reply that it cannot be sure of."""

import math
import re

from drivers.interfaces import Identity

NUMBER_WITH_UNIT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*[VAW]?", re.IGNORECASE)
ERROR_CODE = re.compile(r"([-+]?\d+)\s*(?:$|[,\s])")
SWITCH = {"0": False, "OFF": False, "NO": False, "1": True, "ON": True, "YES": True}


def number(reply: str) -> float:
    match = NUMBER_WITH_UNIT.fullmatch(reply)
    if match is None or not math.isfinite(float(match[1])):
        raise ValueError(reply)
    return float(match[1])


def register(reply: str) -> int:
    if reply.lower().startswith("0x"):
        return int(reply, 16)
    return int(reply)


def switch(reply: str) -> bool:
    word = reply.upper().removeprefix("+")
    if word not in SWITCH:
        raise ValueError(reply)
    return SWITCH[word]


def error(reply: str) -> str:
    """The entry of the error queue, or nothing for `+0,"No error"`, `0 No Error` and the like."""
    match = ERROR_CODE.match(reply)
    if match is None:
        raise ValueError(reply)
    return reply if int(match[1]) else ""


def identity(reply: str) -> Identity:
    """The N5700 sends five fields and not four, and a maker's name may end in ", Inc."."""
    fields = [field.strip() for field in re.sub(r",\s*(Inc|Ltd)\.?(?=,)", "", reply).split(",")]
    if len(fields) < 3:
        raise ValueError(reply)
    return Identity(maker=fields[0], model=fields[1], serial=fields[2])
