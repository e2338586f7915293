"""The Gauges page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PySide6.QtCore import QTimer

from gui.gauges.camera import CameraPanel
from gui.gauges.comparison import Comparison
from gui.gauges.convection import Convection
from gui.gauges.phase_plane import PhasePlane
from gui.gauges.properties import PropertiesPanel
from gui.gauges.shot import ShotPanel
from gui.gauges.stack_editor import StackEditor
from gui.gauges.thin_wall import ThinWallFit
from gui.page import Page
from gui.runs.import_dialog import PLUG, ImportDialog, with_columns
from gui.state.session import Session
from gui.widgets.controls import button, menu_button, number_in, short_field
from gui.widgets.dialogs import RECORDS, TABLES, choose_file, choose_output
from gui.widgets.label import Label
from gui.widgets.layout import column, row, split, tabs
from gui.widgets.notice import UntilFilled
from heater_rig.errors import InputError
from heater_rig.files import Record, open_record
from heater_rig.gauges.records import needed_roles, open_calibration

TYPING_MS = 400
EXAMPLE = "The stack on the left is an example. The flux is right only if it describes the gauge of this record."
NOTHING = "Describe the gauge on the left, then open a record of its temperature or signal, or drop one here."


class GaugesPage(Page):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.record: Record | None = None
        self._plug: Record | None = None
        self._columns: Sequence[str] = ()
        self.stack = StackEditor(session)
        self.comparison = Comparison(session)
        self.phase_plane = PhasePlane(session)
        self.thin_wall = ThinWallFit(session)
        self.convection = Convection(session)
        self.properties = PropertiesPanel(session, self.stack)
        self.shot = ShotPanel(session, self.stack)
        self.camera = CameraPanel(session, self.stack)
        self.title = Label(look="heading", elide=True)
        panels = {
            "Methods": self.comparison,
            "h and boiling": self.convection,
            "Phase plane": self.phase_plane,
            "Thin wall": self.thin_wall,
            "Properties": self.properties,
        }
        self.tabs = tabs(panels)
        self.resolution = short_field(hint="from the noise", letters=12)
        files = {
            "Another record…": self._choose,
            "This record's columns…": self._assign,
            "A plug's calibration run…": self._choose_plug,
            "No calibration run": lambda: self._use_plug(None),
        }
        export = button("Export…", self._export)
        top = row((self.title, 1), "Resolution, s", self.resolution, menu_button("Open", files), export)
        opened = column(top, self.notice, (self.tabs, 1), spacing=4)
        first_step = button("Open a record…", self._choose, "primary")
        self.content = UntilFilled(opened, "No record is open", NOTHING, first_step)
        self.kinds = tabs({"One gauge": self.content, "A whole model": self.shot, "A camera": self.camera})
        self.setLayout(column(split("gauges", self.stack, self.kinds, (345, 850))))
        self.comparison.changed.connect(self._pass_on_flux)
        self._typing = QTimer(self, singleShot=True, interval=TYPING_MS)
        self._typing.timeout.connect(self._compare)
        self.stack.editing.changed.connect(self._typing.start)
        self.resolution.textEdited.connect(lambda: self._typing.start())

    @property
    def unsaved(self) -> str:
        return "the gauge's stack" if self.stack.editing.modified else ""

    def take(self, paths: list[Path]) -> bool:
        for path in paths:
            if path.suffix.lower() == ".toml":
                self.stack.open(path)
            else:
                self.open(path)
        return True

    def open(self, path: Path) -> None:
        with_columns(self, path, needed_roles(self.stack.gauge()), lambda columns: self.read(path, columns))

    def read(self, path: Path, columns: Sequence[str] = ()) -> None:
        needs = needed_roles(self.stack.gauge())
        self.session.tasks.start(
            f"Reading {path.name}", lambda _: open_record(path, needs, columns), partial(self._use, columns), slot=self
        )

    def open_plug(self, path: Path) -> None:
        def read(columns: list[str]) -> None:
            self.session.tasks.start(f"Reading {path.name}", lambda _: open_calibration(path, columns), self._use_plug)

        with_columns(self, path, PLUG, read)

    def _use(self, columns: Sequence[str], record: Record) -> None:
        self._columns = columns
        self.record = record
        self.session.opened(record.path)
        self.kinds.setCurrentWidget(self.content)
        self.content.fill()
        self.thin_wall.study(record)
        self.properties.study(record, columns)
        self._compare()

    def _use_plug(self, plug: Record | None) -> None:
        self._plug = plug
        self.session.opened(plug.path if plug else None)
        self._compare()

    def _compare(self) -> None:
        self._typing.stop()
        if self.record is None:
            return
        record = self.record
        gauge = self.stack.gauge()
        plug = self._plug
        simulated = record.simulated or bool(plug and plug.simulated)
        title = f"{record.source}, calibrated by {plug.source}" if plug else record.source
        self.title.setText(f"SIMULATED · {title}" if simulated else title)
        untouched = not (self.stack.path or self.stack.editing.modified or plug)
        self.notice.say("warning", "", [EXAMPLE] if untouched else [])
        self.phase_plane.study(record, gauge)
        try:
            resolution = number_in(self.resolution, "resolution")
        except InputError as error:
            self.comparison.compare(record, (), None, None, None)
            self.comparison.notice.refuse(str(error))
        else:
            self.comparison.compare(record, self._columns, gauge, plug, resolution)

    def _pass_on_flux(self) -> None:
        self.convection.study(next(iter(self.comparison.results.values()), None))

    def _choose(self) -> None:
        choose_file(self, "A gauge's record", self._folder(), RECORDS, self.open)

    def _choose_plug(self) -> None:
        choose_file(self, "A plug's calibration run", self._folder(), RECORDS, self.open_plug)

    def _assign(self) -> None:
        if self.record and (path := self.record.path):
            ImportDialog(self, path, lambda _, columns: self.read(path, columns), needed_roles(self.stack.gauge()))

    def _export(self) -> None:
        assert self.record
        suggested = self._folder() / f"{Path(self.record.source).stem}_flux"
        write = partial(self.comparison.write, flow=self.convection.flow)
        choose_output(self, "Export the flux", suggested, TABLES, write)

    def _folder(self) -> Path:
        return self.record.path.parent if self.record and self.record.path else self.session.folder
