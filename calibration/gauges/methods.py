"""The methods by name, and which gauges each one suits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from calibration.gauges.inverse.default import inverse_flux
from calibration.gauges.published import recipes, surface
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.model.stack import Gauge, require_gauge

ROOM_K = 293.15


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

    @property
    def published(self) -> bool:
        """Whether it is a paper's, which takes every sample as it stands."""
        return getattr(self.reduce, "func", None) is recipes.published_flux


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


def _for_a_face(name: str, summary: str, prepare: recipes.Prepare) -> Method:
    reduce = partial(recipes.published_flux, prepare)
    return Method(name=name, summary=summary, needs="a sensor on the face", suits=_on_face, reduce=reduce)


def _for_a_slug(name: str, summary: str, prepare: recipes.Prepare, smooths: bool = False) -> Method:
    return Method(
        name=name,
        summary=summary,
        needs="a sensor in a first layer that conducts far better than what is behind it",
        suits=_is_slug,
        reduce=partial(recipes.published_flux, prepare),
        smooths=smooths,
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
        reduce=partial(recipes.published_flux, recipes.two_layer),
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
METHODS = {method.name: method for method in _ALL}


def suitable_methods(gauge: Gauge) -> tuple[Method, ...]:
    """The methods that can be used on this gauge. The first is the default."""
    require_gauge(gauge)
    return tuple(method for method in _ALL if method.suits(gauge))
