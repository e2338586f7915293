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
from heater_rig.errors import require_each, require_type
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
    rig: Rig | None = None, calibration: Calibration | None = None, *, pulse: bool = False, sample: str | None = None
) -> CheckReport:
    """Connect, and read every channel with the output off. With `pulse`, then warm the heater by 20 K at most."""
    rig = _given(rig)
    mounted = find_sample(rig, sample)
    with Bench(rig, parse_speed("max" if rig.simulated else 1)) as bench:
        return check_rig(bench, pulse, mounted, calibration)


def design(
    profile: ProfileLike | None = None,
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    *,
    sample: str | None = None,
    rate: float | None = None,
    duration: float | None = None,
    noise: float = USUAL_NOISE,
    scale: bool = False,
) -> Design:
    """Predict a run without doing it. Without a profile, propose the best pulse to identify the heater by."""
    if profile is None:
        return propose_pulse(_given(rig), calibration, noise=noise)
    plan = plan_run(profile, _given(rig), calibration, sample=sample, rate=rate, duration=duration)
    return design_run(scale_to_rig(plan) if scale else plan, noise)


def envelope(rig: Rig | None = None, calibration: Calibration | None = None, *, sample: str | None = None) -> Envelope:
    """How long this heater on this supply can hold each flux, and which limit ends it."""
    rig = _given(rig)
    return find_envelope(rig, calibration_in_force(rig, calibration), find_sample(rig, sample))


def compare(old: Calibration, new: Calibration, rig: Rig | None = None) -> Drift:
    """How two calibrations of one heater differ, beside what their uncertainties allow."""
    require_type(old, Calibration, "old", "load_calibration")
    require_type(new, Calibration, "new", "load_calibration")
    return find_drift(old, new, _given(rig))


def report(
    records: Iterable[Record],
    out: str | PathLike[str],
    calibration: Calibration | None = None,
    rig: Rig | None = None,
    *,
    sample: str | None = None,
    force: bool = False,
) -> Report:
    """Write the verdict, fluxes, balances and budgets of some runs, as HTML or PDF."""
    records = require_each(records, Record, "records", "open_record")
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
    """A folder's runs that hold every word of `search`, newest first. The first listing reduces each run."""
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
    """Start or resume a campaign. On a real rig it will `ask` for your hands; the answer "p" pauses it."""
    campaign = load_campaign(Path(file))
    bench = Bench(campaign.rig, parse_speed(speed or ("max" if campaign.rig.simulated else 1)), seed)
    return campaign.run(_Notebook(say, ask), bench, again=again, until=until)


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


def _given(rig: Rig | None) -> Rig:
    if rig is None:
        return load_rig()
    require_type(rig, Rig, "rig", "load_rig")
    return rig
