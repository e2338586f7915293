"""The window's speed: python benchmarks/window.py [launch] [open] [stream] [--minutes 10] [--rows 10000000]

Each figure stands beside a baseline from the same run. It needs a display; on a server, put xvfb-run before it.
"""

import argparse
import math
import os
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QEventLoop, QObject, QTimer
from PySide6.QtWidgets import QApplication

from gui.window import Window
from heater_rig.control.bench import Bench
from heater_rig.planning.plan import plan_run
from heater_rig.runfile import open_run
from heater_rig.settings.rig import Rig, load_rig

RATE = 10_000
REPEATS = 5
BARE = """
from PySide6.QtWidgets import QApplication, QLabel
application = QApplication([]); label = QLabel("bare"); label.show(); application.processEvents()
print("shown", flush=True)
"""
OURS = """
import gui.app, gui.window
from PySide6.QtCore import QTimer

class Timed(gui.window.Window):
    def paintEvent(self, event):
        if not hasattr(self, "timer"):
            print("shown", flush=True)
            self.timer = QTimer(self); self.timer.timeout.connect(self.look); self.timer.start(10)

    def look(self):
        if self.page("Run").start.isEnabled():
            self.repaint(); print("ready", flush=True); self.timer.stop(); self.close()

gui.window.Window = Timed
gui.app.main([])
"""


class Paints(QObject):
    """The times at which a widget is painted."""

    def __init__(self) -> None:
        super().__init__()
        self.times: list[float] = []

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Paint:
            self.times.append(time.perf_counter())
        return False


def until(reached: Callable[[], object], poll_ms: int = 10) -> None:
    loop = QEventLoop()
    timer = QTimer(interval=poll_ms)
    timer.timeout.connect(lambda: reached() and loop.quit())
    timer.start()
    loop.exec()
    timer.stop()


def open_window() -> Window:
    window = Window(seed=1)
    window.resize(1366, 740)
    window.show()
    window.begin()
    return window


def pulses(seconds: float) -> str:
    """Mild pulses to the very end, so that the output is on throughout."""
    return "+".join([*(f"gauss:14V,{t:g}s,3s" for t in np.arange(12, seconds - 10, 60)), f"step:2V,1s,{seconds}s"])


def without_rtds(rig: Rig) -> Rig:
    """With the simulator's true values, its runs then have nine channels."""
    return rig.model_copy(update={"channels": tuple(each for each in rig.channels if not each.role.startswith("rtd"))})


def with_lumped_cell(rig: Rig) -> Rig:
    """Its runs have nine channels too, and a lumped calibration."""
    return rig.model_copy(update={"simulator": rig.simulator.model_copy(update={"cell": "realistic"})})


def launch() -> None:
    def seconds_to_lines(script: str) -> list[float]:
        start = time.perf_counter()
        with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as process:
            assert process.stdout
            return [time.perf_counter() - start for _ in process.stdout]

    rounds = [seconds_to_lines(BARE) + seconds_to_lines(OURS) for _ in range(REPEATS)]
    bare, shown, ready = (statistics.median(times) for times in zip(*rounds, strict=True))
    print(f"launch, median of {REPEATS}: a bare Qt label {bare:.2f} s")
    print(f"  the window is painted after {shown:.2f} s ({shown / bare:.1f} x)")
    print(f"  the preview is drawn and Start can be pressed after {ready:.2f} s ({ready / bare:.1f} x)")


def record_long(rig: Rig, rows: int, folder: Path) -> Path:
    path = folder / f"{rows}.hrun"
    seconds = math.ceil(rows / RATE)
    with Bench(rig, speed=np.inf, seed=1) as bench:
        result = bench.run(plan_run(pulses(seconds), rig, rate=RATE, duration=seconds), path)
    assert result.outcome == "completed", result.reason
    return path


def open_long(path: Path) -> None:
    run = open_run(path)
    window = open_window()
    page = window.page("Runs")
    rounds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        with closing(sqlite3.connect(path)) as database:
            for _ in database.execute("SELECT data FROM blocks"):
                pass
        reading = time.perf_counter() - start
        start = time.perf_counter()
        window.open(path)
        until(lambda: any(len(stroke.x) for stroke in page.plots.plot("temperature").strokes.strokes))
        window.repaint()
        drawn = time.perf_counter() - start
        until(lambda: len(page.plots.runs[0].samples) == run.samples)
        sampled = time.perf_counter() - start
        until(page.player.isEnabled)
        window.repaint()
        rounds.append((reading, drawn, sampled, time.perf_counter() - start))
        until(lambda: not window.session.tasks.running)
    reading, drawn, sampled, whole = (statistics.median(times) for times in zip(*rounds, strict=True))
    size = path.stat().st_size / 1e6
    model = "solid" if run.calibration.solid else "lumped"
    print(f"open {run.samples} samples of each of {len(run.channels)} channels, {size:.0f} MB, cached; {model}")
    print(f"  median of {REPEATS}: SQLite alone reads its blocks in {reading:.2f} s")
    print(f"  first traces after {drawn:.2f} s; all samples after {sampled:.2f} s ({sampled / reading:.0f} x)")
    print(f"  both fluxes after {whole:.2f} s ({whole / reading:.0f} x)")
    window.close()


def stream(minutes: float) -> None:
    window = open_window()
    seconds = 60 * minutes
    page = window.go_to("Run")
    paints = Paints()
    page.propose(pulses(seconds), start=False)
    page.form.rate.setText(str(RATE))
    page.form.duration.setText(f"{seconds:g}")
    until(page.start.isEnabled)
    page.start.click()
    until(lambda: window.session.state == "heating" or not window.session.activity)
    # A frame is painted only when it has samples to add.
    page.plots.plot("temperature").canvas.viewport().installEventFilter(paints)
    busy: list[tuple[float, float]] = []

    def ended() -> bool:
        busy.append((time.perf_counter(), time.thread_time()))
        return window.session.state != "heating"

    until(ended, 100)
    frames = np.array(paints.times)
    (wall, used) = np.array(busy).T
    until(lambda: not (window.session.activity or window.session.tasks.running))
    result = page.result
    traces = page.plots.runs[0]
    print(f"stream {len(open_run(result.path).channels)} channels at {RATE} Hz for {minutes:g} min, in real time")
    print(f"  {result.outcome} {result.reason}")
    kept = f"{open_run(result.path).samples} in the file, {len(traces.samples)} in the plots"
    print(f"  of {seconds * RATE:.0f} samples, {kept}")
    edges = np.linspace(frames[0], frames[-1], 11)
    gaps = 1e3 * np.diff(frames)
    counts = np.histogram(frames, edges)[0]
    rates = counts / np.diff(edges)
    costs = 1e3 * np.diff(np.interp(edges, wall, used)) / counts
    print("  frames a second in each tenth:", *(f"{rate:.1f}" for rate in rates))
    print("  ms of the GUI thread for a frame:", *(f"{cost:.1f}" for cost in costs))
    print(f"  the last tenth costs {costs[-1] / costs[0]:.2f} x the first, and {costs[-1] / costs[4]:.2f} x the fifth")
    stalls = (frames[:-1] - frames[0])[gaps > 100].round(1).tolist()
    print(f"  longest time between frames {gaps.max():.0f} ms; stalls over 100 ms began at {stalls} s")
    window.close()
    plain = pg.PlotWidget()
    times = []
    plain.show()
    curves = {name: plain.plot(autoDownsample=True, downsampleMethod="peak") for name in traces.samples.names[:8]}
    for _ in range(REPEATS):
        start = time.perf_counter()
        for name, curve in curves.items():
            curve.setData(*traces.samples.between(name))
        plain.grab()
        times.append(1e3 * (time.perf_counter() - start))
    print(f"  pyqtgraph's own downsampling: {min(times):.0f} ms for the last frame ({min(times) / costs[-1]:.0f} x)")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["launch", "open", "stream"])
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--rows", type=int, default=10_000_000)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        os.environ["HEATER_RIG_HOME"] = name
        folder = Path(name)
        application = QApplication([])
        rig = load_rig()
        print(f"{application.platformName()}, {os.cpu_count()} cores")
        if "launch" in options.parts:
            launch()
        if "open" in options.parts:
            for rows in (options.rows // 9, options.rows):  # so many samples in all, and then of each channel
                for each in (with_lumped_cell(rig), without_rtds(rig)):
                    path = record_long(each, rows, folder)
                    open_long(path)
                    path.unlink()
        if "stream" in options.parts:
            stream(options.minutes)


if __name__ == "__main__":
    main()
