"""Profiles that are kept: the lab's own presets, and the one in a run file."""

import os
import re
from pathlib import Path
from typing import Literal

from heater_rig.errors import InputError
from heater_rig.planning.profiles.terms import Profile
from heater_rig.replacing import replacing
from heater_rig.runfile import open_run
from heater_rig.settings.places import own_folder
from heater_rig.settings.toml_file import Settings, load_settings

NAME = re.compile(r"[a-z0-9][a-z0-9-]{0,59}")


class KeptProfile(Settings):
    """A preset's file."""

    format: Literal[1, 2] = 1
    profile: str
    """As terms."""
    name: str = ""
    sample: str | None = None
    sample_stack: str = ""
    pad_m: float = 0.0
    """Format 2 adds this."""
    rate_Hz: float | None = None
    duration_s: float | None = None


def own_presets(bench: Path | None) -> dict[str, Path]:
    """Return the file of each of the lab's presets, by name: the bench's, and those kept outside any bench."""
    files = (path for folder in (own_folder(), bench) if folder for path in (folder / "presets").glob("*.toml"))
    return dict(sorted({path.stem: path for path in files if NAME.fullmatch(path.stem)}.items()))


def load_preset(path: Path) -> KeptProfile:
    return load_settings(KeptProfile, path).model_copy(update={"name": path.stem})


def write_preset(name: str, profile: Profile, bench: Path | None, force: bool) -> Path:
    import tomlkit

    if not NAME.fullmatch(name):
        raise InputError(f"{name[:80]}: a preset's name has small letters, digits and hyphens only. Choose another.")
    kept = KeptProfile(
        profile=profile.text,
        sample=profile.sample or None,
        sample_stack=profile.sample_stack,
        pad_m=profile.pad_m,
        rate_Hz=profile.rate,
        duration_s=profile.duration,
    )
    path = (bench or own_folder()) / "presets" / f"{name}.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path, force) as temporary:
        temporary.write_text(
            tomlkit.dumps({"format": 2 if kept.pad_m else 1, **kept.model_dump(exclude_defaults=True)}),
            encoding="utf-8",
        )
    return path


def as_it_was_run(path: str | os.PathLike[str]) -> KeptProfile:
    run = open_run(path)
    if run.meta.get("manual"):
        raise InputError(f"{path}: its level was set by hand, so it has no profile. Use `heater-rig manual`.")
    if not run.meta["profile"]:
        raise InputError(f"{path}: it was recorded with no heater, so it has no profile. Use `heater-rig record`.")
    recorded = round(float(run.meta["first_time_s"]) + run.samples / run.rate, 6)
    whole = recorded if run.outcome == "completed" else None  # older runs do not state their planned length
    return KeptProfile(
        profile=run.meta["profile"],
        name=run.meta.get("profile_name", ""),
        sample=run.sample.name,
        sample_stack=run.sample.stack,
        pad_m=run.sample.pad_m,
        rate_Hz=run.rate,
        duration_s=float(run.meta["duration_s"]) if "duration_s" in run.meta else whole,
    )
