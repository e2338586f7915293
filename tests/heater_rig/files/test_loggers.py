"""Files laid out as bench loggers write them. The numbers are made up."""

import numpy as np
import pytest

from heater_rig.files import open_record

BENCHLINK = """Name:,Data INSTR 3/14/2026 12:00:00
Owner:,Lab
Acquisition Date:,3/14/2026 12:00:00 PM
&Instrument:,34970A,Address:,ASRL1::INSTR,Modules:,1,Slot1:,34901A
Total Channels:,2
Channel,Name,Function,Range,Resolution,AdvSettings,Scale,Gain,Offset,Label,Test,Low,High,HWAlarm
101,Heater,Temp (Type K),None,C,Temp (Type K)#1#0.016,False,1,0,C,Off,0,1,Alarm 1
102,Slug,Temp (Type K),None,C,Temp (Type K)#1#0.016,False,1,0,C,Off,0,1,Alarm 1
Scan  Control:,Start Action:,Immediately,Stop Action:,User Terminated
Scan,Time,101 <Heater> (C),Alarm 101,102 <Slug> (C),Alarm 102
1,3/14/2026 12:00:00:020,20.000,0,30.000,0
2,3/14/2026 12:00:00:520,21.000,0,+9.90000000E+37,0
3,3/14/2026 12:00:01:020,22.000,0,32.000,0
"""
TOA5 = """"TOA5","Bench","CR1000X","1234","CR1000X.Std.05","CPU:cell.CR1X","5678","Fast"
"TIMESTAMP","RECORD","Heater_Avg","Slug_Avg"
"TS","RN","Deg C","Deg C"
"","","Avg","Avg"
"2026-03-14 12:00:00",0,20,30
"2026-03-14 12:00:00.5",1,21,"NAN"
"2026-03-14 12:00:01",2,22,32
"""
GRAPHTEC = """Vendor,GRAPHTEC Corporation
Model,GL240
Sampling interval,500ms
Total data points,3
Start time,2026/03/14,12:00:00
AMP settings
CH,Signal name,Input,Range,Filter,Span
CH1,"CH 1",TEMP,TC_K,Off,500.0,0.0,degC
CH2,"CH 2",TEMP,TC_K,Off,500.0,0.0,degC
Data
Number,Date&Time,ms,CH1,CH2,Alarm1-10,AlarmOut
NO.,Time,ms,degC,degC,A1234567890,A1234
1,2026/03/14 12:00:00,0,+  20.0,+  30.0,LLLLLLLLLL,LLLL
2,2026/03/14 12:00:00,500,+  21.0, BURNOUT,LLLLLLLLLL,LLLL
3,2026/03/14 12:00:01,0,+  22.0,+  32.0,LLLLLLLLLL,LLLL
"""
PICOLOG = """"","Heater Ave. (C)","Slug Ave. (C)"
"00:00:00.000","20.000","30.000"
"00:00:00.500","21.000",""
"00:00:01.000","22.000","32.000"
"""
PICOSCOPE = """Time;Channel A;Channel B
(ms);(°C);(°C)

0,00000;20,00000;30,00000
500,00000;21,00000;∞
1000,00000;22,00000;32,00000
"""
KEITHLEY = """Style,Standard
Append Mode,1
Capacity,100000
Count,3
Base Time,03/14/2026 12:00:00.000000
Reading,Unit,Channel,Relative Time (s),Slug (C)
2.000000E+01,Celsius,101,0.000000,3.0E+01
2.100000E+01,Celsius,101,0.500000,9.91E+37
2.200000E+01,Celsius,101,1.000000,3.2E+01
"""


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        (BENCHLINK.encode("utf-16"), []),
        (TOA5, []),
        (GRAPHTEC, ["heater=CH1", "slug=CH2"]),
        (PICOLOG, []),
        (PICOSCOPE, ["heater=Channel A", "slug=Channel B"]),
        (KEITHLEY, ["heater=Reading:C"]),
    ],
    ids=["BenchLink", "TOA5", "Graphtec", "PicoLog", "PicoScope", "Keithley"],
)
def test_a_loggers_file_opens_with_its_overload_marked(save, content, columns):
    record = open_record(save(content), ["time", "heater", "slug"], columns)
    assert record["time"].tolist() == [0, 0.5, 1]
    np.testing.assert_allclose(record["heater"] - 273.15, [20, 21, 22])
    np.testing.assert_allclose(record["slug"] - 273.15, [30, np.nan, 32])
    assert len(record.warnings) == 1
    assert "1 missing value" in record.warnings[0]


def test_channels_scanned_one_after_another_are_aligned_and_a_warning_says_how(save):
    rows = "".join(f"{n},12:00:0{n}.000,{20 + n},12:00:0{n}.250,{30.25 + n}\n" for n in range(4))
    record = open_record(save(f"Scan,101 (Time stamp),Heater (C),102 (Time stamp),Slug (C)\n{rows}"))
    np.testing.assert_allclose(record["slug"] - 273.15, [np.nan, 31, 32, 33])
    assert any("interpolated" in warning for warning in record.warnings)


def test_the_unit_given_for_one_time_column_holds_for_its_namesake(save):
    record = open_record(save("Time,voltage_V,Time,heater_K\n0,1,1,301\n1,1,2,302\n"), columns=["time=#1:s"])
    np.testing.assert_equal(record["heater"], [np.nan, 301])


def test_a_slow_channel_is_not_interpolated_across_its_gap_or_an_overload(save, small_blocks):
    slow = [(t, 9.9e37 if t == 40 else 300 + t) for t in range(0, 101, 2) if t != 20]
    cells = [f"{t},{value}" for t, value in slow] + [","] * 51
    rows = "".join(f"{t},{t / 10},{cells[t]}\n" for t in range(101))
    record = open_record(save(f"time_s,voltage_V,time_s,heater_K\n{rows}"))
    expected = 300.0 + np.arange(101)
    expected[[19, 20, 21, 39, 40, 41]] = np.nan
    np.testing.assert_allclose(record["heater"], expected)
    np.testing.assert_allclose(record["voltage"], np.arange(101) / 10)


def lvm(x_columns, *segments):
    head = f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\t{x_columns}\n***End_of_Header***\n"
    return head + "".join(
        f"\t\nChannels\t2\nSamples\t2\t2\nDate\t2026/03/14\t2026/03/14\nTime\t{began}\t{began}\n"
        f"Y_Unit_Label\tVolts\tDeg C\nX_Dimension\tTime\tTime\nX0\t{x0}\t{x0}\nDelta_X\t{steps}\n"
        f"***End_of_Header***\nX_Value\tVoltage\tHeater\tComment\n{rows}"
        for began, x0, steps, rows in segments
    )


@pytest.mark.parametrize(
    ("x_columns", "x0", "times"),
    [("No", "0", ("", "")), ("No", "1", ("", "")), ("One", "0", ("0", "0,5")), ("One", "1", ("1", "1,5"))],
)
def test_labview_segments_follow_one_another(save, x_columns, x0, times):
    early = ("", "") if x_columns == "No" else ("0", "0,5")
    first = ("12:00:00,5", "0", "0,5\t0,5", "{}\t1,000\t20\n{}\t2,000\t21\tlid on\n".format(*early))
    second = ("12:00:01,5", x0, "0,5\t0,5", "{}\t3,000\t22\n{}\t4,000\t23\n".format(*times))
    record = open_record(save(lvm(x_columns, first, second), "a.lvm"))
    assert record["time"].tolist() == [0, 0.5, 1, 1.5]
    assert record["voltage"].tolist() == [1, 2, 3, 4]
    assert record["heater"] == pytest.approx([293.15, 294.15, 295.15, 296.15])
    assert record.warnings == ()


def test_many_labview_segments_are_followed_across_blocks(save, small_blocks):
    segments = [(f"12:00:{n:02}", "0", "0,5\t0,5", f"\t{2 * n}\t20\n\t{2 * n + 1}\t20\n") for n in range(60)]
    record = open_record(save(lvm("No", *segments), "a.lvm"))
    assert (2 * record["time"]).tolist() == record["voltage"].tolist() == list(range(120))


def test_labview_channels_keep_their_own_increments(save):
    segment = ("12:00:00", "0", "0,5\t1", "\t1\t20\n\t2\t22\n\t3\t\n")
    record = open_record(save(lvm("No", segment), "a.lvm"))
    assert record["time"].tolist() == [0, 0.5, 1]
    assert record["heater"] - 273.15 == pytest.approx([20, 21, 22])
