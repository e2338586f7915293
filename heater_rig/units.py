"""Units as people and loggers spell them, and where they stand in a heading."""

import math
import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from calibration.samples import ZERO_CELSIUS, DataError, Samples


@dataclass(frozen=True)
class Unit:
    """A unit, as the straight line from it to SI."""

    si: str
    """The SI unit of the same quantity: s, V, A, K, ohm, W or W/m2."""
    scale: float = 1.0
    """SI units in one of these."""
    offset: float = 0.0
    """The SI value at this unit's zero."""

    def to_si(self, values: Samples) -> Samples:
        if self.scale != 1:
            values = values * self.scale
        return values + self.offset if self.offset else values


SYMBOLS = {
    "J_m2K": "J/(m²·K)",
    "m2K_W": "m²·K/W",
    "V_m2_W": "V/(W/m²)",
    "J_kgK": "J/(kg·K)",
    "W_mK": "W/(m·K)",
    "W_m2K": "W/(m²·K)",
    "kg_m3": "kg/m³",
    "K_min": "K/min",
    "per_K": "1/K",
    "m2_s": "m²/s",
    "W_m2": "W/m²",
    "W_cm2": "W/cm²",
    "W_K": "W/K",
    "J_K": "J/K",
    "degC": "°C",
    "percent": "%",
    "ohm": "Ω",
    "m2": "m²",
    **{unit: unit for unit in ("Hz", "MB", "kg", "V", "A", "W", "K", "m", "s")},
}
"""Each unit as it ends the name of a column or a key, and as people read it."""
USUAL_UNITS = {
    "s": ("s", "ms", "us", "min", "h", "d"),
    "V": ("V", "mV", "uV"),
    "A": ("A", "mA"),
    "K": ("degC", "K", "degF"),
    "ohm": ("ohm", "kohm"),
    "W": ("W", "kW"),
    "W/m2": ("W/cm2", "W/m2", "kW/m2", "MW/m2"),
}
"""What a message or a form offers, by SI unit."""
DAY = Unit("s", 86400.0)

_SPELLINGS = {
    Unit("s"): "s sec secs second seconds sek sekunden",
    Unit("s", 60.0): "min mins minute minutes",
    Unit("s", 3600.0): "h hr hrs hour hours",
    DAY: "d day days",
    Unit("V"): "v volt volts vdc voltdc voltsdc",
    Unit("A"): "a amp amps ampere amperes adc ampdc ampsdc",
    Unit("ohm"): "ohm ohms ω ohm4w",
    Unit("W"): "w watt watts",
    Unit("W/m2"): "w/m2 wm2 wm-2 wperm2 watts/m2",
    Unit("W/m2", 1e4): "w/cm2 wcm2 wcm-2 wpercm2 watts/cm2",
    Unit("W/m2", 1e6): "w/mm2 wmm2 wmm-2",
    Unit("K"): "k kelvin kelvins degk °k",
    Unit("K", 1.0, ZERO_CELSIUS): "c degc °c oc celsius degcelsius °celsius centigrade gradc",
    Unit("K", 5 / 9, ZERO_CELSIUS - 32 * 5 / 9): "f degf °f fahrenheit degfahrenheit °fahrenheit",
}
_UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_PREFIXES = {"n": 1e-9, "u": 1e-6, "μ": 1e-6, "m": 1e-3, "k": 1e3}
_PREFIXES |= {"nano": 1e-9, "micro": 1e-6, "milli": 1e-3, "kilo": 1e3, "mega": 1e6}
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\D.*)?", re.IGNORECASE)


def suffix_for(symbol: str) -> str:
    """Return a unit as it ends a name: W/cm² gives W_cm2."""
    for suffix in ("degC", "ohm", "percent"):
        symbol = symbol.replace(SYMBOLS[suffix], suffix)
    return re.sub(r"\W+", "_", symbol.replace("²", "2")).strip("_")


def usual_units(si: str) -> str:
    """Return a quantity's units in words, for a message: "degC, K or degF"."""
    *others, last = USUAL_UNITS[si]
    return f"{', '.join(others)} or {last}"


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Return the unit that a text spells, or None. A leading factor is allowed, as in `0.05s` for a scan number."""
    text = unicodedata.normalize("NFKC", text.replace("º", "°").replace("˚", "°").replace("Â", ""))
    if factor := re.fullmatch(r"\s*(\d+\.?\d*(?:e-?\d+)?)\s*([^\d\s.].*)", text):
        unit = parse_unit(factor[2])
        return replace(unit, scale=unit.scale * float(factor[1])) if unit and float(factor[1]) > 0 else None
    if re.match(r"\W*[numk][_/]\w", text, re.IGNORECASE):  # U_V is a voltage in volts, and m_s a speed
        return None
    text = re.sub(r"^\W*in\s|[\s_^*·⋅.()\[\]{}<>]", "", text).replace("−", "-")
    word = re.sub("degrees?", "deg", text.lower())
    if word in _UNITS:
        return _UNITS[word]
    for prefix, scale in _PREFIXES.items():
        unit = _UNITS.get(word[len(prefix) :]) if word.startswith(prefix) else None
        if unit and unit.si != "K" and not (unit.si == "s" and (unit.scale != 1 or scale > 1)):
            # No heater sees megavolts, megamperes or megaseconds, so MV, MA and MS are milli in capitals.
            mega = prefix == "m" and text[0] == "M" and unit.si in ("ohm", "W", "W/m2")
            return replace(unit, scale=unit.scale * (1e6 if mega else scale))
    return None


def parse_quantity(text: str, si: str, what: str) -> float:
    """Return in SI a number with its unit, such as 40degC. Only seconds may go without their unit."""
    parts = _QUANTITY.fullmatch(text.replace("−", "-"))
    unit = parse_unit(parts[2] or "s") if parts else None
    if not parts or unit is None or unit.si != si or not math.isfinite(float(parts[1])):
        raise DataError(f"{what} cannot be {text[:40]}. Write a number with a decimal point, then {usual_units(si)}.")
    return float(parts[1]) * unit.scale + unit.offset


@lru_cache(maxsize=1024)
def split_heading(heading: str) -> tuple[str, str]:
    """Return a heading's name, and its unit as it is spelled there, which is empty where none is known."""
    heading = heading.strip()
    for bracket in reversed(list(_BRACKETED.finditer(heading))):
        if _is_plain_unit(bracket[1]):
            return f"{heading[: bracket.start()]}{heading[bracket.end() :]}".strip(" _"), bracket[1].strip()
    if (remarked := re.fullmatch(r"([^,(]+), *([^,(]+?) *\(.*\)", heading)) and _is_plain_unit(remarked[2]):
        return remarked[1], remarked[2]  # HOBO: Temp, °C (LGR S/N: 1, SEN S/N: 2)
    for cut in re.finditer(r"\s+in\s+|_in_|[\s_/,:.-]+|(?=[°℃℉])", heading):
        name = heading[: cut.start()]
        unit = heading[cut.end() :]
        # "Channel A" and "Sensor C" are labels, though "Current A" is not.
        label = cut[0].isspace() and unit in "ACDFH" and not re.search("curr|temp", name, re.I)
        ratio = "/" in cut[0] and len(words := re.split(r"[\s_]+", name)) > 1 and parse_unit(words[-1])  # rate_K/min
        if name and not label and not ratio and _is_plain_unit(unit):
            return name, unit
    return heading, ""


def _is_plain_unit(text: str) -> bool:
    return not text.strip()[:1].isdigit() and parse_unit(text) is not None
