"""The simulated bench as the application sees it: its speed, its faults, and hands that change the sample."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from calibration.model.stack import Gauge
from heater_rig.control.simulated_rig import daq_spec, supply_spec
from heater_rig.engine.instruments import Addresses
from heater_rig.errors import InputError
from heater_rig.planning.plan import Plan
from heater_rig.settings.rig import Rig
from heater_rig.settings.sample import Sample
from heater_rig.settings.toml_file import nearest
from sim_instruments import fault_names
from sim_instruments.client import BenchClient
from sim_instruments.host import BenchProcess
from sim_instruments.spec import BenchSpec, DaqSpec, SupplySpec

ENGINE_FAULTS = {
    "disk_full": "the run file cannot grow",
    "engine_crash": "the engine's process dies",
    "engine_hang": "the engine's guards stop running",
    "output_runs_dry": "the analog output's queue is not filled in time",
}
FAULTS = {**fault_names.FAULTS, **ENGINE_FAULTS}


@dataclass(frozen=True)
class StagedFault:
    name: str
    time: float
    """On the run's time axis."""


def parse_faults(texts: Sequence[str]) -> list[StagedFault]:
    faults = []
    for text in texts:
        name, _, when = text.partition("@")
        name = name.strip().lower().replace("-", "_")
        if name not in FAULTS:
            raise InputError(f"--fault {text}: there is no such fault. {nearest(name, list(FAULTS))}")
        try:
            seconds = float(when.strip().removesuffix("s"))
        except ValueError:
            seconds = math.nan
        if not 0 <= seconds < math.inf:
            raise InputError(f"--fault {text}: it has no time. Write NAME@SECONDS, such as {name}@12.")
        faults.append(StagedFault(name, seconds))
    return faults


def refuse_impossible(faults: Sequence[StagedFault], plan: Plan) -> None:
    rig = plan.rig
    source = rig.path or rig.name
    names = {fault.name for fault in faults}
    if names and not rig.simulated:
        raise InputError(f"{source}: --fault is for the simulated rig, and this one is real.")
    if "output_runs_dry" in names and not rig.supply.analog:
        raise InputError(f"{source}: --fault output_runs_dry needs analog setpoints. Add [supply.analog].")
    if "cooling_lost" in names and not plan.sample.is_on_the_block:
        raise InputError(f"{source}: --fault cooling_lost needs a gauge on the cooled block. Give it as --sample.")
    if "no_trigger" in names and not plan.triggered:
        raise InputError(f"{source}: --fault no_trigger needs a run that waits for one. Add --trigger.")


def parse_speed(speed: str | float) -> float:
    try:
        value = math.inf if str(speed).lower() == "max" else float(speed)
    except ValueError:
        value = math.nan
    if not value >= 1:
        raise InputError(f"--speed {speed}: give a number of 1 or more, or max.")
    return value


def as_mounted(sample: Sample) -> tuple[str, dict[str, Any] | None]:
    """Return what the simulated bench is told of a sample. Of a gauge on the block, that is only its data sheet."""
    load = sample.load
    if not isinstance(load, Gauge):
        return load, None
    if (gauge := sample.gauge) and (body := gauge.body):
        sizes = {"pad": sample.pad_m, "foil": body.thickness or 0.0, "diameter": body.diameter}
        return "block", sizes | {"sensitivity": gauge.thermopile.sensitivity if gauge.thermopile else None}
    names = ("thickness", "density", "specific_heat", "conductivity")
    layers = [{name: getattr(layer, name) for name in names} for layer in load.layers]
    return "stack", {"layers": layers, "sensor_depth": load.sensor_depth}


class Simulation:
    """Starts a bench, or with `addresses` uses one that is running. `rig` says which instruments it has."""

    def __init__(
        self,
        spec: BenchSpec,
        speed: float,
        seed: int | None,
        addresses: Addresses | None = None,
        rig: Rig | None = None,
    ) -> None:
        if seed is not None and seed < 0:
            raise InputError(f"--seed {seed}: give a whole number of 0 or more.")
        self._speed = speed
        self._process: BenchProcess | None = None
        self._client: BenchClient | None = None
        try:
            if addresses is None:
                supply = supply_spec(rig) if rig else SupplySpec()
                daq = daq_spec(rig) if rig else DaqSpec()
                self._process = BenchProcess(spec, supply, daq, speed, seed)
                addresses = Addresses(real_time=speed == 1, **self._process.ports())
            self.addresses = addresses
            self._client = BenchClient(addresses.control_port)
        except BaseException:
            self.close()
            raise

    def mount(self, sample: Sample) -> None:
        mount, stack = as_mounted(sample)
        self._ask("mount", mount=mount, stack=stack)

    def set_plate(self, kelvin: float) -> None:
        """Lay the heater on the hot plate, if it is not there, and set the dial."""
        self._ask("mount", mount="plate", stack=None)
        self._ask("plate", kelvin=kelvin)

    def set_water(self, kelvin: float) -> None:
        self._ask("water", kelvin=kelvin)

    def skip(self, seconds: float) -> None:
        """Let this much of the bench's time pass at once."""
        self._ask("speed", speed=math.inf)
        self._ask("wait", seconds=seconds)
        self._ask("speed", speed=self._speed)

    def arm(self, faults: Sequence[StagedFault], first_time: float) -> None:
        """Mend the last run's faults, and stage these in the next."""
        staged = [(fault.name, fault.time - first_time) for fault in faults if fault.name not in ENGINE_FAULTS]
        self._ask("arm", faults=staged)

    def truth(self) -> dict[str, Any]:
        return self._ask("truth")

    def close(self) -> None:
        if self._client:
            self._client.close()
        if self._process:
            self._process.close()

    def _ask(self, do: str, **given: Any) -> dict[str, Any]:
        assert self._client
        return self._client.ask(do, **given)
