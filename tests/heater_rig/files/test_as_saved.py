"""Files whose description changes on the way, Parquet, and the columns that export must keep."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest
from nptdms import ChannelObject, TdmsWriter

from heater_rig.errors import InputError
from heater_rig.files import export_record, inspect_file, open_record

NOON = np.datetime64("2026-03-14T12:00:00", "us")


def segments(path, *changes):
    with TdmsWriter(path) as writer:
        for change in changes:
            properties = {"unit_string": "K", "wf_increment": 0.5, "wf_start_time": NOON} | change
            writer.write_segment([ChannelObject("data", "sensor", np.full(3, 300.0), properties)])
    return path


@pytest.mark.parametrize(
    ("change", "later"),
    [
        ({}, [1.5, 2, 2.5]),
        ({"wf_increment": 0.125}, [1.5, 1.625, 1.75]),
        ({"wf_start_time": NOON + np.timedelta64(10, "s")}, [10, 10.5, 11]),
        ({"wf_start_time": NOON + np.timedelta64(1520, "ms")}, [1.5, 2, 2.5]),
        ({"wf_start_offset": 4.0, "wf_increment": 1.0}, [4, 5, 6]),
    ],
)
def test_each_segment_of_a_tdms_file_has_its_own_start_and_step(tmp_path, change, later):
    assert open_record(segments(tmp_path / "a.tdms", {}, change))["time"].tolist() == [0, 0.5, 1, *later]


def test_a_tdms_channel_whose_unit_changes_is_refused(tmp_path):
    with pytest.raises(InputError, match="unit that changes at sample 4"):
        open_record(segments(tmp_path / "a.tdms", {}, {"unit_string": "degC"}), ["sensor"])


@pytest.mark.parametrize(
    ("name", "time"),
    [
        ("time_ms", pa.array([0, 500, 1000])),
        ("time", pa.array([0, 500, 1000], pa.duration("ms"))),
        ("stamp", pa.array([10**12, 10**12 + 500, 10**12 + 1000], pa.timestamp("ms", "Europe/Berlin"))),
    ],
)
def test_parquet_is_read_with_its_units_and_its_missing_values(tmp_path, name, time):
    fields = [(name, time.type), pa.field("sensor", pa.float32(), metadata={"units": "degC"}), ("who", pa.string())]
    path = tmp_path / "a.parquet"
    pyarrow.parquet.write_table(pa.table([time, [20, None, 21], list("abc")], pa.schema(fields)), path)
    record = open_record(path, ["time", "sensor"])
    assert record["time"].tolist() == [0, 0.5, 1]
    assert record["sensor"] == pytest.approx([293.15, np.nan, 294.15], nan_ok=True)
    assert inspect_file(path).preview[0][1:] == ("20.0", "a")
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="Parquet file is damaged"):
        open_record(path)


def test_a_unit_may_stand_before_a_remark(save):
    text = '#,"Date Time, GMT+01:00","Temp, °F (LGR S/N: 1, LBL: wall)"\n'
    text += "1,03/14/25 10:00:00 AM,32\n2,03/14/25 10:00:02 AM,50\n"
    assert open_record(save(text), ["time", "sensor"])["sensor"] == pytest.approx([273.15, 283.15])


def test_export_keeps_the_times_that_it_does_not_use_and_can_be_read_again(save, tmp_path):
    rows = "".join(f"{n},300,10,0,{n},7,{n / 60}\n" for n in range(5))
    export_record(save("time_s,sensor_K,Hour,Minute,Second,x,Elapsed (min)\n" + rows), tmp_path / "out.csv")
    headings = [column.name for column in inspect_file(tmp_path / "out.csv").columns]
    assert headings == ["time_s", "sensor_degC", "Hour", "Minute", "Second", "x", "Elapsed (min)"]
    assert open_record(tmp_path / "out.csv")["time"].tolist() == [0, 1, 2, 3, 4]
