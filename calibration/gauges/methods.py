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
    suits: Callable[[Gauge], bool]
    """Whether it can be used on a gauge."""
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


def _on_face(gauge: Gauge) -> bool:
    return gauge.sensor_depth == 0


def _is_slug(gauge: Gauge) -> bool:
    slug, *backing = gauge.layers
    if gauge.geometry != "slab" or slug.thickness is None or gauge.sensor_depth > slug.thickness * (1 + 1e-9):
        return False
    if backing:
        return slug.conductivity_at(ROOM_K) > 5 * backing[0].conductivity_at(ROOM_K)
    return gauge.back == "adiabatic"


def _inverse(name: str, summary: str, needs: str, suits: Callable[[Gauge], bool]) -> Method:
    return Method(name=name, summary=summary, needs=needs, suits=suits, reduce=inverse_flux, smooths=True)


def _for_a_face(name: str, summary: str, recipe: recipes.Recipe) -> Method:
    reduce = partial(_published, recipe)
    return Method(name=name, summary=summary, needs="a sensor on the face", suits=_on_face, reduce=reduce)


def _for_a_slug(name: str, summary: str, recipe: recipes.Recipe, smooths: bool = False) -> Method:
    return Method(
        name=name,
        summary=summary,
        needs="a sensor in a first layer that conducts far better than what is behind it",
        suits=_is_slug,
        reduce=partial(_published, recipe),
        smooths=smooths,
    )


THERMOPILE = Method(
    name="thermopile",
    summary="the volts over the sensitivity, with the lag taken out as far as the noise allows",
    needs="a thermopile or a Gardon gauge",
    suits=lambda gauge: gauge.thermopile is not None,
    reduce=thermopile_flux,
    smooths=True,
)
_ALL = (
    _inverse(
        "exact",
        "the exact response of the stack, smoothed as far as the noise requires",
        needs="constant properties",
        suits=lambda gauge: not gauge.varies,
    ),
    _inverse(
        "nonlinear",
        "the stack with its varying properties, smoothed as far as the noise requires",
        needs="properties that vary with temperature",
        suits=lambda gauge: gauge.varies,
    ),
    Method(
        name="edges",
        summary="the same model with a total-variation penalty, for a flux that switches sharply",
        needs="any gauge",
        suits=lambda gauge: True,
        reduce=partial(inverse_flux, edges=True),
    ),
    _for_a_face("constant-flux", "the step of flux that would give each rise", recipes.constant_flux),
    _for_a_face(
        "cook-felderman",
        "a half-space, with the temperature linear between samples",
        partial(recipes.half_space, surface.cook_felderman),
    ),
    _for_a_face(
        "oldfield",
        "the Cook–Felderman sum in second differences; the same numbers",
        partial(recipes.half_space, surface.cook_felderman),
    ),
    _for_a_face(
        "cook-felderman-implicit",
        "a half-space, with the flux constant between samples",
        partial(recipes.half_space, surface.implicit),
    ),
    Method(
        name="two-layer",
        summary="the series of images for a layer on a half-space",
        needs="a sensor on the face of two layers",
        suits=lambda gauge: _on_face(gauge) and len(gauge.layers) > 1,
        reduce=partial(_published, recipes.two_layer),
    ),
    _for_a_face("finite-elements", "any stack, first order in time", partial(recipes.elements, second_order=False)),
    _for_a_face(
        "finite-elements-bdf2", "any stack, second order in time", partial(recipes.elements, second_order=True)
    ),
    _for_a_slug("slug-balance", "heat stored in the slug plus heat lost behind it", recipes.slug_balance),
    _for_a_slug(
        "future-time",
        "a slug of varying capacity on a half-space, with the flux held over a future time γ",
        partial(recipes.future_time, varying=True),
        smooths=True,
    ),
    _for_a_slug(
        "future-time-linear",
        "the same with a constant capacity",
        partial(recipes.future_time, varying=False),
        smooths=True,
    ),
)
METHODS = {method.name: method for method in (*_ALL, THERMOPILE)}


def suitable_methods(gauge: Gauge) -> tuple[Method, ...]:
    """Return the methods that can be used on a gauge, with the default first.

    Parameters
    ----------
    gauge : its description, as `load_gauge` gives it.
    """
    if gauge.thermopile:
        return (THERMOPILE,)
    # The published methods know no lag, no contact resistance and only one sensor.
    plain = not (gauge.sensor_lag or gauge.probes or any(layer.contact for layer in gauge.layers))
    return tuple(method for method in (_ALL if plain else _ALL[:3]) if method.suits(gauge))
