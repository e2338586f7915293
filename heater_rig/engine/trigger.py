"""Wait for a tunnel's edge on a marker input, keeping the samples before it as the baseline."""

from collections.abc import Callable

import numpy as np

from calibration.samples import Samples
from heater_rig.engine.acquisition import SILENT_DAQ_SECONDS, Acquisition
from heater_rig.engine.link import Link
from heater_rig.errors import InputError
from heater_rig.planning.reaction import TICK_SECONDS
from heater_rig.settings.rig.signals import TriggerSettings

FOR_EVER = 1 << 60
NO_TRIGGER = "No trigger came, so nothing was started. Check its wire, or raise daq.trigger.timeout_s."


def await_trigger(
    trigger: TriggerSettings, samples: Acquisition, link: Link, out: str, meanwhile: Callable[[], None] | None = None
) -> bool:
    """Return whether the edge came in time. Either way, the end of the wait becomes time zero.

    The DAQ samples all the while, so its watchdog is fed and the edge is known to one sample. An edge that comes
    before the baseline is whole is missed.
    """
    link.report("event", event={"time": samples.first_time, "kind": "state", "name": "armed", "text": ""})
    baseline = samples.number_at(0.0)
    kept: list[Samples] = []
    was_active = True
    while not link.stop:
        block = samples.read(samples.samples_in(TICK_SECONDS, FOR_EVER), SILENT_DAQ_SECONDS, FOR_EVER)
        kept.append(block.raw)
        while sum(raw.shape[1] for raw in kept[1:-1]) >= baseline:
            del kept[0]
        volts = block.values[trigger.channel]
        active = volts > trigger.level_V if trigger.edge == "rising" else volts < trigger.level_V
        edges = block.first + np.flatnonzero(active & ~np.append(was_active, active[:-1]))
        edges = edges[edges >= baseline]
        was_active = bool(active[-1])
        if len(edges) or samples.count > max(trigger.timeout_s * samples.rate, baseline):
            zero = int(edges[0]) if len(edges) else samples.count - 1
            samples.begin_again(np.hstack(kept)[:, -(samples.count - zero + baseline) :])
            return bool(len(edges))
        if meanwhile:
            meanwhile()
        link.report("beat")
    raise InputError(f"{out}: it was stopped before the trigger, and nothing was recorded.")
