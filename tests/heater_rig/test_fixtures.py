"""Gauges under the cap and beside a reference, from the campaign to the flux of a certified gauge."""

import json
from dataclasses import replace

import numpy as np
import pytest

import heater_rig
from heater_rig import InputError, Record, Reference, gauges
from heater_rig.campaign import load_campaign
from heater_rig.settings.rig import parse_rig
from heater_rig.settings.rig.description import rig_template
from heater_rig.settings.sample import Sample
from sim_instruments.spec import SOLID
from tests.capped_cells import PLUG, THERMOPILE, drawn_lab
from tests.records import changed
from tests.solid_cells import lab_of, record_of

CAPPED = rig_template().replace("# cap_thickness_m", "cap_thickness_m")
FOIL = THERMOPILE.format(1.2e-6) + 'mount = "foil"\nlength_m = 0.0254\nwidth_m = 0.0254\nthickness_m = 3e-4\n'
TIME = np.arange(0, 120, 0.1)


@pytest.fixture(scope="module")
def lab():
    return drawn_lab(101)


@pytest.fixture(scope="module")
def plateaus(lab):
    return lab.records("foil")


@pytest.fixture(scope="module")
def foil(lab, plateaus):
    return lab.calibrated("foil", plateaus)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "rig.toml").write_text(CAPPED, encoding="utf-8")
    (tmp_path / "foil.toml").write_text(FOIL, encoding="utf-8")
    return heater_rig.load_rig("rig.toml")


def test_a_foil_gets_its_sensitivity_and_its_temperature_coefficient(lab, foil):
    assert abs(foil.value - lab.truth("foil", foil)) < foil.u95 < 0.012 * foil.value
    assert abs(foil.response.per_K - lab.true.block.per_K[0]) < foil.response.per_K_u95 < 4e-4


@pytest.mark.parametrize("fixture", ["flush", "plug"])
def test_a_flush_gauge_and_a_plug_lie_within_their_uncertainty(lab, fixture, tmp_path):
    found = lab.calibrated(fixture)
    assert abs(found.value - lab.truth(fixture, found)) < found.u95 < 0.04 * found.value
    issued = heater_rig.issue_certificate(found, tmp_path / "c.html", "7")
    found.save_gauge(tmp_path / "gauge.toml", issued)
    gauge = gauges.load_gauge(tmp_path / "gauge.toml")
    stated = gauge.thermopile.sensitivity if gauge.thermopile else gauge.layers[0].effusivity_at(300.0)
    assert (stated, gauge.certified.number) == (pytest.approx(found.value), issued.number)


def test_a_flush_gauge_under_one_pad_is_refused(lab):
    with pytest.raises(InputError, match="pads of two or three thicknesses"):
        lab.calibrated("flush", lab.records("flush")[1:3])


def test_a_run_that_departs_from_the_others_leaves_no_value(lab, plateaus, tmp_path):
    found = lab.calibrated("foil", [changed(plateaus[0], gauge=1.04 * plateaus[0]["gauge"]), *plateaus[1:]])
    assert found.as_json()["sensitivity_V_m2_W"] is None
    with pytest.raises(InputError, match="departs from the other runs"):
        found.save_gauge(tmp_path / "gauge.toml")


def test_the_gauge_file_turns_the_certified_foils_volts_into_flux(lab, foil, tmp_path):
    foil.save_gauge(tmp_path / "foil.toml", heater_rig.issue_certificate(foil, tmp_path / "c.html", "F-1"))
    page = (tmp_path / "c.html").read_text(encoding="utf-8")
    assert "the cap and the cooled block" in page
    assert "250 µm" in page
    flux = 3e4 * np.sin(np.pi * TIME / 120) ** 2
    kelvin = np.full(len(TIME), foil.response.at_K + 30)
    per_K = lab.true.block.per_K[0]
    volts = lab.truth("foil", foil) * (1 + 30 * per_K / (1 + per_K * (foil.response.at_K - 293.15))) * flux
    log = Record({"time": TIME, "signal": volts, "sensor": kelvin}, "log", units={"signal": "V"})
    found = gauges.record_flux(log, tmp_path / "foil.toml")
    high = flux > 1e4
    assert np.all(np.abs(found.flux - flux)[high] < found.u95[high])
    assert np.all(found.u95[high] < 0.02 * flux[high])


def test_the_campaign_suits_the_gauge_the_input_and_the_supply(bench, tmp_path, command):
    command("campaign", tmp_path / "foil-campaign.toml", "--for-gauge", tmp_path / "foil.toml")
    steps = load_campaign("foil-campaign.toml").steps
    assert [step.do for step in steps] == ["check", "pulse", "pulse", "identify", "fit", *["run"] * 5, "gauge"]
    assert [(step.pad_m, step.water_degC) for step in steps[5:10]] == [
        (0, 22),
        (0, 22),
        (0, 50),
        (75e-6, 22),
        (250e-6, 22),
    ]
    warm = steps[7]
    forecast = heater_rig.design(warm.profile.replace("510s", "90s"), bench, sample="foil.toml").forecast
    assert 85 < 50 + np.ptp(forecast.heater) < 105

    def most_watts(rig):
        heater_rig.write_gauge_campaign("foil.toml", "other.toml", rig, force=True)
        runs = [step for step in load_campaign("other.toml").steps if step.do == "run"]
        return max(float(step.profile[5:].split("W")[0]) for step in runs)

    narrow = parse_rig(
        CAPPED.replace(
            'ai3"\ninput = "voltage"\nrange = [-0.2, 0.2]', 'ai3"\ninput = "voltage"\nrange = [-0.02, 0.02]'
        ),
        bench.path,
    )
    assert most_watts(narrow) / 0.0254**2 * 1.2e-6 < 0.02
    assert most_watts(parse_rig(CAPPED.replace("max_current_A = 10.0", "max_current_A = 1.0"), bench.path)) < 13.3


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (FOIL.replace("thermopile", "gardon"), "paste shorts the radial gradient"),
        (FOIL.replace("0.0254", "0.01"), "of its own outline"),
        (PLUG.format(7900, 480, 15).replace("depth_m = 0", "depth_m = 0.002"), "neither a .body. nor a thermometer"),
    ],
)
def test_a_gauge_that_the_fixture_cannot_calibrate_gets_no_campaign(bench, tmp_path, text, complaint):
    (tmp_path / "other.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=complaint):
        heater_rig.write_gauge_campaign("other.toml", "campaign.toml", bench)
    assert not (tmp_path / "campaign.toml").exists()


def test_a_calibration_without_the_cap_does_not_guard_a_heater_with_one(bench):
    bare = heater_rig.design("step:1W,1s,2s").plan.calibration
    with pytest.raises(InputError, match="cap_thickness_m is not that of the calibration"):
        heater_rig.run("step:1W,1s,2s", "run.hrun", bench, bare)


def test_a_plateau_of_half_an_hour_is_planned_and_needs_the_blocks_thermocouple(bench):
    assert not heater_rig.design("step:30W,10s,1810s", bench, sample="foil.toml").forecast.breaches
    blind = parse_rig(CAPPED.replace('role = "block"', 'role = "other"\nname = "spare"'))
    with pytest.raises(InputError, match='role = "block"'):
        heater_rig.run("step:30W,10s,20s", "run.hrun", blind, sample="foil.toml")


def test_lost_cooling_water_trips_the_run(bench):
    options = {"sample": "foil.toml", "rate": 10, "speed": "max", "seed": 1}
    result = heater_rig.run("step:50W,2s,100s", "dry.hrun", bench, faults=["cooling_lost@40"], **options)
    record = heater_rig.open_record(result.path)
    assert result.trip == "cooling_lost"
    assert 55 < record["time"][record["voltage"] > 5][-1] < 75, "250 J/K take 25 s to warm by the last 4.5 K"


def test_a_step_on_warm_water_starts_steady_and_stores_its_pad(bench, tmp_path):
    steps = 'do = "fit"\nsample = "foil.toml"\n[[step]]\ndo = "run"\nprofile = "step:15W,2s,8s"\nduration_s = 9\n'
    steps += "rate_Hz = 10\npad_m = 125e-6\nwater_degC = 50\n"
    (tmp_path / "c.toml").write_text(f"format = 3\n[equilibrium]\nwindow_s = 900\n[[step]]\n{steps}", encoding="utf-8")
    assert heater_rig.run_campaign("c.toml", seed=1).outcome == "finished"
    record = heater_rig.open_record(tmp_path / "campaign" / "run.hrun")
    assert record["block"][:10] - 273.15 == pytest.approx(50, abs=0.7)
    assert heater_rig.reduce(record).setup.sample.pad_m == 125e-6
    heater_rig.save_preset("again", record.path)
    assert heater_rig.design("again", bench).plan.sample.pad_m == 125e-6


def test_a_target_flux_is_held_on_a_foil(bench):
    result = heater_rig.run(
        "flat:2W/cm2,2s,22s,4s", "flat.hrun", bench, sample="foil.toml", nearest=True, duration=18, rate=20, speed="max"
    )
    record = heater_rig.open_record(result.path)
    assert result.outcome == "completed"
    assert record["true_flux"][record["time"] > 12] == pytest.approx(2e4, rel=0.1)


def test_a_pad_is_only_for_a_gauge_on_the_block():
    with pytest.raises(InputError, match="a pad lies on a gauge with a"):
        Sample("slug").under(125e-6)


def exposure(sensitivity, seconds, name):
    """A gauge of first order under q = A·(1 − cos ωt), in closed form, with its reference flux."""
    height, turn = 2e4, 2 * np.pi / 15
    time = np.maximum(TIME - 10, 0)
    lag = turn * seconds
    felt = 1 - (np.cos(turn * time) + lag * np.sin(turn * time) + lag**2 * np.exp(-time / seconds)) / (1 + lag**2)
    noise = np.random.default_rng(len(name)).normal(0, 2e-6, len(time))
    columns = {
        "time": TIME,
        "flux": height * (1 - np.cos(turn * time)),
        "gauge": sensitivity * height * felt + 1e-4 + noise,
    }
    return Record(columns, name)


def test_a_comparison_with_a_flux_carries_the_references_uncertainty(tmp_path):
    record = exposure(2e-7, 0.8, "cone")
    found = heater_rig.calibrate_gauge([record], reference=Reference(uncertainty_percent=1.5, flux="incident"))
    assert (found.value, found.response.time_constant) == pytest.approx((2e-7, 0.8), rel=0.005)
    assert found.u95 / found.value == pytest.approx(1.96 * 0.015, rel=0.03)
    heater_rig.issue_certificate(found, tmp_path / "c.html", "SB-1")
    assert "The incident flux is" in (tmp_path / "c.html").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="State --reference-uncertainty"):
        heater_rig.issue_certificate(heater_rig.calibrate_gauge([record]), tmp_path / "d.html", "SB-2")


def test_a_comparison_with_a_reference_gauge_undoes_that_gauges_lag(tmp_path, command):
    columns = [TIME, exposure(5e-7, 0.4, "reference")["gauge"] - 1e-4, exposure(2e-7, 0.8, "cone")["gauge"]]
    np.savetxt(
        tmp_path / "cone.csv", np.transpose(columns), delimiter=",", header="time_s,signal_V,gauge_V", comments=""
    )
    sensor = (
        'kind = "thermopile"\nsensitivity_V_m2_W = 5e-7\nsensitivity_uncertainty_percent = 1\ntime_constant_s = 0.4'
    )
    (tmp_path / "ref.toml").write_text(
        f'format = 3\n[sensor]\n{sensor}\nsensitivity_for = "incident"', encoding="utf-8"
    )
    done = command("calibrate-gauge", tmp_path / "cone.csv", "--reference", tmp_path / "ref.toml", "--json")
    found = json.loads(done.stdout)
    assert (found["sensitivity_V_m2_W"], found["time_constant_s"]) == pytest.approx((2e-7, 0.8), rel=0.01)
    assert found["flux"] == "incident"
    assert 0.0196 < found["sensitivity_u95"] / 2e-7 < 0.03


def test_a_gauge_that_takes_up_other_heat_than_its_file_says_is_sent_to_the_fixture():
    bare = lab_of(SOLID)
    run = record_of(SOLID, "flat:45V,2s,10s,1s", "copper-gauge", 48, 20)
    stack = heater_rig.reduce(run, bare.calibration, bare.rig, sample="copper-gauge").setup.sample
    found = heater_rig.calibrate_gauge([run], bare.calibration, bare.rig, stack)
    assert abs(found.value - SOLID.gauge_sensitivity) < found.u95 < 0.08 * found.value
    thicker = stack.file.amended(
        layer=[{"thickness_m": 1.5 * stack.gauge.layers[0].thickness}, {}][: len(stack.gauge.layers)]
    )
    wrong = heater_rig.calibrate_gauge([run], bare.calibration, bare.rig, replace(stack, stack=thicker.toml()))
    assert "needs the copper cap and the cooled block" in wrong.summary
