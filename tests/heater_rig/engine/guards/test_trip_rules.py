"""The rules of docs/safety.md, on samples that are made up for them."""

import re
from pathlib import Path

import numpy as np
import pytest

from calibration.kernels.lag import lagged
from heater_rig.engine.guards.electrical import Commanded
from heater_rig.engine.guards.heater import HeaterGuards
from heater_rig.engine.guards.signals import SignalGuards
from heater_rig.engine.guards.thresholds import thresholds_for
from heater_rig.engine.guards.ticks import Ticker
from heater_rig.engine.guards.trip import Trip
from heater_rig.engine.heartbeat import Heartbeat
from heater_rig.planning.plan import plan_run
from heater_rig.settings.rig import load_rig
from heater_rig.settings.sample import Sample

RATE = 50.0
ROOM = 295.15
TIME = np.arange(500) / RATE


def first_trip(heater=ROOM, volts=0.0, amperes=0.0, commanded=0.0, on=False, why=False, zeros=(), **planned):
    plan = plan_run(**{"profile": "step:1V,1s,2s", "rig": load_rig(), "sample": "insulation", **planned})
    ticker = Ticker(RATE, ["heater"])
    guards = HeaterGuards(plan, ROOM, ticker.step, thresholds_for(plan, {}, dict(zeros)))
    values = {"heater": heater + 0 * TIME, "voltage": volts + 0 * TIME, "current": amperes + 0 * TIME}
    lowest, highest = np.broadcast_to(commanded, 2)
    for tick in ticker.push(TIME, values):
        try:
            guards.check(tick, Commanded(lowest, highest, highest), on)
        except Trip as trip:
            return trip.text if why else (trip.name, tick.time)
    return None


@pytest.mark.parametrize("rate", [50, 100, 300])
def test_over_temperature_trips_a_look_ahead_before_the_limit(rate):
    name, time = first_trip(heater=ROOM + rate * TIME)
    assert name == "over_temperature"
    assert time == pytest.approx(378 / rate - 0.3 + 1.5 / RATE, abs=0.6 / RATE)


@pytest.mark.parametrize(("false", "trips"), [([100], False), ([100, 103], False), ([100, 101], True)])
def test_one_false_temperature_never_trips_and_two_in_a_row_do(false, trips):
    heater = np.full(len(TIME), ROOM)
    heater[false] += 500
    assert first_trip(heater=heater) == (("over_temperature", TIME[101]) if trips else None)


@pytest.mark.parametrize(
    ("volts", "amperes", "commanded", "name"),
    [
        (150, 10.4, 150, "over_power"),
        (14, 1.0, 10, "over_power"),
        (10, 0.1, 10, "open_heater"),
        (2, 1.0, 2, "shorted_heater"),
        (0, 0, 10, "no_output"),
    ],
)
def test_volts_and_amperes_that_cannot_be_right_trip_within_three_ticks(volts, amperes, commanded, name):
    found, time = first_trip(volts=volts, amperes=amperes, commanded=commanded, on=True)
    assert found == name
    assert time <= TIME[4]


def test_the_traces_resistance_gives_away_a_thermocouple_that_agrees_with_the_energy_balance():
    plan = plan_run("step:14W,0s,10s", load_rig(), sample="insulation")
    forecast = plan.forecast()
    heater = np.interp(TIME, forecast.time, forecast.heater)
    for hotter, expected in ((0, None), (80, ("detached_thermocouple", pytest.approx(5.04)))):
        ohms = plan.calibration.trace(plan.rig).resistance(heater + hotter * (TIME >= 5))
        assert first_trip(heater, np.sqrt(14 * ohms), np.sqrt(14 / ohms), 16, on=True) == expected


@pytest.mark.parametrize(
    ("watts", "reading", "words"),
    [
        (14, lambda rise: 0 * rise, "does not change at all"),
        (14, lambda rise: -rise, "Swap the thermocouple's leads"),
        (14, lambda rise: 0.01 * rise + 0.01 * np.sin(1e3 * rise), "has hardly risen"),
        (14, lambda rise: 0.2 * rise, "the energy balance gives"),
        (100, lambda rise: np.minimum(rise, 100 + 0.01 * rise), "does not follow the power"),
    ],
)
def test_each_rule_for_the_thermocouple_catches_a_fault_before_the_others_do(watts, reading, words):
    plan = plan_run(f"step:{watts}W,0s,10s", load_rig(), sample="insulation")
    forecast = plan.forecast()
    true = np.interp(TIME, forecast.time, forecast.heater)
    ohms = plan.calibration.trace(plan.rig).resistance(true)
    volts = np.sqrt(watts * ohms)
    commanded = volts.max() / 1.1
    assert words in first_trip(ROOM + reading(true - ROOM), volts, volts / ohms, commanded, on=True, why=True)


@pytest.mark.parametrize("contact", [15.0, 300.0])
@pytest.mark.parametrize("lag", [0.0, 0.18])
def test_a_thermocouple_is_not_blamed_for_its_lag_or_for_a_contact_that_differs_from_the_rig_files(contact, lag):
    rig = load_rig()
    truly = rig.model_copy(update={"cell": rig.cell.model_copy(update={"contact_W_K": contact})})
    true = plan_run("gauss:900W,2s,0.4s", truly, sample="slug", duration=10).forecast()
    volts, amperes, probe = (np.interp(TIME, true.time, curve) for curve in (true.voltage, true.current, true.probe))
    reading = ROOM + lagged(probe - ROOM, 1 / RATE, lag)
    assert first_trip(reading, volts, amperes, commanded=(0, 150), on=True, sample="slug") is None


def test_a_thermocouple_is_not_blamed_for_a_stack_that_takes_more_heat_than_its_file_says():
    stack = "sensor_depth_m = 0\n[[layer]]\ndensity_kg_m3 = 7900\nspecific_heat_J_kgK = {}\nconductivity_W_mK = {}\n"
    stated, truly = Sample("stated", stack.format(350, 10)), Sample("true", stack.format(500, 15))
    true = plan_run("gauss:700W,2.4s,0.5s", load_rig(), sample=truly, duration=10).forecast()
    volts, amperes, probe = (np.interp(TIME, true.time, curve) for curve in (true.voltage, true.current, true.probe))
    reading = ROOM + lagged(probe - ROOM, 1 / RATE, 0.06)
    assert first_trip(reading, volts, amperes, commanded=(0, 150), on=True, sample=stated) is None


@pytest.mark.parametrize(("height", "commanded"), [("10W", 14), ("14V", 14), ("0.7A", 0.7)])
def test_a_shunt_with_the_wrong_scale_stops_every_kind_of_run(height, commanded):
    assert (
        first_trip(volts=14, amperes=0.7, commanded=commanded, profile=f"step:{height},1s,2s")[0] == "wrong_resistance"
    )


def test_the_zero_of_the_current_is_not_taken_for_a_wrong_shunt():
    assert first_trip(volts=7, amperes=0.7, commanded=7)[0] == "wrong_resistance"
    assert first_trip(volts=7, amperes=0.7, commanded=7, zeros={"current": 0.2}) is None


@pytest.mark.parametrize(("key", "name"), [("heater", "open_thermocouple"), ("current", "over_range")])
def test_a_guarded_reading_that_is_not_valid_trips(key, name):
    guards = SignalGuards([channel for channel in load_rig().channels if channel.key == key], ["voltage"])
    with pytest.raises(Trip) as tripped:
        guards.check({key: np.array([1e5])}, {key: np.array([np.nan])}, ())
    assert tripped.value.name == name


@pytest.mark.parametrize("size", [1, 7, 5000])
def test_ticks_do_not_depend_on_how_samples_are_cut_into_blocks(size):
    time, random = np.arange(5000) / 1000, np.random.default_rng(0)
    values, ticker = (
        {name: random.normal(size=5000) for name in ("voltage", "current", "heater")},
        Ticker(1000, ["heater"]),
    )
    parts = [slice(start, start + size) for start in range(0, 5000, size)]
    ticks = [tick for at in parts for tick in ticker.push(time[at], {name: row[at] for name, row in values.items()})]
    power = (values["voltage"] * values["current"]).reshape(-1, 20).mean(axis=1)
    assert [tick.power for tick in ticks] == pytest.approx(power[2:])


def test_the_nearer_the_heater_is_to_damage_the_sooner_a_silent_engine_is_ended():
    plan = plan_run("step:600W,0s,1s", load_rig(), sample="insulation")
    heartbeat = Heartbeat(plan.rig, RATE)
    guards = HeaterGuards(plan, ROOM, 1 / RATE, thresholds_for(plan, {}, {}))
    forecast = plan.forecast()
    time = TIME[:50]
    heater = np.interp(time, forecast.time, forecast.heater)
    volts = np.sqrt(600 * plan.calibration.trace(plan.rig).resistance(heater))
    for tick in Ticker(RATE, ["heater"]).push(time, {"heater": heater, "voltage": volts, "current": 600 / volts}):
        guards.check(tick, Commanded(0, 150, 100), True)
    assert guards.seconds_to_damage() == pytest.approx((723.15 - heater[-2]) / (np.diff(heater)[-1] * RATE), rel=0.03)
    assert [heartbeat.while_on(left) for left in (np.inf, 0.7, 0.0)] == pytest.approx([0.57, 0.4, 0.17])


def repeats_in(celsius, key="heater"):
    guards = SignalGuards([channel for channel in load_rig().channels if channel.key == key], ["voltage"])
    try:
        for block in np.array_split(celsius, len(celsius) // 3):
            guards.check({key: block}, {key: block + 273.15}, ())
    except Trip as trip:
        return trip.name == "repeated_samples"
    return False


@pytest.mark.parametrize("seed", range(5))
def test_a_slow_converter_is_told_from_a_coarse_one(seed):
    noise = np.random.default_rng(seed).normal(size=6000)
    for key in ("heater", "rtd1", "gauge"):
        assert repeats_in(np.repeat(22 + 0.05 * noise[:100], 3), key)
    assert repeats_in((22 + 0.05 * noise)[(np.arange(300) / 2.6).astype(int)])
    for drift in (0, 0.01, 0.025):
        assert not repeats_in(0.1 * np.round((22 + drift * np.arange(6000) + 0.02 * noise) / 0.1))


def test_the_manual_states_every_guard():
    root = Path(__file__).parents[4]
    source = "".join(path.read_text(encoding="utf-8") for path in (root / "heater_rig" / "engine").rglob("*.py"))
    guards = set(re.findall(r'Trip\(\s*"(\w+)"', source))
    manual = (root / "docs" / "safety.md").read_text(encoding="utf-8")
    assert len(guards) > 20
    assert [name for name in guards if f"`{name}`" not in manual] == []
