"""A column assignment, kept for the next file from the same logger."""

import os
from collections.abc import Sequence
from pathlib import Path

from heater_rig.errors import InputError
from heater_rig.replacing import replacing


def save_columns(path: str | os.PathLike[str], columns: Sequence[str], force: bool = False) -> None:
    """Save `ROLE=NAME[:UNIT]` options as TOML."""
    import tomlkit

    entries = {}
    for option in columns:
        role, _, name = (part.strip() for part in option.partition("="))
        if not (role and name) or role in entries:
            raise InputError(f"{path}: {option} is not ROLE=NAME[:UNIT], or repeats a role. Correct it.")
        entries[role] = name
    with replacing(path, force) as temporary:
        temporary.write_text(f'# role = "heading:unit"\n{tomlkit.dumps({"columns": entries})}', encoding="utf-8")


def load_columns(path: str | os.PathLike[str]) -> list[str]:
    """The options that `save_columns` saved."""
    from heater_rig.settings.toml_file import Settings, load_settings

    class SavedColumns(Settings):
        columns: dict[str, str]

    return [f"{role}={name}" for role, name in load_settings(SavedColumns, Path(path)).columns.items()]
