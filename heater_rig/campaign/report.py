"""The report on a campaign, finished or not."""

from collections.abc import Sequence

from heater_rig.campaign.evidence import Evidence
from heater_rig.campaign.operator import StepState
from heater_rig.reports import heater
from heater_rig.reports.content import Section
from heater_rig.reports.page import Report
from heater_rig.reports.provenance import provenance
from heater_rig.reports.runs import run_section


def campaign_report(evidence: Evidence, states: Sequence[StepState]) -> Report:
    last = {state.step.do: state for state in states if state.state != "pending"}
    sections = []
    findings = []
    warnings = list[str]()
    if sensors := evidence.sensors:
        sections.append(heater.sensor_section(sensors))
        warnings += sensors.warnings
    if leakage := evidence.leakage:
        sections.append(heater.leakage_section(leakage, last["leakage"].summary))
    if "identify" in last and last["identify"].state == "done":
        sections += heater.identification_sections(evidence.identification)
        findings.append(heater.finding(evidence.identification))
        warnings += evidence.identification.warnings
    if checks := evidence.reconstructions:
        sections.append(heater.power_section(checks))
        warnings += [f"{check.source}: {warning}" for check in checks for warning in check.warnings]
    if "validate" in last:
        for record, verdict in zip(evidence.records("run", "slug"), evidence.validations, strict=False):
            sections.append(run_section(record, verdict.reduction, verdict, last["validate"].step.monte_carlo))
            findings.append(f"{verdict.source}: {verdict.summary}")
            warnings += [f"{verdict.source}: {warning}" for warning in verdict.reduction.warnings]
    findings += [state.summary for state in states if state.step.do in ("gauge", "plug") and state.state == "done"]
    unfinished = next((state for state in states if state.state != "done"), None)
    passed: bool | None
    if unfinished:
        passed = False
        headline = f"Failed at step {unfinished.step.name}"
        findings = findings if unfinished.step.do == "validate" else [unfinished.summary, *findings]
    else:
        passed = True if "validate" in last else None
        headline = "Validated: heater and slug agree" if passed else "Finished, without a validation against the slug"
    steps = [(state.step.name, state.state.replace("pending", "not done"), state.summary) for state in states]
    sections.append(Section("Steps", [(("step", "state", "result"), steps)]))
    records = [record for kind in ("hot-plate", "leakage", "pulse", "run") for record in evidence.records(kind)]
    rig = evidence.rig
    calibration = evidence.calibration
    simulated = rig.simulated or calibration.simulated or any(record.simulated for record in records)
    title = f"{'Calibration of' if evidence.step('identify') else 'Campaign with'} {rig.cell.heater}"
    origin = provenance(records, [calibration], rig)
    return Report(
        title=title,
        simulated=simulated,
        verdict=headline,
        passed=passed,
        findings=findings,
        sections=sections,
        warnings=warnings,
        provenance=origin,
        signed=True,
    )
