"""What the commands do, as functions for a script or a notebook."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path

import numpy as np

from calibration.charts import W_CM2, Axis, Chart, Presentable, Series
from heater_rig.analysis.drift import Drift, find_drift
from heater_rig.campaign import CampaignResult, Note, StepState, Update, load_campaign
from heater_rig.control.bench import Bench
from heater_rig.control.check import CheckReport, check_rig
from heater_rig.control.simulation import parse_speed
from heater_rig.display import catalogue
from heater_rig.files import Record
from heater_rig.planning.design import USUAL_NOISE, Design, design_run, propose_pulse
from heater_rig.planning.envelope import Envelope, find_envelope
from heater_rig.planning.plan import plan_run
from heater_rig.planning.profiles import ProfileLike
from heater_rig.planning.sizing import scale_to_rig
from heater_rig.reports.page import Report, check_page
from heater_rig.reports.runs import runs_report
from heater_rig.settings.calibration_file import Calibration, calibration_in_force
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.settings.sample import find_sample


def check(
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    *,
    pulse: bool = False,
    sample: str | PathLike[str] | None = None,
) -> CheckReport:
    """Connect, read every channel with the output off, and return what is wrong.

    Parameters
    ----------
    rig, calibration : the bench and its heater's calibration; the simulated rig and its own unless given.
    pulse : also warm the heater by 20 K at most, to test the divider, the shunt and the signs.
    sample : what is on the heater; the rig's own unless given.
    """
    rig = rig or load_rig()
    mounted = find_sample(rig, sample)
    with Bench(rig, parse_speed("max" if rig.simulated else 1)) as bench:
        return check_rig(bench, pulse, mounted, calibration)


def design(
    profile: ProfileLike | None = None,
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    *,
    sample: str | PathLike[str] | None = None,
    rate: float | None = None,
    duration: float | None = None,
    noise: float = USUAL_NOISE,
    scale: bool = False,
) -> Design:
    """Predict a run and its uncertainty without doing it.

    Parameters
    ----------
    profile : as for `run`. Without one, the best pulse to identify the heater by is proposed.
    rig, calibration : the bench and its heater's calibration; the simulated rig and its own unless given.
    sample, rate, duration, scale : as for `run`.
    noise : the standard deviation of a thermocouple's samples, in kelvin.
    """
    if profile is None:
        return propose_pulse(rig or load_rig(), calibration, rate, duration, noise)
    plan = plan_run(profile, rig or load_rig(), calibration, sample=sample, rate=rate, duration=duration)
    return design_run(scale_to_rig(plan) if scale else plan, noise)


def envelope(
    rig: Rig | None = None, calibration: Calibration | None = None, *, sample: str | PathLike[str] | None = None
) -> Envelope:
    """Return how long this heater on this supply can hold each flux, and which limit ends it.

    Parameters
    ----------
    rig, calibration : the bench and its heater's calibration; the simulated rig and its own unless given.
    sample : what is on the heater; the rig's own unless given.
    """
    rig = rig or load_rig()
    return find_envelope(rig, calibration_in_force(rig, calibration), find_sample(rig, sample))


def compare(old: Calibration, new: Calibration, rig: Rig | None = None) -> Drift:
    """Return how two calibrations of one heater differ, beside what their uncertainties allow.

    Parameters
    ----------
    old, new : from `load_calibration`, or the `calibration` of what `identify` returns.
    rig : states the instruments' uncertainties.
    """
    return find_drift(old, new, rig or load_rig())


def report(
    records: Iterable[Record],
    out: str | PathLike[str],
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    *,
    sample: str | None = None,
    force: bool = False,
) -> Report:
    """Write the verdict, fluxes, balances and budgets of some runs, as HTML or PDF.

    Parameters
    ----------
    records : from `open_record`.
    out : the file to write, which `force` may replace.
    calibration, rig, sample : as for `reduce`.
    """
    records = list(records)
    inputs = [record.path for record in records]
    check_page(out, force, inputs)
    page = runs_report(records, calibration, rig, sample)
    page.save(out, force, inputs)
    return page


class Runs(list[catalogue.Entry], Presentable):
    """A list of runs, newest first."""

    def __repr__(self) -> str:
        names = [entry.path.name for entry in self[:5]] + (["…"] if self[5:] else [])
        return f"<Runs: {len(self)} [{', '.join(names)}]>"

    def columns(self) -> dict[str, list[object]]:
        return {field.name: [getattr(entry, field.name) for entry in self] for field in fields(catalogue.Entry)}

    def chart(self) -> Chart:
        peaks = np.array([entry.peak_W_m2 for entry in reversed(self)], float) / W_CM2
        series = Series("Peak", np.arange(1.0, len(self) + 1), peaks, joined=False)
        simulated = any(entry.simulated for entry in self)
        return Chart(Axis("Run, oldest first", ""), Axis("Peak heat flux", "W/cm²"), (series,), simulated)


def list_runs(
    folder: str | PathLike[str], search: str = "", progress: Callable[[float], None] = lambda _: None
) -> Runs:
    """Return the runs in a folder and one folder down, newest first. The first listing reduces each run.

    Parameters
    ----------
    folder : where the run files are.
    search : words that must all be in a run's name, notes, tags, date or verdict.
    progress : a function that is given the fraction that is done.
    """
    return Runs(catalogue.list_runs(folder, search, progress))


def run_campaign(
    file: str | PathLike[str],
    *,
    again: Sequence[str] = (),
    until: str = "",
    speed: float | str | None = None,
    seed: int | None = None,
    say: Callable[[str], object] = print,
    ask: Callable[[str], str] = input,
) -> CampaignResult:
    """Start a campaign, or resume it, and return how it ended.

    Parameters
    ----------
    file : the campaign's file.
    again, until : the names of steps to do once more, and of the step to stop after.
    speed, seed : on the simulated rig, times real time or "max"; the seed of its noise.
    say : a function that is given each line of progress.
    ask : a function that is given each request for your hands. The answer "p" pauses the campaign.
    """
    campaign = load_campaign(Path(file))
    return campaign.run(_Notebook(say, ask), campaign.bench(speed, seed), again=again, until=until)


class _Notebook:
    def __init__(self, say: Callable[[str], object], ask: Callable[[str], str]) -> None:
        self._say = say
        self._ask = ask

    def tell(self, update: Update) -> None:
        if isinstance(update, StepState) and update.state in ("done", "failed"):
            self._say(f"{update.step.title}: {update.state}. {update.summary}")
        elif isinstance(update, Note) and update.warning:
            self._say(f"warning: {update.text}")

    def ask(self, request: str) -> bool:
        return not self._ask(f"{request} Press Enter when it is done, or type p to pause.").lower().startswith("p")
