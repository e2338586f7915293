"""The least change that an attached thermocouple shows, given the model's change and what no one knows well."""

import math
from collections import deque

from calibration.reduction.model_error import SPREAD
from heater_rig.engine.guards.past import Past
from heater_rig.planning.plan import Plan

WINDOWS = (0.1, 0.25, 0.6)
"""The seconds over which the reading's change is judged. Fast heating shows in the first, and slow in the last."""
SLOWEST_LAG = 0.2
"""The time constant, in seconds, of the slowest thermocouple that counts as attached."""
SETTLING = (0.05, 0.15, 0.4)
"""Time constants, in seconds, with which the heater may fall towards its sample and towards its own mean."""
LATE_TICKS = (0, 2)
"""By which a reading may be older than the model: the median is one tick old, and so may the power's change be."""
LEAST_RISE = 0.4
"""The least share of the model's rise that the reading must show."""
MOST_FALL = 1.4
"""The largest multiple of the model's fall that the reading may show."""
UNSEEN_EXCESS = 0.02
"""The share of the model's rise by which the reading may lie above it without showing that."""
FALLEN_POWER = 0.8
"""The power counts as fallen below this share of what it was a window earlier."""
LEAST_KEPT_SHARE = 0.94
"""Once the power has fallen, the reading's share of the model's rise must stay above this part of its last."""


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


class LeastChange:
    def __init__(self, plan: Plan, start: float, margin: float, past: Past) -> None:
        """`margin` is the kelvin by which the reading's change may fall short in any case."""
        self._start = start
        self._margin = margin
        self._past = past
        self._capacity_margin = plan.rise_margin
        self._is_on_a_stack = bool(plan.sample.stack)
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
        """Take the newest tick, and return whether the reading has failed to follow the model."""
        now = self._past.ago(0)
        for rise in (*self._rises, self._usual_rise):
            rise.add(now.model - self._start)
        for power in self._powers:
            power.add(now.tick.power)
        return any(self._changes_too_little(span) or self._loses_its_share(span) for span in self._spans)

    def _rise(self, ticks_ago: int) -> float:
        return self._past.ago(ticks_ago).tick.heater - self._start

    def _has_less_power(self, span: int) -> bool:
        return self._past.ago(0).tick.power < FALLEN_POWER * self._past.ago(span).tick.power

    def _slack(self, span: int) -> float:
        """A stack may take more heat than its file says. The reading then lies below the model before the power
        falls, and drops further below it afterwards."""
        if not (self._is_on_a_stack and self._has_less_power(self._spans[-1])):
            return self._margin
        shortfall = self._usual_rise.ago(span + 1) - self._rise(span)
        return self._margin + max(shortfall, 0.0)

    def _loses_its_share(self, span: int) -> bool:
        """After a sharp pulse a loose thermocouple falls no faster than the heater does, but from lower down. While
        the heating slows, even a slow one that is attached only catches up."""
        usual = self._usual_rise
        then = usual.ago(span + 1)
        has_slowed = usual.ago(1) - usual.ago(2) < then - usual.ago(span + 2)
        if not (has_slowed and self._has_less_power(span)) or then <= self._margin:
            return False
        now = usual.ago(1)
        share = min(self._rise(span) / then, 1 / self._capacity_margin)
        # A cell that is still cooling from the last run lies below its model by an amount, and not by a share.
        expected = min(share * now, self._rise(span) + now - then)
        return self._rise(0) < expected - (1 - LEAST_KEPT_SHARE / self._capacity_margin) * now - self._slack(span)

    def _changes_too_little(self, span: int) -> bool:
        """Return whether the reading has risen less, or fallen more, over so many ticks than any attached one would."""
        due = min(change for rise in self._rises for change in rise.changes(span))
        modelled = min(LEAST_RISE * due / self._capacity_margin, MOST_FALL * due * self._capacity_margin)
        return self._rise(0) - self._rise(span) < modelled - self._unmodelled_fall(span) - self._slack(span)

    def _unmodelled_fall(self, span: int) -> float:
        """Behind a poor contact the heater falls further than its model when the power falls, but only by as much as
        it stood above the model before."""
        lost_watts = -min(change for power in self._powers for change in power.changes(span))
        least_rise = (1 - UNSEEN_EXCESS) * self._usual_rise.ago(span + 1) / self._capacity_margin
        excess = self._rise(span) - least_rise
        return max(min(self._fall_per_watt * lost_watts, excess), 0.0)
