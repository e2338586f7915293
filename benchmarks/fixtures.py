"""Certificates against the truth, on simulated benches drawn at random, for each fixture.

    python benchmarks/fixtures.py [capped] [bare] [--count 50]

Each bench has an uneven trace and uneven paste, and instruments that are wrong by their stated uncertainties. Its
heater is identified first. Exits with 1 if a target is missed.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from gauges import Row, show
from threadpoolctl import threadpool_limits

import heater_rig
from calibration.reduction.uncertainty import Uncertainties
from heater_rig.gauge_calibration.result import Calibrated

sys.path.append(str(Path(__file__).parent.parent))
from tests.capped_cells import drawn_lab
from tests.solid_cells import drawn_cell, pulses_of, record_of, rig_for, states, volts_for

WIDEST = {"foil": 1, "flush": 3, "plug": 3, "bare": 8}
"""The median stated uncertainty of each fixture, in percent."""
Trial = tuple[str, Callable[[], Calibrated], Callable[[Calibrated], float]]
"""A fixture, what calibrates its gauge, and what gives the true value."""


def capped(seed: int) -> Iterator[Trial]:
    lab = drawn_lab(seed)
    for fixture in ("foil", "flush", "plug"):
        yield fixture, partial(lab.calibrated, fixture), partial(lab.truth, fixture)


def bare(seed: int) -> Iterator[Trial]:
    random = np.random.default_rng(seed)
    stated = Uncertainties()
    described, true = drawn_cell(random, stated, intervals=(5, 2))
    sensitivity = true.gauge_sensitivity
    true = replace(true, gauge_curvature=0.0, gauge_sensitivity=sensitivity * random.normal(1, stated.voltage_gain))
    rig = rig_for(described)
    calibration = heater_rig.identify(pulses_of(true, seed), rig).calibration
    volts = volts_for(true, 25e4 * true.face_area)
    profiles = (f"flat:{volts}V,2s,10s,1s", f"gauss:{volts}V,10s,3s")
    records = [record_of(true, profile, "copper-gauge", 48, 20, seed) for profile in profiles]
    states.cache_clear()
    yield "bare", partial(heater_rig.calibrate_gauge, records, calibration, rig, "copper-gauge"), lambda _: sensitivity


def judged(trials: Callable[[int], Iterator[Trial]], count: int) -> Iterator[Row]:
    figures = defaultdict(list)
    for seed in range(count):
        for fixture, calibrate, truth in trials(seed):
            try:
                found = calibrate()
                refusal = "" if found.passed else found.summary
            except heater_rig.InputError as error:
                refusal = str(error)
            if not refusal:
                figures[fixture].append((100 * (found.value / truth(found) - 1), 100 * found.u95 / found.value))
            print(seed, fixture, refusal or "{:+.2f} ± {:.2f} %".format(*figures[fixture][-1]), file=sys.stderr)
    for fixture, pairs in figures.items():
        errors, widths = np.array(pairs).T
        yield f"{fixture}: of {count} benches, those with no certificate", count - len(pairs), 2
        yield f"{fixture}: certificates that miss the truth", int(np.sum(np.abs(errors) > widths)), 6
        yield f"{fixture}: median stated uncertainty, %", float(np.median(widths)), WIDEST[fixture]
        yield f"{fixture}: RMS error, %", float(np.sqrt(np.mean(errors**2))), None


if __name__ == "__main__":
    parts = {"capped": capped, "bare": bare}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--count", type=int, default=50)
    options = parser.parse_args()
    with threadpool_limits(1):
        sys.exit(show(row for name in options.parts for row in judged(parts[name], options.count)))
