"""A bench whose every run is heard in the window."""

from collections.abc import Callable
from os import PathLike
from typing import Any

from heater_rig.control.bench import Bench
from heater_rig.control.updates import RunResult, SampleBlock, Watcher
from heater_rig.planning.plan import Plan
from heater_rig.runfile import Event
from heater_rig.settings.rig import Rig


class HeardBench(Bench):
    """Even a run that nobody plots, such as the check's pulse, can trip or fail to switch off."""

    def __init__(self, rig: Rig, speed: float, seed: int | None, hear: Callable[[Event], None]) -> None:
        super().__init__(rig, speed, seed)
        self._hear = hear

    def run(self, plan: Plan, out: str | PathLike[str], watcher: Watcher | None = None, **options: Any) -> RunResult:
        def watch(update: SampleBlock | Event) -> None:
            if isinstance(update, Event):
                self._hear(update)
            if watcher:
                watcher(update)

        return super().run(plan, out, watch, **options)
