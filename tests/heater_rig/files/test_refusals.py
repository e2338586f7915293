"""What is ambiguous is refused with its place and cause, and what is dropped is reported."""

import numpy as np
import pytest

from heater_rig.errors import InputError
from heater_rig.files import open_record

HEAD = "time_s,sensor_K\n"


def rows(start, stop):
    return "".join(f"{n},{300 + n / 100:.2f}\n" for n in range(start, stop))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEAD, "no data rows"),
        ("time_s,sensor\n0,20\n1,21\n", "no unit.*--column sensor=sensor:UNIT"),
        ("time,sensor_K\n0,20\n1,21\n", "no unit.*--column time=time:UNIT"),
        ("time_s,sensor_A\n0,20\n1,21\n", "does not fit"),
        ("time_s,sensor_K\ns,degC\n0,20\n1,21\n", "two units"),
        ("time_s,ambient_K,room_K\n0,20,1\n1,21,1\n", "no sensor column.*--column sensor=NAME"),
        ("time_s,sensor_K,sensor_K\n0,1,2\n1,1,2\n", '2 columns could be sensor.*"sensor=#2" or.*"sensor=#3"'),
        ("time_s\tsensor_K\n0\t293,150\n1\t293,155\n", "line 2.*293.15 or 293150.*--column sensor=sensor_K:K:comma"),
        ("time_s\tsensor_K\n" + "".join(f"{n}\t293\n" for n in range(400)) + "400\t293,150\n", "line 402.*could be"),
        (HEAD + "0,0,293,15\n0,5,293,16\n", "line 2.*4 cells"),
        (HEAD + rows(0, 50) + "50,300,5\n" + rows(51, 150), "line 52.*3 cells"),
        (HEAD + rows(0, 50) + "50,3OO\n" + rows(51, 150), "line 52.*'3OO', which is not a number"),
        (HEAD + rows(0, 50) + "5O,300\n" + rows(51, 150), "line 52.*'5O'"),
        (HEAD + "start,300\n" + rows(1, 9), "line 2.*'start'"),
        (HEAD + rows(0, 50) + ",300\n" + rows(51, 150), "line 52.*no time"),
        (HEAD + rows(0, 50) + rows(49, 150), "line 52: time stands still"),
        (HEAD + rows(0, 50) + "time_s,sensor_degC\n" + rows(50, 150), "line 52.*one table"),
        (HEAD + rows(0, 9) + "\nmin,max\n300,307\n", "line 12.*one table"),
        (HEAD + rows(0, 150) + rows(150, 190).replace(",", ";"), "line 152"),
        ("time_s,sensor_K,note\n" + rows(0, 9) + '9,300,"lid\n' + rows(10, 20), "line 11.*quote"),
        ("time_s sensor_K flux_W_m2\n0 300 1\n1 2\n2 300 3\n", "line 3.*which is missing"),
        (HEAD + rows(0, 5) + "9" * 1_100_000 + "\n" + rows(5, 9), "line 7.*longer than the limit"),
        (",".join(["1"] * 5000) + "\n", "the limit is 4096"),
        (bytes(range(256)) * 9, "not a table"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "Save it as .xlsx"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_a_doubtful_file_is_refused_with_its_cause(save, content, cause):
    with pytest.raises(InputError, match=f"record.csv.*{cause}"):
        open_record(save(content), ["time", "sensor"])


@pytest.mark.parametrize(
    ("option", "cause"),
    [
        ("sensor", "ROLE=NAME"),
        ("sensor=Tmp", "Did you mean Temp"),
        ("senser=Temp:K", "Did you mean sensor"),
        ("sensor=Temp:furlong", "unknown unit furlong"),
    ],
)
def test_a_faulty_option_is_explained(save, option, cause):
    with pytest.raises(InputError, match=cause):
        open_record(save("time_s,Temp\n0,1\n1,2\n"), columns=[option])


def test_the_option_settles_a_decimal_mark(save):
    path = save("time_s\tsensor_K\n0\t293,150\n1\t293,155\n")
    assert open_record(path, columns=["sensor=sensor_K:K:comma"])["sensor"].tolist() == [293.15, 293.155]


def test_a_file_over_the_size_limit_is_refused(save, monkeypatch):
    monkeypatch.setattr("heater_rig.files.formats.MAX_FILE_BYTES", 10)
    with pytest.raises(InputError, match="larger than the limit"):
        open_record(save(HEAD + rows(0, 5)))


def test_a_folder_and_a_missing_file_are_bad_input(tmp_path):
    with pytest.raises(InputError, match="folder"):
        open_record(tmp_path)
    with pytest.raises(InputError, match=r"absent\.csv"):
        open_record(tmp_path / "absent.csv")


def test_an_optional_column_without_a_unit_is_left_out_with_a_warning(save):
    record = open_record(save("time_s,heater_K,slug\n0,300,20\n1,301,21\n"), ["time", "heater"])
    assert "slug" not in record
    assert "--column slug=slug:UNIT" in record.warnings[0]


@pytest.mark.parametrize("lost", range(2, 11))
def test_a_last_line_cut_anywhere_is_dropped_with_a_warning(save, lost):
    record = open_record(save((HEAD + rows(0, 124))[:-lost]))
    assert record["sensor"][-1] == 301.22
    assert record.warnings == ("The last line, 125, is cut short, and is left out.",)


def test_a_last_value_that_may_be_cut_is_kept_with_a_warning(save):
    record = open_record(save(HEAD + "0,300.125\n1,300.25\n2,300.375\n3,300.4"))
    assert len(record) == 4
    assert "may be cut short" in record.warnings[0]


@pytest.mark.parametrize("cell", ["", "NaN", "#N/A", "OVER", "-9.9E37", "+++++++", "-9999", "1e9", "inf", "1.#QNAN"])
def test_a_missing_value_is_nan_and_is_reported(save, cell):
    record = open_record(save(HEAD + rows(0, 20) + f"20,{cell}\n" + rows(21, 99)))
    assert np.flatnonzero(np.isnan(record["sensor"])).tolist() == [20]
    assert "line 22" in record.warnings[0]


@pytest.mark.parametrize(("middle", "end"), [("Logging paused\n", ""), ("", ",6000\n"), ("", "peak,301\n")])
def test_a_row_that_is_left_out_is_reported(save, middle, end):
    record = open_record(save(HEAD + rows(0, 10) + middle + rows(10, 20) + end))
    assert len(record) == 20
    assert "left out" in record.warnings[0]


@pytest.mark.parametrize(("unit", "encoding"), [("°C", "cp850"), ("℃", "cp932"), ("°C", "mac_roman")])
def test_a_unit_in_another_code_page_is_refused_and_never_misread(save, unit, encoding):
    path = save(f"time_s,sensor [{unit}]\n0,20\n1,21\n".encode(encoding))
    with pytest.raises(InputError, match=r"no unit that is known|text in UTF-8"):
        open_record(path, ["sensor"])
