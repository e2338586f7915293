"""Ask for the gauges' serial numbers, and issue their certificates."""

import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from gui.runs.outputs import show_report
from gui.state.places import remembered
from gui.state.session import session_of
from gui.state.tasks import Task
from gui.widgets.dialogs import EntriesDialog, ask, choose_output
from heater_rig.analysis.flux_tables import ReduceJob
from heater_rig.files import open_record
from heater_rig.gauge_calibration.bare import ONE_STACK, WHICH_FIXTURE
from heater_rig.gauge_calibration.job import calibrate_gauges
from heater_rig.gauge_calibration.result import Calibrated
from heater_rig.gauges.history import Issued

FORMATS = {"PDF": ".pdf", "HTML": ".html"}
NUMBERED = "A certificate is numbered, and enters its gauge's history. Its gauge file is written beside it."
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


def _ask_for_serials(parent: QWidget, gauges: Mapping[str, Calibrated]) -> None:
    session = session_of(parent)
    prefixes = {channel: f"{channel}: " if len(gauges) > 1 else "" for channel in gauges}
    lines = [prefixes[channel] + gauge.summary for channel, gauge in gauges.items()]
    labels = {channel: f"{prefixes[channel]}Serial number" for channel, gauge in gauges.items() if gauge.passed}
    if not labels:
        session.refuse(" ".join(["No certificate is issued.", *lines]))
        return

    def typed(texts: dict[str, str]) -> None:
        serials = {channel: texts[label] for channel, label in labels.items()}
        _issue(parent, gauges, serials, {key: texts[label] for label, key in ABOUT.items()})

    lines.append(NUMBERED)
    if not (session.rig.lab.name and session.rig.instruments):
        lines.append("The lab or its instruments are not named yet. Name them on the Rig page, under Lab.")
    fields = dict.fromkeys(labels.values(), "") | dict.fromkeys(ABOUT, "optional")
    dialog = EntriesDialog(parent, "Issue", "\n\n".join(lines), fields, typed, required=list(labels.values()))
    for channel, label in labels.items():
        if len(labels) == 1 and (described := gauges[channel].described):
            dialog.fields[label].setText(described.serial)


def _issue(parent: QWidget, gauges: Mapping[str, Calibrated], serials: dict[str, str], about: dict[str, str]) -> None:
    """The rig in force names the lab for runs that do not. Each certificate has its gauge file beside it."""
    from heater_rig.reports.certificate import issue_certificates, paths_for

    session = session_of(parent)
    rig = session.rig

    def chosen(out: Path, force: bool) -> None:
        pages = paths_for(gauges, out)
        gauge_files = paths_for(gauges, out.with_suffix(".toml"))
        # The chooser has asked about only the one name, and several gauges each get their own.
        taken = [path.name for path in (*pages.values(), *gauge_files.values()) if path != out and path.exists()]
        force = force or bool(taken)

        def write(_task: Task) -> dict[str, Issued]:
            issued = issue_certificates(gauges, out, serials, rig=rig, force=force, **about)
            for channel, each in issued.items():
                gauges[channel].save_gauge(gauge_files[channel], each, force)
            return issued

        def show(issued: dict[str, Issued]) -> None:
            for channel in issued:
                show_report(parent, pages[channel])
            written = (f"Certificate {each.number} is {pages[channel]}" for channel, each in issued.items())
            session.said.emit("info", "; ".join(written))
            remembered().setValue("serial", next(iter(serials.values())))

        start = partial(session.tasks.start, f"Writing {out.name}", write, show)
        if taken:
            ask(parent, f"Replace {', '.join(taken)}?", "Replace", start)
        else:
            start()

    name = re.sub(r"[^\w-]+", "-", "-".join(serials.values()))
    choose_output(parent, "Write the certificate", session.folder / f"certificate-{name}", FORMATS, chosen)
