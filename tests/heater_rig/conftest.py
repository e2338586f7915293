"""An engine in its own process, driving a simulated bench that this process serves, and so can look into."""

import math
import uuid
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest

from heater_rig.control.bench import Bench
from heater_rig.control.simulated_rig import bench_spec, daq_spec, supply_spec
from heater_rig.control.simulation import Simulation, parse_faults
from heater_rig.control.updates import RunResult
from heater_rig.engine.instruments import Addresses
from heater_rig.planning.plan import plan_run
from heater_rig.runfile import open_run
from heater_rig.settings.rig import parse_rig, rig_template
from sim_instruments.bench import Bench as Hardware
from sim_instruments.servers import Servers


@dataclass
class Done:
    """A run, its file, and what the simulated bench itself says of it."""

    result: RunResult
    values: dict[str, np.ndarray]
    on: bool
    switched: list[tuple[float, bool]]
    """On the run's time axis."""
    hottest_celsius: float

    @property
    def off_at(self):
        return self.switched[-1][0]

    def events(self, kind):
        return {event.name: event for event in self.result.events if event.kind == kind}


@dataclass
class Lab:
    hardware: Hardware
    bench: Bench
    folder: Path

    def run(self, profile, *faults, watcher=None, rest=20_000, calibration=None, mount=True, plan=None, **planned):
        self.bench.release()
        self.bench.wait(rest)
        plan = plan or plan_run(profile, self.bench.rig, calibration, **planned)
        out = self.folder / f"{uuid.uuid4().hex}.hrun"
        earlier = len(self.hardware.switched)
        result = self.bench.run(plan, out, watcher, faults=parse_faults(faults), mount=mount)
        truth = self.bench.simulation.truth()
        blocks = list(open_run(out).blocks())
        return Done(
            result,
            {name: np.concatenate([block[name] for block in blocks]) for name in (blocks[0] if blocks else ())},
            truth["output"] or truth["switched_on"],
            [(time + plan.first_time, live) for time, live in truth["switched"][earlier:]],
            truth["hottest"] - 273.15,
        )


@contextmanager
def built(folder, edits=(), speed=math.inf, supply=(), text=None, **truths):
    text = (text or rig_template()).replace("cooling_s = 10.0", "cooling_s = 2.0")
    for old, new in dict(edits).items():
        assert old in text
        text = text.replace(old, new)
    rig = parse_rig(text)
    supply = replace(supply_spec(rig), **dict(supply))
    hardware = Hardware(replace(bench_spec(rig), **truths), speed, seed=0, serial=uuid.uuid4().hex, supply=supply)
    with closing(Servers(hardware, daq_spec(rig))) as servers:
        addresses = Addresses(real_time=False, **servers.ports)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("XDG_DATA_HOME", str(folder / "spare"))
            with Bench(rig, simulation=Simulation(hardware.spec, speed, None, addresses)) as bench:
                yield Lab(hardware, bench, folder)


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with built(tmp_path_factory.mktemp("runs")) as lab:
        yield lab


@pytest.fixture
def own_lab(tmp_path):
    """Takes replacements for the rig file's text, and truths of the bench."""
    with ExitStack() as stack:
        yield lambda *given, **truths: stack.enter_context(built(tmp_path, *given, **truths))
