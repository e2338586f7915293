"""Random benches, from their data sheets to a validated calibration. Exits 1 if one falls short.

python benchmarks/heaters.py [--benches 50] [--seed 0] [--first 0] [--workers 2]

Each has the files that `init` writes, unedited but for how far the simulated heater's capacity is from the estimate.
"""

import argparse
import math
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from calibration.samples import ZERO_CELSIUS
from heater_rig.campaign import load_campaign, write_templates
from heater_rig.control.bench import Bench
from heater_rig.control.check import check_rig
from heater_rig.control.check_pulse import PROMISED_RISE
from heater_rig.runfile import open_run
from heater_rig.settings.ceramics import CERAMICS
from heater_rig.settings.rig.data_sheet import DataSheet, read_data_sheet
from heater_rig.settings.sample import Sample

LEAST_FLUX = 20e4


@dataclass(frozen=True)
class Outcome:
    described: str
    check_rise: float
    """Of the hottest spot, in `check --pulse` on the insulated heater."""
    spare: float
    """Kelvin by which the hottest moment stayed below its limit."""
    problem: str


class Bystander:
    def tell(self, update: object) -> None:
        """The simulated bench needs no one."""

    def ask(self, request: str) -> bool:
        return True


def draw_sheet(random: np.random.Generator) -> DataSheet:
    def between(low: float, high: float) -> float:
        return float(np.exp(random.uniform(np.log(low), np.log(high))))

    length = between(8, 60)
    width = length if random.random() < 0.5 else between(max(8, length / 2), min(60, 2 * length))
    ohms = between(2, 200)
    watts = LEAST_FLUX * length * width * 1e-6
    volts = math.sqrt(watts * ohms) * between(1, 5)
    amperes = math.sqrt(watts / ohms) * between(1, 5)
    size = f"{length:.1f}x{width:.1f}x{between(0.5, 4):.2f}mm"
    return read_data_sheet(size, round(ohms, 1), f"{volts:.1f}V,{amperes:.2f}A", str(random.choice(list(CERAMICS))))


def try_bench(seed: int, number: int) -> Outcome:
    threadpool_limits(1)
    random = np.random.default_rng([seed, number])
    sheet = draw_sheet(random)
    ratio = round(float(2 ** random.uniform(-1, 1)), 2)
    described = (
        f"{number}: {1e3 * sheet.length:g}x{1e3 * sheet.width:g}x{1e3 * sheet.thickness:g}mm {sheet.material}, "
        f"{sheet.ohms:g} Ω, {sheet.supply.volts:g}V,{sheet.supply.amperes:g}A, capacity × {ratio}"
    )
    with tempfile.TemporaryDirectory() as name:
        rig_file, campaign_file, _ = write_templates(Path(name), heater=sheet)
        text = rig_file.read_text(encoding="utf-8")
        rig_file.write_text(text.replace("[simulator]\n", f"[simulator]\ncapacity_ratio = {ratio}\n"), encoding="utf-8")
        campaign = load_campaign(campaign_file)
        with Bench(campaign.rig, math.inf, number) as bench:
            assert bench.simulation
            problems = list(check_rig(bench, pulse=True, sample=Sample("insulation")).problems)
            check_rise = bench.simulation.truth()["hottest"] - ZERO_CELSIUS - campaign.rig.cell.ambient_degC
            try:
                problems.append(campaign.run(Bystander(), bench, report=False).reason)
            except ValueError as error:
                problems.append(str(error))
        runs = [open_run(path) for path in campaign.folder.glob("*.hrun")]
        spares = [
            run.sample.temperature_limit(run.rig) - max(block["true_heater"].max() for block in run.blocks())
            for run in runs
        ]
    return Outcome(described, check_rise, min(spares, default=math.nan), " ".join(filter(None, problems)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for option, default in (("--benches", 50), ("--seed", 0), ("--first", 0), ("--workers", 2)):
        parser.add_argument(option, type=int, default=default)
    given = parser.parse_args()
    outcomes = []
    with ProcessPoolExecutor(given.workers) as pool:
        for outcome in pool.map(partial(try_bench, given.seed), range(given.first, given.first + given.benches)):
            outcomes.append(outcome)
            figures = f"check {outcome.check_rise:.1f} K, {outcome.spare:.0f} K to spare"
            print(f"{outcome.described}: {figures}. {outcome.problem}", flush=True)
    completed = sum(not outcome.problem for outcome in outcomes)
    highest = max(outcome.check_rise for outcome in outcomes)
    nearest = float(np.nanmin([outcome.spare for outcome in outcomes]))
    print(f"SIMULATED. {completed} of {len(outcomes)} campaigns completed and passed their validation.")
    print(f"check --pulse warmed by {highest:.1f} K at most; the nearest to a limit was {nearest:.0f} K below it.")
    return not (completed == len(outcomes) and highest <= PROMISED_RISE and nearest > 0)


if __name__ == "__main__":
    sys.exit(main())
