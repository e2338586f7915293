"""What a gauge's certificate says, as ISO/IEC 17025, section 7.8, asks."""

import re
from dataclasses import dataclass

import numpy as np

from calibration.charts import W_CM2, Axis, Chart, Series
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.files import Record
from heater_rig.gauge_calibration.result import Calibrated, GaugeCalibration
from heater_rig.gauges.history import MICROVOLTS_CM2_W, SENSITIVITY, GaugeHistory, Issued
from heater_rig.reports.content import Figure, Part, Section, Signature
from heater_rig.reports.page import Report
from heater_rig.reports.tables import Table
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

UNSTATED = "not stated"
COVERAGE = (
    f"Each ± is the combined standard uncertainty times the coverage factor k = {COVERAGE_95:.2f}, for about 95 %. "
    "The sources are combined as independent, by JCGM 100:2008. Type A is evaluated from the data, and type B from "
    "stated values. The gauge's stability, and its mounting in use, are not included."
)
STATEMENTS = (
    "The results relate only to this item, under these conditions. It was not adjusted. No statement of conformity is "
    "made. This certificate claims no accreditation. It holds only when it is signed, and may be reproduced only "
    "in full."
)
USES = {
    "absorbed": "The absorbed flux is the gauge's output, less its output with no flux, divided by the sensitivity. "
    "Under radiation, the absorptance of its face has to be allowed for.",
    "incident": "The incident flux is the gauge's output, less its output with no flux, divided by the sensitivity. "
    "That holds for radiation like the reference source's.",
    "effusivity": "The absorbed flux follows from the surface temperature and this effusivity, as for a half-space.",
}
UNITS = {"voltage": "volt", "current": "ampere", "temperature": "kelvin", "length": "metre", "time": "second"}
SOURCES = {
    "flux: power gain": ("Measured voltage and current", "B", "uncertainty.voltage_gain, current_gain"),
    "flux: temperature gain": ("Measured temperature", "B", "uncertainty.temperature_gain"),
    "flux: area": ("Area of the heater's face", "B", "uncertainty.area"),
    "flux: calibration": ("The heater's capacity and losses", "A", ""),
    "flux: model": ("The heater's thermal model", "B", ""),
    "flux: insulation share": ("The insulated share of the heater's surface", "B", "uncertainty.insulation_share"),
    "flux: non-uniformity": ("The gauge's place on the face", "B", "cell.gauge_m, gauge_diameter_m"),
    "flux: trace and paste": ("The unknown evenness of the trace and the paste", "B", "cell.cap_thickness_m"),
    "flux: unevenness": ("The flux's evenness behind the cap", "B", "cell.cap_thickness_m"),
    "flux: contact": ("Contact between heater and gauge", "A", ""),
    "flux: paste": ("Heat stored in the paste", "B", ""),
    "flux: sensor lag": ("Lag of the heater's thermocouple", "B", ""),
    "flux: assumptions": ("Departures from the heater's calibration", "B", ""),
    "reference": ("The reference flux", "B", "--reference-uncertainty"),
    "gauge gain": ("Measured output of the gauge", "B", "uncertainty.gauge_gain"),
    "mounted loss": ("The heater's loss when it is mounted", "B", ""),
    "gap": ("Heat that goes round the gap to the block", "B", "cell.insulation_diffusivity_m2_s"),
    "temperature coefficient": ("Referring to one temperature", "A", ""),
    "gauge's temperature": ("How far the gauge lies above the block", "B", ""),
    "wafer": ("Heat that avoids the wafer", "A", ""),
    "intercept": ("Extending to an imposed flux", "B", ""),
    "sides": ("Loss from the plug's sides", "B", ""),
    "repeatability": ("Differences between the runs", "A", ""),
    "fit": ("The fit", "A", ""),
}
"""The budget's sources in words, with their type of evaluation and the setting by which a user changes each."""


@dataclass(frozen=True)
class Item:
    """What a certificate says of the gauge, beyond the runs."""

    name: str
    serial: str
    customer: str = ""
    condition: str = ""
    received: str = ""
    departures: str = ""


def certificate_of(gauge: Calibrated, item: Item, issued: Issued, history: GaugeHistory, rig: Rig) -> Report:
    reservations = _reservations(gauge, issued, history, rig)
    past: list[Part] = [history.table()] if history.certificates[1:] else []
    runs = [(run.record.source, _started(run.record), run.record.sha256) for run in gauge.runs]
    is_thermopile = isinstance(gauge, GaugeCalibration)
    use = USES["effusivity" if not is_thermopile else "incident" if gauge.fixture.incident else "absorbed"]
    levels: list[Part] = [_levels_figure(gauge)] if isinstance(gauge, GaugeCalibration) else []
    sections = [
        Section("Identification", [_identification(gauge, item, issued, rig)]),
        Section("Result", [_result(gauge), use]),
        Section("Authorisation", [Signature(STATEMENTS)]),
        Section("Method and conditions", [gauge.fixture.method, _conditions(gauge, item)]),
        Section("Results at each level", [gauge.table(), *levels]),
        Section("Uncertainty", [COVERAGE, _budget(gauge)]),
        Section("Traceability", [_chain(gauge, rig), _instruments(rig, issued.calibrated)]),
        Section("History", [*past, history.summary]),
    ]
    replaced = [f"This replaces certificate {', '.join(issued.replaces)}, which was made from the same runs."]
    return Report(
        title=f"Calibration certificate {issued.number}",
        simulated=gauge.simulated,
        verdict=f"{item.name}, serial number {item.serial}",
        passed=not reservations,
        findings=[f"{gauge.headline}.", *(replaced if issued.replaces else []), *reservations],
        sections=sections,
        warnings=[*reservations, *gauge.warnings],
        provenance=[(("Run", "Started", "SHA-256"), runs)],
        issuer=", ".join(filter(None, (rig.lab.name, rig.lab.address))),
        number=issued.number,
    )


def stated_by(gauge: Calibrated, item: Item, rig: Rig) -> tuple[object, ...]:
    """Return all that a certificate states of these runs, by which a second print of it is known."""
    runs = sorted((run.record.source, run.record.sha256) for run in gauge.runs)
    tables = (_result(gauge), gauge.table(), _budget(gauge), _conditions(gauge, item))
    return (runs, item, rig.name, rig.lab, rig.instruments, tables, _chain(gauge, rig), sorted(gauge.warnings))


def days_of(gauge: Calibrated) -> list[str]:
    """Return the days on which the runs were made."""
    return sorted({run.record.metadata["started"][:10] for run in gauge.runs if "started" in run.record.metadata})


def _started(record: Record) -> str:
    """Return the time to the minute, with its offset from UTC."""
    return re.sub(r"T(\d\d:\d\d)[:.\d]*", r" \1", record.metadata.get("started", ""))


def _calibrations(gauge: Calibrated) -> list[Calibration]:
    """Return the heater's calibrations that the runs were reduced with; none for a comparison."""
    calibrations = (run.rows.setup.calibration for run in gauge.runs if run.rows)
    return list({calibration.sha256: calibration for calibration in calibrations}.values())


def _result(gauge: Calibrated) -> Table:
    name, _, value = gauge.headline.partition(" ")
    expanded = f"{100 * gauge.u95 / abs(gauge.value):.2g} %, with k = {COVERAGE_95:.2f}, for about 95 %"
    return ("Quantity", "Value"), [(name, value), ("Its expanded uncertainty", expanded), *gauge.results()]


def _untraced(gauge: Calibrated, rig: Rig) -> list[str]:
    """Return the quantities that the result rests on, and that no instrument with a certificate measures."""
    traced = {each for instrument in rig.instruments if instrument.is_certified for each in instrument.measures}
    needed = (*UNITS, "gauge") if _calibrations(gauge) else ("flux", "gauge")
    return [quantity for quantity in needed if quantity not in traced]


def _chain(gauge: Calibrated, rig: Rig) -> str:
    untraced = _untraced(gauge, rig)
    units = [f"the {unit}" for quantity, unit in UNITS.items() if quantity not in untraced and _calibrations(gauge)]
    sentences = [f"The flux is traced to {_listed(units)} through the instruments below."] if units else []
    if not _calibrations(gauge) and "flux" not in untraced:
        sentences.append("The flux is traced through the reference below.")
    if "gauge" not in untraced:
        sentences.append("The gauge's output is traced to the volt.")
    if untraced:
        sentences.append(f"No traceability is claimed for {_named(untraced)}.")
    if titles := "; ".join(calibration.title for calibration in _calibrations(gauge)):
        sentences.append(f"The heater's capacity and losses come from its own calibration: {titles}.")
    return " ".join(sentences)


def _named(quantities: list[str]) -> str:
    return _listed(["the gauge's output" if each == "gauge" else each for each in quantities])


def _listed(words: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), words[-1])))


def _reservations(gauge: Calibrated, issued: Issued, history: GaugeHistory, rig: Rig) -> list[str]:
    """Return what the first page must say against itself."""
    found = [
        f"OVERDUE: the calibration of {instrument.name} ran out on {instrument.due}."
        for instrument in rig.instruments
        if instrument.overdue_on(issued.calibrated)
    ]
    if not rig.lab.name:
        found.append("The laboratory is not named in the rig file.")
    if untraced := _untraced(gauge, rig):
        found.append(f"Traceability is not shown for {_named(untraced)}: no certified instrument is listed for that.")
    if history.drifted:
        found.append("The result has drifted since an earlier certificate.")
    return found


def _identification(gauge: Calibrated, item: Item, issued: Issued, rig: Rig) -> Table:
    operators = dict.fromkeys(run.record.metadata.get("operator", "") for run in gauge.runs)
    used_the_bench = rig.has_instruments and _calibrations(gauge)
    rows = [
        ("Laboratory, and place of the work", ", ".join(filter(None, (rig.lab.name, rig.lab.address)))),
        ("Customer", item.customer),
        ("Item", item.name),
        ("Serial number", item.serial),
        ("Its condition", item.condition),
        ("Received on", item.received),
        ("Calibrated on", ", ".join(days_of(gauge))),
        ("Issued on", issued.issued_on),
        ("Operator", ", ".join(filter(None, operators))),
        ("Bench, and its channel", f"{rig.name}, {gauge.channel}" if used_the_bench else ""),
    ]
    return ("Certificate", issued.number), [(name, text or UNSTATED) for name, text in rows]


def _conditions(gauge: Calibrated, item: Item) -> Table:
    coldest, hottest = (kelvin - ZERO_CELSIUS for kelvin in gauge.temperature_range or (np.nan, np.nan))
    span = f"within {coldest:.0f} to {hottest:.0f} °C"
    rows = [
        ("Fixture", gauge.fixture.name),
        ("Assumed of it", " ".join(gauge.fixture.assumed)),
        ("The gauge's temperature", span if gauge.temperature_range else "not recorded"),
    ]
    if first := gauge.runs[0].rows:
        weakest_first = sorted(gauge.runs, key=lambda run: np.nanmax(run.flux))
        profiles = dict.fromkeys(run.record.metadata.get("profile", UNSTATED)[:80] for run in weakest_first)
        pads = sorted({1e6 * sample.pad_m for run in gauge.runs if run.rows and (sample := run.rows.setup.sample)})
        rows += [
            ("Room temperature, as the rig file states it", f"{first.setup.rig.cell.ambient_degC:g} °C"),
            ("Profiles, as the heater was asked for them", "; ".join(profiles)),
            *([("Polyimide pads", ", ".join(f"{pad:g}" for pad in pads) + " µm")] if any(pads) else []),
            ("The heater's last validation", "; ".join(map(_last_validation, _calibrations(gauge)))),
        ]
    return ("Condition", "Value"), [*rows, ("Departures from the method", item.departures or "none stated")]


def _last_validation(calibration: Calibration) -> str:
    if not (verdicts := calibration.verdicts):
        return "none is recorded"
    return f"{verdicts[-1].time[:10]}, on {verdicts[-1].record}. {verdicts[-1].summary}"


def _levels_figure(gauge: GaugeCalibration) -> Figure:
    flux = np.array([reading.flux for reading in gauge.readings])
    own = np.array([reading.sensitivity for reading in gauge.readings])
    span = np.array([0.0, 1.05 * flux.max()])
    stated = np.full(2, gauge.value)
    outputs = [
        Series("overall", span / W_CM2, 1e3 * stated * span),
        Series("runs", flux / W_CM2, 1e3 * own * flux, joined=False),
    ]
    sensitivities = [
        Series("overall", span / W_CM2, MICROVOLTS_CM2_W * stated, np.full(2, MICROVOLTS_CM2_W * gauge.u95)),
        Series("runs", flux / W_CM2, MICROVOLTS_CM2_W * own, joined=False),
    ]
    peak = Axis("Peak flux", "W/cm²")
    charts = [Chart(peak, Axis("Output", "mV"), outputs), Chart(peak, Axis("Sensitivity", SENSITIVITY), sensitivities)]
    return Figure("Each run, referred to the stated conditions, beside the overall sensitivity.", charts)


def _budget(gauge: Calibrated) -> Table:
    rows = [
        (words, kind, f"{100 * part:.3f}", setting)
        for name, part in sorted(gauge.budget.items(), key=lambda item: -item[1])
        for words, kind, setting in [SOURCES[name]]
        if part > 0
    ]
    expanded = gauge.u95 / abs(gauge.value)
    rows += [
        ("Combined", "", f"{100 * expanded / COVERAGE_95:.3f}", ""),
        (f"Expanded, k = {COVERAGE_95:.2f}", "", f"{100 * expanded:.2f}", ""),
    ]
    return ("Source", "Type", "Standard uncertainty, %", "Its setting"), rows


def _instruments(rig: Rig, day: str) -> Table:
    rows = [
        (
            each.name,
            ", ".join(each.measures) or UNSTATED,
            each.serial or UNSTATED,
            each.certificate or UNSTATED,
            f"{each.due}, OVERDUE" if each.overdue_on(day) else each.due or UNSTATED,
        )
        for each in rig.instruments
    ]
    return ("Instrument", "Measures", "Serial number", "Certificate", "Due"), rows
