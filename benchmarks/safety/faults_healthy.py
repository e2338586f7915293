"""Random runs with no fault, which must never trip. Exits 1 if one does.

python benchmarks/safety/faults_healthy.py [--runs 200] [--seed 0]

The simulated clock runs as fast as it can, so this tries the guards' rules, and not the computer's punctuality.
"""

import argparse
import math
import sys
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from faults_scenarios import random_plan, rates_of, rig_text

from calibration.samples import ZERO_CELSIUS
from heater_rig.control.bench import Bench
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.planning.profiles import PRESETS
from heater_rig.settings.calibration_file import reference_calibration
from heater_rig.settings.draft import Draft
from heater_rig.settings.rig import Rig, parse_rig
from heater_rig.settings.sample import SAMPLES

RATES = (5.0, 6.0, 8.0, 12.0, 19.2, 48.0, 200.0, 1000.0, 10_000.0)


@dataclass(frozen=True)
class Group:
    bench: str
    cell: str
    noise: float
    """As a multiple of the usual."""
    watchdog: bool


GROUPS = (
    Group(bench="multifunction", cell="", noise=1.0, watchdog=True),
    Group(bench="compactdaq", cell="", noise=4.0, watchdog=False),
    Group(bench="compactdaq", cell="ideal", noise=1.0, watchdog=True),
    Group(bench="multifunction", cell="ideal", noise=4.0, watchdog=False),
)
BOLDEST = 0.95
"""Of the strongest height that is accepted. At the very limit, noise rightly decides whether the guard trips."""


def healthy_plan(bench: Bench, group: Group, number: int, seed: int) -> Plan:
    """The presets first. Then a third start from a cell that is still cooling, and a third with another calibration."""
    rig = bench.rig
    random = np.random.default_rng([seed, number])
    preset = list(PRESETS)[number // len(GROUPS) : number // len(GROUPS) + 1]
    bench.wait(120 if random.random() < 1 / 3 and not preset else 20_000)
    calibration = reference_calibration() if random.random() < 1 / 3 else None
    if preset:
        return plan_run(preset[0], rig, calibration)
    start = max(float(bench.read(0.2).values["heater"].mean()), rig.cell.ambient_degC + ZERO_CELSIUS)
    rates = rates_of(group.bench, RATES)
    return random_plan(rig, random, random.uniform(1, 12), calibration, SAMPLES, start, BOLDEST, rates, cooling=3.0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    tripped = 0
    hottest = 0.0
    seconds = 0.0
    for index, group in enumerate(GROUPS):
        draft = Draft(Rig, rig_text(group.bench, group.watchdog))
        draft.set(("simulator", "noise"), group.noise)
        if group.cell:
            draft.set(("simulator", "cell"), group.cell)
        with Bench(parse_rig(draft.text), math.inf, given.seed + index) as bench, TemporaryDirectory() as folder:
            assert bench.simulation
            for number in range(index, given.runs, len(GROUPS)):
                plan = healthy_plan(bench, group, number, given.seed)
                result = bench.run(plan, Path(folder) / f"{number}.hrun")
                hottest = max(hottest, bench.simulation.truth()["hottest"])
                seconds += plan.duration
                if result.outcome != "completed":
                    tripped += 1
                    described = f"{plan.profile.text} on {plan.sample.name} at {plan.rate:g} Hz, {group}"
                    print(f"FALSE TRIP {number}: {described}. {result.reason}", flush=True)
    print(f"SIMULATED. {tripped} false trips in {given.runs} runs, {seconds:.0f} s in all")
    print(f"hottest heater: {hottest - ZERO_CELSIUS:.0f} °C")
    return bool(tripped)


if __name__ == "__main__":
    sys.exit(main())
