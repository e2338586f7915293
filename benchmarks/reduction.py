"""The cost of reducing the heater cell, as a record ages and as a file grows.

    python benchmarks/reduction.py

Exits with 1 if a target is missed.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import psutil
from gauges import Row, ratio, show
from threadpoolctl import threadpool_limits

from heater_rig import load_rig
from heater_rig.analysis.reduction import FluxStream
from heater_rig.analysis.setup import setup_of
from heater_rig.files import write_table
from heater_rig.settings.calibration_file import reference_calibration

RATE = 1000.0


def block(first: int, count: int) -> dict[str, np.ndarray]:
    seconds = np.arange(first, first + count) / RATE
    wave = np.sin(np.maximum(seconds - 3, 0) / 10) ** 2
    noise = np.random.default_rng(first).normal(0, 0.05, (2, count))
    heater, slug = (300 + 100 * wave + noise).round(3)
    return {
        "time": seconds,
        "voltage": (30 * wave).round(3),
        "current": (2 * wave).round(4),
        "heater": heater,
        "slug": slug,
    }


def ageing() -> Iterator[Row]:
    def pusher(age: int) -> Callable[[], None]:
        reducer = FluxStream(setup_of(load_rig("published"), reference_calibration(), simulated=True), "the run")
        done = 0

        def push(count: int = 1000) -> None:
            nonlocal done
            reducer.push(block(done, count))
            done += count

        while done < age:
            push(min(age, 100_000))
        return push

    yield "a block's time at sample 10^7 / at 10^4", ratio(pusher(10**7), pusher(10**4), 30), 1.2


def reduce_file(folder: Path, rows: int) -> tuple[float, int]:
    """The command's time and its peak memory."""
    names = dict(zip(block(0, 1), ("time_s", "voltage_V", "current_A", "heater_K", "slug_K"), strict=True))
    blocks = ({names[k]: v for k, v in block(first, 100_000).items()} for first in range(0, rows, 100_000))
    write_table(folder / "in.csv", blocks, {"simulated": "yes"}, force=True)
    command = [sys.executable, "-m", "heater_rig", "reduce", folder / "in.csv", "--out", folder / "out.h5", "--force"]
    command += ["--rig", "published"]
    began = time.perf_counter()
    most = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None:
            most = max(most, process.memory_info().rss)
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError("heater-rig reduce failed")
    return time.perf_counter() - began, most


def growth() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (short, little), (long, much) = (reduce_file(Path(folder), rows) for rows in (10**6, 10**7))
    yield "reduce, 10^7 rows: seconds", long, None
    yield "reduce, 10^7 rows: peak memory in MB", much / 1e6, None
    yield "reduce: time for 10 times the rows", long / short, 12
    yield "reduce: memory for 10 times the rows", much / little, 1.5


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(show(row for measure in (ageing, growth) for row in measure()))
