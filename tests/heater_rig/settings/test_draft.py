import re

import pytest

from heater_rig.settings.draft import Draft, keys_of
from heater_rig.settings.rig import Rig, parse_rig, rig_template
from heater_rig.settings.rig.channel import Channel


def test_a_key_that_is_cleared_and_typed_again_leaves_the_file_as_it_was():
    draft = Draft(Rig, rig_template())
    for value in (None, 2, 280.0):
        draft.set(("limits", "paste_degC"), value)
    assert draft.text == rig_template()


def test_removing_a_key_keeps_its_comment():
    draft = Draft(Rig, rig_template())
    draft.set(("limits", "paste_degC"), None)
    assert "paste_degC = " not in draft.text
    assert "in force whenever a sample is pasted on" in draft.text


def test_new_keys_and_tables_land_where_they_belong():
    draft = Draft(Rig, rig_template())
    for place, value in {
        ("calibration",): "a.toml",
        ("daq", "grpc_address"): "localhost:1",
        ("daq", "watchdog", "device"): "cDAQ1",
        ("daq", "watchdog", "line"): "line0",
        ("uncertainty", "area"): 0.01,
        ("channel", 2, "offset"): 0.5,
    }.items():
        draft.set(place, value)
    rig = parse_rig(draft.text)
    assert (rig.calibration, rig.daq.grpc_address, rig.daq.watchdog.line) == ("a.toml", "localhost:1", "line0")
    assert rig.channels[2].offset == 0.5
    for key in ("device", "line"):
        draft.set(("daq", "watchdog", key), None)
    assert parse_rig(draft.text).daq.watchdog is None
    assert re.findall("#.*", draft.text) == re.findall("#.*", rig_template())


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        ("range", "-1, 2.5", [-1, 2.5]),
        ("range", "1,5", "1,5"),
        ("scale", " 2e3 ", 2000.0),
        ("cold_junction", "built-in", "built-in"),
        ("cold_junction", "21.5", 21.5),
        ("physical", "12", "12"),
        ("scale", "", None),
    ],
)
def test_typed_text_becomes_the_value_that_its_key_takes(key, typed, value):
    assert {each.name: each for each in keys_of(Channel)}[key].read(typed) == value
