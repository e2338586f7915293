"""A known transient heat flux. SI and kelvin throughout; docs/python.md has examples.

Each name is imported when it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from heater_rig.shadowing import refuse_shadows
from heater_rig.version import __version__

refuse_shadows()

if TYPE_CHECKING:
    from calibration.flags import Flag
    from heater_rig.analysis.identification import Identification, identify
    from heater_rig.analysis.reduction import Reduction, reduce
    from heater_rig.analysis.sensors import SensorFits, calibrate_rtd
    from heater_rig.analysis.validation import Validation, validate
    from heater_rig.control.manual import ManualRun
    from heater_rig.control.one_run import run
    from heater_rig.control.updates import RunResult
    from heater_rig.errors import InputError
    from heater_rig.files import Record, open_record
    from heater_rig.settings.calibration_file import Calibration, load_calibration
    from heater_rig.settings.rig import Rig, load_rig

__all__ = [
    "Calibration",
    "Flag",
    "Identification",
    "InputError",
    "ManualRun",
    "Record",
    "Reduction",
    "Rig",
    "RunResult",
    "SensorFits",
    "Validation",
    "__version__",
    "calibrate_rtd",
    "identify",
    "load_calibration",
    "load_rig",
    "open_record",
    "reduce",
    "run",
    "validate",
]

_HOMES = {
    "calibration.flags": ("Flag",),
    "heater_rig.settings.calibration_file": ("Calibration", "load_calibration"),
    "heater_rig.errors": ("InputError",),
    "heater_rig.files": ("Record", "open_record"),
    "heater_rig.analysis.identification": ("Identification", "identify"),
    "heater_rig.control.manual": ("ManualRun",),
    "heater_rig.control.one_run": ("run",),
    "heater_rig.analysis.reduction": ("Reduction", "reduce"),
    "heater_rig.settings.rig": ("Rig", "load_rig"),
    "heater_rig.analysis.sensors": ("SensorFits", "calibrate_rtd"),
    "heater_rig.control.updates": ("RunResult",),
    "heater_rig.analysis.validation": ("Validation", "validate"),
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(home), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
