"""ITS-90 conversion for thermocouples that were logged in volts. npTDMS carries NIST's reference functions."""

from functools import cache

import numpy as np

from calibration.samples import ZERO_CELSIUS, Samples

# In °C. Type B is ambiguous near room temperature, and the others flatten below −200 °C.
RANGES = {
    "B": (250.0, 1820.0),
    "E": (-200.0, 1000.0),
    "J": (-210.0, 1200.0),
    "K": (-200.0, 1372.0),
    "N": (-200.0, 1300.0),
    "R": (-50.0, 1768.0),
    "S": (-50.0, 1768.0),
    "T": (-200.0, 400.0),
}


def emf(kind: str, kelvin: Samples | float) -> Samples:
    """Volts, against a junction at 0 °C."""
    from nptdms import thermocouples

    celsius = np.atleast_1d(np.asarray(kelvin, dtype=float)) - ZERO_CELSIUS
    return 1e-3 * getattr(thermocouples, f"type_{kind.lower()}").celsius_to_mv(celsius)


def temperature(kind: str, volts: Samples, cold_junction: Samples | float) -> Samples:
    """Kelvin, and NaN outside the type's table. The cold junction is added as a voltage, not as a temperature."""
    kelvin, table = _table(kind)
    return np.interp(volts + emf(kind, cold_junction), table, kelvin, left=np.nan, right=np.nan)


def within_table(kind: str, kelvin: Samples) -> Samples:
    """A temperature that a DAQ converted itself, with NaN where it left the table, as an open input does."""
    low, high = RANGES[kind]
    inside = (kelvin >= low + ZERO_CELSIUS) & (kelvin <= high + ZERO_CELSIUS)
    return kelvin if np.all(inside) else np.where(inside, kelvin, np.nan)


@cache
def _table(kind: str) -> tuple[Samples, Samples]:
    # Inverting the reference function is good to 0.001 K; NIST's inverse polynomials are good to 0.06 K.
    kelvin = np.arange(RANGES[kind][0], RANGES[kind][1] + 0.1, 0.25) + ZERO_CELSIUS
    return kelvin, emf(kind, kelvin)
