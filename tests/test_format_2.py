"""Files of format 2 open whole: every value that they state is in what is read."""

import json
import tomllib
from pathlib import Path

import pytest

from heater_rig.campaign import load_campaign
from heater_rig.settings.calibration_file import load_calibration
from heater_rig.settings.gauge_file import GaugeFile
from heater_rig.settings.rig import load_rig
from heater_rig.settings.toml_file import load_settings

FIXTURES = Path(__file__).parent / "fixtures" / "format-2"
READERS = {
    "rig.toml": load_rig,
    "calibration.toml": load_calibration,
    "campaign.toml": lambda path: load_campaign(path).settings,
    "gauge.toml": lambda path: load_settings(GaugeFile, path),
}


def values_in(entry, place=()):
    """A number alone is a list of one."""
    if isinstance(entry, dict):
        for key, inner in entry.items():
            yield from values_in(inner, (*place, key))
    elif isinstance(entry, list):
        for index, inner in enumerate(entry):
            yield from values_in(inner, (*place, index) if index else place)
    else:
        yield place, entry


@pytest.mark.parametrize("name", READERS)
def test_every_value_is_read(name):
    read = READERS[name](FIXTURES / name).model_dump_json(by_alias=True, exclude_unset=True)
    stated = tomllib.loads((FIXTURES / name).read_text(encoding="utf-8"))
    assert set(values_in(stated)) <= set(values_in(json.loads(read)))
