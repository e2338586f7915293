"""The temperature at which heater current starts to leak into an RTD. Frankel, Chen and Mathew (2018)."""

from dataclasses import dataclass

import numpy as np

from calibration.samples import DataError, Samples
from calibration.sensors.rtd import Resistor

THRESHOLD = 1e-6
"""Amperes. Beside 425 µA of excitation this is an error of about 1.5 K."""
BIN = 4.0
"""Kelvin over which the current is averaged."""


@dataclass(frozen=True)
class Leakage:
    temperature: Samples
    current: Samples
    """In the RTD, while the heater is powered."""
    onset: float | None
    """The temperature above which it stays over `THRESHOLD`; None if it never does."""


def find_leakage(voltage: Samples, temperature: Samples, current: Samples) -> Leakage:
    """`current` is read in an RTD whose excitation is off."""
    valid = np.isfinite(voltage + temperature + current)
    powered = valid & (voltage > 0.5 * voltage[valid].max(initial=2.0))
    if powered.sum() < 10:
        raise DataError("the heater is hardly powered in this record. Record a pulse of current.")
    bins = (temperature[powered] // BIN).astype(int)
    kelvin, amperes = (
        np.array([values[powered][bins == label].mean() for label in np.unique(bins)])
        for values in (temperature, current)
    )
    # Nothing leaks while the ceramic is cold, so the coldest third shows the channel's own offset.
    amperes = np.abs(amperes - np.median(amperes[: max(1, len(amperes) // 3)]))
    last = int(np.flatnonzero(amperes < THRESHOLD).max(initial=0))
    if last == len(kelvin) - 1:
        return Leakage(temperature=kelvin, current=amperes, onset=None)
    return Leakage(
        temperature=kelvin,
        current=amperes,
        onset=float(np.interp(THRESHOLD, amperes[last : last + 2], kelvin[last : last + 2])),
    )


def implied_current(ohms: Samples, curve: Resistor, temperature: Samples, excitation: float) -> Samples:
    """The leakage that explains why an excited RTD reads other than the foil, for a rig with no leakage channel."""
    return excitation * (ohms / curve.resistance(temperature) - 1)
