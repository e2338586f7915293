import time
from contextlib import closing
from dataclasses import replace

import nidaqmx
import numpy as np
import pytest
from nidaqmx import constants as ni

from drivers.interfaces import DaqOverflow, DaqTimeout, Input, InstrumentError, Watchdog
from drivers.ni_daq import NiDaq
from drivers.ni_modules import refuse_repeats

WATCHDOG = Watchdog("cDAQ1", "cDAQ1Mod4/port0/line0", 30.0)


@pytest.fixture
def bench(lab):
    return lab()


@pytest.fixture
def daq(bench):
    with closing(NiDaq(bench.ni.address)) as daq:
        yield daq


@pytest.fixture
def inputs(bench):
    return [channel.daq_input() for channel in bench.rig.channels]


def sent(bench, call):
    return [request for name, request in bench.ni.requests if name == call]


def test_each_thermocouple_reaches_the_driver_with_its_own_type_and_junction(bench, daq, inputs):
    inputs[3] = replace(inputs[3], cold_junction=0.0)
    daq.start(inputs, 50)
    found = {
        request.name_to_assign_to_channel: (
            ni.ThermocoupleType(request.thermocouple_type_raw).name,
            ni.CJCSource(request.cjc_source_raw).name,
            request.max_val,
        )
        for request in sent(bench, "CreateAIThrmcplChan")
    }
    assert found == {
        "heater": ("K", "BUILT_IN", 600),
        "slug": ("K", "CONSTANT_USER_VALUE", 600),
        "backside": ("T", "BUILT_IN", 400),
    }


def test_rtds_are_read_in_ohms_and_volts_with_their_range(bench, daq, inputs):
    daq.start(inputs, 50)
    rtd, shunt = sent(bench, "CreateAIResistanceChan")[0], sent(bench, "CreateAIVoltageChan")[1]
    assert (rtd.resistance_config_raw, rtd.current_excit_val) == (ni.ResistanceConfiguration.FOUR_WIRE.value, 0.001)
    assert rtd.current_excit_source_raw == ni.ExcitationSource.INTERNAL.value
    assert (shunt.min_val, shunt.max_val, shunt.terminal_config_raw) == (-0.2, 0.2, ni.TerminalConfiguration.DIFF.value)
    rest = daq.read(5, 5).values.mean(axis=1)
    assert rest == pytest.approx([0, 0, 22, 22, 22, 101.2 * 1.06741, 97.6 * 1.06892], abs=0.2)


def test_sampling_is_continuous_at_the_rate_that_the_device_gives(bench, daq, inputs):
    assert daq.start(inputs, 48) == 100_000 / 2083
    assert sent(bench, "CfgSampClkTiming")[0].sample_mode_raw == ni.AcquisitionType.CONTINUOUS.value
    assert sent(bench, "SetBufferAttributeUInt32")[0].value == 30 * 48
    modes = {request.channel: request.value_raw for request in sent(bench, "SetChanAttributeInt32")}
    assert modes == dict.fromkeys(["heater", "slug", "backside", "rtd1", "rtd2"], ni.ADCTimingMode.HIGH_SPEED.value)


def test_a_rate_at_which_a_module_would_repeat_samples_is_refused(bench, daq, inputs):
    with pytest.raises(InstrumentError, match=r"cDAQ1Mod3 .*9217.* 200 Hz at most"):
        daq.start(inputs, 250)
    assert not sent(bench, "StartTask")


@pytest.mark.parametrize(
    ("product", "channels", "high_resolution", "fastest"),
    [
        ("NI 9213", 3, False, 1 / (5 * 0.00074)),
        ("NI 9213", 3, True, 1 / (5 * 0.055)),
        ("NI 9217", 2, True, 2.5),
        ("NI 9219", 4, False, 100),
        ("NI 9211", 2, False, 3.5),
    ],
)
def test_the_fastest_rate_of_a_slow_module_follows_its_manual(product, channels, high_resolution, fastest):
    inputs = [Input("a", "Mod/ai0", "voltage", 0, 1, high_resolution=high_resolution)] * channels
    refuse_repeats("Mod", product, inputs, fastest)
    with pytest.raises(InstrumentError, match="would repeat"):
        refuse_repeats("Mod", product, inputs, 1.01 * fastest)


def test_a_read_that_times_out_swallows_no_sample(bench, daq, inputs):
    daq.start(inputs, 100)
    count = daq.read(5, 5).values.shape[1]
    with bench.hardware.lock:
        bench.hardware.upsets["daq_stall"] = bench.hardware.time + 0.05
        bench.hardware.set_speed(np.inf)

    def read_on():
        nonlocal count
        for _ in range(100):
            count += daq.read(20, 0.4).values.shape[1]

    with pytest.raises(DaqTimeout, match="-200284"):
        read_on()
    assert count == bench.hardware.delivered
    assert bench.ni._daq.available() == 0


@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [("daq_overflow", DaqOverflow, "-200279"), ("daq_lost", InstrumentError, r"-201003\). Check its cable")],
)
def test_errors_of_the_driver_are_named(bench, daq, inputs, fault, error, words):
    daq.start(inputs, 50)
    bench.stage(fault)
    with pytest.raises(error, match=words):
        daq.read(1, 5)


def test_a_stalled_server_does_not_hold_a_read_for_ever(bench, daq, inputs):
    daq.start(inputs, 50)
    with bench.hardware.lock, pytest.raises(InstrumentError, match=r"(?i)deadline"):
        daq.read(1, 0.05)


@pytest.mark.parametrize("has_flag", [True, False])
def test_an_open_thermocouple_shows_with_or_without_the_modules_flag(bench, daq, inputs, has_flag):
    bench.ni.has_open_flag = has_flag
    bench.stage("open_thermocouple")
    daq.start(inputs, 50)
    reading = daq.read(2, 5)
    assert reading.open_inputs == ("heater",) * has_flag
    assert reading.values[2].min() > 1372


def test_an_unknown_device_is_an_error_with_a_remedy(daq):
    with pytest.raises(InstrumentError, match=r"-200220.*rig file"):
        daq.describe([Input("a", "Nothing/ai0", "voltage", 0, 1)])


def test_the_task_that_a_dead_program_left_on_the_server_is_cleared(bench, daq, inputs):
    dead = NiDaq(bench.ni.address)
    dead.start(inputs, 50, WATCHDOG)
    dead._driver.close()
    daq.start(inputs, 50, WATCHDOG)
    assert daq.read(2, 5).values.shape[0] == len(inputs)


def test_the_enable_line_is_high_only_while_sampling_under_the_watchdog(bench, daq, inputs):
    supply = bench.hardware.supply
    daq.start(inputs, 50)
    assert not supply.enable_line
    daq.start(inputs, 50, WATCHDOG)
    assert supply.enable_line
    watchdog, sampling = sent(bench, "StartTask")[-2:]
    assert watchdog.task.name == sent(bench, "CreateWatchdogTimerTaskEx")[-1].session_name != sampling.task.name
    daq.inhibit()
    assert not supply.enable_line
    assert daq.read(2, 5).values.size  # the cooling can still be recorded


def test_the_watchdog_drops_the_line_when_the_computer_falls_silent_and_can_be_used_again(bench, daq, inputs):
    daq.start(inputs, 50, replace(WATCHDOG, timeout=1.5))
    with bench.hardware.lock:
        bench.hardware.supply.switched_on = True
    until = time.monotonic() + 2
    while time.monotonic() < until:
        daq.read(5, 5)
    assert bench.truth()["output"]
    time.sleep(1.6)
    assert not bench.truth()["output"]
    daq.start(inputs, 50, WATCHDOG)
    assert [request.device_name for request in sent(bench, "ResetDevice")] == ["cDAQ1"]
    assert bench.hardware.supply.enable_line


def test_without_the_driver_the_message_says_what_to_install(monkeypatch):
    def missing(*_):
        raise nidaqmx.errors.DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr(nidaqmx.utils, "_select_interpreter", missing)  # so that no real device is ever opened
    with pytest.raises(InstrumentError, match="Install NI-DAQmx"):
        NiDaq().describe([Input("a", "Dev1/ai0", "voltage", 0, 1)])
