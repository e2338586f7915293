"""A report: its verdict, then its sections, in one HTML or PDF file that needs no other."""

from importlib.resources import files
from os import PathLike
from pathlib import Path

from jinja2 import Environment, StrictUndefined

from heater_rig.errors import InputError
from heater_rig.files import check_output, replacing
from heater_rig.replacing import Inputs
from heater_rig.reports.content import SIMULATED, Content, Figure, Listing, Signature


class Report(Content):
    def html(self) -> str:
        environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
        environment.tests |= {"chart": lambda p: isinstance(p, Figure), "listing": lambda p: isinstance(p, Listing)}
        environment.tests["signature"] = lambda part: isinstance(part, Signature)
        template = environment.from_string((files(__package__) / "page.html").read_text(encoding="utf-8"))
        return template.render(report=self, warnings=list(dict.fromkeys(self.warnings)), simulated=SIMULATED)

    def content_for(self, path: str | PathLike[str]) -> bytes:
        """Return the report in the format that this name's extension says."""
        if Path(path).suffix.lower() == ".pdf":
            from heater_rig.reports.pdf import pdf_of

            return pdf_of(self)
        return self.html().encode(errors="replace")

    def save(self, path: str | PathLike[str], force: bool = False, inputs: Inputs = ()) -> None:
        check_page(path, force, inputs)
        with replacing(path, force, inputs) as temporary:
            temporary.write_bytes(self.content_for(path))


def check_page(path: str | PathLike[str], force: bool = False, inputs: Inputs = ()) -> None:
    """Refuse a path that a report must not be written to, before the work is done."""
    if Path(path).suffix.lower() not in (".html", ".htm", ".pdf"):
        raise InputError(f"{path}: a report is an HTML or a PDF file. End its name in .html or .pdf.")
    check_output(path, force, inputs)
