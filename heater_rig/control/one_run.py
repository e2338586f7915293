"""Connect, do a run, and disconnect."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from threading import Event as Switch
from threading import Thread

from heater_rig.control.bench import Bench
from heater_rig.control.simulation import Fault, parse_faults, parse_speed
from heater_rig.control.updates import RunResult, SampleBlock, Watcher
from heater_rig.errors import InputError, require_type
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.profiles import ProfileLike
from heater_rig.planning.sizing import scale_to_rig
from heater_rig.runfile import Event
from heater_rig.runfile.writer import refuse_to_replace
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.table_formats import WRITERS

STOP_SECONDS = 0.05


def run(
    profile: ProfileLike,
    out: str | PathLike[str],
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    *,
    sample: str | None = None,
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
    stop: Switch | None = None,
) -> RunResult:
    """Do a run, on the simulated rig unless one is given, and return when the output is off.

    The arguments are the options of `heater-rig run`. The profile may be arrays too: `{"time": t, "voltage": v}`.
    `on_block` is given each block of samples as it comes. Setting `stop`, from there or from any thread, ends the run,
    and so does Ctrl-C. A trip raises nothing: look at the result's `outcome`.
    """
    plan = plan_run(
        profile,
        rig or load_rig(),
        calibration,
        sample=sample,
        rate=rate,
        duration=duration,
        nearest=nearest,
        trigger=trigger,
    )
    if scale:
        plan = scale_to_rig(plan)
    options = RunOptions(notes=notes, operator=operator, speed=speed, seed=seed, faults=faults, stop=stop)
    with connected(plan, [Path(out)], options) as ready:
        return ready.run(Path(out), blocks_to(on_block))


@dataclass(frozen=True)
class RunOptions:
    """What a run needs besides its plan."""

    notes: str = ""
    operator: str | None = None
    speed: float | str = 1.0
    seed: int | None = None
    faults: Sequence[str] = ()
    stop: Switch | None = None

    def __post_init__(self) -> None:
        require_type(self.notes, str, "notes")
        require_type(self.operator or "", str, "operator")
        if self.stop is not None:
            require_type(self.stop, Switch, "stop", "threading.Event")


@dataclass(frozen=True)
class ReadyToRun:
    bench: Bench
    plan: Plan
    notes: str
    faults: Sequence[Fault]

    def run(self, out: Path, watcher: Watcher | None) -> RunResult:
        return self.bench.run(self.plan, out, watcher, notes=self.notes, faults=self.faults)


def blocks_to(on_block: Callable[[SampleBlock], object] | None) -> Watcher:
    if on_block is not None and not callable(on_block):
        raise TypeError(f"on_block must be a function of one block, not {str(on_block)[:60]!r}.")

    def watch(update: SampleBlock | Event) -> None:
        if on_block and isinstance(update, SampleBlock):
            on_block(update)

    return watch


def announce(plan: Plan, watcher: Watcher | None) -> None:
    """Refuse the run, or tell the watcher where it will fall short of its profile."""
    forecast = plan.approve()
    texts = [f"The flux will not be met: {shortfall}." for shortfall in forecast.shortfalls]
    for text in (*texts, *plan.cut_short, *plan.too_quick, *forecast.warnings):
        if watcher:
            watcher(Event(plan.first_time, "warning", "shortfall", text))


@contextmanager
def connected(
    plan: Plan, outs: Sequence[Path], options: RunOptions, watcher: Watcher | None = None
) -> Iterator[ReadyToRun]:
    """Whatever can be refused without the instruments is refused before they are touched."""
    staged = parse_faults(options.faults)
    bench = Bench(plan.rig, parse_speed(options.speed), options.seed)
    bench.operator = options.operator or bench.operator
    for out in outs:
        if out.suffix.lower() in WRITERS:
            raise InputError(
                f"{out}: a run is recorded as a run file. End its name in .hrun, and export that afterwards."
            )
        refuse_to_replace(out)
    announce(plan, watcher)
    with bench, _stopped_by(options.stop, bench):
        yield ReadyToRun(bench=bench, plan=plan, notes=options.notes, faults=staged)


@contextmanager
def _stopped_by(stop: Switch | None, bench: Bench) -> Iterator[None]:
    """A thread watches `stop`, since no block comes while a run waits for its trigger or the cell cools."""
    if stop is None:
        yield
        return
    over = Switch()

    def watch() -> None:
        while not over.is_set():
            if stop.wait(STOP_SECONDS):
                bench.stop()
                return

    watching = Thread(target=watch, daemon=True)
    watching.start()
    try:
        yield
    finally:
        over.set()
        watching.join()
