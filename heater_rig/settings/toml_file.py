"""Read a TOML file into a pydantic model, with messages that name the key, the cause and the nearest valid key."""

import difflib
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar, cast, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from heater_rig.errors import InputError

ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
"""The few letters of a heading cannot tell more code pages apart."""
MAX_BYTES = 1_000_000
MOST_PROBLEMS = 20
Place = tuple[str | int, ...]


class Settings(BaseModel):
    """A table of a TOML file. Unknown keys, NaN and infinity are refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True, defer_build=True)


Model = TypeVar("Model", bound=Settings)
Word = TypeVar("Word", bound=str)


class SettingsError(InputError):
    """Keys that are wrong. A form can show each of `problems` beside its field."""

    def __init__(self, source: object, problems: dict[Place, str]) -> None:
        lines = [f"{source}: {_spell(place)}{cause}" for place, cause in problems.items()]
        super().__init__("\n".join(lines[:MOST_PROBLEMS]))
        self.problems = problems


def encoding_of(content: bytes) -> str | None:
    """Return the encoding of some text, or None if it is none. What can be UTF-8 is, however odd its symbols are."""
    from charset_normalizer import from_bytes

    matches = from_bytes(content, cp_isolation=ENCODINGS, threshold=1.0, preemptive_behaviour=False)
    possible = [encoding for match in matches for encoding in match.could_be_from_charset]
    return "utf_8" if "utf_8" in possible else next(iter(possible), None)


def read_text(path: Path) -> str:
    """Return the text of a small file, as Notepad or any other editor saved it."""
    with open(path, "rb") as file:
        content = file.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: a settings file is at most 1 MB. Check that this is the right file.")
    encoding = encoding_of(content)
    if encoding is None:
        raise InputError(f"{path}: this is not text. Check that it is the right file, and save it as UTF-8.")
    return content.decode(encoding).removeprefix("\ufeff")


def parse_toml(text: str, source: object) -> dict[str, Any]:
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{source}: this is not valid TOML: {error}. Write key = value, with a decimal point in numbers, "
            "straight quotes around text, and 'single quotes' around a Windows path."
        ) from None


def parse_settings(model: type[Model], text: str, source: object) -> Model:
    return validate_settings(model, parse_toml(text, source), source)


def load_settings(model: type[Model], path: Path) -> Model:
    return parse_settings(model, read_text(path), path)


def validate_settings(model: type[Model], document: Any, source: object) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        # A mistyped key also leaves the right one missing, so it is named first.
        faults = sorted(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
        raise SettingsError(source, {fault["loc"]: _cause(model, fault) for fault in faults}) from None


def nearest(word: str, choices: list[str]) -> str:
    """Return the remedy for a word that is not one of the choices."""
    folded = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word.lower(), folded, n=1, cutoff=0.5)
    return f"Did you mean {folded[close[0]]}?" if close else f"Use one of {', '.join(choices)}."


def one_of(word: Word, choices: Sequence[str], kind: str) -> Word:
    """Return the choice that a word spells, in any letter case."""
    folded = word.strip().lower().replace("_", "-").replace("–", "-")
    if folded not in choices:
        raise InputError(f"there is no {kind} {word}. {nearest(folded, list(choices))}")
    return cast(Word, folded)


def _cause(model: type[Settings], fault: Any) -> str:
    if fault["type"] == "extra_forbidden":
        return f"there is no such key. {nearest(str(fault['loc'][-1]), _keys_at(model, fault['loc'][:-1]))}"
    if fault["type"] == "missing":
        return "this key is missing, and has no default. Add it."
    if fault["type"] == "value_error":
        return str(fault["ctx"]["error"])
    shown = f'"{fault["input"][:60]}"' if isinstance(fault["input"], str) else str(fault["input"])[:60]
    if fault["type"] == "string_pattern_mismatch":
        return f"{fault['input'][:60]} is not a plain name. Use letters, digits and _, and start with a small letter."
    return f"{shown} is not possible: {fault['msg'].replace('Input', 'it')}."


def _keys_at(model: type[BaseModel], place: Place) -> list[str]:
    """Return the keys of the table at this place."""
    fields = {field.alias or name: field for name, field in model.model_fields.items()}
    for depth, key in enumerate(place):
        if key in fields and (inner := table_in(fields[str(key)].annotation)):
            return _keys_at(inner, place[depth + 1 :])
    return list(fields)


def types_in(annotation: Any) -> list[Any]:
    """Return every type that an annotation is made of."""
    origin = get_origin(annotation)
    inner = () if origin is Literal else get_args(annotation)
    return [origin or annotation, *(part for argument in inner for part in types_in(argument))]


def table_in(annotation: Any) -> type[BaseModel] | None:
    """Return the model of a key that holds a table, or several."""
    return next((part for part in types_in(annotation) if isinstance(part, type) and issubclass(part, BaseModel)), None)


def _spell(place: Place) -> str:
    words = "".join(f" {key + 1}" if isinstance(key, int) else f".{key}" for key in place).lstrip(".")
    return f"{words}: " if words else ""
