"""Carries a run from the rig's thread to the plots. The engine never waits for it."""

import time
from collections.abc import Callable

import numpy as np

from gui.state.log import in_words
from gui.state.session import Session
from heater_rig.analysis.live_gauges import gauge_files
from heater_rig.control.updates import SampleBlock
from heater_rig.display.live_setup import live_setup
from heater_rig.display.traces import Block, Traces
from heater_rig.planning.plan import Plan
from heater_rig.runfile import Event

REDUCE_SECONDS = 0.1
"""A reduction costs about the same for one block as for ten, so blocks are gathered this long."""


class LiveFeed:
    """A run's watcher. It is made and called on the rig's thread."""

    def __init__(self, session: Session, plan: Plan, name: str) -> None:
        setup = live_setup(plan, session.folder)
        expected = round((plan.duration - plan.first_time) * plan.rate) + 1
        self.plan = plan
        self._session = session
        self.traces = Traces(name, setup, rate=plan.rate, expected=expected, metadata=gauge_files(plan.rig))
        self._waiting: list[Block] = []
        self._reduced_at = 0.0
        self._broken = False
        self._tripped = False

    def __call__(self, update: SampleBlock | Event) -> None:
        if isinstance(update, Event):
            self._tripped |= update.kind == "trip"
            if update.kind in ("warning", "loss") and update.name != "traceback":
                self.traces.remarks.append(update.text)
        else:
            self._guarded(lambda: self._take(update))

    def finish(self) -> None:
        self._guarded(self._reduce)
        self._guarded(lambda: self.traces.reduce(None, self._tripped))

    def _take(self, block: SampleBlock) -> None:
        self.traces.add_samples(block.values, block.units)
        self._waiting.append(block.values)
        if time.monotonic() > self._reduced_at + REDUCE_SECONDS:
            self._reduce()

    def _reduce(self) -> None:
        blocks = self._waiting
        self._waiting = []
        if blocks:
            self.traces.reduce({name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]})
        self._reduced_at = time.monotonic()

    def _guarded(self, work: Callable[[], None]) -> None:
        """Plots that have stopped would mislead, so the run is stopped too. Its file is whole."""
        try:
            if not self._broken:
                work()
        except Exception as error:
            self._broken = True
            self.traces.remarks.append(f"The plots failed, so the run was stopped. {in_words(error)}")
            self._session.tasks.post(self._session.stop)
