"""One run: a quiet baseline, the profile, and cooling. However it ends, the output is off."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from drivers.interfaces import DaqOverflow, DaqTimeout, InstrumentError, OutputRanDry, Protection, Sampling
from heater_rig.engine.acquisition import IDLE_BLOCK_SECONDS, SILENT_DAQ_SECONDS, Acquisition
from heater_rig.engine.computer import kept_awake
from heater_rig.engine.guards.thresholds import Thresholds, thresholds_for
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.heartbeat import Heartbeat
from heater_rig.engine.instruments import Instruments, analog_output, daq_inputs, pulses_of, watchdog
from heater_rig.engine.job import Job
from heater_rig.engine.link import Link
from heater_rig.engine.output.analog import AnalogFeed
from heater_rig.engine.output.manual import ManualControl
from heater_rig.engine.output.pace import Pace, SteppedPace, ThreadPace
from heater_rig.engine.output.protection import protection_for
from heater_rig.engine.output.sent import SentSetpoints
from heater_rig.engine.output.setpoints import Setpoints, setpoints_for
from heater_rig.engine.output.traffic import Output, Surroundings
from heater_rig.engine.recorder import Recorder, open_run_file
from heater_rig.engine.staged_faults import stage_due
from heater_rig.engine.trigger import NO_TRIGGER, await_trigger
from heater_rig.engine.watch import Watch
from heater_rig.planning.reaction import TICK_SECONDS
from heater_rig.runfile.writer import RunWriter
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.scaling import Scaling

STUCK_TIMEOUTS = 6
"""A turn of the supply's that lasts this many of its timeouts will never end."""
ORPHAN_SECONDS = 600.0
"""How long an engine that has lost its parent goes on trying to switch off."""
SIMULATED_ORPHAN_SECONDS = 5.0
NO_WATCHDOG = (
    "This bench has no watchdog: if the computer dies, the heater stays on. Stay beside it, and wire [daq.watchdog]."
)
STEPPED_PATIENCE = 8
"""On a clock that waits for the program, a slow computer loses no control. Only a hang has to be ended."""


class Run:
    """The guards' loop: read a block, judge it, record it. It never waits for the supply, the disk or a window."""

    def __init__(self, job: Job, rig: Rig, instruments: Instruments, link: Link) -> None:
        self._job = job
        self._rig = rig
        self._instruments = instruments
        self._link = link
        self._clock = instruments.clock
        plan = job.plan(rig)
        self._analog = analog_output(rig)
        if not self._analog:
            plan = replace(plan, measured_delay=max(plan.delay, instruments.timing.least_delay))
        self._plan = plan
        inputs = daq_inputs(rig, job.names)
        self._scaling = Scaling(rig, [wanted.name for wanted in inputs])
        sampling = Sampling(
            inputs=inputs,
            rate=job.rate,
            watchdog=watchdog(rig),
            output=self._analog,
            pulses=pulses_of(plan) if job.pulses else (),
        )
        self._samples = Acquisition(instruments.daq, self._clock, sampling, self._scaling, plan.first_time)
        self._feed: AnalogFeed | None = None
        self._level_told: object = None
        self._heartbeat = Heartbeat(rig, job.rate)
        self._pace: Pace = SteppedPace(self._clock) if instruments.stepped else ThreadPace(self._clock)
        self._guarded_at: float | None = None
        """When the guards last saw samples, on the computer's clock."""
        self._last_sample_at = plan.first_time
        self._supply_has_turns = False
        self._cooling_after_trip = False

    def perform(self) -> dict[str, object]:
        with kept_awake(wanted=not self._instruments.stepped) as awake:
            try:
                self._set_up()
                if not awake and not self._instruments.simulated:
                    text = "This computer could not be kept from sleeping. Turn its sleep off in its settings."
                    self._recorder.warn("may_sleep", text)
                if not (self._instruments.has_watchdog or self._rig.simulated):
                    self._recorder.warn("no_watchdog", NO_WATCHDOG)
                self._record()
            finally:
                with suppress(InstrumentError):
                    self._instruments.daq.stop()
        return self._recorder.finish(self._output.tripped)

    def _set_up(self) -> None:
        supply = self._instruments.supply
        forecast = self._plan.approve(self._job.start)
        protection = protection_for(self._plan, forecast)
        thresholds = thresholds_for(self._plan, self._job.noise, self._job.zeros)
        if self._plan.manual:
            setpoints: Setpoints = ManualControl(self._plan, self._job.start, thresholds, self._level)
        else:
            setpoints = setpoints_for(self._plan, forecast, thresholds)
        sent = SentSetpoints(
            self._plan.delay, 1 / self._analog.rate if self._analog else self._instruments.timing.interval
        )
        supply.reset()
        supply.protect(protection)
        self._samples.prepare()
        if self._rig.daq.watchdog:
            supply.clear_trips()  # the enable line was low until now, and the supply latched that
        if self._analog:
            self._feed = AnalogFeed(self._instruments.daq, self._analog, self._plan, self._samples, setpoints, sent)
        # Without a trigger the file comes first, so that a slow disk cannot let the analog output run dry.
        writer = None if self._plan.triggered else self._open_file()
        try:
            if self._feed:
                self._feed.idle()
            self._samples.start()
        except BaseException:
            if writer:
                writer.abandon()
            raise
        samples = self._samples
        trigger = self._rig.daq.trigger if self._plan.triggered else None
        idle = self._feed.idle if self._feed else None
        trigger_came = await_trigger(trigger, samples, self._link, self._job.out, idle) if trigger else True
        writer = writer or self._open_file()
        self._recorder = Recorder(writer, samples, self._link)
        self._until = samples.number_at(self._plan.duration)
        self._make_output_and_guards(setpoints, sent, protection, thresholds)
        if not trigger_came:
            self._output.trip(Trip("no_trigger", NO_TRIGGER))

    def _make_output_and_guards(
        self, setpoints: Setpoints, sent: SentSetpoints, protection: Protection, thresholds: Thresholds
    ) -> None:
        instruments = self._instruments
        plan = replace(self._plan, rate=self._samples.rate)
        around = Surroundings(
            now=lambda: self._samples.now,
            stopped=lambda: self._link.stop is not None,
            lost_control=self._seconds_unguarded,
            inhibit=instruments.daq.inhibit,
            wait=self._pace.wait_for,
        )
        self._output = Output(
            supply=instruments.supply,
            timing=instruments.timing,
            plan=plan,
            setpoints=setpoints,
            sent=sent,
            protection=protection,
            recorder=self._recorder,
            around=around,
        )
        if self._job.log_meters:
            self._output.read_backs.add_meters(self._recorder, around.now)
        self._watch = Watch(
            plan, self._job.start, thresholds, self._scaling, self._output, self._recorder, instruments.daq.slow_inputs
        )

    def _level(self) -> float | None:
        order = self._link.level
        return order["height"] if order else None

    def _open_file(self) -> RunWriter:
        return open_run_file(Path(self._job.out), self._rig, self._instruments, self._samples, self._job.meta)

    def _record(self) -> None:
        try:
            self._promise(self._heartbeat.while_off)
            self._recorder.event("state", "baseline")
            while self._samples.count < self._until and not self._link.stop:
                with self._tripping():
                    self._take_block()
                self._after_block()
        finally:
            self._see_it_off()
            self._link.promise(None)
        if self._samples.count < self._until:  # it was stopped, and the DAQ holds what came meanwhile
            with self._tripping():
                self._take_block()
        self._pace.stop()

    def _take_block(self) -> None:
        samples = self._samples
        output = self._output
        least = samples.samples_in(IDLE_BLOCK_SECONDS if output.finished else TICK_SECONDS, self._until)
        self._pace.catch_up(max(samples.time_of(samples.count + least - 1) - samples.now, 1e-6))
        overdue = self._rig.limits.late_data_s
        if output.on:  # samples that are already behind have that much less time
            overdue = min(overdue, max(overdue - samples.lateness, overdue / 5))
        block = samples.read(least, overdue, self._until)
        self._last_sample_at = samples.now
        output.check_control()
        self._guarded_at = self._clock.recent()
        with self._tripping():
            if output.tripped is None:
                self._watch.guard(block)
        self._watch.record(block)

    def _after_block(self) -> None:
        output = self._output
        self._give_the_supply_turns()
        stage_due(self._job.faults, self._last_sample_at - self._samples.first_time, self._recorder.writer, self._feed)
        with self._tripping():
            self._feed_analog()
        if (order := self._link.level) is not self._level_told and order:
            self._level_told = order
            self._recorder.event("state", "level", order["text"])
        if output.tripped and not self._cooling_after_trip:
            self._cooling_after_trip = True
            self._until = min(self._until, self._samples.number_at(output.tripped_at + self._rig.limits.cooling_s))
        if output.off_wanted.is_set():
            self._promise(self._heartbeat.while_off)
        else:
            self._promise(self._heartbeat.while_on(self._watch.seconds_to_damage()))
        self._abandon_if_stuck()

    def _feed_analog(self) -> None:
        if self._feed and self._output.off_wanted.is_set():
            self._feed.stop()
        elif self._feed:
            self._feed.play(self._recorder)

    def _give_the_supply_turns(self) -> None:
        if not self._supply_has_turns:
            self._supply_has_turns = True
            self._pace.start(self._output)

    def _abandon_if_stuck(self) -> None:
        """The supply's connection is then out of reach, so the parent must end this process and use its own."""
        if self._output.on and self._pace.stuck_for() > STUCK_TIMEOUTS * self._rig.supply.timeout_s:
            self._pace.pause(IDLE_BLOCK_SECONDS)  # after a freeze, its thread is just waking too
            if self._output.on and self._pace.stuck_for() > STUCK_TIMEOUTS * self._rig.supply.timeout_s:
                self._instruments.daq.inhibit()
                self._link.report("stuck")

    def _see_it_off(self) -> None:
        self._output.end()
        self._give_the_supply_turns()
        with self._tripping():
            self._feed_analog()
        while not self._output.settled and self._worth_trying():
            self._output.check_control()
            self._guarded_at = self._clock.now()
            self._link.report("beat")
            self._promise(self._heartbeat.while_off)
            self._pace.pause(TICK_SECONDS)
            self._abandon_if_stuck()

    def _worth_trying(self) -> bool:
        patience = SIMULATED_ORPHAN_SECONDS if self._rig.simulated else ORPHAN_SECONDS
        return self._link.orphaned_for() < patience

    def _seconds_unguarded(self) -> float:
        guarded_at = self._guarded_at
        if guarded_at is None or self._instruments.stepped:
            return 0.0
        seconds = self._clock.now() - guarded_at
        return seconds if seconds > self._heartbeat.longest else 0.0

    def _promise(self, seconds: float) -> None:
        self._link.promise(seconds * (STEPPED_PATIENCE if self._instruments.stepped else 1))

    @contextmanager
    def _tripping(self) -> Iterator[None]:
        output = self._output
        try:
            yield
        except Trip as trip:
            output.trip(trip)
        except DaqOverflow as error:
            output.trip(Trip("daq_overflow", str(error)))
            self._resume_after_overflow()
        except OutputRanDry as error:
            output.trip(Trip("output_ran_dry", str(error)))
        except DaqTimeout as error:
            output.trip(Trip("late_data", str(error)))
            if self._samples.now > self._last_sample_at + SILENT_DAQ_SECONDS or not self._samples.count:
                self._give_up_recording()
        except InstrumentError as error:
            output.trip(Trip("instrument_lost", str(error)))
            self._give_up_recording()
        except Exception as error:
            output.trip(Trip("engine_error", f"A fault in this program: {error!r}. Please report it."))
            self._recorder.warn("traceback", traceback.format_exc())
            self._give_up_recording()

    def _resume_after_overflow(self) -> None:
        kept = self._samples.count
        self._promise(self._heartbeat.while_off)
        self._pace.catch_up(0.0)
        try:
            lost = f"About {self._samples.restart()} samples were lost, and later times are good to about 0.1 s"
        except InstrumentError:
            lost = "The rest were lost"
            self._until = 0
        self._recorder.event("loss", "daq_overflow", f"The DAQ's buffer overflowed after {kept} samples. {lost}.")

    def _give_up_recording(self) -> None:
        self._until = 0
        self._recorder.event("loss", "cut_short", f"Nothing could be recorded after {self._samples.count} samples.")
