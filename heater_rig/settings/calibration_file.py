"""A heater's calibration, as a versioned file that people can read."""

import hashlib
from dataclasses import dataclass, field, replace
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, create_model, field_validator, model_validator

from calibration.model.cell import Cell
from calibration.model.heater import INSULATION, REFERENCE_HEATER, TERMS, Heater, Place, Solid, Term, terms_of
from calibration.reduction.uncertainty import capacity_u95
from calibration.sensors.rtd import Resistor
from heater_rig.errors import InputError
from heater_rig.replacing import replacing
from heater_rig.settings.estimate import estimated_heater, is_published, simulates_the_published_cell
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.description import PUBLISHED
from heater_rig.settings.toml_file import Settings, parse_settings, read_text
from heater_rig.settings.validations import Verdict, listed_verdicts, standing_failures, verdicts_in
from heater_rig.table_formats import WRITERS

Bulk = Literal["foil", "foil+rtd1", "foil+rtd2", "foil+rtds"]
"""The bulk temperature: the foil thermocouple, or its mean with one or both RTDs."""
Matrix = tuple[tuple[float, ...], ...]
COLDEST = 60.0
"""Kelvin. A lower temperature is taken for one in °C."""
FAILED = "It failed its validation on"
SHIPPED = {"realistic": "simulated-calibration.toml", "solid": "simulated-solid-calibration.toml"}
"""For each simulated cell, the calibration that `heater-rig demo` identifies on it."""
ESTIMATE = "estimate"
"""As a calibration's `method`: from the heater's size and material alone."""
PROVISIONAL = "provisional"
"""As a calibration's `method`: the estimate, corrected by one pulse."""
UNKNOWN_FACTOR = 5.0
PROVISIONAL_FACTOR = 1.3
COMMENTS = {
    "capacity_J_K": "C(T), in powers of kelvin",
    "lambda_slope_per_K": "relative, from 293.15 K",
    "range_K": "over which C(T) was identified",
    "covariance": "without the gains, of C0, C1, ..., lambda, lead conductance, sensor lag and lambda's slope",
}
KEY_ORDER = ("format", "heater", "date", "simulated", "software", "method", "bulk", "capacity_J_K")
"""A file starts with these keys and the heater's terms."""


class SensorCurve(Settings):
    """The Callendar–Van Dusen curve of an RTD or of the trace."""

    R0: Annotated[float, Field(gt=0)]
    A: float
    B: float = 0.0
    C: float = 0.0
    range_K: tuple[float, float] | None = None
    covariance: Matrix | None = None

    @property
    def resistor(self) -> Resistor:
        return Resistor(R0=self.R0, A=self.A, B=self.B, C=self.C)


class Source(Settings):
    """A record that a calibration came from."""

    name: str
    sha256: str


class SolidSize(Settings):
    """The block of ceramic that a solid calibration is of, as its rig stated it."""

    length_m: Annotated[float, Field(ge=0.002, le=0.3)]
    width_m: Annotated[float, Field(ge=0.002, le=0.3)]
    thickness_m: Annotated[float, Field(ge=1e-4, le=0.02)]
    probe_m: Place = (0.0, 0.0)
    conductivity_exponent: Annotated[float, Field(ge=-2, le=1)] = Solid.conductivity_exponent
    cap_thickness_m: Annotated[float, Field(gt=0, le=0.02)] | None = None

    @classmethod
    def of(cls, solid: Solid) -> Self:
        return cls(
            length_m=solid.length,
            width_m=solid.width,
            thickness_m=solid.thickness,
            probe_m=solid.probe,
            conductivity_exponent=solid.conductivity_exponent,
            cap_thickness_m=solid.cap or None,
        )

    @property
    def model(self) -> Solid:
        return Solid(
            length=self.length_m,
            width=self.width_m,
            thickness=self.thickness_m,
            probe=self.probe_m,
            conductivity_exponent=self.conductivity_exponent,
            cap=self.cap_thickness_m or 0.0,
        )


def _key_of(term: Term) -> tuple[Any, Any]:
    """The type and the default of a term's key. Format 1 wrote every term of its own, even one that was zero."""
    bounds = Field(ge=term.lowest)
    if term.file_format > 1:
        return Annotated[float, bounds] | None, None
    return Annotated[float, bounds], ... if term is INSULATION else 0.0


if TYPE_CHECKING:

    class TermKeys(Settings):
        lambda_J_K_sqrt_s: float
        lambda_slope_per_K: float = 0.0
        lead_conductance_W_K: float = 0.0
        sensor_lag_s: float = 0.0

else:
    TermKeys = create_model("TermKeys", __base__=Settings, **{term.key: _key_of(term) for term in TERMS})


@dataclass(frozen=True)
class _File:
    """Where a calibration was read from, which is no part of its value."""

    path: Path | None = field(default=None, compare=False)
    verdicts: tuple[Verdict, ...] = field(default=(), compare=False)


class Calibration(TermKeys):
    """Get one from `identify` or `load_calibration`. Besides these fields it has a key for each term of the heater."""

    format: Literal[1, 2, 3] = 1
    heater: str
    date: str
    simulated: bool = False
    software: str = ""
    method: str = ""
    bulk: Bulk = "foil"
    capacity_J_K: Annotated[tuple[float, ...], Field(min_length=1, max_length=6)]
    paste_capacity_J_K: Annotated[float, Field(ge=0)] | None = None
    leakage_onset_K: float | None = None
    range_K: tuple[float, float]
    covariance: Matrix | None = None
    covariance_of: tuple[str, ...] | None = None
    """The keys in the order of the covariance, unless they are those of format 1."""
    warnings: tuple[str, ...] | None = None
    """The warnings of its identification, which every use repeats."""
    solid: SolidSize | None = None
    """With it the heater is modelled as a solid, and without it as having one temperature."""
    resistance: SensorCurve | None = None
    """U/i against the thermocouple, as the pulses showed it. A later record that differs has another shunt."""
    channels: dict[str, str] | None = None
    """How the voltage, the current and the heater's temperature were read."""
    sensors: dict[str, SensorCurve] = Field(default_factory=dict)
    """The RTDs, and the heater's own trace as "trace"."""
    sources: tuple[Source, ...] = ()
    _file: _File = PrivateAttr(_File())

    @classmethod
    def of(cls, model: Heater, **keys: Any) -> Self:
        """The calibration that holds this model, in the oldest format that can."""
        terms = [term for term in model.terms if term.file_format == 1 or model.value(term) or not term.optional]
        keys |= {term.key: model.value(term) for term in terms}
        file_format = max(term.file_format for term in terms)
        if model.solid:
            keys["solid"] = SolidSize.of(model.solid)
        if model.covariance is not None:
            keys["covariance"] = model.covariance_of((*model.capacity_names, *(term.name for term in terms))).tolist()
            if file_format > 1:
                keys["covariance_of"] = (*model.capacity_names, *(term.key for term in terms))
        if keys.get("resistance") or keys.get("channels"):
            file_format = max(file_format, 2)
        return cls(**{"format": file_format, "capacity_J_K": model.capacity, "range_K": model.calibrated_range, **keys})

    @property
    def model(self) -> Heater:
        """The heater, as the numerics take it."""
        values = {term.name: getattr(self, term.key) for term in TERMS if getattr(self, term.key) is not None}
        solid = self.solid.model if self.solid else None
        heater = Heater(capacity=self.capacity_J_K, calibrated_range=self.range_K, solid=solid, **values)
        if self.covariance is None:
            return heater
        return heater.with_covariance(self._covariance_names, np.array(self.covariance))

    @property
    def _covariance_names(self) -> tuple[str, ...]:
        if self.covariance_of is None:
            coefficients = (f"C{power}" for power in range(len(self.capacity_J_K)))
            return (*coefficients, *(term.name for term in TERMS if term.file_format == 1))
        names = {term.key: term.name for term in TERMS}
        return tuple(names.get(key, key) for key in self.covariance_of)

    @property
    def path(self) -> Path | None:
        """The file that it was read from, if any."""
        return self._file.path

    @property
    def sha256(self) -> str:
        """A hash of the heater's values alone, by which a copy is known."""
        values = {name: value for name, value in self.model.values.items() if value}
        return hashlib.sha256(repr(values).encode()).hexdigest()

    @property
    def verdicts(self) -> list[Verdict]:
        """Its validations, oldest first: those that it carries, and those that this user has had."""
        own = self.sha256
        failed = (warning.removeprefix(FAILED).strip() for warning in self.warnings or () if warning.startswith(FAILED))
        known = dict.fromkeys(
            [*(_failure(own, text) for text in failed), *self._file.verdicts, *listed_verdicts(self.path)]
        )
        return sorted((each for each in known if each.calibration_sha256 == own), key=lambda each: each.time)

    @property
    def failures(self) -> list[str]:
        """A sentence for each failed validation that still stands."""
        remedy = "Identify it from new pulses, or correct the rig file and validate on that record again."
        return [
            f"The calibration failed its validation on {each.record}. {each.summary.removeprefix('Failed: ')} {remedy}"
            for each in standing_failures(self.verdicts)
        ]

    def without_failures(self) -> Self:
        """Return it as it was identified, without the warnings that validations have added."""
        own = tuple(warning for warning in self.warnings or () if not warning.startswith(FAILED))
        return self.model_copy(update={"warnings": own or None})

    def cell(self, rig: Rig) -> Cell:
        """The rig's cell, with what this knows better: the paste, and the block that a solid was identified as."""
        cell = rig.cell.cell(self.paste_capacity_J_K)
        if self.solid:
            return replace(cell, face_area=self.solid.model.face_area, wetted_area=self.solid.model.wetted_area)
        return cell

    @property
    def title(self) -> str:
        return f"{self.heater}, {self.date}" + (" (simulated)" if self.simulated else "")

    def __repr__(self) -> str:
        return f"<Calibration of {self.title}, by the {self.method} method>"

    @property
    def is_assumed(self) -> bool:
        """Whether it stands in for a calibration that this heater does not have yet."""
        return self.method in ("reference", ESTIMATE, PROVISIONAL)

    def capacity_margin(self, rig: Rig) -> float:
        """The factor by which the heater's true capacity may lie above or below this one's. Guards allow for it."""
        if self.method == PROVISIONAL:
            return PROVISIONAL_FACTOR
        is_right = rig.simulated and simulates_the_published_cell(rig) and self.method == "reference"
        if self.is_assumed and not is_right:
            return UNKNOWN_FACTOR
        kelvin = np.linspace(*self.range_K, 10)
        model = self.model
        relative = capacity_u95(model, rig.uncertainty.stated(), kelvin) / model.heat_capacity(kelvin)
        return 1 + 1.5 * float(relative.max())

    def with_capacity(self, factor: float) -> Self:
        return self.model_copy(update={"capacity_J_K": tuple(factor * term for term in self.capacity_J_K)})

    def with_gains(self, power: float, resistance: float) -> Self:
        """Return it as it would have been identified if the power and U/i had been read larger by these factors."""
        scaled = self.model.with_power_gain(power)
        trace = self.resistance and self.resistance.model_copy(update={"R0": resistance * self.resistance.R0})
        keys = {"capacity_J_K": scaled.capacity, "resistance": trace}
        return self.model_copy(update=keys | {t.key: scaled.value(t) for t in scaled.terms if t.follows_gains})

    def trace(self, rig: Rig) -> Resistor:
        """The trace's curve: from the hot plate, else from the pulses, else from the rig file."""
        curve = self.sensors.get("trace", self.resistance)
        return curve.resistor if curve else rig.cell.trace

    def text(self) -> str:
        """Return the file's text."""
        import tomlkit

        values = self.model_dump(mode="json", exclude_none=True)
        first = (*KEY_ORDER, "lambda_J_K_sqrt_s", "lambda_slope_per_K", *(term.key for term in TERMS))
        ordered = {key: values[key] for key in (*first, *values) if key in values}
        document: Any = tomlkit.parse(tomlkit.dumps(ordered))
        if self.covariance:
            document.item("covariance").multiline(True)
        comments = COMMENTS | ({"covariance": "without the gains"} if self.covariance_of else {})
        for key in comments.keys() & document.keys():
            document.item(key).comment(comments[key])
        simulated = "# SIMULATED: from the simulated bench, for no real heater.\n"
        return (simulated if self.simulated else "# A heater's calibration.\n") + tomlkit.dumps(document)

    def save(self, path: str | PathLike[str], force: bool = False) -> None:
        check_calibration_name(path)
        with replacing(Path(path), force) as temporary:
            temporary.write_text(self.text(), encoding="utf-8")

    @field_validator("date", mode="before")
    @classmethod
    def _date_may_be_unquoted(cls, value: object) -> str:
        return str(value)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        own = terms_of(self.solid.model if self.solid else None)
        for term in TERMS:
            given = getattr(self, term.key) is not None
            if term.solid_only and given != (term in own) and (given or not term.optional):
                raise ValueError(f"{term.key} and [solid] go together. Identify again.")
        size = len(self._covariance_names)
        known = self.model_copy(update={"covariance": None}).model.names
        if len(set(self._covariance_names) & set(known)) != size:
            raise ValueError("covariance_of must name this heater's terms, each once. Identify again.")
        if self.covariance is not None and [len(row) for row in self.covariance] != [size] * size:
            raise ValueError(f"covariance must be {size} rows of {size} numbers. Identify again, or remove it.")
        if self.covariance is not None and min(np.diag(self.covariance)) < 0:
            raise ValueError("covariance has a negative variance. Identify again, or remove it.")
        if not COLDEST < self.range_K[0] < self.range_K[1]:
            raise ValueError("range_K must be [lowest, highest], in kelvin.")
        if self.model.heat_capacity(np.linspace(*self.range_K, 30)).min() <= 0:
            raise ValueError("capacity_J_K is not positive over range_K. Its coefficients are in powers of kelvin.")
        return self


def check_calibration_name(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() in (*WRITERS, ".html", ".json"):
        raise InputError(f"{path}: a calibration is a TOML file. End its name in .toml.")


def reference_calibration() -> Calibration:
    """Return the calibration of the published heater."""
    name = "the reference cell of Frankel, Chen and Mathew"
    return Calibration.of(REFERENCE_HEATER, heater=name, date="2018", method="reference")


def load_calibration(path: str | PathLike[str]) -> Calibration:
    """Read a calibration file. A failed validation joins its warnings, so that a run which holds it carries that.

    Parameters
    ----------
    path : the TOML file that `identify` wrote.
    """
    path = Path(path)
    text = read_text(path)
    calibration = parse_settings(Calibration, text, path)
    calibration._file = _File(path.resolve(), (*verdicts_in(text), *_failures_beside(path, calibration)))
    failed = [f"{FAILED} {each.record}: {each.summary}" for each in standing_failures(calibration.verdicts)]
    own = calibration.without_failures()
    return own.model_copy(update={"warnings": (*(own.warnings or ()), *failed) or None})


def _failures_beside(path: Path, calibration: Calibration) -> list[Verdict]:
    """Read NAME.failed, in which release 7c93ff9 stored failures under a hash of the calibration's text."""
    note = path.with_name(f"{path.name}.failed")
    digest, *lines = (read_text(note) if note.is_file() else "").splitlines() or [""]
    if not lines or digest.strip() != hashlib.sha256(calibration.text().encode()).hexdigest():
        return []
    return [_failure(calibration.sha256, line) for line in lines]


def _failure(calibration_sha256: str, text: str) -> Verdict:
    """Return the verdict in a line of the form RECORD: SUMMARY."""
    record, _, summary = text.partition(": ")
    return Verdict(calibration_sha256, record, passed=False, summary=summary)


def is_shipped(calibration: Calibration) -> bool:
    """Return whether it is one of those that come with the simulated bench."""
    return calibration.simulated and calibration.sha256 in [_shipped(cell).sha256 for cell in SHIPPED]


def _shipped(cell: str) -> Calibration:
    name = files("heater_rig") / "data" / SHIPPED[cell]
    return parse_settings(Calibration, name.read_text(encoding="utf-8"), name)


def calibration_file_of(rig: Rig) -> Path | None:
    """The file that a rig names as its calibration."""
    return None if rig.calibration in ("", PUBLISHED) else rig.beside(rig.calibration)


def find_calibration(
    rig: Rig | None,
    chosen: Calibration | None = None,
    *,
    recorded: Calibration | None = None,
    being_made: bool = False,
) -> Calibration:
    """The one rule for which calibration applies. It is the first of these that there is:

    1. the `chosen` one;
    2. the file that the rig names, unless that is still `being_made` by a campaign;
    3. the one that a run `recorded`;
    4. for a simulated rig, the one that is shipped for the rig's simulated cell;
    5. an estimate from the size in the rig's `[cell]`, if that is not the published heater's;
    6. the published reference cell's.
    """
    if chosen:
        return chosen
    if rig and (path := calibration_file_of(rig)) and (path.exists() or not being_made):
        return load_calibration(path)
    if recorded:
        return recorded
    if rig and rig.simulated and rig.calibration != PUBLISHED and rig.simulator.cell in SHIPPED:
        shipped = _shipped(rig.simulator.cell)
        if simulates_the_published_cell(rig) and (shipped.solid is None or shipped.solid.model == rig.cell.solid):
            return shipped
    if rig and not is_published(rig.cell):
        return Calibration.of(estimated_heater(rig.cell), heater=rig.cell.heater, date="estimated", method=ESTIMATE)
    return reference_calibration()


def calibration_in_force(rig: Rig, chosen: Calibration | None = None, being_made: bool = False) -> Calibration:
    """The calibration that predicts and guards this rig's runs. A simulated one is refused for a real rig."""
    chosen = find_calibration(rig, chosen, being_made=being_made)
    if chosen.simulated and not rig.simulated:
        raise InputError(
            f"{rig.path or rig.name}: the calibration ({chosen.title}) is of the simulated bench, and cannot guard a "
            "real heater. Calibrate this one, or remove the calibration."
        )
    return chosen
