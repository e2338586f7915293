"""What the files of a campaign's finished steps show. The steps and the report read the same results."""

from functools import cached_property
from pathlib import Path

from calibration.sensors.leakage import Leakage, find_leakage, implied_current
from heater_rig.analysis.identification import Identification, identify
from heater_rig.analysis.reconstruction import Reconstruction, reconstruct
from heater_rig.analysis.sensors import SensorFits, calibrate_rtd
from heater_rig.analysis.validation import Validation, validate
from heater_rig.campaign.description import Step
from heater_rig.errors import InputError, naming
from heater_rig.files import Record, open_record
from heater_rig.settings.calibration_file import (
    Calibration,
    calibration_in_force,
    load_calibration,
    reference_calibration,
)
from heater_rig.settings.rig import Rig


class Evidence:
    def __init__(self, rig: Rig, steps: tuple[Step, ...]) -> None:
        self.rig, self._steps = rig, steps
        self.files: dict[str, tuple[Path, ...]] = {}
        """Of each finished step, by its name."""

    def step(self, kind: str) -> Step | None:
        return next((step for step in self._steps if step.do == kind), None)

    def records(self, kind: str, sample: str | None = None) -> list[Record]:
        steps = (s for s in self._steps if s.do == kind and s.name in self.files and sample in (None, s.sample))
        return [open_record(self.files[s.name][0], ("reference",) if kind == "hot-plate" else ()) for s in steps]

    @property
    def calibration(self) -> Calibration:
        """A campaign that makes its own starts from the rig file's or the published one, never the simulator's."""
        step = self.step("identify")
        if step and step.name in self.files:
            return load_calibration(self.files[step.name][0])
        if step and not (self.rig.calibration and self.rig.beside(self.rig.calibration).exists()):
            return reference_calibration()
        return calibration_in_force(self.rig)

    @property
    def sensors(self) -> SensorFits | None:
        tables, step = self.records("hot-plate"), self.step("identify")
        return calibrate_rtd(tables[0], step.exclude if step else ()) if tables else None

    @property
    def leakage(self) -> Leakage | None:
        return next((self.leakage_in(record) for record in self.records("leakage")), None)

    def leakage_in(self, record: Record) -> Leakage:
        current, sensors = record.get("leakage"), self.sensors
        if current is None:
            channel = next((c for c in self.rig.channels if sensors and c.key in sensors.fits), None)
            if not (sensors and channel and channel.excitation_A):
                raise InputError(f"{record.source}: there is no leakage channel and no RTD with a curve. Add one.")
            curve = sensors.fits[channel.key].resistor
            current = implied_current(record[channel.key], curve, record["heater"], channel.excitation_A)
        with naming(record.source):
            return find_leakage(record["voltage"], record["heater"], current)

    @cached_property
    def identification(self) -> Identification:
        return self.identify(studies=True)

    def identify(self, studies: bool = False) -> Identification:
        step = self.step("identify")
        assert step
        return identify(
            self.records("pulse"),
            self.rig,
            method=step.method,
            degree=step.degree,
            bulk=step.bulk,
            span=step.span,
            varying_insulation=step.varying_lambda,
            sensors=self.sensors,
            studies=studies,
        )

    @property
    def reconstructions(self) -> list[Reconstruction]:
        return [reconstruct(record, self.calibration, self.rig) for record in self.records("run", "insulation")]

    @property
    def validations(self) -> list[Validation]:
        step = self.step("validate")
        later = {s.name for s in self._steps[self._steps.index(step) :]} if step else set()
        runs = (s for s in self._steps if s.do == "run" and s.sample == "slug" and s.name in self.files.keys() - later)
        return [validate(open_record(self.files[s.name][0]), self.calibration, self.rig) for s in runs]
