"""The Runs page."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from PySide6.QtWidgets import QCheckBox

from gui.page import Page
from gui.plots.run_curves import OVERLAY_DASHES
from gui.plots.run_plots import RunPlots
from gui.run.verdict import Verdict, verdict_on
from gui.runs.certificates import certify_runs
from gui.runs.import_dialog import GAUGE, HOT_PLATE, ImportDialog, Needs
from gui.runs.outputs import offer_reduction, offer_report, offer_samples
from gui.runs.player import Player
from gui.runs.run_list import RunList
from gui.runs.spread import show_average, show_monte_carlo
from gui.state.session import Session
from gui.state.tasks import Task
from gui.widgets.controls import Choice, button, menu_button
from gui.widgets.dialogs import RECORDS, TOML, EntriesDialog, choose_file, choose_folder
from gui.widgets.label import Label
from gui.widgets.layout import column, row, split
from gui.widgets.notice import UntilFilled
from heater_rig.analysis.flux_tables import ReduceJob
from heater_rig.analysis.monte_carlo import DRAWS
from heater_rig.display.catalogue import annotate
from heater_rig.display.traces import Recording
from heater_rig.runfile import is_run_file
from heater_rig.settings.calibration_file import Calibration, load_calibration
from heater_rig.settings.rig.description import PUBLISHED, load_rig
from heater_rig.settings.sample import SAMPLES

OWN = "Its own calibration"
IN_FORCE = "The calibration in force"
BROWSE = "Another calibration…"
BENCH = "bench"
METHODS = {"Smoothed": "smooth", "Lumped model": "lumped", "As in the paper": "paper"}
NOTHING = "Choose a run on the left to replay it, or several to overlay them. A lab's own file can be dropped here."


class RunsPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.list = RunList(session)
        self.plots = RunPlots()
        self.player = Player()
        self._paths: list[Path] = []
        self._columns: Sequence[str] = ()
        self._chosen: Calibration | str = OWN
        self.title = Label(look="heading", elide=True)
        self.about = Label(look="muted", elide=True)
        self.calibration = Choice([OWN, IN_FORCE, BROWSE], 16)
        self.method = Choice(METHODS, 10)
        self.sample = Choice({"Its own sample": None, **{f"On {name}": name for name in SAMPLES}}, 10)
        self.sample.setToolTip("What was on the heater's face. A table does not say, and the solid model needs it.")
        self.heater = Choice({"Which heater?": None, "This bench's heater": BENCH, "The paper's cell": PUBLISHED}, 12)
        self.heater.setToolTip("A table does not say which heater and slug it is of.")
        exports = {
            "The reduction…": self._export_reduction,
            "The reduction with the samples…": lambda: self._export_reduction(raw=True),
            "With a Monte Carlo band…": lambda: self._export_reduction(draws=DRAWS),
            "The samples…": self._export_samples,
            "A report…": lambda: offer_report(self, self._paths, self._job()),
            "A gauge's certificate…": lambda: certify_runs(self, self._paths, self._job()),
        }
        self.export = menu_button("Export", exports)
        self.adiabatic = QCheckBox("Adiabatic slug")
        self.adiabatic.setToolTip("Leave out what the slug loses to its insulation, as the paper does")
        choices = (self.heater, self.calibration, self.sample, self.method)
        top = row((column(self.title, self.about, spacing=0), 1), *choices, self.export)
        replay = column(top, (self.plots, 1), row((self.player, 1), self.adiabatic), spacing=6)
        first_step = button("Open a file…", self._choose_file, "primary")
        self.content = UntilFilled(replay, "No run is open", NOTHING, first_step)
        uses = {
            "Add a note or tags…": self._annotate,
            "Average": lambda: show_average(self, self._paths, self._job()),
            "Check the band by Monte Carlo": self._monte_carlo,
            "Do it again": self._do_again,
        }
        self.selection = menu_button("Selected runs", uses)
        opening = (button("Open a file…", self._choose_file), button("Folder…", self._choose_folder))
        side = column((self.list, 1), row(*opening, self.selection, None))
        self.setLayout(column(split("runs", side, column((self.content, 1), self.notice), (390, 800))))
        self.list.chosen.connect(self.replay)
        self.player.moved.connect(self.plots.play_to)
        self.calibration.activated.connect(self._calibration_chosen)
        for signal in (self.heater.activated, self.sample.activated, self.method.activated, self.adiabatic.clicked):
            signal.connect(self._again)
        session.rig_changed.connect(self._rig_changed)

    def open(self, path: Path) -> None:
        """A run file is replayed. Any other goes through the import dialog, to the page that it is for."""

        def imported(needs: Needs, columns: list[str]) -> None:
            if needs == GAUGE:
                self.main.go_to("Gauges").read(path, columns)
            elif needs == HOT_PLATE:
                self.main.go_to("Calibrate").read_plate(path, columns)
            else:
                self.list.deselect()
                self.replay([path], columns)

        if is_run_file(path):
            imported((), [])
        else:
            ImportDialog(self, path, imported)

    def replay(self, paths: list[Path], columns: Sequence[str] = ()) -> None:
        self._paths = paths
        self._columns = columns
        self.heater.setHidden(all(map(is_run_file, paths)))
        tasks = self.session.tasks
        self.session.opened(*paths)
        self._close()
        if not paths:
            return
        job = self._job()
        shown = paths[: len(OVERLAY_DASHES)]

        def read(task: Task) -> list[Recording]:
            options = (job.calibration, job.method, job.sample, job.slug_loss, job.rig)
            recordings = [Recording(path, columns, *options) for path in shown]
            tasks.post(lambda: None if task.cancelled else self._begin(recordings))
            for number, recording in enumerate(recordings):
                recording.read(lambda fraction, number=number: task.progress((number + fraction) / len(shown)))  # type: ignore[misc]
            return recordings

        tasks.start(f"Opening {shown[0].name}", read, self._opened, self._refused, slot=self, cancelled=self._close)

    def use_calibration(self, calibration: Calibration) -> None:
        self._chosen = calibration
        self.calibration.choose(calibration, calibration.title)
        self._again()

    def _job(self) -> ReduceJob:
        chosen = self.session.calibration if self._chosen == IN_FORCE else self._chosen
        calibration = chosen if isinstance(chosen, Calibration) else None
        rigs = {BENCH: self.session.rig, PUBLISHED: load_rig(PUBLISHED)}
        return ReduceJob(
            rig=None if self.heater.isHidden() else rigs.get(self.heater.value),
            calibration=calibration,
            method=self.method.value,
            columns=self._columns,
            sample=self.sample.value,
            slug_loss=not self.adiabatic.isChecked(),
        )

    def _close(self) -> None:
        self.session.tasks.drop(self)
        self.player.pause()
        self.plots.display([])
        self.content.fill(False)
        self.notice.clear()

    def _refused(self, message: str) -> None:
        self._close()
        self.notice.refuse(message)

    def _begin(self, recordings: list[Recording]) -> None:
        first = recordings[0]
        several = len(self._paths) > 1
        simulated = any(recording.traces.setup.simulated for recording in recordings)
        name = f"{len(recordings)} of {len(self._paths)} selected runs" if several else first.path.name
        self.title.setText(f"SIMULATED · {name}" if simulated else name)
        used = dict.fromkeys(recording.traces.setup.calibration.title for recording in recordings)
        notes = " · ".join(first.run.notes.splitlines()) if first.run and not several else ""
        calibrations = f"Calibration: {'; '.join(used)}"
        self.about.setText(f"{notes} · {calibrations}" if notes else calibrations)
        self.player.setEnabled(False)
        self.plots.display([recording.traces for recording in recordings], growing=True)
        self.content.fill()

    def _opened(self, recordings: list[Recording]) -> None:
        self.plots.settle()
        self.player.cover(*self.plots.view.whole)
        self.player.setEnabled(True)
        first = recordings[0]
        warnings = [f"{each.path.name}: {warning}" for each in recordings for warning in each.traces.warnings]
        self.notice.say("warning", "", warnings)
        if len(recordings) == 1:
            self.session.tasks.start(
                "Judging the run", lambda task: verdict_on(first, first.traces, task), self._judged, slot=self
            )

    def _judged(self, verdict: Verdict) -> None:
        self.notice.say(verdict.tone, verdict.headline, verdict.details)

    def _again(self) -> None:
        self.replay(self._paths, self._columns)

    def _rig_changed(self) -> None:
        if self._chosen == IN_FORCE:
            self._calibration_chosen()

    def _calibration_chosen(self) -> None:
        def load(path: Path) -> None:
            self.session.tasks.start("", lambda _: load_calibration(path), self.use_calibration)

        if self.calibration.value == BROWSE:
            self.calibration.choose(self._chosen)
            choose_file(self, "A calibration", self.session.folder, TOML, load)
            return
        if self.calibration.value == IN_FORCE and self.session.calibration is None:
            self.session.refuse(self.session.calibration_problem)
            self.calibration.choose(OWN)
        self._chosen = self.calibration.value
        self._again()

    def _annotate(self) -> None:
        paths = self._paths

        def add(texts: dict[str, str]) -> None:
            def write(_task: Task) -> None:
                for path in paths:
                    annotate(path, texts["Note"], texts["Tags"].split(","))

            self.session.tasks.start("", write, lambda _: self.session.files_changed.emit())

        if self._has_selection():
            about = "They are kept, with the time, in a file beside each run. The run itself does not change."
            EntriesDialog(self, "Add", about, {"Note": "", "Tags": "with commas between"}, add)

    def _monte_carlo(self) -> None:
        if self._paths[1:]:
            self.session.refuse("The band is checked one run at a time. Select only one.")
        elif self._has_selection():
            show_monte_carlo(self, self._paths[0], self._job())

    def _do_again(self) -> None:
        if self._has_selection():
            self.main.go_to("Run").propose(str(self._paths[0]), start=False)

    def _has_selection(self) -> bool:
        if not self._paths:
            self.session.refuse("Select a run in the list first.")
        return bool(self._paths)

    def _export_reduction(self, raw: bool = False, draws: int = 0) -> None:
        offer_reduction(self, self._paths, replace(self._job(), raw=raw, draws=draws))

    def _export_samples(self) -> None:
        if self._paths[1:]:
            self.session.refuse("Samples are exported one run at a time. Select only one.")
        else:
            offer_samples(self, self._paths[0], self._columns)

    def _choose_file(self) -> None:
        choose_file(self, "Open a record", self.session.folder, RECORDS, self.open)

    def _choose_folder(self) -> None:
        choose_folder(self, "The folder of runs", self.session.folder, self.session.use_folder)
