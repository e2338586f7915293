"""What each kind of step does."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from calibration.samples import ZERO_CELSIUS
from heater_rig.analysis.sensors import calibrate_rtd
from heater_rig.campaign.description import CampaignFile, Step, runs_since_fit
from heater_rig.campaign.evidence import Evidence
from heater_rig.campaign.hot_plate import Point, as_record, walk_plate, write_points
from heater_rig.campaign.operator import Note, Operator, StepFailed
from heater_rig.campaign.progress import Entry, Progress
from heater_rig.campaign.station import INSULATED, Station
from heater_rig.control.check import check_rig
from heater_rig.control.one_run import announce
from heater_rig.errors import InputError
from heater_rig.files import open_record, replacing
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.profiles import parse_profile
from heater_rig.rounding import plus_minus
from heater_rig.settings.sample import Sample, find_sample

LEAKAGE_AMPERES, LEAKAGE_SECONDS, LEAKAGE_MARGIN = 2.0, 18.0, 35.0
"""The published test, cut short this many kelvin below the limit."""
PLATE_MARGIN = 10.0


@dataclass(frozen=True)
class Done:
    summary: str
    files: tuple[Path, ...] = ()
    passed: bool = True


@dataclass
class Steps:
    settings: CampaignFile
    home: Path
    """The campaign file's folder."""
    evidence: Evidence
    progress: Progress
    operator: Operator
    station: Callable[[], Station]
    """Connects when a step first needs the instruments."""

    def do(self, step: Step, basis: str) -> Done:
        if step.do == "hot-plate":
            return self._typed_table(step) if step.table else self._hot_plate(step, basis)
        kinds = {"check": self._check, "leakage": self._leakage, "fit": self._fit, "identify": self._identify}
        kinds |= {"validate": self._validate, "gauge": self._gauge, "plug": self._gauge}
        return kinds.get(step.do, self._run)(step)

    def vet(self, step: Step) -> None:
        """Refuse a step that could not be done."""
        rig, roles = self.evidence.rig, {channel.role for channel in self.evidence.rig.channels}
        self.sample(step)
        if step.profile:
            self.plan(step).approve()
        plate, rtds = step.do == "hot-plate" and not step.table, roles & {"rtd1", "rtd2"}
        role = {"validate": "slug", "gauge": "gauge", "plug": "sensor"}.get(step.do, "heater")
        for wrong, message in (
            (
                step.table and not (self.home / step.table).is_file(),
                f"there is no table {step.table} beside the campaign file. Put it there.",
            ),
            (plate and not (rtds or step.trace), "the rig has no RTD, so there is nothing to fit. Set trace = true."),
            (
                plate and max(step.temperatures_degC) > rig.limits.heater_degC - PLATE_MARGIN,
                f"the plate must stay {PLATE_MARGIN:g} K below limits.heater_degC. Lower temperatures_degC.",
            ),
            (
                step.do == "leakage" and not ("leakage" in roles or (rtds and self.evidence.step("hot-plate"))),
                'it needs a channel with role = "leakage", or an RTD and a "hot-plate" step. Add one, or remove it.',
            ),
            (role not in roles, f'the rig has no channel with role = "{role}". Add one, or remove this step.'),
        ):
            if wrong:
                raise InputError(message)

    def sample(self, step: Step) -> Sample:
        return find_sample(self.evidence.rig, step.sample, self.home)

    def plan(self, step: Step) -> Plan:
        rig, sample = self.evidence.rig, self.sample(step)
        profile = parse_profile(step.profile or self._leakage_pulse(), folder=self.home)
        if profile.sample not in (None, sample.name):
            raise InputError(f'{profile.name} is a run on the {profile.sample}. Put a "fit" step for that before it.')
        options = {"rate": step.rate_Hz, "duration": step.duration_s}
        return plan_run(profile, rig, self.evidence.calibration, sample=sample, nearest=step.nearest, **options)

    def _leakage_pulse(self) -> str:
        pulse = f"step:{LEAKAGE_AMPERES:g}A,2s,{{:.1f}}s"
        plan = plan_run(
            pulse.format(2 + LEAKAGE_SECONDS), self.evidence.rig, self.evidence.calibration, sample=INSULATED
        )
        forecast = plan.forecast()
        hot = forecast.heater > forecast.temperature_limit - LEAKAGE_MARGIN
        return pulse.format(forecast.time[hot.argmax()] if hot.any() else 2 + LEAKAGE_SECONDS)

    def _check(self, step: Step) -> Done:
        station = self.station()
        station.mount(self.sample(step))
        report = check_rig(station.bench, step.pulse, self.sample(step), self.evidence.calibration)
        if not report.passed:
            raise StepFailed(" ".join(report.problems))
        return Done(f"{len(report.channels)} channels read well" + ", and a small pulse agrees" * step.pulse + ".")

    def _fit(self, step: Step) -> Done:
        self.station().mount(self.sample(step))
        return Done(f"The sample is now {step.sample}.")

    def _typed_table(self, step: Step) -> Done:
        out = self.progress.fresh(step.name, Path(step.table).suffix)
        with replacing(out) as temporary:
            shutil.copyfile(self.home / step.table, temporary)
        return self._fitted(out)

    def _hot_plate(self, step: Step, basis: str) -> Done:
        station, begun = self.station(), self.progress.entry(step.name, basis)
        points = list(begun.points if begun else ())

        def keep(points: list[Point]) -> None:
            self.progress.record(step.name, Entry(basis=basis, state="pending", points=tuple(points)))

        walk_plate(station, step, self.settings.plate, self.evidence.calibration, points, self.progress.fresh, keep)
        out = self.progress.fresh(step.name, ".csv")
        write_points(out, as_record(points, station.bench.found["simulated"]), self.evidence.rig.cell.heater)
        return self._fitted(out)

    def _fitted(self, table: Path) -> Done:
        record = open_record(table, ("reference",))
        sensors = calibrate_rtd(record)
        self._warn(sensors.warnings)
        scatters = ", ".join(f"{name} {fit.scatter:.2g} K" for name, fit in sensors.fits.items())
        return Done(f"{len(record)} points; their scatter is {scatters}.", (table,))

    def _run(self, step: Step) -> Done:
        station, plan, out = self.station(), self.plan(step), self.progress.fresh(step.name, ".hrun")
        if plan.profile.quantity == "flux" or plan.cut_short:
            announce(plan, self.operator.tell)
        station.mount(plan.sample)
        station.settle("the cell", self.settings.equilibrium, cooled=True)
        rtds = bool((identify := self.evidence.step("identify")) and identify.bulk != "foil") and step.do != "leakage"
        station.run(plan, out, f"Step {step.name} of a campaign.", step.do == "leakage", rtds)
        hottest = np.nanmax(open_record(out)["heater"]) - ZERO_CELSIUS
        return Done(f"{out.name}: the heater reached {hottest:.0f} °C.", (out,))

    def _leakage(self, step: Step) -> Done:
        station, wired = self.station(), any(channel.role == "leakage" for channel in self.evidence.rig.channels)
        station.mount(INSULATED)
        if wired:
            station.hands("Switch off one RTD's excitation, and wire that RTD to the leakage channel.")
        done = self._run(step)
        if wired:
            station.hands("Wire the RTD back to its excitation.")
        leakage = self.evidence.leakage_in(open_record(done.files[0]))
        kelvin = leakage.onset or leakage.temperature.max()
        verdict = "Heater current leaks into the RTDs above" if leakage.onset else "Nothing leaks into the RTDs up to"
        return Done(f"{verdict} {kelvin - ZERO_CELSIUS:.0f} °C.", done.files)

    def _identify(self, step: Step) -> Done:
        found, leakage = self.evidence.identify(), self.evidence.leakage
        self._warn(found.warnings)
        out = self.progress.fresh("calibration", ".toml")
        found.calibration.model_copy(update={"leakage_onset_K": leakage and leakage.onset}).save(out)
        value = plus_minus(found.calibration.lambda_J_K_sqrt_s, found.lambda_u95)
        return Done(
            f"{out.name}: λ = {value} J/(K·√s), residual {found.fit.rms:.2g} {found.fit.residual_unit}.", (out,)
        )

    def _validate(self, step: Step) -> Done:
        verdicts = self.evidence.validations
        self._warn(tuple(f"{v.source}: {warning}" for v in verdicts for warning in v.reduction.warnings))
        return Done(" ".join(f"{v.source}: {v.summary}" for v in verdicts), (), all(v.passed for v in verdicts))

    def _gauge(self, step: Step) -> Done:
        from heater_rig.gauges.calibration import calibrate_gauge, calibrate_plug
        from heater_rig.reports.gauge import gauge_report, plug_report

        steps = self.settings.resolved_steps()
        runs = [open_record(self.evidence.files[run.name][0]) for run in runs_since_fit(steps[: steps.index(step)])]
        setup, out = (self.evidence.calibration, self.evidence.rig), self.progress.fresh(step.name, ".html")
        if step.do == "gauge":
            gauge = calibrate_gauge(runs, *setup)
            gauge_report(gauge).save(out)
            self._warn(gauge.warnings)
            return Done(f"{gauge.summary} See {out.name}.", (out,))
        plug = calibrate_plug(runs[0], runs[1:], *setup)
        plug_report(plug).save(out)
        self._warn(plug.warnings)
        return Done(f"{plug.summary} See {out.name}.", (out,), plug.passed)

    def _warn(self, warnings: tuple[str, ...]) -> None:
        for warning in warnings:
            self.operator.tell(Note(warning, warning=True))
