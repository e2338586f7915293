"""The Calibrate page."""

from collections.abc import Sequence
from pathlib import Path

from gui.calibrate.accepting import offer_to_accept
from gui.calibrate.campaign_page import CampaignPage
from gui.calibrate.hot_plate import HotPlate
from gui.calibrate.identification import IdentificationPanel
from gui.runs.import_dialog import HOT_PLATE, with_columns
from gui.state.session import Session
from gui.widgets.controls import button, menu_button
from gui.widgets.dialogs import RECORDS, choose_file, choose_files
from heater_rig.analysis.setup import CELL_ROLES
from heater_rig.campaign import PlatePoints, Settling, Step, StepState
from heater_rig.campaign.status import BenchStatus
from heater_rig.files import Record, open_record

MOST_POINTS = 2000
ADVICE = (
    "A campaign checks the wiring, identifies the heater from pulses, and validates it against the copper slug. The "
    "blue button at the left does its steps in order, and says when it needs your hands. It can be stopped, and "
    "continued on another day. New makes another."
)


class CalibratePage(CampaignPage):
    def __init__(self, session: Session) -> None:
        self.new = button("New", lambda: self.guide.file.create("campaign"))
        super().__init__(session, "campaign.toml", self.new, ADVICE)
        self.hot_plate = HotPlate(button("Open a table…", self._choose_plate))
        self.identification = IdentificationPanel(session, button("Open records…", self._choose_pulses))
        self.tabs.addTab(self.hot_plate, "Hot plate")
        self.tabs.addTab(self.identification, "Identification")
        own = {"A hot-plate table…": self._choose_plate, "Records of pulses…": self._choose_pulses}
        self.tabs.setCornerWidget(menu_button("Your own files", own))
        self._own_plate = self._own_pulses = False
        self._shown: tuple[object, Step | None] | None = None
        self.guide.file.loaded.connect(self._read_evidence)
        self.guide.operator.told.connect(self._told)
        self.guide.ended.connect(self.hot_plate.steadiness.clear)
        self.hot_plate.excluded_changed.connect(self._excluded)
        self.identification.accepted.connect(self._accepted)
        self.guide.file.resume()

    def take_up(self, status: BenchStatus) -> None:
        """Offer what the bench needs next: its campaign, or the calibration that this has made."""
        if status.campaign is None:
            self.guide.file.create("campaign")
        elif status.campaign != self.guide.file.path:
            self.guide.file.open(status.campaign)
        if status.next == "accept" and status.waiting:
            offer_to_accept(self, status.waiting)

    def read_plate(self, path: Path, columns: Sequence[str] = ()) -> None:
        def read(record: Record) -> None:
            if len(record) > MOST_POINTS:
                self.session.refuse(f"{path}: it has {len(record)} rows. Give one row for each steady point.")
                return
            self._own_plate = True
            self.session.opened(path)
            self.hot_plate.display(record)
            self.tabs.setCurrentWidget(self.hot_plate)
            self._excluded()

        self.session.tasks.start(f"Reading {path.name}", lambda _: open_record(path, HOT_PLATE, columns), read)

    def open_pulses(self, paths: list[Path]) -> None:
        """They share the first one's assignment of columns."""

        def study(records: list[Record]) -> None:
            self._own_pulses = True
            self.session.opened(*paths)
            self.identification.leakage_onset = None
            self.identification.study(records)
            self.tabs.setCurrentWidget(self.identification)

        def read(columns: list[str]) -> None:
            self.session.tasks.start(
                "Reading the pulses", lambda _: [open_record(p, CELL_ROLES, columns) for p in paths], study
            )

        with_columns(self, paths[0], CELL_ROLES, read)

    def _told(self, update: object) -> None:
        campaign = self.guide.file.campaign
        step = self.guide.file.step("identify")
        if isinstance(update, Settling) and campaign and "plate" in update.what:
            self.hot_plate.steadiness.display(update, campaign.settings.plate)
        elif isinstance(update, PlatePoints):
            self._own_plate = False
            self.hot_plate.display(update.table, step.exclude if step else ())
        elif isinstance(update, StepState) and update.state == "running":
            self.hot_plate.steadiness.clear()
            self.tabs.setCurrentWidget(self.hot_plate if update.step.do == "hot-plate" else self.live)
        elif isinstance(update, StepState) and update.step.do == "identify":
            self._read_evidence()

    def _read_evidence(self) -> None:
        campaign = self.guide.file.campaign
        step = self.guide.file.step("identify")
        if campaign is None:
            if self._shown:  # what is on show belongs to another rig
                self._shown = None
                self.identification.sensors = None
                self.hot_plate.display(None)
                self.identification.study([])
            return

        def read(_task: object) -> tuple[Record | None, list[Record], float | None]:
            evidence = campaign.evidence()
            leakage = evidence.leakage
            return campaign.plate_points(), evidence.records("pulse"), leakage.onset if leakage else None

        def show(found: tuple[Record | None, list[Record], float | None]) -> None:
            plate, pulses, onset = found
            shown = (campaign.path, plate and len(plate), plate and plate.sha256, [pulse.sha256 for pulse in pulses])
            has_own_files = self._own_plate or self._own_pulses
            if self._shown and shown == self._shown[0] and (step == self._shown[1] or has_own_files):
                return
            self._shown = (shown, step)
            self._own_plate = self._own_pulses = False
            self.hot_plate.display(plate, step.exclude if step else ())
            self.identification.sensors = self.hot_plate.sensors
            self.identification.leakage_onset = onset
            self.identification.study(pulses, step)
            if pulses and not self.guide.running:
                self.tabs.setCurrentWidget(self.identification)

        self.session.tasks.start("", read, show, slot=self)

    def _excluded(self) -> None:
        self.identification.sensors = self.hot_plate.sensors
        self.identification.refit()
        if not self._own_plate:
            self._amend(exclude=self.hot_plate.excluded)
            self.guide.refresh()

    def _accepted(self) -> None:
        """The campaign then validates and reports what was accepted."""
        if not (self._own_plate or self._own_pulses):
            self._amend(**self.identification.options)

    def _amend(self, **keys: object) -> None:
        self.guide.file.amend("identify", **keys)
        if self._shown:
            self._shown = (self._shown[0], self.guide.file.step("identify"))

    def _choose_plate(self) -> None:
        def chosen(path: Path) -> None:
            with_columns(self, path, HOT_PLATE, lambda columns: self.read_plate(path, columns))

        choose_file(self, "A hot-plate table", self.session.folder, RECORDS, chosen)

    def _choose_pulses(self) -> None:
        choose_files(self, "Pulses on the insulated heater", self.session.folder, RECORDS, self.open_pulses)
