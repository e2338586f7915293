"""Results go to standard output; warnings and progress go to standard error. Users' text is never markup."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"warning: {warning}")


def print_json(result: dict[str, Any]) -> None:
    from pydantic_core import to_json

    print(to_json(result, indent=2, inf_nan_mode="null", fallback=lambda array: array.tolist()).decode())


def print_tables(*tables: tuple[Sequence[str], Sequence[Sequence[object]]] | None) -> None:
    """Print each table that has rows, after an empty line."""
    for table in tables:
        if table and table[1]:
            print()
            print_table(*table)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(box=None, pad_edge=False)
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text(f"{cell:.6g}" if isinstance(cell, float) else str(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)
