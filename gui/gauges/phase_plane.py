"""A slug's flux for each future time γ, in the phase plane."""

from PySide6.QtGui import QShowEvent

from calibration.charts import HEAT_FLUX, W_CM2
from gui.page import Panel
from gui.plots.curve import DASHED, SOLID, Curve, Points
from gui.plots.plot import Plot
from gui.state.session import Session
from gui.widgets.layout import column, row
from gui.widgets.notice import UntilFilled
from gui.widgets.text_table import TextTable
from heater_rig.files import Record
from heater_rig.gauges import METHODS, GammaFamily, Gauge, gamma_family, suitable_methods
from heater_rig.gauges.records import probe_temperatures

MOST_POINTS = 20_000
HUES = 7
NEEDS = f"The family of γ needs {METHODS['future-time'].needs}."


class PhasePlane(Panel):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._simulated = False
        self._waiting: tuple[Record, Gauge] | None = None
        self.family: GammaFamily | None = None
        self.plane = Plot("Rate of the flux", "W/(cm²·s)", x=HEAT_FLUX)
        self.flux = Plot()
        self.table = TextTable(["γ, s", "Correlation with the next"])
        content = row((self.plane, 3), (column((self.flux, 1), (self.table, 1)), 2))
        self.content = UntilFilled(content, "No phase plane", NEEDS)
        self.setLayout(column(self.content))
        self.table.ticked.connect(self._draw)

    def study(self, record: Record, gauge: Gauge | None) -> None:
        """Take a new record. Its family of γ is computed when this tab is looked at."""
        self.session.tasks.drop(self)
        self.content.fill(False)
        self.content.advice.setText(NEEDS)
        self.family = None
        self._simulated = record.simulated
        self._waiting = (record, gauge) if gauge and METHODS["future-time"] in suitable_methods(gauge) else None
        if self.isVisible():
            self._find()

    def showEvent(self, _event: QShowEvent) -> None:
        self._find()

    def _find(self) -> None:
        if self._waiting and self.family is None:
            record, gauge = self._waiting
            self.content.advice.setText("It is being computed.")
            self.session.tasks.start(
                "Computing the family of γ",
                lambda _: gamma_family(record["time"], probe_temperatures(record, gauge)[0][0], gauge),
                self._found,
                self.content.advice.setText,
                slot=self,
                cancelled=lambda: self.content.advice.setText("It was cancelled. Come back to this tab to try again."),
            )

    def _found(self, family: GammaFamily) -> None:
        self.family = family
        members = range(len(family.gammas))
        likeness = [*(f"{value:.2f}" for value in family.correlation), "—"]
        likeness[family.chosen] += " (chosen)"
        rows = [[f"{family.gammas[m]:.3g}", likeness[m]] for m in members]
        self.table.fill(rows, [abs(m - family.chosen) <= 1 for m in members])
        self.content.fill()
        self._draw()

    def _draw(self) -> None:
        family = self.family
        assert family
        every = -(-len(family.time) // MOST_POINTS)
        thinning = f" (one sample in {every})" if every > 1 else ""
        self.plane.rename(f"Rate of the flux{thinning}", self.plane.y_axis.unit)
        orbits = []
        curves = []
        for m in (m for m, tick in enumerate(self.table.ticks) if tick):
            label = f"γ = {family.gammas[m]:.3g} s"
            flux = family.flux[m] / W_CM2
            dashes = SOLID if m < HUES else DASHED
            orbits.append(Points(label, m, flux[::every], family.rate[m, ::every] / W_CM2, joined=True, dashes=dashes))
            curves.append(Curve.of(label, m, family.time, flux, dashes=dashes))
        self.plane.draw(orbits, self._simulated)
        self.flux.draw(curves, self._simulated)
