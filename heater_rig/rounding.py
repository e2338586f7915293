"""A value and its uncertainty, as people read them."""

import math


def plus_minus(value: float, half_width: float) -> str:
    """Two digits of the half-width, and the value to the same place."""
    if not (math.isfinite(value) and 0 < half_width < math.inf):
        return f"{value:.6g}"
    place = math.floor(math.log10(float(f"{half_width:.1e}"))) - 1
    power = math.floor(math.log10(max(abs(value), half_width)))
    if -3 <= power <= 5:
        return " ± ".join(f"{round(number, -place) + 0:.{max(0, -place)}f}" for number in (value, half_width))
    return "({:.{digits}f} ± {:.{digits}f})e{}".format(
        value / 10**power, half_width / 10**power, power, digits=power - place
    )
