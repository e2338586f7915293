"""The page that calibrates a gauge with the heater."""

from functools import partial
from pathlib import Path
from typing import Any

from gui.calibrate.campaign_page import CampaignPage
from gui.calibrate.fixture_dialog import FixtureDialog
from gui.calibrate.frequency_dialog import FrequencyDialog
from gui.calibrate.gauge_result import Found, GaugeResult
from gui.calibrate.history import HistoryPanel
from gui.calibrate.levels_dialog import LevelsDialog
from gui.state.session import Session
from gui.widgets.controls import menu_button
from gui.widgets.dialogs import RECORDS, choose_file, choose_files
from gui.widgets.entries import EntriesDialog
from heater_rig.campaign import StepState
from heater_rig.campaign.description import runs_since_fit
from heater_rig.errors import InputError
from heater_rig.files import open_record
from heater_rig.gauge_calibration.comparison import Reference
from heater_rig.gauge_calibration.job import calibrate_gauges
from heater_rig.gauge_calibration.plug import calibrate_plug
from heater_rig.settings.gauge_file import find_gauge

ADVICE = (
    "Press New, and choose the kind of gauge. Under the copper cap, a foil is calibrated to about 1 %. The bare heater "
    "is good for about 7 %, and only for a gauge that is one stack over its whole face. The steps of "
    "gauge-campaign.toml are an example, for a copper gauge and a steel plug."
)
COMPARISON = (
    "The records hold the gauge's volts beside a known flux, or beside the volts of a reference gauge, in a column "
    "named signal."
)
REFERENCE = {
    "Reference gauge": "its file or serial number, if there is one",
    "Standard uncertainty of the flux, %": "beyond the reference gauge's own",
    "The flux is": "absorbed or incident",
}


class GaugeCalibrationPage(CampaignPage):
    def __init__(self, session: Session) -> None:
        kinds = {
            "A foil, a flush gauge or a surface thermometer, under the cap…": self._describe,
            "A comparison with a reference, from records…": self._choose_comparison,
            "A gauge with a voltage output": lambda: self.guide.file.create("gauge", ending="gauge"),
            "A gauge at several levels, with repeats…": self._choose_levels,
            "A plug with a buried thermocouple": lambda: self.guide.file.create("plug", ending="plug"),
            "A frequency response, from a run with a chirp…": self._choose_chirp,
        }
        self.new = menu_button("New", kinds)
        super().__init__(session, "gauge-campaign.toml", self.new, ADVICE)
        self.result = GaugeResult()
        self.tabs.addTab(self.result, "Result")
        self.history = HistoryPanel(session)
        self.tabs.addTab(self.history, "History")
        self.guide.file.loaded.connect(self._judge)
        self.guide.attendant.told.connect(self._told)
        self.guide.checklist.itemSelectionChanged.connect(self._selected)
        self.guide.file.resume()

    def _choose_levels(self) -> None:
        LevelsDialog(self, self.session, partial(self.guide.file.create_from, "gauge"))

    def _describe(self) -> None:
        FixtureDialog(self, self.session, partial(self.guide.file.create_from, "gauge"))

    def _choose_comparison(self) -> None:
        def ask_for_the_reference(paths: list[Path]) -> None:
            EntriesDialog(self, "Compare", COMPARISON, REFERENCE, partial(self._compare, paths))

        choose_files(
            self, "Records of the gauge beside a reference", self.session.folder, RECORDS, ask_for_the_reference
        )

    def _compare(self, paths: list[Path], texts: dict[str, str]) -> None:
        gauge, percent, kind = texts.values()
        rig = self.session.rig

        def compare(_task: object) -> Found:
            try:
                uncertainty = float(percent.rstrip("% ").replace(",", ".")) if percent else None
            except ValueError:
                raise InputError(f"{percent} is no uncertainty. Give percent, such as 1.5.") from None
            flux: Any = kind.lower() or None
            reference = Reference(find_gauge(gauge, rig.folder or "") if gauge else None, "signal", uncertainty, flux)
            return calibrate_gauges([open_record(path, ("time",)) for path in paths], rig=rig, reference=reference)

        self.session.tasks.start("Comparing", compare, self._show)

    def _show(self, found: Found) -> None:
        self.result.display(found)
        self.tabs.setCurrentWidget(self.result)

    def _choose_chirp(self) -> None:
        show = partial(FrequencyDialog, self, self.session)
        choose_file(self, "A run with a chirp", self.session.folder, RECORDS, show)

    def _told(self, update: object) -> None:
        if isinstance(update, StepState) and update.state == "running":
            self.tabs.setCurrentWidget(self.live)

    def _selected(self) -> None:
        if (chosen := self.guide.checklist.chosen) and chosen.files and chosen.step.do in ("gauge", "plug"):
            self._judge()

    def _judge(self) -> None:
        """Show the selected calibration, or else the last that was made."""
        campaign = self.guide.file.campaign
        states = self.guide.checklist.states
        made = [state for state in states if state.step.do in ("gauge", "plug") and state.files]
        self.session.tasks.drop(self)
        self.result.display({})
        if not (campaign and made):
            return
        chosen = self.guide.checklist.chosen
        step = (chosen if chosen and chosen in made else made[-1]).step
        steps = tuple(state.step for state in states)
        files = {state.step.name: state.files for state in states}
        paths = [path for run in runs_since_fit(steps[: steps.index(step)]) for path in files[run.name][:1]]

        def judge(_task: object) -> Found:
            runs = [open_record(path) for path in paths]
            calibration = campaign.evidence().calibration
            if step.do == "gauge":
                return calibrate_gauges(runs, calibration, campaign.rig)
            return {"sensor": calibrate_plug(runs[0], runs[1:], calibration, campaign.rig)}

        self.session.tasks.start("Judging the gauge", judge, self._show, self.result.notice.refuse, slot=self)
