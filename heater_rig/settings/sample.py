"""What is on the heater's face."""

from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from calibration.model.plant import Load
from calibration.samples import ZERO_CELSIUS
from heater_rig.errors import InputError, naming
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.toml_file import nearest, parse_settings, read_text

SHIPPED_STACKS = ("steel-plug", "copper-gauge")
SAMPLES = ("slug", "insulation", *SHIPPED_STACKS)


@dataclass(frozen=True)
class Sample:
    name: str
    stack: str = ""
    """The text of its gauge file, unless it is the slug or insulation."""

    @property
    def load(self) -> Load:
        if not self.stack:
            return "slug" if self.name == "slug" else "insulation"
        from heater_rig.settings.gauge_file import GaugeFile

        with naming(self.name):
            gauge = parse_settings(GaugeFile, self.stack, self.name).gauge()
        if gauge.geometry != "slab" or gauge.back == "convective":
            raise InputError(
                f"{self.name}: a sample on the heater is modelled as flat, without a convective back. Use a copy of "
                "its file without those keys."
            )
        return gauge

    def temperature_limit(self, rig: Rig) -> float:
        """In kelvin."""
        limits = rig.limits
        pasted = self.name != "insulation"
        return ZERO_CELSIUS + (min(limits.heater_degC, limits.paste_degC) if pasted else limits.heater_degC)

    def channels(self, rig: Rig, leakage_test: bool = False) -> list[Channel]:
        """The channels that are connected while this sample is on."""
        stack = bool(self.stack)
        connected = {"slug": self.name == "slug", "sensor": stack, "gauge": stack, "leakage": leakage_test}
        return [channel for channel in rig.channels if connected.get(channel.role, True)]


def find_sample(rig: Rig, name: str | None = None, folder: Path = Path()) -> Sample:
    """A sample by its name or its gauge file in `folder`; without either, the rig's own."""
    path = rig.beside(rig.cell.sample) if name is None else folder / name
    name = rig.cell.sample if name is None else name
    if name in SHIPPED_STACKS:
        return Sample(name, (files("heater_rig") / "data" / f"{name}.toml").read_text(encoding="utf-8"))
    if name in SAMPLES:
        return Sample(name)
    if not path.is_file():
        raise InputError(f"{name}: this is neither a known sample nor a gauge file. {nearest(name, list(SAMPLES))}")
    return Sample(path.name if path.name not in SAMPLES else str(path), read_text(path) or " ")
