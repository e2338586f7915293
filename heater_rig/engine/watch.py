"""All the guards of a run, in the order in which they see each block."""

from collections.abc import Collection

from heater_rig.engine.acquisition import AcquiredBlock
from heater_rig.engine.guards.cautions import TEXTS, Cautions
from heater_rig.engine.guards.heater import HeaterGuards
from heater_rig.engine.guards.signals import SignalGuards
from heater_rig.engine.guards.thresholds import Thresholds
from heater_rig.engine.guards.ticks import Ticker
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.output.traffic import Output
from heater_rig.engine.recorder import Recorder
from heater_rig.planning.plan import Plan
from heater_rig.settings.rig.scaling import Scaling


class Watch:
    def __init__(
        self,
        plan: Plan,
        start: float,
        thresholds: Thresholds,
        scaling: Scaling,
        output: Output,
        recorder: Recorder,
        slow_inputs: Collection[str],
    ) -> None:
        self._scaling = scaling
        self._output = output
        self._recorder = recorder
        self._most_late = plan.rig.limits.late_data_s
        self._lateness = 0.0
        temperatures = [channel.key for channel in scaling.channels if channel.is_guarded and channel.unit == "K"]
        self._signals = SignalGuards(scaling.channels, (output.setpoints.setting, *slow_inputs))
        self._ticker = Ticker(plan.rate, temperatures)
        self._heater = HeaterGuards(plan, start, self._ticker.step, thresholds)
        self._cautions = Cautions(plan, list(scaling.names), thresholds)

    def guard(self, block: AcquiredBlock) -> None:
        """Raise a `Trip` if the run must stop."""
        output = self._output
        self._signals.check(dict(zip(self._scaling.names, block.raw, strict=True)), block.values, block.open_inputs)
        for tick in self._ticker.push(block.time, block.values):
            commanded = output.sent.acting_at(tick.time)
            self._heater.check(tick, commanded, output.on)
            output.setpoints.observe(tick, commanded)
            if tick.spike:
                text = f"One false {tick.spike} temperature. It is kept; two in a row count."
                self._recorder.warn("false_sample", text)
        self._check_lateness(block.lateness)
        if self._recorder.writer.held_up:
            text = "Another program is reading the run file. Samples wait in memory until it lets go, so close it."
            self._recorder.warn("file_in_use", text)
        if self._recorder.writer.trouble:
            raise Trip("disk_full", self._recorder.writer.trouble)

    def seconds_to_damage(self) -> float:
        return self._heater.seconds_to_damage()

    def record(self, block: AcquiredBlock) -> None:
        """Keep a block, with its marks and warnings. It is kept even if working them out fails."""
        marks = 0
        try:
            flags = self._cautions.marks(block.values)
            marks = int(flags)
        finally:
            self._recorder.samples(block, marks)
        for flag in flags:
            self._recorder.warn(str(flag.name).lower(), TEXTS[flag])
        for key in self._signals.unreadable:
            text = f"The {key} channel is open or past its range. Its samples are NaN."
            self._recorder.warn(f"unreadable_{key}", text)

    def _check_lateness(self, lateness: float) -> None:
        # One late block after a punctual one may only mean that this computer was busy for a moment.
        was_late = self._lateness > self._most_late / 3
        self._lateness = lateness
        if self._output.on and was_late and lateness > self._most_late:
            raise Trip("late_data", f"The DAQ's samples are {lateness:.2f} s late. Check its connection.")
