"""Random runs with no fault, which must never trip. Exits 1 if one does.

python benchmarks/faults_healthy.py [--runs 200] [--seed 0]

The simulated clock runs as fast as it can, so this tries the guards' rules, and not the computer's punctuality.
"""

import argparse
import math
import sys
import tempfile
from pathlib import Path

import numpy as np
from faults_scenarios import random_plan

from calibration.samples import ZERO_CELSIUS
from heater_rig.control.bench import Bench
from heater_rig.planning.plan import plan_run
from heater_rig.planning.profiles import PRESETS
from heater_rig.settings.calibration_file import reference_calibration
from heater_rig.settings.rig import parse_rig, rig_template
from heater_rig.settings.sample import SAMPLES

BENCHES = (("realistic", 1.0), ("realistic", 4.0), ("ideal", 1.0), ("ideal", 4.0))
"""The cell, and its noise as a multiple of the usual."""
BOLDEST = 0.95
"""Of the strongest height that is accepted. At the very limit, noise rightly decides whether the guard trips."""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    tripped, hottest, seconds = 0, 0.0, 0.0
    for group, (cell, noise) in enumerate(BENCHES):
        text = (
            rig_template().replace('cell = "realistic"', f'cell = "{cell}"').replace("noise = 1.0", f"noise = {noise}")
        )
        rig = parse_rig(text.replace("cooling_s = 10.0", "cooling_s = 3.0"))
        with Bench(rig, math.inf, given.seed + group) as bench, tempfile.TemporaryDirectory() as folder:
            assert bench.simulation
            for number in range(group, given.runs, len(BENCHES)):
                random = np.random.default_rng([given.seed, number])
                # A third start from a cell that is still cooling, and a third with a calibration that is not its own.
                bench.wait(120 if random.random() < 1 / 3 else 20_000)
                start = max(float(bench.read(0.2).values["heater"].mean()), rig.cell.ambient_degC + ZERO_CELSIUS)
                calibration = reference_calibration() if random.random() < 1 / 3 else None
                if number < len(PRESETS) * len(BENCHES):
                    bench.wait(20_000)
                    plan = plan_run(list(PRESETS)[number // len(BENCHES)], rig, calibration)
                else:
                    plan = random_plan(rig, random, random.uniform(1, 12), calibration, SAMPLES, start, BOLDEST)
                result = bench.run(plan, Path(folder) / f"{number}.hrun")
                hottest, seconds = max(hottest, bench.simulation.truth()["hottest"]), seconds + plan.duration
                if result.outcome != "completed":
                    tripped += 1
                    described = f"{plan.profile.text} on {plan.sample.name} at {plan.rate:g} Hz"
                    print(
                        f"FALSE TRIP {number}: {described}, {cell} cell, noise × {noise:g}. {result.reason}", flush=True
                    )
    print(f"SIMULATED. {tripped} false trips in {given.runs} runs, {seconds:.0f} s in all")
    print(f"hottest heater: {hottest - ZERO_CELSIUS:.0f} °C")
    return bool(tripped)


if __name__ == "__main__":
    sys.exit(main())
