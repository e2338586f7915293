"""The report on runs: their fluxes, balances and budgets."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from calibration.charts import CELSIUS, COLOURS, DASHED, HEAT_FLUX, TIME, W_CM2, Axis, Chart, Series
from calibration.reduction.face_flux import FaceFlux
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.analysis.monte_carlo import drawn_bands
from heater_rig.analysis.reduction import Reduction, peaks_of, reduce, thinning
from heater_rig.analysis.validation import Validation, judge
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.planning.following import following_in
from heater_rig.reports.content import Figure, Section
from heater_rig.reports.page import Report
from heater_rig.reports.provenance import provenance
from heater_rig.reports.tables import Table
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

DASHES = {"heater": (), "slug": DASHED}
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
        elif reduction.faults and (verdict is None or verdict.agreement.within(verdict.tolerance)):
            faults.append(f"{record.source} has a fault: see the warnings")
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
    sides = {name: flux for name, flux in rows.fluxes.items() if name in DASHES}
    section = Section(f"Run {record.source}", [verdict.summary, verdict.table()] if verdict else [])
    section.parts.extend(rows.setup.choices)
    bands = [Chart(TIME, HEAT_FLUX, [_flux_line(rows, name, band) for name in sides]) for band in ("u95", "km")]
    section.parts.append(Figure("The flux, with each of its two bands.", bands))
    has_flux = bool(np.isfinite(rows.heater.value).any())
    if rows.face and has_flux:
        section.parts.append(_face_chart(rows, rows.face))
    section.parts.append(Figure("Temperatures, and the terms of the energy balances.", _balance_panels(record, rows)))
    budgets = [
        Chart(TIME, Axis(f"{name.capitalize()}: 95 %", "W/cm²"), _terms(rows, flux.budget, COVERAGE_95 / W_CM2))
        for name, flux in sides.items()
    ]
    budgets += [
        Chart(TIME, Axis(f"{name.capitalize()}: K–McC", "W/cm²"), _terms(rows, flux.km_terms, 1e-4))
        for name, flux in sides.items()
    ]
    caption = "The budgets of the 95 % and Kline–McClintock bands. Their terms add as squares."
    section.parts.append(Figure(caption, budgets))
    if has_flux:
        section.parts.append(_budget_table(record, rows, draws))
    return section


def _flux_line(rows: Reduction, name: str, band_name: str) -> Series:
    flux = rows.fluxes[name]
    band = getattr(flux, band_name) / W_CM2
    return Series(name, rows.time, flux.value / W_CM2, band, band_name, dashes=DASHES.get(name, ()))


def _face_chart(rows: Reduction, face: FaceFlux) -> Figure:
    top = np.nanargmax(rows.heater.value)
    lines = [_flux_line(rows, name, "u95") for name in rows.fluxes if name != "slug"]
    caption = f"The face's mean flux beside that at its centre, and the face at the peak, {rows.time[top]:.2f} s."
    if face.gauge:
        caption += " The circle is the gauge."
    if (mounting := rows.setup.mounting) and rows.setup.load != "insulation":
        contact = plus_minus(mounting.contact, COVERAGE_95 * mounting.contact_uncertainty * mounting.contact)
        caption += f" The contact is {contact} W/K."
    return Figure(caption, [Chart(TIME, HEAT_FLUX, lines), face.map_at(rows.time[top], rows.heater.value[top])])


def _balance_panels(record: Record, rows: Reduction) -> list[Chart]:
    temperatures = [
        Series(role, record["time"], record[role] - ZERO_CELSIUS, dashes=DASHES.get(role, ()))
        for role in ("heater", "slug", "sensor", "backside")
        if role in record
    ]
    panels = [Chart(TIME, CELSIUS, temperatures)]
    if measured := rows.compared.slug:
        difference = (rows.compared.heater_as_slug_sees_it - measured.value) / W_CM2
        line = Series("", rows.time, difference, colour=COLOURS[6])
        panels.append(Chart(TIME, Axis("Heater − slug", "W/cm²"), [line]))
    heater = {"delivered": rows.heater_balance.delivered, **vars(rows.heater_balance)}
    panels.append(Chart(TIME, Axis("Heater's balance", "W"), _terms(rows, heater)))
    if slug := rows.slug_balance:
        panels.append(Chart(TIME, Axis("Slug's balance", "W"), _terms(rows, {"received": slug.received, **vars(slug)})))
    return panels


def _terms(rows: Reduction, terms: dict[str, np.ndarray], scale: float = 1.0) -> list[Series]:
    present = {name.replace("_", " "): term for name, term in terms.items() if np.nan_to_num(term).any()}
    return [Series(name, rows.time, scale * term) for name, term in present.items()]


def _budget_table(record: Record, rows: Reduction, draws: int) -> Table:
    """Return the budget in percent of each flux, at the heater's peak."""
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
    published = {side: fluxes[side].km[top] for side in fluxes if side in DASHES}
    table.append(row("Kline–McClintock, for comparison", published))
    return ("95 % half-width at the peak", *(f"{side}, %" for side in fluxes)), table
