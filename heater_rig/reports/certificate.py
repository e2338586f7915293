"""A gauge's certificate, with what ISO/IEC 17025, section 7.8, asks of one."""

import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np

from calibration.charts import W_CM2
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.errors import InputError, require_each, require_type
from heater_rig.files import Record
from heater_rig.gauges.calibration import GaugeCalibration
from heater_rig.gauges.history import MICROVOLTS_CM2_W, SENSITIVITY, GaugeHistory, Issued, Register
from heater_rig.replacing import replacing
from heater_rig.reports.chart import Chart, Line, Panel
from heater_rig.reports.content import Part
from heater_rig.reports.page import Report, Section, Signature, check_page
from heater_rig.reports.tables import Table
from heater_rig.rounding import plus_minus
from heater_rig.settings.rig import Rig
from heater_rig.version import __version__

UNSTATED = "not stated"
METHOD = (
    "The gauge was pasted on an electrical heater, and received its heat by conduction. The flux follows from the "
    "measured voltage and current, less the heat that the heater stores and loses (Frankel, Chen and Mathew, "
    "Design to Validation of a New Heat Flux Source with Uncertainty Analysis, 2018). "
    "The gauge's output was fitted by least squares as a sensitivity times that flux behind a first-order lag, with a "
    "zero for each run. The gauge was not adjusted. Under radiation, its absorptance has to be allowed for."
)
CHAIN = (
    "The flux is traced to the volt, the ampere, the kelvin and the second through the instruments below, and to the "
    "metre through the heater's stated size. The heater's capacity and losses come from its own calibration: {}."
)
NO_CHAIN = "None is shown. Name each instrument in the rig file, with its certificate and due date."
COVERAGE = (
    f"Each ± is the combined standard uncertainty times the coverage factor k = {COVERAGE_95:.2f}, for about 95 %. "
    "The sources are combined as independent, by JCGM 100:2008. Type A is evaluated from the data, and type B from "
    "stated values. The gauge's stability, and its mounting in use, are not included."
)
STATEMENTS = (
    "The results relate only to this item, under these conditions. No statement of conformity is made. This "
    "certificate claims no accreditation. It holds only when it is signed, and may be reproduced only in full."
)
USE = "The absorbed flux is the gauge's output, less its output with no flux, divided by the sensitivity."
PEAKS = "Each peak is that of the reference flux behind the gauge's lag, as a mean over the level's runs."
SOURCES = {
    "flux: model": ("The heater's thermal model", "B"),
    "flux: power gain": ("Measured voltage and current", "B"),
    "flux: temperature gain": ("Measured temperature", "B"),
    "flux: area": ("Area of the heater's face", "B"),
    "flux: calibration": ("The heater's capacity and losses", "A"),
    "flux: insulation share": ("The insulated share of the heater's surface", "B"),
    "flux: non-uniformity": ("The gauge's place on the face", "B"),
    "flux: contact": ("Contact between heater and gauge", "A"),
    "flux: paste": ("Heat stored in the paste", "B"),
    "flux: sensor lag": ("Lag of the heater's thermocouple", "B"),
    "voltmeter's gain": ("Measured output of the gauge", "B"),
    "repeatability": ("Differences between the runs", "A"),
    "fit": ("The fit, and the sources' changing shares through a run", "A"),
}
"""The budget's sources in words, with their usual type of evaluation."""


@dataclass(frozen=True)
class Item:
    name: str
    serial: str
    customer: str


def issue_certificate(
    gauge: GaugeCalibration,
    out: str | PathLike[str],
    serial: str,
    *,
    item: str = "",
    customer: str = "",
    rig: Rig | None = None,
    force: bool = False,
) -> Issued:
    """Write a numbered certificate as HTML or PDF, and enter it in the gauge's history.

    Printing the same again, in either format, keeps its number. A different one from the same runs replaces it.
    The lab and its instruments are as the runs recorded them. `rig` says where the register is, and names them for
    runs that do not.
    """
    require_type(gauge, GaugeCalibration, "gauge", "calibrate_gauge")
    require_type(serial, str, "serial")
    inputs = [record.path for record, _ in gauge.runs]
    check_page(out, force, inputs)
    if not serial.strip():
        raise InputError(f"{out}: a certificate needs the gauge's serial number. Give it.")
    if not gauge.passed:
        raise InputError(f"{out}: no certificate is issued. {gauge.summary}")
    hashes = tuple(record.sha256 for record, _ in gauge.runs)
    if len(set(filter(None, hashes))) < len(list(filter(None, hashes))):
        raise InputError(f"{out}: a run is given twice. Give each once.")
    own = gauge.runs[0][1].setup.rig
    described = own if own.lab.name or own.instruments else rig or own
    if described.lab.certificates and not (rig and rig.path) and not own.path:
        raise InputError(f"{out}: the register of certificates lies beside the rig file. Give that file, with --rig.")
    register = Register(rig if rig and rig.path else described)
    name = item or gauge.runs[0][0].metadata.get("sample", "heat flux gauge")
    certified = Item(name=name, serial=serial.strip(), customer=customer)
    today = date.today()
    with register.numbering(today.year, gauge.simulated) as number, replacing(out, force, inputs) as temporary:
        earlier = register.history(certified.serial, gauge.simulated)
        standing = GaugeHistory(certified.serial, tuple(earlier)).standing
        content = _content_sha256(gauge, certified, described)
        printed_before = next((each for each in standing if each.content_sha256 == content), None)
        issued = printed_before or Issued(
            number=number,
            serial=certified.serial,
            calibrated=max(_days(gauge), default=today.isoformat()),
            sensitivity_V_m2_W=gauge.response.sensitivity,
            sensitivity_u95=gauge.response.sensitivity_u95,
            simulated=gauge.simulated,
            runs_sha256=hashes,
            issued_on=today.isoformat(),
            content_sha256=content,
            replaces=tuple(each.number for each in standing if all(hashes) and set(each.runs_sha256) <= set(hashes)),
        )
        history = register.history_on_issue(issued)
        temporary.write_bytes(_certificate(gauge, certified, issued, history, described).printed_for(out))
        if not printed_before:
            register.enter(issued)  # before the file takes its name, so that no certificate exists without its entry
    return issued


def issue_certificates(
    gauges: Mapping[str, GaugeCalibration],
    out: str | PathLike[str],
    serials: Mapping[str, str],
    *,
    item: str = "",
    customer: str = "",
    rig: Rig | None = None,
    force: bool = False,
) -> dict[str, Issued]:
    """A certificate for each gauge of `calibrate_gauges` that passed, in NAME-gauge.pdf, NAME-gauge2.pdf and so on.

    `serials` and the result are by channel.
    """
    require_each(gauges.values(), GaugeCalibration, "gauges", "calibrate_gauges")
    require_each(serials.values(), str, "serials", "")
    paths = certificate_paths(gauges, Path(out))
    numbers = [serials.get(channel, "").strip().casefold() for channel in paths]
    if not all(numbers) or len(set(numbers)) < len(numbers):
        raise InputError(f"{out}: each of {', '.join(paths)} needs a serial number of its own. Give them.")
    for path in paths.values():
        check_page(path, force)
    return {
        channel: issue_certificate(
            gauges[channel], path, serials[channel], item=item, customer=customer, rig=rig, force=force
        )
        for channel, path in paths.items()
    }


def certificate_paths(gauges: Mapping[str, GaugeCalibration], out: Path) -> dict[str, Path]:
    """Of the gauges that passed. A single gauge keeps the name."""
    return {
        channel: out if len(gauges) == 1 else out.with_name(f"{out.stem}-{channel}{out.suffix}")
        for channel, gauge in gauges.items()
        if gauge.passed
    }


def _content_sha256(gauge: GaugeCalibration, item: Item, rig: Rig) -> str:
    runs = sorted((record.source, record.sha256, rows.setup.calibration.text()) for record, rows in gauge.runs)
    stated = (
        item,
        rig.name,
        rig.lab,
        rig.instruments,
        _result(gauge),
        gauge.table(),
        _budget(gauge),
        _conditions(gauge),
    )
    return hashlib.sha256(repr((__version__, runs, stated, sorted(gauge.warnings))).encode()).hexdigest()


def _certificate(gauge: GaugeCalibration, item: Item, issued: Issued, history: GaugeHistory, rig: Rig) -> Report:
    calibrations = "; ".join(dict.fromkeys(rows.setup.calibration.title for _, rows in gauge.runs))
    doubts = _doubts(gauge, issued, history, rig)
    past: list[Part] = [history.table()] if history.certificates[1:] else []
    runs = [(record.source, _started(record), record.sha256) for record, _ in gauge.runs]
    sections = [
        Section("Identification", [_identification(gauge, item, issued, rig)]),
        Section("Result", [_result(gauge), USE]),
        Section("Authorisation", [Signature(STATEMENTS)]),
        Section("Method and conditions", [METHOD, _conditions(gauge)]),
        Section("Results at each level", [PEAKS, gauge.table(), _levels_chart(gauge)]),
        Section("Uncertainty", [COVERAGE, _budget(gauge)]),
        Section(
            "Traceability",
            [CHAIN.format(calibrations) if rig.instruments else NO_CHAIN, _instruments(rig, issued.calibrated)],
        ),
        Section("History", [*past, history.summary]),
    ]
    replaced = [f"This replaces certificate {', '.join(issued.replaces)}, which was made from the same runs."]
    return Report(
        title=f"Calibration certificate {issued.number}",
        simulated=gauge.simulated,
        verdict=f"{item.name}, serial number {item.serial}",
        passed=not doubts,
        findings=[f"Sensitivity {issued.sensitivity} {SENSITIVITY}.", *(replaced if issued.replaces else []), *doubts],
        sections=sections,
        warnings=[*doubts, *gauge.warnings],
        provenance=[(("Run", "Started", "SHA-256"), runs)],
        issuer=", ".join(filter(None, (rig.lab.name, rig.lab.address))),
        number=issued.number,
    )


def _started(record: Record) -> str:
    """To the minute, with its offset from UTC."""
    return re.sub(r"T(\d\d:\d\d)[:.\d]*", r" \1", record.metadata.get("started", ""))


def _result(gauge: GaugeCalibration) -> Table:
    found = gauge.response
    sensitivity = plus_minus(MICROVOLTS_CM2_W * found.sensitivity, MICROVOLTS_CM2_W * found.sensitivity_u95)
    relative = abs(found.sensitivity_u95 / found.sensitivity)
    rows = [
        ("Sensitivity", f"{sensitivity} {SENSITIVITY}"),
        ("Its expanded uncertainty", f"{100 * relative:.1f} %, with k = {COVERAGE_95:.2f}, for about 95 %"),
        ("Full scale: the highest flux applied", f"{found.full_scale / W_CM2:.3g} W/cm²"),
        ("Nonlinearity: the best parabola from the line", f"{100 * found.nonlinearity:.2f} % of full scale"),
        ("Scatter: 99 % of the samples from the line", f"{100 * found.scatter:.2f} % of full scale"),
        ("Time constant", f"{plus_minus(found.time_constant, found.time_constant_u95)} s"),
    ]
    return ("Quantity", "Value"), rows


def _days(gauge: GaugeCalibration) -> list[str]:
    return sorted({record.metadata["started"][:10] for record, _ in gauge.runs if "started" in record.metadata})


def _doubts(gauge: GaugeCalibration, issued: Issued, history: GaugeHistory, rig: Rig) -> list[str]:
    doubts = [
        f"OVERDUE: the calibration of {instrument.name} ran out on {instrument.due}."
        for instrument in rig.instruments
        if instrument.overdue_on(issued.calibrated)
    ]
    if not rig.lab.name:
        doubts.append("The laboratory is not named in the rig file.")
    if not rig.instruments:
        doubts.append("Traceability is not shown: the rig file names no instrument.")
    elif not all(instrument.certificate and instrument.due for instrument in rig.instruments):
        doubts.append("Traceability is not complete: an instrument lacks its certificate or its due date.")
    if any(rows.setup.calibration.is_assumed for _, rows in gauge.runs):
        doubts.append("The heater was not calibrated: assumed values stand in for its own.")
    if history.drifted:
        doubts.append("The sensitivity has drifted since an earlier certificate.")
    return doubts


def _identification(gauge: GaugeCalibration, item: Item, issued: Issued, rig: Rig) -> Table:
    operators = dict.fromkeys(record.metadata.get("operator", "") for record, _ in gauge.runs)
    rows = [
        ("Laboratory, and place of the work", ", ".join(filter(None, (rig.lab.name, rig.lab.address)))),
        ("Customer", item.customer),
        ("Item", item.name),
        ("Serial number", item.serial),
        ("Calibrated on", ", ".join(_days(gauge))),
        ("Issued on", issued.issued_on),
        ("Operator", ", ".join(filter(None, operators))),
        ("Bench, and its channel", f"{rig.name}, {gauge.channel}"),
    ]
    return ("Certificate", issued.number), [(name, text or UNSTATED) for name, text in rows]


def _conditions(gauge: GaugeCalibration) -> Table:
    starts = [float(np.nanmedian(record["heater"][:10])) - ZERO_CELSIUS for record, _ in gauge.runs]
    hottest = max(float(np.nanmax(record["heater"])) for record, _ in gauge.runs) - ZERO_CELSIUS
    weakest_first = sorted(gauge.runs, key=lambda run: np.nanmax(run[1].on_gauge.value))
    profiles = dict.fromkeys(record.metadata.get("profile", UNSTATED)[:80] for record, _ in weakest_first)
    setup = gauge.runs[0][1].setup
    rows = [
        ("Room temperature, as the rig file states it", f"{setup.rig.cell.ambient_degC:g} °C"),
        ("The heater's temperature before each run", f"{min(starts):.1f} to {max(starts):.1f} °C"),
        ("Highest temperature of the heater", f"{hottest:.0f} °C"),
        ("The reference flux", _where(gauge)),
        ("Profiles, as the heater was asked for them", "; ".join(profiles)),
    ]
    return ("Condition", "Value"), rows


def _where(gauge: GaugeCalibration) -> str:
    rows = gauge.runs[0][1]
    cell = rows.setup.rig.cell
    if rows.gauge is None or not cell.gauge_diameter_m:
        return "the mean over the heater's face" if rows.centre is None else "that at the centre of the heater's face"
    x, y = (1e3 * metres for metres in cell.gauge_m)
    return (
        f"the mean over a disc {1e3 * cell.gauge_diameter_m:g} mm across, at ({x:g}, {y:g}) mm from the face's centre"
    )


def _levels_chart(gauge: GaugeCalibration) -> Chart:
    readings = [reading for level in gauge.levels for reading in level.readings]
    flux = np.array([reading.flux for reading in readings])
    own = np.array([reading.sensitivity for reading in readings])
    span = np.array([0.0, 1.05 * flux.max()])
    stated = np.full(2, gauge.response.sensitivity)
    band = np.full(2, MICROVOLTS_CM2_W * gauge.response.sensitivity_u95)
    outputs = [
        Line("overall", span / W_CM2, 1e3 * stated * span),
        Line("runs", flux / W_CM2, 1e3 * own * flux, style="o"),
    ]
    sensitivities = [
        Line("overall", span / W_CM2, MICROVOLTS_CM2_W * stated, band),
        Line("runs", flux / W_CM2, MICROVOLTS_CM2_W * own, style="o"),
    ]
    peak = "peak flux, W/cm²"
    panels = [Panel(peak, "output, mV", outputs), Panel(peak, f"sensitivity, {SENSITIVITY}", sensitivities)]
    return Chart("Each run, beside the overall sensitivity and its 95 % band.", panels)


def _budget(gauge: GaugeCalibration) -> Table:
    parts = gauge.budget
    combined = sum(part**2 for part in parts.values()) ** 0.5
    sources = SOURCES
    if any(rows.setup.calibration.is_assumed for _, rows in gauge.runs):
        sources = SOURCES | {"flux: calibration": ("The heater's assumed capacity and losses", "B")}
    rows = [(*sources.get(name, (name, "B")), f"{100 * part:.3f}") for name, part in parts.items() if part > 0]
    rows += [
        ("Combined", "", f"{100 * combined:.3f}"),
        (f"Expanded, k = {COVERAGE_95:.2f}", "", f"{100 * COVERAGE_95 * combined:.2f}"),
    ]
    return ("Source", "Type", "Standard uncertainty of the sensitivity, %"), rows


def _instruments(rig: Rig, day: str) -> Table:
    rows = [
        (
            each.name,
            each.serial or UNSTATED,
            each.certificate or UNSTATED,
            f"{each.due}, OVERDUE" if each.overdue_on(day) else each.due or UNSTATED,
        )
        for each in rig.instruments
    ]
    return ("Instrument", "Serial number", "Certificate", "Due"), rows
