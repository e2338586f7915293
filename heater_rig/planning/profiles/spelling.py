"""Read a profile: a preset's name, a table's file, or terms joined by +."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from calibration.model.cell import Aim
from heater_rig.errors import InputError
from heater_rig.files import Record, open_record
from heater_rig.planning.profiles.kept import KeptProfile, as_it_was_run, load_preset, own_presets, write_preset
from heater_rig.planning.profiles.terms import KINDS, SHAPES, SHOWN_UNITS, Gauss, Profile, Quantity, Table, Term
from heater_rig.planning.profiles.waves import Chirp, Prbs, Sine
from heater_rig.runfile import is_run_file
from heater_rig.settings.rig import Rig, load_rig
from heater_rig.settings.sample import find_sample
from heater_rig.settings.toml_file import nearest

LONGEST = 7200.0
MOST_POINTS = 20_000
MOST_TERMS = 200
HIGHEST_FREQUENCY = 25.0
"""The highest frequency of a wave, in hertz: two ticks of the guards."""
# Frankel, Chen and Mathew (2018).
PRESETS = {
    "insulated-single": Profile("voltage", (Gauss(52, 22, 4),), "insulated-single", "insulation", 48.0, 50.0),
    "insulated-double": Profile(
        "voltage", (Gauss(50, 15, 4), Gauss(25, 25, 3)), "insulated-double", "insulation", 48.0, 50.0
    ),
    "slug-single": Profile("voltage", (Gauss(63, 20, 6),), "slug-single", "slug", 19.2, 50.0),
    "slug-double": Profile("voltage", (Gauss(60, 15, 4), Gauss(45, 25, 4)), "slug-double", "slug", 19.2, 50.0),
}
FORMS = {
    "gauss": "gauss:60V,15s,4s (height, centre, σ)",
    "step": "step:2A,3s,13s (height, on, off)",
    "ramp": "ramp:0V,40V,3s,13s (first height, last height, on, off)",
    "flat": "flat:15W/cm2,3s,13s,1s (height, on, off, time of each ramp)",
    "sine": "sine:30V,10V,2Hz,3s,13s (mean, amplitude, frequency, on, off)",
    "chirp": "chirp:30V,10V,0.3Hz,5Hz,3s,23s (mean, amplitude, first and last frequency, on, off)",
    "prbs": "prbs:20V,40V,0.2s,3s,23s (low, high, time of one bit, on, off)",
    "table": "table:2s 0V,5s 30V,9s 0V (time and height of each point)",
}
SECONDS = {"s": 1.0, "ms": 1e-3, "min": 60.0}
HEIGHTS: dict[str, tuple[Quantity, float]] = {
    "V": ("voltage", 1.0),
    "mV": ("voltage", 1e-3),
    "A": ("current", 1.0),
    "mA": ("current", 1e-3),
    "W": ("power", 1.0),
    "kW": ("power", 1e3),
    "W/cm2": ("flux", 1e4),
    "W/m2": ("flux", 1.0),
    "kW/m2": ("flux", 1e3),
    "MW/m2": ("flux", 1e6),
    "degC": ("temperature", 1.0),
}
SPELLINGS = {"v": "V", "a": "A", "w": "W", "w/cm2": "W/cm2", "hz": "Hz", "°C": "degC", "degc": "degC"}
AIMS: dict[str, Aim] = {"mean": "mean", "centre": "centre", "center": "centre", "gauge": "gauge"}
AIM = re.compile(rf"(?P<profile>[^@]*)@\s*(?P<aim>{'|'.join(AIMS)})", re.IGNORECASE)
VALUE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([A-Za-z°][A-Za-z/^²2]*)?\s*")


ProfileLike = Profile | str | PathLike[str] | Mapping[str, ArrayLike]


def as_profile(profile: ProfileLike, bench: Path | None = None) -> Profile:
    """Arrays are in SI and kelvin, under "time" and one of "voltage", "current", "power" and "flux"."""
    if isinstance(profile, Profile):
        return profile
    if isinstance(profile, str | PathLike):
        return parse_profile(profile, bench=bench)
    quantities = {quantity for quantity in SHOWN_UNITS if quantity != "temperature"}
    found = {quantity for quantity in quantities if quantity in profile}
    if "time" not in profile or len(found) != 1 or len(profile) != 2:
        raise InputError(f'The profile needs "time" and one of {", ".join(sorted(quantities))}, and nothing else.')
    arrays = Record({name: np.asarray(values) for name, values in profile.items()}, source="the profile")
    table = Table(tuple(arrays["time"].tolist()), tuple(arrays[next(iter(found))].tolist()))
    return _checked("the profile", set(found), (table,))


def preset_names(bench: Path | None = None) -> list[str]:
    """The shipped ones, then the lab's own."""
    return list(dict.fromkeys([*PRESETS, *own_presets(bench)]))


def save_preset(
    name: str,
    profile: ProfileLike,
    *,
    sample: str | PathLike[str] | None = None,
    rate: float | None = None,
    duration: float | None = None,
    rig: Rig | None = None,
    force: bool = False,
) -> Path:
    """Keep a profile as the lab's own preset, and return its file.

    Parameters
    ----------
    name : small letters, digits and hyphens.
    profile, sample, rate, duration : as for `run`.
    rig : the bench that keeps it. Without one, it is kept in your own folder, and offered on every bench.
    force : replace a preset of this name.
    """
    name = "-".join(name.lower().replace("_", " ").split())
    if name in PRESETS:
        raise InputError(f"{name}: this preset is shipped, and cannot be changed. Choose another name.")
    rig = rig or load_rig()
    kept = as_profile(profile, rig.folder)
    kept = replace(kept, rate=rate or kept.rate, duration=duration or kept.duration)
    if sample and sample != kept.sample:
        mounted = find_sample(rig, sample)
        kept = replace(kept, sample=mounted.name, sample_stack=mounted.stack, pad_m=0.0)
    return write_preset(name, kept, rig.folder, force)


def _revived(kept: KeptProfile) -> Profile:
    if not re.match(r"[A-Za-z]{2,}\s*:", kept.profile):
        raise InputError(f"{kept.name}: its profile is not made of terms. Write it as {FORMS['gauss']}.")
    return replace(
        parse_profile(kept.profile),
        name=kept.name,
        sample=kept.sample,
        sample_stack=kept.sample_stack,
        pad_m=kept.pad_m,
        rate=kept.rate_Hz,
        duration=kept.duration_s,
    )


def parse_profile(
    spec: str | PathLike[str], columns: Sequence[str] = (), folder: Path = Path(), bench: Path | None = None
) -> Profile:
    """Read a profile. A flux may end in @centre or @gauge, to be aimed there.

    `columns` and `folder` apply to a table's file, and `bench` is the folder whose presets count.
    """
    text = str(spec).strip()
    if aimed := AIM.fullmatch(text):
        profile = parse_profile(aimed["profile"], columns, folder, bench)
        if profile.quantity != "flux":
            raise InputError(f"{text[:80]}: only a flux can be aimed. Give its heights in W/cm2, or drop the @.")
        return replace(profile, aim=AIMS[aimed["aim"].lower()])
    if (preset := text.lower().replace("_", "-")) in PRESETS:
        return PRESETS[preset]
    if re.match(r"[A-Za-z]{2,}\s*:", text):
        parts = re.split(r"\+(?=\s*[A-Za-z]+\s*:)", text)
        if len(parts) > MOST_TERMS:
            raise InputError(f"The profile has {len(parts)} terms, and the most is {MOST_TERMS}. Give a table.")
        quantities, terms = zip(*map(_term, parts), strict=True)
        return _checked(text, set().union(*quantities), terms)
    is_file = os.path.isfile(folder / text)
    if not is_file and (kept := own_presets(bench).get(preset)):
        return _revived(load_preset(kept))
    if is_file and not columns and is_run_file(folder / text):
        return _revived(as_it_was_run(folder / text))
    if not is_file:
        raise InputError(
            f"{text or 'The profile'}: this is no preset, no file, and no term such as {FORMS['gauss']}. "
            + nearest(text, preset_names(bench))
        )
    record = open_record(folder / text, needs=("time",), columns=columns)
    found = {quantity for quantity in SHOWN_UNITS if quantity in record}
    named = {option.partition("=")[0].strip().lower() for option in columns}
    chosen = named & found or ({"voltage"} if "predicted" in record.metadata else found)
    found = {quantity for quantity in found if quantity in chosen}
    if len(found) != 1:
        raise InputError(
            f"{text}: a profile has time and one of voltage, current, power or flux, but this has {len(found)} of "
            "them. Give one a heading such as voltage_V, or choose it with --column voltage=NAME."
        )
    table = Table(tuple(record["time"].tolist()), tuple(record[next(iter(found))].tolist()))
    return replace(_checked(text, found, (table,)), name=Path(text).name)


def _term(text: str) -> tuple[set[Quantity], Term]:
    """The term, and the quantities that its heights are of."""
    kind, _, arguments = (part.strip() for part in text.partition(":"))
    kind = kind.lower()
    if kind not in FORMS:
        raise InputError(f"{text[:80]}: there is no term {kind}. {nearest(kind, list(FORMS))}")
    remedy = f"Write it as {FORMS[kind]}."
    quantities = set[Quantity]()
    values = []
    shape = ""
    for number, spelled in VALUE.findall(arguments):
        unit = spelled.replace("²", "2").replace("^", "")
        unit = SPELLINGS.get(unit, unit)
        if unit in SECONDS:
            values.append(float(number) * SECONDS[unit])
            shape += "t"
        elif unit == "Hz":
            values.append(float(number))
            shape += "f"
        elif unit in HEIGHTS:
            quantity, size = HEIGHTS[unit]
            quantities.add(quantity)
            values.append(float(number) * size)
            shape += "h"
        else:
            cause = f"{unit} is none of {', '.join([*HEIGHTS, *SECONDS, 'Hz'])}" if unit else f"{number} has no unit"
            raise InputError(f"{text[:80]}: {cause}. {remedy}")
    if kind == "ramp" and shape == "htt":  # from zero
        values = [0.0, *values]
        shape = "hhtt"
    wanted = "th" * max(2, len(shape) // 2) if kind == "table" else SHAPES[kind]
    if shape != wanted or VALUE.sub("", arguments).strip(", "):
        raise InputError(f"{text[:80]}: these are not the values of a {kind}. {remedy}")
    if kind == "table":
        return quantities, Table(times=tuple(values[::2]), heights=tuple(values[1::2]))
    return quantities, KINDS[kind](*values)


def _check_wave(wave: Sine | Chirp | Prbs, source: str) -> None:
    if not 0 <= wave.on < wave.off <= LONGEST:
        raise InputError(f"{source}: it must lie between 0 and {LONGEST:g} s, with on before off. Mend its times.")
    frequencies = [value for name, value in vars(wave).items() if name.endswith("frequency")]
    if min(frequencies, default=1) <= 0 or not 0.5 / HIGHEST_FREQUENCY <= wave.half_period < math.inf:
        raise InputError(
            f"{source}: its frequency must be above 0 and at most {HIGHEST_FREQUENCY:g} Hz, "
            f"and a bit at least {0.5 / HIGHEST_FREQUENCY:g} s long."
        )


def _checked(text: str, quantities: set[Quantity], terms: Sequence[Term]) -> Profile:
    source = text[:80]
    if len(quantities) > 1:
        raise InputError(f"{source}: the profile mixes {' and '.join(sorted(quantities))}. Use one of them.")
    for term in terms:
        if isinstance(term, Sine | Chirp | Prbs):
            _check_wave(term, source)
        times = term.times if isinstance(term, Table) else term.corners
        if len(times) > MOST_POINTS:
            raise InputError(f"{source}: the table has {len(times)} points, and the most is {MOST_POINTS}. Thin it.")
        if not all(map(math.isfinite, np.hstack(list(vars(term).values())))):
            raise InputError(f"{source}: a value is missing or not finite. Give a number for every point.")
        ordered = all(a <= b for a, b in pairwise(times)) and times[0] < times[-1]
        if not ordered or getattr(term, "sigma", 1) <= 0 or getattr(term, "ramp", 1) <= 0:
            raise InputError(f"{source}: its times are out of order. Put on before off, and keep widths above zero.")
        if times[0] < 0 or times[-1] > LONGEST:
            raise InputError(f"{source}: it must lie between 0 and {LONGEST:g} s. Shift or shorten it.")
    profile = Profile(next(iter(quantities)), tuple(terms))
    time = np.concatenate([profile.around_corners(), np.linspace(profile.start, profile.end, 2000)])
    values = profile(time)
    if values.min() < 0:
        raise InputError(
            f"{source}: it is negative at {time[values.argmin()]:.4g} s. The heater cannot cool; raise it."
        )
    return profile
