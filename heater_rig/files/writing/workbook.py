"""Excel: a sheet of data under one header row, and a sheet of metadata. Text is never a formula."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.utils import get_column_letter

from heater_rig.files.binary.workbook import MAX_ROWS, METADATA_SHEET
from heater_rig.files.writing import Columns, DoesNotFit, Metadata

MAX_CELL_CHARACTERS = 32767


def write(path: Path, blocks: Iterator[Columns], metadata: Metadata) -> None:
    book = Workbook(write_only=True)
    data = book.create_sheet("data")
    about = book.create_sheet(METADATA_SHEET)
    try:
        _write_rows(data, blocks)
        about.column_dimensions["A"].width = 18
        about.column_dimensions["B"].width = 100
        about.append(["key", "value"])
        for key, value in metadata().items():
            for line in value.splitlines():
                for start in range(0, len(line) or 1, MAX_CELL_CHARACTERS):
                    about.append([_text(about, key), _text(about, line[start : start + MAX_CELL_CHARACTERS])])
    except BaseException:
        for sheet in (data, about):  # openpyxl keeps each sheet's rows in a file of its own until it saves
            sheet.close()
            sheet._writer.cleanup()
        raise
    book.save(path)


def _write_rows(sheet: Any, blocks: Iterator[Columns]) -> None:
    rows = 0
    for block in blocks:
        if not rows:
            sheet.freeze_panes = "A2"
            for place, name in enumerate(block, 1):
                sheet.column_dimensions[get_column_letter(place)].width = max(len(name) + 2, 12)
            sheet.append([_text(sheet, name) for name in block])
        rows += len(next(iter(block.values())))
        if rows >= MAX_ROWS:
            raise DoesNotFit(f"a sheet holds {MAX_ROWS - 1} rows of data, and there are more. Use .h5, .tdms or .csv.")
        for row in zip(*(_cells(sheet, values) for values in block.values()), strict=True):
            sheet.append(row)


def _cells(sheet: Any, values: NDArray[Any]) -> list[Any]:
    if values.dtype == object:
        return [_text(sheet, str(value)) for value in values]
    # An empty cell would count as zero in a formula; #N/A spreads to whatever is computed from it.
    return np.where(np.isfinite(values), values.astype(object), "#N/A").tolist()


def _text(sheet: Any, text: str) -> Any:
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", text).translate({0xFFFE: 0xFFFD, 0xFFFF: 0xFFFD}))
    cell.data_type = "s"
    cell.quotePrefix = True  # so that it is still text after someone edits the cell
    return cell
