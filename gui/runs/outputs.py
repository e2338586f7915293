"""The files that are made from records: their samples, their reduction, and a report."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from gui.state.session import session_of
from gui.state.tasks import Task
from gui.widgets.dialogs import REPORTS, TABLES, choose_folder, choose_output
from heater_rig.analysis.flux_tables import ReduceJob, reduce_file, reduce_files
from heater_rig.batch import SUMMARY
from heater_rig.files import export_record, open_record, replacing


def offer_samples(parent: QWidget, path: Path, columns: Sequence[str]) -> None:
    def chosen(out: Path, force: bool) -> None:
        def write(task: Task) -> None:
            with replacing(out, force, [path]) as temporary:  # so that an export that is cancelled leaves nothing
                export_record(path, temporary, columns, force=True)
                task.progress(1.0)

        session_of(parent).write(f"Writing {out.name}", out, write)

    choose_output(parent, "Export the samples", path.with_name(f"{path.stem}_samples"), TABLES, chosen)


def offer_reduction(parent: QWidget, paths: Sequence[Path], job: ReduceJob) -> None:
    """Several records go into a folder, with a summary. One that is bad does not stop the rest."""
    session = session_of(parent)

    def one(out: Path, force: bool) -> None:
        own = replace(job, force=force)
        session.write(f"Writing {out.name}", out, lambda task: reduce_file(paths[0], out, own, task.progress))

    def reduce_all(folder: Path, task: Task) -> tuple[str, str]:
        done = []

        def count(record: Path, _result: object, records: int) -> None:
            done.append(record)
            task.progress(len(done) / records)

        outcomes = reduce_files(paths, folder, job, count)["result"]
        failed = outcomes.count("failed")
        message = f"Reduced {len(outcomes) - failed} of {len(outcomes)} runs. See {folder / SUMMARY}"
        return "warning" if failed or "faults" in outcomes else "good", message

    def several(folder: Path) -> None:
        session.tasks.start("Reducing the runs", partial(reduce_all, folder), lambda news: session.said.emit(*news))

    if len(paths) > 1:
        choose_folder(parent, "A folder for the reductions", session.folder, several)
    else:
        choose_output(parent, "Export the reduction", paths[0].with_name(f"{paths[0].stem}_flux"), TABLES, one)


def offer_report(parent: QWidget, paths: Sequence[Path], job: ReduceJob) -> None:
    session = session_of(parent)

    def chosen(out: Path, force: bool) -> None:
        def write(task: Task) -> None:
            from heater_rig.reports.runs import runs_report

            records = [open_record(path, ("time",), job.columns) for path in paths]
            report = runs_report(records, job.calibration, job.rig, job.sample)
            task.progress(1.0)
            report.save(out, force, paths)

        session.tasks.start(f"Writing {out.name}", write, lambda _: show_report(parent, out))

    if job.method != "smooth":
        session.said.emit("warning", "A report is always smoothed. For the paper's method, export the reduction.")
    choose_output(parent, "Write a report", paths[0].with_name(f"{paths[0].stem}_report"), REPORTS, chosen)


def show_report(parent: QWidget, path: Path) -> None:
    session_of(parent).said.emit("good", f"The report is {path}")
    QDesktopServices.openUrl(QUrl.fromLocalFile(path))
