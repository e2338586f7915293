"""Workbooks, TDMS, HDF5 and MATLAB files that other programs wrote."""

from datetime import datetime, time, timedelta
from pathlib import Path

import h5py
import nptdms
import numpy as np
import openpyxl
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsFile, TdmsWriter

from heater_rig.errors import InputError
from heater_rig.files import inspect_file, open_record


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


def test_the_record_is_found_among_sheets_titles_and_numbers_as_text(tmp_path):
    rows = [["Run 7"], [], [None, "Time", "Sensor"], [None, "s", "K"], [None, 0, 293.125], [None, 1, "293,5"]]
    record = open_record(workbook(tmp_path, notes=[["Rate", "Gain"], [48, 2]], run=rows))
    assert record["sensor"].tolist() == [293.125, 293.5]


def test_workbook_dates_keep_their_microseconds(tmp_path):
    start = datetime(2026, 3, 14, 23, 59, 59, 947917)
    rows = [["Time", "sensor_K"], *([start + timedelta(microseconds=52083 * n), 300] for n in range(3))]
    assert open_record(workbook(tmp_path, run=rows))["time"] == pytest.approx([0, 0.052083, 0.104166], abs=2e-6)


def test_workbook_clock_times_pass_midnight(tmp_path):
    rows = [["Time", "sensor_K"], [time(23, 59, 59), 300], [time(0, 0, 0), 300], [time(0, 0, 1), 300]]
    assert open_record(workbook(tmp_path, run=rows))["time"] == pytest.approx([0, 1, 2])


def test_two_likely_sheets_are_refused_until_one_is_chosen(tmp_path):
    path = workbook(tmp_path, **{name: [["time_s", "sensor_K"], [0, t], [1, t]] for name, t in (("a", 1), ("b", 2))})
    with pytest.raises(InputError, match="sheet=b"):
        open_record(path)
    assert open_record(path, columns=["sheet=b"])["sensor"].tolist() == [2, 2]


def test_a_formula_that_was_never_calculated_is_reported(tmp_path):
    record = open_record(workbook(tmp_path, run=[["time_s", "sensor_K"], [0, 300], [1, "=B2+1"], [2, 302]]))
    assert np.isnan(record["sensor"][1])
    assert "B3" in record.warnings[0]


def test_a_workbook_that_unpacks_too_large_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("heater_rig.files.binary.workbook.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        open_record(workbook(tmp_path, run=[["time_s"], [0]]))


def test_tdms_scaling_and_waveform_timing_are_applied(tmp_path):
    noon = np.datetime64("2026-03-14T12:00:00")
    scale = {
        "NI_Scaling_Status": "unscaled",
        "NI_Number_Of_Scales": 1,
        "NI_Scale[0]_Scale_Type": "Linear",
        "NI_Scale[0]_Linear_Slope": 0.5,
        "NI_Scale[0]_Linear_Y_Intercept": 1.0,
    }
    fast = {"unit_string": "Volts", "wf_increment": 0.5, "wf_start_time": noon} | scale
    slow = {"unit_string": "Deg C", "wf_increment": 1.0, "wf_start_time": noon + np.timedelta64(1, "s")}
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        heater = ChannelObject("slow", "Heater", np.array([20.0, 22.0]), slow)
        writer.write_segment([heater, ChannelObject("fast", "Voltage", np.arange(5, dtype=np.int16), fast)])
    record = open_record(tmp_path / "a.tdms")
    assert record["time"].tolist() == [0, 0.5, 1, 1.5, 2]
    assert record["voltage"].tolist() == [1, 1.5, 2, 2.5, 3]
    np.testing.assert_allclose(record["heater"] - 273.15, [np.nan, np.nan, 20, 21, 22])
    assert any("interpolated" in note for note in record.notes)


def test_a_tdms_channel_of_time_stamps_is_the_time_base(tmp_path):
    stamps = np.datetime64("2026-03-14T12:00:00", "us") + np.array([0, 250, 500], "timedelta64[ms]")
    sensor = ChannelObject("g", "Sensor", np.array([1.0, 2, 3]), {"unit_string": "K", "wf_increment": 1.0})
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject("g", "Time", stamps), sensor])
    assert open_record(tmp_path / "a.tdms")["time"] == pytest.approx([0, 0.25, 0.5], abs=2e-6)


def test_a_tdms_file_cut_short_gives_its_samples_and_a_warning(tmp_path, save):
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject("g", "sensor_K", np.arange(100.0), {"wf_increment": 1.0})])
    record = open_record(save((tmp_path / "a.tdms").read_bytes()[:-80], "cut.tdms"))
    assert record["sensor"].tolist() == list(range(90))
    assert "cut short" in record.warnings[0]


@pytest.mark.parametrize("name", ["raw1", "big_endian", "raw_timestamps", "Digital_Input"])
def test_the_sample_files_of_nptdms_give_its_values(name):
    path = Path(nptdms.__file__).parent / "test" / "data" / f"{name}.tdms"
    channels = [channel for group in TdmsFile.read(path).groups() for channel in group.channels()]
    found = [(c.rows, c.first, c.last) for c in inspect_file(path).columns if c.role != "time"]
    assert found == [(len(channel), channel[0], channel[-1]) for channel in channels]


def test_hdf5_groups_and_compound_datasets_are_columns(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/table"] = np.array([(0.0, 1), (2.0, 3)], dtype=[("time_ms", "f8"), ("voltage_V", "i2")])
        file["run/heater"] = [[32.0, 212.0]]
        file["run/heater"].attrs["units"] = "degF"
    record = open_record(tmp_path / "a.h5")
    assert (record["time"].tolist(), record["voltage"].tolist()) == ([0, 0.002], [1, 3])
    assert record["heater"] == pytest.approx([273.15, 373.15])


@pytest.mark.parametrize("packed", [False, True])
def test_matlab_vectors_are_columns(tmp_path, monkeypatch, packed):
    monkeypatch.setattr("heater_rig.files.binary.channels.CHUNK_ROWS", 7000)
    kelvin = np.linspace(300, 400, 20000)
    variables = {"t": np.arange(20000, dtype=np.int16), "T1": kelvin[:, None], "rate": 1.0, "who": "me", "s": {"a": 1}}
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=packed)
    record = open_record(tmp_path / "a.mat", columns=["time=t:s", "sensor=T1:K"])
    assert record["sensor"].tolist() == kelvin.tolist()
    assert record["time"].tolist() == list(range(20000))


def test_a_matlab_file_without_checksums_is_refused_when_a_type_is_damaged(tmp_path, save):
    scipy.io.savemat(tmp_path / "a.mat", {"time_s": [0.0, 1.0]})
    content = bytearray((tmp_path / "a.mat").read_bytes())
    content[-24] = 200
    with pytest.raises(InputError, match="damaged"):
        open_record(save(bytes(content), "damaged.mat"))


def test_an_hdf5_heap_that_would_hang_the_library_is_refused(tmp_path, save):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["time"] = [0.0, 1.0]
        file["time"].attrs["units"] = "s"
    content = bytearray((tmp_path / "a.h5").read_bytes())
    content[content.index(b"GCOL") + 24] = 200
    with pytest.raises(InputError, match="damaged"):
        open_record(save(bytes(content), "damaged.h5"))
