"""The whole campaign on the simulated solid cell, and flux on demand with the calibration that it identifies."""

import hashlib
import json
import math
import re

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

import heater_rig
from heater_rig.control.bench import Bench
from heater_rig.planning.plan import plan_run
from heater_rig.planning.profiles import parse_profile
from sim_instruments.spec import SOLID


@pytest.fixture(scope="module")
def demo(tmp_path_factory, command):
    folder = tmp_path_factory.mktemp("demo")
    progress = command("demo", "--out", folder).stderr
    assert re.findall(r"^\[(\d+)/12\]", progress, re.MULTILINE) == [str(n) for n in range(1, 13)]
    return folder


@pytest.fixture(scope="module")
def calibration(demo):
    return heater_rig.load_calibration(demo / "calibration.toml")


def test_the_benchs_true_parameters_are_found(calibration):
    kelvin = np.arange(300, 600, 20)
    assert polyval(kelvin, calibration.capacity_J_K) == pytest.approx(polyval(kelvin, SOLID.capacity), rel=4e-3)
    assert calibration.lambda_J_K_sqrt_s == pytest.approx(SOLID.insulation, rel=8e-3)
    assert calibration.trace_margin_m == pytest.approx(SOLID.solid.margin, rel=0.15)  # it takes up the cold patch
    assert calibration.conductivity_W_mK == pytest.approx(SOLID.solid.conductivity, rel=0.06)
    assert calibration.sensor_lag_s == pytest.approx(SOLID.sensor_lag, abs=0.006)
    assert calibration.leakage_onset_K == pytest.approx(SOLID.leakage_onset + 8, abs=5)  # the foil reads the hot centre
    for name, (ohms, a, b) in {"rtd2": SOLID.rtds[1], "trace": (*SOLID.trace, 0)}.items():
        true = ohms * polyval(kelvin - 273.15, [1, a, b])
        assert calibration.sensors[name].resistor.temperature(true) == pytest.approx(kelvin, abs=2)


def test_nothing_of_the_simulators_own_calibration_is_used(demo):
    assert 'method = "reference"' in heater_rig.open_record(demo / "pulse-a.hrun").metadata["calibration"]


@pytest.mark.parametrize("name", ["slug-single", "slug-double"])
def test_the_flux_is_within_a_percent_of_the_truth_and_of_the_slug(demo, name):
    record = heater_rig.open_record(demo / f"{name}.hrun")
    verdict, truth = heater_rig.validate(record), record["true_flux"]
    assert np.abs(verdict.reduction.heater.value - truth).max() < 0.01 * truth.max()
    assert abs(verdict.agreement.at_peak) < 0.01 < 0.05 < verdict.adiabatic.at_peak
    assert verdict.agreement.normalised_error < 1


def test_the_calibration_names_its_runs_by_hash(demo, calibration):
    assert [source.name for source in calibration.sources] == ["pulse-a.hrun", "pulse-b.hrun", "hot-plate.csv"]
    for source in calibration.sources:
        assert hashlib.sha256((demo / source.name).read_bytes()).hexdigest() == source.sha256
    assert (calibration.heater, calibration.simulated) == ("simulated heater", True)


def test_the_report_stands_alone_with_its_verdict_first(demo):
    page = (demo / "report.html").read_text(encoding="utf-8")
    order = ["SIMULATED.", "Validated:", "RTDs and the trace", ">Sensitivities", "Heat capacity and", ">Power recon"]
    places = [page.index(text) for text in (*order, "Run slug-double", ">Warnings", ">Provenance", "Signature")]
    assert places == sorted(places)
    assert {link[:5] for link in re.findall(r'(?:src|href)="([^"#]+)', page)} == {"data:"}


def test_running_it_again_repeats_and_rewrites_nothing(demo, command):
    before = {path: path.stat().st_mtime_ns for path in demo.iterdir()}
    assert json.loads(command("demo", "--out", demo, "--json").stdout)["outcome"] == "finished"
    assert {path: path.stat().st_mtime_ns for path in demo.iterdir()} == before


def test_the_rtds_give_the_same_heater_as_the_foil_below_their_leakage(demo, command):
    options = demo / "pulse-b.hrun", "--hot-plate", demo / "hot-plate.csv", "--no-study", "--json"
    found = json.loads(command("identify", *options, "--bulk", "foil+rtds").stdout)
    foil = heater_rig.identify(heater_rig.open_record(demo / "pulse-b.hrun"), method="lumped").calibration
    assert found["method"] == "output-error"  # a mean of three places is a lumped temperature
    assert found["lambda_J_K_sqrt_s"] == pytest.approx(foil.lambda_J_K_sqrt_s, rel=0.05)
    assert found["sensor_lag_s"] < 0.6 * SOLID.sensor_lag  # the RTDs have none


@pytest.fixture(scope="module")
def play(tmp_path_factory):
    with Bench(heater_rig.load_rig(), math.inf, 1) as bench:

        def run(profile, calibration, sample="slug"):
            plan = plan_run(profile, bench.rig, calibration, sample=sample, duration=parse_profile(profile).end)
            bench.wait(20_000)
            result = bench.run(plan, tmp_path_factory.mktemp("flux") / "run.hrun")
            assert result.outcome == "completed", result.reason
            record = heater_rig.open_record(result.path)
            during = (record["time"] >= plan.profile.start) & (record["time"] < plan.profile.end)
            return {role: values[during] for role, values in record.columns.items()}, plan.profile(
                record["time"][during]
            )

        yield run


@pytest.mark.parametrize("profile", ["gauss:20W/cm2,15s,4s", "flat:15W/cm2,3s,11s,1s"])
@pytest.mark.parametrize(("wrong", "most"), [(1, 0.01), (1.03, 0.02), (0.97, 0.02)])
def test_the_true_flux_follows_the_target(play, calibration, profile, wrong, most):
    capacity, insulation = tuple(wrong * c for c in calibration.capacity_J_K), wrong * calibration.lambda_J_K_sqrt_s
    run, wish = play(
        profile, calibration.model_copy(update={"capacity_J_K": capacity, "lambda_J_K_sqrt_s": insulation})
    )
    assert np.sqrt(np.mean((run["true_flux"] - wish) ** 2)) < most * wish.max()


def test_a_term_of_zero_holds_the_flux_at_zero(play, calibration):
    run, wish = play("flat:15W/cm2,3s,11s,1s+step:0W/cm2,11s,20s", calibration)
    assert np.abs(run["true_flux"][run["time"] > 13]).max() < 0.003 * wish.max()


def test_the_loop_corrects_for_a_sample_that_is_not_as_described(play, calibration):
    """The plan takes the slug to be 11 % heavier than it is."""
    without_trace = calibration.model_copy(update={"sensors": {}, "paste_capacity_J_K": 0.4})
    run, wish = play("flat:15W/cm2,3s,11s,1s", without_trace)
    assert np.sqrt(np.mean((run["true_flux"] - wish) ** 2)) < 0.015 * wish.max()
    settled = (run["time"] > 7) & (run["time"] < 9.8)  # the supply's lag rounds the corner at 10 s
    assert run["true_flux"][settled] == pytest.approx(15e4, rel=0.01)


@pytest.mark.parametrize(("profile", "sample"), [("step:100W,2s,10s", "slug"), ("step:80W,2s,9s", "insulation")])
def test_a_constant_power_holds_after_half_a_second(play, calibration, profile, sample):
    run, wish = play(profile, calibration, sample)
    assert (run["voltage"] * run["current"] / wish)[run["time"] > 2.5] == pytest.approx(1, abs=0.005)
