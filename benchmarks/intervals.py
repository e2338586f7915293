"""How often the 95 % intervals hold the truth, over simulated campaigns whose instruments are wrong as stated.

    python benchmarks/intervals.py [--campaigns 200] [--workers 2]

Each is the shipped campaign's two pulses, its identification and its double-Gauss slug run, through the engine on the
simulated solid cell. Exits with 1 unless the truth is inside in 92 to 98 % of them.
"""

import argparse
import math
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
from threadpoolctl import threadpool_limits

import heater_rig
from calibration.reduction.uncertainty import Uncertainties, capacity_u95, insulation_u95
from heater_rig.campaign import Update, load_campaign, write_templates
from heater_rig.control.bench import Bench
from heater_rig.control.simulation import Simulation
from sim_instruments.spec import SOLID, BenchSpec, SolidSpec

STEPS = ("pulse-a", "pulse-b", "identify", "fit", "slug-double")
MIDDLE = 450.0
"""Kelvin at which C is judged."""


class Unattended:
    def tell(self, update: Update) -> None:
        pass

    def ask(self, request: str) -> bool:
        return False


def drawn_bench(stated: Uncertainties, seed: int) -> BenchSpec:
    random = np.random.default_rng(seed)

    def gain(uncertainty: float) -> float:
        return 1 + random.normal(0, uncertainty)

    solid = SolidSpec()
    side = gain(stated.area) ** 0.5
    solid = replace(
        solid,
        length=side * solid.length,
        width=side * solid.width,
        slug_thickness=gain(stated.slug_capacity) * solid.slug_thickness / side**2,
        wrapped=random.uniform(0, 1),
    )
    return replace(
        SOLID.with_solid(solid),
        voltage_gain=gain(stated.voltage_gain),
        current_gain=gain(stated.current_gain),
        heater_gain=gain(stated.temperature_gain),
        slug_gain=gain(stated.temperature_gain),
    )


def errors(seed: int) -> dict[str, float]:
    """Each error over its own 95 % half-width."""
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = write_templates(Path(folder))[1]
        document: Any = tomlkit.parse(path.read_text(encoding="utf-8")).unwrap()
        document["step"] = [step for step in document["step"] if step.get("name", step["do"]) in STEPS]
        path.write_text(tomlkit.dumps(document), encoding="utf-8")
        campaign = load_campaign(path)
        stated = campaign.rig.uncertainty.stated()
        spec = drawn_bench(stated, seed)
        bench = Bench(campaign.rig, simulation=Simulation(spec, math.inf, seed))
        result = campaign.run(Unattended(), bench, report=False)
        if not (result.outcome == "finished" and result.calibration):
            raise RuntimeError(f"seed {seed}: {result.reason}")
        heater = heater_rig.load_calibration(result.calibration).model
        at = np.array([MIDDLE])
        record = heater_rig.open_record(campaign.folder / "slug-double.hrun")
    flux = heater_rig.reduce(record).heater
    top = flux.value.argmax()
    capacity = np.polynomial.polynomial.polyval(MIDDLE, spec.capacity)
    return {
        "λ": (heater.insulation - spec.insulation) / insulation_u95(heater, stated),
        f"C at {MIDDLE:g} K": float(((heater.heat_capacity(at) - capacity) / capacity_u95(heater, stated, at))[0]),
        "peak flux": float((flux.value[top] - record["true_flux"].max()) / flux.u95[top]),
    }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=200)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    found = []
    missed = False
    with ProcessPoolExecutor(options.workers, get_context("spawn")) as pool:
        for each in pool.map(errors, range(options.campaigns)):
            found.append(each)
            print(f"{len(found)} of {options.campaigns}", end="\r", file=sys.stderr)
    for name in found[0]:
        ratios = np.array([each[name] for each in found])
        inside = 100 * np.mean(np.abs(ratios) <= 1)
        missed |= not 92 <= inside <= 98
        print(f"{name}: inside in {inside:.1f} %; error over half-width {ratios.mean():+.2f} ± {ratios.std():.2f}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
