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
    if "slug" not in traces.fluxes:
        headline = "Completed. With no slug, the flux is not validated." if run else ""
        return Verdict("warning" if warnings else "info", headline, warnings)
    try:
        validation = recording.validate(len(traces.samples), task.progress)
    except InputError as error:
        return Verdict("warning", "Not validated.", (str(error), *warnings))
    return Verdict(("warning" if warnings else "good") if validation.passed else "error", validation.summary, warnings)
