"""From the net flux to those that labs report, by the face's balance: q = a·q_inc − εσT⁴ + h·(T_gas − T)."""

from dataclasses import replace
from typing import Any

import numpy as np

from calibration.gauges.result import FaceFlux, GaugeFlux
from calibration.model.stack import Face
from calibration.samples import COVERAGE_95, ZERO_CELSIUS, DataError, Samples

STEFAN_BOLTZMANN = 5.670374419e-8
THERMOMETER = 0.0075 / 3**0.5
"""The standard uncertainty of a temperature in °C, as a share of it: the tolerance of a class 2 type K thermocouple."""


def with_face(result: GaugeFlux, face: Face, gas: Samples | None = None) -> GaugeFlux:
    """Return the result with the incident flux, the cold-wall flux and the adiabatic surface temperature.

    `gas` is the gas's temperature, shaped to go with the flux, if it is recorded.
    """
    if result.surface_K is None or result.surface_u95_K is None:
        raise DataError("[face] needs the gauge's temperature. Add a sensor column, or temperature_degC in [sensor].")
    if gas is None and face.gas_K is None:
        raise DataError(f"the gas's temperature, in the column {face.gas_column}, is not given. Add it.")
    surface = result.surface_K
    inputs: dict[str, Any] = {
        "flux": result.flux,
        "surface": surface,
        "gas": face.gas_K if gas is None else gas,
        "emissivity": face.emissivity,
        "absorptance": face.absorptance or face.emissivity,
        "h": face.h,
    }
    by_emissivity = COVERAGE_95 * face.emissivity_uncertainty
    errors: list[dict[str, Samples | float]] = [
        {"flux": result.u95},
        {"surface": np.hypot(result.surface_u95_K, COVERAGE_95 * THERMOMETER * (surface - ZERO_CELSIUS))},
        {"gas": COVERAGE_95 * face.gas_uncertainty_K},
        {"h": COVERAGE_95 * face.h_uncertainty * face.h},
        {"emissivity": by_emissivity, "absorptance": 0.0 if face.absorptance else by_emissivity},
        {"absorptance": by_emissivity if face.absorptance else 0.0},
    ]
    values = _balance(cold_wall=face.cold_wall_K, **inputs)
    squares = np.zeros(values.shape)
    for error in errors:
        nudged = inputs | {name: inputs[name] + 0.01 * size for name, size in error.items()}
        squares += (100 * (_balance(cold_wall=face.cold_wall_K, **nudged) - values)) ** 2
    u95 = np.sqrt(squares)
    return replace(
        result,
        face=FaceFlux(
            incident=values[0],
            incident_u95=u95[0],
            cold_wall=values[1],
            cold_wall_u95=u95[1],
            adiabatic_surface_K=values[2],
            adiabatic_surface_u95_K=u95[2],
        ),
        why=f"{result.why} The incident flux includes the room's own radiation, and the cold wall is at "
        f"{face.cold_wall_K - ZERO_CELSIUS:.4g} °C.",
    )


def _balance(
    flux: Samples, surface: Samples, gas: Samples, emissivity: float, absorptance: float, h: float, cold_wall: float
) -> Samples:
    radiating = emissivity * STEFAN_BOLTZMANN
    supplied = flux + radiating * surface**4 + h * surface  # a·q_inc + h·T_gas
    adiabatic = (np.where(supplied > 0, supplied, np.nan) / radiating) ** 0.25
    adiabatic = np.minimum(adiabatic, supplied / (h or 1e-9))
    for _ in range(8):  # Newton's steps, from above the root and within a factor of 2 of it
        adiabatic -= (radiating * adiabatic**4 + h * adiabatic - supplied) / (4 * radiating * adiabatic**3 + h)
    return np.array(
        [(supplied - h * gas) / absorptance, supplied - radiating * cold_wall**4 - h * cold_wall, adiabatic]
    )
