"""A known transient heat flux. SI and kelvin throughout; docs/python.md has examples.

Each name is imported when it is first used, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from heater_rig.shadowing import refuse_shadows
from heater_rig.version import __version__

refuse_shadows()

if TYPE_CHECKING:
    from calibration.charts import overlay
    from calibration.flags import Flag
    from heater_rig.analysis.drawn_band import MonteCarlo, monte_carlo
    from heater_rig.analysis.identification import Identification, identify
    from heater_rig.analysis.reduction import Reduction, reduce
    from heater_rig.analysis.repeats import Average, average
    from heater_rig.analysis.sensors import SensorFits, calibrate_rtd
    from heater_rig.analysis.validation import Validation, validate
    from heater_rig.campaign.repeats import run_repeats
    from heater_rig.campaign.starting import init
    from heater_rig.control.manual import ManualRun
    from heater_rig.control.one_run import run
    from heater_rig.control.recording import record
    from heater_rig.control.updates import RunResult
    from heater_rig.display.catalogue import annotate
    from heater_rig.errors import InputError
    from heater_rig.files import Record, open_record
    from heater_rig.files.export import export_record
    from heater_rig.files.figures import save_figure
    from heater_rig.gauges.calibration import GaugeCalibration, calibrate_gauge, calibrate_plug
    from heater_rig.gauges.frequency import gauge_frequencies
    from heater_rig.gauges.history import gauge_history
    from heater_rig.gauges.several import calibrate_gauges
    from heater_rig.planning.profiles import save_preset
    from heater_rig.reports.certificate import issue_certificate, issue_certificates
    from heater_rig.scripting import check, compare, design, envelope, list_runs, report, run_campaign
    from heater_rig.settings.calibration_file import Calibration, load_calibration
    from heater_rig.settings.rig import Rig, load_rig

__all__ = [
    "Average",
    "Calibration",
    "Flag",
    "GaugeCalibration",
    "Identification",
    "InputError",
    "ManualRun",
    "MonteCarlo",
    "Record",
    "Reduction",
    "Rig",
    "RunResult",
    "SensorFits",
    "Validation",
    "__version__",
    "annotate",
    "average",
    "calibrate_gauge",
    "calibrate_gauges",
    "calibrate_plug",
    "calibrate_rtd",
    "check",
    "compare",
    "design",
    "envelope",
    "export_record",
    "gauge_frequencies",
    "gauge_history",
    "identify",
    "init",
    "issue_certificate",
    "issue_certificates",
    "list_runs",
    "load_calibration",
    "load_rig",
    "monte_carlo",
    "open_record",
    "overlay",
    "record",
    "reduce",
    "report",
    "run",
    "run_campaign",
    "run_repeats",
    "save_figure",
    "save_preset",
    "validate",
]

_HOMES = {
    "heater_rig.analysis.drawn_band": ("MonteCarlo", "monte_carlo"),
    "heater_rig.campaign.starting": ("init",),
    "heater_rig.control.recording": ("record",),
    "heater_rig.gauges.frequency": ("gauge_frequencies",),
    "heater_rig.gauges.several": ("calibrate_gauges",),
    "heater_rig.analysis.repeats": ("Average", "average"),
    "heater_rig.campaign.repeats": ("run_repeats",),
    "heater_rig.display.catalogue": ("annotate",),
    "heater_rig.files.export": ("export_record",),
    "heater_rig.files.figures": ("save_figure",),
    "heater_rig.gauges.calibration": ("GaugeCalibration", "calibrate_gauge", "calibrate_plug"),
    "heater_rig.gauges.history": ("gauge_history",),
    "heater_rig.planning.profiles": ("save_preset",),
    "heater_rig.reports.certificate": ("issue_certificate", "issue_certificates"),
    "heater_rig.scripting": ("check", "compare", "design", "envelope", "list_runs", "report", "run_campaign"),
    "calibration.charts": ("overlay",),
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
                from heater_rig.arguments import checked, with_checked_constructor

                found = getattr(import_module(home), name)
                if name in ("ManualRun", "Record"):
                    return with_checked_constructor(found)
                return found if isinstance(found, type) else checked(found, __name__, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
