"""The report on runs: their fluxes, balances and budgets."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from calibration.model.balances import Flux
from calibration.samples import COVERAGE_95, ZERO_CELSIUS
from heater_rig.analysis.reduction import Reduction, drawn_bands, peaks_of, reduce, thinning
from heater_rig.analysis.validation import Validation, judge
from heater_rig.errors import InputError
from heater_rig.files import Record
from heater_rig.reports.chart import Chart, Line, Panel
from heater_rig.reports.page import Report, Section
from heater_rig.reports.provenance import provenance
from heater_rig.reports.tables import Table
from heater_rig.settings.calibration_file import Calibration
from heater_rig.settings.rig import Rig

TIME = "time, s"
FLUX = "flux, W/cm²"
STYLES = {"heater": "-", "slug": "--"}


def runs_report(records: Sequence[Record], calibration: Calibration | None = None, rig: Rig | None = None) -> Report:
    sections = []
    findings = []
    warnings = []
    verdicts = []
    setups = []
    for record in records:
        reduction = reduce(record, calibration, rig, every=thinning(len(record)))
        verdict = None
        with suppress(InputError):  # a run without a slug, or without heat, has no verdict
            verdict = judge(reduction, record.source)
            verdicts.append(verdict.passed)
        peaks = "; ".join(f"peak {side} flux {peak}" for side, peak in peaks_of(reduction).items())
        findings.append(f"{record.source}: {peaks}. {verdict.summary if verdict else ''}")
        sections.append(run_section(record, reduction, verdict))
        warnings += [f"{record.source}: {warning}" for warning in reduction.warnings]
        setups.append(reduction.setup)
    passed = all(verdicts) if verdicts else None
    headline = {
        True: "Heater and slug agree",
        False: "Heater and slug disagree",
        None: "Not validated: no flux into a slug",
    }[passed]
    if cut := [r for r in records if r.metadata.get("outcome", "completed") != "completed"]:
        passed = False
        headline = f"{cut[0].source} did not complete: {cut[0].metadata['outcome']}"
    title = f"Run {records[0].source}" if len(records) == 1 else f"{len(records)} runs"
    origin = provenance(records, (setup.calibration for setup in setups), setups[0].rig)
    return Report(
        title=title,
        simulated=any(setup.simulated for setup in setups),
        verdict=headline,
        passed=passed,
        findings=findings,
        sections=sections,
        warnings=warnings,
        provenance=origin,
    )


def run_section(record: Record, rows: Reduction, verdict: Validation | None, draws: int = 0) -> Section:
    time = rows.time
    sides = {name: flux for name, flux in (("heater", rows.heater), ("slug", rows.slug)) if flux}
    fluxes = [
        Panel(
            TIME,
            FLUX,
            [
                Line(f"{name}, {title}", time, q.value / 1e4, getattr(q, band) / 1e4, STYLES[name])
                for name, q in sides.items()
            ],
        )
        for band, title in (("u95", "95 %"), ("km", "Kline–McClintock"))
    ]
    heater = rows.heater_balance
    slug = rows.slug_balance
    roles = [role for role in ("heater", "slug", "sensor", "backside") if role in record]
    others = [
        Panel(
            TIME,
            "temperature, °C",
            [Line(role, record["time"], record[role] - ZERO_CELSIUS, style=STYLES.get(role, "-")) for role in roles],
        ),
        Panel(TIME, "heater's balance, W", _terms(rows, {"delivered": heater.delivered, **vars(heater)})),
    ]
    if rows.slug and slug:
        others.insert(
            1,
            Panel(
                TIME, "heater less slug, W/cm²", [Line("", time, (rows.heater.value - rows.slug.value) / 1e4, colour=6)]
            ),
        )
        others.append(Panel(TIME, "slug's balance, W", _terms(rows, {"received": slug.received, **vars(slug)})))
    budgets = [
        Panel(TIME, f"{name}: 95 %, W/cm²", _terms(rows, q.budget, COVERAGE_95 / 1e4)) for name, q in sides.items()
    ]
    budgets += [Panel(TIME, f"{name}: K–McC, W/cm²", _terms(rows, q.km_terms, 1e-4)) for name, q in sides.items()]
    section = Section(f"Run {record.source}", [verdict.summary, verdict.table()] if verdict else [])
    section.parts.append(Chart("The flux, with each of its two bands.", fluxes))
    section.parts.append(Chart("Temperatures, and the terms of the energy balances.", others))
    section.parts.append(
        Chart("The budgets of the 95 % and Kline–McClintock bands. Their terms add as squares.", budgets)
    )
    if np.isfinite(rows.heater.value).any():
        section.parts.append(_budget_table(record, rows, sides, draws))
    return section


def _terms(rows: Reduction, terms: dict[str, np.ndarray], scale: float = 1.0) -> list[Line]:
    return [
        Line(name.replace("_", " "), rows.time, scale * term)
        for name, term in terms.items()
        if np.nan_to_num(term).any()
    ]


def _budget_table(record: Record, rows: Reduction, sides: dict[str, Flux], draws: int) -> Table:
    top = int(np.nanargmax(rows.heater.value))
    percent = 100 / rows.heater.value[top]
    table = [
        (
            source,
            *(
                f"{percent * COVERAGE_95 * q.budget[source][top]:.2f}" if source in q.budget else ""
                for q in sides.values()
            ),
        )
        for source in dict.fromkeys(source for flux in sides.values() for source in flux.budget)
    ]
    table.append(("combined", *(f"{percent * flux.u95[top]:.2f}" for flux in sides.values())))
    if draws:
        at = np.searchsorted(record["time"], rows.time[top])
        bands = drawn_bands(record, rows.setup, draws).values()
        table.append((f"Monte Carlo, {draws} draws", *(f"{percent * band[at]:.2f}" for band in bands)))
    table.append(("Kline–McClintock, for comparison", *(f"{percent * flux.km[top]:.2f}" for flux in sides.values())))
    return ("95 % half-width at the peak", *(f"{side}, %" for side in sides)), table
