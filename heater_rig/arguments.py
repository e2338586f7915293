"""Check the arguments of a public function against its annotations, before it does anything."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, wraps
from numbers import Real
from os import PathLike
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import ArrayLike

from calibration.charts import Presentable
from heater_rig.errors import WrongType

MAKERS = {
    "Calibration": "load_calibration",
    "Gauge": "load_gauge",
    "GaugeCalibration": "calibrate_gauge",
    "GaugeFlux": "gauge_flux",
    "Record": "open_record",
    "Rig": "load_rig",
    "SensorFits": "calibrate_rtd",
}
LISTS = (Iterable, Sequence, tuple)
WORDS: dict[Any, str] = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    Literal: "text",
    PathLike: "a path",
    np.ndarray: "an array of numbers",
    Mapping: "a dictionary",
    Presentable: "a result or its chart()",
    Callable: "a function",
    **dict.fromkeys(LISTS, "a list"),
}
ARRAY_LIKE = set(get_args(ArrayLike))


@cache
def checked(function: Callable[..., Any], module: str, name: str) -> Callable[..., Any]:
    """The function as `module.name` offers it. None stands for an empty default, and one text for a list of texts."""
    signature = inspect.signature(function)
    hints = cache(lambda: get_type_hints(function))

    @wraps(function)
    def checking(*positional: Any, **named: Any) -> Any:
        try:
            given = signature.bind(*positional, **named)
        except TypeError as error:
            raise TypeError(f"{name}(): {error}.") from None
        for key, value in given.arguments.items():
            parameter = signature.parameters[key]
            hint = hints().get(key, Any)
            if value is None and parameter.default in ("", (), False):
                given.arguments[key] = parameter.default
            elif isinstance(value, str) and hint == Sequence[str]:
                given.arguments[key] = [value] if value else []
            elif parameter.kind is not parameter.VAR_KEYWORD:
                _require(value, hint, key)
        return function(*given.args, **given.kwargs)

    checking.__module__ = module  # so that pickle finds it
    checking.__name__ = checking.__qualname__ = name
    return checking


@cache
def with_checked_constructor(kind: Any) -> Any:
    """The class itself, changed in place so that its instances stay what they are."""
    kind.__init__ = checked(kind.__init__, kind.__module__, kind.__name__)
    return kind


def _require(value: object, hint: Any, name: str) -> None:
    kinds = _alternatives(hint)
    fitting = next((kind for kind in kinds if _fits(value, kind)), None)
    if fitting is None:
        raise WrongType(_complaint(value, kinds, name))
    if get_origin(fitting) in LISTS and isinstance(value, list | tuple):
        for each in value:
            _require(each, get_args(fitting)[0], f"each of {name}")


def _alternatives(hint: Any) -> list[Any]:
    kinds = list(get_args(hint)) if get_origin(hint) in (Union, UnionType) else [hint]
    if set(kinds) >= ARRAY_LIKE:
        return [np.ndarray, *(kind for kind in kinds if kind not in ARRAY_LIKE)]
    return kinds


def _fits(value: object, hint: Any) -> bool:
    """Whatever can stand for the type does: a NumPy scalar for a number, a path for a text, 1 for True."""
    kind = get_origin(hint) or hint
    if kind in (bool, int, float):
        number = value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
        return isinstance(number, Real) and (kind is float or float(number).is_integer())
    if kind in (str, Literal):
        return isinstance(value, str | PathLike)
    if kind is np.ndarray:
        return hasattr(value, "__array__") or (isinstance(value, Real | Sequence) and not isinstance(value, str))
    if kind is Mapping:
        return hasattr(value, "items")
    if hint == tuple[float, ...] and _fits(value, float):  # a constant, for a polynomial
        return True
    if kind in LISTS:
        return isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return kind is Any or isinstance(value, kind)


def _complaint(value: object, kinds: list[Any], name: str) -> str:
    classes = [get_origin(kind) or kind for kind in kinds if kind is not NoneType]
    wanted = " or ".join(dict.fromkeys(WORDS.get(each) or f"a {each.__name__}" for each in classes))
    makers = [MAKERS[each.__name__] for each in classes if each.__name__ in MAKERS]
    remedy = f" Get one from {makers[0]}()." if makers else ""
    given = repr(value)[:60] if isinstance(value, str | Real | PathLike | None) else f"a {type(value).__name__}"
    return f"{name} must be {wanted}, not {given}.{remedy}"
