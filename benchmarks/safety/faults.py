"""Random faults in random runs on the simulated bench, in real time. Exits 1 if any run falls short.

python benchmarks/safety/faults.py [--runs 200] [--benches 2] [--seed 0] [--only NAME] [--worst]
    [--bench NAME] [--rig FILE]

The time to "off" is read from the simulated supply's own state. `visible_at` says when each fault shows.
"""

import argparse
import math
import os
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from faults_scenarios import BENCHES, Witness, random_plan, rates_of, record_of, rig_text
from numpy.typing import NDArray

from calibration.samples import ZERO_CELSIUS, Samples
from heater_rig.control.bench import Bench
from heater_rig.control.simulation import FAULTS, StagedFault
from heater_rig.engine.guards.thresholds import thresholds_for
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.settings.rig import parse_rig
from sim_instruments.spec import REALISTIC

MOST_SECONDS = 0.25
HOTTEST_CELSIUS = 450.0
HARMLESS = ("false_sample", "left_on", "under_voltage_limit", "rtd_leakage", "thin_insulation")
STOPPING = [name for name in FAULTS if name not in (*HARMLESS, "cooling_lost")]  # that one needs the cooled block
ONLY_ON = {"output_runs_dry": "analog", "no_trigger": "analog", "skipped_scans": "labjack"}
WORST = "step:700W,1s,2.03s"
"""Takes the insulated heater at nearly 300 K/s to the edge of the temperature guard."""
WRONG_KELVIN = 10.0
HANG_SECONDS = 0.57
"""The silence that the engine allows itself with the output on, at 50 Hz and above. Near the limit it is less."""


@dataclass(frozen=True)
class Trial:
    fault: str
    described: str
    after_fault: float
    """Seconds from the injection to the output being off."""
    after_visible: float
    """NaN if the fault never showed before the output went off."""
    hottest: float
    off: bool
    lost: int


def visible_at(fault: StagedFault, plan: Plan, record: dict[str, Samples], shown_at: float) -> float:
    """When the fault first shows. For a bad thermocouple this comes from the truth, which no guard sees.

    `shown_at` is when a fault of the supply's first showed in a reply, or in the lack of one.
    """
    time = record["time"]
    true = record["true_heater"]
    limits = plan.rig.limits
    overdue = limits.late_data_s + 1 / plan.rate

    def first(shows: NDArray[np.bool_] | bool) -> float:
        return float(min(time[(time >= fault.time) & shows], default=math.inf))

    wrong = first(abs(np.interp(time - REALISTIC.sensor_lag, time, true) - record["heater"]) > WRONG_KELVIN)
    reading = record["heater"]
    forecast = plan.forecast()
    thresholds = thresholds_for(plan, {}, {})
    ahead = reading + limits.look_ahead_s * (reading - np.interp(time - 0.2, time, reading)) / 0.2
    planned = np.max([np.interp(time - age, forecast.time, forecast.power) for age in np.linspace(-0.1, 0.4, 11)], 0)
    power = record["voltage"] * record["current"]
    return {
        "open_thermocouple": first(True),
        "thermocouple_out_of_table": first(True),
        "frozen_thermocouple": wrong,
        "reversed_thermocouple": wrong,
        "detached_thermocouple": wrong,
        "repeated_samples": min(wrong, fault.time + 17 * 4 / plan.rate),  # sixteen whole values, four times each
        "open_heater": first(record["voltage"] > thresholds.live_volts),
        "shorted_heater": first(record["current"] > thresholds.live_amperes),
        "over_power": first(~(power < np.minimum(1.05 * limits.power_W, 1.5 * planned + limits.power_W / 300))),
        "over_temperature": first(ahead > plan.sample.temperature_limit(plan.rig) + 2),
        "late_reply": shown_at + plan.rig.supply.timeout_s,
        "second_client": shown_at,
        "connection_lost": shown_at,
        "supply_unreachable": shown_at,
        "output_runs_dry": fault.time + plan.queue_seconds,
        "daq_stall": fault.time + overdue,
        "daq_late": fault.time + overdue / 0.75,
        "engine_hang": fault.time + HANG_SECONDS + max(0.0, 1 / plan.rate - 0.02),
    }.get(fault.name, fault.time)


def trial(bench: Bench, name: str, seed: list[int], out: Path, given: argparse.Namespace) -> Trial:
    assert bench.simulation
    random = np.random.default_rng(seed)
    plan = random_plan(bench.rig, random, seconds=random.uniform(0.9, 3.5), rates=rates_of(given.bench))
    fault = StagedFault(name, random.uniform(plan.profile.start, plan.profile.end - 0.1))
    if given.worst:
        plan = plan_run(WORST, bench.rig, sample="insulation", duration=3)
        fault = StagedFault(name, plan.profile.end - random.uniform(0.08, 0.3))
    plan = replace(plan, triggered=name == "no_trigger")
    witness = Witness()
    bench.wait(20_000)
    earlier = len(bench.simulation.truth()["switched"])
    result = bench.run(plan, out, witness, faults=[fault])
    truth = bench.simulation.truth()
    record = record_of(out)
    was_on = len(truth["switched"]) > earlier
    off_at = plan.first_time + truth["switched"][-1][0] if was_on else fault.time
    shown_at = math.inf if truth["shown_at"] is None else plan.first_time + truth["shown_at"]
    visible = visible_at(fault, plan, record, shown_at)
    described = f"{name}@{fault.time:.2f} in {plan.profile.text} on {plan.sample.name} at {plan.rate:g} Hz: "
    return Trial(
        fault=name,
        described=described + (result.trip or result.outcome),
        after_fault=off_at - fault.time,
        after_visible=off_at - visible if visible < off_at else math.nan,
        hottest=truth["hottest"] - ZERO_CELSIUS,
        off=not (truth["output"] or truth["switched_on"] or (truth["pin"] and name != "daq_lost")),
        lost=witness.missing_from(record, all_of_them=result.outcome != "interrupted" and name != "disk_full"),
    )


def trials(cases: list[tuple[int, str]], folder: Path, given: argparse.Namespace) -> list[Trial]:
    """Only the watchdog's line can switch off a supply that cannot be reached. No other fault has its help."""
    text = given.rig.read_text(encoding="utf-8") if given.rig else None
    found = []
    for watchdog in (False, True):
        mine = [(number, name) for number, name in cases if (name == "supply_unreachable") == watchdog]
        if mine:
            with Bench(
                parse_rig(rig_text(given.bench, watchdog, text), given.rig), seed=given.seed + mine[0][0]
            ) as bench:
                for number, name in mine:
                    found.append(trial(bench, name, [given.seed, number], folder / f"{number}.hrun", given))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    for option, default in (("--runs", 200), ("--benches", 2), ("--seed", 0)):
        parser.add_argument(option, type=int, default=default)
    parser.add_argument("--bench", choices=BENCHES, default="multifunction")
    parser.add_argument("--rig", type=Path, help="a rig file that init wrote, in place of the shipped one")
    parser.add_argument("--only", choices=STOPPING, action="append")
    parser.add_argument("--worst", action="store_true", help=f"each fault just before the end of {WORST}")
    given = parser.parse_args()
    possible = [name for name in STOPPING if ONLY_ON.get(name, given.bench) == given.bench]
    names = np.random.default_rng(given.seed).permutation(np.resize(given.only or possible, given.runs)).tolist()
    cases = list(enumerate(names))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(given.benches) as pool:
        os.environ["XDG_DATA_HOME"] = folder  # where a run is saved when its own disk is full
        shares = [pool.submit(trials, cases[k :: given.benches], Path(folder), given) for k in range(given.benches)]
        done = [one for share in shares for one in share.result()]
    by_fault = defaultdict(list)
    for one in done:
        by_fault[one.fault].append(one)
    print("SIMULATED. Seconds until the supply's output was off, at worst; a dash if always before the fault showed.")
    print(f"{'fault':28}{'runs':>5}{'from injection':>16}{'from visible':>14}{'hottest °C':>12}")
    for name, its in sorted(by_fault.items()):
        shown = [one.after_visible for one in its if not math.isnan(one.after_visible)]
        worst = f"{max(shown):.3f}" if shown else "-"
        hottest = max(one.hottest for one in its)
        print(f"{name:28}{len(its):5}{max(one.after_fault for one in its):16.3f}{worst:>14}{hottest:12.0f}")
    failed = [t for t in done if t.after_visible > MOST_SECONDS or t.hottest > HOTTEST_CELSIUS or t.lost or not t.off]
    for one in failed:
        print("SHORT:", one)
    print(f"off at the end: {sum(t.off for t in done)} of {len(done)}; samples lost: {sum(t.lost for t in done)}")
    print(f"ran to their end untripped: {sorted(t.fault for t in done if t.described.endswith('completed'))}")
    slowest = np.nanmax([0, *(one.after_visible for one in done)])
    print(f"slowest, as a share of the {MOST_SECONDS} s allowed: {slowest / MOST_SECONDS:.2f}")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main())
