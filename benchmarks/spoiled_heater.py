"""Spoil healthy records of the heater cell at random, and count those that give a wrong number.

    python benchmarks/spoiled_heater.py [--count 1000]

A record passes if, in 90 % of the samples while the flux is on, that flux is inside its band or is withheld. A fault
should also name what was done to it. The records are of the simulator's solid cells, on the slug and on steel, each
reduced with a calibration from its own two pulses. Exits with 1 if a target is missed.
"""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from gauges import Row, show
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import heater_rig
from heater_rig import Record
from sim_instruments.spec import SOLID, BenchSpec

sys.path.append(str(Path(__file__).parent.parent))
from tests.solid_cells import OBLONG, lab_of, record_of

RUNS = (
    ("gauss:60V,10s,3s+gauss:45V,18s,3s", "slug", 19.2, 30),
    ("flat:55V,3s,11s,1s", "slug", 48, 20),
    ("step:3A,3s,10s", "slug", 96, 16),
    ("gauss:50V,10s,2.5s", "steel-plug", 48, 22),
    ("step:90V,3s,5s", "steel-plug", 192, 9),
)
Random = np.random.Generator


@dataclass(frozen=True)
class Spoil:
    """`change` takes one channel's values beyond those at rest, their times, and a size from 0 to 1."""

    change: Callable[[np.ndarray, np.ndarray, float, Random], np.ndarray]
    cause: str
    """A pattern that a fitting fault has."""


def between(low: float, high: float, size: float) -> float:
    """Spread evenly over the logarithm."""
    return low * (high / low) ** size


def signed(low: float, high: float, size: float, random: Random) -> float:
    return between(low, high, size) * random.choice([-1, 1])


def dropped(values: np.ndarray, time: np.ndarray, size: float, random: Random) -> np.ndarray:
    start = random.uniform(0.15, 0.6) * time[-1]
    return np.where((time > start) & (time < start + between(0.05, 2, size)), random.choice([0, np.nan]), values)


def filtered(values: np.ndarray, time: np.ndarray, size: float, _random: Random) -> np.ndarray:
    kept = np.exp(-time[1] / between(0.01, 0.5, size))
    return lfilter([1 - kept], [1, -kept], values)


def hummed(values: np.ndarray, time: np.ndarray, size: float, random: Random) -> np.ndarray:
    mains = random.choice([50, 60]) + random.normal(0, 0.02)
    return values + values.max() * between(3e-4, 0.02, size) * np.sin(2 * np.pi * mains * time + random.uniform(0, 7))


SPOILS = {
    "gain": Spoil(lambda v, t, size, r: v * (1 + signed(0.005, 0.5, size, r)), "gain|scale|shunt"),
    "offset": Spoil(lambda v, t, size, r: v + v.max() * signed(0.001, 0.1, size, r), "offset|differ by|already"),
    "delay": Spoil(lambda v, t, size, r: np.interp(t - signed(0.01, 0.5, size, r), t, v), "shifted|clock"),
    "clipping": Spoil(lambda v, t, size, r: np.minimum(v, v.max() * (1 - between(0.01, 0.5, size))), "clip|saturat"),
    "drop-outs": Spoil(dropped, "drops out|missing|jumps|stops dead"),
    "drift": Spoil(lambda v, t, size, r: v + v.max() * signed(0.001, 0.1, size, r) * t / t[-1], "drift|offset"),
    "filtering": Spoil(filtered, "filter"),
    "mains hum": Spoil(hummed, "hum"),
}
CUTS = {"late start": "equilibrium|baseline", "early end": "ends"}


def healthy(random: Random) -> tuple[BenchSpec, Record, str]:
    spec = (SOLID, OBLONG)[random.integers(2)]
    profile, sample, rate, duration = RUNS[random.integers(len(RUNS))]
    return spec, record_of(spec, profile, sample, rate, duration, seed=int(random.integers(1 << 30))), sample


def spoiled(record: Record, random: Random) -> tuple[str, str, Record]:
    """The kind of fault, the pattern of its cause, and the record."""
    kind = random.choice([*SPOILS, *CUTS])
    time = record["time"]
    if kind in CUTS:
        cut = int(random.uniform(0.15, 0.6) * len(time))
        kept = slice(cut, None) if kind == "late start" else slice(cut)
        return kind, CUTS[kind], replace(record, columns={role: row[kept] for role, row in record.columns.items()})
    role = random.choice([role for role in ("voltage", "current", "heater", "slug") if role in record])
    rest = 295.15 if role in ("heater", "slug") else 0.0
    values = rest + SPOILS[kind].change(record[role] - rest, time, random.uniform(), random)
    return f"{kind} of the {role}", SPOILS[kind].cause, replace(record, columns={**record.columns, role: values})


def outcome(spec: BenchSpec, record: Record, sample: str, peak: float) -> tuple[bool, str]:
    """Whether every flux is inside its band or withheld, and what the faults say."""
    lab = lab_of(spec)
    try:
        rows = heater_rig.reduce(record, lab.calibration, lab.rig, sample=sample)
    except heater_rig.InputError as error:
        return True, str(error)
    truth = record["true_flux"]
    on = np.abs(truth) > 0.1 * peak
    fluxes = [flux for flux in (rows.heater, rows.slug) if flux]
    outside = [np.mean((np.abs(flux.value - truth) > flux.u95)[on]) for flux in fluxes if on.any()]
    return max(outside, default=0.0) <= 0.1, " ".join(map(str, rows.faults))


def trials(count: int) -> Iterator[Row]:
    random = np.random.default_rng(1)
    wrong: Counter[str] = Counter()
    misnamed: Counter[str] = Counter()
    alarms = 0
    for number in range(count):
        spec, record, sample = healthy(random)
        peak = record["true_flux"].max()
        alarms += 1 if outcome(spec, record, sample, peak)[1] else 0
        kind, cause, record = spoiled(record, random)
        inside, said = outcome(spec, record, sample, peak)
        wrong[kind] += not inside
        misnamed[kind] += bool(said) and not re.search(cause, said)
        print(f"{number + 1} of {count}", end="\r", file=sys.stderr)
    for what, kinds in (("outside the band", wrong), ("withheld for another cause", misnamed)):
        for kind, times in (+kinds).most_common():
            yield f"{what}: {kind}", times, None
    yield "spoiled records that give a wrong number, %", 100 * wrong.total() / count, 5
    yield "healthy records with a fault, %", 100 * alarms / count, 0.2


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=1000)
    with threadpool_limits(1):
        sys.exit(show(trials(parser.parse_args().count)))
