"""The solid model against the simulator's finite volumes, on cells drawn at random, and what it costs.

    python benchmarks/solid.py [cells] [speed] [--count 50]

Each cell is identified from two pulses, and then heats the slug, a steel plug and a copper gauge. Its instruments, face
and slug are wrong by their stated uncertainties. Errors are in percent of the peak, while the flux is above a tenth of
it. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from gauges import Row, ratio, show
from threadpoolctl import threadpool_limits

import heater_rig
from calibration.model.balances import Flux
from calibration.reduction.uncertainty import Uncertainties
from heater_rig.analysis.pipeline import Pipeline
from heater_rig.analysis.reduction_setup import setup_for
from heater_rig.gauges.calibration import calibrate_gauge
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.spec import SOLID

sys.path.append(str(Path(__file__).parent.parent))
from tests.solid_cells import drawn_cell, lab_of, pulses_of, record_of, rig_for, states, volts_for


def one_cell(seed: int) -> Iterator[tuple[str, float]]:
    described, true = drawn_cell(np.random.default_rng(seed), Uncertainties())
    true = replace(true, gauge_curvature=0.0)
    rig = rig_for(described)
    pulses = pulses_of(true, seed)
    found = heater_rig.identify(pulses, rig)
    lumped = heater_rig.identify(pulses, rig, method="lumped").calibration
    yield "residual of the pulses, K", found.fit.rms
    yield "margin: error, mm", 1e3 * abs(found.fit.heater.trace_margin - true.solid.margin)
    area = true.face_area * 1e4
    runs = {
        "slug": (f"gauss:{volts_for(true, 40 * area)}V,12s,4s", "slug", 48, 30),
        "steel, 20 W/cm²": (f"gauss:{volts_for(true, 30 * area)}V,8s,2.5s", "steel-plug", 48, 20),
        "steel, 100 W/cm²": (f"step:{volts_for(true, 150 * area)}V,2s,3.5s", "steel-plug", 192, 8),
    }

    def judged(name: str, flux: Flux, truth: np.ndarray) -> Iterator[tuple[str, float]]:
        on = truth > 0.1 * truth.max()
        error = (flux.value - truth)[on]
        yield f"{name}: RMS", 100 * np.sqrt(np.mean(error**2)) / truth.max()
        yield f"{name}: inside the band, %", 100 * np.mean(np.abs(error) <= flux.u95[on])

    for name, (profile, sample, rate, duration) in runs.items():
        record = record_of(true, profile, sample, rate, duration, seed)
        rows = heater_rig.reduce(record, found.calibration, rig, sample=sample)
        yield "runs that draw a doubt, %", 100.0 * len(rows.doubts[:1])
        yield from judged(f"{name}, mean", rows.heater, record["true_flux"])
        yield from judged(f"{name}, centre", rows.centre, record["true_centre_flux"])
        if rows.slug:
            yield from judged("slug, its own flux", rows.slug, record["true_flux"])
        rows = heater_rig.reduce(record, lumped, rig, sample=sample)
        yield from judged(f"{name}, lumped", rows.heater, record["true_flux"])
    volts = volts_for(true, 25 * area)
    profiles = (f"flat:{volts}V,2s,10s,1s", f"gauss:{volts}V,10s,3s")
    records = [record_of(true, profile, "copper-gauge", 48, 20, seed) for profile in profiles]
    gauge = calibrate_gauge(records, found.calibration, rig, "copper-gauge").response
    error = abs(gauge.sensitivity - true.gauge_sensitivity)
    yield "gauge: error of its sensitivity", 100 * error / true.gauge_sensitivity
    yield "gauge: inside its interval, %", 100.0 if error <= gauge.sensitivity_u95 else 0.0
    states.cache_clear()


def cells(count: int) -> Iterator[Row]:
    figures = defaultdict(list)
    for seed in range(count):
        for name, value in one_cell(seed):
            figures[name].append(value)
        print(f"{seed + 1} of {count}", end="\r", file=sys.stderr)
    for name, values in figures.items():
        yield f"{name}, mean of the cells", float(np.mean(values)), 1 if "sensitivity" in name else None
        if not name.endswith("%"):
            yield f"{name}, worst cell", float(np.max(values)), None
    inside = float(np.mean([values for name, values in figures.items() if name.endswith("mean: inside the band, %")]))
    yield "the mean's band holds the truth, %", inside, 99
    yield "the mean's band misses the truth, %", 100 - inside, 10


def speed(_count: int) -> Iterator[Row]:
    lab = lab_of(SOLID)
    pulses = pulses_of(SOLID)

    def identifier(method: str) -> object:
        return lambda: heater_rig.identify(pulses, lab.rig, method=method)

    yield "identification: solid / lumped", ratio(identifier("solid"), identifier("lumped"), 3), 5
    record = record_of(SOLID, "slug-double", "slug", 1000, 40)
    pipeline = Pipeline(setup_for(record, lab.rig, lab.calibration), "live", every=5)
    costs = []
    for first in range(0, len(record), 100):  # as the window and the terminal gather them
        began = time.process_time()
        pipeline.push({role: values[first : first + 100] for role, values in record.columns.items()})
        costs.append(time.process_time() - began)
    yield "live at 1 kHz, in 10 blocks a second: part of a core", sum(costs) / 40, 0.25
    yield "a block's cost at 35 s / at 5 s", np.median(costs[-100:]) / np.median(costs[40:140]), 1.2
    cell = CellHardware(SOLID)
    cell.drive[:2] = 40, 10
    began = time.process_time()
    cell.march(np.full(10_000, 1e-3))
    yield "the simulated solid cell at 1 kHz: part of a core", (time.process_time() - began) / 10, 0.25


if __name__ == "__main__":
    parts = {"cells": cells, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--count", type=int, default=50)
    options = parser.parse_args()
    with threadpool_limits(1):
        sys.exit(show(row for name in options.parts for row in parts[name](options.count)))
