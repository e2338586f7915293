"""Identify C(T) and λ by any of the methods, and say how far the result can be trusted."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np

from calibration.fitting.linear_fits import energy_fit, paper_fit
from calibration.fitting.output_error import output_error_fit
from calibration.fitting.pulse import Fit, Pulse
from calibration.reduction.uncertainty import Uncertainties, capacity_u95, insulation_u95
from calibration.samples import COVERAGE_95, DataError

FitMethod = Literal["output-error", "energy", "paper"]
SPANS = (0.4, 0.6, 0.8, 1.0)
UNDETERMINED = 0.02
"""A 95 % half-width from noise alone, past which a parameter counts as not determined."""
NOISE_ALONE = Uncertainties(voltage_gain=0, current_gain=0, temperature_gain=0)


@dataclass(frozen=True)
class Studies:
    """The same records fitted in other ways. A fit that could not be made is left out."""

    spans: dict[float, Fit]
    degrees: dict[int, Fit]
    methods: dict[str, Fit]


def fit(pulses: list[Pulse], method: FitMethod, degree: int, varying_insulation: bool = False) -> Fit:
    if not 0 <= degree <= 4:
        raise DataError(f"the degree of C(T) is {degree}. Give one from 0 to 4.")
    if varying_insulation and method != "output-error":
        raise DataError(f"the {method} method has a constant λ. Use the default method for one that varies.")
    if method == "output-error":
        found = output_error_fit(pulses, degree, varying_insulation)
    else:
        found = (paper_fit if method == "paper" else energy_fit)(pulses, degree)
    top, covariance = found.heater.capacity[degree], found.heater.covariance
    if degree and covariance is not None and abs(top) < COVERAGE_95 * covariance[degree, degree] ** 0.5:
        note = f"The records cannot determine C{degree} or tell it from zero, so a lower degree would fit as well."
        return replace(found, notes=(*found.notes, note))
    return found


def study(pulses: list[Pulse], main: Fit, method: FitMethod, degree: int, varying_insulation: bool = False) -> Studies:
    def attempt(span: float = 1.0, how: FitMethod = method, terms: int = degree) -> Fit | None:
        if (span, how, terms) == (1.0, method, degree):
            return main
        try:
            parts = [Pulse.checked(*vars(pulse.first(span)).values()) for pulse in pulses]
            return fit(parts, how, terms, varying_insulation and how == method)
        except DataError:
            return None

    return Studies(
        {span: found for span in SPANS if (found := attempt(span=span))},
        {terms: found for terms in sorted({2, 3, degree}) if (found := attempt(terms=terms))},
        {how: found for how in get_args(FitMethod) if (found := attempt(how=how))},
    )


def doubts(pulses: list[Pulse], found: Fit, method: FitMethod) -> list[str]:
    """Why a user should not simply take this fit."""
    heater, warnings = found.heater, []
    kelvin = np.linspace(*heater.calibrated_range, 30)
    capacity = heater.heat_capacity(kelvin)
    if heater.insulation <= 0 or capacity.min() <= 0:
        raise DataError(
            f"the {method} fit gives a C or a λ that is not positive, so the records cannot determine them this way. "
            "Record the insulated heater well into the cooling, or use the default method or a lower degree."
        )
    if (relative := insulation_u95(heater, NOISE_ALONE) / heater.insulation) > UNDETERMINED:
        warnings.append(f"The records cannot determine λ well (± {relative:.0%}). It shows late: record more cooling.")
    if (relative := (capacity_u95(heater, NOISE_ALONE, kelvin) / capacity).max()) > UNDETERMINED:
        warnings.append(
            f"The records cannot determine C(T) well (± {relative:.0%}). Use a stronger pulse or a lower degree."
        )
    if all(
        pulse.power[pulse.time > pulse.time[-1] - 0.25 * np.ptp(pulse.time)].max() > 0.1 * pulse.power.max()
        for pulse in pulses
    ):
        warnings.append(
            "The records hold little cooling, so they cannot tell λ from C and the lead loss. Record longer."
        )
    noise = max(max(pulse.baseline.noise for pulse in pulses), 0.02)
    scatter = {"K": found.rms, "J": found.rms / capacity.mean()}.get(found.residual_unit, 0.0)
    if scatter > 2.5 * noise:
        warnings.append(
            f"The model misses the records by {scatter:.2g} K, and their noise is {noise:.2g} K. "
            "Check that the heater was insulated on all faces, or try a varying λ or a higher degree."
        )
    if method == "paper":
        warnings.append("Noise in the raw derivative biases the paper's fit, and its uncertainty does not show that.")
    return warnings
