"""Common gauge materials. Handbook values differ from a given batch by a few percent, so calibrate where it matters."""

from dataclasses import dataclass

import numpy as np

from calibration.model.stack import Polynomial

HANDBOOK = "Incropera, DeWitt, Bergman and Lavine, Fundamentals of Heat and Mass Transfer, 6th edition (2007)"
FIRE_MODEL = "NIST's model of a plate thermometer, in the validation of its Fire Dynamics Simulator"
NEAR_ROOM = (270.0, 350.0)
"""Where a value at room temperature is taken to hold, in K."""


@dataclass(frozen=True)
class Material:
    """Each property is a tuple of coefficients in powers of kelvin."""

    density: Polynomial
    """In kg/m³."""
    specific_heat: Polynomial
    """In J/(kg·K)."""
    conductivity: Polynomial
    """In W/(m·K)."""
    valid_range: tuple[float, float]
    """In K. A record that leaves it gets a wider band."""
    source: str
    """Where the values come from."""


def _tabulated(table: str, density: float, *rows: tuple[float, float, float]) -> Material:
    """Return polynomials through rows of (K, specific heat, conductivity), trusted a little below the first row."""
    kelvin, *columns = np.array(rows).T
    specific_heat, conductivity = (
        tuple(float(f"{c:.7g}") for c in np.polynomial.polynomial.polyfit(kelvin, column, len(rows) - 2))
        for column in columns
    )
    return Material((density,), specific_heat, conductivity, (NEAR_ROOM[0], rows[-1][0]), f"{HANDBOOK}, table {table}")


def _at_room(source: str, density: float, specific_heat: float, conductivity: float) -> Material:
    return Material((density,), (specific_heat,), (conductivity,), NEAR_ROOM, source)


# fmt: off
MATERIALS = {
    "aluminium": _tabulated("A.1", 2702, (300, 903, 237), (400, 949, 240), (600, 1033, 231), (800, 1146, 218)),
    "alumel": _at_room("Metotech's table for alumel, at 20 °C", 8670, 475, 26.8),
    "ceramic-fibre": Material((128.0,), (1130.0,), (0.05617, -6.124e-5, 1.817e-7), (270.0, 1300.0), FIRE_MODEL),
    "chromel": _at_room("nominal values for wire of 90 % nickel and 10 % chromium", 8730, 448, 19.2),
    "constantan": _at_room(f"{HANDBOOK}, table A.1", 8920, 384, 23),
    "copper": _tabulated(
        "A.1", 8933, (300, 385, 401), (400, 397, 393), (600, 417, 379), (800, 433, 366), (1000, 451, 352)
    ),
    "diamond": _at_room("Frankel, Penty Geraets, McGilvray and Chen, doi:10.2514/1.T6021", 3514, 495, 1000),
    "fused-silica": _tabulated("A.2", 2220, (300, 745, 1.38), (400, 905, 1.51), (600, 1040, 1.75), (800, 1105, 2.17)),
    "inconel-600": Material((8470.0,), (382.3, 0.2125), (9.78, 0.01625), (270.0, 1100.0), FIRE_MODEL),
    "kapton": _at_room("DuPont, Kapton HN data sheet", 1420, 1090, 0.12),
    "macor": _at_room("Corning, MACOR data sheet", 2520, 790, 1.46),
    "platinum": _tabulated("A.1", 21450, (300, 133, 71.6), (400, 136, 71.8), (600, 141, 73.2), (800, 146, 75.6)),
    "pyrex": _at_room(f"{HANDBOOK}, table A.3", 2225, 835, 1.4),
    "stainless-304": _tabulated(
        "A.1", 7900, (300, 477, 14.9), (400, 515, 16.6), (600, 557, 19.8), (800, 582, 22.6), (1000, 611, 25.4)
    ),
    "stainless-316": _tabulated(
        "A.1", 8238, (300, 468, 13.4), (400, 504, 15.2), (600, 550, 18.3), (800, 576, 21.3), (1000, 602, 24.2)
    ),
    "steel-1010": _tabulated("A.1", 7832, (300, 434, 63.9), (400, 487, 58.7), (600, 559, 48.8), (800, 685, 39.2)),
}
# fmt: on
