"""The methods by name, and which gauges each one suits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibration.gauges.conduction.kernels import ROOM_K
from calibration.gauges.inverse.default import inverse_flux
from calibration.gauges.published import recipes, surface
from calibration.gauges.result import Choices, GaugeFlux, Readings, Resolution
from calibration.gauges.sampling import moving_mean
from calibration.gauges.thermopile import thermopile_flux
from calibration.model.stack import Gauge


@dataclass(frozen=True)
class Method:
    """A way from a gauge's temperature to its flux."""

    name: str
    """As `--method` takes it."""
    summary: str
    """What it does, in a line."""
    needs: str
    """The gauges that it suits, in words."""
    reduce: Callable[[Readings, Gauge, Choices], GaugeFlux]
    """The computation."""
    smooths: bool = False
    """Whether its time resolution can be chosen."""


def _published(recipe: recipes.Recipe, readings: Readings, gauge: Gauge, choices: Choices) -> GaugeFlux:
    """Return a paper's flux, with a band that reaches across the default method's, so that it holds the method's
    error."""
    found = recipe(readings, gauge, choices)
    own = GaugeFlux(
        time=readings.time,
        flux=found.flux,
        u95=np.broadcast_to(np.nan, found.flux.shape),
        method="",
        why=found.chosen,
        resolution=Resolution(np.zeros(1), np.array([found.resolution_s])),
        noise_K=choices.noise_K or np.nan,
        notes=tuple(found.notes),
        surface_K=readings.temperature,  # on the face, or in a slug that is taken to be at one temperature
        surface_u95_K=np.broadcast_to(np.nan, found.flux.shape),
    )
    if not choices.band:
        return own
    best = inverse_flux(readings, gauge, replace(choices, resolution_s=None))
    assert best.surface_K is not None
    apart = found.flux - best.flux
    lasting = np.abs(moving_mean(np.nan_to_num(apart), 32))
    return replace(
        own.noting(*best.notes),
        u95=best.u95 + np.abs(apart),
        systematic_u95=best.systematic_u95 + lasting,
        surface_u95_K=best.surface_u95_K + np.abs(readings.temperature - best.surface_K),
        noise_K=best.noise_K,
        why=f"{found.chosen} The band is the default method's, widened by this one's distance from it.".strip(),
    ).withholding(*best.faults)


def _paper(name: str, summary: str, needs: str, recipe: recipes.Recipe, smooths: bool = False) -> Method:
    return Method(name, summary, needs, partial(_published, recipe), smooths)


CONSTANT = "constant properties"
VARYING = "properties that vary with temperature"
ANY = "any gauge"
FACE = "a sensor on the face"
TWO_LAYERS = "a sensor on the face of two layers"
SLUG = "a sensor in a first layer that conducts far better than what is behind it"
VOLTS = "a thermopile or a Gardon gauge"

_ALL = (
    Method(
        "exact",
        "the exact response of the stack, smoothed as far as the noise requires",
        CONSTANT,
        inverse_flux,
        smooths=True,
    ),
    Method(
        "nonlinear",
        "the stack with its varying properties, smoothed as far as the noise requires",
        VARYING,
        inverse_flux,
        smooths=True,
    ),
    Method(
        "edges",
        "the same model with a total-variation penalty, for a flux that switches sharply",
        ANY,
        partial(inverse_flux, edges=True),
    ),
    _paper("constant-flux", "the step of flux that would give each rise", FACE, recipes.constant_flux),
    _paper("cook-felderman", "a half-space, with the temperature linear between samples", FACE, recipes.half_space),
    _paper("oldfield", "the Cook–Felderman sum in second differences; the same numbers", FACE, recipes.half_space),
    _paper(
        "cook-felderman-implicit",
        "a half-space, with the flux constant between samples",
        FACE,
        partial(recipes.half_space, formula=surface.implicit),
    ),
    _paper("two-layer", "the series of images for a layer on a half-space", TWO_LAYERS, recipes.two_layer),
    _paper("finite-elements", "any stack, first order in time", FACE, partial(recipes.elements, second_order=False)),
    _paper("finite-elements-bdf2", "any stack, second order in time", FACE, recipes.elements),
    _paper("slug-balance", "heat stored in the slug plus heat lost behind it", SLUG, recipes.slug_balance),
    _paper(
        "future-time",
        "a slug of varying capacity on a half-space, with the flux held over a future time γ",
        SLUG,
        recipes.future_time,
        smooths=True,
    ),
    _paper(
        "future-time-linear",
        "the same with a constant capacity",
        SLUG,
        partial(recipes.future_time, varying=False),
        smooths=True,
    ),
    Method(
        "thermopile",
        "the volts over the sensitivity, with the lag taken out as far as the noise allows",
        VOLTS,
        thermopile_flux,
        smooths=True,
    ),
)
METHODS = {method.name: method for method in _ALL}


def suitable_methods(gauge: Gauge) -> tuple[Method, ...]:
    """Return the methods that can be used on a gauge, with the default first.

    Parameters
    ----------
    gauge : its description, as `load_gauge` gives it.
    """
    met = _needs_met_by(gauge)
    return tuple(method for method in METHODS.values() if method.needs in met)


def _needs_met_by(gauge: Gauge) -> list[str]:
    if gauge.thermopile:
        return [VOLTS]
    met = [VARYING if gauge.varies else CONSTANT, ANY]
    if gauge.sensor_lag or gauge.probes or any(layer.contact for layer in gauge.layers):
        return met  # the published methods know no lag, no contact resistance and only one sensor
    first, *backing = gauge.layers
    if gauge.sensor_depth == 0:
        met += [FACE, TWO_LAYERS] if backing else [FACE]
    if gauge.geometry != "slab" or first.thickness is None or gauge.sensor_depth > first.thickness * (1 + 1e-9):
        return met
    is_slug = gauge.back == "adiabatic"
    if backing:
        is_slug = first.conductivity_at(ROOM_K) > 5 * backing[0].conductivity_at(ROOM_K)
    return [*met, SLUG] if is_slug else met
