"""Ask for the gauges' serial numbers, and issue their certificates."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from gui.runs.outputs import show_report
from gui.state.session import session_of
from gui.state.tasks import Task
from gui.widgets.dialogs import ask, choose_output
from gui.widgets.entries import EntriesDialog
from heater_rig.analysis.reduced_files import ReduceJob
from heater_rig.files import open_record
from heater_rig.gauges.calibration import GaugeCalibration
from heater_rig.gauges.history import Issued
from heater_rig.gauges.several import calibrate_gauges

FORMATS = {"PDF": ".pdf", "HTML": ".html"}


def certify_runs(parent: QWidget, paths: Sequence[Path], job: ReduceJob) -> None:
    def calibrate(_task: Task) -> dict[str, GaugeCalibration]:
        records = [open_record(path, ("time",), job.columns) for path in paths]
        return calibrate_gauges(records, job.calibration, job.rig, job.sample)

    session_of(parent).tasks.start("Judging the gauge", calibrate, lambda gauges: offer_certificates(parent, gauges))


def offer_certificates(parent: QWidget, gauges: Mapping[str, GaugeCalibration]) -> None:
    """One for each gauge that passed. The rig in force names the lab for runs that do not."""
    session = session_of(parent)
    rig = session.rig
    named = {channel: f"{channel}: " if len(gauges) > 1 else "" for channel in gauges}
    findings = [named[channel] + gauge.summary for channel, gauge in gauges.items()]
    labels = {channel: f"{named[channel]}Serial number" for channel, gauge in gauges.items() if gauge.passed}
    if not labels:
        session.refuse(" ".join(["No certificate is issued.", *findings]))
        return
    runs = next(iter(gauges.values())).runs

    def described(texts: dict[str, str]) -> None:
        from heater_rig.reports.certificate import certificate_paths, issue_certificates

        serials = {channel: texts[label] for channel, label in labels.items()}
        about = {"item": texts["Maker and model"], "customer": texts["Customer"]}

        def chosen(out: Path, force: bool) -> None:
            """The chooser knows only the one name, and several gauges each get their own."""
            taken = [path.name for path in certificate_paths(gauges, out).values() if path != out and path.exists()]
            if taken:
                ask(parent, f"Replace {', '.join(taken)}?", "Replace", lambda: write(out, True))
            else:
                write(out, force)

        def write(out: Path, force: bool) -> None:
            def issue(_task: Task) -> dict[str, Issued]:
                return issue_certificates(gauges, out, serials, rig=rig, force=force, **about)

            def show(issued: dict[str, Issued]) -> None:
                paths = certificate_paths(gauges, out)
                for channel in issued:
                    show_report(parent, paths[channel])
                written = (f"Certificate {each.number} is {paths[channel]}" for channel, each in issued.items())
                session.said.emit("good", "; ".join(written))

            session.tasks.start(f"Writing {out.name}", issue, show)

        beside = runs[0][0].path or session.folder / "run"
        choose_output(parent, "Write the certificate", beside.with_name("certificate"), FORMATS, chosen)

    lines = [*findings, "A certificate is numbered, and enters its gauge's history."]
    if not (rig.lab.name and rig.instruments):
        lines.append("The lab or its instruments are not named yet. Name them on the Rig page, under Lab.")
    fields = dict.fromkeys(labels.values(), "") | dict.fromkeys(("Maker and model", "Customer"), "optional")
    EntriesDialog(parent, "Issue", "\n\n".join(lines), fields, described, required=list(labels.values()))
