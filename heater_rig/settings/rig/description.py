"""The whole rig file."""

import os
from collections import Counter
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from heater_rig.settings.places import RIG_FILE
from heater_rig.settings.rig.channel import VITAL, Channel
from heater_rig.settings.rig.instruments import SIMULATED, DaqSettings, SimulatorSettings, SupplySettings
from heater_rig.settings.rig.lab import Instrument, LabSettings
from heater_rig.settings.rig.physics import CellSettings, Limits, UncertaintySettings
from heater_rig.settings.toml_file import Settings, parse_toml, read_text, validate_settings

PUBLISHED = "published"
"""In place of a rig file, the cell of Frankel, Chen and Mathew. As a rig's `calibration`, theirs."""


class Rig(Settings):
    """A bench, as its rig file describes it. Get one from `load_rig`."""

    format: Literal[1, 2, 3] = 1
    name: str
    calibration: str = ""
    """The calibration in force, relative to the rig file."""
    # A table of defaults needs no check, and so no schema of its own.
    lab: LabSettings = Field(default_factory=LabSettings.model_construct)
    instruments: tuple[Instrument, ...] = Field(alias="instrument", default=(), max_length=64)
    """Those that a certificate names."""
    supply: SupplySettings
    daq: DaqSettings
    channels: tuple[Channel, ...] = Field(alias="channel", max_length=64)
    cell: CellSettings = Field(default_factory=CellSettings.model_construct)
    limits: Limits = Field(default_factory=Limits.model_construct)
    uncertainty: UncertaintySettings = Field(default_factory=UncertaintySettings.model_construct)
    simulator: SimulatorSettings = Field(default_factory=SimulatorSettings.model_construct)
    _text: str = PrivateAttr("")
    _values_in_text: dict[str, object] = PrivateAttr(default_factory=dict)
    _path: Path | None = PrivateAttr(None)

    def __repr__(self) -> str:
        return f"<Rig{' (simulated)' if self.simulated else ''}: {self.name}, {len(self.channels)} channels>"

    @property
    def text(self) -> str:
        """The file as it was written, comments and all; or, for a rig that was changed since, its values."""
        values = self.model_dump(mode="json", by_alias=True, exclude_none=True)
        if values == self._values_in_text:
            return self._text
        import tomlkit

        return tomlkit.dumps(values)

    @property
    def has_instruments(self) -> bool:
        """Whether it can drive a heater. A file with only `[cell]`, or with no `[supply]`, cannot."""
        return True

    @property
    def path(self) -> Path | None:
        return self._path

    @property
    def folder(self) -> Path | None:
        """The bench's, which holds its calibrations, runs, presets and register. A rig without a file has none."""
        return self._path and self._path.parent

    @property
    def simulated(self) -> bool:
        """Whether the instruments are the simulated bench's."""
        return self.daq.driver == SIMULATED

    def beside(self, name: str) -> Path:
        """A file that the rig file names."""
        return (self.folder or Path()) / Path(name).expanduser()

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        keys = Counter(channel.key for channel in self.channels)
        wired = Counter(channel.physical.lower() for channel in self.channels if channel.physical)
        for name, count in (keys + wired).items():
            if count > 1:
                raise ValueError(
                    f"{count} channels use {name}. Give each its own role, name or number, and its own input."
                )
        self._check_what_drives_the_heater()
        markers = [channel.key for channel in self.channels if channel.role == "marker"]
        trigger = [self.daq.trigger.channel] if self.daq.trigger else []
        for name in (*trigger, *(pulse.marker for pulse in self.daq.pulses if pulse.marker)):
            if name not in markers:
                raise ValueError(f'[daq] names the marker {name}. Add a channel with role = "marker" and that name.')
        junctions = [c.key for c in self.channels if c.unit == "K" and c.input != "thermocouple-volts"]
        modes: dict[str, bool] = {}
        for channel in self.channels:
            if not (self.simulated or channel.physical):
                raise ValueError(f"the {channel.key} channel has no physical input. Add physical, as NI MAX names it.")
            named = channel.input == "thermocouple-volts" and isinstance(channel.cold_junction, str)
            if named and channel.cold_junction not in junctions:
                raise ValueError(
                    f"the cold_junction of {channel.key} must be a temperature in °C, or the name of a channel that "
                    "reads one by itself."
                )
            module = channel.physical.split("/")[0]
            if modes.setdefault(module, channel.high_resolution) != channel.high_resolution:
                raise ValueError(f"high_resolution must be the same for all channels of {module}.")
        return self

    def _check_what_drives_the_heater(self) -> None:
        for role in VITAL:
            if all(channel.key != role for channel in self.channels):
                raise ValueError(f'no channel has role = "{role}". Add a [[channel]] for it.')
        if self.simulated != (self.supply.resource == SIMULATED):
            raise ValueError('supply.resource and daq.driver must both be "simulated", or neither.')


class RigWithoutSupply(Rig):
    """A DAQ and its gauges. It records, and drives nothing."""

    supply: SupplySettings = Field(default_factory=lambda: load_rig().supply, exclude=True)

    @property
    def has_instruments(self) -> bool:
        return False

    def _check_what_drives_the_heater(self) -> None:
        if self.daq.watchdog or self.daq.pulses:
            raise ValueError("a rig with no [supply] sends nothing. Remove daq.watchdog and daq.pulse.")


class CellOnlyRig(Rig):
    """A rig file without instruments. Where a prediction needs a supply's limits, it takes the simulated bench's."""

    name: str = "a cell without instruments"
    supply: SupplySettings = Field(default_factory=lambda: load_rig().supply)
    daq: DaqSettings = Field(default_factory=lambda: load_rig().daq)
    channels: tuple[Channel, ...] = Field(alias="channel", default=())

    @property
    def has_instruments(self) -> bool:
        return False

    @property
    def simulated(self) -> bool:
        return False

    def _check_what_drives_the_heater(self) -> None:
        """It has no channels."""


def _kind_of(tables: dict[str, Any]) -> type[Rig]:
    if "cell" in tables and not tables.keys() & {"supply", "daq", "channel"}:
        return CellOnlyRig
    channels = tables.get("channel")
    if "supply" in tables or not isinstance(channels, list):
        return Rig
    has_heater = any(isinstance(channel, dict) and channel.get("role") in VITAL for channel in channels)
    return Rig if has_heater else RigWithoutSupply


def rig_template() -> str:
    """The commented rig file of the simulated bench."""
    return (files("heater_rig") / "data" / "rig.toml").read_text(encoding="utf-8")


def parse_rig(text: str, path: Path | None = None, source: object = "the rig") -> Rig:
    tables = parse_toml(text, path or source)
    rig = validate_settings(_kind_of(tables), tables, path or source)
    rig._text = text
    rig._values_in_text = rig.model_dump(mode="json", by_alias=True, exclude_none=True)
    rig._path = path and path.resolve()
    return rig


def load_rig(path: str | PathLike[str] | None = None) -> Rig:
    """Read a rig file.

    Parameters
    ----------
    path : the file, or the bench's folder; "published" for the cell of Frankel, Chen and Mathew; "simulated", or
        nothing, for the simulated rig.
    """
    if path is None or str(path) == SIMULATED:
        return parse_rig(rig_template())
    if str(path) == PUBLISHED:
        return parse_rig(f'calibration = "{PUBLISHED}"\n\n[cell]\nheater = "{PUBLISHED}"\n')
    file = Path(path, RIG_FILE) if os.path.isdir(path) else Path(path)
    return parse_rig(read_text(file), file)
