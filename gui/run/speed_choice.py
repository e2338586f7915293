"""How fast the simulated rig runs."""

import math

from gui.state.session import Session
from gui.widgets.choice import Choice

SPEEDS = {"real time": 1.0, "5 times faster": 5.0, "20 times faster": 20.0, "as fast as it can": math.inf}


class SpeedChoice(Choice):
    """Every page's shows the session's one speed."""

    def __init__(self, session: Session) -> None:
        super().__init__(SPEEDS)
        self._session = session
        self.activated.connect(self._chosen)
        session.state_changed.connect(self._show)
        self._show()

    def _chosen(self) -> None:
        self._session.speed = self.value
        self._session.state_changed.emit()

    def _show(self) -> None:
        self.choose(self._session.speed)
