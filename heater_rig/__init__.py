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
    from heater_rig.analysis.identification import Identification, identify
    from heater_rig.analysis.monte_carlo import MonteCarlo, monte_carlo
    from heater_rig.analysis.reduction import Reduction, reduce
    from heater_rig.analysis.repeats import Average, average
    from heater_rig.analysis.sensors import SensorFits, calibrate_rtd
    from heater_rig.analysis.validation import Validation, validate
    from heater_rig.campaign.for_a_gauge import write_gauge_campaign
    from heater_rig.campaign.starting import init
    from heater_rig.campaign.status import accept_calibration, bench_status
    from heater_rig.control.attached import list_instruments
    from heater_rig.control.instrument_report import report_instruments
    from heater_rig.control.updates import RunResult
    from heater_rig.display.catalogue import annotate
    from heater_rig.errors import InputError
    from heater_rig.files import Record, open_record
    from heater_rig.files.export import export_record
    from heater_rig.files.figures import save_figure
    from heater_rig.gauge_calibration.comparison import Reference
    from heater_rig.gauge_calibration.frequency import gauge_frequencies
    from heater_rig.gauge_calibration.job import calibrate_gauge, calibrate_gauges
    from heater_rig.gauge_calibration.plug import calibrate_plug
    from heater_rig.gauge_calibration.result import EffusivityCalibration, GaugeCalibration
    from heater_rig.gauge_calibration.sample import SampleCalibration
    from heater_rig.gauges.history import gauge_history
    from heater_rig.planning.profiles import save_preset
    from heater_rig.reports.certificate import issue_certificate, issue_certificates
    from heater_rig.running import ManualRun, record, run, run_repeats
    from heater_rig.scripting import check, compare, design, envelope, list_runs, report, run_campaign
    from heater_rig.settings.calibration_file import Calibration, load_calibration
    from heater_rig.settings.rig import Rig, load_rig

_HOMES = {
    "heater_rig.analysis.monte_carlo": ("MonteCarlo", "monte_carlo"),
    "heater_rig.campaign.for_a_gauge": ("write_gauge_campaign",),
    "heater_rig.campaign.starting": ("init",),
    "heater_rig.gauge_calibration.frequency": ("gauge_frequencies",),
    "heater_rig.gauge_calibration.job": ("calibrate_gauge", "calibrate_gauges"),
    "heater_rig.campaign.status": ("accept_calibration", "bench_status"),
    "heater_rig.control.attached": ("list_instruments",),
    "heater_rig.analysis.repeats": ("Average", "average"),
    "heater_rig.display.catalogue": ("annotate",),
    "heater_rig.files.export": ("export_record",),
    "heater_rig.files.figures": ("save_figure",),
    "heater_rig.gauge_calibration.comparison": ("Reference",),
    "heater_rig.gauge_calibration.plug": ("calibrate_plug",),
    "heater_rig.gauge_calibration.result": ("EffusivityCalibration", "GaugeCalibration"),
    "heater_rig.gauge_calibration.sample": ("SampleCalibration",),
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
    "heater_rig.running": ("ManualRun", "record", "run", "run_repeats"),
    "heater_rig.analysis.reduction": ("Reduction", "reduce"),
    "heater_rig.settings.rig": ("Rig", "load_rig"),
    "heater_rig.analysis.sensors": ("SensorFits", "calibrate_rtd"),
    "heater_rig.control.instrument_report": ("report_instruments",),
    "heater_rig.control.updates": ("RunResult",),
    "heater_rig.analysis.validation": ("Validation", "validate"),
}
__all__ = ["__version__", *sorted(name for names in _HOMES.values() for name in names)]


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                from heater_rig.errors import checked

                found = getattr(import_module(home), name)
                if not isinstance(found, type):
                    found = checked(found)
                    found.__module__ = __name__  # so that pickle finds it
                return found
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
