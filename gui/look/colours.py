"""One colour for each channel, everywhere. The hues are Okabe and Ito's, which colour-blind readers can tell apart."""

from PySide6.QtGui import QColor

from gui.look.theme import DARK, look

# Each on a light and on a dark ground.
VERMILION = ("#d55e00", "#ff8a3d")
BLUE = ("#0072b2", "#4d9fe8")
GREEN = ("#009e73", "#2fc79b")
ORANGE = ("#e69f00", "#f0d442")
SKY = ("#56b4e9", "#a5dcfa")
PURPLE = ("#cc79a7", "#e59cc6")
INK = ("#2b323b", "#e5eaf0")
GREY = ("#8a949f", "#7f8b98")
CYCLE = (BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY, INK)
SPARE = (INK, SKY, ORANGE, GREY, PURPLE)
HUES = {
    **dict.fromkeys(("heater", "stored", "capacity", "calibration"), VERMILION),
    **dict.fromkeys(("slug", "rate", "temperature gain"), BLUE),
    **dict.fromkeys(("backside", "insulation", "insulation share"), GREEN),
    **dict.fromkeys(("voltage", "rtd1", "lead", "area"), ORANGE),
    **dict.fromkeys(("current", "rtd2", "noise"), SKY),
    **dict.fromkeys(("power", "power gain", "sensor", "slug capacity"), PURPLE),
    **dict.fromkeys(("net", "difference", "target", "gauge", "trace"), INK),
    **dict.fromkeys(("true", "smoothing", "leakage", "excluded"), GREY),
}
_given: dict[str, tuple[str, str]] = {}


def colour_of(key: str | int) -> QColor:
    """A channel or a term by its name; or, by number, one of several results that are compared."""
    light, dark = _hue(key)
    return QColor(dark if look.theme is DARK else light)


def colour_on_paper(key: str | int) -> str:
    return _hue(key)[0]


def _hue(key: str | int) -> tuple[str, str]:
    if isinstance(key, int):
        return CYCLE[key % len(CYCLE)]
    return HUES.get(key) or _given.setdefault(key, SPARE[len(_given) % len(SPARE)])
