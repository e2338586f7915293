import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from drivers.supplies.families import Dialect
from heater_rig.errors import InputError
from heater_rig.settings.rig import Rig, load_rig, parse_rig, rig_template
from heater_rig.settings.rig.channel import Channel
from heater_rig.settings.rig.instruments import DaqSettings, SimulatorSettings, SupplySettings, WatchdogSettings
from heater_rig.settings.rig.physics import CellSettings, KmSettings, Limits, UncertaintySettings
from heater_rig.settings.rig.scaling import Scaling
from heater_rig.settings.rig.signals import AnalogSettings, PulseSettings, TriggerSettings

SIGNALS = (AnalogSettings, PulseSettings, TriggerSettings)
ROOT = Path(__file__).parents[4]
FIXTURE = Path(__file__).parent / "fixtures" / "format-1.toml"
TEXT = FIXTURE.read_text(encoding="utf-8")


def with_commands(lines):
    return parse_rig(TEXT.replace("[daq]\n", f"[supply.commands]\n{lines}\n[daq]\n"), source="rig.toml")


def test_a_rig_file_of_format_1_opens_whole():
    rig = load_rig(FIXTURE)
    assert (rig.name, rig.simulated, rig.text, rig.path) == ("Simulated bench", True, TEXT, FIXTURE.resolve())
    assert (rig.supply.max_voltage_V, rig.supply.timeout_s, rig.daq.rate_Hz) == (150, 0.25, 48)
    assert (rig.limits.heater_degC, rig.limits.paste_degC, rig.uncertainty.kline_mcclintock.area) == (400, 280, 0.02)
    assert rig.cell.cell().heater_share == pytest.approx(0.5372, abs=1e-4)
    assert [(channel.key, channel.unit, channel.scale) for channel in rig.channels] == [
        *(("voltage", "V", 20), ("current", "A", 100), ("heater", "K", 1), ("slug", "K", 1), ("backside", "K", 1)),
        *(("rtd1", "ohm", 1), ("rtd2", "ohm", 1), ("leakage", "A", 1e-4), ("sensor", "K", 1), ("gauge", "V", 1)),
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_a_windows_editor_is_the_same_rig(tmp_path, encoding):
    (tmp_path / "rig.toml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding, errors="replace"))
    assert load_rig(tmp_path / "rig.toml").model_dump() == load_rig(FIXTURE).model_dump()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("heater_degC", "heater_degc", "limits.heater_degc: there is no such key. Did you mean heater_degC?"),
        ("[limits]", "[limit]", "Did you mean limits?"),
        ("wires = 4", "wire = 4", "channel 6.wire: there is no such key. Did you mean wires?"),
        ("power_W = 1500.0", "power_W = -1", "limits.power_W: -1 is not possible"),
        ("power_W = 1500.0", "power_W = nan", "limits.power_W: nan is not possible"),
        ("power_W = 1500.0", "power_W = 1500,0", "not valid TOML"),
        ("rate_Hz = 48.0", "rate_Hz = 1", "daq.rate_Hz: 1 is not possible"),
        ("format = 1", "format = 4", "format: 4 is not possible"),
        ('thermocouple_type = "K"\n', "", "channel 3: thermocouple_type has no default"),
        ('cold_junction = "built-in"\n', "", "channel 3: cold_junction is missing"),
        ('cold_junction = "built-in"', "cold_junction = 295.0", "cold_junction is in °C"),
        ("excitation_A = 0.001", "excitation_A = 1", "channel 6.excitation_A: 1 is not possible"),
        ("scale = 20.0", "scale = 0", "scale cannot be 0"),
        ("scale = 20.0", "guarded = false", "the voltage is always guarded"),
        ("scale = 20.0", "kelvin = true", "the voltage is not a temperature"),
        ("range = [-0.2, 0.2]", "range = [0.2, -0.2]", "range must be [lowest, highest]"),
        ('role = "slug"', 'role = "heater"', "2 channels use heater"),
        ('role = "heater"', 'role = "other"\nname = "foil"', 'no channel has role = "heater"'),
        ("cDAQ1Mod2/ai1", "cdaq1mod2/ai0", "2 channels use cdaq1mod2/ai0"),
        ("cDAQ1Mod2/ai1", "cDAQ1Mod2/ai4:5", "must be one input"),
        ("cDAQ1Mod2/ai1", "cDAQ1Mod2/ai4, cDAQ1Mod2/ai5", "must be one input"),
        ("wires = 4", "high_resolution = true", "the same for all channels of cDAQ1Mod3"),
        ('driver = "simulated"', 'driver = "nidaqmx"', 'must both be "simulated", or neither'),
        ('dialect = "N5700"', 'dialect = "N570"', "Did you mean N5700?"),
        ("wetted_area_m2 = 1.39395e-3", "wetted_area_m2 = 1e-4", "must exceed face_area_m2"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_place(old, new, words):
    assert old in TEXT
    with pytest.raises(InputError, match=rf"^rig\.toml: .*{re.escape(words)}"):
        parse_rig(TEXT.replace(old, new, 1), source="rig.toml")


def test_single_commands_of_a_dialect_can_be_replaced():
    rig = with_commands('output_off = "OUTP:STAT OFF"\ntrip_bits = [[8, "foldback"]]\nprepare = []\njoins = false')
    dialect = rig.supply.resolved_dialect()
    assert (dialect.output_off, dialect.trip_bits, dialect.prepare) == ("OUTP:STAT OFF", ((8, "foldback"),), ())
    assert dialect.output_on == "OUTP ON"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('output_of = "X"', "Did you mean output_off?"),
        ('output_off = "OUTP OFF;OUTP ON"', "one command"),
        ('prepare = ["*CLS\\nOUTP ON"]', "one command"),
        ('set_voltage = "VOLT"', "needs {} where the number goes"),
        ("trip_bits = [1, 2]", "must have the form"),
        ('termination = "x"', "termination must be"),
    ],
)
def test_a_command_that_could_not_work_is_refused(line, words):
    with pytest.raises(InputError, match=re.escape(words)):
        with_commands(line)


def test_readings_are_scaled_and_those_past_a_range_or_a_table_are_nan():
    scaled = Scaling(load_rig(FIXTURE), ["voltage", "current", "heater", "backside"])(
        np.array([[3, 10.5, -11], [0.05, 0.21, 0], [100, 1400, 2e5], [399, 401, -201]])
    )
    expected = [[60, np.nan, np.nan], [5, np.nan, 0], [373.15, np.nan, np.nan], [672.15, np.nan, np.nan]]
    assert np.array(list(scaled.values())) == pytest.approx(np.array(expected), nan_ok=True)


def test_a_cold_junction_is_added_as_a_voltage():
    scaling = Scaling(load_rig(ROOT / "examples" / "rig-multifunction.toml"), ["heater", "junction", "current"])
    scaled = scaling(np.array([[12.209e-3 - 1.000e-3], [0.25], [2.9]]))  # NIST's type K at 300 and 25 °C
    assert [scaled[name][0] for name in scaling.names] == pytest.approx([573.15, 298.15, 2.0], abs=0.03)


def test_the_shipped_rig_is_the_simulated_one_and_the_examples_are_not():
    assert parse_rig(rig_template()).simulated
    assert [load_rig(path).simulated for path in (ROOT / "examples").glob("rig-*.toml")] == [False, False]


def test_the_manual_names_every_key():
    tables = (Rig, SupplySettings, DaqSettings, WatchdogSettings, SimulatorSettings, CellSettings, Limits)
    keys = {
        key for table in (*tables, UncertaintySettings, KmSettings, Channel, *SIGNALS) for key in table.model_fields
    }
    pages = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("rig-file.md", "instruments.md", "signals.md")
    )
    manual = " ".join(re.findall("`[^`\n]+`", pages))
    assert (keys - {"channels", "pulses", "instruments"} | {field.name for field in fields(Dialect)}) - set(
        re.findall(r"\w+", manual)
    ) == set()


@pytest.mark.parametrize("entry", ['trip_bits = [[1, "a"], [2]]', "pause_s = true", 'prepare = "*RST"'])
def test_a_command_of_the_wrong_form_is_shown_the_right_one(entry):
    with pytest.raises(InputError, match="must have the form of"):
        parse_rig(rig_template().replace("[daq]\n", f"[supply.commands]\n{entry}\n[daq]\n"))


def test_a_rig_with_its_calibration_and_sample_loads_no_heavy_library():
    script = """
import sys
from heater_rig.settings import calibration_file, rig, sample
calibration_file.calibration_in_force(rig.load_rig()), sample.find_sample(rig.load_rig())
print(*sys.modules)
"""
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "numba", "pyarrow", "h5py", "tomlkit"} & set(loaded)
