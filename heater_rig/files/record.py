"""A record in memory."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from calibration.samples import Samples
from heater_rig.errors import InputError
from heater_rig.settings.roles import MARKS, ROLES


@dataclass(frozen=True, eq=False)
class Record:
    """Columns of equal length, by role, in SI and kelvin: `Record({"time": t, "sensor": kelvin})`."""

    columns: Mapping[str, Samples] = field(repr=False)
    """NaN marks a missing or overloaded value. Time is in seconds, and strictly increasing."""
    source: str = "arrays"
    """The file's name."""
    sha256: str = ""
    """The hash of the file."""
    simulated: bool = False
    """Whether the samples came from the simulated rig."""
    warnings: tuple[str, ...] = ()
    """What a user should know before trusting a result: gaps, missing values, dropped lines."""
    notes: tuple[str, ...] = ()
    """How the file was read and aligned."""
    path: Path | None = None
    """Where the file is."""
    metadata: Mapping[str, str] = field(default_factory=dict, repr=False)
    """What a run file or an exported table says of itself: its calibration, notes and the like."""
    units: Mapping[str, str] = field(default_factory=dict, repr=False)
    """The SI unit of each column. One with a name of its own is in ohms unless this says otherwise."""

    def __post_init__(self) -> None:
        columns = {role: self._samples(role, values) for role, values in self.columns.items()}
        lengths = {len(values) for values in columns.values()}
        if len(lengths) != 1 or 0 in lengths:
            sizes = ", ".join(f"{role} has {len(values)}" for role, values in columns.items()) or "there are none"
            raise InputError(f"{self.source}: the columns must have equal numbers of samples, above 0, but {sizes}.")
        if "time" in columns:
            faults = ~np.isfinite(columns["time"])
            faults[1:] |= columns["time"][1:] <= columns["time"][:-1]
            if faults.any():
                raise InputError(
                    f"{self.source}: time is missing, stands still or runs backwards at index {faults.argmax()}. "
                    "Give every sample a later time than the one before."
                )
        units = {role: self.units.get(role, ROLES.get(role, "" if role == MARKS else "ohm")) for role in columns}
        object.__setattr__(self, "columns", MappingProxyType(columns))
        object.__setattr__(self, "units", units)

    def _samples(self, role: str, values: object) -> Samples:
        try:
            samples = np.asarray(values, dtype=np.float64)
            if hasattr(values, "filled"):  # a masked array
                samples = np.where(getattr(values, "mask", False), np.nan, samples)
        except (TypeError, ValueError):
            samples = None
        if samples is None or samples.ndim != 1 or getattr(getattr(values, "dtype", None), "kind", "f") in "mMc":
            raise InputError(f"{self.source}: {role} must be a one-dimensional array of real numbers, in SI units.")
        return np.where(np.isinf(samples), np.nan, samples) if np.isinf(samples).any() else samples

    def __getitem__(self, role: str) -> Samples:
        if role not in self.columns:
            raise InputError(
                f"{self.source}: there is no {role} column, only {', '.join(self.columns)}. "
                f"Name it with --column {role}=NAME."
            )
        return self.columns[role]

    def __contains__(self, role: object) -> bool:
        return role in self.columns

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def __reduce__(self) -> tuple[Any, ...]:
        # A read-only mapping cannot be sent to another process as it is.
        return Record, tuple((vars(self) | {"columns": dict(self.columns), "metadata": dict(self.metadata)}).values())

    def get(self, role: str) -> Samples | None:
        return self.columns.get(role)

    @property
    def resistances(self) -> dict[str, Samples]:
        """The columns in ohms, by name."""
        return {role: values for role, values in self.columns.items() if self.units[role] == "ohm"}

    def provenance(self) -> dict[str, str]:
        """Return what a result should say of where it came from."""
        return provenance(self.source, self.sha256, self.simulated)


def file_sha256(path: Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def provenance(source: str, sha256: str, simulated: bool) -> dict[str, str]:
    return {"source": source, "source_sha256": sha256, "simulated": "yes" if simulated else "no"}


def is_simulated(metadata: Mapping[str, str]) -> bool:
    marks = (value.strip().lower() for key, value in metadata.items() if key.lower() == "simulated")
    return any(not mark.startswith(("no", "false", "0")) for mark in marks if mark)
