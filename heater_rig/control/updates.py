"""What a run tells its watcher as it goes, and how it ended."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from calibration.samples import Samples
from heater_rig.runfile import Event


@dataclass(frozen=True)
class SampleBlock:
    values: dict[str, Samples]
    """Time, each channel in SI and kelvin, and the marks: a block just as the run file will give it."""
    units: dict[str, str]
    committed: int
    """How many samples of the run are on the disk so far."""


Watcher = Callable[[SampleBlock | Event], None]


@dataclass(frozen=True)
class RunResult:
    """How a run ended, and where it is."""

    path: Path
    outcome: str
    """completed, stopped, tripped or interrupted."""
    reason: str
    """Why it did not complete."""
    trip: str
    """The name of the guard that tripped, if one did."""
    samples: int
    events: tuple[Event, ...] = field(repr=False)
