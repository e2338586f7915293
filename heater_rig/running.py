"""Connect, do runs, and disconnect: the one place where the command line and the API set a run up."""

import threading
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import AbstractContextManager, contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, Self

from heater_rig.analysis.live_gauges import Fluxes, GaugeRows, LiveGauges, gauge_files
from heater_rig.campaign.repeats import Waiting, repeat_paths, repeating
from heater_rig.control.bench import Bench
from heater_rig.control.manual import USUAL_SECONDS, change_level, plan_manual
from heater_rig.control.simulation import parse_faults, parse_speed
from heater_rig.control.updates import RunResult, SampleBlock, Watcher, announce
from heater_rig.engine import alarm
from heater_rig.errors import InputError, checked
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.profiles import ProfileLike
from heater_rig.planning.sizing import scale_to_rig
from heater_rig.runfile import Event
from heater_rig.runfile.writer import refuse_to_replace
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, load_rig

AnyPath = str | PathLike[str]
OnFlux = Callable[[Fluxes], object]
STOP_SECONDS = 0.05
"""How soon the thread that watches `stop` sees that the runs are over."""


@contextmanager
def connected(
    rig: Rig, operator: str | None, speed: float | str, seed: int | None, stop: threading.Event | None = None
) -> Iterator[Bench]:
    """Connect. A thread watches `stop`, since no block comes while a run waits for its trigger or to cool."""
    bench = Bench(rig, parse_speed(speed), seed)
    bench.operator = operator or bench.operator
    over = threading.Event()

    def watch() -> None:
        while stop and not over.is_set():
            if stop.wait(STOP_SECONDS):
                return bench.stop()

    with bench:
        threading.Thread(target=watch, daemon=True).start()
        try:
            yield bench
        finally:
            over.set()


def perform_runs(
    plan: Plan,
    paths: Sequence[Path],
    connection: AbstractContextManager[Bench],
    watcher_for: Callable[[Path], Watcher],
    *,
    notes: str = "",
    faults: Sequence[str] = (),
    cooling: Waiting = lambda _: None,
    cool_first: bool = False,
) -> Generator[RunResult, None, None]:
    """Give each run as it ends. Whatever can be refused without the instruments is refused before they are touched."""
    staged = parse_faults(faults)
    for path in paths:
        refuse_to_replace(path)
    announce(plan, watcher_for(paths[0]))
    with connection as bench:

        def once(path: Path) -> RunResult:
            return bench.run(plan, path, watcher_for(path), notes=notes, faults=staged)

        yield from repeating(bench, paths, once, cooling, cool_first)


def run(
    profile: ProfileLike, out: AnyPath, rig: Rig | None = None, calibration: Calibration | None = None, **options: Any
) -> RunResult:
    """Do one run, and return when the output is off. A trip raises nothing: look at the result's `outcome`.

    Parameters
    ----------
    profile : a preset's name, terms such as "step:2A,3s,13s", a table's file, or arrays: `{"time": t, "voltage": v}`.
    out : the run file to write. It is never replaced.
    rig : the bench, from `load_rig`; the simulated one unless given.
    calibration : the heater's calibration; the rig's own unless given.
    sample : what is on the heater: "slug", "insulation", "steel-plug", "copper-gauge" or a gauge file.
    pad_m : the thickness of a polyimide pad on a gauge that lies on the cooled block.
    rate, duration : samples a second, and the time at which the record ends.
    nearest : run the closest achievable flux, if the target cannot be met.
    trigger : wait for the rig's trigger, which is then time zero.
    scale : scale the profile to this heater and supply.
    notes, operator : text to keep with the run, and who did it; the login name unless given.
    speed, seed, faults : on the simulated rig, times real time or "max"; the seed of its noise; "NAME@SECONDS".
    on_block : a function that is given each block of samples as it comes.
    stop : a `threading.Event` that ends the run when it is set, from any thread. Ctrl-C does so too.
    """
    return checked(run_repeats)(profile, out, 1, rig, calibration, **options)[0]


def run_repeats(
    profile: ProfileLike,
    out: AnyPath,
    count: int,
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    *,
    cool_first: bool = False,
    sample: AnyPath | None = None,
    pad_m: float | None = None,
    rate: float | None = None,
    duration: float | None = None,
    nearest: bool = False,
    trigger: bool = False,
    scale: bool = False,
    notes: str = "",
    operator: str | None = None,
    speed: float | str = 1.0,
    seed: int | None = None,
    faults: Sequence[str] = (),
    on_block: Callable[[SampleBlock], object] | None = None,
    stop: threading.Event | None = None,
) -> list[RunResult]:
    """Do one run several times, with the cell cooled between. A run that does not complete is the last.

    Parameters
    ----------
    out : the files are named after it, as NAME-1.hrun and so on.
    count : how many runs.
    cool_first : make the first run wait for the cell too, as when one series follows another.

    The others are those of `run`.
    """

    def watch(update: SampleBlock | Event) -> None:
        if on_block and isinstance(update, SampleBlock):
            on_block(update)
        _sound_alarms(update)

    paths = repeat_paths(Path(out), count)
    rig = rig or load_rig()
    plan = plan_run(
        profile,
        rig,
        calibration,
        sample=sample,
        rate=rate,
        duration=duration,
        nearest=nearest,
        trigger=trigger,
        pad_m=pad_m,
    )
    plan = scale_to_rig(plan) if scale else plan
    connection = connected(rig, operator, speed, seed, stop)
    results = perform_runs(plan, paths, connection, lambda _: watch, notes=notes, faults=faults, cool_first=cool_first)
    return list(results)


def record(
    out: AnyPath,
    rig: Rig,
    seconds: float,
    *,
    before: float = 0.5,
    rate: float | None = None,
    notes: str = "",
    operator: str | None = None,
    on_flux: OnFlux | None = None,
    stop: threading.Event | None = None,
    speed: float | str = 1.0,
    seed: int | None = None,
) -> RunResult:
    """Record the gauges of a rig that has no supply. Time zero is the trigger's edge, if the rig has one.

    Parameters
    ----------
    seconds, before : how long to record after time zero, and how much to keep from before it.
    on_flux : a function that is given the times and the fluxes, by channel, as they come.

    The others are those of `run`.
    """
    refuse_to_replace(Path(out))
    with connected(rig, operator, speed, seed, stop) as bench:
        return record_on(bench, Path(out), seconds, before, rate, notes, on_flux)


def record_on(
    bench: Bench, out: Path, seconds: float, before: float, rate: float | None, notes: str, on_flux: OnFlux | None
) -> RunResult:
    """Do `record` on a bench that is connected. A live flux that fails costs no sample."""
    gauges = LiveGauges(gauge_files(bench.rig))

    def show(fluxes: Callable[[], dict[str, GaugeRows]]) -> None:
        nonlocal on_flux
        try:
            if on_flux:
                on_flux({name: (rows.time, rows.flux) for name, rows in fluxes().items()})
        except Exception as error:
            on_flux = None
            warnings.warn(f"The live flux failed, and the samples are kept: {error}", stacklevel=2)

    def watch(update: SampleBlock | Event) -> None:
        if isinstance(update, SampleBlock):
            show(lambda: gauges.push(update.values))

    result = bench.record(out, seconds, before, rate, watch, notes)
    show(gauges.finish)
    return result


class ManualRun:
    """A run whose level is set by hand. It is guarded and recorded like any other.

        with ManualRun("20W", "setup.hrun", seconds=60) as run:
            run.wait(10)
            run.set("30W")
        print(run.result.outcome)

    Parameters
    ----------
    level : the first level, such as "20V", "30W", "5W/cm2" or "80degC".
    seconds : the time after which the output goes off, unless the block is left sooner.
    watcher : a function that is given the live samples and events, on another thread.

    The others are those of `run`.
    """

    @checked
    def __init__(
        self,
        level: str,
        out: AnyPath,
        rig: Rig | None = None,
        calibration: Calibration | None = None,
        *,
        seconds: float = USUAL_SECONDS,
        sample: AnyPath | None = None,
        rate: float | None = None,
        notes: str = "",
        watcher: Watcher | None = None,
        speed: float | str = 1.0,
        seed: int | None = None,
    ) -> None:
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
        """How the run ended. Asking waits until it has."""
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
            self._ended.set_result(self._bench.run(self.plan, self._out, self._pass_on, notes=self._notes))
        except Exception as error:
            self._ended.set_exception(error)
        self._began.set()

    def _pass_on(self, update: SampleBlock | Event) -> None:
        self._began.set()
        (self.watcher or _sound_alarms)(update)


def _sound_alarms(update: SampleBlock | Event) -> None:
    """Tell the operator of a script that the output may still be on."""
    if isinstance(update, Event) and update.kind == "alarm":
        alarm.sound(update.text)
