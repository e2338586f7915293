"""What is on the heater's face."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib.resources import files
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from calibration.model.heater import COPPER_CAPACITY, COPPER_CONDUCTIVITY, USUAL_CAP_PASTE
from calibration.model.stack import Gauge, Layer
from calibration.samples import ZERO_CELSIUS
from heater_rig.errors import InputError, naming
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.toml_file import nearest, parse_settings, read_text

if TYPE_CHECKING:
    from calibration.model.cell import Load
    from heater_rig.settings.gauge_file import GaugeFile

SHIPPED_STACKS = ("steel-plug", "copper-gauge")
SAMPLES = ("slug", "insulation", *SHIPPED_STACKS)
THICKEST_PAD = 0.002
"""In m."""
POLYIMIDE = Layer(None, (1420.0,), (1090.0,), (0.14,))
FOIL = Layer(None, (1800.0,), (1000.0,), (0.35,))
"""A pad, and a foil thermopile with its copper, as they usually are. Each run's fit corrects them."""
BLOCK = Layer(0.03, (1.0,), COPPER_CAPACITY, (COPPER_CONDUCTIVITY,), contact=USUAL_CAP_PASTE)
"""The cooled block, as deep as gives the resistance from its face to the water."""


@dataclass(frozen=True)
class Sample:
    """What is mounted on the heater's face."""

    name: str
    stack: str = ""
    """The text of its gauge file, unless it is the slug or insulation."""
    pad_m: float = 0.0
    """The thickness of a polyimide sheet between the heater and a gauge on the cooled block."""

    def under(self, pad_m: float | None) -> "Sample":
        """Return this gauge under a pad of that thickness, if one is given."""
        if pad_m and not (self.is_on_the_block and 0 < pad_m <= THICKEST_PAD):
            raise InputError(
                f"{self.name}: a pad lies on a gauge with a [body], and is up to {THICKEST_PAD:g} m thick. Give that "
                "gauge as the sample, and the pad in metres, as 0.000125."
            )
        return self if pad_m is None else replace(self, pad_m=pad_m)

    @cached_property
    def file(self) -> "GaugeFile | None":
        if not self.stack:
            return None
        from heater_rig.settings.gauge_file import GaugeFile

        with naming(self.name):
            return parse_settings(GaugeFile, self.stack, self.name)

    @property
    def gauge(self) -> Gauge | None:
        return self.file.gauge() if self.file else None

    @property
    def is_on_the_block(self) -> bool:
        """Whether it is a gauge that lies on the cooled block, or flush in it."""
        return bool((gauge := self.gauge) and gauge.body)

    @property
    def has_surface_thermometer(self) -> bool:
        """Whether it is a plug with a thermometer on its face, whose effusivity the capped heater gives."""
        gauge = self.gauge
        return bool(gauge and gauge.layers and not (gauge.body or gauge.thermopile or gauge.sensor_depth))

    @property
    def load(self) -> "Load":
        """What the heater's model has on its face."""
        if not (gauge := self.gauge):
            return "slug" if self.name == "slug" else "insulation"
        if gauge.thermopile and gauge.thermopile.is_gardon:
            raise InputError(
                f"{self.name}: a Gardon gauge cannot be calibrated on the heater, because the paste shorts the radial "
                "gradient that it measures. Compare it with a reference gauge under radiation, as in ISO 14934-3."
            )
        if gauge.body:
            sheets = ((POLYIMIDE, self.pad_m), (FOIL, gauge.body.thickness))
            layers = [replace(layer, thickness=thickness) for layer, thickness in sheets if thickness]
            return Gauge((*layers, BLOCK if layers else replace(BLOCK, contact=0.0)), back="temperature")
        if not gauge.layers:
            raise InputError(
                f"{self.name}: it does not say how this thermopile is mounted. Add a [body], or a [[layer]] if it is "
                "one stack that covers the heater's face."
            )
        if gauge.geometry != "slab" or gauge.back == "convective":
            raise InputError(
                f"{self.name}: a sample on the heater is modelled as flat, without a convective back. Use a copy of "
                "its file without those keys."
            )
        return gauge

    def temperature_limit(self, rig: Rig) -> float:
        """Return the most that the heater may reach with this sample on, in kelvin."""
        limits = rig.limits
        pasted = self.name != "insulation"
        return ZERO_CELSIUS + (min(limits.heater_degC, limits.paste_degC) if pasted else limits.heater_degC)

    def channels(self, rig: Rig, leakage_test: bool = False) -> list[Channel]:
        """The channels that are connected while this sample is on."""
        stack = bool(self.stack)
        connected = {"slug": self.name == "slug", "sensor": stack, "gauge": stack, "leakage": leakage_test}
        connected |= {"sensor": False, "block": True} if self.is_on_the_block else {"block": False}
        return [channel for channel in rig.channels if connected.get(channel.role, True)]


AnySample = Sample | str | PathLike[str]
"""A sample, its name or its gauge file."""


def find_sample(rig: Rig, name: str | PathLike[str] | None = None, folder: Path = Path()) -> Sample:
    """A sample by its name or its gauge file in `folder`; without either, the rig's own."""
    path = rig.beside(rig.cell.sample) if name is None else folder / name
    name = rig.cell.sample if name is None else str(name)
    if name in SHIPPED_STACKS:
        return Sample(name, (files("heater_rig") / "data" / f"{name}.toml").read_text(encoding="utf-8"))
    if name in SAMPLES:
        return Sample(name)
    if not path.is_file():
        raise InputError(f"{name}: this is neither a known sample nor a gauge file. {nearest(name, list(SAMPLES))}")
    return Sample(path.name if path.name not in SAMPLES else str(path), read_text(path) or " ")
