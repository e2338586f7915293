"""`inspect` and `export`."""

import json

import pytest
import typer
from typer.testing import CliRunner

from heater_rig.cli.files import commands
from heater_rig.errors import InputError
from heater_rig.files import export_record, inspect_file, load_columns, open_record, save_columns

TABLE = "Note;p (bar);Heater (K);Time (ms);TC2;U (mV)\nok;1,5;300;0;20;5\nok;1,6;301,5;500;21;\n"


def call(*arguments):
    app = typer.Typer()
    app.add_typer(commands)
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False).stdout


def test_inspect_gives_each_column_in_the_files_own_units(save):
    columns = json.loads(call("inspect", save(TABLE), "--json"))["columns"]
    found = [tuple(column[key] for key in ("name", "unit", "role", "rows", "first", "last")) for column in columns]
    assert found[2:] == [
        ("Heater (K)", "K", "heater", 2, 300, 301.5),
        ("Time (ms)", "ms", "time", 2, 0, 500),
        ("TC2", None, None, 2, 20, 21),
        ("U (mV)", "mV", "voltage", 1, 5, 5),
    ]


@pytest.mark.parametrize(("text", "problem"), [("a,b\n1,2\n0,x\n", "no time"), ("time_s,b\n1,2\n0,x\n", "backwards")])
def test_a_file_that_cannot_be_used_is_still_previewed(save, text, problem):
    found = inspect_file(save(text), needs=["time"], quick=True)
    assert found.preview == (("1", "2"), ("0", "x"))
    assert problem in found.problem


def test_a_role_that_still_lacks_its_unit_is_previewed(save):
    assert "--column slug=TC2:UNIT" in inspect_file(save(TABLE), ["slug=TC2"]).problem


def test_an_assignment_is_saved_for_the_next_file(tmp_path, save):
    call("inspect", save(TABLE), "--column", "slug=TC2:°C", "--save-columns", tmp_path / "logger.toml")
    call("export", save(TABLE, "next.csv"), "--columns-from", tmp_path / "logger.toml", "--out", tmp_path / "out.h5")
    assert open_record(tmp_path / "out.h5")["slug"].tolist() == [293.15, 294.15]


def test_any_heading_survives_in_a_saved_assignment(tmp_path):
    options = ['heater=T "1" = a\\b:degC', "my sensor=#3:ohm"]
    save_columns(tmp_path / "a.toml", options)
    assert load_columns(tmp_path / "a.toml") == options


def test_export_writes_the_cells_columns_first_and_then_the_others(tmp_path, save):
    rows, warnings = export_record(save(TABLE), tmp_path / "out.csv")
    lines = [line for line in (tmp_path / "out.csv").read_text().splitlines() if not line.startswith("#")]
    assert lines == ["time_s,voltage_V,heater_degC,p (bar),TC2", "0,0.005,26.85,1.5,20", "0.5,nan,28.35,1.6,21"]
    assert rows == 2
    assert any("Note holds text" in warning for warning in warnings)


def test_the_simulated_mark_and_the_calibration_pass_through_every_format(tmp_path, save):
    path = save("# simulated: yes\n# calibration: c = 1\ntime_s,heater_ohm,marks\n0,10,0\n1,11,4\n")
    for suffix in (".xlsx", ".h5", ".mat", ".tdms", ".csv"):
        export_record(path, path := tmp_path / f"out{suffix}")
    record = open_record(path)
    assert (record.simulated, record.metadata["calibration"]) == (True, "c = 1")
    assert (record["heater_ohm"].tolist(), record["marks"].tolist()) == ([10, 11], [0, 4])


def test_export_never_replaces_its_input(save):
    with pytest.raises(InputError, match="inputs"):
        export_record(save(TABLE), save(TABLE), force=True)
