"""Make the pictures of the tour: python docs/screenshots.py [FOLDER]

It works the real window on the simulated rig. On a server, put xvfb-run before it.
"""

import math
import os
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import chdir
from pathlib import Path

import numpy as np
from PIL import Image
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QApplication, QWidget

from gui.calibrate.gauge_dialogs import LevelsDialog
from gui.look.theme import apply_theme
from gui.rig.guide import HeaterGuide
from gui.rig.instruments import InstrumentsDialog
from gui.runs.import_dialog import ImportDialog
from gui.window import Window
from heater_rig.campaign import Settling, Update
from heater_rig.files import open_record


def shrink(path: Path) -> None:
    """To 256 colours: the commonest exactly, and then, one by one, whichever is furthest from those so far."""
    with Image.open(path) as picture:
        pixels = np.array(picture.convert("RGB"), int)
    codes, inverse, counts = np.unique(pixels @ [65536, 256, 1], return_inverse=True, return_counts=True)
    colours = codes[:, None] // [65536, 256, 1] % 256
    palette = colours[np.argsort(-counts)[:64]]
    misses = ((colours[:, None] - palette) ** 2).sum(axis=2).min(axis=1)
    while len(palette) < 256:
        palette = np.vstack([palette, colours[np.argmax(misses * np.sqrt(counts))]])
        misses = np.minimum(misses, ((colours - palette[-1]) ** 2).sum(axis=1))
    nearest = np.argmin(((colours[:, None] - palette) ** 2).sum(axis=2), axis=1)
    small = Image.fromarray(nearest[inverse].reshape(pixels.shape[:2]).astype(np.uint8))
    small.putpalette(palette.astype(np.uint8).tobytes())
    small.save(path, optimize=True)


class Tour:
    def __init__(self, out: Path) -> None:
        self.out = out
        self.window = Window(seed=1)
        self.session = self.window.session
        self.window.resize(1366, 740)
        self.window.show()
        self.window.begin()
        self.session.speed = math.inf
        self.session.use_folder(Path("runs"))

    def until(self, reached: Callable[[], object]) -> None:
        loop = QEventLoop()
        timer = QTimer(interval=50)
        timer.timeout.connect(lambda: reached() and loop.quit())
        timer.start()
        loop.exec()
        timer.stop()

    def rest(self) -> None:
        self.until(lambda: not (self.session.activity or self.session.tasks.running))

    def shoot(self, name: str, widget: QWidget | None = None) -> None:
        self.window.notice.clear()
        apply_theme("light")
        self.until(lambda: True)
        self.window.folder_line.setText(self.window.folder_line.text().replace(f"{Path.cwd()}{os.sep}", ""))
        path = self.out / f"{name}.png"
        (widget or self.window).grab().save(str(path))
        shrink(path)

    def guide(self) -> None:
        dialog = HeaterGuide(self.window, Path("lab"), self.window.open_rig)
        self.shoot("guide", dialog)
        dialog.reject()

    def run(self) -> None:
        page = self.window.go_to("Run")
        for profile in ("slug-single", "slug-double"):
            page.propose(profile, start=False)
            self.until(page.start.isEnabled)
            page.start.click()
            self.rest()
        self.shoot("run")
        page.propose("flat:25W/cm2,3s,14s,1s", start=False)
        self.until(page.form.nearest.isVisible)
        self.shoot("flux-profile")

    def runs(self) -> None:
        page = self.window.go_to("Runs")
        self.rest()
        page.list.table.selectRow(0)
        self.rest()
        page.plots.tabs.setCurrentIndex(1)
        page.player.seek(27)
        self.shoot("runs")
        record = open_record(page.list.selected[0])
        columns = [record["time"], record["voltage"], 1e3 * record["current"], record["heater"] - 273.15]
        heading = "# simulated: yes\nTime (s);U (V);I (mA);TC1"
        np.savetxt("logger.csv", np.transpose(columns), "%.3f", ";", header=heading, comments="")
        self.window.open(Path("logger.csv"))
        self.rest()
        dialog = self.window.findChildren(ImportDialog)[0]
        self.shoot("import", dialog)
        dialog.reject()

    def rig(self) -> None:
        page = self.window.go_to("Rig")
        page.forms.setCurrentIndex(1)
        page.forms.channels.table.selectRow(2)
        self.session.operate("cooling", lambda bench: bench.wait(20_000), lambda _: None, print)
        self.rest()
        page.readings.check.click()
        self.rest()
        self.shoot("rig")
        dialog = InstrumentsDialog(page, print)
        dialog.enable.setText("cDAQ1Mod4/port0/line0")
        dialog.resource.setCurrentText("TCPIP0::192.168.1.20::5025::SOCKET")
        self.shoot("instruments", dialog)
        dialog.close()

    def calibrate(self) -> None:
        page = self.window.go_to("Calibrate")
        page.new.click()
        self.rest()
        page.guide.file.amend("hot-plate", passes=1)
        operator = page.guide.operator
        held = threading.Event()
        shot = threading.Event()
        tell = operator.tell

        def tell_and_hold(update: Update) -> None:
            """The simulated plate would be finished before its picture was."""
            tell(update)
            if isinstance(update, Settling) and update.now.temperature > 600 and update.waited > 1200:
                held.set()
                shot.wait()

        operator.tell = tell_and_hold
        page.guide.perform(until="identify")
        self.until(held.is_set)
        self.shoot("hot-plate")
        shot.set()
        self.rest()
        page.tabs.setCurrentWidget(page.identification)
        page.identification.plots.show_span(0.8)
        page.identification.plots.span_dragged.emit(0.8)
        self.rest()
        self.shoot("identification")

    def gauges(self) -> None:
        page = self.window.go_to("Calibrate a gauge")
        next(each for each in page.new.menu().actions() if "several levels" in each.text()).trigger()
        self.rest()
        self.window.findChildren(LevelsDialog)[0].go.click()
        self.rest()
        page.guide.proceed.click()
        self.rest()
        self.shoot("gauge-calibration")
        record = page.guide.checklist.states[-2].files[0]
        page = self.window.go_to("Gauges")
        Path("copper-gauge.toml").write_text(open_record(record).metadata["sample_stack"], encoding="utf-8")
        page.take([Path("copper-gauge.toml"), record])
        self.until(lambda: page.comparison.results)
        page.comparison.table.cell(3, 0).setCheckState(Qt.CheckState.Checked)
        self.until(lambda: len(page.comparison.results) == 2)
        self.shoot("gauges")


def main() -> None:
    out = Path(sys.argv[1] if sys.argv[1:] else Path(__file__).parent / "images").resolve()
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as home, chdir(home):
        os.environ["HEATER_RIG_HOME"] = home
        application = QApplication([])
        tour = Tour(out)
        for part in (tour.guide, tour.run, tour.runs, tour.rig, tour.calibrate, tour.gauges):
            part()
        tour.window.close()
        print(f"Wrote {len(list(out.glob('*.png')))} pictures under {application.platformName()}.")


if __name__ == "__main__":
    main()
