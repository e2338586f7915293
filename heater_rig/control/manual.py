"""Manual mode, for setting up: a level that can be changed while the run goes on, within a time limit."""

import threading
from concurrent.futures import Future, wait
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Self

import numpy as np

from heater_rig.control.updates import RunResult, SampleBlock, Watcher
from heater_rig.engine import alarm
from heater_rig.errors import InputError
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.profiles import Profile, parse_profile
from heater_rig.runfile import Event
from heater_rig.runfile.writer import refuse_to_replace
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.settings.sample import Sample

if TYPE_CHECKING:
    from heater_rig.control.bench import Bench

ON = 1.0
"""When the first level starts."""
USUAL_SECONDS = 120.0


def plan_manual(
    level: str,
    rig: Rig,
    calibration: Calibration | None = None,
    *,
    seconds: float = USUAL_SECONDS,
    sample: Sample | str | None = None,
    rate: float | None = None,
) -> Plan:
    """`level` is such as 20V, 30W, 5W/cm2 or 80degC. The output goes off after `seconds` at the latest."""
    if not 1 <= seconds <= 7000:
        raise InputError(f"The time limit is {seconds:g} s. Give one from 1 to 7000 s.")
    profile = replace(_step_of(level, seconds), name="manual")
    return replace(plan_run(profile, rig, calibration, sample=sample, rate=rate), manual=True)


def change_level(bench: "Bench", plan: Plan, level: str) -> None:
    """Any thread may call it during the run. A level that the guards could not catch in time is refused."""
    profile = _step_of(level, plan.profile.end - ON)
    if profile.quantity != plan.profile.quantity:
        raise InputError(f"{level}: this run sets the {plan.profile.quantity}. For another quantity, start a new one.")
    height = float(profile(np.array([ON]))[0])
    if height > (plan.profile.peak() if bench.level is None else bench.level):
        replace(plan, profile=replace(profile, name=level)).approve(bench.heater_temperature)
    bench.set_level(height, level)


def _step_of(level: str, seconds: float) -> Profile:
    try:
        return parse_profile(f"step:{level},{ON}s,{ON + seconds}s")
    except InputError:
        raise InputError(f"{level}: this is no level. Write it as 20V, 30W, 5W/cm2 or 80degC.") from None


class ManualRun:
    """A run whose level is set by hand. It is guarded and recorded like any other.

        with ManualRun("20W", "setup.hrun", seconds=60) as run:
            run.wait(10)
            run.set("30W")
        print(run.result.outcome)

    Leaving the block switches the output off. `watcher` gets the live samples and events, on another thread.
    """

    def __init__(
        self,
        level: str,
        out: str | PathLike[str],
        rig: Rig | None = None,
        calibration: Calibration | None = None,
        *,
        seconds: float = USUAL_SECONDS,
        sample: str | None = None,
        rate: float | None = None,
        notes: str = "",
        watcher: Watcher | None = None,
        speed: float | str = 1.0,
        seed: int | None = None,
    ) -> None:
        from heater_rig.control.bench import Bench  # it loads the drivers, which planning does not need
        from heater_rig.control.simulation import parse_speed

        self.plan = plan_manual(level, rig or load_rig(), calibration, seconds=seconds, sample=sample, rate=rate)
        self.plan.approve()
        refuse_to_replace(Path(out))
        self._out = out
        self._notes = notes
        self.watcher = watcher
        self._bench = Bench(self.plan.rig, parse_speed(speed), seed)
        self._began = threading.Event()
        self._ended: Future[RunResult] = Future()

    def __enter__(self) -> Self:
        self._bench.__enter__()
        threading.Thread(target=self._perform, daemon=True).start()
        self._began.wait()
        if self._ended.done() and (error := self._ended.exception()):
            self._bench.close()
            raise error
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self._bench.stop()
            self._ended.exception()
        finally:
            self._bench.close()

    @property
    def running(self) -> bool:
        return not self._ended.done()

    @property
    def result(self) -> RunResult:
        """Waits until the run is over."""
        return self._ended.result()

    def wait(self, seconds: float) -> bool:
        """Wait this long at most, and say whether the run is over."""
        return not wait([self._ended], timeout=seconds).not_done

    def set(self, level: str) -> None:
        """Change the level, in the quantity that the run began with."""
        if not self.running:
            raise InputError(f"{self._out}: the run is over. {self.result.reason}".strip())
        change_level(self._bench, self.plan, level)

    def _perform(self) -> None:
        try:
            self._ended.set_result(self._bench.run(self.plan, self._out, self._hear, notes=self._notes))
        except Exception as error:
            self._ended.set_exception(error)
        self._began.set()

    def _hear(self, update: SampleBlock | Event) -> None:
        self._began.set()
        if self.watcher:
            self.watcher(update)
        elif isinstance(update, Event) and update.kind == "alarm":
            alarm.sound(update.text)
