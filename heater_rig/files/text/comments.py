"""Metadata as the `# key: value` lines of a CSV file, written so that a spreadsheet finds no formula in them."""

import re
from collections.abc import Iterable, Iterator, Mapping

# What a spreadsheet would take as the start of a formula or of a quoted cell. A signed number is harmless.
_LIVE = r"""'*(?:[=@]|[+-](?![\d.]+(?:[eE][+-]?\d+)?\s*(?:[,;\]]|$)))"""
_GUARD = re.compile(rf"""([,;\t](?='*")|[,;\t] *(?={_LIVE}))""")
_GUARDED = re.compile(rf"""([,;\t](?='+")|[,;\t] *(?='{_LIVE}))'""")
_ENTRY = re.compile(r"# ?([A-Za-z][\w .-]{0,60}):(?: (.*))?")


def comment_lines(metadata: Mapping[str, str]) -> Iterator[str]:
    """One line for each line of each value, under the same key."""
    for key, value in metadata.items():
        for line in value.splitlines():
            yield _GUARD.sub(r"\1'", f"# {' '.join(key.split())}: {line}")


def read_comments(lines: Iterable[str]) -> dict[str, str]:
    entries: dict[str, list[str]] = {}
    for line in lines:
        if entry := _ENTRY.fullmatch(_GUARDED.sub(r"\1", line)):
            entries.setdefault(entry[1], []).append(entry[2] or "")
    return {key: "\n".join(values) for key, values in entries.items()}


def as_text(cell: str) -> str:
    """A cell of one line that a spreadsheet shows and does not evaluate, whichever separator it expects."""
    cell = re.sub(r"; ?(?=[=+@-])", r"\g<0>'", " ".join(cell.split()))
    return f"'{cell}" if cell[:1] in ("=", "+", "-", "@", "#") else cell
