"""A sample's properties, from a record in which its flux was known."""

from collections.abc import Sequence

from PySide6.QtWidgets import QWidget

from gui.gauges.stack_editor import StackEditor
from gui.plots.curve import Curve
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.controls import button, number_in, short_field
from gui.widgets.label import Label
from gui.widgets.layout import column, row
from gui.widgets.notice import Notice
from gui.widgets.text_table import TextTable
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.gauges import MaterialProperties, fit_properties

ADVICE = (
    "For a run of the heater on a sample, or a table with a flux column: describe the sample on the left, state how "
    "uncertain its properties are, and press Fit."
)


class PropertiesPanel(QWidget):
    def __init__(self, session: Session, stack: StackEditor) -> None:
        super().__init__()
        self._session = session
        self._stack = stack
        self.found: MaterialProperties | None = None
        self.uncertainty = short_field(hint="the run's, or 0", letters=14)
        self.fit = button("Fit", self._fit, "primary")
        self.use = button("Put it in the gauge", self._use)
        self.table = TextTable(["Property", "Value, 95 %", "Unit", "From"])
        self.table.fit_height(5)
        self.residuals = Plot("Measured less fitted", "K")
        self.notice = Notice()
        top = row(Label("± flux, % (standard)"), self.uncertainty, self.fit, self.use, None)
        self.setLayout(column(top, self.table, (self.residuals, 1), self.notice))

    def study(self, record: Record, columns: Sequence[str]) -> None:
        self._record = record
        self._columns = columns
        self._session.tasks.drop(self)
        self.found = None
        self.use.setEnabled(False)
        self.table.fill([])
        self.residuals.draw([], record.simulated)
        self.notice.say("info", "", [ADVICE])

    def _fit(self) -> None:
        record, columns, file = self._record, self._columns, self._stack.file()
        self.study(record, columns)
        try:
            percent = number_in(self.uncertainty, "flux's uncertainty")
        except InputError as error:
            self.notice.refuse(str(error))
            return
        if file is None:
            self.notice.refuse("Mend the gauge on the left, where it is marked.")
            return
        share = None if percent is None else percent / 100
        rig = self._session.rig if self._session.rig.path else None
        self._session.tasks.start(
            "Fitting the properties",
            lambda _: fit_properties(record, file, columns=columns, flux_uncertainty=share, rig=rig),
            self._show,
            self.notice.refuse,
            slot=self,
        )

    def _show(self, found: MaterialProperties) -> None:
        self.found = found
        self.use.setEnabled(True)
        self.table.fill(found.rows())
        curves = [Curve.of(each.label, number, each.x, each.y) for number, each in enumerate(found.residuals)]
        self.residuals.draw(curves, found.simulated)
        self.notice.say("warning" if found.warnings else "good", found.title, found.warnings)

    def _use(self) -> None:
        assert self.found
        self._stack.editing.load(self.found.file.toml())
