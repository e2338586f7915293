"""Write the campaign that calibrates one gauge under the capped heater, at levels that it and the heater can stand."""

import os
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from calibration.model.heater import ROOM
from calibration.model.stack import Gauge
from calibration.samples import ZERO_CELSIUS
from heater_rig.errors import InputError
from heater_rig.gauge_calibration.capped import require_the_caps_outline
from heater_rig.planning.forecast import HEADROOM
from heater_rig.planning.plan import plan_run
from heater_rig.replacing import replacing
from heater_rig.settings.calibration_file import Calibration, calibration_in_force
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample, find_sample

HOTTEST_GAUGE = 95.0
"""The most °C that the heater is planned to reach on a gauge. Foils stand 120 °C, and some conduct worse than usual."""
WARM_WATER = 50.0
HIGHEST_FLUX = {"foil": 6e4, "flush": 10e4}
"""W/m². More would warm the block, and add nothing to the result."""
PLATEAU = 500
"""Seconds, after which the insulation takes well under 1 % of the power."""
PLATEAUS: dict[str, dict[str, tuple[float, int]]] = {
    "foil": {"low": (1 / 3, 0), "high": (1, 0), "warm": (1, 0), "pad-75": (1, 75), "pad-250": (1, 250)},
    "flush": {"pad-75": (1, 75), "pad-125": (1, 125), "warm": (1, 125), "pad-250": (1, 250)},
}
"""The runs for each mount, by name: the share of the highest flux, and the pad's thickness in µm."""
PLUG_RISE = 50.0
"""The kelvin by which a pulse of 3 s warms the heater and its cap."""
SLOW_RISE = 100.0
SLOW_SECONDS = 120
"""Of the long, weak run that shows the capped heater's losses, before heat has crossed the insulation."""
SLOW_RATE = 20.0
"""Hertz, for that and for plateaus: the least at which the guards look no further ahead."""
Steps = list[dict[str, Any]]


def write_gauge_campaign(gauge: str | PathLike[str], out: str | PathLike[str], rig: Rig, force: bool = False) -> Path:
    """Write the campaign for a foil, a gauge flush in the cooled block, or a surface thermometer in a plug.

    It calibrates the capped heater first, if the rig has no calibration of that.

    Parameters
    ----------
    gauge : its gauge file. A foil or a flush gauge has a `[body]`.
    out : the campaign file to write. Its runs go into a folder of the same name.
    rig : from `load_rig` of a file, with `cap_thickness_m`.
    force : replaces a file that exists.
    """
    out = Path(out)
    if not rig.path:
        raise InputError(f"{out}: a campaign needs a rig file. Write one with heater-rig init, and give it.")
    home = out.resolve().parent
    steps = gauge_steps(rig, find_sample(rig, gauge), Path(os.path.relpath(gauge, home)).as_posix())
    document = {"format": 3, "rig": Path(os.path.relpath(rig.path, home)).as_posix(), "folder": out.stem, "step": steps}
    with replacing(out, force, [gauge, rig.path]) as temporary:
        temporary.write_text(tomlkit.dumps(document), encoding="utf-8")
    return out


def gauge_steps(rig: Rig, sample: Sample, name: str) -> Steps:
    """Return the steps for a gauge, which the campaign's file knows by `name`."""
    if not rig.cell.cap_thickness_m:
        raise InputError(
            f"{rig.path or rig.name}: the heater has no cap. Paste one on, and state cell.cap_thickness_m."
        )
    gauge = sample.gauge
    if not (isinstance(sample.load, Gauge) and gauge and (sample.is_on_the_block or sample.has_surface_thermometer)):
        raise InputError(
            f"{sample.name}: it has neither a [body] nor a thermometer at its surface. Add how it is mounted."
        )
    heater = _Heater(rig, calibration_in_force(rig))
    plan_run("step:1W,1s,2s", rig, sample=sample).model(ROOM)  # refuses a rig or a calibration that does not suit
    runs = _plateaus(heater, sample, gauge) if gauge.body else _pulses(heater)
    first = _heater_calibration(heater) if heater.calibration.is_assumed else []
    return [*first, {"do": "fit", "sample": name}, *runs, {"do": "gauge"}]


@dataclass(frozen=True)
class _Heater:
    rig: Rig
    calibration: Calibration

    @property
    def capacity(self) -> float:
        return float(self.calibration.model.heat_capacity(np.asarray(ROOM)))

    def step(self, watts: float, on: float, seconds: float) -> str:
        """Return the profile of a step of this power, or of the most that the supply gives with room to spare."""
        cold, hot = self.calibration.trace(self.rig).resistance(np.array([ROOM, ROOM + 150]))
        supply = self.rig.supply
        most = min(supply.max_voltage_V**2 / hot, supply.max_current_A**2 * cold, self.rig.limits.power_W)
        return f"step:{float(f'{min(watts, HEADROOM**4 * most):.3g}'):g}W,{on:g}s,{on + seconds:g}s"


def _heater_calibration(heater: _Heater) -> Steps:
    slow = heater.step(1.5 * heater.capacity * SLOW_RISE / SLOW_SECONDS, 5, SLOW_SECONDS)
    hottest = min(150.0, heater.rig.limits.paste_degC - 50)
    return [
        {"do": "check"},
        {"do": "pulse", "name": "pulse", "reach_degC": hottest},
        {"do": "pulse", "name": "slow-pulse", "profile": slow, "duration_s": 1.4 * SLOW_SECONDS, "rate_Hz": SLOW_RATE},
        {"do": "identify"},
    ]


def _pulses(heater: _Heater) -> Steps:
    watts = heater.capacity * PLUG_RISE / 3
    profiles = {"low": heater.step(0.6 * watts, 3, 3), "high": heater.step(watts, 3, 3)}
    return [{"do": "run", "name": name, "profile": profile, "duration_s": 18.0} for name, profile in profiles.items()]


def _plateaus(heater: _Heater, sample: Sample, gauge: Gauge) -> Steps:
    """Warm water shows the temperature coefficient. Pads show the losses, and the heat that avoids a wafer."""
    rig = heater.rig
    assert gauge.body
    assert rig.cell.solid
    require_the_caps_outline(sample.name, gauge.body, rig.cell.solid)
    highest = HIGHEST_FLUX[gauge.body.mount]
    channel = next((channel for channel in rig.channels if channel.key == "gauge"), None)
    if channel and gauge.thermopile and gauge.thermopile.sensitivity:
        volts = min(map(abs, channel.limits)) or max(channel.limits)
        highest = min(highest, 0.6 * abs(volts * channel.scale / gauge.thermopile.sensitivity / gauge.thermopile.gain))
    hottest = min(HOTTEST_GAUGE, sample.temperature_limit(rig) - ZERO_CELSIUS - 30)
    steps = []
    for name, (share, microns) in PLATEAUS[gauge.body.mount].items():
        water = WARM_WATER if name == "warm" else float(round(rig.cell.ambient_degC))
        load = sample.under(microns / 1e6).load
        assert isinstance(load, Gauge)
        resistance = sum((layer.thickness or 0) / layer.conductivity[0] + layer.contact for layer in load.layers)
        watts = share * min(highest, (hottest - water) / resistance) * rig.cell.solid.face_area
        step = {"do": "run", "name": name, "profile": heater.step(watts, 10, PLATEAU), "duration_s": PLATEAU + 15.0}
        steps.append(step | {"rate_Hz": SLOW_RATE, "water_degC": water} | ({"pad_m": microns / 1e6} if microns else {}))
    return steps
