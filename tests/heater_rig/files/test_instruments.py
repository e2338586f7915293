"""Oscilloscopes, meters, MATLAB's structs and TDMS scales, as they are saved."""

import h5py
import numpy as np
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsWriter

from heater_rig import InputError, open_record
from heater_rig.files import inspect_file
from tests.fuzz import fuzz

VOLTS = 0.125 * np.arange(30) ** 2
TIME = -0.002 + 0.0005 * np.arange(30)
KEYS = ["Record Length,30,", "Sample Interval,5e-4,", ",,", "Source,CH2,", "Vertical Units,V,", "Horizontal Units,s,"]


def lines(form):
    return "".join(
        form.format(n=n, t=t, v=v, key=(KEYS + [",,"] * 30)[n]) + "\n"
        for n, (t, v) in enumerate(zip(TIME, VOLTS, strict=True))
    )


SCOPES = {
    "settings beside": lines("{key},{t:.6f},{v},"),
    "timing in the units": "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-2e-03,5e-04\n" + lines("{n},0,{v},"),
    "time headed Source": "Sample Interval,CH2:0.0005\nHorizontal Units,us\nSource,CH2\nSecond,Volt\n"
    + lines("{t},{v}"),
    "settings above": '"TraceName","CH1","CH2"\n"VUnit","V","V"\n'
    '"HResolution",0.5,0.5\n"HOffset",-2,-2\n"HUnit","ms","ms"\n\n' + lines(",0,{v}"),
    "a rate": "Sample rate: 2 kHz\nStart: -2 ms\nCH1 (V),CH2 (V)\n" + lines("0,{v}"),
}


@pytest.mark.parametrize("kind", SCOPES)
def test_an_oscilloscopes_file_gives_its_times_and_volts(tmp_path, kind):
    (tmp_path / "scope.csv").write_text(SCOPES[kind])
    record = open_record(tmp_path / "scope.csv", ("time", "sensor"), ["sensor=CH2"])
    assert record["time"] == pytest.approx(TIME, abs=1e-12)
    assert record["signal"] == pytest.approx(VOLTS)
    assert not record.warnings


def test_a_missing_sample_does_not_shift_counted_times(tmp_path):
    (tmp_path / "scope.csv").write_text(SCOPES["settings above"].replace(",0,12.5\n", ",,\n"))
    assert open_record(tmp_path / "scope.csv", columns=["sensor=CH2"])["time"] == pytest.approx(np.delete(TIME, 10))


def test_channels_with_different_steps_get_no_common_time(tmp_path):
    (tmp_path / "scope.csv").write_text(SCOPES["settings above"].replace("0.5,0.5", "0.5,0.25"))
    found = inspect_file(tmp_path / "scope.csv", needs=["time"])
    assert "several values" in found.warnings[0]
    assert "no time column" in found.problem


METER = "Reading,Unit,Seconds,Fractional Seconds\n" + "".join(
    f"{20 + n},Celsius,{1742294467 + int(0.9 + 1.3 * n)},{(0.9 + 1.3 * n) % 1:.9f}\n" for n in range(0, 60, 3)
)


def test_a_meters_split_time_is_joined_and_its_column_of_units_is_read(tmp_path):
    (tmp_path / "meter.csv").write_text(METER)
    record = open_record(tmp_path / "meter.csv", columns=["sensor=Reading"])
    assert np.diff(record["time"]) == pytest.approx(3.9, abs=1e-8)
    assert record["sensor"][0] == pytest.approx(293.15)


def test_a_unit_that_changes_among_the_rows_is_refused(tmp_path):
    (tmp_path / "meter.csv").write_text(METER.replace("50,Celsius", "50,Kelvin"))
    with pytest.raises(InputError, match="line 12: the unit of Reading changes from Celsius to Kelvin"):
        open_record(tmp_path / "meter.csv", columns=["sensor=Reading"])


def test_microseconds_in_a_column_of_their_own_are_added_to_the_clock(tmp_path):
    rows = "".join(f"2025/05/27,14:08:{42 + n // 4},{250_000 * (n % 4)},{20 + n}\n" for n in range(12))
    (tmp_path / "logger.csv").write_text(f"Date,Time,us,sensor_degC\n{rows}")
    assert open_record(tmp_path / "logger.csv")["time"] == pytest.approx(0.25 * np.arange(12))


SPLIT_TIMES = {
    "Seconds,sensor_K,Fractional Seconds": "{epoch},300,0.{ms:03}{us:03}",
    "Fractional Seconds,Seconds,sensor_K": "0.{ms:03}{us:03},{epoch},300",
    "Seconds,Fractional Seconds (s),sensor_K": "{epoch},0.{ms:03}{us:03},300",
    "Time,Date,us,sensor_K": "12:00:{second:02},2025/05/27,{ms}{us:03},300",
    "Date,Time,ms,us,sensor_K": "2025/05/27,12:00:{second:02},{ms},{us},300",
    "Date,Time,sensor_K,Millitm": "2025/05/27,12:00:{second:02},300,{ms}.{us:03}",
    "Hour,Minute,Second,sensor_K": "12,0,{second}.{ms:03}{us:03},300",
    "Year,Month,Day,hh,mm,ss,ms,us,sensor_K": "2025,5,27,12,0,{second},{ms},{us},300",
    "Date,Hr,Min,Sec,sensor_K,Millitm": "2025/05/27,12,0,{second},300,{ms}.{us:03}",
}


def split_time(headings, form):
    """Samples 2.020005 s apart, so that whole seconds alone would pass for a time."""
    rows = (form.format(epoch=1742294467 + 2 * n, second=2 * n, ms=20 * n, us=5 * n) for n in range(12))
    return "\n".join([headings, *rows, ""])


@pytest.mark.parametrize("headings", SPLIT_TIMES)
def test_every_part_of_a_split_time_is_used(save, headings):
    record = open_record(save(split_time(headings, SPLIT_TIMES[headings])))
    assert record["time"] == pytest.approx(2.020005 * np.arange(12), abs=1e-9)
    assert not record.warnings


@pytest.mark.parametrize(
    ("headings", "before", "after", "days_missed"),
    [
        ("", "", "", 0),
        ("DOY,", "59,", "61,", 1),
        ("Date,", "2024-02-28,", "2024-03-01,", 1),
        ("Year,Month,Day,", "2024,2,28,", "2024,3,1,", 1),
        ("Day,Month,Year,", "31,12,25,", "1,1,26,", 0),
    ],
)
def test_hour_minute_and_second_run_on_past_midnight(save, headings, before, after, days_missed):
    rows = [f"{before}23,59,58,300", f"{before}23,59,59,301", f"{after}0,0,0,302", f"{after}0,0,1,303"]
    record = open_record(save("\n".join([f"{headings}Hour,Minute,Second,sensor_K", *rows, ""])))
    assert record["time"].tolist() == [0, 1, 2 + 86400 * days_missed, 3 + 86400 * days_missed]


def test_one_time_in_hours_minutes_and_seconds_is_not_added_up(save):
    rows = "".join(f"{n / 3600},{n / 60},{n},300\n" for n in range(5))
    path = save("Hours,Minutes,Seconds,sensor_K\n" + rows)
    with pytest.raises(InputError, match=r"line 3.*Hours.*--column time="):
        open_record(path)
    assert open_record(path, columns=["time=Seconds:s"])["time"].tolist() == [0, 1, 2, 3, 4]


def test_elapsed_time_is_preferred_to_hour_minute_and_second(save):
    rows = "".join(f"12,0,{n // 2},{n / 2},300\n" for n in range(4))
    assert open_record(save("Hour,Minute,Second,time_s,sensor_K\n" + rows))["time"].tolist() == [0, 0.5, 1, 1.5]


def test_milliseconds_that_may_be_a_fraction_or_a_duration_are_not_dropped_silently(save):
    path = save(split_time("ms,Time,sensor_K", "{ms},12:00:{second:02},300"))
    with pytest.raises(InputError, match=r"If column ms holds their fraction.*--column time=Time:s"):
        open_record(path)
    assert open_record(path, columns=["time=Time:s"])["time"] == pytest.approx(2 * np.arange(12))


def test_a_time_step_with_no_unit_is_asked_about(save):
    path = save("Sample Interval,5\nsensor_K,voltage_V\n300,1\n301,2\n302,3\n")
    with pytest.raises(InputError, match="--column time=time:UNIT"):
        open_record(path, ["time"])
    assert open_record(path, ["time"], ["time=time:ms"])["time"].tolist() == [0, 0.005, 0.01]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("time_s,A,Unit,B,Unit", "1,mV,2,V"),
        ("time_s,Unit,A,Unit,B", "mV,1,V,2"),
        ("Seconds,Unit,A,Unit,B", "mV,1,V,2"),
        ("time_s,Index,Unit1,A,Unit2,B", "7,mV,1,V,2"),
        ("time_s,A,B,A unit,B unit", "1,2,mV,V"),
        ("time_s,unit_B,unit_A,A,B", "V,mV,1,2"),
        ("Time,Unit,A,Unit,B,Unit", "s,1,mV,2,V"),
    ],
)
def test_each_reading_gets_its_own_column_of_units(save, headings, cells):
    path = save(headings + "".join(f"\n{n},{cells}" for n in range(5)) + "\n")
    assert [open_record(path, columns=[f"sensor={name}"])["signal"][0] for name in "AB"] == [0.001, 2]


def test_a_column_of_units_that_contradicts_the_heading_is_refused(save):
    with pytest.raises(InputError, match="two units, V and mV"):
        open_record(save("time_s,A (V),Unit\n0,1,mV\n1,2,mV\n"), columns=["sensor=A"])


def test_a_scanners_numbered_headings_are_no_data(tmp_path):
    rows = "".join(f"2025-02-21 13:41:{31 + n}.610,{n},2.1E+01,{22 + n}.5\n" for n in range(12))
    head = (
        "Channel,Name,Function,Unit\n101,,Temperature,C\n102,,Temperature,C\nSweep Time (Sec),Scan,101 (°C),102 (°C)\n"
    )
    (tmp_path / "scan.csv").write_text(head + rows, encoding="utf-8")
    assert open_record(tmp_path / "scan.csv", columns=["sensor=102"])["sensor"][1] == pytest.approx(296.65)


SIGNALS = np.array([(np.c_[0 * VOLTS, VOLTS], "film"), (VOLTS, "")], dtype=[("values", "O"), ("label", "O")])
MATLAB = {
    "struct": ({"run": {"about": "text", "daq": {"time_s": TIME, "CH2_V": VOLTS}}}, ["sensor=CH2"]),
    "simulink": ({"out": {"time": TIME, "signals": SIGNALS}}, ["sensor=film(2):V"]),
    "columns": ({"data": np.c_[TIME, 0 * VOLTS, VOLTS]}, ["time=#1:s", "sensor=#3:V"]),
    "rows": ({"data": np.array([TIME, 0 * VOLTS, VOLTS])}, ["time=#1:s", "sensor=#3:V"]),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("kind", MATLAB)
def test_matlabs_structs_and_matrices_are_read(tmp_path, kind, packed):
    variables, columns = MATLAB[kind]
    scipy.io.savemat(tmp_path / "a.mat", variables, do_compression=packed)
    record = open_record(tmp_path / "a.mat", ("time", "sensor"), columns)
    assert np.array_equal([record["time"], record["signal"]], [TIME, VOLTS])


@pytest.mark.parametrize("matrix", [np.c_[TIME, VOLTS], np.array([TIME, VOLTS])])
def test_a_matrix_in_hdf5_is_read_along_its_longer_side(tmp_path, matrix):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = matrix
    assert np.array_equal(open_record(tmp_path / "a.h5", columns=["time=#1:s", "sensor=#2:V"])["signal"], VOLTS)


def test_a_tdms_scale_that_cannot_be_applied_is_refused_by_name_and_spares_the_other_channels(tmp_path):
    timing = {"wf_increment": 0.1, "unit_string": "degC"}
    scale = {"NI_Number_Of_Scales": 1, "NI_Scale[0]_Scale_Type": "Reciprocal", "NI_Scaling_Status": "unscaled"}
    with TdmsWriter(tmp_path / "a.tdms") as file:
        file.write_segment([ChannelObject("g", "TC1", VOLTS, timing | scale), ChannelObject("g", "TC2", VOLTS, timing)])
    with pytest.raises(InputError, match="TC1 has a scale of the type Reciprocal"):
        open_record(tmp_path / "a.tdms", columns=["sensor=TC1"])
    assert open_record(tmp_path / "a.tdms", columns=["sensor=TC2"])["sensor"] == pytest.approx(273.15 + VOLTS)


@pytest.mark.parametrize("kind", SCOPES)
def test_a_damaged_oscilloscope_file_gives_a_record_or_a_refusal(save, kind):
    fuzz(save(SCOPES[kind]), lambda path: read_sensor(path, "sensor=CH2"), text=True)


@pytest.mark.parametrize(
    "headings",
    ["Date,Time,ms,us,sensor_K", "Fractional Seconds,Seconds,sensor_K", "Year,Month,Day,hh,mm,ss,ms,us,sensor_K"],
)
def test_a_damaged_split_time_gives_a_record_or_a_refusal(save, headings):
    fuzz(save(split_time(headings, SPLIT_TIMES[headings])), read_sensor, text=True)


def test_a_damaged_meter_file_gives_a_record_or_a_refusal(save):
    fuzz(save(METER), lambda path: read_sensor(path, "sensor=Reading"), text=True)


@pytest.mark.parametrize("kind", MATLAB)
def test_a_damaged_matlab_file_gives_a_record_or_a_refusal(tmp_path, kind):
    variables, columns = MATLAB[kind]
    scipy.io.savemat(tmp_path / "a.mat", variables)
    fuzz(tmp_path / "a.mat", lambda path: read_sensor(path, *columns))


TDMS_SCALES = {
    "Linear": {"Linear_Slope": 2.0, "Linear_Y_Intercept": 20.0},
    "Polynomial": {
        "Polynomial_Coefficients_Size": 2,
        "Polynomial_Coefficients[0]": 20.0,
        "Polynomial_Coefficients[1]": 2.0,
    },
    "Table": {
        "Table_Pre_Scaled_Values_Size": 2,
        "Table_Pre_Scaled_Values[0]": 0.0,
        "Table_Pre_Scaled_Values[1]": 200.0,
        "Table_Scaled_Values_Size": 2,
        "Table_Scaled_Values[0]": 20.0,
        "Table_Scaled_Values[1]": 420.0,
    },
}
"""Each doubles the raw value and adds 20."""


def scaled_tdms(path, kind, **changes):
    scale = {f"NI_Scale[0]_{key}": value for key, value in {"Scale_Type": kind, **TDMS_SCALES[kind]}.items()}
    about = {"wf_increment": 0.1, "unit_string": "degC", "NI_Number_Of_Scales": 1, "NI_Scaling_Status": "unscaled"}
    properties = {key: value for key, value in (about | scale | changes).items() if value is not None}
    with TdmsWriter(path) as file:
        file.write_segment([ChannelObject("g", "TC1", VOLTS, properties)])
    return path


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"NI_Number_Of_Scales": 0}, "only partly described"),
        ({"NI_Number_Of_Scales": None, "NI_Scale[0]_Scale_Type": None}, "only partly described"),
        ({"NI_Number_Of_Scales": 10**7}, "impossible number of scales"),
    ],
)
def test_a_tdms_scale_that_is_not_whole_is_refused(tmp_path, changes, cause):
    with pytest.raises(InputError, match=cause):
        open_record(scaled_tdms(tmp_path / "a.tdms", "Linear", **changes), columns=["sensor=TC1"])


@pytest.mark.parametrize("kind", TDMS_SCALES)
def test_a_damaged_tdms_scale_gives_a_record_or_a_refusal_and_never_raw_values(tmp_path, kind):
    path = scaled_tdms(tmp_path / "a.tdms", kind)
    assert read_sensor(path, "sensor=TC1")["sensor"] == pytest.approx(293.15 + 2 * VOLTS)

    def read(path):
        kelvin = read_sensor(path, "sensor=TC1").get("sensor")
        assert kelvin is None or not np.array_equal(kelvin, 273.15 + VOLTS)

    fuzz(path, read)


def read_sensor(path, *columns):
    inspect_file(path, quick=True)
    return open_record(path, ("time", "sensor"), columns)
