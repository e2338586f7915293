"""Record the gauges of a rig that has no supply, such as a model in a wind tunnel."""

import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from os import PathLike
from pathlib import Path

import numpy as np

from calibration.samples import Samples
from drivers.clock import Clock
from drivers.interfaces import Daq, InstrumentError, Sampling
from heater_rig.analysis.live_gauges import Fluxes, LiveGauges, gauge_files
from heater_rig.control.simulated_rig import bench_spec
from heater_rig.control.simulation import Simulation, parse_speed
from heater_rig.control.updates import RunResult
from heater_rig.engine import instruments
from heater_rig.engine.acquisition import Acquisition
from heater_rig.engine.computer import kept_awake
from heater_rig.engine.run import IDLE_BLOCK_SECONDS, SILENT_DAQ_SECONDS
from heater_rig.engine.trigger import Trigger
from heater_rig.errors import InputError, require_type
from heater_rig.runfile import Event
from heater_rig.runfile.writer import RunWriter, refuse_to_replace
from heater_rig.settings.rig import Rig
from heater_rig.settings.rig.description import RigWithoutSupply
from heater_rig.settings.rig.scaling import Scaling
from heater_rig.version import __version__

LONGEST_SECONDS = 86_400
MOST_BEFORE = 2e7
"""Values of the pre-trigger, which waits in memory."""
NO_TRIGGER = "No trigger came. Check its wire, or raise daq.trigger.timeout_s."

Values = dict[str, Samples]
FluxWatcher = Callable[[Fluxes], object]


@dataclass(frozen=True)
class Ending:
    outcome: str
    reason: str = ""
    trip: str = ""


STOPPED = Ending("stopped", "The operator stopped it.")


def record(
    out: str | PathLike[str],
    rig: Rig,
    seconds: float,
    *,
    before: float = 0.5,
    rate: float | None = None,
    notes: str = "",
    on_flux: FluxWatcher | None = None,
    stop: threading.Event | None = None,
    speed: float | str = 1.0,
    seed: int | None = None,
) -> RunResult:
    """Record from `before` seconds ahead of time zero, which is the trigger's edge if the rig has one.

    `on_flux` gets the times and fluxes, by channel, as they come. Setting `stop` ends the recording.
    """
    require_type(rig, Rig, "rig", "load_rig")
    out = Path(out)
    rate = rig.daq.rate_Hz if rate is None else rate
    _refuse_impossible(rig, seconds, before, rate)
    refuse_to_replace(out)
    gauges = gauge_files(rig)
    stop = stop or threading.Event()
    inputs = instruments.daq_inputs(rig, [channel.key for channel in rig.channels])
    scaling = Scaling(rig, [wanted.name for wanted in inputs])
    with _connected(rig, parse_speed(speed), seed) as (daq, clock):
        devices = daq.describe([channel.daq_input() for channel in rig.channels])
        samples = Acquisition(daq, clock, Sampling(inputs=inputs, rate=rate), scaling, -before)
        samples.prepare()
        samples.first_time = -round(before * samples.rate) / samples.rate
        samples.start()
        came = _await_trigger(rig, samples, stop, out)
        meta = {
            "simulated": "yes" if rig.simulated or "simulated" in devices.lower() else "no",
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "software": f"heater-rig {__version__}",
            "instruments": devices,
            "rig": rig.text,
            "calibration": "",
            "profile": "",
            "sample": "no heater",
            "rate_Hz": repr(samples.rate),
            "first_time_s": repr(samples.first_time),
            "triggered": "yes" if rig.daq.trigger else "",
            "notes": notes,
            **gauges,
        }
        writer = RunWriter(out, meta, instruments.raw_units(inputs), least_free=rig.limits.free_disk_MB * 1e6)
        ending = Ending("interrupted", "The program that ran it was interrupted.")
        events = []
        try:
            with _live_flux(gauges, on_flux) as show:
                ending = _keep(samples, samples.number_at(seconds if came else 0) + 1, writer, show, stop)
            if not came:
                ending = Ending("tripped", NO_TRIGGER, "no_trigger")
            if ending.trip:
                events.append(Event(samples.time_of(samples.count), "trip", ending.trip, ending.reason))
                writer.add_event(events[0].time, "trip", ending.trip, ending.reason)
        finally:
            rescued = writer.close(ending.outcome, ending.reason)
    if writer.incomplete:
        saved = f" The whole run was saved as {rescued}." if rescued else ""
        ending = Ending("tripped", writer.trouble + saved, "disk_full")
    return RunResult(
        path=out,
        outcome=ending.outcome,
        reason=ending.reason,
        trip=ending.trip,
        samples=writer.committed,
        events=tuple(events),
    )


def _refuse_impossible(rig: Rig, seconds: float, before: float, rate: float) -> None:
    if not isinstance(rig, RigWithoutSupply):
        raise InputError(
            f"{rig.path or rig.name}: recording alone needs a rig with a [daq] and no [supply]. "
            "`heater-rig init --no-heater` writes one."
        )
    if not 0 < seconds <= LONGEST_SECONDS:
        raise InputError(f"--seconds {seconds:g}: give more than 0, and {LONGEST_SECONDS} at most.")
    if not 1 <= rate <= 1e6:
        raise InputError(f"--rate {rate:g}: give 1 to 1000000 samples a second.")
    longest = MOST_BEFORE / (rate * len(rig.channels))
    if not 2 / rate <= before <= longest:
        raise InputError(f"--before {before:g}: at this rate, give {2 / rate:.2g} to {longest:.3g} s.")


@contextmanager
def _connected(rig: Rig, speed: float, seed: int | None) -> Iterator[tuple[Daq, Clock]]:
    if not rig.simulated and (speed != 1 or seed is not None):
        raise InputError(f"{rig.path}: --speed and --seed are for the simulated rig, and this one is real.")
    with ExitStack() as opened:
        addresses = None
        if rig.simulated:
            simulation = Simulation(bench_spec(rig), speed, seed, rig=rig)
            opened.callback(simulation.close)
            addresses = simulation.addresses
        opened.enter_context(kept_awake(wanted=speed == 1))
        clock = instruments.make_clock(addresses)
        daq = instruments.make_daq(rig, addresses, clock)
        try:
            yield daq, clock
        finally:
            with suppress(InstrumentError):
                daq.stop()
            with suppress(InstrumentError):
                daq.close()


def _await_trigger(rig: Rig, samples: Acquisition, stop: threading.Event, out: Path) -> bool:
    if rig.daq.trigger is None:
        return True
    trigger = Trigger(rig.daq.trigger, samples, overdue=SILENT_DAQ_SECONDS)
    while not trigger.wait_a_moment():
        if stop.is_set():
            raise InputError(f"{out}: it was stopped before the trigger, and nothing was recorded.")
    return trigger.came


@contextmanager
def _live_flux(gauges: dict[str, str], on_flux: FluxWatcher | None) -> Iterator[Callable[[Values], object]]:
    """On a thread of its own, so that neither the reduction nor a slow watcher can let the DAQ overflow."""
    if on_flux is None:
        yield lambda _: None
        return
    live = LiveGauges(gauges)
    with ThreadPoolExecutor(1) as thread:
        shown = []
        yield lambda values: shown.append(thread.submit(lambda: on_flux(live.push(values))))
        shown.append(thread.submit(lambda: on_flux(live.finish())))
    failures = [error for each in shown if (error := each.exception())]
    if failures:
        warnings.warn(f"The live flux failed, and the samples are kept: {failures[0]}", stacklevel=2)


def _keep(
    samples: Acquisition, until: int, writer: RunWriter, show: Callable[[Values], object], stop: threading.Event
) -> Ending:
    while samples.count < until:
        try:
            block = samples.read(samples.samples_in(IDLE_BLOCK_SECONDS, until), SILENT_DAQ_SECONDS, until)
        except InstrumentError as error:
            return Ending("tripped", str(error), "instrument_lost")
        writer.add_samples(block.first, block.raw, 0)
        opened = dict.fromkeys(block.open_inputs, np.full(len(block.time), np.nan))
        show({"time": block.time, **block.values, **opened})
        if writer.trouble:
            return Ending("tripped", writer.trouble, "disk_full")
        if stop.is_set():
            return STOPPED
    return Ending("completed")
