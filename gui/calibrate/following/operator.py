"""The campaign's operator: it passes what it is told to the GUI thread, and waits for answers from it."""

import threading

from PySide6.QtCore import QObject, Signal

from gui.state.live_feed import LiveFeed
from gui.state.session import Session
from heater_rig.campaign import Settling, StepState, Update
from heater_rig.control.updates import SampleBlock
from heater_rig.planning.plan import Plan
from heater_rig.runfile import Event


class WindowOperator(QObject):
    told = Signal(object)
    """Anything but samples and events. A run that starts comes as its `LiveFeed`."""
    run_ended = Signal()
    asked = Signal(str)

    def __init__(self, session: Session, parent: QObject) -> None:
        super().__init__(parent)
        self._session = session
        self._answered = threading.Event()
        self._done = False
        self._feed: LiveFeed | None = None

    def tell(self, update: Update) -> None:
        if isinstance(update, SampleBlock | Event):
            if self._feed:
                self._feed(update)
            return
        self.finish()
        self._feed = LiveFeed(self._session, update, update.profile.title) if isinstance(update, Plan) else None
        news = self._feed or update
        self._session.tasks.post(lambda: self._announce(news))

    def ask(self, request: str) -> bool:
        self.finish()
        self._answered.clear()
        self._session.tasks.post(lambda: self._ask(request))
        while not self._answered.wait(0.1):
            if self._session.stopping:
                return False
        return self._done

    def answer(self, done: bool) -> None:
        """Give the user's answer to a request, from the GUI thread."""
        self._done = done
        self._answered.set()

    def finish(self) -> None:
        """End the plots of a run, if there is one."""
        if feed := self._feed:
            self._feed = None
            feed.finish()
            self._session.tasks.post(self.run_ended.emit)

    def _ask(self, request: str) -> None:
        self._session.enter("waiting", "For you. The output is off.")
        self.asked.emit(request)

    def _announce(self, update: object) -> None:
        if isinstance(update, Settling):
            self._session.enter("waiting", f"For {update.what} to be steady. The output is off.")
        elif isinstance(update, StepState) and update.state == "running":
            checking = "testing" if update.step.pulse else "checking"
            self._session.enter(checking if update.step.do == "check" else "waiting")
        self.told.emit(update)
