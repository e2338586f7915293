"""The example rig files, through the engine, pyvisa and nidaqmx."""

import os
import signal
import time
from dataclasses import replace

import numpy as np
import pytest

from heater_rig.control.bench import Bench
from heater_rig.control.check import check_rig
from heater_rig.control.simulation import StagedFault
from heater_rig.control.supervisor import Supervisor
from heater_rig.control.updates import SampleBlock
from heater_rig.errors import InputError
from heater_rig.planning.plan import plan_run
from heater_rig.runfile import Event, open_run
from heater_rig.settings.rig import parse_rig


@pytest.mark.parametrize("example", ["compactdaq", "multifunction"])
def test_an_example_rig_passes_its_check_and_records_the_true_temperature(lab, example, tmp_path):
    bench = lab(example, speed=1)
    with Bench(bench.rig) as connected:
        report = check_rig(connected)
        result = connected.run(plan_run("step:40V,1s,4s", bench.rig, duration=4.5), tmp_path / "a.hrun")
        with pytest.raises(InputError, match="--fault is for the simulated rig"):
            connected.run(
                plan_run("step:5V,1s,2s", bench.rig), tmp_path / "b.hrun", faults=[StagedFault("daq_lost", 1)]
            )
    assert (report.problems, report.simulated) == ((), True)
    assert (result.outcome, result.reason) == ("completed", "")
    run = open_run(result.path)
    (block,) = run.blocks()
    assert run.simulated  # although the rig file is a real one's
    assert run.samples == round(4.5 * run.rate)
    assert block["voltage"].max() == pytest.approx(40.08, abs=0.1)
    at = np.flatnonzero(block["voltage"] > 39)[-1]
    ohms = 13.3 * (1 + 0.0025 * (block["heater"][at] - 273.15))
    assert block["current"][at] == pytest.approx(block["voltage"][at] / ohms, rel=0.01)
    assert block["heater"][-1] > block["heater"][0] + 10
    assert not bench.truth()["switched_on"]


def test_the_wrong_thermocouple_type_looks_right_at_rest_and_is_wrong_when_hot(lab, tmp_path):
    bench = lab(speed=1)
    bench.ni.types["cDAQ1Mod2/ai0"] = "J"
    with Bench(bench.rig) as connected:
        assert check_rig(connected).passed
        result = connected.run(plan_run("step:40V,1s,4s", bench.rig, duration=4.5), tmp_path / "a.hrun")
    (block,) = open_run(result.path).blocks()
    rises = [np.median(block[name][-10:]) - 295.15 for name in ("heater", "slug")]
    assert rises[0] / rises[1] == pytest.approx(2.585 / 2.023, rel=0.08)


@pytest.mark.skipif(os.name != "posix", reason="stops a process with a signal")
def test_the_watchdog_switches_off_in_a_freeze_and_the_next_run_needs_no_help(lab, tmp_path, monkeypatch):
    bench = lab(speed=1)
    seen = []
    never_acts = property(lambda _: np.inf, lambda *_: None)  # as if the parent had died with the engine
    monkeypatch.setattr(Supervisor, "_allowed_silence", never_acts, raising=False)
    with Bench(bench.rig) as connected:

        def freeze(update: SampleBlock | Event) -> None:
            if isinstance(update, SampleBlock) and update.values["voltage"].max() > 4 and not seen:
                os.kill(connected.engine_pid, signal.SIGSTOP)
                time.sleep(1)
                seen.append(bench.truth())
                os.kill(connected.engine_pid, signal.SIGCONT)

        result = connected.run(plan_run("step:5V,1s,60s", bench.rig), tmp_path / "a.hrun", freeze)
        switched = [live for _, live in bench.truth()["switched"]]
        after = connected.run(plan_run("step:5V,1s,1.5s", bench.rig, duration=2), tmp_path / "b.hrun")
    assert (seen[0]["switched_on"], seen[0]["output"]) == (True, False)
    assert (result.trip, switched) == ("lost_control", [True, False])
    assert (after.outcome, after.reason) == ("completed", "")


def test_a_real_rig_with_no_watchdog_says_so_before_its_output_goes_on(lab, tmp_path):
    bench = lab(speed=1)
    for name, watchdog in (("with", bench.rig.daq.watchdog), ("without", None)):
        rig = bench.rig.model_copy(update={"daq": bench.rig.daq.model_copy(update={"watchdog": watchdog})})
        with Bench(rig) as connected:
            events = connected.run(plan_run("step:1V,1s,1.1s", rig, duration=1.2), tmp_path / f"{name}.hrun").events
        assert [event.time < 0.5 for event in events if event.name == "no_watchdog"] == ([] if watchdog else [True])


def test_a_supply_of_no_known_family_is_sent_nothing_until_its_dialect_is_stated(lab):
    bench = lab(speed=1)
    supply = bench.hardware.supply
    supply.spec = replace(supply.spec, model="PSU-1")
    supply.voltage = 7.0
    text = bench.rig.text.replace("N5770A", "PSU-1").replace('dialect = "N5700"', "")
    with pytest.raises(InputError, match=r"PSU-1 is of no known family.*supply.dialect"), Bench(parse_rig(text)):
        pass
    assert supply.voltage == 7
