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
    rig = evidence.rig
    calibration = evidence.calibration
    records = [record for kind in ("hot-plate", "leakage", "pulse", "run") for record in evidence.records(kind)]
    last = {state.step.do: state for state in states if state.state != "pending"}
    report = Report(
        title=f"{'Calibration of' if evidence.step('identify') else 'Campaign with'} {rig.cell.heater}",
        simulated=rig.simulated or calibration.simulated or any(record.simulated for record in records),
        verdict="Finished, without a validation against the slug",
        provenance=provenance(records, [calibration], rig),
        signed=True,
    )
    if sensors := evidence.sensors:
        report.sections.append(heater.sensor_section(sensors))
        report.warnings += sensors.warnings
    if leakage := evidence.leakage:
        report.sections.append(heater.leakage_section(leakage, last["leakage"].summary))
    if "identify" in last and last["identify"].state == "done":
        heater.add_identification(report, evidence.identification)
    if checks := evidence.reconstructions:
        report.sections.append(heater.power_section(checks))
        report.warnings += [f"{check.source}: {warning}" for check in checks for warning in check.warnings]
    if "validate" in last:
        for record, verdict in zip(evidence.records("run", "slug"), evidence.validations, strict=False):
            report.sections.append(run_section(record, verdict.reduction, verdict, last["validate"].step.monte_carlo))
            report.findings.append(f"{verdict.source}: {verdict.summary}")
            report.warnings += [f"{verdict.source}: {warning}" for warning in verdict.reduction.warnings]
    report.findings += [each.summary for each in states if each.step.do in ("gauge", "plug") and each.state == "done"]
    if unfinished := next((state for state in states if state.state != "done"), None):
        report.passed = False
        report.verdict = f"Failed at step {unfinished.step.name}"
        if unfinished.step.do != "validate":
            report.findings.insert(0, unfinished.summary)
    elif "validate" in last:
        report.passed = True
        report.verdict = "Validated: heater and slug agree"
    steps = [(state.step.name, state.state.replace("pending", "not done"), state.summary) for state in states]
    report.sections.append(Section("Steps", [(("step", "state", "result"), steps)]))
    return report
