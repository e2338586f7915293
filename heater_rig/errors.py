"""The errors that a user can mend."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from inspect import signature
from typing import Any, TypeVar, cast

from calibration.samples import DataError
from drivers.interfaces import InstrumentError

Function = TypeVar("Function", bound=Callable[..., Any])


class InputError(ValueError):
    """Bad input or set-up. The message names the file, the place, the cause and the remedy."""


class WrongType(InputError, TypeError):
    """An argument of the wrong type. It is an InputError as well, so that one `except` serves for all bad input."""


@cache
def checked(function: Function) -> Function:
    """Return a public function whose arguments pydantic checks against its annotations."""

    @cache
    def validated() -> Callable[..., Any]:
        from pydantic import ConfigDict, validate_call

        return validate_call(config=ConfigDict(arbitrary_types_allowed=True))(function)

    @wraps(function)
    def checking(*positional: Any, **named: Any) -> Any:
        from pydantic import ValidationError

        try:
            return validated()(*positional, **named)
        except ValidationError as error:
            if error.title not in (function.__name__, function.__qualname__, "ValidatorIterator"):
                raise
            first = error.errors()[0]
            place = first["loc"][0]
            names: dict[object, str] = (
                dict(enumerate(signature(function).parameters)) if error.title != "ValidatorIterator" else {}
            )
            wanted = "; or ".join(dict.fromkeys(each["msg"] for each in error.errors() if each["loc"][0] == place))
            wanted = re.sub("a (valid )?dictionary or (an )?instance of", "a", wanted)
            given = "not given" if first["type"].startswith("missing") else f"{first['input']!r:.60}"
            raise WrongType(f"{function.__name__}(): {names.get(place, place)} is {given}. {wanted}.") from None

    return cast(Function, checking)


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
