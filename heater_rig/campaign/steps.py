"""What each kind of step does."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import assert_never

import numpy as np

from calibration.samples import ZERO_CELSIUS
from heater_rig.analysis.sensors import calibrate_rtd
from heater_rig.campaign.description import CampaignFile, Step
from heater_rig.campaign.evidence import Evidence
from heater_rig.campaign.hot_plate import walk_plate, write_points
from heater_rig.campaign.operator import Note, Operator, StepFailed
from heater_rig.campaign.progress import Progress
from heater_rig.campaign.station import INSULATED, Station
from heater_rig.control.check import check_rig
from heater_rig.control.updates import announce
from heater_rig.errors import InputError
from heater_rig.files import open_record, replacing
from heater_rig.planning.forecast import KNOWN_ENOUGH
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.profiles import parse_profile
from heater_rig.planning.sizing import SPARE_KELVIN, pulse_to_reach, scale_to_rig, trial_pulse
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import ESTIMATE
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample, find_sample

LEAKAGE_AMPERES = 2.0
LEAKAGE_SECONDS = 18.0
LEAKAGE_MARGIN = 35.0
"""The published test, cut short this many kelvin below the limit."""
PLATE_MARGIN = 10.0
TRIAL_CELSIUS = 250.0
"""The most that a trial pulse would reach on the lightest heater that is feared."""


@dataclass(frozen=True)
class Done:
    """How a step ended."""

    summary: str
    files: tuple[Path, ...] = ()
    passed: bool = True


@dataclass
class Steps:
    """Does the steps of one campaign."""

    settings: CampaignFile
    rig: Rig
    home: Path
    """The campaign file's folder."""
    evidence: Evidence
    progress: Progress
    operator: Operator
    station: Callable[[], Station]
    """Connects when a step first needs the instruments."""

    def do(self, step: Step, basis: str) -> Done:
        match step.do:
            case "check":
                return self._check(step)
            case "hot-plate":
                return self._typed_table(step) if step.table else self._hot_plate(step, basis)
            case "leakage":
                return self._leakage(step)
            case "pulse":
                return self._sized_pulse(step, step.reach_degC) if step.reach_degC else self._run(step)
            case "run":
                return self._run(step)
            case "identify":
                return self._identify()
            case "fit":
                return self._fit(step)
            case "validate":
                return self._validate()
            case "gauge" | "plug":
                return self._gauges(step)
            case _:
                assert_never(step.do)

    def refuse_if_impossible(self, step: Step) -> None:
        self.sample(step)
        if step.profile and not self._waits_for_the_calibration(step):
            self.plan(step).approve()
        highest = self.rig.limits.heater_degC - SPARE_KELVIN
        if step.reach_degC and step.reach_degC > highest:
            raise InputError(f"reach_degC is too near limits.heater_degC. Lower it to {highest:g} or less.")
        if step.do == "hot-plate":
            self._refuse_impossible_plate(step)
        elif step.do == "leakage":
            if "leakage" not in self._roles and not (self._has_rtd and self.evidence.step("hot-plate")):
                raise InputError(
                    'it needs a channel with role = "leakage", or an RTD and a "hot-plate" step. Add one, or remove it.'
                )
        elif (role := self._channel_for(step)) and role not in self._roles:
            raise InputError(f'the rig has no channel with role = "{role}". Add one, or remove this step.')

    def _channel_for(self, step: Step) -> str | None:
        """Return the role of the channel that a step compares the heater with, if it does."""
        sample = self.sample(step)
        is_a_plug = sample.has_surface_thermometer and self.rig.cell.cap_thickness_m
        reads_kelvin = is_a_plug and sample.gauge and not sample.gauge.sensor
        return {"validate": "slug", "plug": "sensor", "gauge": "sensor" if reads_kelvin else "gauge"}.get(step.do)

    def _waits_for_the_calibration(self, step: Step) -> bool:
        """Whether it is too early to judge a step, which the campaign's own calibration will predict."""
        if step.scale:  # it will be made to fit
            parse_profile(step.profile, folder=self.home, bench=self.rig.folder)
            return True
        identify = self.evidence.step("identify")
        steps = self.evidence.steps
        is_later = identify is not None and steps.index(step) > steps.index(identify)
        return is_later and self.evidence.calibration.method == ESTIMATE

    @property
    def _roles(self) -> set[str]:
        return {channel.role for channel in self.rig.channels}

    @property
    def _has_rtd(self) -> bool:
        return bool(self._roles & {"rtd1", "rtd2"})

    def _refuse_impossible_plate(self, step: Step) -> None:
        if step.table:
            if not (self.home / step.table).is_file():
                raise InputError(f"there is no table {step.table} beside the campaign file. Put it there.")
        elif not (self._has_rtd or step.trace):
            raise InputError("the rig has no RTD, so there is nothing to fit. Set trace = true.")
        elif max(step.temperatures_degC) > self.rig.limits.heater_degC - PLATE_MARGIN:
            raise InputError(
                f"the plate must stay {PLATE_MARGIN:g} K below limits.heater_degC. Lower temperatures_degC."
            )

    def sample(self, step: Step) -> Sample:
        return find_sample(self.rig, step.sample, self.home).under(step.pad_m)

    def plan(self, step: Step) -> Plan:
        sample = self.sample(step)
        profile = parse_profile(step.profile or self._leakage_pulse(), folder=self.home, bench=self.rig.folder)
        if profile.sample not in (None, sample.name):
            raise InputError(f'{profile.name} is a run on the {profile.sample}. Put a "fit" step for that before it.')
        plan = plan_run(
            profile,
            self.rig,
            self.evidence.calibration,
            sample=sample,
            rate=step.rate_Hz,
            duration=step.duration_s,
            nearest=step.nearest,
        )
        return scale_to_rig(plan) if step.scale else plan

    def _leakage_pulse(self) -> str:
        pulse = f"step:{LEAKAGE_AMPERES:g}A,2s,{{:.1f}}s"
        plan = plan_run(pulse.format(2 + LEAKAGE_SECONDS), self.rig, self.evidence.calibration, sample=INSULATED)
        forecast = plan.forecast()
        hot = forecast.heater > forecast.temperature_limit - LEAKAGE_MARGIN
        return pulse.format(forecast.time[hot.argmax()] if hot.any() else 2 + LEAKAGE_SECONDS)

    def _check(self, step: Step) -> Done:
        station = self.station()
        station.mount(self.sample(step))
        report = check_rig(station.bench, step.pulse, self.sample(step), self.evidence.calibration)
        if not report.passed:
            raise StepFailed(" ".join(report.problems))
        pulse = ", and a small pulse agrees" if step.pulse else ""
        return Done(f"{len(report.channels)} channels read well{pulse}.")

    def _fit(self, step: Step) -> Done:
        self.station().mount(self.sample(step))
        return Done(f"The sample is now {step.sample}.")

    def _typed_table(self, step: Step) -> Done:
        out = self.progress.free_path(step.name, Path(step.table).suffix)
        with replacing(out) as temporary:
            shutil.copyfile(self.home / step.table, temporary)
        return self._fitted(out)

    def _hot_plate(self, step: Step, basis: str) -> Done:
        points = walk_plate(self.station(), step, self.settings.plate, self.evidence.calibration, self.progress, basis)
        out = self.progress.free_path(step.name, ".csv")
        write_points(out, points, self.rig.cell.heater)
        return self._fitted(out)

    def _fitted(self, table: Path) -> Done:
        record = open_record(table, ("reference",))
        sensors = calibrate_rtd(record)
        self._warn(sensors.warnings)
        scatters = ", ".join(f"{name} {fit.scatter:.2g} K" for name, fit in sensors.fits.items())
        return Done(f"{len(record)} points; their scatter is {scatters}.", (table,))

    def _sized_pulse(self, step: Step, celsius: float) -> Done:
        """An unknown heater is first given a trial that is safe even if its capacity is a fifth of the estimate."""
        rig = self.rig
        calibration = self.evidence.calibration
        trials: tuple[Path, ...] = ()
        if calibration.capacity_margin(rig) > KNOWN_ENOUGH:
            trial = trial_pulse(rig, calibration, min(celsius, TRIAL_CELSIUS), step.seconds)
            trials = self._perform(step, trial, f"{step.name}-trial").files
            calibration = self.evidence.corrected_by(self.evidence.record(trials[0]), calibration)
        sized = pulse_to_reach(rig, calibration, celsius, step.seconds)
        duration = step.duration_s or sized.duration
        plan = plan_run(sized.profile, rig, calibration, sample=INSULATED, rate=step.rate_Hz, duration=duration)
        done = self._perform(step, plan, step.name)
        after = " A small trial came first." if trials else ""
        return replace(done, summary=done.summary + after, files=(*done.files, *trials))

    def _run(self, step: Step) -> Done:
        return self._perform(step, self.plan(step), step.name)

    def _perform(self, step: Step, plan: Plan, name: str) -> Done:
        station = self.station()
        out = self.progress.free_path(name, ".hrun")
        if plan.profile.quantity == "flux" or plan.cut_short:
            announce(plan, self.operator.tell)
        station.mount(plan.sample)
        if step.water_degC:
            station.set_water(step.water_degC)
        station.settle("the cell", self.settings.equilibrium, cooled=True)
        identify = self.evidence.step("identify")
        leakage_test = step.do == "leakage"
        uses_rtds = identify is not None and identify.bulk != "foil" and not leakage_test
        station.run(plan, out, f"Step {step.name} of a campaign.", leakage_test=leakage_test, rtds=uses_rtds)
        hottest = np.nanmax(self.evidence.record(out)["heater"]) - ZERO_CELSIUS
        return Done(f"{out.name}: the heater reached {hottest:.0f} °C.", (out,))

    def _leakage(self, step: Step) -> Done:
        station = self.station()
        wired = "leakage" in self._roles
        station.mount(INSULATED)
        if wired:
            station.request("Switch off one RTD's excitation, and wire that RTD to the leakage channel.")
        done = self._run(step)
        if wired:
            station.request("Wire the RTD back to its excitation.")
        leakage = self.evidence.leakage_in(self.evidence.record(done.files[0]))
        kelvin = leakage.onset or leakage.temperature.max()
        verdict = "Heater current leaks into the RTDs above" if leakage.onset else "Nothing leaks into the RTDs up to"
        return Done(f"{verdict} {kelvin - ZERO_CELSIUS:.0f} °C.", done.files)

    def _identify(self) -> Done:
        found = self.evidence.identify()
        leakage = self.evidence.leakage
        self._warn(found.warnings)
        out = self.progress.free_path("calibration", ".toml")
        found.calibration.model_copy(update={"leakage_onset_K": leakage and leakage.onset}).save(out)
        value = plus_minus(found.calibration.lambda_J_K_sqrt_s, found.lambda_u95)
        residual = f"{found.fit.rms:.2g} {found.fit.residual_unit}"
        return Done(f"{out.name}: λ = {value} J/(K·√s), residual {residual}.", (out,))

    def _validate(self) -> Done:
        verdicts = self.evidence.validations
        self._warn(tuple(f"{v.source}: {warning}" for v in verdicts for warning in v.reduction.warnings))
        return Done(" ".join(f"{v.source}: {v.summary}" for v in verdicts), passed=all(v.passed for v in verdicts))

    def _gauges(self, step: Step) -> Done:
        from heater_rig.reports.gauge import gauge_report

        gauges = self.evidence.gauges(step)
        summaries = []
        files = []
        for channel, gauge in gauges.items():
            name = step.name if channel in ("gauge", "sensor") else f"{step.name}-{channel}"
            out = self.progress.free_path(name, ".html")
            gauge_report(gauge).save(out)
            self._warn(gauge.warnings)
            named = f"{channel}: " if len(gauges) > 1 else ""
            summaries.append(f"{named}{gauge.summary} See {out.name}.")
            files.append(out)
        return Done(" ".join(summaries), tuple(files), passed=all(gauge.passed for gauge in gauges.values()))

    def _warn(self, warnings: tuple[str, ...]) -> None:
        for warning in warnings:
            self.operator.tell(Note(warning, warning=True))
