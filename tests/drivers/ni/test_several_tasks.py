"""Slow modules, separate devices, and modules that no table of ours knows."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from drivers.interfaces import Input, InstrumentError, Sampling, Watchdog
from drivers.ni.alignment import Follower
from drivers.ni.daq import NiDaq
from heater_rig.control.bench import Bench
from heater_rig.planning.plan import plan_run
from heater_rig.runfile import open_run
from heater_rig.settings.rig import parse_rig, rig_template
from sim_instruments.sensors import Wire

VOLTAGE = Input("voltage", "cDAQ1Mod1/ai0", "voltage", -10, 10)


def with_a_second_voltage(lab, device, product):
    """Return the bench, and an input on another device that reads the same voltage as the first."""
    bench = lab()
    bench.ni.products[device] = product
    bench.ni.wiring[f"{device}/ai0"] = Wire("voltage", gain=1 / 20)
    return bench, replace(VOLTAGE, name="twin", physical=f"{device}/ai0")


def ramp(bench, daq, seconds):
    """Return the samples while the voltage rises by 10 V each second."""
    hardware = bench.hardware
    with hardware.lock:
        hardware.supply.switched_on = hardware.supply.enable_line = True
        hardware.supply.current = 10
        for step in range(round(200 * seconds)):
            hardware.schedule(hardware.time + step / 200, lambda volts=step / 20: hardware._drive(volts, 10))
    until = bench.clock.now() + seconds
    blocks = []
    while bench.clock.now() < until:
        blocks.append(daq.read(5, 2).values)
    return 20 * np.hstack(blocks)


@pytest.mark.parametrize(
    ("device", "product"), [("Dev2", "USB-6341"), ("cDAQ1Mod6", "NI 9218"), ("cDAQ1Mod6", "NI 9999")]
)
def test_a_second_device_or_a_delayed_module_is_aligned_within_5_ms(lab, device, product):
    bench, twin = with_a_second_voltage(lab, device, product)
    with closing(NiDaq(bench.ni.address, bench.clock)) as daq:
        daq.prepare(Sampling([VOLTAGE, twin], 50))
        daq.start()
        first, second = ramp(bench, daq, 1.5)[:, 25:-5]
    assert np.ptp(first) > 7
    assert abs(np.mean(first - second)) / 10 < 0.005


def test_a_delayed_module_that_neither_the_driver_nor_a_table_describes_is_refused(lab):
    bench, twin = with_a_second_voltage(lab, "cDAQ1Mod6", "NI 9999")
    bench.ni.tells_delays = False
    with closing(NiDaq(bench.ni.address, bench.clock)) as daq, pytest.raises(InstrumentError, match=r"9999.*how late"):
        daq.prepare(Sampling([VOLTAGE, twin], 50))


@pytest.mark.parametrize("product", ["NI 9211", "NI 9998"])
def test_a_slow_module_is_refused_for_a_guarded_input_with_a_remedy_that_can_be_followed(lab, product):
    bench, twin = with_a_second_voltage(lab, "cDAQ1Mod6", product)
    with closing(NiDaq(bench.ni.address, bench.clock)) as daq, pytest.raises(InstrumentError, match="faster module"):
        daq.prepare(Sampling([VOLTAGE, replace(twin, must_be_fast=True)], 50))


def test_a_module_in_high_resolution_does_not_slow_the_bench_and_its_samples_are_at_their_true_times(tmp_path):
    text = rig_template().replace("[simulator]", '[simulator]\ndaq = "nidaqmx"')
    runs = []
    for number, each in enumerate((text, text.replace("wires = 4", "wires = 4\nhigh_resolution = true"))):
        with Bench(parse_rig(each), np.inf, 1) as bench:
            result = bench.run(plan_run("step:40V,1s,6s", bench.rig, duration=6), tmp_path / f"{number}.hrun")
        assert (result.outcome, result.samples) == ("completed", 288)
        runs.append(np.concatenate([block["rtd1"] for block in open_run(result.path).blocks(50)]))
    fast, slow = (rtd[96:240] for rtd in runs)
    per_second = np.ptp(fast) / 3
    assert np.abs(slow - fast).max() / per_second < 0.06  # as it came, it was up to 0.8 s late
    assert np.isnan(runs[1][-10:]).all()  # the conversion that would have told was not finished


@pytest.mark.parametrize(("product", "wants_all", "lines"), [("NI 9401", False, "4:7"), ("NI 9999", True, "0:7")])
def test_a_device_gets_safe_states_for_the_group_of_its_line_or_for_all_lines(lab, product, wants_all, lines):
    bench = lab()
    bench.ni.products["cDAQ1Mod4"] = product
    bench.ni.wants_every_state = wants_all
    with closing(NiDaq(bench.ni.address, bench.clock)) as daq:
        daq.prepare(Sampling([VOLTAGE], 50, Watchdog("cDAQ1", "cDAQ1Mod4/port0/line5", 0.5)))
        assert bench.hardware.supply.enable_line
    states = [request for name, request in bench.ni.requests if name == "CfgWatchdogDOExpirStates"][-1]
    assert states.channel_names == f"cDAQ1Mod4/port0/line{lines}"


def test_the_drift_of_a_second_crystal_is_followed():
    follower = Follower(rows=1, rate=1000.0, start=0.0, is_slow=False)
    sampled = 0
    for now in np.arange(1, 3000) / 5:
        true_times = np.arange(sampled, int(now * 1000 * 1.0001) + 1) / 1000 / 1.0001
        sampled += len(true_times)
        follower.add(true_times[None])
        follower.compare_clocks(now)
        found = follower.at(np.array([now - 0.01]))[0, 0]
    assert found == pytest.approx(now - 0.01, abs=0.003)  # the clocks are 0.06 s apart by now
