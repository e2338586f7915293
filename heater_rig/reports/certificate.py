"""Issue a gauge's certificate: give it a number, write it, and enter it in the register."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

from heater_rig.analysis.setup import rig_of
from heater_rig.errors import InputError
from heater_rig.gauge_calibration.result import Calibrated, GaugeCalibration
from heater_rig.gauges.history import GaugeHistory, Issued, Register
from heater_rig.replacing import replacing
from heater_rig.reports.certificate_page import Item, certificate_of, days_of, stated_by
from heater_rig.reports.page import check_page
from heater_rig.settings.places import rig_file_around
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.version import __version__


def issue_certificate(
    gauge: Calibrated,
    out: str | PathLike[str],
    serial: str,
    *,
    item: str = "",
    customer: str = "",
    condition: str = "",
    received: str = "",
    departures: str = "",
    replaces: str = "",
    rig: Rig | None = None,
    force: bool = False,
) -> Issued:
    """Write a numbered certificate as HTML or PDF, and enter it in the gauge's history.

    Printing the same again, in either format, keeps its number. A different one from any of its runs replaces it.

    Parameters
    ----------
    gauge : from `calibrate_gauge`. One with a fault gets none.
    out : the file to write.
    serial, item, customer : the gauge's serial number, its maker and model, and whose it is.
    condition, received, departures : its state and the day when it came, and any departure from the method.
    replaces : the number of a certificate that gave these runs a wrong serial number.
    rig : says where the register is, and names the lab and its instruments for runs that did not record them.
        Without it, the register is that of the bench in which the runs lie.
    force : replaces a file that exists.
    """
    inputs = [run.record.path for run in gauge.runs]
    check_page(out, force, inputs)
    if not serial.strip():
        raise InputError(f"{out}: a certificate needs the gauge's serial number. Give it.")
    if not gauge.passed:
        raise InputError(f"{out}: no certificate is issued. {gauge.summary}")
    failures = [failure for run in gauge.runs if run.rows for failure in run.rows.setup.calibration.failures]
    if lack := gauge.fixture.unstated or "".join(failures[:1]):
        raise InputError(f"{out}: no certificate is issued. {lack}")
    hashes = tuple(run.record.sha256 for run in gauge.runs)
    first = gauge.runs[0]
    own = first.rows.setup.rig if first.rows else rig_of(first.record) or rig or load_rig("published")
    described = own if own.lab.name or own.instruments else rig or own
    if not (rig and rig.path) and first.record.path and (found := rig_file_around(first.record.path.parent)):
        rig = load_rig(found)
    if described.lab.certificates and not (rig and rig.path) and not own.path:
        raise InputError(f"{out}: the register of certificates lies beside the rig file. Give that file, with --rig.")
    register = Register(rig if rig and rig.path else described)
    certified = Item(item or "Heat flux gauge", serial.strip(), customer, condition, received, departures)
    if isinstance(gauge, GaugeCalibration):
        values: dict[str, Any] = {"sensitivity_V_m2_W": gauge.value, "sensitivity_u95": gauge.u95}
    else:
        values = {"effusivity": gauge.value, "effusivity_u95": gauge.u95}
    today = date.today()
    with register.numbering(today.year, gauge.simulated) as number, replacing(out, force, inputs) as temporary:
        earlier = register.history(certified.serial, gauge.simulated)
        standing = GaugeHistory(certified.serial, tuple(earlier)).standing
        content = hashlib.sha256(repr((__version__, stated_by(gauge, certified, described))).encode()).hexdigest()
        printed_before = next((each for each in standing if each.content_sha256 == content), None)
        issued = printed_before or Issued(
            number=number,
            serial=certified.serial,
            calibrated=max(days_of(gauge), default=today.isoformat()),
            **values,
            simulated=gauge.simulated,
            runs_sha256=hashes,
            issued_on=today.isoformat(),
            content_sha256=content,
            channel=gauge.channel,
        )
        if not printed_before:
            issued = replace(issued, replaces=register.replaced_by(issued, replaces.strip()))
        history = register.history_on_issue(issued)
        temporary.write_bytes(certificate_of(gauge, certified, issued, history, described).content_for(out))
        if not printed_before:
            register.enter(issued)  # before the file takes its name, so that no certificate exists without its entry
    return issued


def issue_certificates(
    gauges: Mapping[str, Calibrated],
    out: str | PathLike[str],
    serials: Mapping[str, str],
    *,
    rig: Rig | None = None,
    force: bool = False,
    **about: str,
) -> dict[str, Issued]:
    """Issue a certificate for each gauge that passed, in NAME-gauge.pdf, NAME-gauge2.pdf and so on.

    Parameters
    ----------
    gauges : from `calibrate_gauges`.
    serials : their serial numbers, by channel.
    out, rig, force : as for `issue_certificate`.
    about : its `item`, `customer`, `condition`, `received`, `departures` and `replaces`.
    """
    paths = {channel: path for channel, path in paths_for(gauges, Path(out)).items() if gauges[channel].passed}
    numbers = [serials.get(channel, "").strip().casefold() for channel in paths]
    if not all(numbers) or len(set(numbers)) < len(numbers):
        raise InputError(f"{out}: each of {', '.join(paths)} needs a serial number of its own. Give them.")
    for path in paths.values():
        check_page(path, force)
    if about.get("replaces") and len(paths) > 1:
        raise InputError(f"{out}: one certificate is replaced at a time. Choose its gauge with --channel.")
    return {
        channel: issue_certificate(gauges[channel], path, serials[channel], rig=rig, force=force, **about)
        for channel, path in paths.items()
    }


def paths_for(gauges: Mapping[str, Calibrated], out: Path) -> dict[str, Path]:
    """Return where each gauge's file goes: NAME-gauge.pdf, NAME-gauge2.pdf and so on. A single gauge keeps the name."""
    return {channel: out if len(gauges) == 1 else out.with_stem(f"{out.stem}-{channel}") for channel in gauges}
