"""The report on runs: their fluxes, balances and budgets."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from calibration.reduction.face_flux import FaceFlux
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.analysis.reduction import Reduction, drawn_bands, peaks_of, reduce, thinning
from heater_rig.analysis.validation import Validation, judge
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.planning.following import following_in
from heater_rig.reports.chart import Chart, Line, Panel
from heater_rig.reports.page import Report, Section
from heater_rig.reports.provenance import provenance
from heater_rig.reports.tables import Table
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

TIME = "time, s"
FLUX = "flux, W/cm²"
STYLES = {"heater": "-", "slug": "--"}
HEADLINES = {
    True: "Heater and slug agree",
    False: "Heater and slug disagree",
    None: "Not validated: no flux into a slug",
}


def runs_report(
    records: Sequence[Record], calibration: Calibration | None = None, rig: Rig | None = None, sample: str | None = None
) -> Report:
    sections = []
    findings = []
    warnings = []
    verdicts = []
    setups = []
    faults = []
    for record in records:
        reduction = reduce(record, calibration, rig, every=thinning(len(record)), sample=sample)
        verdict = None
        with suppress(InputError):  # a run without a slug, or without heat, has no verdict
            verdict = judge(reduction, record.source)
            verdicts.append(verdict.passed)
        followed = following_in(record.metadata, reduction)
        peaks = "; ".join(f"peak {side} flux {peak}" for side, peak in peaks_of(reduction).items())
        summaries = [each.summary for each in (verdict, followed) if each]
        findings.append(" ".join([f"{record.source}: {peaks}.", *summaries]))
        sections.append(run_section(record, reduction, verdict))
        warnings += [f"{record.source}: {warning}" for warning in reduction.warnings]
        setups.append(reduction.setup)
        if (outcome := record.metadata.get("outcome", "completed")) != "completed":
            faults.append(f"{record.source} did not complete: {outcome}")
        elif reduction.doubts and (verdict is None or verdict.passed):
            faults.append(f"{record.source} is in doubt: see the warnings")
        elif followed and not followed.well:
            faults.append(f"{record.source} missed the flux that was asked for")
    passed = all(verdicts) if verdicts else None
    return Report(
        title=f"Run {records[0].source}" if len(records) == 1 else f"{len(records)} runs",
        simulated=any(setup.simulated for setup in setups),
        verdict=faults[0] if faults else HEADLINES[passed],
        passed=False if faults else passed,
        findings=findings,
        sections=sections,
        warnings=warnings,
        provenance=provenance(records, (setup.calibration for setup in setups), setups[0].rig),
    )


def run_section(record: Record, rows: Reduction, verdict: Validation | None, draws: int = 0) -> Section:
    """`draws` adds a Monte Carlo check of the band."""
    sides = {name: flux for name, flux in rows.fluxes.items() if name in STYLES}
    section = Section(f"Run {record.source}", [verdict.summary, verdict.table()] if verdict else [])
    section.parts.extend(rows.setup.notes)
    bands = [
        Panel(TIME, FLUX, [_flux_line(rows, name, "95 %", flux.u95) for name, flux in sides.items()]),
        Panel(TIME, FLUX, [_flux_line(rows, name, "Kline–McClintock", flux.km) for name, flux in sides.items()]),
    ]
    section.parts.append(Chart("The flux, with each of its two bands.", bands))
    has_flux = bool(np.isfinite(rows.heater.value).any())
    if rows.face and has_flux:
        section.parts.append(_face_chart(rows, rows.face))
    section.parts.append(Chart("Temperatures, and the terms of the energy balances.", _balance_panels(record, rows)))
    budgets = [
        Panel(TIME, f"{name}: 95 %, W/cm²", _terms(rows, flux.budget, COVERAGE_95 / 1e4))
        for name, flux in sides.items()
    ]
    budgets += [Panel(TIME, f"{name}: K–McC, W/cm²", _terms(rows, flux.km_terms, 1e-4)) for name, flux in sides.items()]
    caption = "The budgets of the 95 % and Kline–McClintock bands. Their terms add as squares."
    section.parts.append(Chart(caption, budgets))
    if has_flux:
        section.parts.append(_budget_table(record, rows, draws))
    return section


def _flux_line(rows: Reduction, name: str, band_name: str, band: np.ndarray) -> Line:
    value = rows.fluxes[name].value
    return Line(f"{name}, {band_name}", rows.time, value / 1e4, band=band / 1e4, style=STYLES.get(name, "-"))


def _face_chart(rows: Reduction, face: FaceFlux) -> Chart:
    top = np.nanargmax(rows.heater.value)
    lines = [_flux_line(rows, name, "95 %", flux.u95) for name, flux in rows.fluxes.items() if name != "slug"]
    caption = f"The face's mean flux beside that at its centre, and the face at the peak, {rows.time[top]:.2f} s."
    if face.gauge:
        caption += " The circle is the gauge."
    if (mounting := rows.setup.mounting) and rows.setup.load != "insulation":
        contact = plus_minus(mounting.contact, COVERAGE_95 * mounting.contact_uncertainty * mounting.contact)
        caption += f" The contact is {contact} W/K."
    return Chart(caption, [Panel(TIME, FLUX, lines), face.map_at(rows.time[top], rows.heater.value[top])])


def _balance_panels(record: Record, rows: Reduction) -> list[Panel]:
    temperatures = [
        Line(role, record["time"], record[role] - ZERO_CELSIUS, style=STYLES.get(role, "-"))
        for role in ("heater", "slug", "sensor", "backside")
        if role in record
    ]
    panels = [Panel(TIME, "temperature, °C", temperatures)]
    if rows.slug:
        difference = (rows.heater_as_slug_sees_it - rows.slug.value) / 1e4
        panels.append(Panel(TIME, "heater − slug, W/cm²", [Line("", rows.time, difference, colour=6)]))
    heater = rows.heater_balance
    panels.append(Panel(TIME, "heater's balance, W", _terms(rows, {"delivered": heater.delivered, **vars(heater)})))
    if slug := rows.slug_balance:
        panels.append(Panel(TIME, "slug's balance, W", _terms(rows, {"received": slug.received, **vars(slug)})))
    return panels


def _terms(rows: Reduction, terms: dict[str, np.ndarray], scale: float = 1.0) -> list[Line]:
    return [
        Line(name.replace("_", " "), rows.time, scale * term)
        for name, term in terms.items()
        if np.nan_to_num(term).any()
    ]


def _budget_table(record: Record, rows: Reduction, draws: int) -> Table:
    """In percent of each flux, at the heater's peak."""
    top = int(np.nanargmax(rows.heater.value))
    fluxes = rows.fluxes

    def row(name: str, half_widths: dict[str, float]) -> tuple[str, ...]:
        percent = {side: 100 * width / abs(fluxes[side].value[top]) for side, width in half_widths.items()}
        return name, *(f"{percent[side]:.2f}" if side in percent else "" for side in fluxes)

    table = [
        row(source, {side: COVERAGE_95 * q.budget[source][top] for side, q in fluxes.items() if source in q.budget})
        for source in dict.fromkeys(source for flux in fluxes.values() for source in flux.budget)
    ]
    table.append(row("combined", {side: flux.u95[top] for side, flux in fluxes.items()}))
    if draws:
        at = np.searchsorted(record["time"], rows.time[top])
        drawn = {name.split("_")[0]: band[at] for name, band in drawn_bands(record, rows.setup, draws).items()}
        table.append(row(f"Monte Carlo, {draws} draws", drawn))
    table.append(
        row("Kline–McClintock, for comparison", {side: fluxes[side].km[top] for side in fluxes if side in STYLES})
    )
    return ("95 % half-width at the peak", *(f"{side}, %" for side in fluxes)), table
