"""Excel workbooks, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
from openpyxl.styles.numbers import is_date_format

from heater_rig.errors import InputError
from heater_rig.files.columns.table import MAX_UNPACKED_BYTES, Chunk
from heater_rig.files.text.cells import CellTable
from heater_rig.files.text.data_rows import DataRows
from heater_rig.files.text.layout import Row
from heater_rig.files.text.numerals import Exact
from heater_rig.files.text.scopes import any_layout

METADATA_SHEET = "metadata"
MAX_ROWS = 2**20
HEAD_ROWS = 500
ROWS_AT_ONCE = 10_000

_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>')


class WorkbookTable(CellTable):
    format = "Excel"
    place = "row"
    fixed_width = False

    def __init__(self, path: Path, sheet: str | None) -> None:
        super().__init__(path)
        with self.damage():
            self._check_archive()
        with self._book() as book:
            shown = [s for s in book.worksheets if s.sheet_state == "visible" or sheet is not None]
            heads = {s.title: _take(_rows(s, book.epoch), HEAD_ROWS) for s in shown[:200]}
        if heads.get(METADATA_SHEET, [])[:1] == [["key", "value"]]:
            del heads[METADATA_SHEET]
            self._read_metadata()
        if sheet is not None:
            if sheet not in heads:
                raise self.error(f"there is no sheet {sheet}. Use one of {', '.join(heads)}.")
            heads = {sheet: heads[sheet]}
        layouts = {title: layout for title, rows in heads.items() if (layout := any_layout(rows))}
        if not layouts:
            raise self.error("there are no data rows: no sheet holds numbers. Check that this is the right file.")
        best = max(layout.known_words for layout in layouts.values())
        self._sheet, *rivals = (title for title, layout in layouts.items() if layout.known_words == best)
        if rivals:
            options = " or ".join(f'--column "sheet={title}"' for title in (self._sheet, *rivals[:3]))
            self.problem = f"{1 + len(rivals)} sheets could hold the record. Choose one with {options}."
        self.notes.append(f"The sheet is {self._sheet}.")
        self.describe(heads[self._sheet], range(1, HEAD_ROWS + 1), layouts[self._sheet], "")

    def error(self, cause: str, line: Any = None) -> InputError:
        return super().error(f"{cause} {self.warnings.get('formulas', '')}".strip(), line)

    def first_rows(self, count: int) -> list[Row]:
        """Return the first rows of the chosen sheet, as text."""
        with self._book() as book:
            return _take(_rows(book[self._sheet], book.epoch), count)

    def _check_archive(self) -> None:
        """Unpack everything once: that checks the sizes and checksums, and shows formulas that have no result."""
        with zipfile.ZipFile(self.path) as archive:
            if (size := sum(member.file_size for member in archive.infolist())) > MAX_UNPACKED_BYTES:
                raise self.error(
                    f"it unpacks to {size / 1e9:.1f} GB, and the limit is {MAX_UNPACKED_BYTES / 1e9:g} GB. "
                    "Save the sheet as CSV."
                )
            if not any(name.endswith("workbook.xml") for name in archive.namelist()):
                raise self.error("this archive is no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
            for member in archive.infolist():
                with archive.open(member) as part:
                    while piece := part.read(2**20):
                        if b"<f" in piece and (formula := _UNCALCULATED.search(piece)):
                            self.warnings.setdefault(
                                "formulas",
                                f"Formulas such as that in cell {formula[1].decode()} have no stored result, and count "
                                "as missing. Open the workbook in a spreadsheet, and save it.",
                            )

    def _read_metadata(self) -> None:
        entries: dict[str, list[str]] = {}
        with self._book() as book:
            for key, value, *_ in book[METADATA_SHEET].iter_rows(min_row=2, max_col=2, values_only=True):
                entries.setdefault(str(key), []).append("" if value is None else str(value))
        self.metadata = {key: "\n".join(lines) for key, lines in entries.items()}

    @contextmanager
    def _book(self) -> Iterator[Any]:
        with self.damage(), open(self.path, "rb") as file:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which are not read
                book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            book._date_formats = set()  # openpyxl would round dates to milliseconds
            yield book

    def stored_chunks(self, wanted: Sequence[int], lenient: bool) -> Iterator[Chunk]:
        data_rows = DataRows(self, wanted, lenient)
        line = self.first_line
        with self._book() as book:
            sheet = book[self._sheet]
            total = sheet.max_row or MAX_ROWS
            rows = islice(_rows(sheet, book.epoch), line - 1, MAX_ROWS)
            while some := _take(rows, ROWS_AT_ONCE):
                yield data_rows.select(some, range(line, line + len(some)), min((line + len(some)) / total, 1))
                line += len(some)
        data_rows.finish()


def _take(rows: Iterator[Row], count: int) -> list[Row]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about conditional formats and validations, which are not read
        return list(islice(rows, count))


def _rows(sheet: Any, epoch: datetime) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly, and rows would be lost
    dated: dict[str, bool] = {}
    for cells in sheet.iter_rows():
        row = []
        for cell in cells:
            value = cell.value
            if type(value) not in (int, float):
                row.append("" if value is None else str(value).strip())
                continue
            form = cell.number_format
            if form not in dated:
                dated[form] = is_date_format(form)
            row.append(_stamp(value, epoch) if dated[form] else _number(value))
        while row and not row[-1]:
            row.pop()
        yield row


def _number(value: float) -> Exact:
    text = repr(value)
    return Exact(f"{text}0" if text[-4:-3] == "." and "e" not in text else text)  # 1.2340 cannot be a thousand


def _stamp(days: float, epoch: datetime) -> str:
    if not 0 <= days < 10**6:
        return _number(days)
    if days < 366:  # a clock time or a duration
        minutes, microseconds = divmod(round(days * 86400e6), 60 * 10**6)
        return f"{minutes // 60}:{minutes % 60:02}:{microseconds / 1e6:09.6f}"
    moment = epoch + timedelta(days=days)
    return moment.date().isoformat() if days % 1 == 0 else moment.isoformat(" ")
