"""Oscilloscopes, meters, MATLAB's structs and TDMS scales, as they are saved."""

import contextlib
import os

import h5py
import numpy as np
import pytest
import scipy.io
from nptdms import ChannelObject, TdmsWriter

from heater_rig import InputError, open_record
from heater_rig.files import inspect_file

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


def damaged(content, random):
    content = bytearray(content)
    for place in random.integers(0, len(content), random.integers(1, 4)):
        content[place] = random.choice([random.integers(256), *b",\n0-e"])
    return content[: random.integers(len(content))] if random.random() < 0.2 else content


@pytest.mark.parametrize("kind", [*SCOPES, "meter", *MATLAB])
def test_a_damaged_file_gives_a_result_or_a_refusal(tmp_path, kind):
    path = tmp_path / "file"
    if kind in MATLAB:
        scipy.io.savemat(path, MATLAB[kind][0], appendmat=False)
    else:
        path.write_text(SCOPES.get(kind, METER))
    content = path.read_bytes()
    random = np.random.default_rng(0)
    read = 0
    for _ in range(int(os.environ.get("FUZZ_TRIALS", 25))):
        path.write_bytes(damaged(content, random))
        with contextlib.suppress(InputError):
            read += len(inspect_file(path).columns)
    assert read
