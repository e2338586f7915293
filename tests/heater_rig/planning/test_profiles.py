import re

import numpy as np
import pytest

from heater_rig.errors import InputError
from heater_rig.planning.plan import plan_run
from heater_rig.planning.profiles import PRESETS, parse_profile
from heater_rig.settings.rig import load_rig

PUBLISHED = {
    "insulated-single": ([(52, 22, 4)], 48, "insulation"),
    "insulated-double": ([(50, 15, 4), (25, 25, 3)], 48, "insulation"),
    "slug-single": ([(63, 20, 6)], 19.2, "slug"),
    "slug-double": ([(60, 15, 4), (45, 25, 4)], 19.2, "slug"),
}


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_preset_is_the_published_run_with_sigma_squared_and_is_accepted(name):
    (terms, rate, sample), time = PUBLISHED[name], np.linspace(0, 50, 501)
    plan = plan_run(name.upper(), load_rig())
    exact = sum(height * np.exp(-((time - centre) ** 2) / sigma**2) for height, centre, sigma in terms)
    assert plan.profile(time) == pytest.approx(exact, abs=1e-3 * terms[0][0])
    assert (plan.rate, plan.sample.name, plan.approve().breaches) == (rate, sample, ())


@pytest.mark.parametrize(
    ("text", "quantity", "heights"),
    [
        ("step:2A,1s,3s", "current", [0, 2, 2, 0, 0]),
        ("Step: 500 mA, 1000 ms, 0.05 min", "current", [0, 0.5, 0.5, 0, 0]),
        ("ramp:10V,30V,1s,3s", "voltage", [0, 10, 20, 0, 0]),
        ("ramp:40V,0s,4s", "voltage", [0, 10, 20, 30, 0]),
        ("flat:1.5e+1W/cm²,0s,4s,2s", "flux", [0, 7.5e4, 15e4, 7.5e4, 0]),
        ("table:1s 0W,3s 0.1kW", "power", [0, 0, 50, 100, 0]),
        ("step:1V,0s,2s + step:2V,1s,4s", "voltage", [1, 3, 2, 2, 0]),
    ],
)
def test_terms_have_their_heights_and_survive_being_written_out(text, quantity, heights):
    profile = parse_profile(text)
    assert (profile.quantity, profile(np.arange(5.0))) == (quantity, pytest.approx(heights))
    assert parse_profile(profile.text) == profile


def test_a_table_is_read_from_a_file_in_its_own_units(tmp_path):
    (tmp_path / "wish.csv").write_text("time_ms;current_mA\n0;0\n1000;0\n3000;2000\n4000;0\n")
    profile = parse_profile(tmp_path / "wish.csv")
    assert (profile.quantity, profile.start, profile.end, profile.name) == ("current", 1, 4, "wish.csv")
    assert profile(np.array([2.0, 3.5, 9.0])) == pytest.approx([1, 1, 0])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("slug-dubble", "Did you mean slug-double?"),
        ("gaus:60V,15s,4s", "Did you mean gauss?"),
        ("step:60,1s,2s", "60 has no unit"),
        ("step:1,5V,1s,2s", "1 has no unit"),
        ("step:60MV,1s,2s", "MV is none of"),
        ("step:60V,1s", "not the values of a step"),
        ("step:60V,3s,1s", "out of order"),
        ("gauss:60V,3s,0s", "out of order"),
        ("step:1V,1s,2s+step:1A,1s,2s", "mixes current and voltage"),
        ("step:1V,1s,3s+step:-2V,2s,3s", "negative"),
        ("step:1e999V,1s,2s", "not finite"),
        ("step:1V,1s,1e6s", "Shift or shorten"),
    ],
)
def test_a_mistake_is_named_with_its_remedy(text, words):
    with pytest.raises(InputError, match=re.escape(words)):
        parse_profile(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("step:60V,1s,30s", "the limit is 280 °C"),
        ("step:151V,1s,1.001s", "voltage would pass its limit of 150 V"),
        ("step:10.5A,1s,1.1s", "current would pass its limit of 10 A"),
        ("step:1600W,1s,1.1s", "power would pass its limit of 1500 W"),
    ],
)
def test_a_run_that_would_pass_a_limit_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        plan_run(text, load_rig()).approve()


def test_all_four_published_runs_are_presets():
    assert set(PRESETS) == set(PUBLISHED)


def test_a_chirp_gives_each_octave_the_same_time():
    time = np.arange(0, 30, 1e-4)
    swing = parse_profile("chirp:30V,10V,1Hz,8Hz,0s,30s")(time) - 30
    rises = time[1:][(swing[:-1] < 0) & (swing[1:] >= 0)]
    cycles = [np.sum((rises > start) & (rises <= start + 10)) for start in (0, 10, 20)]
    assert cycles == pytest.approx(10 / np.log(2) * np.array([1, 2, 4]), abs=1)


def test_the_pseudo_random_sequence_has_a_maximal_sequences_flat_autocorrelation():
    bits = parse_profile("prbs:0V,2V,1s,0s,511s")(np.arange(511) + 0.5) - 1
    assert {round(bits @ np.roll(bits, shift)) for shift in range(1, 511)} == {-1}


@pytest.mark.parametrize(
    "text",
    ["sine:30V,10V,2Hz,3s,13s", "chirp:30W,10W,5Hz,0.5Hz,3s,23s", "prbs:1A,2A,0.2s,3s,9s", "step:150degC,1s,60s"],
)
def test_waves_and_holds_are_spelled_as_they_are_read(text):
    assert parse_profile(text.replace("degC", " °C")).text == text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sine:10V,20V,2Hz,3s,13s", "negative"),
        ("sine:30V,10V,0Hz,3s,13s", "frequency must be above 0"),
        ("chirp:30V,10V,1Hz,900Hz,3s,13s", "at most 25 Hz"),
        ("prbs:1V,2V,0s,3s,13s", "a bit at least"),
        ("sine:30V,10V,2s,3s,13s", "not the values of a sine"),
    ],
)
def test_an_impossible_wave_is_refused(text, words):
    with pytest.raises(InputError, match=words):
        parse_profile(text)
