"""Heat flux gauges: thin films, layered gauges, slugs, buried sensors, calibrated plugs and thin walls."""

# ruff: noqa: F401
import inspect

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
from heater_rig import errors
from heater_rig.files.figures import FigureStyle
from heater_rig.gauges.camera import CameraFlux, camera_flux
from heater_rig.gauges.flux import gamma_family, gauge_flux, plug_flux, signal_flux, thin_wall
from heater_rig.gauges.properties import MaterialProperties, fit_properties
from heater_rig.gauges.records import record_flux, save_flux
from heater_rig.gauges.shot import Shot, reduce_shot
from heater_rig.settings.gauge_file import GaugeFile, load_gauge, load_gauge_file
from heater_rig.settings.gauge_tables import LayerTable
from heater_rig.settings.materials import MATERIALS, Material

__all__ = sorted(name for name, value in globals().items() if name[0] != "_" and not inspect.ismodule(value))

for _name in __all__:
    if inspect.isfunction(globals()[_name]):
        globals()[_name] = errors.checked(globals()[_name])
        globals()[_name].__module__ = __name__  # so that pickle finds it
        globals()[_name].__qualname__ = _name
