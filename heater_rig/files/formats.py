"""Open a file by what it holds, whatever its extension says."""

import os
import stat
from collections.abc import Sequence
from pathlib import Path

from heater_rig.errors import InputError
from heater_rig.files.columns.assignment import assign
from heater_rig.files.columns.roles import Assignment
from heater_rig.files.columns.table import MAX_FILE_BYTES, Table
from heater_rig.files.text.encoding import detect_encoding
from heater_rig.replacing import SQLITE_MAGIC

_HDF5 = b"\x89HDF\r\n\x1a\n"
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password. Save it as .xlsx or CSV, without a password",
    b"TDSh": "the index of a TDMS file. Give the .tdms file beside it",
    b"\x1f\x8b": "a gzip archive. Unpack it first",
    b"%PDF": "a PDF document. Give the table that it was made from",
}


def open_table(
    path: str | os.PathLike[str], needs: Sequence[str] = (), columns: Sequence[str] = ()
) -> tuple[Table, Assignment]:
    """Return a table and the roles of its columns. Among the `--column` options, `sheet=NAME` is a workbook's."""
    options = [columns] if isinstance(columns, str) else list(columns or ())
    sheets = [option for option in options if option.lower().startswith("sheet=")]
    try:
        table = _open(Path(path), sheets[-1].partition("=")[2] if sheets else None)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. Check the path and its permissions.") from error
    return table, assign(table, needs, [option for option in options if option not in sheets])


def _open(path: Path, sheet: str | None) -> Table:
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path}: this is {kind}. Give a file.")
    if status.st_size > MAX_FILE_BYTES:
        raise InputError(f"{path}: it is larger than the limit of {MAX_FILE_BYTES / 1e9:g} GB. Split it.")
    with open(path, "rb") as file:
        head = file.read(1024)
    if head.startswith(SQLITE_MAGIC) or path.suffix.lower() == ".hrun":
        from heater_rig.files.run_table import RunTable

        return RunTable(path)
    if head.startswith(b"PK\x03\x04"):
        from heater_rig.files.binary.workbook import WorkbookTable

        return WorkbookTable(path, sheet)
    if head.startswith(b"TDSm"):
        from heater_rig.files.binary.tdms import TdmsTable

        return TdmsTable(path)
    if _HDF5 in (head[:8], head[512:520]):
        from heater_rig.files.binary.hdf5 import Hdf5Table

        return Hdf5Table(path)
    if head.startswith(b"PAR1"):
        from heater_rig.files.binary.parquet import ParquetTable

        return ParquetTable(path)
    if head.startswith(b"MATLAB 5"):
        from heater_rig.files.binary.matlab import MatlabTable

        return MatlabTable(path)
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise InputError(f"{path}: this is {what}.")
    encoding = detect_encoding(path)
    if head.decode(encoding, errors="replace").lstrip("\ufeff").startswith("LabVIEW Measurement"):
        from heater_rig.files.text.lvm import LvmTable

        return LvmTable(path, encoding)
    from heater_rig.files.text.delimited import DelimitedTable

    return DelimitedTable(path, encoding)
