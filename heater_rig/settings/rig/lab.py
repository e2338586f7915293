"""The lab and its instruments, as a certificate names them."""

from datetime import date, datetime
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from heater_rig.settings.toml_file import Settings


def _iso_date(value: Any) -> Any:
    if isinstance(value, date):
        return (value.date() if isinstance(value, datetime) else value).isoformat()
    try:
        return value if value == "" else date.fromisoformat(value).isoformat()
    except (TypeError, ValueError):
        raise ValueError(f"{str(value)[:40]} is not a date. Write it as 2027-03-31.") from None


def _as_text(value: Any) -> Any:
    """A serial number is often typed without its quotes."""
    return str(value) if type(value) is int else value


Words = Annotated[str, BeforeValidator(_as_text), Field(max_length=500)]


class LabSettings(Settings):
    name: Words = ""
    address: Words = ""
    certificate_prefix: Annotated[str, Field(pattern=r"^[A-Za-z0-9-]{0,12}$")] = ""
    certificates: str = ""
    """The register of certificates, relative to the rig file. Without one, it is in the user's own folder."""


class Instrument(Settings):
    """One [[instrument]]."""

    name: Words
    measures: tuple[Literal["voltage", "current", "temperature", "length", "time", "gauge", "flux"], ...] = ()
    """What it is traceable for. "gauge" is the gauge's output, and "flux" a reference for a comparison."""
    serial: Words = ""
    certificate: Words = ""
    """Its number, and who issued it."""
    due: Annotated[str, BeforeValidator(_iso_date)] = ""
    """The last day on which its calibration holds."""

    @field_validator("measures", mode="before")
    @classmethod
    def _may_be_one_text(cls, value: object) -> object:
        return value.replace(",", " ").split() if isinstance(value, str) else value

    @property
    def is_certified(self) -> bool:
        return bool(self.certificate and self.due)

    def overdue_on(self, day: str) -> bool:
        return bool(self.due) and self.due < day
