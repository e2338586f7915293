"""Edit a settings file key by key, keeping its comments and its order."""

import re
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

import tomlkit
from pydantic import BaseModel
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Comment, Item, Table, Whitespace

from heater_rig.errors import InputError
from heater_rig.settings.toml_file import Place, Settings, SettingsError, parse_settings, table_in, types_in

NO_NUMBER = re.compile(r"is not possible: it should be a valid (number|tuple).*")
NO_NUMBER_REMEDY = "cannot be read. Write numbers with a decimal point and no unit, and a space between two."


@dataclass(frozen=True)
class Key:
    """One key that holds a value, and how it is typed into a form."""

    name: str
    kinds: frozenset[Any]
    """Which of str, float, int, bool and tuple it takes."""
    choices: tuple[Any, ...]
    default: Any
    """None if it has none."""

    def read(self, text: str) -> Any:
        """Return the value that was typed, or None. What is no number stays text, for the file's check to name."""
        text = text.strip()
        if not text or not self.kinds & {float, int, tuple}:
            return text or None
        if tuple in self.kinds and not re.search(r"\d,\d", text):  # 358,5 is not two numbers
            numbers = [_number(part) for part in re.split(r"[,;\s]+", text.strip("[] "))]
            return text if any(isinstance(number, str) for number in numbers) else numbers
        return _number(text)

    @staticmethod
    def spell(value: Any) -> str:
        if isinstance(value, list | tuple):
            return ", ".join(map(Key.spell, value))
        return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


def keys_of(model: type[BaseModel]) -> list[Key]:
    """The keys of a table, without those that are tables themselves."""
    keys = []
    for name, field in model.model_fields.items():
        parts = types_in(field.annotation)
        if dict in parts or table_in(field.annotation):
            continue
        choices = get_args(field.annotation) if Literal in parts else (True, False) if bool in parts else ()
        literal = [part for part in get_args(field.annotation) if get_origin(part) is Literal]
        kinds = frozenset(kind for kind in (str, float, int, bool, tuple) if kind in parts)
        default = None if field.is_required() else field.default
        keys.append(Key(field.alias or name, kinds, get_args(literal[0]) if literal else choices, default))
    return keys


class Draft:
    """The text of a settings file while it is edited. It may be wrong for a while."""

    def __init__(self, model: type[Settings], text: str) -> None:
        self._model = model
        self._cleared: tuple[Place, str] | None = None
        try:
            self._document: Any = tomlkit.parse(text.replace("\r\n", "\n").replace("\r", "\n"))
        except TOMLKitError as error:
            raise InputError(f"This is not valid TOML: {error}. Mend that line.") from None

    @property
    def text(self) -> str:
        return tomlkit.dumps(self._document)

    def problems(self) -> dict[Place, str]:
        """What is wrong, by its place in the file. The empty place is the file as a whole."""
        try:
            parse_settings(self._model, self.text, "The file")
        except SettingsError as error:
            return {place: NO_NUMBER.sub(NO_NUMBER_REMEDY, cause) for place, cause in error.problems.items()}
        except InputError as error:
            return {(): str(error)}
        return {}

    def values_in_force(self) -> dict[str, Any]:
        """Return every key with what holds for it, also where that follows from others. A wrong file has none."""
        try:
            return parse_settings(self._model, self.text, "The file").model_dump(by_alias=True)
        except InputError:
            return {}

    def get(self, place: Place) -> Any:
        found = self._document
        try:
            for key in place:
                found = found[key]
        except (LookupError, TypeError):
            return None
        return found.unwrap() if hasattr(found, "unwrap") else found

    def set(self, place: Place, value: Any) -> None:
        """Give a key its value. None removes it, and with it a table that is left empty."""
        if value == self.get(place):
            return
        # A field is empty for a moment while it is retyped, which must not move its key or its comment.
        if self._cleared and self._cleared[0] == place:
            self._document = tomlkit.parse(self._cleared[1])
        self._cleared = (place, self.text) if value is None else None
        table = self._document
        for key in place[:-1]:
            if isinstance(key, str) and not isinstance(table.get(key), dict | list):
                table[key] = tomlkit.table()
            table = table[key]
        if value is not None:
            closing = _take_closing_comments(table) if place[-1] not in table else []
            table[place[-1]] = value
            if closing:
                table.value.body.extend(closing)
            return
        item = table.item(str(place[-1])) if isinstance(table, Table | tomlkit.TOMLDocument) else None
        commented = isinstance(item, Item) and item.trivia.comment
        if commented:  # the comment beside a key stays where it was, on a line of its own
            body = (table.value if isinstance(table, Table) else table).body
            index = next(index for index, (key, _) in enumerate(body) if key and key.key == place[-1])
        del table[place[-1]]
        if commented:
            body[index] = (None, tomlkit.comment(f"{place[-1]}: {commented.lstrip('# ')}"))
        if not table and len(place) > 2 and isinstance(place[-2], str):
            self.set(place[:-1], None)

    def rows(self, name: str) -> list[dict[str, Any]]:
        """The tables of an array such as [[channel]]."""
        found = self.get((name,))
        return found if isinstance(found, list) and all(isinstance(row, dict) for row in found) else []

    def add_row(self, name: str, values: dict[str, Any], index: int) -> None:
        self._cleared = None
        if not self.rows(name):
            self._document[name] = tomlkit.aot()
        self._document[name].insert(index, values)
        self._document = tomlkit.parse(self.text)

    def remove_row(self, name: str, index: int) -> None:
        self._cleared = None
        del self._document[name][index]


def _take_closing_comments(table: Any) -> list[Any]:
    """Comments after a blank line at a table's end introduce what follows, so new keys go before them."""
    body = table.value.body if isinstance(table, Table) else []
    start = len(body)
    for index in reversed(range(len(body))):
        if not isinstance(body[index][1], Comment | Whitespace):
            break
        start = index if isinstance(body[index][1], Whitespace) else start
    closing = body[start:]
    del body[start:]
    return closing


def _number(text: str) -> int | float | str:
    try:
        return int(text) if re.fullmatch(r"[-+]?\d{1,15}", text) else float(text.replace("−", "-"))
    except ValueError:
        return text
