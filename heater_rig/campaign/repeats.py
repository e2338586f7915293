"""One run several times, with the cell cooled between."""

from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from pathlib import Path
from threading import Event

from heater_rig.campaign.description import Steady
from heater_rig.campaign.operator import Paused, Settling, StepFailed, Update
from heater_rig.campaign.station import Station
from heater_rig.control.bench import Bench
from heater_rig.control.one_run import RunOptions, blocks_to, connected
from heater_rig.control.updates import RunResult, SampleBlock
from heater_rig.errors import InputError, require_type
from heater_rig.planning.plan import plan_run
from heater_rig.planning.profiles import ProfileLike
from heater_rig.planning.sizing import scale_to_rig
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig, load_rig

MOST_REPEATS = 100
COOLED = Steady()
SIMULATED_COOLED = Steady(window_s=3600, longest_s=86_400)
"""The same slope, with fewer looks."""
Waiting = Callable[[Settling], None]


def repeat_paths(out: Path, count: int) -> list[Path]:
    """A single run keeps its name."""
    if not 1 <= count <= MOST_REPEATS:
        raise InputError(f"A run cannot be repeated {count} times. Give 1 to {MOST_REPEATS}.")
    if count == 1:
        return [out]
    return [out.with_name(f"{out.stem}-{number:0{len(str(count))}}{out.suffix}") for number in range(1, count + 1)]


class _Onlooker:
    def __init__(self, waiting: Waiting) -> None:
        self._waiting = waiting

    def tell(self, update: Update) -> None:
        if isinstance(update, Settling):
            self._waiting(update)

    def ask(self, request: str) -> bool:
        """Cooling needs no hands."""
        return False


def repeating(
    bench: Bench,
    paths: Sequence[Path],
    run: Callable[[Path], RunResult],
    waiting: Waiting = lambda _: None,
    cool_first: bool = False,
) -> Iterator[RunResult]:
    """Each run as it ends. A run that does not complete is the last, and so is one after which the bench is stopped."""
    station = Station(bench, _Onlooker(waiting))
    for number, path in enumerate(paths):
        try:
            if number or cool_first:
                station.settle("the cell", SIMULATED_COOLED if bench.simulation else COOLED, cooled=True)
        except Paused:
            return
        except StepFailed as failure:
            raise InputError(f"{path}: it was not started. {failure}") from None
        result = run(path)
        yield result
        if result.outcome != "completed":
            return


def run_repeats(
    profile: ProfileLike,
    out: str | PathLike[str],
    count: int,
    rig: Rig | None = None,
    calibration: Calibration | None = None,
    *,
    cool_first: bool = False,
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
    stop: Event | None = None,
) -> list[RunResult]:
    """`run`, with its options, `count` times into NAME-1.hrun and so on. It ends early if a run does not complete.

    With `cool_first` the first run waits for the cell too, as it should when one series follows another.
    """
    require_type(count, int, "count")
    paths = repeat_paths(Path(out), count)
    running = RunOptions(notes=notes, operator=operator, speed=speed, seed=seed, faults=faults, stop=stop)
    rig = rig or load_rig()
    plan = plan_run(
        profile, rig, calibration, sample=sample, rate=rate, duration=duration, nearest=nearest, trigger=trigger
    )
    if scale:
        plan = scale_to_rig(plan)
    watcher = blocks_to(on_block)
    with connected(plan, paths, running) as ready:
        return list(repeating(ready.bench, paths, lambda path: ready.run(path, watcher), cool_first=cool_first))
