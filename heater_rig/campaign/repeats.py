"""One run several times, with the cell cooled between."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from heater_rig.campaign.description import Steady
from heater_rig.campaign.operator import Paused, Settling, StepFailed
from heater_rig.campaign.station import wait_until_steady
from heater_rig.control.bench import Bench
from heater_rig.control.updates import RunResult
from heater_rig.errors import InputError
from heater_rig.planning.plan import MOST_REPEATS

COOLED = Steady()
SIMULATED_COOLED = Steady(window_s=3600, longest_s=86_400)
"""The simulated cell is held to the same slope, but is read less often."""
Waiting = Callable[[Settling], None]


def repeat_paths(out: Path, count: int) -> list[Path]:
    """Return the files of so many repeats: NAME-1, NAME-2 and so on. A single run keeps its name."""
    if not 1 <= count <= MOST_REPEATS:
        raise InputError(f"A run cannot be repeated {count} times. Give 1 to {MOST_REPEATS}.")
    if count == 1:
        return [out]
    return [out.with_name(f"{out.stem}-{number:0{len(str(count))}}{out.suffix}") for number in range(1, count + 1)]


def repeating(
    bench: Bench,
    paths: Sequence[Path],
    run: Callable[[Path], RunResult],
    waiting: Waiting = lambda _: None,
    cool_first: bool = False,
) -> Iterator[RunResult]:
    """Yield each run as it ends. One that does not complete is the last, as is one after which Stop is pressed."""
    rule = SIMULATED_COOLED if bench.simulation else COOLED
    for number, path in enumerate(paths):
        try:
            if number or cool_first:
                wait_until_steady(bench, "the cell", rule, bench.rig.cell.ambient_degC, waiting)
        except Paused:
            return
        except StepFailed as failure:
            raise InputError(f"{path}: it was not started. {failure}") from None
        result = run(path)
        yield result
        if result.outcome != "completed":
            return
