"""Split lines into cells, and find the separator that does it best."""

import csv
import re
from collections.abc import Iterator, Sequence

from heater_rig.files.text.layout import Row, cell_kind, is_comment, value_count

SPACES = " "
WIDE_SPACES = "  "
NAMES = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", WIDE_SPACES: "aligned spaces", SPACES: "spaces"}

# A unit in brackets, a clock time after a date, and AM or PM belong to the word before them.
_WORD = re.compile(r'"[^"]*"|(?:#\s*)?\S+(?:\s+[(\[][^()\[\]]*[)\]](?!\S)|\s[AP]M\b)*')


class BrokenRow(ValueError):
    """A row that cannot be split. The arguments are its index among the lines and the cause."""


def split_rows(lines: Sequence[str], separator: str) -> Iterator[tuple[int, Row]]:
    """Yield each row with the index of its first line. Quoted cells may hold line ends."""
    if separator == WIDE_SPACES:
        yield from enumerate([cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())] for line in lines)
    elif separator == SPACES:
        for index, line in enumerate(lines):
            words = line.split()
            units = all(word[0] in "([#" for word in words)
            plain = units or not any(sign in line for sign in '"([#M')
            yield index, words if plain else [word.strip('"') for word in _WORD.findall(line)]
    else:
        yield from _split_quoted(lines, separator)


def _split_quoted(lines: Sequence[str], separator: str) -> Iterator[tuple[int, Row]]:
    reader = csv.reader(
        (f"{line.replace(chr(34), '') if line[:1] == '#' and is_comment(line) else line}\n" for line in lines),
        delimiter=separator,
        skipinitialspace=True,
    )
    index = 0
    try:
        for row in reader:
            for swallowed in lines[index + 1 : reader.line_num]:  # a row of data, or only the end of a note?
                if value_count(map(str.strip, swallowed.partition('"')[0].split(separator))) > 1:
                    raise BrokenRow(index, "a quote opens here and takes in the rows after it. Close it or remove it.")
            yield index, [cell.strip() for cell in row]
            index = reader.line_num
    except csv.Error:
        raise BrokenRow(index, "a cell here is too long, or its quote is never closed. Mend the line.") from None


def find_separator(lines: Sequence[str]) -> str:
    if lines and (stated := re.match(r'"?sep=([\t;,|])', lines[0], re.IGNORECASE)):
        return stated[1]
    filled = [line for line in lines if line.strip() and not is_comment(line)]
    sample = filled[:: 1 + len(filled) // 40]
    scores = {}
    for separator in NAMES:
        rows = [_cells(line[:2000], separator) for line in sample]
        several = [row for row in rows if value_count(row) > 1]
        # A tab or a semicolon is never part of a number, as a comma or a space may be.
        most = 2 * len(several) > len(sample) if len(sample) > 4 else 2 * len(several) >= max(len(sample), 1)
        if separator in "\t;" and most:
            return separator
        split = sum(len(row) > 1 for row in rows) if separator in "\t;,|" else 0
        words = sum(cell_kind(cell) == "text" for row in several for cell in row)
        scores[separator] = (sum(map(value_count, several)), -words, split)
    best = max(scores, key=scores.__getitem__)
    if best == WIDE_SPACES and len({len(_cells(line, best)) for line in filled[-200:] + filled[:2]}) > 1:
        return SPACES if scores[SPACES][0] >= scores[best][0] and _aligns(filled, SPACES) else best
    return best


def _aligns(lines: Sequence[str], separator: str) -> bool:
    """Whether some line of words has as many cells as the data."""
    width = len(_cells(lines[len(lines) // 2], separator))
    rows = (_cells(line, separator) for line in lines[:50])
    return any(len(row) == width and all(cell_kind(cell) == "text" for cell in row) for row in rows)


def _cells(line: str, separator: str) -> Row:
    try:
        return next(split_rows([line], separator))[1]
    except BrokenRow:
        return []
