"""A connected rig. The window, the command line and the API all drive the engine through this."""

import atexit
import getpass
import math
import shutil
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import numpy as np

from calibration.samples import Samples
from calibration.sensors.noise import noise_of
from drivers.clock import ComputerClock
from heater_rig.analysis.live_gauges import gauge_files
from heater_rig.control.analog_span import refuse_wrong_span, span_pulse
from heater_rig.control.listener import Listener, await_reply
from heater_rig.control.simulated_rig import bench_spec
from heater_rig.control.simulation import ENGINE_FAULTS, Simulation, StagedFault, refuse_impossible
from heater_rig.control.supervisor import Supervisor
from heater_rig.control.updates import RunResult, Watcher
from heater_rig.engine import instruments
from heater_rig.engine.job import Job, RecordingJob, described
from heater_rig.engine.wire import Message
from heater_rig.errors import InputError
from heater_rig.planning.plan import Plan
from heater_rig.runfile import Event, open_run
from heater_rig.runfile.writer import mark_interrupted, refuse_to_replace
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.description import CellOnlyRig
from heater_rig.settings.rig.scaling import Scaling
from heater_rig.settings.sample import Sample, find_sample

START_SECONDS = 0.25
"""How long the cell is read before a run, for its temperature, its noise and its zeros."""
BYTES_PER_VALUE = 12
"""In a run file: eight, with room for SQLite's own pages and for a simulated bench's true values."""
LONGEST_RECORDING = 86_400
MOST_BEFORE = 2e7
"""Values from before a trigger, which wait in memory."""


@dataclass(frozen=True)
class Readings:
    """Samples taken with the output off."""

    values: dict[str, Samples]
    """In SI and kelvin, by channel; NaN where a reading is not valid."""
    units: dict[str, str]
    rate: float
    """As the DAQ really gives it."""


def login_name() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return ""


class Bench:
    """Connects on entry, with the output off. One thread at a time may use it, but any may call `stop`."""

    def __init__(
        self, rig: Rig, speed: float = 1.0, seed: int | None = None, *, simulation: Simulation | None = None
    ) -> None:
        if isinstance(rig, CellOnlyRig):
            raise InputError(
                f"{rig.path or rig.name}: it describes only the cell, and this needs instruments. Add [supply], [daq] "
                "and the channels; `heater-rig init` writes them."
            )
        if not rig.simulated and (speed != 1 or seed is not None):
            raise InputError(f"{rig.path}: --speed and --seed are for the simulated rig, and this one is real.")
        self.rig = rig
        self.operator = login_name()
        """Who is recorded as having done each run."""
        self.on_event: Callable[[Event], None] | None = None
        """Told of the events of every run, even one that has no watcher, such as the check's pulse."""
        self.simulation = simulation
        self._speed = speed
        self._seed = seed
        self.measured_delay: float | None = None
        """The supply's delay, once `check` has measured it on this connection."""
        self.level: float | None = None
        """The height that the operator has last set in this run."""
        self._listener: Listener | None = None
        self._engine: Supervisor | None = None
        self._connected = False
        self._span_is_known = False
        self._stop = threading.Event()
        self._stop_order = {"outcome": "stopped", "reason": ""}
        self.found: dict[str, Any] = {}
        """What answered: supply, daq, simulated, was_on, trips, timing and supply_watchdog."""

    def __enter__(self) -> Self:
        atexit.register(self.close)
        try:
            self._connect()
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def engine_pid(self) -> int | None:
        return self._engine.pid if self._engine else None

    @property
    def stopped(self) -> bool:
        return self._stop.is_set()

    def stop(self, outcome: str = "stopped", reason: str = "The operator stopped it.") -> None:
        """Turn the output off and end the run. No run starts again until `release`."""
        self._stop_order = {"outcome": outcome, "reason": reason}
        self._stop.set()
        if self._engine:
            self._engine.order("stop", **self._stop_order)

    @property
    def heater_temperature(self) -> float | None:
        """The newest reading of the present or last run."""
        return self._listener.heater_temperature() if self._listener else None

    def set_level(self, height: float, text: str) -> None:
        """Pass a manual run's new level to the engine, once `change_level` has judged it."""
        self.level = height
        if self._engine:
            self._engine.order("level", height=height, text=text)

    def release(self) -> None:
        """Allow runs again after `stop`."""
        self._stop.clear()

    def read(
        self, seconds: float = 1.0, sample: Sample | None = None, rate: float | None = None, *, every: bool = False
    ) -> Readings:
        """The channels that are connected with this sample on (without one, the rig's own), or `every` channel."""
        channels = self.rig.channels if every else (sample or find_sample(self.rig)).channels(self.rig)
        names = [channel.key for channel in channels]
        reply = self._do("read", names=names, seconds=seconds, rate=rate or self.rig.daq.rate_Hz)
        scaling = Scaling(self.rig, reply["names"])
        values = scaling(reply["raw"])
        for name in reply["open"]:
            values[name] = np.full(reply["raw"].shape[1], np.nan)
        return Readings(values, scaling.units, reply["rate"])

    def wait(self, seconds: float) -> None:
        """With the output off. On the simulated bench it takes no time."""
        if self.simulation:
            self.simulation.skip(seconds)
        else:
            self._stop.wait(seconds)

    def run(
        self,
        plan: Plan,
        out: str | PathLike[str],
        watcher: Watcher | None = None,
        *,
        notes: str = "",
        faults: Sequence[StagedFault] = (),
        leakage_test: bool = False,
        log_meters: bool = False,
        mount: bool = True,
        pulses: bool = True,
    ) -> RunResult:
        """Do a run, and return when it is over and the output is off. `watcher` is called on this thread.

        `mount` puts the plan's sample on the simulated bench. `pulses` sends those of the rig file.
        """
        out = Path(out)
        names = [channel.key for channel in plan.sample.channels(self.rig, leakage_test)]
        self._check_room(out, len(names) * plan.rate * plan.duration)
        refuse_impossible(faults, plan)
        self.level = None
        if self.simulation:
            self.simulation.arm([], 0.0)
            if mount:
                self.simulation.mount(plan.sample)
        if self.rig.supply.analog and not self._span_is_known:
            self._measure_span(plan)
        at_rest = self._read_at_rest(plan)
        if self.stopped:
            raise InputError(f"{out}: the run was stopped before it began, and nothing was recorded.")
        if self.simulation:
            self.simulation.arm(faults, plan.first_time)
        staged = ", ".join(f"{fault.name}@{fault.time:g}" for fault in faults)
        job = Job(
            out=str(out.resolve()),
            meta=described(plan) | self._about(notes) | {"faults": staged},
            rate=plan.rate,
            nearest=plan.nearest,
            measured_delay=self.measured_delay,
            pulses=pulses,
            start=float(np.median(at_rest["heater"])),
            noise=_noise_of_each(at_rest),
            zeros={name: float(np.nan_to_num(at_rest[name].mean())) for name in ("voltage", "current")},
            names=names,
            faults={fault.name: fault.time - plan.first_time for fault in faults if fault.name in ENGINE_FAULTS},
            log_meters=log_meters,
        )
        return self._perform("run", job, out, watcher)

    def record(
        self, out: Path, seconds: float, before: float, rate: float | None, watcher: Watcher | None, notes: str = ""
    ) -> RunResult:
        """Record a rig that has no supply, from `before` seconds ahead of time zero to `seconds` after it."""
        rig = self.rig
        rate = rig.daq.rate_Hz if rate is None else rate
        if rig.has_instruments:
            raise InputError(
                f"{self._source}: recording alone needs a rig with a [daq] and no [supply]. "
                "`heater-rig init --no-heater` writes one."
            )
        if not 0 < seconds <= LONGEST_RECORDING:
            raise InputError(f"--seconds {seconds:g}: give more than 0, and {LONGEST_RECORDING} at most.")
        if not 1 <= rate <= 1e6:
            raise InputError(f"--rate {rate:g}: give 1 to 1000000 samples a second.")
        longest = MOST_BEFORE / (rate * len(rig.channels))
        if not 2 / rate <= before <= longest:
            raise InputError(f"--before {before:g}: at this rate, give {2 / rate:.2g} to {longest:.3g} s.")
        self._check_room(out, len(rig.channels) * rate * (before + seconds))
        meta = {"calibration": "", "profile": "", "sample": "no heater", "triggered": "yes" if rig.daq.trigger else ""}
        job = RecordingJob(str(out.resolve()), meta | self._about(notes), rate=rate, before=before, seconds=seconds)
        return self._perform("record", job, out, watcher)

    def require_supply(self) -> None:
        if not self.rig.has_instruments:
            raise InputError(f"{self._source}: it has no [supply], so it only records. Use heater-rig record.")

    def _about(self, notes: str) -> dict[str, str]:
        return {"notes": notes, "operator": self.operator, **gauge_files(self.rig)}

    def _perform(self, kind: str, job: Job | RecordingJob, out: Path, watcher: Watcher | None) -> RunResult:
        listener = self._listener = Listener(self.rig, watcher, self.on_event)
        reply = self._do(kind, listener, job=asdict(job))
        if reply["kind"] == "died":
            mark_interrupted(out, reply["reason"])
            reply |= {"outcome": "interrupted", "trip": "", "samples": open_run(out).samples}
            if self.rig.supply.analog:  # its pin still holds the last setpoint, and connecting clears that
                with suppress(InputError):
                    self._reconnect()
        return RunResult(
            path=out,
            outcome=reply["outcome"],
            reason=reply["reason"],
            trip=reply["trip"],
            samples=reply["samples"],
            events=tuple(listener.events),
        )

    def close(self) -> None:
        atexit.unregister(self.close)
        engine = self._engine
        self._engine = None
        if engine:
            engine.close()
        if self.simulation:
            self.simulation.close()

    @property
    def _source(self) -> str:
        return str(self.rig.path or self.rig.name)

    def _connect(self) -> None:
        rig = self.rig
        real_time = self.simulation.addresses.real_time if self.simulation else self._speed == 1
        self._connected = False
        self._engine = Supervisor(real_time)
        if rig.simulated and not self.simulation:
            self.simulation = Simulation(bench_spec(rig), self._speed, self._seed, rig=rig)
        addresses = self.simulation.addresses if self.simulation and rig.simulated else None
        if rig.has_instruments:
            self._engine.guard(instruments.make_supply(rig, instruments.supply_link(rig, addresses, ComputerClock())))
        bench = asdict(addresses) if addresses else None
        self.found = self._do("connect", rig=rig.text, source=self._source, bench=bench)
        self._connected = True

    def _reconnect(self) -> None:
        if self._engine:
            self._engine.close()
        self._connect()

    def _measure_span(self, plan: Plan) -> None:
        """Before the first run with analog setpoints. The test is an ordinary run, under all the guards."""
        pulse = span_pulse(plan)
        self._span_is_known = True
        try:
            with TemporaryDirectory(prefix="heater-rig-") as folder:
                refuse_wrong_span(pulse, self.run(pulse, Path(folder, "span.hrun"), mount=False, pulses=False))
        except BaseException:
            self._span_is_known = False
            raise

    def _read_at_rest(self, plan: Plan) -> dict[str, Samples]:
        values = self.read(START_SECONDS, plan.sample, min(plan.rate, 1000)).values
        if np.isnan(values["heater"]).any():
            raise InputError(
                f"{self._source}: the heater's thermocouple is open or out of range. Run heater-rig check."
            )
        return values

    def _check_room(self, out: Path, values: float) -> None:
        refuse_to_replace(out)
        needed = BYTES_PER_VALUE * values + self.rig.limits.free_disk_MB * 1e6
        if (free := shutil.disk_usage(out.resolve().parent).free) < needed:
            raise InputError(f"{out}: it needs {math.ceil(needed / 1e6)} MB, and {free / 1e6:.0f} are free. Make room.")

    def _do(self, kind: str, listener: Listener | None = None, **fields: Any) -> Message:
        if self._engine is None:
            raise InputError(f"{self._source}: the rig is not connected. Use it in a with statement.")
        if kind != "connect" and not (self._engine.alive and self._connected):
            self._reconnect()
        engine = self._engine
        engine.order(kind, **fields)
        if self.stopped:
            engine.order("stop", **self._stop_order)
        try:
            reply = await_reply(engine, listener or Listener(self.rig, None))
        except BaseException:  # Ctrl-C, or a watcher that failed: the run ends before the error goes on
            engine.order("stop", outcome="interrupted", reason="The program that ran it was interrupted.")
            await_reply(engine, Listener(self.rig, None))
            raise
        if reply["kind"] == "failed":
            if reply["message"]:
                raise InputError(reply["message"])
            raise RuntimeError(reply["traceback"])
        if reply["kind"] == "died" and not (listener and listener.began):
            raise InputError(f"{self._source}: {reply['reason']} Start again.")
        return reply


def _noise_of_each(at_rest: dict[str, Samples]) -> dict[str, float]:
    """Hum counts in the volts and amperes. The heater may still be cooling, and that is not noise."""
    noise = {name: at_rest[name].std() for name in ("voltage", "current")}
    noise["heater"] = noise_of(at_rest["heater"])
    return {name: float(np.nan_to_num(value)) for name, value in noise.items()}
