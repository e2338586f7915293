"""Analog setpoints, triggers and pulses through nidaqmx; holds and manual mode; and a whole run on the T7."""

import numpy as np
import pytest

from heater_rig.control.check import check_rig
from heater_rig.control.manual import change_level, plan_manual
from heater_rig.control.updates import SampleBlock
from heater_rig.errors import InputError
from heater_rig.planning.plan import plan_run
from heater_rig.runfile import Event
from heater_rig.settings.rig import load_rig, rig_template
from heater_rig.settings.rig.variants import with_analog_setpoints, with_labjack
from tests.heater_rig.conftest import built

SIGNALS = """
[[channel]]
role = "marker"
name = "tunnel"
physical = "cDAQ1Mod1/ai4"
input = "voltage"

[[channel]]
role = "marker"
name = "valve"
physical = "cDAQ1Mod1/ai5"
input = "voltage"

[[channel]]
role = "marker"
name = "camera"
physical = "cDAQ1Mod1/ai6"
input = "voltage"

[daq.watchdog]
device = "cDAQ1"
line = "cDAQ1Mod4/port0/line0"

[daq.trigger]
channel = "tunnel"
terminal = "/cDAQ1/PFI0"
timeout_s = 2

[[daq.pulse]]
counter = "cDAQ1/_ctr0"
terminal = "/cDAQ1Mod6/PFI1"
at_s = 1.5
width_s = 0.1
marker = "valve"

[[daq.pulse]]
counter = "cDAQ1/_ctr1"
terminal = "/cDAQ1Mod6/PFI2"
rate_Hz = 10
width_s = 0.02
marker = "camera"
"""
THROUGH_NIDAQMX = {"[simulator]\n": '[simulator]\ndaq = "nidaqmx"\ntrigger_after_s = 1.3456\n'}
RATE = 190


@pytest.fixture(scope="module")
def tunnel(tmp_path_factory):
    text = with_analog_setpoints(rig_template()) + SIGNALS
    with built(tmp_path_factory.mktemp("tunnel"), THROUGH_NIDAQMX, text=text) as lab:
        yield lab


@pytest.fixture(scope="module")
def t7(tmp_path_factory):
    text = with_labjack(rig_template()) + '[daq.watchdog]\ndevice = "T7"\nline = "FIO0"\n'
    with built(tmp_path_factory.mktemp("t7"), text=text) as lab:
        yield lab


def rising_edges(done, name):
    return done.values["time"][1:][np.diff(done.values[name]) > 2.5]


def test_an_analog_ramp_is_smooth_and_leaves_nothing_on_the_pin(tunnel):
    done = tunnel.run("ramp:0V,80V,1s,2s", rate=RATE, duration=3)
    assert (done.result.reason, done.on, tunnel.hardware.pin) == ("", False, 0)
    late = (done.values["time"] > 1.5) & (done.values["time"] < 1.9)
    line = np.polyfit(done.values["time"][late], done.values["voltage"][late], 1)
    assert line[0] == pytest.approx(80, abs=0.5)
    assert np.std(done.values["voltage"][late] - np.polyval(line, done.values["time"][late])) < 0.02


def test_flux_and_current_are_controlled_through_the_analog_output(tunnel):
    done = tunnel.run("gauss:20W/cm2,4s,1.5s", duration=7, rate=19.2)
    target = 20e4 * np.exp(-(((done.values["time"] - 4) / 1.5) ** 2))
    assert np.sqrt(np.mean((done.values["true_flux"] - target) ** 2)) < 0.01 * 20e4
    done = tunnel.run("step:2A,1s,3s", duration=3, rate=19.2)
    assert done.values["current"][done.values["time"] > 2] == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize(
    ("fault", "guard", "seconds"),
    [("open_thermocouple", "open_thermocouple", 0.1), ("output_runs_dry", "output_ran_dry", 0.8)],
)
def test_a_fault_with_analog_setpoints_ends_with_the_output_off_and_0_v_on_the_pin(tunnel, fault, guard, seconds):
    done = tunnel.run("ramp:20V,40V,1s,6s", f"{fault}@2")
    assert (done.result.trip, done.on, tunnel.hardware.pin) == (guard, False, 0)
    assert done.off_at < 2.1 + seconds


def test_after_a_crash_the_output_is_off_and_the_pin_is_cleared(tunnel):
    done = tunnel.run("step:20V,1s,6s", "engine_crash@2")
    assert (done.result.outcome, done.on, tunnel.hardware.pin) == ("interrupted", False, 0)


def test_a_triggered_run_has_its_baseline_and_its_markers_agree_to_one_sample(tunnel):
    on_when_armed = []

    def watch(update):
        if isinstance(update, Event) and update.name == "armed":
            on_when_armed.append(tunnel.hardware.supply.switched_on)

    done = tunnel.run("step:30V,1s,2s", rate=RATE, duration=3, trigger=True, watcher=watch)
    time = done.values["time"]
    assert (done.result.reason, on_when_armed) == ("", [False])
    assert (time[0], len(time)) == (-1, 4 * RATE)
    assert rising_edges(done, "tunnel") == pytest.approx([0], abs=1e-4)
    assert rising_edges(done, "valve") == pytest.approx([1.5], abs=1 / RATE)
    assert rising_edges(done, "camera")[:30] == pytest.approx(np.arange(30) / 10, abs=1 / RATE)
    assert time[np.argmax(done.values["voltage"] > 15)] == pytest.approx(1 + 0.05 * np.log(2), abs=2 / RATE)


def test_without_a_trigger_pulses_count_from_time_zero_even_if_the_record_starts_before_it(tunnel):
    done = tunnel.run("step:10V,0.4s,2s", rate=RATE, duration=2)
    assert done.values["time"][0] == pytest.approx(-0.6)
    assert rising_edges(done, "valve") == pytest.approx([1.5], abs=1 / RATE)


def test_a_trigger_that_never_comes_trips_with_the_output_never_on(tunnel):
    done = tunnel.run("step:30V,1s,2s", "no_trigger@0", trigger=True, rate=19.2)
    assert (done.result.trip, done.switched) == ("no_trigger", [])


def test_a_profile_that_would_start_before_the_output_is_ready_is_refused(tunnel):
    with pytest.raises(InputError, match="Start the profile that much later"):
        plan_run("step:30V,0.1s,2s", tunnel.bench.rig, trigger=True).approve()
    with pytest.raises(InputError, match="it has no trigger"):
        plan_run("step:30V,1s,2s", load_rig(), trigger=True).approve()


def test_the_check_measures_the_analog_inputs_delay_and_reads_the_trigger(tunnel):
    tunnel.bench.wait(20_000)
    report = check_rig(tunnel.bench, pulse=True)
    tunnel.bench.measured_delay = None
    assert report.problems == ()
    assert report.supply.delay_s == pytest.approx(0.05 * np.log(2), abs=0.006)
    assert any("The trigger rests at 0.00 V" in note for note in report.notes)


@pytest.mark.parametrize("sample", ["slug", "steel-plug", "insulation"])
def test_a_temperature_is_held_within_a_kelvin_and_not_overshot(lab, sample):
    done = lab.run("step:150degC,1s,28s", sample=sample, duration=28, rate=19.2)
    celsius = done.values["heater"] - 273.15
    assert done.result.reason == ""
    assert celsius[done.values["time"] > 25] == pytest.approx(150, abs=1)
    assert celsius.max() < 155


def test_a_hold_near_the_limit_is_refused():
    with pytest.raises(InputError, match="the most that can be held is 272 °C"):
        plan_run("step:279degC,1s,60s", load_rig()).approve()


@pytest.mark.parametrize(
    ("first", "second", "measure", "wanted"),
    [
        ("10V", "20V", lambda values: values["voltage"], 20),
        ("20W", "10W", lambda values: values["voltage"] * values["current"], 10),
        ("2W/cm2", "4W/cm2", lambda values: values["true_flux"], 4e4),
        ("40degC", "60degC", lambda values: values["heater"] - 273.15, 60),
    ],
)
def test_a_level_that_is_changed_by_hand_is_followed_and_recorded(own_lab, first, second, measure, wanted):
    lab = own_lab(speed=12)
    plan = plan_manual(first, lab.bench.rig, seconds=24, rate=19.2)
    refusals = []

    def operator(update):
        if isinstance(update, SampleBlock) and update.values["time"][-1] > 3 and lab.bench.level is None:
            change_level(lab.bench, plan, second)
            for level in (f"9000{second[2 if second[1].isdigit() else 1 :]}", "1A", "warm"):
                with pytest.raises(InputError) as refusal:
                    change_level(lab.bench, plan, level)
                refusals.append(str(refusal.value))

    done = lab.run("", plan=plan, watcher=operator, rest=0)
    assert (done.result.outcome, done.on, len(refusals)) == ("completed", False, 3)
    assert done.events("state")["level"].text == second
    assert done.off_at == pytest.approx(25, abs=0.1)
    late = (done.values["time"] > 22) & (done.values["time"] < 24.5)
    assert measure(done.values)[late].mean() == pytest.approx(wanted, rel=0.02)


def test_a_run_on_the_t7_reads_the_true_temperature(t7):
    done = t7.run("gauss:60V,4s,1.4s")
    values = done.values
    assert (done.result.reason, t7.bench.found["daq"]) == ("", "Simulated LabJack T7 470000001")
    assert 58 < values["voltage"].max() < 60.5
    assert values["heater"][-48:].mean() == pytest.approx(values["true_heater"][-48:].mean(), abs=0.5)


@pytest.mark.parametrize(
    ("fault", "guard"),
    [
        ("open_thermocouple", "open_thermocouple"),
        ("skipped_scans", "daq_overflow"),
        ("daq_stall", "late_data"),
        ("daq_lost", "instrument_lost"),
        ("supply_unreachable", "supply_lost"),
    ],
)
def test_a_fault_on_the_t7_switches_off_and_loses_no_earlier_sample(t7, fault, guard):
    done = t7.run("ramp:30V,40V,1s,4s", f"{fault}@2", rate=50)
    assert (done.result.trip, done.on) == (guard, False)
    assert done.off_at < 2.4
    assert done.values["time"][:98] == pytest.approx(np.arange(98) / 50)


@pytest.mark.parametrize(("true_span", "stated", "found"), [(5.0, "10.0", "more"), (10.0, "5.0", "less")])
def test_a_wrong_span_of_the_analog_input_is_refused_before_any_real_power(own_lab, true_span, stated, found):
    text = with_analog_setpoints(rig_template()).replace("full_scale_V = 10.0", f"full_scale_V = {stated}")
    lab = own_lab(text=text, supply={"analog_full_scale": true_span})
    with pytest.raises(InputError, match=rf"gave {found}.*5 or 10 V"):
        lab.run("step:70V,1s,3s")
    assert lab.bench.simulation.truth()["hottest"] < 295.15 + 1
    assert not list(lab.folder.glob("*.hrun"))
