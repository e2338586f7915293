"""Many records, each to a file of its own, spread over the processor's cores."""

import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

from threadpoolctl import threadpool_limits

from heater_rig.errors import InputError, explain
from heater_rig.replacing import identity

PARALLEL_ABOVE_BYTES = 5_000_000
"""Smaller batches are finished before more processes would have started."""
RECORD_SUFFIXES = (
    ".hrun",
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".lvm",
    ".xlsx",
    ".tdms",
    ".h5",
    ".hdf5",
    ".mat",
    ".parquet",
)
RESULT_MARK = "_flux"
SUMMARY = "summary.csv"
Result = TypeVar("Result")


def is_single(paths: Sequence[Path]) -> bool:
    """Whether the output is one file, and not a folder."""
    return len(paths) == 1 and not paths[0].is_dir()


def records_in(paths: Sequence[Path]) -> list[Path]:
    """Each folder stands for its records, less the results of an earlier batch."""
    found = []
    for path in paths:
        if not path.is_dir():
            found.append(path)
            continue
        files = (file for file in sorted(path.iterdir()) if file.is_file() and file.suffix.lower() in RECORD_SUFFIXES)
        inside = [file for file in files if not (file.name.startswith((".", "~$")) or _is_result(file))]
        if not inside:
            raise InputError(f"{path}: this folder holds no run file and no table. Give another.")
        found += inside
    return found


def _is_result(file: Path) -> bool:
    """By its content too, since a lab's own record may well be called high_flux.csv."""
    if not (file.name == SUMMARY or file.name.endswith(f"{RESULT_MARK}.csv")):
        return False
    with open(file, "rb") as opened:
        return opened.read(22) == b"# software: heater-rig"


def results_in(folder: Path, records: Sequence[Path], suffix: str = ".csv") -> list[Path]:
    """Where each record's result goes. The folder is made if need be."""
    if folder.is_file() or (folder.suffix.lower() in RECORD_SUFFIXES and not folder.is_dir()):
        raise InputError(f"{folder}: for several records, --out is a folder. Give one, or give one record.")
    stems = [record.stem.lower() for record in records]
    names = [r.stem if stems.count(r.stem.lower()) == 1 else r.name.replace(".", "_") for r in records]
    folded = [name.lower() for name in names]
    for record, name in zip(records, folded, strict=True):
        if folded.count(name) > 1:
            raise InputError(f"{record}: two records have this name, and so would their results. Reduce them apart.")
    outs = [folder / f"{name}{RESULT_MARK}{suffix}" for name in names]
    inputs = {identity(record) for record in records if record.exists()}
    for out in (*outs, folder / SUMMARY):
        if out.exists() and identity(out) in inputs:
            raise InputError(f"{out}: this is one of the inputs, and a result would replace it. Give another --out.")
    folder.mkdir(parents=True, exist_ok=True)
    return outs


def spread(
    work: Callable[[Path, Path], Result], records: Sequence[Path], outs: Sequence[Path]
) -> Iterator[Result | str]:
    """What `work` gives for each record and its output, in order, or the message of why it could not."""
    workers = min(len(records), os.cpu_count() or 1)
    attempt = partial(_attempt, work)
    if workers < 2 or sum(path.stat().st_size for path in records if path.exists()) < PARALLEL_ABOVE_BYTES:
        yield from map(attempt, records, outs)
        return
    # On Ctrl-C the records that have begun are finished, and the rest are not begun.
    pool = ProcessPoolExecutor(workers, get_context("spawn"), signal.signal, (signal.SIGINT, signal.SIG_IGN))
    try:
        yield from pool.map(attempt, records, outs)
    finally:
        pool.shutdown(cancel_futures=True)


def _attempt(work: Callable[[Path, Path], Result], record: Path, out: Path) -> Result | str:
    try:
        with threadpool_limits(1):  # the matrices are small, and the cores are for records
            return work(record, out)
    except Exception as error:
        message = explain(error)
        if message is None:
            raise
        return message
