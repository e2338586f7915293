"""Pausing, resuming, failing and amending a campaign."""

import math

import pytest

from heater_rig import InputError, load_calibration
from heater_rig.campaign import PlatePoints, Settling, StepState, load_campaign, write_templates
from heater_rig.campaign.station import Station
from heater_rig.control.bench import Bench
from heater_rig.control.simulation import StagedFault

PLATE = '[[step]]\ndo = "hot-plate"\ntemperatures_degC = [50, 100, 150, 200]\npasses = 1\ntrace = false\n'
PULSE = '[[step]]\ndo = "pulse"\nprofile = "step:2A,2s,9s"\nduration_s = 30\n'
IDENTIFY = '[[step]]\ndo = "identify"  # my comment\n'
SLUG = '[[step]]\ndo = "fit"\nsample = "slug"\n'
SLUG += '[[step]]\ndo = "run"\nprofile = "gauss:50V,7s,2s"\n[[step]]\ndo = "validate"\n'


class Watching:
    def __init__(self, stop_at=lambda update: False):
        self.updates, self.stop_at, self.bench = [], stop_at, None

    def tell(self, update):
        self.updates.append(update)
        if self.stop_at(update):
            self.bench.stop()

    def ask(self, request):
        raise AssertionError(request)

    @property
    def started(self):
        return [u.step.name for u in self.updates if isinstance(u, StepState) and u.state == "running"]

    def attend(self, campaign, **options):
        self.bench = Bench(campaign.rig, math.inf, 1)
        return campaign.run(self, self.bench, **{"report": False, **options})


@pytest.fixture
def campaign_of(tmp_path):
    path = write_templates(tmp_path)[1]

    def load(text):
        path.write_text(text, encoding="utf-8")
        return load_campaign(path)

    return load


def test_a_hot_plate_resumes_at_its_next_point(campaign_of):
    campaign = campaign_of(PLATE)
    first = Watching(lambda update: isinstance(update, PlatePoints) and len(update.table) == 2)
    assert first.attend(campaign).outcome == "paused"
    kept, second = campaign.plate_points()["rtd1"], Watching()
    assert second.attend(campaign).outcome == "finished"
    assert [len(u.table) for u in second.updates if isinstance(u, PlatePoints)] == [3, 4]
    assert campaign.plate_points()["rtd1"][:2] == pytest.approx(kept, abs=1e-5)


def test_only_what_is_unfinished_or_changed_is_done_again(campaign_of):
    campaign = campaign_of(PULSE + PULSE + IDENTIFY + SLUG)
    stopped = Watching()
    stopped.stop_at = lambda u: stopped.started[-1:] == ["pulse-2"] and getattr(u, "name", "") == "heating"
    assert stopped.attend(campaign).outcome == "paused"
    waits = [u.now for u in stopped.updates if isinstance(u, Settling)]
    assert max(now.temperature for now in waits) > 350 > 297 > waits[-1].temperature

    resumed = Watching()
    result = resumed.attend(campaign)
    assert (result.outcome, resumed.started) == ("finished", ["pulse-2", "identify", "fit", "run", "validate"])
    assert [source.name for source in load_calibration(result.calibration).sources] == ["pulse.hrun", "pulse-2.2.hrun"]

    amended, before = Watching(), result.calibration.read_bytes()
    wrong = amended.attend(campaign.amend("identify", method="energy"), report=True)
    assert (wrong.outcome, amended.started) == ("failed", ["identify", "validate"])
    assert amended.bench.found == {}  # nothing was connected
    assert "Failed at step validate" in wrong.report.read_text(encoding="utf-8")
    assert result.calibration.read_bytes() == before
    assert "failed its validation" in " ".join(load_calibration(wrong.calibration).warnings)
    assert "# my comment" in campaign.path.read_text(encoding="utf-8")


def test_a_trip_fails_the_step_and_keeps_its_run(campaign_of, monkeypatch):
    campaign, run = campaign_of(PULSE + IDENTIFY), Bench.run
    with monkeypatch.context() as patched:
        patched.setattr(
            Bench, "run", lambda *given, **named: run(*given, **named, faults=[StagedFault("open_heater", 4)])
        )
        result = Watching().attend(campaign, report=True)
    assert (result.outcome, "heater is open" in result.reason) == ("failed", True)
    assert [state.state for state in campaign.states()] == ["failed", "pending"]
    assert Watching().attend(campaign, until="pulse").outcome == "paused"
    assert sorted(path.name for path in campaign.folder.glob("*.hrun")) == ["pulse.2.hrun", "pulse.hrun"]


def test_a_typed_table_needs_no_instruments_and_is_read_again_when_it_changes(campaign_of, tmp_path):
    table = tmp_path / "typed.csv"
    table.write_text("Reference (°C);rtd1 (ohm)\n0;100\n100;130\n200;160,1\n300;190\n", encoding="utf-8")
    campaign, operator = campaign_of('[[step]]\ndo = "hot-plate"\ntable = "typed.csv"\n'), Watching()
    assert (operator.attend(campaign).outcome, operator.bench.found) == ("finished", {})
    assert pytest.approx(100, abs=0.05) == campaign.evidence().sensors.fits["rtd1"].resistor.R0
    (tmp_path / "copy.toml").write_bytes(campaign.path.read_bytes())
    with pytest.raises(InputError, match=r"holds the results of campaign\.toml"):
        load_campaign(tmp_path / "copy.toml").states()
    table.write_text(table.read_text(encoding="utf-8") + "400;220\n", encoding="utf-8")
    assert campaign.states()[0].state == "pending"


def test_a_real_operator_is_asked_before_a_run_and_can_pause(campaign_of, monkeypatch):
    class Declining(Watching):
        def ask(self, request):
            self.request = request
            return False

    hands = Station.request

    def as_if_real(station, request):
        simulation, station.bench.simulation = station.bench.simulation, None
        try:
            hands(station, request)
        finally:
            station.bench.simulation = simulation

    monkeypatch.setattr(Station, "request", as_if_real)
    campaign, operator = campaign_of(PULSE), Declining()
    assert operator.attend(campaign).outcome == "paused"
    assert "insulated on all faces" in operator.request
    assert not list(campaign.folder.glob("*.hrun"))


def test_a_plate_that_never_settles_stops_the_campaign(campaign_of):
    result = Watching().attend(campaign_of("[plate]\nlongest_s = 400\n" + PLATE))
    assert (result.outcome, "K/min" in result.reason) == ("failed", True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PULSE.replace("profile", "profle"), "step 1.profle: there is no such key. Did you mean profile"),
        (PULSE + "passes = 2\n", 'a "pulse" step has no passes'),
        (PULSE + PLATE.replace("200]", "400]"), "step 2: the plate must stay 10 K below"),
        (IDENTIFY, "step 1: it has nothing to fit"),
        (SLUG + PULSE, "step 4: it needs the insulated heater"),
        (PULSE + 'name = "../up"\n', "step 1.name"),
        (
            PULSE + '[[step]]\ndo = "run"\nprofile = "slug-double"\n',
            'step 2: slug-double is a run on the slug. Put a "fit"',
        ),
        (PULSE + '[[step]]\ndo = "run"\nprofile = "step:150V,1s,40s"\n', "step 2: step:150V,1s,40s: refused"),
        ('[[step]]\ndo = "fit"\nsample = "slugg"\n', "Did you mean slug"),
        (PULSE + '[[step]]\ndo = "hot-plate"\ntable = "absent.csv"\n', "step 2: .*absent.csv"),
    ],
)
def test_a_mistake_in_any_step_is_named_before_the_first_begins(campaign_of, tmp_path, text, cause):
    with pytest.raises(InputError, match=f"campaign.toml: .*{cause}"):
        Watching().attend(campaign_of(text))
    assert not (tmp_path / "campaign").exists()
