"""The numbers that a fit varies, and the heater that they stand for."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.polynomial import Polynomial

from calibration.model.heater import Heater, Term
from calibration.samples import Samples

CAPACITY_NUDGE = 5e-5
"""The share of the heat capacity by which its derivatives are taken."""


class Unknowns:
    """The coefficients of C(T) and some terms of a heater, as a vector in the order of `names`.

    Here C is in powers of T centred and scaled to ±1 over `span`, which keeps a fit well conditioned.
    """

    def __init__(
        self,
        heater: Heater,
        terms: tuple[Term, ...],
        span: tuple[float, float],
        bounds: Mapping[Term, tuple[float, float]] | None = None,
    ) -> None:
        """`heater` gives the degree of C(T), and the values of the terms that are not varied.

        `bounds` holds those that are narrower than the terms' own.
        """
        self._heater = heater
        self._span = span
        self.terms = terms
        self.names = (*heater.capacity_names, *(term.name for term in terms))
        count = len(heater.capacity)
        capacity = abs(float(heater.heat_capacity(np.array(np.mean(span))))) or 1.0
        self.nudges = np.array([CAPACITY_NUDGE * capacity] * count + [term.nudge for term in terms])
        ranges = [(bounds or {}).get(term, (term.lowest, np.inf)) for term in terms]
        self.lowest, self.highest = np.array([(-np.inf, np.inf)] * count + ranges).T
        self._to_kelvin = np.eye(len(self.names))
        scaled = Polynomial([-sum(span), 2]) / (span[1] - span[0])
        for power in range(count):
            self._to_kelvin[: power + 1, power] = (scaled**power).coef

    def vector(self, heater: Heater) -> Samples:
        values = heater.values
        return np.linalg.solve(self._to_kelvin, [values[name] for name in self.names])

    def heater(self, vector: Samples) -> Heater:
        return self._heater.with_values(dict(zip(self.names, self._to_kelvin @ vector, strict=True)))

    def identified(self, vector: Samples, covariance: Samples) -> Heater:
        """The heater with the covariance of this vector, calibrated over the span."""
        heater = replace(self.heater(vector), calibrated_range=self._span)
        return heater.with_covariance(self.names, self._to_kelvin @ covariance @ self._to_kelvin.T)

    def conditions(self, columns: Samples) -> tuple[float, float]:
        """The two condition numbers of a `Fit`, from a column for each unknown. They are those of C(T) and λ."""
        places = [
            place for place, name in enumerate(self.names) if name in (*self._heater.capacity_names, "insulation")
        ]
        columns = columns[:, places]
        in_kelvin = np.linalg.qr(columns, mode="r") @ np.linalg.inv(self._to_kelvin[np.ix_(places, places)])
        scaled = columns / np.linalg.norm(columns, axis=0)
        return float(np.linalg.cond(in_kelvin)) ** 2, float(np.linalg.cond(scaled)) ** 2
