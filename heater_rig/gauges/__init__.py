"""Heat flux gauges: thin films, layered gauges, slugs, buried sensors, calibrated plugs and thin walls."""

from inspect import isfunction

from calibration.gauges.convection import BoilingCurve, Flow, HeatTransfer, boiling_curve, heat_transfer
from calibration.gauges.methods import METHODS, Method, suitable_methods
from calibration.gauges.published.slug import GammaFamily
from calibration.gauges.published.surface import TwoLayers, film_lag
from calibration.gauges.result import GaugeFlux
from calibration.gauges.stream import GaugeStream
from calibration.gauges.thin_wall import ThinWall
from calibration.gauges.thin_wall import sensitivities as thin_wall_sensitivities
from calibration.model.stack import Gauge, Layer
from calibration.sensors.signals import ResistanceSensor, ThermocoupleSensor
from heater_rig.arguments import checked, with_checked_constructor
from heater_rig.gauges.camera import camera_flux
from heater_rig.gauges.flux import gamma_family, gauge_flux, plug_flux, signal_flux, thin_wall
from heater_rig.gauges.records import record_flux
from heater_rig.gauges.shot import Shot, reduce_shot
from heater_rig.settings.gauge_file import GaugeFile, LayerTable, load_gauge
from heater_rig.settings.materials import MATERIALS, Material

__all__ = [
    "MATERIALS",
    "METHODS",
    "BoilingCurve",
    "Flow",
    "GammaFamily",
    "Gauge",
    "GaugeFile",
    "GaugeFlux",
    "GaugeStream",
    "HeatTransfer",
    "Layer",
    "LayerTable",
    "Material",
    "Method",
    "ResistanceSensor",
    "Shot",
    "ThermocoupleSensor",
    "ThinWall",
    "TwoLayers",
    "boiling_curve",
    "camera_flux",
    "film_lag",
    "gamma_family",
    "gauge_flux",
    "heat_transfer",
    "load_gauge",
    "plug_flux",
    "record_flux",
    "reduce_shot",
    "signal_flux",
    "suitable_methods",
    "thin_wall",
    "thin_wall_sensitivities",
]

globals().update({name: checked(globals()[name], __name__, name) for name in __all__ if isfunction(globals()[name])})
for _built_by_users in (Flow, Gauge, GaugeStream, Layer, ResistanceSensor, ThermocoupleSensor, TwoLayers):
    with_checked_constructor(_built_by_users)
