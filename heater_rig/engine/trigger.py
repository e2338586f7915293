"""Wait for a tunnel's edge on a marker input, keeping the samples before it as the baseline."""

import numpy as np

from calibration.samples import Samples
from heater_rig.engine.acquisition import Acquisition, Block
from heater_rig.planning.reaction import TICK_SECONDS
from heater_rig.settings.rig.signals import TriggerSettings

FOR_EVER = 1 << 60


class Trigger:
    """The DAQ samples all the while, so its watchdog is fed and the edge is known to one sample."""

    def __init__(self, settings: TriggerSettings, samples: Acquisition, overdue: float) -> None:
        self._settings = settings
        self._samples = samples
        self._overdue = overdue
        self._baseline = samples.number_at(0.0)
        """How many samples are kept from before the edge."""
        self._kept: list[Samples] = []
        self._was_active = True
        self.came = False

    def wait_a_moment(self) -> bool:
        """Read a block. True once the wait is over: the edge came, or will not. That moment is then time zero."""
        samples = self._samples
        block = samples.read(samples.samples_in(TICK_SECONDS, FOR_EVER), self._overdue, FOR_EVER)
        self._kept.append(block.raw)
        while sum(raw.shape[1] for raw in self._kept[1:-1]) >= self._baseline:
            del self._kept[0]
        edge = self._edge_in(block)
        self.came = edge is not None
        if edge is None and samples.count <= max(self._settings.timeout_s * samples.rate, self._baseline):
            return False
        zero = samples.count - 1 if edge is None else edge
        samples.begin_again(np.hstack(self._kept)[:, -(samples.count - zero + self._baseline) :])
        return True

    def _edge_in(self, block: Block) -> int | None:
        """The number of the first sample past the level. An edge that comes before the baseline is whole is missed."""
        volts = block.values[self._settings.channel]
        level = self._settings.level_V
        active = volts > level if self._settings.edge == "rising" else volts < level
        edges = block.first + np.flatnonzero(active & ~np.append(self._was_active, active[:-1]))
        self._was_active = bool(active[-1])
        return next((int(edge) for edge in edges if edge >= self._baseline), None)
