"""A gauge's certificate, with what ISO/IEC 17025, section 7.8, asks of one."""

from dataclasses import dataclass
from datetime import date
from os import PathLike

import numpy as np

from calibration.charts import W_CM2
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.errors import InputError, require_type
from heater_rig.gauges.calibration import GaugeCalibration
from heater_rig.gauges.history import MICROVOLTS_CM2_W, SENSITIVITY, GaugeHistory, Issued, Register
from heater_rig.replacing import replacing
from heater_rig.reports.chart import Chart, Line, Panel
from heater_rig.reports.page import Report, Section, check_page
from heater_rig.reports.tables import Table
from heater_rig.rounding import plus_minus
from heater_rig.settings.rig import Rig

UNSTATED = "not stated"
METHOD = (
    "The gauge was pasted on an electrical heater, and received its heat by conduction. The flux follows from the "
    "measured voltage and current, less the heat that the heater stores and loses (Frankel, Chen and Mathew, 2018). "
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
    "The sources are combined as independent, by JCGM 100:2008."
)
STATEMENTS = (
    "The results relate only to this item, under these conditions. No statement of conformity is made. This "
    "certificate claims no accreditation. It holds only when it is signed, and may be reproduced only in full."
)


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
        issued = Issued(
            number=number,
            serial=certified.serial,
            calibrated=max(_days(gauge), default=today.isoformat()),
            sensitivity_V_m2_W=gauge.response.sensitivity,
            sensitivity_u95=gauge.response.sensitivity_u95,
            simulated=gauge.simulated,
            runs_sha256=hashes,
        )
        earlier = register.history(certified.serial, gauge.simulated)
        history = GaugeHistory(certified.serial, tuple(sorted([*earlier, issued], key=lambda each: each.calibrated)))
        temporary.write_bytes(_certificate(gauge, certified, issued, history, described).printed_for(out))
        register.enter(issued)  # before the file takes its name, so that no certificate exists without its entry
    return issued


def _certificate(gauge: GaugeCalibration, item: Item, issued: Issued, history: GaugeHistory, rig: Rig) -> Report:
    calibrations = "; ".join(dict.fromkeys(rows.setup.calibration.title for _, rows in gauge.runs))
    doubts = _doubts(gauge, issued, history, rig)
    drift = "It has drifted by more than its uncertainties allow." if history.drifted else "It shows no drift."
    past: list[str | Table] = [history.table(), drift]
    runs = [
        (record.source, record.metadata.get("started", "")[:16].replace("T", " "), record.sha256)
        for record, _ in gauge.runs
    ]
    sections = [
        Section("Identification", [_identification(gauge, item, issued, rig)]),
        Section("Method and conditions", [METHOD, _conditions(gauge)]),
        Section("Results at each level", [_levels(gauge), _levels_chart(gauge)]),
        Section("Uncertainty", [COVERAGE, _budget(gauge)]),
        Section(
            "Traceability",
            [CHAIN.format(calibrations) if rig.instruments else NO_CHAIN, _instruments(rig, issued.calibrated)],
        ),
        Section("History", [*past] if history.certificates[1:] else ["This is the gauge's first certificate."]),
    ]
    return Report(
        title=f"Calibration certificate {issued.number}",
        simulated=gauge.simulated,
        verdict=f"{item.name}, serial number {item.serial}",
        passed=None if doubts else True,
        findings=[gauge.summary, *doubts],
        sections=sections,
        warnings=[*doubts, *gauge.warnings],
        provenance=[(("Run", "Started", "SHA-256"), runs)],
        signed=True,
        statement=STATEMENTS,
        number=issued.number,
    )


def _days(gauge: GaugeCalibration) -> list[str]:
    return sorted({record.metadata["started"][:10] for record, _ in gauge.runs if "started" in record.metadata})


def _doubts(gauge: GaugeCalibration, issued: Issued, history: GaugeHistory, rig: Rig) -> list[str]:
    doubts = [
        f"OVERDUE: the calibration of {instrument.name} ran out on {instrument.due}."
        for instrument in rig.instruments
        if instrument.overdue_on(issued.calibrated)
    ]
    if not rig.instruments:
        doubts.append("Traceability is not shown: the rig file names no instrument.")
    elif not all(instrument.certificate and instrument.due for instrument in rig.instruments):
        doubts.append("Traceability is not complete: an instrument lacks its certificate or its due date.")
    if any(rows.setup.calibration.method == "reference" for _, rows in gauge.runs):
        doubts.append("The heater was not calibrated: the published reference cell's values stand in for its own.")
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
        ("Issued on", date.today().isoformat()),
        ("Operator", ", ".join(filter(None, operators))),
        ("Bench", rig.name),
    ]
    return ("Certificate", issued.number), [(name, text or UNSTATED) for name, text in rows]


def _conditions(gauge: GaugeCalibration) -> Table:
    starts = [float(np.nanmedian(record["heater"][:10])) - ZERO_CELSIUS for record, _ in gauge.runs]
    hottest = max(float(np.nanmax(record["heater"])) for record, _ in gauge.runs) - ZERO_CELSIUS
    profiles = dict.fromkeys(record.metadata.get("profile", UNSTATED)[:80] for record, _ in gauge.runs)
    rows = [
        ("Temperature before each run", f"{min(starts):.1f} to {max(starts):.1f} °C"),
        ("Highest temperature of the heater", f"{hottest:.0f} °C"),
        ("Profiles", "; ".join(profiles)),
    ]
    return ("Condition", "Value"), rows


def _levels(gauge: GaugeCalibration) -> Table:
    rows = [
        (
            f"{level.flux / W_CM2:.2f}",
            str(len(level.readings)),
            f"{1e3 * level.flux * level.sensitivity:#.4g}",
            plus_minus(MICROVOLTS_CM2_W * level.sensitivity, MICROVOLTS_CM2_W * level.sensitivity_u95),
            f"{100 * level.sd / abs(level.sensitivity):.2g}" if level.readings[1:] else "one run",
            f"{100 * (level.sensitivity / gauge.response.sensitivity - 1):+.2f}",
        )
        for level in gauge.levels
    ]
    headings = ("Peak flux, W/cm²", "Runs", "Output, mV", f"Sensitivity, {SENSITIVITY}", "Scatter, % (1 sd)")
    return (*headings, "From the overall, %"), rows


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
    rows = [(name, f"{100 * part:.3f}") for name, part in parts.items() if part > 0]
    rows += [
        ("Combined", f"{100 * combined:.3f}"),
        (f"Expanded, k = {COVERAGE_95:.2f}", f"{100 * COVERAGE_95 * combined:.2f}"),
    ]
    return ("Source", "Standard uncertainty of the sensitivity, %"), rows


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
