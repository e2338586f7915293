import time
from contextlib import closing
from dataclasses import replace

import nidaqmx
import numpy as np
import pytest
from nidaqmx import constants as ni

from drivers.interfaces import DaqOverflow, DaqTimeout, Input, InstrumentError, Sampling, Watchdog
from drivers.ni.daq import NiDaq
from drivers.ni.modules import scan_seconds

WATCHDOG = Watchdog("cDAQ1", "cDAQ1Mod4/port0/line0", 0.5)


@pytest.fixture
def bench(lab):
    return lab()


@pytest.fixture
def daq(bench):
    with closing(NiDaq(bench.ni.address, bench.clock)) as daq:
        yield daq


@pytest.fixture
def inputs(bench):
    return [channel.daq_input() for channel in bench.rig.channels]


def start(daq, inputs, rate, watchdog=None):
    rate = daq.prepare(Sampling(inputs, rate, watchdog))
    daq.start()
    return rate


def sent(bench, call):
    return [request for name, request in bench.ni.requests if name == call]


def test_each_thermocouple_reaches_the_driver_with_its_own_type_and_junction(bench, daq, inputs):
    inputs[3] = replace(inputs[3], cold_junction=0.0)
    start(daq, inputs, 50)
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
    start(daq, inputs, 50)
    rtd, shunt = sent(bench, "CreateAIResistanceChan")[0], sent(bench, "CreateAIVoltageChan")[1]
    assert (rtd.resistance_config_raw, rtd.current_excit_val) == (ni.ResistanceConfiguration.FOUR_WIRE.value, 0.001)
    assert rtd.current_excit_source_raw == ni.ExcitationSource.INTERNAL.value
    assert (shunt.min_val, shunt.max_val, shunt.terminal_config_raw) == (-0.2, 0.2, ni.TerminalConfiguration.DIFF.value)
    rest = daq.read(5, 5).values.mean(axis=1)
    assert rest == pytest.approx([0, 0, 22, 22, 22, 101.2 * 1.06741, 97.6 * 1.06892], abs=0.2)


def test_sampling_is_continuous_at_the_rate_that_the_device_gives(bench, daq, inputs):
    assert start(daq, inputs, 48) == 80e6 / 1666666
    assert sent(bench, "CfgSampClkTiming")[0].sample_mode_raw == ni.AcquisitionType.CONTINUOUS.value
    assert sent(bench, "SetBufferAttributeUInt32")[0].value == 30 * 48
    modes = {request.channel: request.value_raw for request in sent(bench, "SetChanAttributeInt32")}
    assert modes == dict.fromkeys(["heater", "slug", "backside", "rtd1", "rtd2"], ni.ADCTimingMode.HIGH_SPEED.value)


def test_a_rate_at_which_a_module_would_repeat_samples_is_refused(bench, daq, inputs):
    with pytest.raises(InstrumentError, match=r"cDAQ1Mod2 .*9213.* 270 Hz at most"):
        start(daq, inputs, 300)
    assert not sent(bench, "StartTask")


@pytest.mark.parametrize(
    ("product", "channels", "high_resolution", "fastest"),
    [
        ("NI 9213", 3, False, 1 / (5 * 0.00074)),
        ("NI 9213", 3, True, 1 / (5 * 0.055)),
        ("NI 9217", 2, True, 2.5),
        ("NI 9219", 4, False, 100),
        ("NI 9212", 8, False, 1 / 0.0104),
        ("NI 9212", 1, True, 1 / 0.548),
        ("NI 9214", 3, False, 1 / (7 * 0.000735)),
        ("NI 9211", 2, False, 3.5),
    ],
)
def test_the_fastest_rate_of_a_slow_module_follows_its_manual(product, channels, high_resolution, fastest):
    inputs = [Input("a", "Mod/ai0", "voltage", 0, 1, high_resolution=high_resolution)] * channels
    assert 1 / scan_seconds(None, product, inputs) == pytest.approx(fastest)


def test_a_read_that_times_out_swallows_no_sample(bench, daq, inputs):
    start(daq, inputs, 100)
    count = daq.read(5, 5).values.shape[1]
    with bench.hardware.lock:
        bench.hardware.upsets["daq_stall"] = bench.hardware.time + 0.05

    def read_on():
        nonlocal count
        for _ in range(100):
            count += daq.read(20, 0.4).values.shape[1]

    with pytest.raises(DaqTimeout, match="-200284"):
        read_on()
    assert count == bench.hardware.delivered
    assert bench.ni.daq.available() == 0


@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [("daq_overflow", DaqOverflow, "-200279"), ("daq_lost", InstrumentError, r"-201003\). Check its cable")],
)
def test_errors_of_the_driver_are_named(bench, daq, inputs, fault, error, words):
    start(daq, inputs, 50)
    bench.stage(fault)
    with pytest.raises(error, match=words):
        daq.read(1, 5)


def test_a_stalled_server_does_not_hold_a_read_for_ever(bench, daq, inputs):
    start(daq, inputs, 50)
    with bench.hardware.lock, pytest.raises(InstrumentError, match=r"(?i)deadline"):
        daq.read(1, 0.05)


@pytest.mark.parametrize("has_flag", [True, False])
def test_an_open_thermocouple_shows_with_or_without_the_modules_flag(bench, daq, inputs, has_flag):
    bench.ni.has_open_flag = has_flag
    bench.stage("open_thermocouple")
    start(daq, inputs, 50)
    reading = daq.read(2, 5)
    assert reading.open_inputs == (("heater",) if has_flag else ())
    assert reading.values[2].min() > 1372


def test_an_unknown_device_is_an_error_with_a_remedy(daq):
    with pytest.raises(InstrumentError, match=r"-200220.*rig file"):
        daq.describe([Input("a", "Nothing/ai0", "voltage", 0, 1)])


def test_the_task_that_a_dead_program_left_on_the_server_is_cleared(bench, daq, inputs):
    dead = NiDaq(bench.ni.address, bench.clock)
    start(dead, inputs, 50, WATCHDOG)
    dead.read(1, 1)
    dead._driver.close()
    start(daq, inputs, 50, WATCHDOG)
    assert daq.read(2, 5).values.shape[0] == len(inputs)


def test_the_enable_line_is_high_only_while_sampling_under_the_watchdog(bench, daq, inputs):
    supply = bench.hardware.supply
    start(daq, inputs, 50)
    assert not supply.enable_line
    start(daq, inputs, 50, WATCHDOG)
    assert supply.enable_line
    watchdog, sampling = sent(bench, "StartTask")[-2:]
    assert watchdog.task.name == sent(bench, "CreateWatchdogTimerTaskEx")[-1].session_name != sampling.task.name
    daq.inhibit()
    assert not supply.enable_line
    assert daq.read(2, 5).values.size  # the cooling can still be recorded


@pytest.mark.parametrize("example", ["compactdaq", "multifunction"])
@pytest.mark.parametrize("then", [None, WATCHDOG], ids=["a reading", "a run"])
def test_the_watchdog_drops_the_line_when_the_computer_falls_silent_and_a_new_program_recovers(lab, example, then):
    bench = lab(example)
    inputs = [channel.daq_input() for channel in bench.rig.channels]
    with closing(NiDaq(bench.ni.address, bench.clock)) as daq:
        start(daq, inputs, 5, WATCHDOG)
        for _ in range(3):
            daq.read(10, 3)  # each wait outlasts the watchdog
        assert bench.hardware.supply.enable_line
        bench.clock.sleep(0.51)
        assert not bench.hardware.supply.enable_line
        with pytest.raises(InstrumentError, match="-201478" if example == "compactdaq" else "-200644"):
            daq.read(1, 1)
    with closing(NiDaq(bench.ni.address, bench.clock)) as daq:
        start(daq, inputs, 50, then)
        assert daq.read(2, 1).values.size
        assert bench.hardware.supply.enable_line == (then is not None)
    resets = [request.device_name for request in sent(bench, "ResetDevice")]
    assert resets == (["cDAQ1"] if example == "compactdaq" else [])


def test_the_stand_in_refuses_what_a_compactdaq_refuses(bench, daq, inputs):
    start(daq, inputs, 50)
    watchdog = daq._driver.watchdog("cDAQ1", 0.5)
    with pytest.raises(nidaqmx.DaqError, match="-200983"):
        _ = watchdog.expired
    with pytest.raises(nidaqmx.DaqError, match="-201477"):
        watchdog.start()
    watchdog.close()


def test_the_watchdog_is_fed_through_a_slow_start_up(lab):
    bench = lab(speed=1)
    inputs = [replace(c.daq_input(), high_resolution=True) for c in bench.rig.channels if c.key == "heater"]
    with closing(NiDaq(bench.ni.address)) as daq:
        daq.prepare(Sampling(inputs, 5, WATCHDOG))
        time.sleep(0.7)  # the supply's commands, and a slow disk
        daq.start()
        assert daq.read(1, 1).values.size
        assert bench.hardware.supply.enable_line


@pytest.mark.parametrize(("wanted", "given"), [(48, 50_000 / 31 / 34), (200, 50_000 / 31 / 8)])
def test_a_delta_sigma_modules_least_rate_and_delay_do_not_show_in_the_samples(bench, daq, inputs, wanted, given):
    bench.ni.products["cDAQ1Mod1"] = "NI 9239"
    bench.ni.products["cDAQ1Mod6"] = "NI 9205"
    bench.ni.wiring["cDAQ1Mod6/ai0"] = bench.ni.wiring["cDAQ1Mod1/ai0"]
    inputs = [inputs[0], replace(inputs[0], name="prompt", physical="cDAQ1Mod6/ai0"), inputs[2]]
    assert start(daq, inputs, wanted) == pytest.approx(given)
    with bench.hardware.lock:
        bench.hardware.supply.enable_line = True
        bench.hardware.supply.switched_on = True
        bench.hardware.supply.current = 10
        bench.hardware.supply.voltage = 40
        bench.hardware.settle_supply()
    delayed, prompt, heater = np.hstack([daq.read(3, 1).values for _ in range(20)]) * [[20], [20], [1]]
    assert prompt.max() > 39
    assert delayed == pytest.approx(prompt, abs=0.05)  # 25 ms apart, they would differ by 15 V
    assert np.diff(heater).all()


def test_without_the_driver_the_message_says_what_to_install(monkeypatch):
    def missing(*_):
        raise nidaqmx.errors.DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr(nidaqmx.utils, "_select_interpreter", missing)  # so that no real device is ever opened
    with pytest.raises(InstrumentError, match="Install NI-DAQmx"):
        NiDaq().describe([Input("a", "Dev1/ai0", "voltage", 0, 1)])
