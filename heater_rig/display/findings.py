"""A run's peak flux and verdict, for a list."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from heater_rig.analysis.reduction import CELL_ROLES, peaks_of, reduce_with, thinning
from heater_rig.analysis.reduction_setup import setup_for
from heater_rig.analysis.validation import judge
from heater_rig.errors import InputError
from heater_rig.files import stream_record
from heater_rig.runfile import open_run


def peak_and_verdict(path: Path, progress: Callable[[float], None]) -> tuple[float | None, str]:
    """By the run's own calibration. The verdict is passed, failed, in doubt, or empty where nothing was judged."""
    try:
        run = open_run(path)
        stream = stream_record(path, CELL_ROLES)
        setup = setup_for(stream, None, None)
        every = thinning(run.samples)
        reduction = reduce_with(setup, stream, every=every, after_block=lambda: progress(stream.fraction))
    except (InputError, OSError):
        return None, ""
    verdict = "in doubt" if reduction.doubts else ""
    if reduction.slug and run.outcome == "completed":
        with suppress(InputError):  # a run without heat
            verdict = (verdict or "passed") if judge(reduction, path.name).passed else "failed"
    peak = peaks_of(reduction).get("heater")
    return peak.flux_W_m2 if peak else None, verdict
