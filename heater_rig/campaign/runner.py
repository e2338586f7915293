"""Do a campaign's steps in order, passing over those that are finished."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from functools import cache, lru_cache
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import tomlkit

from heater_rig.analysis import scales
from heater_rig.analysis.setup import rig_of
from heater_rig.campaign.description import ANALYSES, CampaignFile, Step
from heater_rig.campaign.evidence import Evidence
from heater_rig.campaign.hot_plate import as_record
from heater_rig.campaign.operator import Operator, Paused, StepFailed, StepState
from heater_rig.campaign.progress import Entry, Progress, digest
from heater_rig.campaign.station import Station
from heater_rig.campaign.steps import Done, Steps
from heater_rig.control.bench import Bench
from heater_rig.control.simulation import parse_speed
from heater_rig.errors import InputError
from heater_rig.files import Record, replacing, stream_record
from heater_rig.files.record import file_sha256
from heater_rig.locks import try_lock
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.settings.toml_file import nearest, parse_settings, read_text

REPORT = "the report"
"""The report's key in the progress file, which no step can have as its name."""
FORMAT_1_KEYS = {
    "cell": "heater sample ambient_degC face_area_m2 wetted_area_m2 trace_ohm trace_per_K contact_W_K "
    "paste_capacity_J_K slug_mass_kg slug_specific_heat_J_kgK slug_insulated_area_m2 insulation_thickness_m "
    "insulation_diffusivity_m2_s",
    "limits": "heater_degC paste_degC power_W look_ahead_s late_data_s baseline_s cooling_s free_disk_MB "
    "agreement_percent",
    "uncertainty": "voltage_gain current_gain temperature_gain area slug_capacity insulation_share assumed_capacity "
    "assumed_insulation kline_mcclintock",
}


@dataclass(frozen=True)
class CampaignResult:
    outcome: Literal["finished", "failed", "paused"]
    reason: str
    report: Path | None
    calibration: Path | None


@dataclass(frozen=True)
class Campaign:
    """A campaign file with its rig. `load_campaign` reads one."""

    path: Path
    settings: CampaignFile
    rig: Rig

    @property
    def folder(self) -> Path:
        return self.path.parent / self.settings.folder

    @property
    def steps(self) -> tuple[Step, ...]:
        return self.settings.resolved_steps()

    def states(self) -> list[StepState]:
        """Return where each step stands, as the files show."""
        return [state for state, _ in self._walk(Progress(self.folder, self.path), Evidence(self.rig, self.steps))]

    def evidence(self) -> Evidence:
        """Return what the finished steps show."""
        evidence = Evidence(self.rig, self.steps)
        list(self._walk(Progress(self.folder, self.path), evidence))
        return evidence

    def plate_points(self) -> Record | None:
        """The hot plate's points, also while it is not finished."""
        progress = Progress(self.folder, self.path)
        evidence = Evidence(self.rig, self.steps)
        for state, basis in list(self._walk(progress, evidence)):
            if (entry := progress.entry(state.step.name, basis)) and entry.points:
                return as_record(list(entry.points), self.rig.simulated)
        return next(iter(evidence.records("hot-plate")), None)

    def amend(self, name: str, **keys: Any) -> "Campaign":
        """Change one step in the file, keeping its comments."""
        document: Any = tomlkit.parse(read_text(self.path))
        document["step"][self._index(name)].update(keys)
        parse_settings(CampaignFile, tomlkit.dumps(document), self.path)
        with replacing(self.path, force=True) as temporary:
            temporary.write_text(tomlkit.dumps(document), encoding="utf-8")
        return load_campaign(self.path)

    def bench(self, speed: float | str | None = None, seed: int | None = None) -> Bench:
        """Return its bench, not yet connected. A simulated one runs as fast as it can, unless `speed` is given."""
        return Bench(self.rig, parse_speed(speed or ("max" if self.rig.simulated else 1)), seed)

    def run(
        self, operator: Operator, bench: Bench, *, again: Sequence[str] = (), until: str = "", report: bool = True
    ) -> CampaignResult:
        """Start or resume. A `bench` that is not connected is connected when a step needs it, and closed afterwards.

        `again` names finished steps to repeat; `until` names the last step to do.
        """
        for name in (*again, *filter(None, [until])):
            self._index(name)
        with ExitStack() as stack:
            lock = try_lock(str(self.folder.resolve()))
            if lock is None:
                raise InputError(f"{self.path}: another program is running this campaign. Close it first.")
            stack.callback(lock.release)
            station = cache(lambda: Station(bench if bench.engine_pid else stack.enter_context(bench), operator))
            steps = self._prepare(operator, station, again)
            outcome, reason = self._perform(steps, until)
        identified = steps.evidence.step("identify")
        calibration = next(iter(steps.evidence.files.get(identified.name, ()) if identified else ()), None)
        written = self._report(steps) if report and outcome != "paused" else None
        return CampaignResult(outcome=outcome, reason=reason, report=written, calibration=calibration)

    def _prepare(self, operator: Operator, station: Callable[[], Station], again: Sequence[str]) -> Steps:
        """Check every step that is still to do, so that a mistake in a late one is found now and not after days."""
        progress = Progress(self.folder, self.path)
        evidence = Evidence(self.rig, self.steps)
        steps = Steps(self.settings, self.rig, self.path.parent, evidence, progress, operator, station)
        problems = []
        for number, (state, _) in enumerate(list(self._walk(progress, evidence)), 1):
            step = state.step
            try:
                if state.state != "done" or step.name in again:
                    steps.refuse_if_impossible(step)
            except InputError as error:
                problems.append(f"{self.path}: step {number}: {error}")
        if problems:
            raise InputError("\n".join(problems))
        evidence.files.clear()
        self.folder.mkdir(parents=True, exist_ok=True)
        for name in again:
            progress.record(name, None)
        return steps

    def _perform(self, steps: Steps, until: str) -> tuple[Literal["finished", "failed", "paused"], str]:
        for state, basis in self._walk(steps.progress, steps.evidence):
            step = state.step
            if state.state != "done":
                steps.operator.tell(StepState(step, "running"))
                try:
                    done = steps.do(step, basis)
                except Paused:
                    steps.operator.tell(StepState(step, "pending"))
                    return "paused", f"Paused at {step.name}."
                except StepFailed as failure:
                    done = Done(str(failure), passed=False)
                begun = steps.progress.entry(step.name, basis)
                entry = Entry(
                    basis=basis,
                    state="done" if done.passed else "failed",
                    summary=done.summary,
                    files={path.name: file_sha256(path) for path in done.files},
                    points=begun.points if begun and not done.passed else (),
                )
                steps.progress.record(step.name, entry)
                state = StepState(step=step, state=entry.state, summary=done.summary, files=done.files)
            steps.operator.tell(state)
            if state.state == "failed":
                return "failed", f"{step.name}: {state.summary}"
            if step.name == until and step != self.steps[-1]:
                steps.evidence.files[step.name] = state.files
                return "paused", f"Paused after {step.name}."
        return "finished", ""

    def _walk(self, progress: Progress, evidence: Evidence) -> Iterator[tuple[StepState, str]]:
        """Each step's state and basis. A step that is done once the caller has had it joins the evidence."""
        rests_on: list[object] = [_analysed_with(self.rig)]
        if not evidence.step("identify"):
            rests_on.append(evidence.calibration.without_failures().text())
        for step in self.steps:
            named = (self.path.parent / name for name in (step.table, step.profile[:200], step.sample) if name)
            own = (
                step.model_dump(mode="json", exclude_defaults=True),
                [file_sha256(p) for p in named if os.path.isfile(p)],
            )
            basis = digest(own, self.rig.cell.heater, self.rig.simulated, rests_on if step.do in ANALYSES else [])
            entry = self._valid_entry(progress, step, basis)
            files = tuple(self.folder / name for name in entry.files)
            yield StepState(step=step, state=entry.state, summary=entry.summary, files=files), basis
            entry = self._valid_entry(progress, step, basis)
            if entry.state == "done":
                evidence.files[step.name] = tuple(self.folder / name for name in entry.files)
            rests_on.append(entry.files)
            if corrections := scales.corrections(self._recorded_with(entry), self.rig):
                rests_on.append({key: asdict(correction) for key, correction in corrections.items()})

    def _valid_entry(self, progress: Progress, step: Step, basis: str) -> Entry:
        """Return a step's entry. A run whose channels have changed by more than a scale can undo is pending again."""
        entry = progress.entry(step.name, basis)
        if entry is None or scales.beyond_correction(self._recorded_with(entry), self.rig):
            return Entry(basis=basis, state="pending")
        return entry

    def _recorded_with(self, entry: Entry) -> Rig | None:
        """The rig of a step's run, if it has one."""
        runs = ((name, sha256) for name, sha256 in entry.files.items() if name.endswith(".hrun"))
        return next((_rig_of_run(self.folder / name, sha256) for name, sha256 in runs), None)

    def _report(self, steps: Steps) -> Path:
        from heater_rig.campaign.report import campaign_report

        states = self.states()
        progress = steps.progress
        basis = digest([progress.entries[s.step.name].model_dump() for s in states if s.state != "pending"])
        if entry := progress.entry(REPORT, basis):
            return self.folder / next(iter(entry.files))
        out = progress.free_path("report", ".html")
        campaign_report(steps.evidence, states).save(out)
        progress.record(REPORT, Entry(basis=basis, state="done", files={out.name: file_sha256(out)}))
        return out

    def _index(self, name: str) -> int:
        names = [step.name for step in self.steps]
        if name not in names:
            raise InputError(f"{self.path}: there is no step {name}. {nearest(name, names)}")
        return names.index(name)


def load_campaign(path: str | PathLike[str]) -> Campaign:
    """Read a campaign file and the rig file that it names."""
    path = Path(path)
    settings = parse_settings(CampaignFile, read_text(path), path)
    return Campaign(path=path, settings=settings, rig=load_rig(path.parent / settings.rig))


@lru_cache(maxsize=1024)
def _rig_of_run(path: Path, _sha256: str) -> Rig | None:
    return rig_of(stream_record(path))


def _analysed_with(rig: Rig) -> dict[str, dict[str, Any]]:
    """The rig's values that analyses rest on. A key that is newer than format 1 counts only where the file has it,
    so that a campaign which an earlier version finished stays finished."""
    found = {}
    for name, old_keys in FORMAT_1_KEYS.items():
        table = getattr(rig, name)
        found[name] = table.model_dump(mode="json", include={*old_keys.split(), *table.model_fields_set})
    return found
