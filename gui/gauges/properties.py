"""A sample's properties, from a record in which its flux was known."""

from collections.abc import Sequence
from functools import partial

from gui.gauges.stack_editor import StackEditor
from gui.page import Panel
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.controls import button, number_in, short_field
from gui.widgets.layout import column, row
from gui.widgets.notice import errors_to
from gui.widgets.text_table import TextTable
from heater_rig.files import Record
from heater_rig.gauges import MaterialProperties, fit_properties

ADVICE = (
    "For a run of the heater on a sample, or a table with a flux column: describe the sample on the left, state how "
    "uncertain its properties are, and press Fit."
)


class PropertiesPanel(Panel):
    def __init__(self, session: Session, stack: StackEditor) -> None:
        super().__init__(session)
        self._stack = stack
        self.found: MaterialProperties | None = None
        self.uncertainty = short_field(hint="the run's, or 0", letters=14)
        self.fit = button("Fit", self._fit, "primary")
        self.use = button("Put it in the gauge", self._use)
        self.table = TextTable(["Property", "Value, 95 %", "Unit", "From"])
        self.table.fit_height(5)
        self.residuals = Plot("Measured less fitted", "K")
        top = row("± flux, % (standard)", self.uncertainty, self.fit, self.use, None)
        self.setLayout(column(top, self.table, (self.residuals, 1), self.notice))

    def study(self, record: Record, columns: Sequence[str]) -> None:
        self._record = record
        self._columns = columns
        self.session.tasks.drop(self)
        self.found = None
        self.use.setEnabled(False)
        self.table.fill([])
        self.residuals.clear()
        self.notice.say("info", "", [ADVICE])

    def _fit(self) -> None:
        self.study(self._record, self._columns)
        with errors_to(self.notice.refuse):
            percent = number_in(self.uncertainty, "flux's uncertainty")
            share = None if percent is None else percent / 100
            rig = self.session.rig if self.session.rig.path else None
            file = self._stack.required_file()
            fit = partial(fit_properties, self._record, file, columns=self._columns, flux_uncertainty=share, rig=rig)
            self.compute("Fitting the properties", lambda _: fit(), self._show)

    def _show(self, found: MaterialProperties) -> None:
        self.found = found
        self.use.setEnabled(True)
        self.table.fill(found.rows())
        self.residuals.present(found.chart())
        self.notice.conclude(found.title, found.warnings)

    def _use(self) -> None:
        assert self.found
        self._stack.editing.load(self.found.file.toml())
