"""Try all that a run would ask of the instruments, with the output off, and write one file that can be sent to us."""

import json
import math
import platform
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import asdict, dataclass, field
from datetime import datetime
from functools import partial
from importlib.metadata import version
from os import PathLike
from typing import TYPE_CHECKING, Any

from drivers.clock import Clock
from drivers.interfaces import Daq, InstrumentError, Protection, Sampling, Supply
from heater_rig.control.simulated_rig import bench_spec
from heater_rig.control.simulation import Simulation
from heater_rig.engine import instruments
from heater_rig.errors import InputError
from heater_rig.replacing import check_output, replacing
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.settings.rig.description import CellOnlyRig
from heater_rig.version import __version__

if TYPE_CHECKING:
    from drivers.supplies.transcript import Transcriber

LIBRARIES = ("pyvisa", "pyvisa-py", "nidaqmx", "pymodbus", "pyserial")
SHARE = 0.01
"""The setpoints that are tried, as a share of the ratings. The output stays off meanwhile."""


@dataclass
class InstrumentReport:
    """What was tried on a bench's instruments, and what came of it."""

    steps: list[dict[str, Any]] = field(default_factory=list)
    """Each with its name, its duration, and its result or its failure."""
    exchanges: list[dict[str, Any]] = field(default_factory=list)
    """Every line that went to the supply, with its time and its reply."""
    problems: list[str] = field(default_factory=list)
    untried: list[str] = field(default_factory=list)
    """What a run would do too, but could switch something on."""
    simulated: bool = False

    def attempt(self, name: str, step: Callable[[], object], clock: Clock) -> bool:
        """Do one step, keep what came of it, and return whether it worked."""
        began = clock.now()
        try:
            outcome = {"result": str(step())}
        except (InstrumentError, InputError) as error:
            outcome = {"failure": str(error)}
            self.problems.append(f"{name}: {error}")
        self.steps.append({"step": name, "took_s": round(clock.now() - began, 4), **outcome})
        return "result" in outcome


def report_instruments(out: str | PathLike[str], rig: Rig | None = None, *, force: bool = False) -> InstrumentReport:
    """Try the commands and settings that a run would use, with the output off, and write down every exchange.

    Parameters
    ----------
    out : the JSON file to write. It holds the rig file, and the versions of this program and its libraries.
    rig : the bench; the simulated one unless given.
    force : replace `out` if it exists.
    """
    from drivers.supplies.transcript import Transcriber  # here, since it loads VISA

    rig = rig or load_rig()
    if isinstance(rig, CellOnlyRig):
        raise InputError(f"{rig.path}: it describes only the cell, so there are no instruments to try.")
    check_output(out, force, [rig.path])
    report = InstrumentReport()
    with ExitStack() as opened:
        addresses = None
        if rig.simulated:
            addresses = opened.enter_context(closing(Simulation(bench_spec(rig), math.inf, None, rig=rig))).addresses
        clock = instruments.make_clock(addresses)
        is_off = True
        if rig.has_instruments:
            line = Transcriber(instruments.supply_link(rig, addresses, clock), rig.supply.resolved_dialect(), clock)
            is_off = try_supply(rig, opened.enter_context(closing(line)), report, clock, opened)
        if is_off:
            _try_daq(rig, opened.enter_context(closing(instruments.make_daq(rig, addresses, clock))), report, clock)
        else:
            report.untried.append("everything else, since the output was not confirmed to be off")
    report.simulated = rig.simulated or "simulated" in str(report.steps).lower()
    versions = {"heater-rig": __version__, "python": platform.python_version(), "system": platform.platform()}
    versions |= {name: version(name) for name in LIBRARIES}
    about = {"format": 1, "date": datetime.now().astimezone().isoformat(timespec="seconds"), "versions": versions}
    with replacing(out, force, [rig.path]) as temporary:
        temporary.write_text(json.dumps(about | asdict(report) | {"rig": rig.text}, indent=1), encoding="utf-8")
    return report


def try_supply(rig: Rig, line: "Transcriber", report: InstrumentReport, clock: Clock, held: ExitStack) -> bool:
    """Take the supply through a run's steps for as long as it confirms that it is off, and return whether it is."""
    supply = instruments.make_supply(rig, line)
    source = str(rig.path or rig.name)
    dialect = rig.supply.resolved_dialect()

    def identify() -> object:
        identity = supply.identify()
        lock = instruments.lock_supply(identity, source)
        held.callback(lock.discard if rig.simulated else lock.release)
        instruments.check_identity(rig, identity, source)
        return identity

    def switch_off() -> None:
        supply.switch_off()
        for command in (*dialect.take_control, dialect.output_off):  # a supply in local mode has refused the first
            line.write(command)
        line.forget_refusals()
        with suppress(InstrumentError):
            if supply.read_trips():  # on some families, disarming the watchdog clears its trip
                line.withheld = {*line.withheld, *dialect.arm_watchdog, *dialect.disarm_watchdog}

    is_off = report.attempt("identify", identify, clock) and report.attempt("switch off", switch_off, clock)
    for name, step in _supply_steps(rig, supply).items():
        if is_off:
            report.attempt(name, step, clock)
            is_off = report.attempt("confirm that it is off", partial(_confirm_off, supply), clock)
    if is_off:
        report.attempt("free the front panel", supply.release, clock)
    report.exchanges = [asdict(exchange) for exchange in line.exchanges]
    report.problems += [f"The supply refused {refusal}" for refusal in dict.fromkeys(line.refusals)]
    report.untried += line.untried
    return is_off


def _supply_steps(rig: Rig, supply: Supply) -> dict[str, Callable[[], object]]:
    volts = SHARE * rig.supply.max_voltage_V
    amperes = SHARE * rig.supply.max_current_A
    return {
        "reach a known state": supply.reset,
        "set up a current run": partial(supply.protect, Protection(volts, 0.0, 10 * volts, trip_on_current=False)),
        "set up a voltage run": partial(supply.protect, Protection(0.0, amperes, 10 * volts, trip_on_current=True)),
        "read the trips": supply.read_trips,
        "read the meters": lambda: (supply.measure("voltage"), supply.measure("current")),
        "arm the watchdog": supply.arm_watchdog,
        "disarm the watchdog": supply.disarm_watchdog,
        "leave zero setpoints": supply.reset,
    }


def _confirm_off(supply: Supply) -> None:
    if supply.read_output():
        supply.switch_off()
        raise InstrumentError("The output was on, and has been switched off. Nothing more was tried.")


def _try_daq(rig: Rig, daq: Daq, report: InstrumentReport, clock: Clock) -> None:
    inputs = instruments.daq_inputs(rig, [channel.key for channel in rig.channels])

    def sample(sampling: Sampling) -> dict[str, object]:
        try:
            rate = daq.prepare(sampling)
            daq.start()
            rows = daq.read(max(3, round(rate / 4)), 4.0).values[:, :8].tolist()
        finally:
            daq.stop()
        first = {wanted.name: row for wanted, row in zip(sampling.inputs, rows, strict=True)}
        return {"rate_Hz": rate, "slow_inputs": daq.slow_inputs, "first_samples": first}

    rate = rig.daq.rate_Hz
    report.attempt("name the DAQ", partial(daq.describe, [channel.daq_input() for channel in rig.channels]), clock)
    if not report.attempt("sample every input", partial(sample, Sampling(inputs, rate)), clock):
        for wanted in inputs[: len(rig.channels)]:
            report.attempt(f"sample the {wanted.name} alone", partial(sample, Sampling([wanted], rate)), clock)
    if watchdog := instruments.watchdog(rig):
        report.attempt("sample under the watchdog", partial(sample, Sampling(inputs, rate, watchdog)), clock)
    if rig.supply.analog or rig.daq.pulses:
        report.untried.append("the DAQ's analog output and pulses")
