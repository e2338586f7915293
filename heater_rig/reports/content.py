"""What a report holds, whatever it is printed as."""

from dataclasses import dataclass, field
from datetime import datetime

from heater_rig.reports.figure import Figure
from heater_rig.reports.tables import Table
from heater_rig.version import __version__

SIMULATED = "SIMULATED. These results are from the simulated bench, and describe no real heater."


@dataclass(frozen=True)
class Listing:
    """A file's text, shown as it is."""

    text: str


@dataclass(frozen=True)
class Signature:
    """Lines to sign on, under what is signed."""

    statement: str = ""


Part = str | Table | Figure | Listing | Signature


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
    issuer: str = ""
    """The lab, which heads the first page."""
    number: str = ""
    """A certificate's, which every page carries."""

    @property
    def made(self) -> str:
        now = datetime.now().astimezone().isoformat(sep=" ", timespec="minutes")
        return f"Made {now} by heater-rig {__version__}. Each ± is a 95 % half-width unless it is marked otherwise."

    @property
    def pointer(self) -> str:
        """To the warnings that the findings do not show already."""
        count = len(set(self.warnings) - set(self.findings))
        return f"{count} warning{'s' if count > 1 else ''}" if count else ""

    def __repr__(self) -> str:
        return f"<Report{' (simulated)' if self.simulated else ''}: {self.title}. {self.verdict}.>"
