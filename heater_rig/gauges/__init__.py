"""Heat flux gauges: thin films, layered gauges, slugs, buried sensors, calibrated plugs and thin walls."""

from inspect import isfunction

from calibration.gauges.convection import (
    BoilingCurve,
    Flow,
    GasFit,
    HeatTransfer,
    boiling_curve,
    fit_gas,
    heat_transfer,
)
from calibration.gauges.methods import METHODS, Method, suitable_methods
from calibration.gauges.published.slug import GammaFamily
from calibration.gauges.published.surface import TwoLayers, film_lag
from calibration.gauges.result import GaugeFlux
from calibration.gauges.stream import GaugeStream
from calibration.gauges.thin_wall import ThinWall
from calibration.gauges.thin_wall import sensitivities as thin_wall_sensitivities
from calibration.model.stack import Face, Gauge, Layer, Probe
from calibration.sensors.signals import ResistanceSensor, ThermocoupleSensor, Thermopile
from heater_rig.errors import checked
from heater_rig.files.figures import FigureStyle
from heater_rig.gauges.camera import CameraFlux, camera_flux
from heater_rig.gauges.flux import gamma_family, gauge_flux, plug_flux, signal_flux, thin_wall
from heater_rig.gauges.properties import MaterialProperties, fit_properties
from heater_rig.gauges.records import record_flux, save_flux
from heater_rig.gauges.shot import Shot, reduce_shot
from heater_rig.settings.gauge_file import GaugeFile, load_gauge, load_gauge_file
from heater_rig.settings.gauge_tables import LayerTable
from heater_rig.settings.materials import MATERIALS, Material

__all__ = [
    "MATERIALS",
    "METHODS",
    "BoilingCurve",
    "CameraFlux",
    "Face",
    "FigureStyle",
    "Flow",
    "GammaFamily",
    "GasFit",
    "Gauge",
    "GaugeFile",
    "GaugeFlux",
    "GaugeStream",
    "HeatTransfer",
    "Layer",
    "LayerTable",
    "Material",
    "MaterialProperties",
    "Method",
    "Probe",
    "ResistanceSensor",
    "Shot",
    "ThermocoupleSensor",
    "Thermopile",
    "ThinWall",
    "TwoLayers",
    "boiling_curve",
    "camera_flux",
    "film_lag",
    "fit_gas",
    "fit_properties",
    "gamma_family",
    "gauge_flux",
    "heat_transfer",
    "load_gauge",
    "load_gauge_file",
    "plug_flux",
    "record_flux",
    "reduce_shot",
    "save_flux",
    "signal_flux",
    "suitable_methods",
    "thin_wall",
    "thin_wall_sensitivities",
]

for _name in __all__:
    if isfunction(globals()[_name]):
        globals()[_name] = checked(globals()[_name])
        globals()[_name].__module__ = __name__  # so that pickle finds it
        globals()[_name].__qualname__ = _name
