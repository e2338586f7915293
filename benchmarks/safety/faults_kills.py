"""Kill the engine or its parent at a random moment of a run, in real time. Exits 1 if any run falls short.

python benchmarks/safety/faults_kills.py [--runs 50] [--seed 0] [--bench NAME]

The simulated bench is this script's own, so it outlives the program that is killed, as a real one does.
"""

import argparse
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import psutil

from calibration.samples import ZERO_CELSIUS
from heater_rig.control.bench import Bench
from heater_rig.control.simulated_rig import bench_spec
from heater_rig.control.simulation import Simulation
from heater_rig.control.updates import SampleBlock
from heater_rig.engine.instruments import Addresses
from heater_rig.planning.plan import plan_run
from heater_rig.runfile import Event, open_run
from heater_rig.settings.rig import parse_rig

MOST_SECONDS = 0.25
MOST_LACKING = 0.5
FREEZE = "both SIGSTOP"
"""As a computer that hangs or sleeps. The time to "off" counts from its waking."""
FROZEN_SECONDS = 4.0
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


def victim(out: str, rig_text: str, addresses: str) -> None:
    """An ordinary run, which says what it has committed."""
    if os.name == "posix":  # a job in the background inherits deafness to these
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
    rig = parse_rig(rig_text)
    simulation = Simulation(bench_spec(rig), 1.0, None, Addresses(**json.loads(addresses)))
    with suppress(KeyboardInterrupt), Bench(rig, simulation=simulation) as bench:

        def tell(update: SampleBlock | Event) -> None:
            if isinstance(update, SampleBlock):
                print(bench.engine_pid, update.values["time"][-1], update.committed, flush=True)

        bench.run(plan_run(PROFILE, rig, rate=RATE, duration=6.5), out, tell)


def freeze(simulation: Simulation, processes: list[psutil.Process]) -> float:
    """Stop them for a while, and return the bench's time when they woke."""
    for process in processes:
        process.suspend()
    time.sleep(FROZEN_SECONDS)
    woke_at = simulation.truth()["time"]
    for process in processes:
        process.resume()
    return woke_at


def kill_once(simulation: Simulation, death: str, at: float, out: Path, rig_text: str) -> Aftermath:
    """`at` is on the run's time axis."""
    whom, name = death.split()
    command = [sys.executable, __file__, "--victim", str(out), rig_text, json.dumps(asdict(simulation.addresses))]
    simulation.skip(20_000)
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, start_new_session=True) as parent:
        assert parent.stdout
        try:
            told = next(line.split() for line in parent.stdout if float(line.split()[1]) > at - 0.1)
            engine = psutil.Process(int(told[0]))
            time.sleep(max(0.0, at - float(told[1])))  # so that the kill falls anywhere in the engine's loop
            before = simulation.truth()
            killed_at = before["time"]
            if death == FREEZE:
                killed_at = freeze(simulation, [psutil.Process(parent.pid), engine])
            elif whom == "terminal":
                os.killpg(parent.pid, getattr(signal, name))
            else:
                target = engine if whom == "engine" else psutil.Process(parent.pid)
                if name == "SIGKILL":
                    target.kill()
                else:
                    target.send_signal(getattr(signal, name))
            # The pipe ends when the parent and the engine, which shares it, have both gone.
            committed = max(int(line.split()[2]) for line in [" ".join(told), *parent.stdout] if line.count(" ") == 2)
            parent.wait(30)
            with suppress(psutil.Error):
                while engine.status() != psutil.STATUS_ZOMBIE:
                    time.sleep(0.02)
        finally:
            parent.kill()
    after = simulation.truth()
    run = open_run(out)
    samples = sum(len(block["time"]) for block in run.blocks())
    return Aftermath(
        was_on=before["output"],
        off_after=np.inf if after["switched_on"] else after["switched"][-1][0] - killed_at,
        hottest=after["hottest"] - ZERO_CELSIUS,
        outcome=run.outcome,
        lacking=max(0.0, before["time"] - samples / run.rate),
        lost=max(0, committed - samples),
        beside=[path.name for path in out.parent.iterdir() if path != out],
    )


def main() -> int:
    from faults_scenarios import BENCHES, rig_text

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--bench", choices=BENCHES, default="compactdaq")
    given = parser.parse_args()
    random = np.random.default_rng(given.seed)
    text = rig_text(given.bench)
    rig = parse_rig(text)
    by_death = defaultdict(list)
    failed = False
    with closing(Simulation(bench_spec(rig), 1.0, given.seed, rig=rig)) as simulation:
        for death in np.resize([*DEATHS, FREEZE], given.runs).tolist():
            with tempfile.TemporaryDirectory() as folder:
                found = kill_once(simulation, death, random.uniform(0.7, 1.7), Path(folder) / "a.hrun", text)
            by_death[death].append(found)
            said_so = found.outcome == ("tripped" if death == FREEZE else "interrupted")
            whole = found.lacking <= MOST_LACKING and not (found.lost or found.beside)
            if not (found.was_on and found.off_after <= MOST_SECONDS and said_so and whole):
                failed = True
                print("SHORT:", death, found, flush=True)
    print(f"SIMULATED. At worst:\n{'death':20}{'runs':>5}{'off after s':>13}{'file lacks s':>14}{'committed lost':>16}")
    for death, its in by_death.items():
        off = max(one.off_after for one in its)
        lacking = max(one.lacking for one in its)
        print(f"{death:20}{len(its):5}{off:13.3f}{lacking:14.3f}{sum(one.lost for one in its):16}")
    return failed


if __name__ == "__main__":
    if sys.argv[1:2] == ["--victim"]:
        victim(*sys.argv[2:])
    else:
        sys.exit(main())
