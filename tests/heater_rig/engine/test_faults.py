"""Every fault, judged by the simulated supply's own state and the heater's true temperature."""

import socket

import numpy as np
import pytest

from calibration.flags import Flag
from heater_rig.control.simulation import FAULTS, parse_faults
from heater_rig.errors import InputError
from heater_rig.runfile import Event, open_run
from heater_rig.settings.calibration_file import SensorCurve, calibration_in_force

# The fault, the guard that must name it, and the seconds from its injection in which the output must be off.
# Here "off" waits for the supply's whole turn, which is worse than its worst case on a real clock.
TRIPS = {
    "open_thermocouple": ("open_thermocouple", 0.2),
    "thermocouple_out_of_table": ("open_thermocouple", 0.2),
    "frozen_thermocouple": ("frozen_thermocouple", 0.25),
    "reversed_thermocouple": ("open_thermocouple", 0.2),  # so hot, it reads below its table
    "detached_thermocouple": ("detached_thermocouple", 0.25),
    "repeated_samples": ("frozen_thermocouple", 0.25),
    "open_heater": ("open_heater", 0.25),
    "shorted_heater": ("shorted_heater", 0.1),
    "over_power": ("over_power", 0.25),
    "over_current_trip": ("supply_protection", 0.01),
    "over_voltage_trip": ("supply_protection", 0.01),
    "supply_overheats": ("supply_protection", 0.01),
    "late_reply": ("supply_lost", 0.25 + 0.25),
    "second_client": ("second_client", 0.8 + 0.25),  # a round of read-backs
    "connection_lost": ("supply_lost", 0.2),
    "daq_overflow": ("daq_overflow", 0.2),
    "daq_stall": ("late_data", 0.17 + 0.25),
    "daq_late": ("late_data", 0.23 + 0.25),
    "daq_lost": ("instrument_lost", 0.2),
    "disk_full": ("disk_full", 0.25),
}
HOT = "ramp:58V,73V,1s,5.3s"
"""Takes the insulated heater to about 370 °C, so that it would pass 450 °C soon after a guard failed."""
MILD = "ramp:30V,40V,1s,4s"
ELSEWHERE = {"engine_crash", "engine_hang", "output_runs_dry", "no_trigger", "cooling_lost"}
"""These need another process or another rig: see test_deaths.py, test_signals.py and test_fixtures.py."""
UNSEEN = {"left_on", "under_voltage_limit"}
"""A run begins by undoing these."""


@pytest.mark.parametrize("fault", sorted(set(FAULTS) - set(TRIPS) - ELSEWHERE))
def test_every_other_fault_leaves_the_output_off_and_is_told(lab, fault):
    done = lab.run("step:65V,1s,5s", f"{fault}@2", duration=12)
    told = {*done.events("trip"), *done.events("warning")}
    assert not done.on
    assert done.hottest_celsius < 280
    assert bool(told) == (fault not in UNSEEN)


@pytest.mark.parametrize("fault", TRIPS)
def test_a_fault_in_a_hot_run_turns_the_output_off_and_is_recorded(lab, fault):
    guard, seconds = TRIPS[fault]
    done = lab.run(HOT, f"{fault}@4.4", sample="insulation")
    assert (done.result.outcome, done.result.trip, done.on) == ("tripped", guard, False)
    assert [live for _, live in done.switched] == [True, False]
    assert 4.4 - 1e-6 <= done.off_at < 4.4 + seconds
    assert 280 < done.hottest_celsius < 450
    stored = open_run(done.result.path)
    assert (stored.outcome, stored.simulated, stored.samples) == ("tripped", True, done.result.samples)
    assert stored.reason == done.events("trip")[guard].text
    assert done.events("trip")[guard] in stored.events
    if fault != "daq_lost":
        assert done.values["time"][-1] > 6.3  # the cooling


@pytest.mark.parametrize("rate", [5, 19.2, 1000])
@pytest.mark.parametrize("profile", ["step:65V,1s,5s", "step:260W,1s,5s"])
def test_a_heater_that_loses_its_sample_stops_below_the_limit(lab, profile, rate):
    done = lab.run(profile, "over_temperature@2", rate=rate)
    assert (done.result.trip, done.on) == ("over_temperature", False)
    assert 230 < done.hottest_celsius < 280


@pytest.mark.parametrize(
    ("fault", "guard"),
    [
        ("reversed_thermocouple", "reversed_thermocouple"),
        ("frozen_thermocouple", "frozen_thermocouple"),
        ("detached_thermocouple", "detached_thermocouple"),
        ("open_heater", "open_heater"),
    ],
)
def test_a_fault_that_is_there_from_the_start_is_found_while_the_heater_is_cool(lab, fault, guard):
    done = lab.run("insulated-double", f"{fault}@0")
    assert (done.result.trip, done.on) == (guard, False)
    assert done.hottest_celsius < 35


@pytest.mark.parametrize(
    ("profile", "when"),
    [
        ("gauss:110V,2.2s,0.46s", 2.55),
        ("gauss:960W,1.6s,0.22s", 1.73),
        ("gauss:4.4A,2.1s,0.43s", 2.4),
        ("gauss:8.875A,1.62s,0.23s", 1.89),
    ],
)
def test_a_thermocouple_that_comes_off_while_the_power_falls_is_found_within_a_quarter_second(lab, profile, when):
    done = lab.run(profile, f"detached_thermocouple@{when}")
    values = done.values
    wrong = (values["time"] > when) & (values["true_heater"] - values["heater"] > 10)
    assert (done.result.trip, done.on) == ("detached_thermocouple", False)
    assert done.off_at < values["time"][wrong][0] + 0.25


def test_a_short_under_constant_current_is_seen_in_the_data(lab):
    done = lab.run("step:3A,1s,4s", "shorted_heater@2")
    assert (done.result.trip, done.on) == ("shorted_heater", False)
    assert done.off_at < 2.25


@pytest.mark.parametrize(("rate", "profile"), [(48, "step:5V,1s,8s"), (1000, "step:60V,1s,4s")])
def test_repeated_samples_are_not_passed_off_as_new(lab, rate, profile):
    done = lab.run(profile, "repeated_samples@2", rate=rate)
    assert (done.result.trip, done.on) == ("repeated_samples", False)
    assert "each value 4 times" in done.result.reason


def test_a_fault_in_the_baseline_keeps_the_output_from_ever_going_on(lab):
    done = lab.run(MILD, "open_thermocouple@0.2")
    assert (done.result.trip, done.switched) == ("open_thermocouple", [])


def test_the_output_is_off_before_the_operator_hears_of_a_trip(lab):
    heard = []

    def slow_operator(update):
        if isinstance(update, Event) and update.kind == "trip":
            heard.append((update.time, lab.hardware.supply.switched_on))

    done = lab.run(MILD, "detached_thermocouple@3", watcher=slow_operator)
    assert [on for _, on in heard] == [False]
    assert done.off_at < 3.5


def test_a_watcher_that_never_returns_delays_no_guard(lab):
    states = []

    def waits_for_the_end(update):
        if not states:
            with lab.hardware.lock:
                for _ in range(3000):
                    if len(lab.hardware.switched) >= before + 2:
                        break
                    lab.hardware.lock.wait(0.02)
                states.append([live for _, live in lab.hardware.switched[before:]])

    before = len(lab.hardware.switched)
    done = lab.run(MILD, "open_thermocouple@3", watcher=waits_for_the_end, rate=5000)
    assert states == [[True, False]]
    assert done.off_at < 3.2


def test_a_supply_that_cannot_be_reached_raises_an_alarm_and_is_tried_until_it_is_off(lab, capsys):
    done = lab.run(MILD, "supply_unreachable@2")
    assert (done.result.trip, done.on) == ("supply_lost", False)
    assert 4 <= done.off_at < 4.3
    assert list(done.events("alarm")) == ["by_hand", "confirmed"]
    assert done.events("alarm")["by_hand"].time < 2.25
    assert "SWITCH IT OFF BY HAND" in capsys.readouterr().err
    assert done.hottest_celsius < 450


def test_the_watchdogs_line_switches_off_a_supply_that_cannot_be_reached(own_lab):
    lab = own_lab({"[cell]": '[daq.watchdog]\ndevice = "a"\nline = "a/line0"\n[cell]'})
    done = lab.run(HOT, "supply_unreachable@4.4", sample="insulation")
    assert (done.result.trip, done.on) == ("supply_lost", False)
    assert [live for _, live in done.switched] == [True, False]
    assert done.off_at < 4.55
    assert done.hottest_celsius < 450
    assert lab.run(MILD).result.outcome == "completed"  # the latched inhibit is cleared for the next run


@pytest.mark.parametrize(
    ("command", "words"),
    [("VOLT 3", "voltage is set to 3"), ("CURR 9", "current is set to 9"), ("OUTP OFF", "output is off")],
)
def test_a_second_client_stops_the_run_and_the_run_says_so(own_lab, command, words):
    lab = own_lab(speed=4)
    with socket.create_connection(("127.0.0.1", lab.bench.simulation.addresses.supply_port)) as other:

        def meddle(update):
            # The run's own first setpoint may overwrite what is sent as it starts heating, so it is sent again.
            if update.name == "heating" if isinstance(update, Event) else update.values["time"][-1] > 3:
                other.sendall(f"{command}\n".encode())

        done = lab.run("step:5V,1s,100s", watcher=meddle)
    assert (done.result.trip, done.on) == ("second_client", False)
    assert words in done.result.reason


@pytest.mark.parametrize(
    ("fault", "guard"), [("second_client", "second_client"), ("supply_overheats", "supply_protection")]
)
@pytest.mark.parametrize("duration", [4, 6])
def test_a_change_in_the_last_moment_of_a_run_is_still_read_back(lab, fault, guard, duration):
    done = lab.run(MILD, f"{fault}@3.97", duration=duration)
    assert (done.result.outcome, done.result.trip, done.on) == ("tripped", guard, False)
    assert list(done.events("trip")) == [guard]


@pytest.mark.parametrize("when", [0.85, 2])
def test_an_over_current_trip_is_the_supplys_own_and_clearing_it_leaves_the_output_off(lab, when):
    done = lab.run(MILD, f"over_current_trip@{when}")
    assert "over-current" in done.result.reason
    assert lab.hardware.supply.trips == {"over_current"}  # left for the front panel to show
    after = lab.run(MILD)
    assert after.result.outcome == "completed"
    assert [live for _, live in after.switched] == [True, False]
    assert 0.7 < after.switched[0][0] < 1


@pytest.mark.parametrize("left", ["left_on", "under_voltage_limit"])
def test_a_run_starts_from_a_known_state_whatever_the_last_user_left(lab, left):
    done = lab.run(MILD, f"{left}@0")
    assert (done.result.outcome, done.on) == ("completed", False)
    assert np.abs(done.values["voltage"][done.values["time"] < 1]).max() < 0.1
    assert done.values["voltage"].max() == pytest.approx(39.7, abs=0.4)
    assert done.hottest_celsius < 100


def test_an_overflow_keeps_the_earlier_samples_and_records_the_loss(lab):
    done = lab.run(MILD, "daq_overflow@2")
    time, stored = done.values["time"], open_run(done.result.path)
    (gap,) = np.flatnonzero(np.diff(time) > 1.5 / 48)
    assert time[: gap + 1] == pytest.approx(np.arange(gap + 1) / 48)
    assert time[gap] > 1.9
    lost = round((time[gap + 1] - time[gap]) * 48) - 1
    assert f"after {gap + 1} samples. About {lost} samples were lost" in stored.warnings[-1]


@pytest.mark.parametrize("rate", [19.2, 1000])
def test_one_false_sample_stays_in_the_record_and_trips_nothing(lab, rate):
    done = lab.run(MILD, "false_sample@2", rate=rate)
    assert (done.result.outcome, done.on) == ("completed", False)
    (false,) = np.flatnonzero(done.values["heater"] > done.values["true_heater"] + 390)
    assert done.values["time"][false] == pytest.approx(2, abs=0.11)
    assert not done.values["marks"].any()
    assert ("false_sample" in done.events("warning")) == (rate < 100)
    assert done.hottest_celsius < 100


def test_a_thermocouple_voltage_outside_its_table_is_nan_beside_the_raw_value_and_stops_the_run(own_lab):
    kind = '"thermocouple"  # or "thermocouple-volts", on a DAQ that has no thermocouple inputs\n'
    kind += 'thermocouple_type = "K"\ncold_junction = '
    lab = own_lab({kind + '"built-in"': '"thermocouple-volts"\nthermocouple_type = "K"\ncold_junction = 22.0'})
    done = lab.run(MILD, "thermocouple_out_of_table@2")
    assert (done.result.trip, done.on) == ("open_thermocouple", False)
    before, after = done.values["time"] < 1.9, done.values["time"] > 2.1
    assert done.values["heater"][before] == pytest.approx(done.values["true_heater"][before], abs=1.5)
    assert np.isnan(done.values["heater"][after]).all()
    assert (done.values["heater_emf"][after] > 0.054886).all()  # where the type K table ends


def test_leakage_into_the_rtds_warns_and_marks_the_samples(lab):
    sensors = {"rtd1": SensorCurve(R0=101.2, A=3.05e-3, B=6.5e-7)}
    calibration = calibration_in_force(lab.bench.rig).model_copy(update={"sensors": sensors})
    done = lab.run("insulated-single", "rtd_leakage@0", calibration=calibration)
    assert (done.result.outcome, done.on) == ("completed", False)
    assert "rtd_leakage" in done.events("warning")
    marked, celsius = done.values["marks"].astype(int) & Flag.RTD_LEAKAGE > 0, done.values["true_heater"] - 273.15
    excess = done.values["rtd1"] / (101.2 * (1 + 3.05e-3 * celsius + 6.5e-7 * celsius**2)) - 1
    assert marked[excess > 0.1].mean() > 0.98
    assert not marked[excess < 0.001].any()
    assert done.hottest_celsius < 450


def test_heat_at_the_back_of_the_insulation_warns_and_marks_the_samples(lab):
    done = lab.run("step:40V,1s,5s", "thin_insulation@0", duration=30)
    assert (done.result.outcome, done.on) == ("completed", False)
    assert "past_insulation" in done.events("warning")
    marked, rise = done.values["marks"].astype(int) & Flag.PAST_INSULATION > 0, done.values["backside"] - 295.15
    assert marked[rise > 3.5].all()
    assert not marked[rise < 2.5].any()
    assert marked.any()
    assert done.hottest_celsius < 450


@pytest.mark.parametrize(
    ("text", "words"),
    [("open_thermocuple@3", "Did you mean open_thermocouple"), ("daq_lost", "no time"), ("daq_lost@-1", "no time")],
)
def test_a_mistyped_fault_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_faults([text])


def test_at_50_hz_the_output_is_off_within_035_s_of_a_thermocouple_opening_at_any_moment(lab):
    for when in np.linspace(2, 2.2, 6):
        assert lab.run(MILD, f"open_thermocouple@{when}", rate=50, duration=3).off_at - when < 0.35


def test_a_controlled_run_stops_when_u_over_i_contradicts_the_trace(own_lab):
    lab = own_lab(current_gain=0.5)
    done = lab.run("step:10W/cm2,1s,8s")
    assert (done.result.trip, done.on) == ("wrong_resistance", False)
    assert done.off_at < 1.4
    assert "shunt" in done.result.reason


def test_the_last_read_backs_leave_time_to_feed_the_watchdog_at_the_slowest_rate(own_lab):
    watchdog = '[daq.watchdog]\ndevice = "cDAQ1"\nline = "cDAQ1/port0/line0"\n[cell]'
    lab = own_lab({"[cell]": watchdog, "[simulator]\n": '[simulator]\ndaq = "nidaqmx"\n'})
    for end in (1.97, 2.17, 2.37):
        assert lab.run(f"step:0.6A,1s,{end}s", rate=5, duration=4).result.outcome == "completed"
