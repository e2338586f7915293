"""What is said of a run once it is over."""

from dataclasses import dataclass

from gui.state.tasks import Task
from heater_rig.display.traces import Recording, Traces
from heater_rig.errors import InputError


@dataclass(frozen=True)
class Verdict:
    tone: str
    headline: str
    details: tuple[str, ...]


def verdict_on(recording: Recording, traces: Traces, task: Task) -> Verdict:
    """A completed slug run is validated. This reads its file again, so it belongs on a worker."""
    run = recording.run
    warnings = traces.warnings
    if run and run.outcome != "completed":
        tone = "warning" if run.outcome in ("stopped", "recording") else "error"
        others = tuple(warning for warning in warnings if not run.reason or run.reason not in warning)
        return Verdict(tone, f"{run.outcome.capitalize()}. {run.reason}".strip(), others)
    followed = traces.following(run.meta) if run else None
    details = (followed.summary, *warnings) if followed else warnings
    troubled = bool(warnings) or (followed is not None and not followed.well)
    if "slug" not in traces.fluxes:
        headline = "Completed. With no slug, the flux is not validated." if run else ""
        if traces.faults:
            headline = "The record has a fault, so some of its flux is withheld."
        return Verdict("warning" if troubled else "info", headline, details)
    try:
        validation = recording.validate(len(traces.samples), task.progress)
    except InputError as error:
        return Verdict("warning", "Not validated.", (str(error), *details))
    if not validation.passed:
        return Verdict("error", validation.summary, details)
    return Verdict("warning" if troubled else "good", validation.summary, details)
