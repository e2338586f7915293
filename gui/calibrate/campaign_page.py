"""What the two pages that follow a campaign share: its checklist, and its runs as they happen."""

from PySide6.QtWidgets import QPushButton

from gui.calibrate.following.guide import Guide
from gui.page import Page
from gui.plots.run_plots import RunPlots
from gui.state.live_feed import LiveFeed
from gui.state.session import Session
from gui.widgets.layout import column, split, tabs
from gui.widgets.notice import UntilFilled


class CampaignPage(Page):
    def __init__(self, session: Session, template: str, new: QPushButton, advice: str) -> None:
        super().__init__(session)
        self.guide = Guide(session, template, new)
        self.plots = RunPlots()
        self.live = UntilFilled(column((self.plots, 1), self.notice), "No run is under way", advice)
        self.tabs = tabs({"Live run": self.live})
        self.setLayout(column(split(template, self.guide, self.tabs, (320, 880))))
        self.guide.operator.told.connect(self._follow)
        self.guide.operator.run_ended.connect(self._run_ended)

    def _follow(self, update: object) -> None:
        if isinstance(update, LiveFeed):
            self.plots.follow(update.traces, update.plan)
            self.live.fill()
            self._remark("Now")

    def _run_ended(self) -> None:
        self.plots.settle()
        self._remark("The last run")

    def _remark(self, when: str) -> None:
        traces = self.plots.runs[0]
        self.notice.say("warning" if traces.warnings else "info", f"{when}: {traces.name}", traces.warnings)
