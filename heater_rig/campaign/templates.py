"""The commented files that a lab starts from."""

import re
from importlib.resources import files
from pathlib import Path

from heater_rig.errors import InputError
from heater_rig.files import check_output, replacing
from heater_rig.planning.sizing import is_like_the_published
from heater_rig.settings.rig.data_sheet import DataSheet, described
from heater_rig.settings.rig.description import PUBLISHED, Rig, parse_rig
from heater_rig.settings.rig.variants import with_analog_setpoints, with_labjack
from heater_rig.settings.toml_file import read_text

CAMPAIGNS = ("campaign.toml", "gauge-campaign.toml")


def write_templates(
    folder: Path, force: bool = False, *, heater: DataSheet | None = None, analog: bool = False, labjack: bool = False
) -> list[Path]:
    """Write a rig file and its campaigns, all or none. Without a `heater` they are for the published one."""
    if analog and labjack:
        raise InputError("Analog setpoints need an NI DAQ's timed output. Choose --setpoint analog or --daq labjack.")
    text = _template("rig.toml")
    text = described(text, heater) if heater else text
    text = with_analog_setpoints(text) if analog else text
    text = with_labjack(text) if labjack else text
    campaigns = {name: campaign_template(name, parse_rig(text)) for name in CAMPAIGNS}
    return _write_all(folder, {"rig.toml": text, **campaigns}, force)


def campaign_template(name: str, rig: Rig) -> str:
    """Return the text of one of `CAMPAIGNS`, with the steps that suit this heater and its channels."""
    text = _template(name)
    if name == "campaign.toml":
        roles = {channel.role for channel in rig.channels}
        if not (is_like_the_published(rig) and "rtd1" in roles):
            return _template("own-heater-campaign.toml")
        return text if "leakage" in roles else re.sub(r'\[\[step]]\ndo = "leakage".*\n\n', "", text)
    if is_like_the_published(rig):
        return text
    scaled = re.sub(r"(?m)^(profile = .*)$", r"\1\nscale = true\nnearest = true", text)
    return scaled.replace("format = 1", "format = 2")


def write_tunnel_rig(folder: Path, force: bool = False) -> list[Path]:
    """A rig with no supply, and the gauge file that it names."""
    texts = {"rig.toml": _template("tunnel-rig.toml"), "surface-gauge.toml": _template("surface-gauge.toml")}
    return _write_all(folder, texts, force)


def _write_all(folder: Path, texts: dict[str, str], force: bool) -> list[Path]:
    _make(folder)
    for name in texts:
        check_output(folder / name, force)
    for name, text in texts.items():
        with replacing(folder / name, force) as temporary:
            temporary.write_text(text, encoding="utf-8")
    return [folder / name for name in texts]


def prepare_demo(folder: Path) -> Path:
    """The campaign file of a demonstration, whose results lie beside it. It never takes over a lab's own files."""
    texts = {name: _template(name) for name in ("rig.toml", "campaign.toml")}
    for usual, own in (('folder = "campaign"', 'folder = "."'), ("passes = 3", "passes = 2")):
        texts["campaign.toml"] = texts["campaign.toml"].replace(usual, own)
    # It starts as a new lab does, with none of the simulator's values.
    texts["rig.toml"] = texts["rig.toml"].replace(
        '# calibration = "campaign/calibration.toml"', f'calibration = "{PUBLISHED}"'
    )
    _make(folder)
    resumed = (folder / "campaign.toml").exists()
    for name in (*texts, *(() if resumed else ("report.html", "progress.json"))):
        if (folder / name).exists() and read_text(folder / name).replace("\r\n", "\n") != texts.get(name):
            raise InputError(f"{folder / name}: this file is not the demonstration's. Give another folder with --out.")
    for name, text in texts.items():
        if not (folder / name).exists():
            (folder / name).write_text(text, encoding="utf-8")
    return folder / "campaign.toml"


def _make(folder: Path) -> None:
    if folder.is_file():
        raise InputError(f"{folder}: this is a file. Give a folder.")
    folder.mkdir(parents=True, exist_ok=True)


def _template(name: str) -> str:
    return (files("heater_rig") / "data" / name).read_text(encoding="utf-8")
