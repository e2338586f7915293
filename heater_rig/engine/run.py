"""One run: a quiet baseline, the profile, and cooling. However it ends, the output is off."""

import math
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from drivers.interfaces import Daq, DaqOverflow, DaqTimeout, InstrumentError, Supply, SupplyLost
from heater_rig.engine.acquisition import Acquisition
from heater_rig.engine.guards.ticks import TICK_SECONDS
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.instruments import daq_inputs, watchdog
from heater_rig.engine.job import Job
from heater_rig.engine.link import Link
from heater_rig.engine.output import Output
from heater_rig.engine.recorder import Recorder
from heater_rig.engine.setpoints import setpoints_for
from heater_rig.engine.silence import Silence
from heater_rig.engine.staged_faults import stage_due
from heater_rig.engine.watch import Watch
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.scaling import TRUTH_UNITS, Scaling

RAW_UNITS = {"voltage": "V", "thermocouple": "degC", "resistance": "ohm"}
IDLE_BLOCK_SECONDS = 0.1
SWITCH_ON_EARLY = 0.2
SILENT_DAQ_SECONDS = 3.0
ORPHAN_SECONDS = 600.0
"""How long an engine that has lost its parent goes on trying to switch off."""


class Run:
    def __init__(self, job: Job, rig: Rig, supply: Supply, daq: Daq, link: Link, supply_timeout: float) -> None:
        self._job, self._supply, self._daq, self._link = job, supply, daq, link
        self._plan = job.plan(rig)
        self._setpoints = setpoints_for(self._plan, self._plan.approve(job.start))
        self._inputs = daq_inputs(rig, job.names)
        self._scaling = Scaling(rig, [wanted.name for wanted in self._inputs])
        self._samples = Acquisition(daq, self._inputs, self._scaling, self._plan.first_time)
        self._state, self._trip = "", Trip("", "")
        self._heard = self._plan.first_time
        self._silence = Silence(rig, job.rate, supply_timeout)

    def perform(self, simulated: bool, instruments: str) -> dict[str, object]:
        plan, rig, job = self._plan, self._plan.rig, self._job
        self._supply.reset()
        self._supply.protect(**asdict(self._setpoints.protection))
        try:
            self._samples.start(plan.rate, watchdog(rig))
            if rig.daq.watchdog:
                self._supply.clear_trips()  # the enable line was low until now, and the supply latched that
            rate = self._samples.rate
            self._until = round((plan.duration - plan.first_time) * rate)
            self._watch = Watch(plan, job.start, rate, self._scaling, self._setpoints)
            units = {i.name: TRUTH_UNITS.get(i.name, RAW_UNITS[i.kind]) for i in self._inputs}
            meta, least_free = job.meta(plan, rate, simulated, instruments), rig.limits.free_disk_MB * 1e6
            self._recorder = Recorder(Path(job.out), meta, units, least_free, self._samples, self._link)
            self._output = Output(self._supply, self._daq, self._setpoints, self._recorder, rig.supply.delay_s)
            self._record()
        finally:
            with suppress(InstrumentError):
                self._daq.stop()
        return self._finish()

    def _record(self) -> None:
        try:
            self._link.promise(self._silence.idle)
            self._enter("baseline")
            while self._samples.count < self._until and not self._link.stop:
                with self._tripping():
                    self._take_block()
                with self._tripping():
                    self._drive()
        finally:
            self._switch_off()
            while not self._output.confirmed_off and self._worth_trying():
                time.sleep(0.1)
                self._switch_off()
            self._link.promise(None)
        if self._samples.count < self._until:  # it was stopped, and the DAQ holds what came meanwhile
            with self._tripping():
                self._take_block()
        self._output.zero()

    def _finish(self) -> dict[str, object]:
        writer, trip = self._recorder.writer, self._trip
        outcome, reason = ("tripped", trip.text) if trip.name else self._link.stop or ("completed", "")
        rescued = writer.close(outcome, reason)
        if writer.incomplete and not trip.name:
            trip, outcome, reason = Trip("disk_full", ""), "tripped", writer.trouble
        if rescued:
            reason += f" The whole run was saved as {rescued}."
        return {"outcome": outcome, "reason": reason, "trip": trip.name, "samples": writer.committed}

    @contextmanager
    def _tripping(self) -> Iterator[None]:
        try:
            yield
        except Trip as trip:
            self._tripped(trip)
        except SupplyLost as error:
            self._tripped(Trip("supply_lost", str(error)), supply_lost=True)
        except DaqOverflow as error:
            self._tripped(Trip("daq_overflow", str(error)))
            self._resume_after_overflow()
        except DaqTimeout as error:
            self._tripped(Trip("late_data", str(error)))
            if self._samples.now > self._heard + SILENT_DAQ_SECONDS or not self._samples.count:
                self._give_up_recording()
        except InstrumentError as error:
            self._tripped(Trip("instrument_lost", str(error)))
            self._give_up_recording()
        except Exception as error:
            self._tripped(Trip("engine_error", f"A fault in this program: {error!r}. Please report it."))
            self._recorder.event("warning", "traceback", traceback.format_exc())
            self._give_up_recording()

    def _take_block(self) -> None:
        seconds = TICK_SECONDS if self._state in ("baseline", "heating") else IDLE_BLOCK_SECONDS
        overdue = self._plan.rig.limits.late_data_s
        if self._output.on:  # samples that are already behind have that much less time
            overdue = min(overdue, max(overdue - self._samples.lateness, overdue / 5))
        block = self._samples.read(seconds, overdue, self._until)
        self._heard = self._samples.now
        with self._tripping():
            if not self._trip.name:
                self._watch.guard(block, self._samples.lateness, self._output, self._recorder)
        self._watch.record(block, self._recorder)

    def _drive(self) -> None:
        now, output, profile = self._samples.now, self._output, self._plan.profile
        stage_due(self._job.faults, now - self._plan.first_time, self._recorder.writer)
        if self._link.stop or self._samples.count >= self._until:
            return
        if self._trip.name:
            self._link.promise(self._silence.idle)
            if not output.confirmed_off or output.is_back_on():
                self._switch_off()
        elif output.on and now >= profile.end:
            self._switch_off()
            self._enter("tripped" if self._trip.name else "cooling")
        else:
            if output.on and (most := self._silence.heating(self._watch.seconds_to_damage())) != self._link.promised:
                self._link.promise(most)
            output.follow(now)
            if self._state == "baseline" and now >= profile.start - self._setpoints.lead - SWITCH_ON_EARLY:
                self._link.promise(self._silence.heating(math.inf))
                output.switch_on()
                self._enter("heating")
            elif output.on and self._job.readback:
                output.read_back()

    def _tripped(self, trip: Trip, supply_lost: bool = False) -> None:
        if self._trip.name:
            if trip.name != self._trip.name:
                self._recorder.warn(trip.name, trip.text)
            return
        self._trip = trip
        self._switch_off(supply_lost)
        self._output.inhibit()
        self._recorder.event("trip", trip.name, trip.text)
        self._enter("tripped")
        cooled = self._samples.now - self._plan.first_time + self._plan.rig.limits.cooling_s
        self._until = min(self._until, round(cooled * self._samples.rate))

    def _switch_off(self, supply_lost: bool = False) -> None:
        self._link.promise(self._silence.idle)
        self._output.switch_off(self._samples.now, supply_lost)
        self._link.promise(self._silence.idle)
        if not self._output.confirmed_off and not self._trip.name:
            self._trip = Trip("supply_lost", "The supply did not confirm in time that its output was off.")
            self._recorder.event("trip", self._trip.name, self._trip.text)

    def _worth_trying(self) -> bool:
        patience = 5.0 if self._plan.rig.simulated else ORPHAN_SECONDS
        return self._link.orphaned_at is None or time.monotonic() < self._link.orphaned_at + patience

    def _resume_after_overflow(self) -> None:
        kept = self._samples.count
        try:
            lost = f"About {self._samples.restart()} samples were lost, and later times are good to about 0.1 s"
        except InstrumentError:
            lost, self._until = "The rest were lost", 0
        self._recorder.event("loss", "daq_overflow", f"The DAQ's buffer overflowed after {kept} samples. {lost}.")

    def _give_up_recording(self) -> None:
        self._until = 0
        self._recorder.event("loss", "cut_short", f"Nothing could be recorded after {self._samples.count} samples.")

    def _enter(self, state: str) -> None:
        self._state = state
        self._recorder.event("state", state)
