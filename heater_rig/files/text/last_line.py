"""Whether the last line of a text file was cut short, as it is when a logger stops in the middle of a write."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from heater_rig.files.text.layout import VALUES, Row, cell_kind
from heater_rig.files.text.numerals import parse_numeral


def judge_last_row(last: Row, before: Sequence[Row], ended: bool) -> Literal["whole", "short", "cut"]:
    """Compare it with the rows before it. Many programs end a whole file without a line end."""
    before = [row for row in before if sum(cell_kind(cell) in VALUES for cell in row) > 1]
    if not before or not any(last) or not (last[0][:1] in "-+.0123456789" or last[0] in (row[0] for row in before)):
        return "whole"
    if all(any(cell_kind(cell) in VALUES for cell in row[len(last) :]) for row in before):
        footer = re.fullmatch(r"[-=]{2,}|\d+ [^\W\d]{3,}.*", last[0])
        return "whole" if footer else "cut"
    cell = last[-1]
    above = [row[len(last) - 1] for row in before if len(row) >= len(last)]
    if ended or not above or not all(cell_kind(other) in VALUES for other in above):
        return "whole"
    if cell_kind(cell) not in VALUES:
        return "cut" if re.fullmatch(r"[-+\d.,:/ eET]*", cell) else "whole"
    shapes = {_shape(other) for other in above}
    if _shape(cell) in shapes and len(cell) >= min(map(len, above)):
        return "whole"
    if (len(shapes) == 1 and len(above) > 4 and len(_shape(cell)) < len(min(shapes))) or _leaps(cell, above):
        return "cut"
    return "short" if len(cell) < min(map(len, above)) else "whole"


def _shape(cell: str) -> str:
    """What follows the whole part of a number, with every digit as 0."""
    return re.sub(r"[\d+-]", "0", cell.lstrip("+- 0123456789"))


def _leaps(cell: str, above: Sequence[str]) -> bool:
    """Whether it lost digits before the decimal mark, or its exponent."""
    numerals = [parse_numeral(text) for text in (*above, cell)]
    values = [min(numeral.readings.values(), key=abs) for numeral in numerals if numeral]
    steps = [abs(later - earlier) for earlier, later in pairwise(values)]
    if len(values) < len(numerals) or len(steps) < 2 or steps[-1] <= 5 * max(steps[:-1]):
        return False
    small, large = sorted(map(abs, values[-2:]))
    return small > 0 and large > 5 * small and ("e" in above[-1].lower() or not _shape(cell))
