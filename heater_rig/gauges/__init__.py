"""Heat flux gauges: thin films, layered gauges, slugs, buried sensors, calibrated plugs and thin walls."""

from calibration.gauges.methods import METHODS, Method, suitable_methods
from calibration.gauges.published.slug import GammaFamily
from calibration.gauges.published.surface import TwoLayers, film_lag
from calibration.gauges.result import GaugeFlux
from calibration.gauges.stream import GaugeStream
from calibration.gauges.thin_wall import ThinWall
from calibration.gauges.thin_wall import sensitivities as thin_wall_sensitivities
from calibration.model.stack import Gauge, Layer
from heater_rig.gauges.flux import gamma_family, gauge_flux, plug_flux, thin_wall
from heater_rig.settings.gauge_file import GaugeFile, LayerTable, load_gauge
from heater_rig.settings.materials import MATERIALS, Material

__all__ = [
    "MATERIALS",
    "METHODS",
    "GammaFamily",
    "Gauge",
    "GaugeFile",
    "GaugeFlux",
    "GaugeStream",
    "Layer",
    "LayerTable",
    "Material",
    "Method",
    "ThinWall",
    "TwoLayers",
    "film_lag",
    "gamma_family",
    "gauge_flux",
    "load_gauge",
    "plug_flux",
    "suitable_methods",
    "thin_wall",
    "thin_wall_sensitivities",
]
