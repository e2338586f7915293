"""`check --report`, and the reports that labs have sent: put one into `reports`, and it is replayed."""

import json
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pytest

from drivers.clock import ComputerClock
from drivers.interfaces import SupplyLost
from drivers.supplies.families import DIALECTS
from drivers.supplies.transcript import Transcriber
from heater_rig.control.instrument_report import InstrumentReport, report_instruments, try_supply
from heater_rig.settings.rig import parse_rig
from sim_instruments.supply.commands import Commands
from sim_instruments.supply.logic import SupplyLogic
from tests.heater_rig.engine.test_traffic import MODELS


class Replay:
    """A supply that says just what a report's did, and knows nothing that it was not asked."""

    setting_time = 0.0

    def __init__(self, exchanges):
        self._left = list(exchanges)

    def query(self, command, patient=False):
        asked = next((each for each in self._left if each["sent"] == command), None)
        assert asked, f"the report does not show what the supply makes of {command}"
        self._left = self._left[self._left.index(asked) + 1 :]
        if asked["failure"]:
            raise SupplyLost(asked["failure"])
        return asked["reply"]

    write = query

    def lost(self, cause):
        return SupplyLost(str(cause))


def problems_on_replay(path):
    sent = json.loads(path.read_text(encoding="utf-8"))
    rig = parse_rig(sent["rig"])
    report = InstrumentReport()
    line = Transcriber(Replay(sent["exchanges"]), rig.supply.resolved_dialect(), ComputerClock())
    with ExitStack() as held:
        try_supply(rig, line, report, ComputerClock(), held)
    return report.problems


@pytest.mark.parametrize("path", sorted((Path(__file__).parent / "reports").glob("*.json")), ids=lambda path: path.stem)
def test_the_driver_gets_on_with_the_supply_of_each_report(path):
    assert problems_on_replay(path) == []


def as_family(lab, family, commands=""):
    bench = lab(speed=1)
    hardware = bench.hardware
    quick = dict.fromkeys(("setting_time", "query_time", "status_time", "error_time", "identity_time"), 0.0)
    hardware.supply = SupplyLogic(replace(hardware.supply.spec, family=family, model=MODELS[family], **quick))
    hardware.commands = Commands(hardware.supply, "SIM1", hardware._meter)
    text = bench.rig.text.replace("N5770A", MODELS[family]).replace('"N5700"', f'"{family}"')
    return bench, parse_rig(text.replace("[daq]", f"[supply.commands]\n{commands}\n[daq]"))


@pytest.mark.parametrize("family", ["N5700", "N7900", "Genesys+", "Z+", "EA", "SG", "Magna-Power"])
def test_a_supply_that_tripped_while_on_is_never_switched_on_again(lab, family, tmp_path):
    bench, rig = as_family(lab, family)
    bench.hardware.supply.switched_on = True
    bench.hardware.supply.trips.add("over_voltage")
    report = report_instruments(tmp_path / "report.json", rig)
    dialect = DIALECTS[family]
    assert (report.problems, bench.truth()["switched"], report.simulated) == ([], [], True)
    assert {dialect.output_on, *dialect.clear_trips} <= set(report.untried)
    assert not set(report.untried) & {exchange["sent"] for exchange in report.exchanges}
    assert report.steps[-1]["step"] == "sample under the watchdog"


def test_it_goes_on_past_a_refusal_and_its_replay_shows_the_same(lab, tmp_path):
    _, rig = as_family(lab, "Z+", 'current_trip_on = ["CURR:PROT:STAT ON"]')
    report = report_instruments(tmp_path / "report.json", rig)
    assert report.problems == ['The supply refused CURR:PROT:STAT ON: -113,"Undefined header"']
    assert "SYST:REM LOC" in [exchange["sent"] for exchange in report.exchanges]
    assert problems_on_replay(tmp_path / "report.json") == report.problems


def test_nothing_is_tried_on_a_supply_that_does_not_confirm_off(lab, tmp_path):
    bench, rig = as_family(lab, "N5700", 'output_off = "OUTP:STOP"')
    bench.hardware.supply.switched_on = bench.hardware.supply.enable_line = True
    report = report_instruments(tmp_path / "report.json", rig)
    assert "still on" in report.problems[0]
    assert {exchange["sent"] for exchange in report.exchanges} == {"*IDN?", "OUTP:STOP", "OUTP?"}
    assert not bench.ni.requests
