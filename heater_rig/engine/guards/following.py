"""The least change that an attached thermocouple shows, given the model's change and what no one knows well."""

import math
from collections import deque

from calibration.reduction.model_error import SPREAD
from heater_rig.engine.guards.past import Past
from heater_rig.planning.plan import Plan

WINDOWS = (0.1, 0.25, 0.6)
"""Seconds over which the reading's change is judged. Fast heating shows in the first, and slow in the last."""
SLOWEST_LAG = 0.2
"""The time constant, in seconds, of the slowest thermocouple that counts as attached."""
SETTLING = (0.05, 0.15, 0.4)
"""Time constants, in seconds, with which the heater may fall towards its sample and towards its own mean."""
LATE_TICKS = (0, 2)
"""By which a reading may be older than the model: the median is one tick old, and so may the power's change be."""
LEAST_RISE = 0.4
MOST_FALL = 1.4
"""As shares of the model's."""
UNSEEN_EXCESS = 0.02
"""The share of the model's rise by which the reading may lie above it without showing that."""


class _Lagged:
    """The recent values of a signal behind a first-order lag."""

    def __init__(self, seconds: float, step: float, kept: int) -> None:
        self._part = -math.expm1(-step / seconds) if seconds else 1.0
        self._values = deque([0.0] * kept, maxlen=kept)

    def add(self, value: float) -> None:
        last = self._values[-1]
        self._values.append(last + self._part * (value - last))

    def ago(self, ticks: int) -> float:
        return self._values[-1 - ticks]

    def changes(self, ticks: int) -> list[float]:
        """Over so many ticks, as a reading that is late may see them."""
        return [self.ago(late) - self.ago(late + ticks) for late in LATE_TICKS]


class Following:
    def __init__(self, plan: Plan, start: float, margin: float, past: Past) -> None:
        """`margin` is the kelvin by which the reading's change may fall short in any case."""
        self._start = start
        self._margin = margin
        self._past = past
        self._doubt = plan.calibration.capacity_doubt(plan.rig)
        contact = 0.0 if plan.sample.name == "insulation" else 1 / plan.rig.cell.contact_W_K
        # The spot that the thermocouple reads also falls back towards the mean. A solid model knows most of that.
        spreading = 2 * SPREAD / plan.calibration.cell(plan.rig).ceramic_sheet
        self._fall_per_watt = contact + (0.25 * spreading if plan.calibration.solid else spreading)
        self._spans = sorted({past.ticks_in(seconds) for seconds in WINDOWS})
        kept = self._spans[-1] + LATE_TICKS[-1] + 1
        self._rises = [_Lagged(lag, past.step, kept) for lag in (0.0, SLOWEST_LAG)]
        self._usual_rise = _Lagged(plan.calibration.sensor_lag_s, past.step, kept)
        self._powers = [_Lagged(lag, past.step, kept) for lag in SETTLING]

    def falls_behind(self) -> bool:
        """Call it once for each tick."""
        past = self._past
        now = past.ago(0)
        for rise in (*self._rises, self._usual_rise):
            rise.add(now.model - self._start)
        for power in self._powers:
            power.add(now.tick.power)
        return any(now.tick.heater - past.ago(span).tick.heater < self._least_change(span) for span in self._spans)

    def _least_change(self, span: int) -> float:
        due = min(change for rise in self._rises for change in rise.changes(span))
        modelled = min(LEAST_RISE * due / self._doubt, MOST_FALL * due * self._doubt)
        return modelled - self._unmodelled_fall(span) - self._margin

    def _unmodelled_fall(self, span: int) -> float:
        """Behind a poor contact the heater falls further than its model when the power falls, but only by as much as
        it stood above the model before."""
        lost_watts = -min(change for power in self._powers for change in power.changes(span))
        least_rise = (1 - UNSEEN_EXCESS) * self._usual_rise.ago(span + 1) / self._doubt
        excess = self._past.ago(span).tick.heater - self._start - least_rise
        return max(min(self._fall_per_watt * lost_watts, excess), 0.0)
