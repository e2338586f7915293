"""A small table that people keep by hand, with words and numbers in it, such as a model's list of gauges."""

import math
from dataclasses import dataclass
from pathlib import Path

from heater_rig.errors import InputError
from heater_rig.files.binary.workbook import WorkbookTable
from heater_rig.files.text.encoding import detect_encoding, text_blocks
from heater_rig.files.text.layout import Row, is_comment
from heater_rig.files.text.numerals import decimal_marks, is_no_value, parse_numeral, read_numbers
from heater_rig.files.text.separators import BrokenRow, split_rows

MAX_BYTES = 2_000_000
MAX_ROWS = 5000


@dataclass(frozen=True)
class Rows:
    path: Path
    headings: Row
    cells: dict[int, Row]
    """By line, with a cell under each heading."""
    separator: str

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {cause}")

    def numbers(self, column: int) -> dict[int, float]:
        """Return the number in each of a column's cells that is not empty, by its line."""
        cells = {line: row[column] for line, row in self.cells.items() if row[column]}
        mark = decimal_marks({column: list(cells.values())}, self.separator)[column]
        numbers = {}
        for line, cell in cells.items():
            (value,), (unreadable,) = read_numbers([cell], mark, None)
            if unreadable or is_no_value(cell) or not math.isfinite(value):
                numeral = parse_numeral(cell)
                cause = "is not a plain number"
                if numeral and numeral.ambiguous:
                    cause = "could have a decimal mark or a separator of thousands"
                raise self.error(line, f"{cell[:40]}, under {self.headings[column]}, {cause}. Write one such as 0.25.")
            numbers[line] = float(value)
        return numbers


def read_rows(path: Path, key: str) -> Rows:
    """The rows below the first line that has the heading `key`, in delimited text or a workbook."""
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: there is no such file, or it is over 2 MB. Check that this is the right one.")
    with open(path, "rb") as file:
        is_workbook = file.read(4) == b"PK\x03\x04"
    for separator in [""] if is_workbook else "\t;,|":
        rows = _numbered_rows(path, separator)
        for line, row in rows.items():
            headings = [cell.strip() for cell in row]
            if key in (heading.lower() for heading in headings) and sum(map(bool, headings)) > 1:
                return _below(Rows(path, headings, {}, separator), {n: row for n, row in rows.items() if n > line})
    raise InputError(f"{path}: no line has the heading {key} beside others. Add a line of headings above the rows.")


def _numbered_rows(path: Path, separator: str) -> dict[int, Row]:
    """Return the rows by their lines. A workbook has no separator."""
    if not separator:
        return dict(enumerate(WorkbookTable(path, None).first_rows(MAX_ROWS + 100), 1))
    lines = b"".join(block.text for block in text_blocks(path, detect_encoding(path))).decode().split("\n")
    try:
        return {index + 1: row for index, row in split_rows(lines, separator)}
    except BrokenRow as broken:
        raise InputError(f"{path}, line {broken.args[0] + 1}: {broken.args[1]}") from None


def _below(table: Rows, rows: dict[int, Row]) -> Rows:
    width = len(table.headings)
    for line, row in rows.items():
        if not any(row) or (is_comment(row[0]) and not any(row[1:])) or row == table.headings:
            continue
        if any(row[width:]):
            raise table.error(line, "this row has more cells than there are headings. Quote a cell that holds a comma.")
        table.cells[line] = (row + [""] * width)[:width]
    if not 0 < len(table.cells) <= MAX_ROWS:
        raise InputError(f"{table.path}: it has {len(table.cells)} rows below its headings. Give 1 to {MAX_ROWS}.")
    return table
