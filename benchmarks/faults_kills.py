"""Kill the engine or its parent at a random moment of a run, in real time. Exits 1 if any run falls short.

python benchmarks/faults_kills.py [--runs 50] [--seed 0]

The simulated bench is this script's own, so it outlives the program that is killed, as a real one does.
"""

import argparse
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from calibration.samples import ZERO_CELSIUS
from heater_rig.control.bench import Bench
from heater_rig.control.simulation import Simulation
from heater_rig.control.updates import SampleBlock
from heater_rig.engine.instruments import Addresses
from heater_rig.planning.plan import plan_run
from heater_rig.runfile import Event, open_run
from heater_rig.settings.rig import parse_rig, rig_template
from sim_instruments.spec import REALISTIC

MOST_SECONDS, MOST_LACKING = 0.25, 0.5
RATE = 200.0
PROFILE = "ramp:30V,50V,0.5s,6s"
"""A ramp keeps the supply busy with setpoints, so that "off" has to wait its turn."""
DEATHS = ["engine SIGKILL", "parent SIGKILL"]
if os.name == "posix":
    DEATHS += ["engine SIGTERM", "parent SIGTERM", "terminal SIGINT", "terminal SIGHUP", "terminal SIGKILL"]


@dataclass(frozen=True)
class Aftermath:
    was_on: bool
    off_after: float
    """Seconds; infinite if the output stayed on."""
    hottest: float
    outcome: str
    lacking: float
    """Seconds before the kill that the file does not hold."""
    lost: int
    """Samples that the run had called committed, and that the file does not hold."""
    beside: list[str]
    """Other files in the run's folder, once the run has been opened."""


def victim(out: str, rig_text: str, supply_port: str, control_port: str) -> None:
    """An ordinary run, which says what it has committed."""
    if os.name == "posix":  # a job in the background inherits deafness to these
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
    rig = parse_rig(rig_text)
    simulation = Simulation(REALISTIC, 1.0, None, Addresses(int(supply_port), int(control_port), real_time=True))
    with suppress(KeyboardInterrupt), Bench(rig, simulation=simulation) as bench:

        def tell(update: SampleBlock | Event) -> None:
            if isinstance(update, SampleBlock):
                print(bench.engine_pid, update.values["time"][-1], update.committed, flush=True)

        bench.run(plan_run(PROFILE, rig, rate=RATE), out, tell)


def kill_once(simulation: Simulation, death: str, at: float, out: Path, rig_text: str) -> Aftermath:
    """`at` is on the run's time axis."""
    whom, name = death.split()
    ports = map(str, (simulation.addresses.supply_port, simulation.addresses.control_port))
    command = [sys.executable, __file__, "--victim", str(out), rig_text, *ports]
    simulation.skip(20_000)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as parent:
        assert parent.stdout
        try:
            told = next(line.split() for line in parent.stdout if float(line.split()[1]) > at - 0.1)
            engine = psutil.Process(int(told[0]))
            time.sleep(max(0.0, at - float(told[1])))  # so that the kill falls anywhere in the engine's loop
            before = simulation.truth()
            if whom == "terminal":
                os.killpg(parent.pid, getattr(signal, name))
            else:
                target = engine if whom == "engine" else psutil.Process(parent.pid)
                target.kill() if name == "SIGKILL" else target.send_signal(getattr(signal, name))
            # The pipe ends when the parent and the engine, which shares it, have both gone.
            committed = max(int(line.split()[2]) for line in [" ".join(told), *parent.stdout] if line.count(" ") == 2)
            parent.wait(30)
            with suppress(psutil.Error):
                while engine.status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.02)
        finally:
            parent.kill()
    after, run = simulation.truth(), open_run(out)
    samples = sum(len(block["time"]) for block in run.blocks())
    return Aftermath(
        before["output"],
        np.inf if after["switched_on"] else after["switched"][-1][0] - before["time"],
        after["hottest"] - ZERO_CELSIUS,
        run.outcome,
        max(0.0, before["time"] - samples / RATE),
        max(0, committed - samples),
        [path.name for path in out.parent.iterdir() if path != out],
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    random, by_death, failed = np.random.default_rng(given.seed), defaultdict(list), False
    with closing(Simulation(REALISTIC, 1.0, given.seed)) as simulation:
        for death in np.resize(DEATHS, given.runs).tolist():
            with tempfile.TemporaryDirectory() as folder:
                found = kill_once(simulation, death, random.uniform(0.6, 2.0), Path(folder) / "a.hrun", rig_template())
            by_death[death].append(found)
            whole = (
                found.outcome == "interrupted" and found.lacking <= MOST_LACKING and not (found.lost or found.beside)
            )
            if not (found.was_on and found.off_after <= MOST_SECONDS and whole):
                failed = True
                print("SHORT:", death, found, flush=True)
    print(f"SIMULATED. At worst:\n{'death':20}{'runs':>5}{'off after s':>13}{'file lacks s':>14}{'committed lost':>16}")
    for death, its in by_death.items():
        off, lacking = max(one.off_after for one in its), max(one.lacking for one in its)
        print(f"{death:20}{len(its):5}{off:13.3f}{lacking:14.3f}{sum(one.lost for one in its):16}")
    return failed


if __name__ == "__main__":
    if sys.argv[1:2] == ["--victim"]:
        victim(*sys.argv[2:])
    else:
        sys.exit(main())
