"""Kill `identify`, `annotate` and `calibrate-gauge` at random moments, and see that the bench has lost nothing.

python benchmarks/safety/bench_kills.py [--kills 60] [--seed 0]

Every other kill comes within 50 ms of the first change in the bench's folder, since writing takes so little of the
time. Exits 1 if anything that was there before is gone or does not open.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import heater_rig
from heater_rig.gauges import load_gauge
from heater_rig.gauges.history import Register
from heater_rig.runfile import open_run

SET_UP = (
    "init .",
    "run step:2A,2s,12s --sample insulation --duration 40 --speed max --out pulse.hrun",
    "run flat:15W/cm2,3s,9s,1s --sample copper-gauge --duration 14 --speed max --out gauge.hrun",
)
COMMANDS = (
    "identify pulse.hrun --method lumped --no-study --out found.toml --force",
    "annotate pulse.hrun --notes note-{number}",
    "calibrate-gauge gauge.hrun --serial A --certificate certificate-{number}.html --gauge-out a.toml --force",
)


def start(command: str, bench: Path) -> subprocess.Popen[bytes]:
    words = [sys.executable, "-P", "-m", "heater_rig", *command.split()]
    return subprocess.Popen(words, cwd=bench, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def seconds_for(command: str, bench: Path) -> float:
    began = time.monotonic()
    if start(command, bench).wait():
        sys.exit(f"heater-rig {command}: this failed.")
    return time.monotonic() - began


def kept(bench: Path) -> set[object]:
    """Open everything, and return what must never be lost."""
    numbers = [issued.number for issued in Register(heater_rig.load_rig(bench)).read()]
    assert len(set(numbers)) == len(numbers), "a number was given twice"
    for page in bench.glob("certificate-*.html"):
        text = page.read_text(encoding="utf-8")
        assert text.rstrip().endswith("</html>"), f"{page.name} is cut short"
        assert any(number in text for number in numbers), f"{page.name} is not in the register"
    load_gauge(bench / "a.toml")
    calibration = heater_rig.load_calibration(bench / "found.toml")
    return {*numbers, *open_run(bench / "pulse.hrun").notes.split(), calibration.sha256}


def stamps(bench: Path) -> set[object]:
    return {(entry.name, entry.inode()) for entry in os.scandir(bench)}


def main(kills: int, seed: int) -> None:
    random = np.random.default_rng(seed)
    with tempfile.TemporaryDirectory() as home:
        os.environ["HEATER_RIG_HOME"] = home
        (bench := Path(home, "bench")).mkdir()
        for command in SET_UP:
            seconds_for(command, bench)
        seconds = {command: seconds_for(command.format(number="first"), bench) for command in COMMANDS}
        killed = 0
        for number in range(kills):
            command = COMMANDS[number % len(COMMANDS)]
            before = kept(bench)
            untouched = stamps(bench)
            process = start(command.format(number=number), bench)
            while number % 2 and process.poll() is None and stamps(bench) == untouched:
                time.sleep(0.0005)
            time.sleep(random.uniform(0, 0.05 if number % 2 else seconds[command]))
            process.kill()
            killed += process.wait() != 0
            assert before <= kept(bench), f"kill {number}, of {command}, lost {before - kept(bench)}"
        for command in COMMANDS:
            seconds_for(command.format(number="last"), bench)
        print(f"{killed} of {kills} commands were killed before their end. Nothing was lost, and each works again.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    main(**vars(parser.parse_args()))
