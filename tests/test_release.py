"""What a program written against the release relies on is still there.

`python tests/test_release.py > tests/fixtures/release.json`, run in a release's environment, records a new one.
"""

import dataclasses
import functools
import inspect
import json
import typing
from pathlib import Path

import pytest
import typer
from pydantic import BaseModel

import heater_rig
import heater_rig.gauges
from heater_rig.cli.app import app

RELEASE = Path(__file__).parent / "fixtures" / "release.json"
BUILT_BY_USERS = ("Record", "Gauge", "Layer", "Material", "Method", "GaugeFlux", "GaugeStream", "TwoLayers")


def is_ours(thing):
    return (getattr(thing, "__module__", None) or "").partition(".")[0] in ("heater_rig", "calibration")


def parameters(function):
    return [
        {"name": each.name, "keyword_only": each.kind == each.KEYWORD_ONLY, "required": is_required(each)}
        for each in inspect.signature(function).parameters.values()
    ]


def is_required(parameter):
    return parameter.default is parameter.empty and parameter.kind not in (
        parameter.VAR_POSITIONAL,
        parameter.VAR_KEYWORD,
    )


def classes_in(annotation):
    if inspect.isclass(annotation) and is_ours(annotation):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from classes_in(argument)


def hints(thing):
    try:
        return typing.get_type_hints(thing)
    except NameError:  # a name that is imported only for the type checker
        return {}


def members(kind):
    """Each public field, property and method, with the annotation of what it gives."""
    if issubclass(kind, BaseModel):
        found = {name: field.annotation for name, field in kind.model_fields.items()}
    else:
        found = hints(kind) if dataclasses.is_dataclass(kind) else {}
    for owner in filter(is_ours, kind.__mro__):
        for name, member in vars(owner).items():
            if isinstance(member, classmethod | staticmethod) and kind.__name__ not in BUILT_BY_USERS:
                continue  # a way to build what users are only given
            if isinstance(member, property):
                member = member.fget
            elif isinstance(member, functools.cached_property):
                member = member.func
            found.setdefault(name, hints(member).get("return") if inspect.isfunction(member) else None)
    return {name: annotation for name, annotation in found.items() if not name.startswith(("_", "model_"))}


def public_surface(wanted=None):
    """By the path that leads to it, such as reduce().heater.u95: the parameters of a function, or else None.

    A class is followed once, at its shortest path, or at each of the `wanted` paths that pass through it.
    """
    surface = {}
    waiting = []
    for module in (heater_rig, heater_rig.gauges):
        for name in module.__all__:
            path = f"{module.__name__}.{name}"
            thing = getattr(module, name)
            built_by_users = name in BUILT_BY_USERS
            surface[path] = parameters(thing) if inspect.isfunction(thing) or built_by_users else None
            if inspect.isclass(thing):
                waiting.append((path, thing))
            elif inspect.isfunction(thing):
                waiting += [(f"{path}()", kind) for kind in classes_in(hints(thing).get("return"))]
    seen = set()
    for path, kind in waiting:
        if any(each.startswith(f"{path}.") for each in wanted) if wanted else kind not in seen:
            seen.add(kind)
            for name, annotation in members(kind).items():
                member = getattr(kind, name, None)
                surface[f"{path}.{name}"] = (
                    parameters(member) if inspect.isroutine(member) and callable(member) else None
                )
                waiting += [(f"{path}.{name}", inner) for inner in classes_in(annotation)]
    return surface


def commands():
    return {
        name: sorted(flag for option in command.params for flag in option.opts if flag.startswith("-"))
        for name, command in typer.main.get_command(app).commands.items()
    }


@pytest.fixture(scope="module")
def release():
    return json.loads(RELEASE.read_text(encoding="utf-8"))


def test_every_released_name_and_field_is_there(release):
    assert sorted(set(release["names"]) - set(public_surface(release["names"]))) == []


def test_every_released_call_still_fits(release):
    now = public_surface(release["names"])
    broken = []
    for path, old in release["names"].items():
        if old is None or path not in now:
            continue
        new = now[path] or []
        old_order = [each["name"] for each in old if not each["keyword_only"]]
        new_order = [each["name"] for each in new if not each["keyword_only"]]
        lost = {each["name"] for each in old} - {each["name"] for each in new}
        demanded = {each["name"] for each in new if each["required"]} - {
            each["name"] for each in old if each["required"]
        }
        if lost or demanded or new_order[: len(old_order)] != old_order:
            broken.append(path)
    assert broken == []


def test_every_released_command_and_flag_is_there(release):
    now = commands()
    lost = [f"{name} {flag}" for name, flags in release["commands"].items() for flag in flags if flag not in now[name]]
    assert lost == []


if __name__ == "__main__":
    lines = ",\n".join(f"{json.dumps(path)}: {json.dumps(each)}" for path, each in public_surface().items())
    print(f'{{"commands": {json.dumps(commands())},\n"names": {{\n{lines}\n}}}}')
