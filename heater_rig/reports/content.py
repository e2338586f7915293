"""What a report holds, whatever it is printed as."""

from dataclasses import dataclass, field
from datetime import datetime

from heater_rig.reports.chart import Chart
from heater_rig.reports.tables import Table
from heater_rig.version import __version__

SIMULATED = "SIMULATED. These results are from the simulated bench, and describe no real heater."


@dataclass(frozen=True)
class Listing:
    """A file's text, shown as it is."""

    text: str


Part = str | Table | Chart | Listing


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[Part]
    """A text is a paragraph."""


@dataclass(frozen=True, repr=False)
class Content:
    title: str
    simulated: bool
    verdict: str
    passed: bool | None
    """None where nothing was judged."""
    findings: list[str]
    sections: list[Section]
    warnings: list[str] = field(default_factory=list)
    provenance: list[Table | Listing] = field(default_factory=list)
    signed: bool = False
    """Whether it ends with lines for a signature."""
    statement: str = ""
    """What is signed."""
    number: str = ""
    """A certificate's, which every page carries."""

    @property
    def made(self) -> str:
        now = datetime.now().astimezone().isoformat(sep=" ", timespec="minutes")
        return f"Made {now} by heater-rig {__version__}. Each ± is a 95 % half-width unless it is marked otherwise."

    def __repr__(self) -> str:
        return f"<Report{' (simulated)' if self.simulated else ''}: {self.title}. {self.verdict}.>"
