"""All the guards of a run, in the order in which they see each block."""

from heater_rig.engine.acquisition import Block
from heater_rig.engine.guards.cautions import TEXTS, Cautions
from heater_rig.engine.guards.heater import HeaterGuards
from heater_rig.engine.guards.signals import SignalGuards
from heater_rig.engine.guards.ticks import Ticker
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.output import Output
from heater_rig.engine.recorder import Recorder
from heater_rig.engine.setpoints import Setpoints
from heater_rig.planning.plan import Plan
from heater_rig.settings.rig.scaling import Scaling


class Watch:
    def __init__(self, plan: Plan, start: float, rate: float, scaling: Scaling, setpoints: Setpoints) -> None:
        self._scaling, self._setpoints, self._most_late = scaling, setpoints, plan.rig.limits.late_data_s
        self._signals = SignalGuards(scaling.channels, setpoints.quantity)
        self._ticker = Ticker(rate, [c.key for c in scaling.channels if c.is_guarded and c.unit == "K"])
        self._heater = HeaterGuards(plan, start, self._ticker.step)
        self._cautions = Cautions(plan, list(scaling.names))
        self._lateness = 0.0

    def guard(self, block: Block, lateness: float, output: Output, recorder: Recorder) -> None:
        """Raise a `Trip` if the run must stop."""
        self._signals.check(dict(zip(self._scaling.names, block.raw, strict=True)), block.values, block.open_inputs)
        for tick in self._ticker.push(block.time, block.values):
            self._heater.check(tick, output.commanded(tick.time), output.on)
            self._setpoints.observe(tick)
            if tick.spike:
                recorder.warn("false_sample", f"One false {tick.spike} temperature. It is kept; two in a row count.")
        # One late block after a punctual one may only mean that this computer was busy for a moment.
        before, self._lateness = self._lateness, lateness
        if output.on and lateness > self._most_late and before > self._most_late / 3:
            raise Trip("late_data", f"The DAQ's samples are {lateness:.2f} s late. Check its connection.")
        if recorder.writer.trouble:
            raise Trip("disk_full", f"{recorder.writer.trouble} Free some space.")

    def seconds_to_damage(self) -> float:
        return self._heater.seconds_to_damage()

    def record(self, block: Block, recorder: Recorder) -> None:
        """Keep a block, with its marks and warnings. It is kept even if working them out fails."""
        marks = 0
        try:
            flags = self._cautions.marks(block.values)
            marks = int(flags)
        finally:
            recorder.samples(block, marks)
        for flag in flags:
            recorder.warn(str(flag.name).lower(), TEXTS[flag])
        for key in self._signals.unreadable:
            recorder.warn(f"unreadable_{key}", f"The {key} channel is open or past its range. Its samples are NaN.")
