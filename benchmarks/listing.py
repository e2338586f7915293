"""How long `heater-rig runs` takes over 2000 runs, the first time and the second: python benchmarks/listing.py [COUNT]

The runs are copies of one, which is reduced only once, so the first figure is that of opening them. Exits with 1 if
the second listing takes a second or more.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from pathlib import Path
from unittest.mock import patch

import heater_rig
from heater_rig.display import findings


def timed(*arguments: str) -> tuple[float, str]:
    """A whole command, from its launch."""
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "heater_rig", *arguments], capture_output=True, check=True)
    return time.perf_counter() - start, done.stdout.decode()


def main(count: int) -> int:
    with tempfile.TemporaryDirectory() as home:
        os.environ["HEATER_RIG_HOME"] = home
        folder = Path(home, "runs")
        folder.mkdir()
        first = heater_rig.run("slug-double", folder / "0.hrun", speed="max", seed=1).path
        for number in range(1, count):
            shutil.copy(first, folder / f"{number}.hrun")
        reduce = findings.peak_and_verdict
        once = cache(lambda: reduce(first, lambda _: None))
        start = time.perf_counter()
        with patch.object(findings, "peak_and_verdict", lambda *_: once()):
            heater_rig.list_runs(folder)
        print(f"opening {count} runs for the first time: {time.perf_counter() - start:.2f} s")
        launch = min(timed("--version")[0] for _ in range(3))
        seconds, listed = min(timed("runs", str(folder)) for _ in range(3))
    assert listed.count("passed") == count
    print(f"listing them again: {seconds:.2f} s (under 1), {seconds / launch:.1f} times `heater-rig --version`")
    return 0 if seconds < 1 else 1


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if sys.argv[1:] else 2000))
