"""Join the results of successive blocks into that of the whole record, and take some rows of one."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")


def joined(parts: Sequence[Result]) -> Result:
    """Concatenate arrays, also inside dictionaries and dataclasses. Anything else is taken from the last part."""
    last: Any = parts[-1]
    blocks: Sequence[Any] = parts
    if isinstance(last, np.ndarray):
        last = np.concatenate(blocks)
    elif isinstance(last, dict):
        last = {name: joined([block[name] for block in blocks]) for name in last}
    elif is_dataclass(last) and not isinstance(last, type):
        last = type(last)(**{f.name: joined([getattr(block, f.name) for block in blocks]) for f in fields(last)})
    return last


def rows_of(result: Result, rows: slice | np.ndarray) -> Result:
    """These rows of every array, also inside dictionaries and dataclasses."""
    part: Any = result
    if isinstance(part, np.ndarray):
        part = part[rows]
    elif isinstance(part, dict):
        part = {name: rows_of(value, rows) for name, value in part.items()}
    elif is_dataclass(part) and not isinstance(part, type):
        part = type(part)(**{f.name: rows_of(getattr(part, f.name), rows) for f in fields(part)})
    return part
