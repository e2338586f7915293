"""A report: its verdict, then its sections, in one HTML file that needs no other."""

from dataclasses import dataclass, field
from datetime import datetime
from importlib.resources import files
from os import PathLike
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from heater_rig.errors import InputError
from heater_rig.files import check_output, replacing
from heater_rig.replacing import Inputs
from heater_rig.reports.chart import Chart
from heater_rig.reports.tables import Table
from heater_rig.version import __version__


@dataclass(frozen=True)
class Listing:
    """A file's text, shown as it is."""

    text: str


@dataclass(frozen=True)
class Section:
    title: str
    parts: list[str | Table | Chart | Listing]
    """A text is a paragraph."""


@dataclass(frozen=True)
class Report:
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

    def html(self) -> str:
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        environment.tests |= {"chart": lambda p: isinstance(p, Chart), "listing": lambda p: isinstance(p, Listing)}
        template = environment.from_string((files(__package__) / "page.html").read_text(encoding="utf-8"))
        made = datetime.now().astimezone().isoformat(sep=" ", timespec="minutes")
        return template.render(report=self, warnings=list(dict.fromkeys(self.warnings)), made=made, version=__version__)

    def save(self, path: str | PathLike[str], force: bool = False, inputs: Inputs = ()) -> None:
        check_page(path, force, inputs)
        with replacing(path, force, inputs) as temporary:
            temporary.write_text(self.html(), encoding="utf-8", errors="replace")


def check_page(path: str | PathLike[str], force: bool = False, inputs: Inputs = ()) -> None:
    """Refuse a path that a report must not be written to, before the work is done."""
    if Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is an HTML file. End its name in .html; a browser prints it to PDF.")
    check_output(path, force, inputs)
