"""The errors that a user can mend."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from calibration.samples import DataError
from drivers.interfaces import InstrumentError

Kind = TypeVar("Kind")


class InputError(ValueError):
    """Bad input or set-up. The message names the file, the place, the cause and the remedy."""


class WrongType(InputError, TypeError):
    """An argument of the wrong type. It is an InputError as well, so that one `except` serves for all bad input."""


def require_type(value: object, kind: type, name: str, maker: str = "") -> None:
    """A path is the usual mistake."""
    if not isinstance(value, kind):
        remedy = f" Get one from {maker}()." if maker else ""
        raise WrongType(f"{name} must be a {kind.__name__}, not {str(value)[:60]!r}.{remedy}")


def require_each(values: Iterable[Kind], kind: type[Kind], name: str, maker: str) -> list[Kind]:
    if isinstance(values, str | kind) or not isinstance(values, Iterable):
        raise WrongType(f"{name} must be a list of {kind.__name__}s, not {str(values)[:60]!r}. Put them in a list.")
    values = list(values)
    for value in values:
        require_type(value, kind, f"each of {name}", maker)
    return values


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file's name on the complaints of the numerics, which know no files."""
    try:
        yield
    except DataError as error:
        raise InputError(f"{source}: {error}") from error


def explain(error: BaseException) -> str | None:
    """The message for an error that a user can mend, or None for a fault in this program."""
    if isinstance(error, InputError | DataError | InstrumentError):
        return str(error)
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        return f"{place}{error.strerror or error}. Check the path, its permissions and the free space."
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Close other programs, or use a shorter record."
    return None
