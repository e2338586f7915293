"""The page that calibrates a gauge with the heater."""

from functools import partial
from pathlib import Path
from typing import Any

from calibration.charts import marked, overlay
from gui.calibrate.campaign_page import CampaignPage
from gui.calibrate.gauge_dialogs import FixtureDialog, LevelsDialog
from gui.calibrate.gauge_result import GaugeResult
from gui.calibrate.history import HistoryPanel
from gui.plots.result_dialog import ResultDialog
from gui.state.session import Session
from gui.widgets.controls import menu_button
from gui.widgets.dialogs import RECORDS, EntriesDialog, choose_file, choose_files
from heater_rig.campaign import StepState
from heater_rig.campaign.for_a_gauge import Steps
from heater_rig.errors import InputError
from heater_rig.files import open_record
from heater_rig.gauge_calibration.comparison import Reference
from heater_rig.gauge_calibration.frequency import GaugeFrequencies, frequencies_of
from heater_rig.gauge_calibration.job import calibrate_gauges
from heater_rig.gauge_calibration.plug import GaugeResults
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
            "A foil, a flush gauge or a surface thermometer, under the cap…": lambda: FixtureDialog(self, self._create),
            "A comparison with a reference, from records…": self._choose_comparison,
            "A gauge with a voltage output": lambda: self.guide.file.create("gauge", ending="gauge"),
            "A gauge at several levels, with repeats…": lambda: LevelsDialog(self, self._create),
            "A plug with a buried thermocouple": lambda: self.guide.file.create("plug", ending="plug"),
            "A frequency response, from a run with a chirp…": self._choose_chirp,
        }
        self.new = menu_button("New", kinds)
        super().__init__(session, "gauge-campaign.toml", self.new, ADVICE)
        self.result = GaugeResult(session)
        self.tabs.addTab(self.result, "Result")
        self.history = HistoryPanel(session)
        self.tabs.addTab(self.history, "History")
        self.guide.file.loaded.connect(self._show_calibration)
        self.guide.operator.told.connect(self._told)
        self.guide.checklist.itemSelectionChanged.connect(self._selected)
        self.guide.file.resume()

    def _create(self, steps: Steps) -> None:
        self.guide.file.create_from("gauge", steps)

    def _choose_comparison(self) -> None:
        def ask_for_the_reference(paths: list[Path]) -> None:
            EntriesDialog(self, "Compare", COMPARISON, REFERENCE, partial(self._compare, paths))

        title = "Records of the gauge beside a reference"
        choose_files(self, title, self.session.folder, RECORDS, ask_for_the_reference)

    def _compare(self, paths: list[Path], texts: dict[str, str]) -> None:
        gauge, percent, kind = texts.values()
        rig = self.session.rig

        def compare(_task: object) -> GaugeResults:
            try:
                uncertainty = float(percent.rstrip("% ").replace(",", ".")) if percent else None
            except ValueError:
                raise InputError(f"{percent} is no uncertainty. Give percent, such as 1.5.") from None
            flux: Any = kind.lower() or None
            reference = Reference(find_gauge(gauge, rig.folder or "") if gauge else None, "signal", uncertainty, flux)
            return calibrate_gauges([open_record(path, ("time",)) for path in paths], rig=rig, reference=reference)

        self.session.tasks.start("Comparing", compare, self._show)

    def _show(self, found: GaugeResults) -> None:
        self.result.display(found)
        self.tabs.setCurrentWidget(self.result)

    def _choose_chirp(self) -> None:
        choose_file(self, "A run with a chirp", self.session.folder, RECORDS, self.show_frequency_response)

    def show_frequency_response(self, run: Path) -> None:
        def find(_task: object) -> dict[str, GaugeFrequencies]:
            return {name: frequencies_of(gauge) for name, gauge in calibrate_gauges([open_record(run)]).items()}

        def show(found: dict[str, GaugeFrequencies]) -> None:
            phases = overlay({name: each.phase_chart() for name, each in found.items()})
            dialog = ResultDialog(self, f"Frequency response: {run.name}", overlay(found), phases)
            summaries = (f"{marked(name, each.simulated)}: {each.summary}" for name, each in found.items())
            dialog.notice.conclude("", [warning for each in found.values() for warning in each.warnings], *summaries)

        self.session.tasks.start("Finding the frequency response", find, show)

    def _told(self, update: object) -> None:
        if isinstance(update, StepState) and update.state == "running":
            self.tabs.setCurrentWidget(self.live)

    def _selected(self) -> None:
        if (chosen := self.guide.checklist.chosen) and chosen.files and chosen.step.do in ("gauge", "plug"):
            self._show_calibration()

    def _show_calibration(self) -> None:
        """Show the selected calibration, or else the last that was made."""
        campaign = self.guide.file.campaign
        made = [state for state in self.guide.checklist.states if state.step.do in ("gauge", "plug") and state.files]
        self.session.tasks.drop(self)
        self.result.display({})
        if not (campaign and made):
            return
        chosen = self.guide.checklist.chosen
        step = (chosen if chosen and chosen in made else made[-1]).step

        def calibrate(_task: object) -> GaugeResults:
            return campaign.evidence().gauges(step)

        self.session.tasks.start("Judging the gauge", calibrate, self._show, self.result.notice.refuse, slot=self)
