import csv
import io
import random
import sqlite3
from contextlib import closing

import h5py
import numpy as np
import openpyxl
import pandas
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from nptdms import TdmsFile

from heater_rig.errors import InputError
from heater_rig.files import open_record, replacing, write_table

FORMATS = [".csv", ".xlsx", ".h5", ".mat", ".tdms"]
METADATA = {"source_sha256": "ab" * 32, "simulated": "yes", "calibration": 'c = [1.5, -2e-3]\n\nname = "λ"'}
BLOCK = {"time_s": np.arange(60) / 7, "heater_degC": np.linspace(20, 200, 60), "flags": np.arange(60) % 2}


def by_pandas(path):
    comments = "\n".join(line for line in path.read_text("utf-8").splitlines() if line.startswith("#"))
    return dict(pandas.read_csv(path, comment="#")), comments


def by_calamine(path):
    lacking = "calamine needs bcryptprimitives.dll, which Wine 8 lacks"
    calamine = pytest.importorskip("python_calamine", reason=lacking, exc_type=ImportError)
    with calamine.CalamineWorkbook.from_path(path) as book:
        (names, *rows), about = (book.get_sheet_by_name(name).to_python() for name in ("data", "metadata"))
    return dict(zip(names, np.array(rows).T, strict=True)), str(about)


def by_h5py(path):
    with h5py.File(path) as file:
        assert file["heater_degC"].attrs["units"] == b"degC"
        return {name: file[name][:] for name in file}, b"".join(file.attrs.values()).decode()


def by_scipy(path):
    content = scipy.io.loadmat(path, simplify_cells=True)
    assert content["units"]["heater_degC"] == "degC"
    return content, str(content["metadata"])


def by_nptdms(path):
    file = TdmsFile.read(path)
    assert file["data"]["heater_degC"].properties["unit_string"] == "degC"
    return {channel.name: channel[:] for channel in file["data"].channels()}, str(file.properties)


@pytest.mark.parametrize(
    ("suffix", "read"), list(zip(FORMATS, [by_pandas, by_calamine, by_h5py, by_scipy, by_nptdms], strict=True))
)
def test_another_library_reads_the_values_the_hash_and_the_calibration(tmp_path, suffix, read):
    write_table(tmp_path / f"out{suffix}", [BLOCK, BLOCK], METADATA)
    columns, metadata = read(tmp_path / f"out{suffix}")
    for name, values in BLOCK.items():
        np.testing.assert_allclose(columns[name], np.tile(values, 2), rtol=1e-14)
    for text in ("ab" * 32, "c = [1.5, -2e-3]", 'name = "λ"'):
        assert text in metadata


LINE = st.text(st.characters(categories=["L", "N", "P", "S"], max_codepoint=0x3000) | st.sampled_from(" ,;='\"-"))
VALUE = st.floats(-1e30, 1e30).filter(lambda v: not -1e5 < v < -6000) | st.just(np.nan)


@pytest.mark.parametrize("suffix", FORMATS)
@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(values=st.lists(VALUE, min_size=1, max_size=70), cut=st.integers(0, 70), lines=st.lists(LINE, max_size=3))
def test_what_is_written_is_read_back(tmp_path_factory, suffix, values, cut, lines):
    path, notes = tmp_path_factory.mktemp("out") / f"out{suffix}", "\n".join(f"<{line}>" for line in lines)
    table = {"time_s": np.arange(len(values)) / 3, "flux_W_m2": np.array(values)}
    blocks = [{name: column[part] for name, column in table.items()} for part in (slice(cut), slice(cut, None))]
    write_table(path, blocks, METADATA | {"notes": notes})
    record = open_record(path, ["time", "flux"])
    np.testing.assert_allclose(record["flux"], values, rtol=1e-15 if suffix == ".xlsx" else 0)
    np.testing.assert_allclose(record["time"], table["time_s"], rtol=1e-15)
    assert record.simulated
    assert (record.metadata["calibration"], record.metadata.get("notes", "")) == (METADATA["calibration"], notes)


def damaged_copies(content, count):
    chance = random.Random(1)
    for n in range(count):
        changed = bytearray(content)
        for _ in range(chance.choice([1, 1, 8])):
            changed[chance.randrange(len(changed))] ^= chance.randrange(1, 256)
        yield bytes(changed) if n % 3 else content[: chance.randrange(len(content))]


@pytest.mark.parametrize("suffix", FORMATS[1:])
def test_a_damaged_binary_file_is_refused_unless_its_samples_are_intact(tmp_path, save, suffix):
    write_table(tmp_path / f"out{suffix}", [BLOCK], METADATA)
    clean, refused = open_record(tmp_path / f"out{suffix}"), 0
    for content in damaged_copies((tmp_path / f"out{suffix}").read_bytes(), 90):
        try:
            record = open_record(save(content, f"damaged{suffix}"), ["time", "heater"])
        except InputError:
            refused += 1
        else:
            assert record["heater"].tolist() == clean["heater"].tolist()
            assert record["time"].tolist() == clean["time"].tolist()
    assert refused > 45


LVM = (
    "LabVIEW Measurement\nSeparator\tTab\nX_Columns\tNo\n***End_of_Header***\n\nSamples\t9\nDate\t2026/03/14\n"
    "Time\t12:00:00\nY_Unit_Label\tK\nX0\t0\nDelta_X\t0.5\n***End_of_Header***\nX_Value\tSensor\tComment\n"
) + "\t300.5\n" * 9
STAMPED = "Time,sensor_K\n" + "".join(f'3/14/2026 1:00:{n:02} PM,"30{n}.5"\n' for n in range(10))


@pytest.mark.parametrize("text", [LVM, STAMPED, "time_s;sensor_K\n" + "".join(f"{n},5;300,25\n" for n in range(60))])
def test_damaged_text_is_read_or_refused_and_never_crashes(save, text):
    messages, rows = [], []
    for content in damaged_copies(text.encode(), 150):
        try:
            rows.append(len(open_record(save(content), ["time", "sensor"])))
        except InputError as error:
            messages.append(str(error))
    assert all("record.csv" in message for message in messages)
    assert len(messages) > 30
    assert max(rows) <= text.count("\n")


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_warning_found_after_the_last_block_reaches_the_file(tmp_path, suffix):
    found = []

    def blocks():
        yield BLOCK
        found.append("The slug's thermocouple came off.")

    write_table(tmp_path / f"out{suffix}", blocks(), lambda: {"warnings": "\n".join(found), "simulated": "no"})
    record = open_record(tmp_path / f"out{suffix}")
    assert (record.warnings, record.simulated) == (tuple(found), False)


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, save, suffix):
    def blocks():
        yield BLOCK
        raise InputError("line 99 is bad")

    path = save("old", f"out{suffix}")
    with pytest.raises(InputError, match="line 99"):
        write_table(path, blocks(), {}, force=True)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_file_is_replaced_only_by_force_and_an_input_never(save):
    path = save("old")
    with pytest.raises(InputError, match="--force"):
        write_table(path, [BLOCK], {})
    with pytest.raises(InputError, match="inputs"):
        write_table(path, [BLOCK], {}, force=True, inputs=[path.parent / "." / path.name])
    assert path.read_text() == "old"
    write_table(path, [BLOCK], {}, force=True)
    assert len(open_record(path)) == 60


@pytest.mark.parametrize("name", ["run.hrun", "renamed.csv"])
def test_a_run_file_is_never_replaced(tmp_path, name):
    with closing(sqlite3.connect(tmp_path / name)) as database:
        database.execute("create table samples (x)")
    with pytest.raises(InputError, match="never replaced"):
        write_table(tmp_path / name, [BLOCK], {}, force=True)


def test_a_file_that_appears_during_the_work_is_kept(tmp_path):
    with pytest.raises(InputError, match="exists"), replacing(tmp_path / "a.toml"):
        (tmp_path / "a.toml").write_text("theirs")
    assert (tmp_path / "a.toml").read_text() == "theirs"


def test_more_rows_than_a_sheet_holds_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("heater_rig.files.writing.workbook.MAX_ROWS", 100)
    with pytest.raises(InputError, match=r"Use \.h5"):
        write_table(tmp_path / "out.xlsx", [BLOCK, BLOCK], {})


NOTES = {"notes": '=SUM(A1)\na,=1+1;@cmd,"-x\t+y\n<script>'}
NAMED = {"time_s": [0.0], "=HYPERLINK(1)_ohm": [1.0], "file": ["=2+2"]}


@pytest.mark.parametrize("separator", ",;\t")
def test_users_text_is_no_formula_in_csv(tmp_path, separator):
    write_table(tmp_path / "out.csv", [NAMED], NOTES)
    cells = [
        cell for row in csv.reader(io.StringIO((tmp_path / "out.csv").read_text()), delimiter=separator) for cell in row
    ]
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
    assert open_record(tmp_path / "out.csv").metadata == NOTES


def test_users_text_is_no_formula_in_a_workbook(tmp_path):
    write_table(tmp_path / "out.xlsx", [NAMED], NOTES)
    cells = [cell for sheet in openpyxl.load_workbook(tmp_path / "out.xlsx") for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert {"=SUM(A1)", "=2+2"} <= {cell.value for cell in cells}
