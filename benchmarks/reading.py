"""Reading and exporting tables, as ratios to a baseline in the same run. Exits 1 if a ratio is out of bounds.

python benchmarks/reading.py [--rows 1e7] [--huge]
"""

import argparse
import multiprocessing
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import psutil

from calibration.samples import Samples
from heater_rig.files import export_record, open_record, stream_record, write_table

BLOCK_ROWS = 10**6


def cell_blocks(rows: int, names: tuple[str, ...]) -> Iterator[dict[str, Samples]]:
    noise = np.random.default_rng(0).normal(size=BLOCK_ROWS)
    for start in range(0, rows, BLOCK_ROWS):
        seconds = np.arange(start, min(start + BLOCK_ROWS, rows)) / 1000
        wave = 40 + 30 * np.sin(seconds) + 0.01 * noise[: len(seconds)]
        yield {"time_s": seconds} | {name: np.round(wave * (n + 0.3), 3) for n, name in enumerate(names)}


def write_cell(path: Path, rows: int) -> Path:
    write_table(path, cell_blocks(rows, ("current_A", "voltage_V", "heater_degC", "slug_degC")), {})
    return path


def best_times(*tasks: Callable[[], object]) -> list[float]:
    """Taken in turns, so that a busy machine slows each alike."""
    best = [np.inf] * len(tasks)
    for _ in range(3):
        for n, task in enumerate(tasks):
            start = time.perf_counter()
            task()
            best[n] = min(best[n], time.perf_counter() - start)
    return best


def _export(source: Path, out: Path) -> tuple[float, float]:
    process = psutil.Process()
    peak = [0]
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(0.01):
            peak[0] = max(peak[0], process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    export_record(source, out)
    finished.set()
    out.unlink()
    return time.perf_counter() - start, peak[0] / 1e6


def export_cost(source: Path, suffix: str) -> tuple[float, float]:
    """Seconds and peak megabytes, in a process of its own."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_export, (source, source.with_name(f"out{suffix}")))


def figures(folder: Path, rows: int) -> Iterator[tuple[str, float, float]]:
    import pandas

    large = write_cell(folder / "large.csv", rows)
    small = write_cell(folder / "small.csv", rows // 10)
    ours, theirs, tenth = best_times(
        lambda: open_record(large), lambda: pandas.read_csv(large), lambda: open_record(small)
    )
    yield f"{rows:.0e} rows: open_record {ours:.2f} s / pandas.read_csv {theirs:.2f} s", ours / theirs, 1
    yield f"ten times the rows: {ours:.2f} s / {tenth:.3f} s", ours / tenth, 12
    for suffix in (".csv", ".h5", ".mat", ".tdms"):
        (seconds, peak) = export_cost(large, suffix)
        (_, small_peak) = export_cost(small, suffix)
        yield f"export to {suffix} in {seconds:.1f} s: {peak:.0f} MB / {small_peak:.0f} MB", peak / small_peak, 1.5


def huge_figures(folder: Path) -> Iterator[tuple[str, float, float]]:
    rows = 10**8
    path = folder / "huge.csv"
    write_table(path, cell_blocks(rows, ("sensor_K",)), {})
    start = time.perf_counter()
    process = psutil.Process()
    read = 0
    peak = 0
    for block in stream_record(path).blocks():
        read = read + len(block["time"])
        peak = max(peak, process.memory_info().rss)
    seconds = time.perf_counter() - start
    yield f"1e8 rows streamed in {seconds:.1f} s and {peak / 1e6:.0f} MB: rows lost", abs(rows - read), 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=float, default=1e7)
    parser.add_argument("--huge", action="store_true", help="stream 1e8 rows instead; needs 4 GB of disk")
    options = parser.parse_args()
    short = False
    with tempfile.TemporaryDirectory() as folder:
        for what, value, limit in (
            huge_figures(Path(folder)) if options.huge else figures(Path(folder), int(options.rows))
        ):
            print(f"{'ok   ' if value <= limit else 'SHORT'} {what} = {value:.2f} (at most {limit})", flush=True)
            short |= value > limit
    return int(short)


if __name__ == "__main__":
    sys.exit(main())
