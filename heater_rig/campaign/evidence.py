"""What the files of a campaign's finished steps show. The steps and the report read the same results."""

from collections.abc import Callable, Hashable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from calibration.sensors.leakage import Leakage, find_leakage, implied_current
from heater_rig.analysis.identification import Identification, identify
from heater_rig.analysis.reconstruction import Reconstruction, reconstruct
from heater_rig.analysis.sensors import SensorFits, calibrate_rtd
from heater_rig.analysis.validation import Validation, validate
from heater_rig.campaign.description import Kind, Step, runs_since_fit
from heater_rig.errors import InputError, naming
from heater_rig.files import Record, open_record
from heater_rig.planning.forecast import KNOWN_ENOUGH
from heater_rig.planning.provisional import provisional_calibration
from heater_rig.settings.calibration_file import Calibration, calibration_in_force, load_calibration
from heater_rig.settings.rig import Rig

if TYPE_CHECKING:
    from heater_rig.gauge_calibration.plug import GaugeResults

Result = TypeVar("Result")


class Evidence:
    """Each file is read once, and each fit and reduction is made once, however often it is asked for."""

    def __init__(self, rig: Rig, steps: tuple[Step, ...]) -> None:
        self.rig = rig
        self.steps = steps
        self.files: dict[str, tuple[Path, ...]] = {}
        """The files of each finished step, by its name."""
        self._results: dict[Hashable, Any] = {}

    def step(self, kind: Kind) -> Step | None:
        """Return the first step of this kind, if there is one."""
        return next((step for step in self.steps if step.do == kind), None)

    def record(self, path: Path, needs: tuple[str, ...] = ()) -> Record:
        return self._once(path, lambda: open_record(path, needs))

    def records(self, kind: Kind, sample: str | None = None) -> list[Record]:
        """Return the record of each finished step of this kind."""
        steps = (s for s in self.steps if s.do == kind and s.name in self.files and sample in (None, s.sample))
        needs = ("reference",) if kind == "hot-plate" else ()
        return [self.record(self.files[step.name][0], needs) for step in steps]

    @property
    def calibration(self) -> Calibration:
        """The campaign's own once it has one, and until then the one that is in force for its rig."""
        step = self.step("identify")
        if step and step.name in self.files:
            return load_calibration(self.files[step.name][0])
        in_force = calibration_in_force(self.rig, being_made=step is not None)
        pulses = self.records("pulse")
        return self.corrected_by(pulses[-1], in_force) if pulses else in_force

    def corrected_by(self, pulse: Record, calibration: Calibration) -> Calibration:
        """What a pulse has shown of a heater that was unknown. A calibration that is good enough stays as it is."""
        if calibration.capacity_margin(self.rig) <= KNOWN_ENOUGH:
            return calibration
        return self._once(("provisional", pulse), lambda: provisional_calibration(pulse, self.rig, calibration))

    @property
    def sensors(self) -> SensorFits | None:
        tables = self.records("hot-plate")
        step = self.step("identify")
        if not tables:
            return None
        return self._once(("sensors", tables[0]), lambda: calibrate_rtd(tables[0], step.exclude if step else ()))

    @property
    def leakage(self) -> Leakage | None:
        return next((self.leakage_in(record) for record in self.records("leakage")), None)

    def leakage_in(self, record: Record) -> Leakage:
        current = record.get("leakage")
        sensors = self.sensors
        if current is None:
            channel = next((c for c in self.rig.channels if sensors and c.key in sensors.fits), None)
            if not (sensors and channel and channel.excitation_A):
                raise InputError(f"{record.source}: there is no leakage channel and no RTD with a curve. Add one.")
            curve = sensors.fits[channel.key].resistor
            current = implied_current(record[channel.key], curve, record["heater"], channel.excitation_A)
        with naming(record.source):
            return find_leakage(record["voltage"], record["heater"], current)

    @property
    def identification(self) -> Identification:
        """The heater's identification with its studies, which only a report needs."""
        found = self.identify()
        return self._once(("studies", id(found)), found.with_studies)

    def identify(self) -> Identification:
        step = self.step("identify")
        assert step
        pulses = self.records("pulse")
        options = step.model_dump(include={"method", "degree", "bulk", "span"})
        fit = partial(
            identify, pulses, self.rig, varying_insulation=step.varying_lambda, sensors=self.sensors, **options
        )
        return self._once(("identification", *pulses, *self.records("hot-plate")), fit)

    @property
    def reconstructions(self) -> list[Reconstruction]:
        return [reconstruct(record, self.calibration, self.rig) for record in self.records("run", "insulation")]

    @property
    def validations(self) -> list[Validation]:
        """The verdict on each slug run before the validation step."""
        step = self.step("validate")
        before = self.steps[: self.steps.index(step)] if step else self.steps
        runs = [s for s in before if s.do == "run" and s.sample == "slug" and s.name in self.files]
        return [self._validation(self.record(self.files[run.name][0])) for run in runs]

    def gauges(self, step: Step) -> "GaugeResults":
        """Return what a "gauge" or a "plug" step finds in the runs since its sample was mounted."""
        from heater_rig.gauge_calibration.job import calibrate_gauges
        from heater_rig.gauge_calibration.plug import calibrate_plug

        before = self.steps[: self.steps.index(step)]
        runs = [self.record(self.files[run.name][0]) for run in runs_since_fit(before)]
        if step.do == "plug":
            return {"sensor": calibrate_plug(runs[0], runs[1:], self.calibration, self.rig)}
        return calibrate_gauges(runs, self.calibration, self.rig)

    def _validation(self, record: Record) -> Validation:
        calibration = self.calibration.without_failures()
        return self._once(("validation", record, calibration.text()), lambda: validate(record, calibration, self.rig))

    def _once(self, key: Hashable, compute: Callable[[], Result]) -> Result:
        """A campaign replaces no file, so what was made from the same files still holds."""
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]
