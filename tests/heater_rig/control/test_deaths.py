"""The time to "off" is measured in benchmarks/safety/faults_kills.py; here, what is left once all is over."""

import os
import re
import signal
import subprocess
import sys
from contextlib import closing

import pytest

from benchmarks.safety.faults_kills import DEATHS, FREEZE, FROZEN_SECONDS, kill_once
from heater_rig.control.simulation import Simulation
from heater_rig.runfile import Event, open_run
from heater_rig.settings.rig import rig_template
from sim_instruments.faults import stage
from sim_instruments.spec import REALISTIC


@pytest.fixture(scope="module")
def simulation():
    with closing(Simulation(REALISTIC, 1.0, 0)) as simulation:
        yield simulation


@pytest.mark.parametrize("death", DEATHS)
def test_after_a_death_the_output_is_off_and_the_file_opens_and_says_so(simulation, death, tmp_path):
    found = kill_once(simulation, death, 1.0, tmp_path / "a.hrun", rig_template())
    assert found.was_on
    assert found.off_after < 4  # the profile itself would have gone on for longer
    assert found.hottest < 450
    assert (found.outcome, found.lost, found.beside) == ("interrupted", 0, [])
    assert open_run(tmp_path / "a.hrun").samples > 0
    assert "was interrupted" in open_run(tmp_path / "a.hrun").warnings[0]


def test_after_a_freeze_under_power_the_run_is_tripped_and_says_for_how_long(simulation, tmp_path):
    found = kill_once(simulation, FREEZE, 1.0, tmp_path / "a.hrun", rig_template())
    run = open_run(tmp_path / "a.hrun")
    assert (found.was_on, found.outcome, found.lost) == (True, "tripped", 0)
    lost_for = float(re.search(r"Control was lost for ([\d.]+) s, with the output on", run.reason)[1])
    assert FROZEN_SECONDS - 0.1 < lost_for < FROZEN_SECONDS + 1
    assert run.samples / run.rate > 1 + FROZEN_SECONDS


@pytest.mark.parametrize(("fault", "words"), [("engine_crash", "crashed"), ("engine_hang", "stopped answering")])
def test_the_parent_switches_off_for_an_engine_that_dies_or_hangs_and_the_next_run_works(lab, fault, words):
    done = lab.run("step:60V,1s,5s", f"{fault}@3")
    assert (done.result.outcome, done.on) == ("interrupted", False)
    assert [live for _, live in done.switched] == [True, False]
    assert done.hottest_celsius < 450
    assert words in open_run(done.result.path).reason
    assert lab.run("step:5V,1s,2s").result.outcome == "completed"


def test_the_parent_raises_the_alarm_until_a_dead_engines_supply_answers(lab):
    def kill_and_unplug(update):
        if isinstance(update, Event) and update.name == "heating":
            with lab.hardware.lock:
                while not lab.hardware.supply.switched_on:
                    lab.hardware.lock.wait(0.01)
                stage(lab.hardware, "supply_unreachable")
                os.kill(lab.bench.engine_pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        elif isinstance(update, Event) and update.name == "by_hand":
            on_at_alarm.append(lab.hardware.supply.switched_on)
            lab.hardware.upsets.clear()

    on_at_alarm = []
    done = lab.run("step:3V,1s,600s", watcher=kill_and_unplug)
    assert (on_at_alarm, list(done.events("alarm")), done.on) == ([True], ["by_hand", "confirmed"], False)


def test_a_script_that_never_closes_its_bench_still_ends_and_is_not_run_twice(tmp_path):
    script = "from heater_rig.control.bench import Bench\nfrom heater_rig.settings.rig import load_rig\nprint('once')\n"
    (tmp_path / "script.py").write_text(script + "bench = Bench(load_rig()).__enter__()\n")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout, done.stderr) == (0, "once\n", "")
