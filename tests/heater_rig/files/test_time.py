import pytest

from heater_rig.errors import InputError
from heater_rig.files import open_record


def timed(*times, heading="Time"):
    return f"{heading};sensor_K\n" + "".join(f"{time};300\n" for time in times)


@pytest.mark.parametrize(
    ("first", "second", "seconds"),
    [
        ("2026-03-14T23:59:59.000001", "2026-03-15T00:00:00.5", 1.499999),
        ("2026/03/04 23:59:59", "2026/03/05 00:00:01", 2),
        ("04.03.2026 23:59:59,5", "05.03.2026 00:00:00,25", 0.75),
        ("3/12/2026 11:59:59 PM", "3/13/2026 12:00:01 AM", 2),
        ("31/03/2026 23:59:59", "01/04/2026", 1),
        ("03/04/2026 12:00:00", "03/04/2026 12:00:02", 2),
        ("14-Mar-2026 12:00:00", "15-Mar-2026 12:00:00", 86400),
        ("March 14, 2026 1:00:00 pm", "March 14, 2026 1:00:02 pm", 2),
        ("Sat Mar 14 23:59:59 2026", "Sun Mar 15 00:00:01 2026", 2),
        ("2026-10-25T02:59:59+02:00", "2026-10-25T02:00:01+01:00", 2),
        ("2026-03-29 01:59:59 CET", "2026-03-29 03:00:01 CEST", 2),
        ("2026-03-14T12:00:00Z", "2026-03-14T17:30:02+0530", 2),
        ("20260314T235959.5", "20260315T000000.5", 1),
        ("14.03.2026 12.00.59", "14.03.2026 12.01.00", 1),
        ("3/14/2026 12:59:59\u202fPM", "3/14/2026 1:00:00\u202fPM", 1),
        ("23:59:59.5", "00:00:00.5", 1),
        ("23:59:59", "24:00:01", 2),
        ("59:59.9", "00:00.1", 0.2),
        ("0 days 23:59:59", "1 days 00:00:01", 2),
    ],
)
def test_stamps_are_counted_from_the_first_row(save, first, second, seconds):
    assert open_record(save(timed(first, second)))["time"].tolist() == [0, seconds]


def test_a_date_and_a_clock_time_in_separate_columns_are_joined(save):
    record = open_record(save(timed("14/03/2026;12:00:00", "16/03/2026;12:00:01", heading="Date;Time")))
    assert record["time"].tolist() == [0, 2 * 86400 + 1]


def test_midnight_is_passed_between_blocks_too(save, small_blocks):
    times = (f"{hour % 24:02}:{minute:02}:00" for hour in range(20, 52) for minute in range(0, 60, 5))
    assert open_record(save(timed(*times)))["time"].tolist() == list(range(0, 32 * 3600, 300))


def test_a_heading_may_show_the_order_of_day_and_month(save):
    record = open_record(save(timed("03/04/2026 12:00", "04/04/2026 12:00", heading="Time (dd/mm/yyyy hh:mm)")))
    assert record["time"].tolist() == [0, 86400]


def test_a_stamp_between_spaces_needs_only_one_heading(save):
    record = open_record(save(timed("2026-03-14 23:59:59", "2026-03-15 00:00:01").replace(";", " ")))
    assert (record["time"].tolist(), record["sensor"].tolist()) == ([0, 2], [300, 300])


def test_seconds_are_preferred_to_the_wall_clock(save):
    record = open_record(save(timed("12:00:00;0.1", "12:00:00;0.2", heading="Timestamp;Elapsed (s)")))
    assert record["time"].tolist() == [0.1, 0.2]


@pytest.mark.parametrize(
    ("times", "form", "seconds"),
    [
        (("03/04/2026 23:59:59", "04/04/2026 00:00:01"), "dmy", 2),
        (("03/04/2026 23:59:59", "03/05/2026 00:00:01"), "mdy", 2),
        (("12:30", "12:31"), "hh:mm", 60),
        (("12:30", "12:31"), "mm:ss", 1),
        (("46095.5", "46095.75"), "d", 21600),
    ],
)
def test_an_ambiguous_time_is_refused_until_the_option_settles_it(save, times, form, seconds):
    path = save(timed(*times))
    with pytest.raises(InputError, match="--column time=Time:"):
        open_record(path, ["time"])
    assert open_record(path, ["time"], [f"time=Time:{form}"])["time"].tolist() == [0, seconds]


def test_the_end_of_summer_time_is_named_as_a_cause(save):
    with pytest.raises(InputError, match=r"line 3: time runs backwards.*summer time"):
        open_record(save(timed("2026-10-25 02:59:59", "2026-10-25 02:00:00")))


@pytest.mark.parametrize(("day", "before", "after"), [("03-29", 1, 3), ("10-25", 2, 2)])
def test_the_hour_of_summer_time_is_taken_out(save, small_blocks, day, before, after):
    clocks = [f"{before:02}:59:{second:02}" for second in range(60)] + [f"{after:02}:00:{n:02}" for n in range(60)]
    record = open_record(save(timed(*(f"2026-{day} {clock}" for clock in clocks))))
    assert (record["time"].tolist(), record.warnings) == (list(range(120)), ())
    assert any("Summer time" in note for note in record.notes)


@pytest.mark.parametrize(("hour", "zone"), [(13, ""), (1, "Z")])
def test_a_pause_of_an_hour_stays_one(save, hour, zone):
    clocks = [f"{hour:02}:59:57", f"{hour:02}:59:58", f"{hour:02}:59:59", f"{hour + 2:02}:00:00"]
    assert open_record(save(timed(*(f"2026-03-29 {clock}{zone}" for clock in clocks))))["time"][-1] == 3603


@pytest.mark.parametrize("first", [45730.4, 739690.4, 2460748.9])
def test_serial_days_under_a_heading_in_seconds_are_refused_until_the_option_settles_it(save, first):
    path = save(timed(*(f"{first + n * 2 / 86400:.10f}" for n in range(9)), heading="time_s"))
    with pytest.raises(InputError, match=r"line 2.*serial days, 2 s apart.*time=time_s:d"):
        open_record(path)
    assert open_record(path, columns=["time=time_s:d"])["time"] == pytest.approx(range(0, 18, 2), abs=1e-4)
    assert len(open_record(path, columns=["time=time_s:s"])) == 9


def test_seconds_since_midnight_are_not_taken_for_serial_days(save):
    assert open_record(save(timed(45730.4, 45730.401, 45730.402, heading="time_s")))["time"][0] == 45730.4


@pytest.mark.parametrize(("unit", "first", "step"), [("s", 3824790000, 0.5), ("ms", 1742294467000, 500)])
def test_seconds_since_an_epoch_are_counted_from_the_first_row(save, unit, first, step):
    record = open_record(save(timed(first, first + step, first + 2 * step, heading=f"time_{unit}")))
    assert record["time"].tolist() == [0, 0.5, 1]


def test_a_gap_is_reported_and_not_filled(save):
    record = open_record(save(timed(0, 1, 2, 3, 7, 8, heading="time_s")))
    assert len(record) == 6
    assert "3 to 7 s before line 6" in record.warnings[0]


@pytest.mark.parametrize("row", [1, 57, 58, 59, 60, 199])
def test_time_that_runs_backwards_is_named_by_the_files_own_line(save, small_blocks, row):
    times = [-1 if n == row else n for n in range(200)]
    with pytest.raises(InputError, match=f"line {row + 4}: time runs backwards"):
        open_record(save("A title\r\n\r\n" + timed(*times, heading="time_s").replace("\n", "\r\n")))
