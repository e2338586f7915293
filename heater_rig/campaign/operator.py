"""What a campaign tells the person who attends it, and asks of them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Protocol

from calibration.sensors.steadiness import Steadiness
from heater_rig.campaign.description import Step
from heater_rig.control.updates import SampleBlock
from heater_rig.files import Record
from heater_rig.planning.plan import Plan
from heater_rig.runfile import Event


@dataclass(frozen=True)
class StepState:
    step: Step
    state: Literal["pending", "running", "done", "failed"]
    summary: str = ""
    files: tuple[Path, ...] = ()


@dataclass(frozen=True)
class Settling:
    """One look at a temperature that is being waited for."""

    what: str
    waited: float
    """The seconds since the waiting began."""
    now: Steadiness


@dataclass(frozen=True)
class PlatePoints:
    """The hot plate's points so far, which `calibrate_rtd` takes."""

    table: Record
    wanted: int


@dataclass(frozen=True)
class Note:
    text: str
    warning: bool = False


Update = StepState | Settling | PlatePoints | Note | Plan | SampleBlock | Event
"""A `Plan` comes as each run starts, and is followed by its blocks and events."""


class Operator(Protocol):
    """Called on the campaign's thread. The output is off whenever anything is asked."""

    def tell(self, update: Update) -> None: ...

    def ask(self, request: str) -> bool:
        """Return True once it is done, or False to pause the campaign."""


class Paused(Exception):
    """The operator stopped. The campaign resumes at this step."""


class StepFailed(Exception):
    """The campaign cannot go on. It resumes at this step."""
