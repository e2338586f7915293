"""A run's peak flux and verdict, for a list."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from heater_rig.analysis.reduction import peaks_of, reduce, thinning
from heater_rig.analysis.setup import CELL_ROLES
from heater_rig.analysis.validation import judge
from heater_rig.errors import InputError
from heater_rig.files import stream_record
from heater_rig.runfile import open_run


def peak_and_verdict(path: Path, progress: Callable[[float], None]) -> tuple[float | None, str]:
    """By the run's own calibration. The verdict is passed, failed, faulty, or empty where nothing was judged."""
    try:
        run = open_run(path)
        reduction = reduce(stream_record(path, CELL_ROLES), every=thinning(run.samples), progress=progress)
    except (InputError, OSError):
        return None, ""
    verdict = "faulty" if reduction.faults else ""
    if reduction.slug and run.outcome == "completed":
        with suppress(InputError):  # a run without heat
            verdict = "passed" if judge(reduction, path.name).passed else "failed"
    peak = peaks_of(reduction).get("heater")
    return peak.flux_W_m2 if peak else None, verdict
