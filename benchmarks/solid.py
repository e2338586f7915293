"""The solid model against the simulator's finite volumes, on cells drawn at random, and what it costs.

    python benchmarks/solid.py [cells] [alumina] [healthy] [speed] [--count 50]

Each cell is identified from two pulses, and then heats the slug, a steel plug and a copper gauge. Its instruments, face
and slug are wrong by their stated uncertainties. Errors are in percent of the peak, while the flux is above a tenth of
it. Exits with 1 if a target is missed.
"""

import argparse
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from gauges import Row, ratio, show
from threadpoolctl import threadpool_limits

import heater_rig
from calibration.model.balances import Flux
from calibration.reduction.uncertainty import Uncertainties
from heater_rig.analysis.reduction import FluxStream
from heater_rig.analysis.setup import setup_for
from heater_rig.gauge_calibration.job import calibrate_gauge
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.spec import SOLID, BenchSpec

sys.path.append(str(Path(__file__).parent.parent))
from tests.records import changed
from tests.solid_cells import drawn_cell, lab_of, pulses_of, record_of, rig_for, states, volts_for


def runs_of(cell: BenchSpec) -> dict[str, tuple[str, str, float, float]]:
    """Each run's profile, sample, rate and duration. A thick heater takes most of the power itself, so it gets less."""
    area = cell.face_area * 1e4
    fierce = 150 if cell.solid.conductivity > 50 else 60
    return {
        "slug": (f"gauss:{volts_for(cell, 40 * area)}V,12s,4s", "slug", 48, 30),
        "steel, a smooth pulse": (f"gauss:{volts_for(cell, 30 * area)}V,8s,2.5s", "steel-plug", 48, 20),
        "steel, a fierce step": (f"step:{volts_for(cell, fierce * area)}V,2s,3.5s", "steel-plug", 192, 8),
    }


def one_cell(seed: int, alumina: bool) -> Iterator[tuple[str, float]]:
    described, true = drawn_cell(np.random.default_rng(seed), Uncertainties(), alumina)
    true = replace(true, gauge_curvature=0.0)
    rig = rig_for(described)
    pulses = pulses_of(true, seed)
    found = heater_rig.identify(pulses, rig)
    lumped = heater_rig.identify(pulses, rig, method="lumped").calibration
    yield "residual of the pulses, K", found.fit.rms
    yield "margin: error, mm", 1e3 * abs(found.fit.heater.trace_margin - true.solid.margin)
    area = true.face_area * 1e4

    def judged(name: str, flux: Flux, truth: np.ndarray) -> Iterator[tuple[str, float]]:
        on = truth > 0.1 * truth.max()
        error = (flux.value - truth)[on]
        yield f"{name}: RMS", 100 * np.sqrt(np.mean(error**2)) / truth.max()
        yield f"{name}: inside the band, %", 100 * np.mean(np.abs(error) <= flux.u95[on])

    for name, (profile, sample, rate, duration) in runs_of(true).items():
        record = record_of(true, profile, sample, rate, duration, seed)
        rows = heater_rig.reduce(record, found.calibration, rig, sample=sample)
        yield "runs with a fault, %", 100.0 * len(rows.faults[:1])
        yield from judged(f"{name}, mean", rows.heater, record["true_flux"])
        yield from judged(f"{name}, centre", rows.centre, record["true_centre_flux"])
        if rows.slug:
            yield from judged("slug, its own flux", rows.slug, record["true_flux"])
        rows = heater_rig.reduce(record, lumped, rig, sample=sample)
        yield "lumped runs with a fault, %", 100.0 * len(rows.faults[:1])
        yield from judged(f"{name}, lumped", rows.compared.heater, record["true_flux"])
    volts = volts_for(true, 25 * area)
    profiles = (f"flat:{volts}V,2s,10s,1s", f"gauss:{volts}V,10s,3s")
    records = [record_of(true, profile, "copper-gauge", 48, 20, seed) for profile in profiles]
    try:
        gauge = calibrate_gauge(records, found.calibration, rig, "copper-gauge")
    except heater_rig.InputError:
        yield "gauges that are refused, %", 100.0
    else:
        error = abs(gauge.value - true.gauge_sensitivity)
        yield "gauges that are refused, %", 0.0 if gauge.passed else 100.0
        yield "gauge: error of its sensitivity", 100 * error / true.gauge_sensitivity
        yield "gauge: inside its interval, %", 100.0 if error <= gauge.u95 else 0.0
    states.cache_clear()


def cells(count: int, alumina: bool = False) -> Iterator[Row]:
    figures = defaultdict(list)
    for seed in range(count):
        for name, value in one_cell(seed, alumina):
            figures[name].append(value)
        print(f"{seed + 1} of {count}", end="\r", file=sys.stderr)
    for name, values in figures.items():
        yield f"{name}, mean of the cells", float(np.mean(values)), None
        if not name.endswith("%"):
            yield f"{name}, worst cell", float(np.max(values)), None
    inside = float(np.mean([values for name, values in figures.items() if name.endswith("mean: inside the band, %")]))
    yield "the mean's band holds the truth, %", inside, None
    for name in (name for name in figures if name.endswith("lumped: inside the band, %")):
        yield f"{name.removesuffix('inside the band, %')}outside the band, %", 100 - float(np.mean(figures[name])), 10
    yield "the mean's band misses the truth, %", 100 - inside, 10


def healthy(count: int) -> Iterator[Row]:
    """Twenty records of each kind on each cell, of which every fourth is of alumina. The slug's gain is drawn anew."""
    lost: Counter[str] = Counter()
    stated = Uncertainties()
    for seed in range(count):
        random = np.random.default_rng(seed)
        described, true = drawn_cell(random, stated, alumina=seed % 4 == 3)
        rig = rig_for(described)
        pulses = pulses_of(true, seed)
        models = {method: heater_rig.identify(pulses, rig, method=method).calibration for method in ("solid", "lumped")}
        runs = runs_of(true) | {
            "insulated": (f"gauss:{volts_for(true, 12e4 * true.face_area)}V,8s,2s", "insulation", 20, 40)
        }
        for (name, run), repeat in product(runs.items(), range(20)):
            record = record_of(true, *run, seed=100 * seed + repeat)
            if "slug" in record:
                gain = random.normal(1, stated.temperature_gain) / true.slug_gain
                record = changed(record, slug=true.ambient + gain * (record["slug"] - true.ambient))
            method = "lumped" if repeat % 4 == 3 else "solid"
            rows = heater_rig.reduce(record, models[method], rig, sample=run[1])
            if is_lost := any(np.isnan(flux.value).any() for flux in rows.fluxes.values()):
                print(f"cell {seed}, {name}, {method}: {rows.warnings[0]}", file=sys.stderr)
            lost[name] += is_lost
        states.cache_clear()
    for name, times in lost.items():
        yield f"{name}: of {20 * count} healthy records, those that lose a number", times, 2


def speed(_count: int) -> Iterator[Row]:
    lab = lab_of(SOLID)
    pulses = pulses_of(SOLID)

    def identifier(method: str) -> object:
        return lambda: heater_rig.identify(pulses, lab.rig, method=method)

    yield "identification: solid / lumped", ratio(identifier("solid"), identifier("lumped"), 3), 5
    record = record_of(SOLID, "slug-double", "slug", 1000, 40)
    stream = FluxStream(setup_for(record, lab.rig, lab.calibration), "live", every=5)
    costs = []
    for first in range(0, len(record), 100):  # as the window and the terminal gather them
        began = time.process_time()
        stream.push({role: values[first : first + 100] for role, values in record.columns.items()})
        costs.append(time.process_time() - began)
    yield "live at 1 kHz, in 10 blocks a second: part of a core", sum(costs) / 40, 0.25
    yield "a block's cost at 35 s / at 5 s", np.median(costs[-100:]) / np.median(costs[40:140]), 1.2
    cell = CellHardware(SOLID)
    cell.drive[:2] = 40, 10
    began = time.process_time()
    cell.march(np.full(10_000, 1e-3))
    yield "the simulated solid cell at 1 kHz: part of a core", (time.process_time() - began) / 10, 0.25


if __name__ == "__main__":
    parts = {"cells": cells, "alumina": partial(cells, alumina=True), "healthy": healthy, "speed": speed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--count", type=int, default=50)
    options = parser.parse_args()
    with threadpool_limits(1):
        sys.exit(show(row for name in options.parts for row in parts[name](options.count)))
