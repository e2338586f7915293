"""Records in volts and ohms, and a model's table of gauges."""

import json

import numpy as np
import pandas as pd
import pytest

from heater_rig import InputError, Record, open_record
from heater_rig.gauges import Flow, load_gauge, record_flux, reduce_shot, signal_flux
from heater_rig.gauges.layout import load_layout
from tests.fuzz import fuzz

TIME = np.arange(400) * 1e-5
UNIT_RISE = 2 * np.sqrt(np.maximum(TIME - 1e-3, 0) / np.pi) / np.sqrt(2520 * 790 * 1.46)
LAYER = """sensor_depth_m = 0
[[layer]]
material = "macor"
capacity_uncertainty_percent = 0
conductivity_uncertainty_percent = 0
"""
FILM = f"""{LAYER}[sensor]
kind = "resistance"
ohm = 80
at_degC = 20
per_K = 0.002
current_A = 0.01
gain = 50
zeroed = true
"""


def saved(path, text):
    path.write_text(text, encoding="utf-8")
    return path


def table(path, **columns):
    pd.DataFrame({"time_s": TIME, **columns}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    ("heading", "zeroed", "values", "percent"),
    [
        ("signal_V", "true", 0.02 + 0.08 * 5e5 * UNIT_RISE, np.linalg.norm([0.5, 2, 0.2, 0.5])),
        ("CH1 (mV)", "false", 40_000 + 80 * 5e5 * UNIT_RISE, np.linalg.norm([0.5, 2, 0.2, 0.5])),
        ("signal_ohm", "false", 80 + 0.16 * 5e5 * UNIT_RISE, np.hypot(0.5, 2)),
    ],
)
def test_a_film_gives_its_flux_with_its_constants_in_the_band(tmp_path, heading, zeroed, values, percent):
    gauge = load_gauge(saved(tmp_path / "g.toml", FILM.replace("true", zeroed)))
    found = record_flux(open_record(table(tmp_path / "r.csv", **{heading: values}), ("time", "sensor")), gauge)
    assert found.flux[300] == pytest.approx(5e5, rel=1e-3)
    assert found.u95[300] == pytest.approx(1.96 * percent / 100 * 5e5, rel=0.01)
    assert found.surface_K == pytest.approx(293.15 + 5e5 * UNIT_RISE, abs=0.01)


def test_a_thermocouples_cold_junction_is_added_as_a_voltage(tmp_path):
    """By NIST's table of type K, 25 °C gives 1.000 mV and 300 °C gives 12.209 mV."""
    text = f'{LAYER}[sensor]\nkind = "thermocouple"\ntype = "k"\ngain = 100\ncold_junction_degC = 25'
    found = signal_flux(TIME, 1.1209 + UNIT_RISE, load_gauge(saved(tmp_path / "g.toml", text)))
    assert found.surface_K[0] == pytest.approx(573.15, abs=0.03)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("per_K = 0.002", "per_K = 0.2", "Give a share"),
        ("current_A = 0.01", "current_A = 10", "Give amperes"),
        ("ohm = 80", "", "ohm is missing"),
        ("ohm = 80", "ohm = 1e-320", "sensor.ohm"),
        ("ohm = 80", 'ohm = 80\ntype = "K"', 'belongs to kind = "thermocouple"'),
        ("sensor_depth_m = 0", 'sensor_depth_m = 0\ngeometry = "sphere"', "which is its radius"),
    ],
)
def test_a_mistake_in_the_sensor_or_the_mounting_is_named(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load_gauge(saved(tmp_path / "g.toml", FILM.replace(old, new)))


def test_a_signal_without_a_sensor_is_refused_with_the_remedy(tmp_path):
    record = open_record(table(tmp_path / "r.csv", signal_V=UNIT_RISE), ("time", "sensor"))
    with pytest.raises(InputError, match=r"r\.csv: .*Add a \[sensor\]"):
        record_flux(record, load_gauge(saved(tmp_path / "g.toml", LAYER)))


@pytest.fixture
def shot(tmp_path):
    noise = np.random.default_rng(0).normal(0, 2e-4, (3, TIME.size))
    volts = {
        f"CH{n}_V": 1e-3 * ohm * flux * UNIT_RISE + noise[n] for n, (ohm, flux) in enumerate([(80, 5e5), (60, 3e5)])
    }
    saved(tmp_path / "film.toml", FILM)
    saved(tmp_path / "model.csv", "Cone 7\nColumn;Position (mm);ohm;Notes\nCH0;12,5;;nose\nCH1;40;60,0;\nCH2;70;;\n")
    return table(tmp_path / "shot.csv", **volts, CH2_V=np.nan)


def test_a_shot_gives_each_gauges_mean_and_goes_on_past_a_dead_one(command, shot, tmp_path):
    options = ["--gauges", "model.csv", "--gauge", "film.toml", "--window", "2ms,3.5ms", "--gas", "1000K", "--json"]
    said = command("shot", shot, *options, "--out", "means.csv", "--plot", "means.svg", cwd=tmp_path, status=2)
    means = pd.read_csv(tmp_path / "means.csv", comment="#")
    assert means.position_mm.tolist() == [12.5, 40, 70]
    assert means.flux_W_m2.to_numpy() == pytest.approx([5e5, 3e5, np.nan], rel=2e-3, nan_ok=True)
    assert means.flux_u95_W_m2[0] == pytest.approx(0.0418 * 5e5, rel=0.02)
    assert means.h_W_m2K[0] == pytest.approx(5e5 / (1000 - 293.15 - 5e5 * UNIT_RISE[200:350].mean()), rel=2e-3)
    assert json.loads(said)["gauges"][2]["flux_W_m2"] is None
    assert 'width="240.9' in (tmp_path / "means.svg").read_text()  # 85 mm, in points
    assert pd.read_csv(tmp_path / "means.svg.csv", comment="#").iloc[0, 1] == pytest.approx(50, rel=2e-3)


@pytest.mark.parametrize("flow", [None, Flow(1000.0)], ids=["by the others", "by the gas"])
def test_a_reversed_gauge_and_a_dead_one_get_no_mean(tmp_path, flow):
    noise = np.random.default_rng(0).normal(0, 0.01, (5, TIME.size))
    heights = (5e5, 4e5, -3e5, 0.0, 2e5)
    record = table(tmp_path / "r.csv", **{f"T{n}_K": 293 + q * UNIT_RISE + noise[n] for n, q in enumerate(heights)})
    rows = saved(tmp_path / "m.csv", "column,position_mm\n" + "".join(f"T{n}_K,{n}\n" for n in range(5)))
    found = reduce_shot(record, rows, (2e-3, 3e-3), gauge=saved(tmp_path / "g.toml", LAYER), flow=flow)
    assert found.columns()["flux_W_m2"] == pytest.approx([5e5, 4e5, np.nan, np.nan, 2e5], rel=5e-3, nan_ok=True)
    assert "reversed" in found.gauges[2].faults[0].message
    assert "dead" in found.gauges[3].faults[0].message


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("column,position_mm,ohms\nCH0,1,80", "Did you mean ohm"),
        ("column,position_mm,per_K\nCH0,1,0.2", "line 2: sensor.per_K"),
        ("column,position_mm\nCH0,1\nCH0,2", "line 3: an earlier gauge"),
        ("column,position_mm\nCH9,1", "no column CH9"),
        ("column,position_mm,gauge\nCH0,1,flim.toml", r"line 2: there is no gauge file .*flim\.toml"),
        ("column,position_mm\nCH0,1\nTotal,1", "no column Total"),
        ("column,position_mm\nCH0,1e999", "line 2: 1e999, under position_mm, is not a plain number"),
        ("column,ohm\nCH0,80", "column of positions"),
    ],
)
def test_a_mistake_in_a_table_of_gauges_is_named(shot, tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        reduce_shot(shot, saved(tmp_path / "model.csv", rows), (2e-3, 3e-3), gauge=tmp_path / "film.toml")


def test_a_damaged_table_of_gauges_gives_gauges_or_a_refusal(tmp_path):
    film = saved(tmp_path / "film.toml", FILM)
    rows = "".join(f"g{n},CH{n}:V,{12.5 * n},{60 + n},yes,1.4{n},film.toml\n" for n in range(3))
    path = saved(tmp_path / "model.csv", f"name,column,position_mm,ohm,zeroed,layer1.conductivity_W_mK,gauge\n{rows}")

    def read(path):
        assert all(np.isfinite(each.position) for each in load_layout(path, film).gauges)

    fuzz(path, read, text=True)


def test_a_damaged_sensor_gives_a_flux_or_a_refusal(tmp_path):
    record = open_record(table(tmp_path / "r.csv", signal_V=0.08 * 5e5 * UNIT_RISE), ("time", "sensor"))
    fuzz(saved(tmp_path / "g.toml", FILM), lambda path: record_flux(record, load_gauge(path)), text=True)


def test_a_shot_takes_what_the_other_functions_return(tmp_path):
    columns = {f"T{n}_K": 293 + q * UNIT_RISE for n, q in enumerate((5e5, 2e5))}
    path = table(tmp_path / "r.csv", **columns)
    gauge = load_gauge(saved(tmp_path / "g.toml", LAYER))
    rows = saved(tmp_path / "m.csv", "column,position_mm\nT0_K,1\nT1_K,2\n")
    for found in (
        reduce_shot(open_record(path), [gauge, gauge], (2e-3, 3e-3)),
        reduce_shot(Record({"time": TIME, **columns}), dict.fromkeys(columns, gauge), (2e-3, 3e-3)),
        reduce_shot(open_record(path), rows, (2e-3, 3e-3), gauge=gauge),
    ):
        assert found.columns()["flux_W_m2"] == pytest.approx([5e5, 2e5], rel=2e-3)
