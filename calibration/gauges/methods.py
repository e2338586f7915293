"""The methods by name, and which gauges each one suits."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from calibration.gauges import published, surface
from calibration.gauges.inverse import inverse_flux
from calibration.gauges.result import Choices, GaugeFlux, Readings
from calibration.model.stack import Gauge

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
        return getattr(self.reduce, "func", None) is published.published_flux


def _on_face(gauge: Gauge) -> bool:
    return gauge.sensor_depth == 0


def _is_slug(gauge: Gauge) -> bool:
    slug, *backing = gauge.layers
    if slug.thickness is None or gauge.sensor_depth > slug.thickness * (1 + 1e-9):
        return False
    if backing:
        return slug.conductivity_at(ROOM_K) > 5 * backing[0].conductivity_at(ROOM_K)
    return gauge.back == "adiabatic"


_FACE = ("a sensor on the face", _on_face)
_SLUG = ("a sensor in a first layer that conducts far better than what is behind it", _is_slug)


def _paper(prepare: Callable[..., published.Recipe], *settings: object) -> Callable[..., GaugeFlux]:
    return partial(published.published_flux, partial(prepare, *settings))


_ALL = (
    Method(
        "exact",
        "the exact response of the stack, smoothed as far as the noise requires",
        "constant properties",
        lambda gauge: not gauge.varies,
        inverse_flux,
        smooths=True,
    ),
    Method(
        "nonlinear",
        "the stack with its varying properties, smoothed as far as the noise requires",
        "properties that vary with temperature",
        lambda gauge: gauge.varies,
        inverse_flux,
        smooths=True,
    ),
    Method(
        "edges",
        "the same model with a total-variation penalty, for a flux that switches sharply",
        "any gauge",
        lambda gauge: True,
        partial(inverse_flux, edges=True),
    ),
    Method("constant-flux", "the step of flux that would give each rise", *_FACE, _paper(published.constant_flux)),
    Method(
        "cook-felderman",
        "a half-space, with the temperature linear between samples",
        *_FACE,
        _paper(published.half_space, surface.cook_felderman),
    ),
    Method(
        "oldfield",
        "the Cook–Felderman sum in second differences; the same numbers",
        *_FACE,
        _paper(published.half_space, surface.cook_felderman),
    ),
    Method(
        "cook-felderman-implicit",
        "a half-space, with the flux constant between samples",
        *_FACE,
        _paper(published.half_space, surface.implicit),
    ),
    Method(
        "two-layer",
        "the series of images for a layer on a half-space",
        "a sensor on the face of two layers",
        lambda gauge: _on_face(gauge) and len(gauge.layers) > 1,
        _paper(published.two_layer),
    ),
    Method("finite-elements", "any stack, first order in time", *_FACE, _paper(published.elements, False)),
    Method("finite-elements-bdf2", "any stack, second order in time", *_FACE, _paper(published.elements, True)),
    Method("slug-balance", "heat stored in the slug plus heat lost behind it", *_SLUG, _paper(published.slug_balance)),
    Method(
        "future-time",
        "a slug of varying capacity on a half-space, with the flux held over a future time γ",
        *_SLUG,
        _paper(published.future_time, True),
        smooths=True,
    ),
    Method(
        "future-time-linear",
        "the same with a constant capacity",
        *_SLUG,
        _paper(published.future_time, False),
        smooths=True,
    ),
)
METHODS = {method.name: method for method in _ALL}


def suitable_methods(gauge: Gauge) -> tuple[Method, ...]:
    """The methods that can be used on this gauge. The first is the default."""
    return tuple(method for method in _ALL if method.suits(gauge))
