"""One run: a quiet baseline, the profile, and cooling. However it ends, the output is off."""

import os
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path

from drivers.interfaces import Daq, DaqOverflow, DaqTimeout, InstrumentError, Supply, SupplyLost
from heater_rig.engine.acquisition import Acquisition, Block
from heater_rig.engine.cautions import TEXTS, Cautions
from heater_rig.engine.guards import HeaterGuards
from heater_rig.engine.instruments import daq_inputs, watchdog
from heater_rig.engine.job import Job
from heater_rig.engine.link import Link
from heater_rig.engine.output import BY_HAND, CONFIRMED, Output
from heater_rig.engine.setpoints import setpoints_for
from heater_rig.engine.signal_guards import SignalGuards
from heater_rig.engine.ticks import TICK_SECONDS, Ticker
from heater_rig.engine.trip import Trip
from heater_rig.rig import Rig
from heater_rig.rig.scaling import TRUTH_UNITS, Scaling
from heater_rig.runfile.writer import RunWriter

RAW_UNITS = {"voltage": "V", "thermocouple": "degC", "resistance": "ohm"}
IDLE_BLOCK_SECONDS = 0.1
SWITCH_ON_EARLY = 0.2
SILENT_DAQ_SECONDS = 3.0
ORPHAN_SECONDS = 600.0
"""How long an engine that has lost its parent goes on trying to switch off."""


class Run:
    def __init__(self, job: Job, rig: Rig, supply: Supply, daq: Daq, link: Link) -> None:
        self._job, self._supply, self._daq, self._link = job, supply, daq, link
        self._plan = job.plan(rig)
        self._setpoints = setpoints_for(self._plan, self._plan.approve(job.start))
        self._inputs = daq_inputs(rig, job.names)
        self._scaling = Scaling(rig, [wanted.name for wanted in self._inputs])
        self._samples = Acquisition(daq, self._inputs, self._scaling, self._plan.first_time)
        self._output = Output(supply, daq, self._setpoints, self._log_command)
        self._signal_guards = SignalGuards(self._scaling.channels)
        self._cautions = Cautions(self._plan, job.names)
        self._state, self._trip = "", Trip("", "")
        self._said: set[str] = set()
        self._late_blocks, self._heard = 0, self._plan.first_time

    def perform(self, simulated: bool, instruments: str) -> dict[str, object]:
        plan, rig, job = self._plan, self._plan.rig, self._job
        self._supply.reset()
        self._supply.protect(**asdict(self._setpoints.protection))
        try:
            self._samples.start(plan.rate, watchdog(rig))
            if rig.daq.watchdog:
                self._supply.clear_trips()  # the enable line was low until now, and the supply latched that
            rate = self._samples.rate
            units = {i.name: TRUTH_UNITS.get(i.name, RAW_UNITS[i.kind]) for i in self._inputs}
            meta = job.meta(plan, rate, simulated, instruments)
            self._writer = RunWriter(Path(job.out), meta, units, rig.limits.free_disk_MB * 1e6)
            self._link.report("began", names=list(units), rate=rate, first_time=plan.first_time)
            self._record()
        finally:
            with suppress(InstrumentError):
                self._daq.stop()
        outcome, reason = ("tripped", self._trip.text) if self._trip.name else self._link.stop or ("completed", "")
        rescued = self._writer.close(outcome, reason)
        if self._writer.failed and not self._trip.name:
            self._trip, outcome, reason = Trip("disk_full", ""), "tripped", self._writer.trouble
        if rescued:
            reason += f" The whole run was saved as {rescued}."
        return {"outcome": outcome, "reason": reason, "trip": self._trip.name, "samples": self._writer.committed}

    def _record(self) -> None:
        plan, rate = self._plan, self._samples.rate
        self._until = round((plan.duration - plan.first_time) * rate)
        try:
            guarded = [c.key for c in self._scaling.channels if c.is_guarded and c.unit == "K"]
            self._ticker = Ticker(rate, guarded)
            self._guards = HeaterGuards(plan, self._job.start, self._ticker.step)
            self._enter("baseline")
            while self._samples.count < self._until and not self._link.stop and not self._writer.failed:
                with self._tripping():
                    self._take_block()
                with self._tripping():
                    self._drive()
        finally:
            self._switch_off()
            while not self._output.confirmed_off and self._worth_trying():
                self._link.report("beat")
                time.sleep(0.1)
                self._switch_off()
            self._link.report("safe", off=self._output.confirmed_off)
        if self._writer.failed:
            self._tripped(Trip("disk_full", self._writer.trouble))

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
            if self._samples.now > self._heard + SILENT_DAQ_SECONDS:
                self._until = 0
        except InstrumentError as error:
            self._tripped(Trip("instrument_lost", str(error)))
            self._until = 0
        except Exception as error:
            self._tripped(Trip("engine_error", f"A fault in this program: {error!r}. Please report it."))
            self._event("warning", "traceback", traceback.format_exc())
            self._until = 0

    def _take_block(self) -> None:
        limits, active = self._plan.rig.limits, self._state in ("baseline", "heating")
        block = self._samples.read(TICK_SECONDS if active else IDLE_BLOCK_SECONDS, limits.late_data_s, self._until)
        self._heard = self._samples.now
        with self._tripping():
            if not self._trip.name:
                self._guard(block)
        marks = self._cautions.marks(block.values)
        self._writer.add_samples(block.first, block.raw, int(marks))
        self._link.report("block", block.raw, first=block.first, marks=int(marks), committed=self._writer.committed)
        for flag in marks:
            self._warn(str(flag.name).lower(), TEXTS[flag])
        for key in self._signal_guards.unreadable:
            self._warn(f"unreadable_{key}", f"The {key} channel is open or past its range. Its samples are NaN.")

    def _guard(self, block: Block) -> None:
        self._signal_guards.check(
            dict(zip(self._scaling.names, block.raw, strict=True)), block.values, block.open_inputs
        )
        for tick in self._ticker.push(block.time, block.values):
            self._guards.check(tick, self._output.commanded(tick.time), self._output.on)
            self._setpoints.observe(tick)
            if tick.spike:
                self._warn("false_sample", f"One false {tick.spike} temperature. It is kept; two in a row would trip.")
        self._late_blocks = self._late_blocks + 1 if self._samples.lateness > self._plan.rig.limits.late_data_s else 0
        if self._late_blocks >= 2 and self._output.on:
            raise Trip("late_data", f"The DAQ's samples are {self._samples.lateness:.2f} s late. Check its connection.")
        if self._writer.trouble:
            raise Trip("disk_full", f"{self._writer.trouble} Free some space.")

    def _drive(self) -> None:
        now, output, profile = self._samples.now, self._output, self._plan.profile
        self._stage_faults(now)
        if self._link.stop or self._until == 0:
            return
        if self._trip.name or not (output.on or output.confirmed_off):
            if not output.confirmed_off or output.is_back_on():
                self._switch_off()
        elif output.on and now >= profile.end:
            self._switch_off()
            self._enter("cooling")
        else:
            output.follow(now)
            if self._state == "baseline" and now >= profile.start - self._setpoints.lead - SWITCH_ON_EARLY:
                output.switch_on()
                self._enter("heating")
            elif output.on and self._job.readback:
                for name, value in zip(("measured_voltage", "measured_current"), self._supply.measure(), strict=True):
                    self._log_command(name, value)

    def _tripped(self, trip: Trip, supply_lost: bool = False) -> None:
        if self._trip.name:
            return self._warn(trip.name, trip.text)
        self._trip = trip
        self._switch_off(supply_lost)
        self._output.inhibit()
        self._event("trip", trip.name, trip.text)
        self._enter("tripped")
        cooled = self._samples.now - self._plan.first_time + self._plan.rig.limits.cooling_s
        self._until = min(self._until, round(cooled * self._samples.rate))
        return None

    def _switch_off(self, supply_lost: bool = False) -> None:
        self._link.report("beat")
        now, was_on = self._samples.now, self._output.on
        self._output.switch_off(now, supply_lost)
        self._link.report("beat")
        if was_on:
            self._writer.add_command(now, "output", 0)
        if not self._output.confirmed_off and "by_hand" not in self._said:
            self._said.add("by_hand")
            self._event("alarm", "by_hand", BY_HAND)
            if not self._trip.name:
                self._trip = Trip("supply_lost", "The supply did not confirm in time that its output was off.")
                self._event("trip", self._trip.name, self._trip.text)
        elif self._output.confirmed_off and "by_hand" in self._said:
            self._said.remove("by_hand")
            self._event("alarm", "confirmed", CONFIRMED)

    def _worth_trying(self) -> bool:
        patience = 5.0 if self._plan.rig.simulated else ORPHAN_SECONDS
        return self._link.orphaned_at is None or time.monotonic() < self._link.orphaned_at + patience

    def _resume_after_overflow(self) -> None:
        kept = self._samples.count
        try:
            lost = f"About {self._samples.restart()} samples were lost, and later times are good to about 0.1 s"
        except InstrumentError:
            lost, self._until = "The rest were lost", 0
        self._event("loss", "daq_overflow", f"The DAQ's buffer overflowed after {kept} samples. {lost}.")

    def _stage_faults(self, now: float) -> None:
        for name in [name for name, when in self._job.faults.items() if now - self._plan.first_time >= when]:
            del self._job.faults[name]
            if name == "disk_full":
                self._writer.simulate_full_disk()
            elif name == "engine_crash":
                os._exit(70)
            else:
                time.sleep(ORPHAN_SECONDS)

    def _enter(self, state: str) -> None:
        self._state = state
        self._event("state", state, "")

    def _warn(self, name: str, text: str) -> None:
        if name not in self._said:
            self._said.add(name)
            self._event("warning", name, text)

    def _event(self, kind: str, name: str, text: str) -> None:
        self._writer.add_event(self._samples.now, kind, name, text)
        self._link.report("event", event=[self._samples.now, kind, name, text])

    def _log_command(self, quantity: str, value: float) -> None:
        self._writer.add_command(self._samples.now, quantity, value)
