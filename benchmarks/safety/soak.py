"""Eight channels at 10 kHz through nidaqmx, with the output on and live reduction. Exits 1 if the run falls short.

python benchmarks/safety/soak.py [--minutes 10]

The engine and its parent are measured. The simulated bench stands for the hardware, and is not. The baseline only
reads the same samples and appends them to a file.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
from faults_scenarios import rig_text
from threadpoolctl import threadpool_limits

from drivers.clock import ComputerClock
from drivers.interfaces import Sampling
from heater_rig.analysis.reduction import FluxStream
from heater_rig.analysis.setup import setup_of
from heater_rig.control.bench import Bench
from heater_rig.control.updates import SampleBlock
from heater_rig.engine.instruments import daq_inputs, make_daq
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.runfile import Event, open_run
from heater_rig.settings.rig import parse_rig

RATE = 10_000
MOST_CORES = 0.5
MOST_GROWTH = 1.05
BASELINE_SECONDS = 10
EIGHTH = '\n[[channel]]\nrole = "other"\nname = "room"\ninput = "thermocouple"\nthermocouple_type = "T"\n'
EIGHTH += 'cold_junction = "built-in"\nphysical = "Dev1/ai7"\n'


class Meter:
    """A watcher that reduces every sample, and notes the time, the CPU time and the memory once a second."""

    def __init__(self, plan: Plan, engine_pid: int) -> None:
        self._reducer = FluxStream(setup_of(plan.rig, plan.calibration, simulated=True), "the run")
        self._processes = (psutil.Process(), psutil.Process(engine_pid))
        self.rows: list[tuple[float, float, float]] = []
        self.reduced = 0

    def __call__(self, update: SampleBlock | Event) -> None:
        if isinstance(update, SampleBlock):
            if rows := self._reducer.push(update.values):
                self.reduced += len(rows.time)
            if not self.rows or time.monotonic() > self.rows[-1][0] + 1:
                cpu = sum(sum(process.cpu_times()[:2]) for process in self._processes)
                self.rows.append((time.monotonic(), cpu, sum(process.memory_info().rss for process in self._processes)))

    def finish(self) -> None:
        if rows := self._reducer.finish():
            self.reduced += len(rows.time)


def bare_cores(bench: Bench, names: list[str], out: Path) -> float:
    assert bench.simulation
    daq = make_daq(bench.rig, bench.simulation.addresses, ComputerClock())
    daq.prepare(Sampling(daq_inputs(bench.rig, names), RATE))
    daq.start()
    began = time.monotonic()
    cpu = time.process_time()
    with open(out, "wb") as file:
        while time.monotonic() < began + BASELINE_SECONDS:
            file.write(daq.read(RATE // 50, 1.0).values.tobytes())
    cores = (time.process_time() - cpu) / (time.monotonic() - began)
    daq.stop()
    daq.close()
    return cores


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    seconds = 60 * parser.parse_args().minutes
    threadpool_limits(1)
    rig = parse_rig(rig_text("multifunction", watchdog=True) + EIGHTH)
    plan = plan_run(f"ramp:3V,7V,1s,{seconds - 2}s", rig, rate=RATE, duration=seconds)
    names = [channel.key for channel in plan.sample.channels(rig)]
    with tempfile.TemporaryDirectory() as folder, Bench(rig, seed=0) as bench:
        assert bench.engine_pid
        baseline = bare_cores(bench, names, Path(folder) / "bare")
        meter = Meter(plan, bench.engine_pid)
        result = bench.run(plan, Path(folder) / "soak.hrun", meter)
        meter.finish()
        numbered = 0
        for numbers, _ in open_run(result.path).raw_blocks():
            numbered += int((numbers == numbered + np.arange(len(numbers))).sum())
    wall, cpu, memory = np.array(meter.rows).T
    later = memory[wall - wall[0] > min(60, (wall[-1] - wall[0]) / 2)]
    due = round(seconds * RATE)
    cores = (cpu[-1] - cpu[0]) / (wall[-1] - wall[0])
    growth = later.max() / later[0]
    print(f"SIMULATED. {len(names)} channels at {RATE} Hz for {seconds:g} s: {result.outcome} {result.reason}")
    print(f"samples of each: {due} due, {numbered} in the file and in order, {meter.reduced} reduced live")
    print(f"cores: {cores:.3f}, which is {cores / baseline:.1f} times the baseline's {baseline:.3f}")
    print(f"memory: {later[0] / 1e6:.0f} MB after the first minute, and at most {growth:.3f} times that later")
    return not (due == numbered == meter.reduced and cores < MOST_CORES and growth < MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
