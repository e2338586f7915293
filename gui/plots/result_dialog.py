"""A result's plots, in a dialog of their own."""

from collections.abc import Sequence

from PySide6.QtWidgets import QPushButton, QWidget

from calibration.charts import Chart
from gui.plots.plot import Plot
from gui.widgets.controls import button
from gui.widgets.dialogs import Dialog
from gui.widgets.layout import Content, column, row


class ResultDialog(Dialog):
    """Shows some charts one above the other. Its `notice` is for the result's words."""

    def __init__(
        self,
        parent: QWidget,
        title: str,
        *charts: Chart,
        beside: Content | None = None,
        actions: Sequence[QPushButton] = (),
    ) -> None:
        super().__init__(parent, title)
        self.plots = [Plot(x=chart.x_axis) for chart in charts]
        for plot, chart in zip(self.plots, charts, strict=True):
            plot.present(chart)
        figure = button("Save the figure…", self.plots[0].export.offer_figure, tip="The plot's ⋯ menu sets its width")
        plots = column(*((plot, 1) for plot in self.plots))
        foot = (None, figure, *actions, button("Close", self.reject))
        self.open_with((row((plots, 1), (beside, 1)) if beside else plots, 1), foot=foot, size=(900, 600))
