"""Ask for the gauges' serial numbers, and issue their certificates."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from PySide6.QtWidgets import QWidget

from gui.runs.outputs import show_report
from gui.state.places import remembered
from gui.state.session import session_of
from gui.state.tasks import Task
from gui.widgets.dialogs import ask, choose_output
from gui.widgets.entries import EntriesDialog
from heater_rig.analysis.flux_tables import ReduceJob
from heater_rig.files import open_record
from heater_rig.gauge_calibration.bare import ONE_STACK, WHICH_FIXTURE
from heater_rig.gauge_calibration.job import calibrate_gauges
from heater_rig.gauge_calibration.result import Calibrated
from heater_rig.gauges.history import Issued

FORMATS = {"PDF": ".pdf", "HTML": ".html"}
NEEDS_THE_CAP = "No certificate is issued. On the page Calibrate a gauge, press New, and choose the cap."
ABOUT = {
    "Maker and model": "item",
    "Customer": "customer",
    "Condition": "condition",
    "Received on": "received",
    "Departures from the method": "departures",
    "Replaces certificate": "replaces",
}


def certify_runs(parent: QWidget, paths: Sequence[Path], job: ReduceJob) -> None:
    def calibrate(_task: Task) -> dict[str, Calibrated]:
        records = [open_record(path, ("time",), job.columns) for path in paths]
        return calibrate_gauges(records, job.calibration, job.rig, job.sample)

    session_of(parent).tasks.start("Judging the gauge", calibrate, lambda gauges: offer_certificates(parent, gauges))


def offer_certificates(parent: QWidget, gauges: Mapping[str, Calibrated]) -> None:
    """One for each gauge that passed, once the user has said that the bare heater suits it."""
    if any(gauge.passed and ONE_STACK in gauge.fixture.assumed for gauge in gauges.values()):
        question = f"Is the gauge one stack of even layers that covers the heater's whole face?\n\n{WHICH_FIXTURE}"
        box = ask(parent, question, "It is", lambda: _ask_for_serials(parent, gauges), "It is not")
        box.defaultButton().clicked.connect(lambda: session_of(parent).said.emit("info", NEEDS_THE_CAP))
    else:
        _ask_for_serials(parent, gauges)


def offer_gauge_file(parent: QWidget, gauge: Calibrated) -> None:
    def write(out: Path, force: bool) -> None:
        said = session_of(parent).said
        session_of(parent).tasks.start(
            f"Writing {out.name}",
            lambda _: gauge.save_gauge(out, force=force),
            lambda _: said.emit("good", f"Wrote {out}"),
        )

    choose_output(parent, "Write the gauge file", session_of(parent).folder / "gauge", {"Gauge file": ".toml"}, write)


def _ask_for_serials(parent: QWidget, gauges: Mapping[str, Calibrated]) -> None:
    """The rig in force names the lab for runs that do not. Each certificate has its gauge file beside it."""
    session = session_of(parent)
    rig = session.rig
    named = {channel: f"{channel}: " if len(gauges) > 1 else "" for channel in gauges}
    findings = [named[channel] + gauge.summary for channel, gauge in gauges.items()]
    labels = {channel: f"{named[channel]}Serial number" for channel, gauge in gauges.items() if gauge.passed}
    if not labels:
        session.refuse(" ".join(["No certificate is issued.", *findings]))
        return

    def described(texts: dict[str, str]) -> None:
        from heater_rig.reports.certificate import issue_certificates, paths_for

        serials = {channel: texts[label] for channel, label in labels.items()}
        about = {key: texts[label] for label, key in ABOUT.items()}

        def chosen(out: Path, force: bool) -> None:
            """The chooser knows only the one name, and several gauges each get their own."""
            paths = [*paths_for(gauges, out).values(), *paths_for(gauges, out.with_suffix(".toml")).values()]
            taken = [path.name for path in paths if path != out and path.exists()]
            if taken:
                ask(parent, f"Replace {', '.join(taken)}?", "Replace", lambda: write(out, True))
            else:
                write(out, force)

        def write(out: Path, force: bool) -> None:
            def issue(_task: Task) -> dict[str, Issued]:
                issued = issue_certificates(gauges, out, serials, rig=rig, force=force, **about)
                for channel, each in issued.items():
                    gauges[channel].save_gauge(paths_for(gauges, out.with_suffix(".toml"))[channel], each, force)
                return issued

            def show(issued: dict[str, Issued]) -> None:
                paths = paths_for(gauges, out)
                for channel in issued:
                    show_report(parent, paths[channel])
                written = (f"Certificate {each.number} is {paths[channel]}" for channel, each in issued.items())
                session.said.emit("info", "; ".join(written))
                remembered().setValue("serial", next(iter(serials.values())))

            session.tasks.start(f"Writing {out.name}", issue, show)

        name = re.sub(r"[^\w-]+", "-", "-".join(serials.values()))
        choose_output(parent, "Write the certificate", session.folder / f"certificate-{name}", FORMATS, chosen)

    lines = [
        *findings,
        "A certificate is numbered, and enters its gauge's history. Its gauge file is written beside it.",
    ]
    if not (rig.lab.name and rig.instruments):
        lines.append("The lab or its instruments are not named yet. Name them on the Rig page, under Lab.")
    fields = dict.fromkeys(labels.values(), "") | dict.fromkeys(ABOUT, "optional")
    dialog = EntriesDialog(parent, "Issue", "\n\n".join(lines), fields, described, required=list(labels.values()))
    if len(labels) == 1 and (described_before := next(iter(gauges.values())).described):
        dialog.fields[next(iter(labels.values()))].setText(described_before.serial)
