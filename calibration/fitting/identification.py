"""Identify C(T) and λ by any of the methods, and say how far the result can be trusted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, assert_never

import numpy as np

from calibration.faults import Fault
from calibration.fitting.linear_fits import energy_fit, paper_fit
from calibration.fitting.output_error import output_error_fit
from calibration.fitting.pulse import Fit, Pulse
from calibration.fitting.solid_fit import StatedCeramic, solid_fit
from calibration.model.heater import INSULATION, INSULATION_SLOPE, ROOM, Heater
from calibration.reduction.uncertainty import NOISE_ALONE, capacity_u95
from calibration.samples import COVERAGE_95, DataError

FitMethod = Literal["output-error", "solid", "lumped", "energy", "paper"]
"""The first is the solid model where the heater's size is known, and otherwise the lumped one."""
USUAL_DEGREE = 2
SPANS = (0.4, 0.6, 0.8, 1.0)
UNDETERMINED = 0.02
"""A 95 % half-width without the instruments' gains, past which a parameter counts as not determined."""
UNDETERMINED_SOLID = 0.05
"""The same for λ of the solid model, which shares the loss among more terms. Their sum is known far better."""
BEYOND_NOISE = 2.5
"""Times the noise, from which a misfit is worth a note. Three-dimensional solutions are fitted to 1.7 times theirs."""
MISSED = 0.02
"""The share of the rise from which a misfit is a fault. A measured heater in air is fitted to 0.9 % of its rise."""
DEPARTS = "The fit departs from the records"
MISSES = "The model misses the records"


@dataclass(frozen=True)
class FitOptions:
    """How to fit."""

    method: FitMethod = "output-error"
    degree: int | None = None
    """Of C(T). Without one it is 2, or what the records support: less if lumped, and 3 if solid."""
    varying_insulation: bool = False
    """The solid model always lets λ vary."""
    ceramic: StatedCeramic | None = None
    """Without it, there is no solid model."""
    known: Mapping[str, float] = field(default_factory=dict)
    """Terms that are not to be fitted, by name."""


@dataclass(frozen=True)
class Studies:
    """The same records fitted in other ways. A fit that could not be made is left out."""

    spans: dict[float, Fit]
    degrees: dict[int, Fit]
    methods: dict[str, Fit]


def fit(pulses: list[Pulse], options: FitOptions) -> Fit:
    degree = USUAL_DEGREE if options.degree is None else options.degree
    if not 0 <= degree <= 4:
        raise DataError(f"the degree of C(T) is {degree}. Give one from 0 to 4.")
    if options.varying_insulation and options.method in ("energy", "paper"):
        raise DataError(f"the {options.method} method has a constant λ. Use the default method for one that varies.")
    match options.method:
        case "output-error" | "solid" if options.ceramic:
            found = solid_fit(pulses, degree, options.ceramic, options.known, may_raise_degree=options.degree is None)
        case "solid":
            raise DataError(
                "the solid model needs the heater's size and the foil as the bulk temperature. Give a --rig with "
                "length_m, width_m and thickness_m in its [cell]."
            )
        case "output-error" | "lumped":
            found = output_error_fit(pulses, degree, options.varying_insulation, options.known, options.degree is None)
        case "energy":
            found = energy_fit(pulses, degree)
        case "paper":
            found = paper_fit(pulses, degree)
        case _:
            assert_never(options.method)
    highest = found.heater.capacity_names[-1]
    if degree and abs(found.heater.values[highest]) < COVERAGE_95 * found.heater.deviation(highest):
        note = f"The records cannot determine {highest} or tell it from zero, so a lower degree would fit as well."
        return replace(found, notes=(*found.notes, note))
    return found


def study(pulses: list[Pulse], main: Fit, options: FitOptions) -> Studies:
    """`main` is the fit that these options gave."""

    def attempt(other: FitOptions, span: float = 1.0) -> Fit | None:
        if other == options and span == 1.0:
            return main
        try:
            return fit([pulse.first(span).checked() for pulse in pulses], other)
        except DataError:
            return None

    def by_method(method: FitMethod) -> FitOptions:
        if method == options.method or (options.method == "output-error" and method == "solid"):
            return options
        return replace(options, method=method, varying_insulation=False, known={})

    methods: list[FitMethod] = ["solid", "lumped"] if options.ceramic else ["output-error"]
    methods += ["energy", "paper"]
    own_degree = len(main.heater.capacity) - 1
    options = replace(options, degree=own_degree)
    degrees = sorted({2, 3, own_degree})
    return Studies(
        spans={span: found for span in SPANS if (found := attempt(options, span))},
        degrees={degree: found for degree in degrees if (found := attempt(replace(options, degree=degree)))},
        methods={method: found for method in methods if (found := attempt(by_method(method)))},
    )


def judge_fit(pulses: list[Pulse], found: Fit, method: FitMethod) -> tuple[list[str], list[Fault]]:
    """Return the notes on a fit, which its bands allow for, and its faults.

    The published methods are asked for by name, to compare with, so how far they miss is only noted.
    """
    heater = found.heater
    notes = []
    faults = []
    kelvin = np.linspace(*heater.calibrated_range, 30)
    capacity = heater.heat_capacity(kelvin)
    if heater.insulation < 0 or capacity.min() <= 0:
        raise DataError(
            f"the {method} fit gives a C or a λ that is not positive, so the records cannot determine them this way. "
            "Record the insulated heater well into the cooling, or use the default method or a lower degree."
        )
    if (relative := _insulation_unknown(heater)) > (UNDETERMINED_SOLID if heater.solid else UNDETERMINED):
        notes.append(f"The records cannot determine λ well (± {relative:.0%}). It shows late: record more cooling.")
    if (relative := (capacity_u95(heater, NOISE_ALONE, kelvin) / capacity).max()) > UNDETERMINED:
        notes.append(
            f"The records cannot determine C(T) well (± {relative:.0%}). Use a stronger pulse, a longer "
            "record or a lower degree."
        )
    if heater.insulation and not any(_ends_in_cooling(pulse) for pulse in pulses):
        notes.append("The records hold little cooling, so they cannot tell λ from C and the lead loss. Record longer.")
    noise = max(max(pulse.baseline.noise for pulse in pulses), 0.02)
    scatter = {"K": found.rms, "J": found.rms / capacity.mean()}.get(found.residual_unit, 0.0)
    beyond = f"by {scatter:.2g} K, and their noise is {noise:.2g} K"
    if found.residual_unit == "K" and scatter > BEYOND_NOISE * noise + MISSED * np.ptp(kelvin):
        faults.append(Fault(f"{MISSES} {beyond}. Check that nothing touched the heater, and check its channels."))
    elif scatter > BEYOND_NOISE * noise:
        notes.append(f"{DEPARTS} {beyond}. A varying λ or a higher degree may fit better.")
    if method == "paper":
        notes.append("Noise in the raw derivative biases the paper's fit, and its uncertainty does not show that.")
    return notes, faults


def _insulation_unknown(heater: Heater) -> float:
    """Return the relative 95 % half-width of λ from noise, in the middle of the range; 0 for a heater with none."""
    warmer = np.array([np.mean(heater.calibrated_range) - ROOM]) / 2
    by_term = {INSULATION.name: np.ones(1) / (heater.insulation or np.inf), INSULATION_SLOPE.name: warmer}
    return COVERAGE_95 * float(heater.propagate(by_term)[0])


def _ends_in_cooling(pulse: Pulse) -> bool:
    last_quarter = pulse.time > pulse.time[-1] - 0.25 * np.ptp(pulse.time)
    return bool(pulse.power[last_quarter].max() <= 0.1 * pulse.power.max())
