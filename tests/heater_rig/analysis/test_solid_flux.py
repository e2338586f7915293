"""Identification and flux of a solid heater, against the simulator's three-dimensional cell."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from calibration.reduction.reducer import WORTH_A_THREAD
from calibration.reduction.uncertainty import Uncertainties, capacity_u95
from heater_rig import InputError, identify, load_calibration, reduce, validate
from heater_rig.analysis.monte_carlo import drawn_bands
from heater_rig.analysis.reduction import flux_columns
from heater_rig.cli.app import app
from heater_rig.control.bench import Bench
from heater_rig.gauge_calibration.job import calibrate_gauge
from heater_rig.planning.plan import plan_run
from heater_rig.reports.runs import runs_report
from heater_rig.settings.rig import parse_rig
from tests.records import changed, in_blocks, saved
from tests.solid_cells import OBLONG, drawn_cell, lab_of, pulses_of, record_of, rig_for, volts_for

SLUG = ("gauss:62V,10s,3s", "slug", 48, 22)
FIERCE = ("step:120V,2s,3.5s", "steel-plug", 192, 7)


@pytest.fixture(scope="module")
def lab():
    return lab_of(OBLONG)


def reduced(lab, run, **options):
    record = record_of(OBLONG, *run)
    return record, reduce(record, lab.calibration, lab.rig, **{"sample": run[1], **options})


def judged(flux, truth):
    """The RMS error in percent of the peak, and the part of the samples inside the band, while the flux is on."""
    on = truth > 0.1 * truth.max()
    error = (flux.value - truth)[on]
    return 100 * np.sqrt(np.mean(error**2)) / truth.max(), np.mean(np.abs(error) <= flux.u95[on])


def test_two_pulses_give_the_trace_the_ceramic_and_the_lag(lab):
    heater = lab.found.fit.heater
    assert lab.found.fit.rms < 0.055
    assert heater.trace_margin == pytest.approx(0.002, rel=0.06)
    assert heater.conductivity == pytest.approx(150, rel=0.05)
    assert heater.sensor_lag == pytest.approx(0.06, abs=0.004)
    assert heater.insulation == pytest.approx(OBLONG.insulation, rel=0.02)
    assert lab.found.trace_coverage == pytest.approx((26 / 30, 16 / 20), abs=0.01)
    assert "trace, rtd1, rtd2" in lab.found.fit.notes[0]
    assert not lab.found.warnings


def test_terms_that_the_thermocouple_alone_cannot_tell_apart_are_named_and_may_be_stated():
    spec = OBLONG
    pulses = [changed(p, power=p["voltage"] * p["current"], voltage=None, current=None) for p in pulses_of(spec)]
    vague = identify(pulses, rig_for(spec, rtds=False))
    assert "cannot tell the relative slope of λ" in " ".join(vague.fit.notes)
    assert vague.fit.heater.deviation("trace_margin") > 1.1 * lab_of(spec).found.fit.heater.deviation("trace_margin")
    told = identify(pulses, rig_for(spec, rtds=False), known={"trace_margin_m": 0.002}).fit.heater
    assert (told.trace_margin, told.deviation("trace_margin")) == (0.002, 0)
    with pytest.raises(InputError, match="Did you mean trace_margin_m"):
        identify(pulses, rig_for(spec), known={"trace_margin": 0.002})


def test_a_thick_heater_whose_first_guess_is_poor_is_still_fitted_to_its_noise():
    described, true = drawn_cell(np.random.default_rng(38), Uncertainties())
    coarse = true.with_solid(replace(true.solid, intervals=(4, 1)))
    assert identify(pulses_of(coarse, 38), rig_for(described)).fit.rms < 0.06


def test_a_central_rtd_shows_the_heat_that_cold_terminals_send_to_the_centre():
    uneven = OBLONG.with_solid(replace(OBLONG.solid, cold_patch=(0.8, 0.3, 0.14, 0.6), probe=(0.004, 0.008)))
    record = record_of(uneven, *SLUG)
    found = lab_of(uneven)
    without = found.calibration.model_copy(update={"trace_hump": 0.0})
    errors = [
        judged(reduce(record, calibration, found.rig).centre, record["true_centre_flux"])[0]
        for calibration in (found.calibration, without)
    ]
    assert errors[0] < min(2, errors[1] / 2)
    assert abs(lab_of(OBLONG).calibration.trace_hump) < 0.01


def test_the_interval_of_c_holds_the_truth_on_a_ceramic_too_slow_to_even_out():
    described, true = drawn_cell(np.random.default_rng(9), Uncertainties(), alumina=True, intervals=(5, 2))
    found = identify(pulses_of(true, 9), rig_for(described))
    kelvin = np.array([420.0])
    truth = np.polynomial.polynomial.polyval(kelvin, true.capacity)
    error = abs(found.fit.heater.heat_capacity(kelvin) - truth)
    assert 0.03 * truth < error < capacity_u95(found.fit.heater, Uncertainties(), kelvin) < 0.2 * truth
    assert "a longer record" in " ".join(found.warnings)


def test_a_solid_calibration_is_saved_whole(lab, tmp_path):
    lab.calibration.save(tmp_path / "solid.toml")
    again = load_calibration(tmp_path / "solid.toml")
    assert (again, again.format) == (lab.calibration, 3)
    assert again.model.covariance == pytest.approx(lab.found.fit.heater.covariance)


@pytest.mark.parametrize("run", [SLUG, FIERCE], ids=["slug", "steel at 100 W/cm²"])
def test_mean_centre_and_gauge_are_each_right_and_inside_their_bands(lab, run):
    record, rows = reduced(lab, run)
    for flux, truth, most in ((rows.heater, "", 0.7), (rows.centre, "_centre", 2), (rows.gauge, "_gauge", 2)):
        error, inside = judged(flux, record[f"true{truth}_flux"])
        assert error < most
        assert inside > 0.9
    assert rows.setup.mounting.contact == pytest.approx(OBLONG.contact, rel=0.2)
    assert not rows.warnings


def test_the_lumped_model_says_when_it_is_out_of_its_depth_and_its_band_shows_it(lab):
    record, rows = reduced(lab, FIERCE, method="lumped")
    error, inside = judged(rows.heater, record["true_flux"])
    assert error > 3
    assert inside > 0.9
    assert np.median(rows.heater.u95[record["true_flux"] > 1e5]) < 0.25 * record["true_flux"].max()
    assert "out of its depth: at a Biot number" in " ".join(rows.warnings)
    assert rows.centre is None


def test_the_slugs_flux_allows_for_spreading_and_uses_no_sensor_of_the_heater(lab):
    record, rows = reduced(lab, SLUG)
    assert (
        judged(rows.slug, record["true_flux"])[0]
        < 0.3
        < judged(reduced(lab, SLUG, method="lumped")[1].slug, record["true_flux"])[0]
    )
    assert validate(record, lab.calibration, lab.rig).agreement.within(0.005)
    wrong = changed(record, heater=295.15 + 1.2 * (record["heater"] - 295.15), current=1.1 * record["current"])
    assert reduce(wrong, lab.calibration, lab.rig).compared.slug.value == pytest.approx(rows.slug.value, abs=200)


def test_a_sample_that_is_not_the_stated_one_is_named(lab):
    _, rows = reduced(lab, FIERCE, sample="insulation")
    assert np.isnan(rows.centre.value[rows.time > 2.1]).all()


def test_the_map_has_the_mean_and_the_centre_of_the_rows(lab):
    _, rows = reduced(lab, SLUG)
    top = rows.heater.value.argmax()
    face = rows.face.map_at(rows.time[top], rows.heater.value[top])
    assert face.flux[40, 40] == pytest.approx(rows.centre.value[top], rel=2e-3)
    assert np.trapezoid(np.trapezoid(face.flux, face.x), face.y) / 6e-4 == pytest.approx(rows.heater.value[top], 1e-3)
    page = runs_report([record_of(OBLONG, *SLUG)], lab.calibration, lab.rig).html()
    assert "The circle is the gauge. The contact is" in page


def test_the_solid_flux_does_not_depend_on_the_blocks(lab):
    record, whole = reduced(lab, SLUG)
    live = flux_columns(in_blocks(record, whole.setup, 37))
    for name, column in flux_columns(whole).items():
        assert live[name] == pytest.approx(column, abs=1e-6 * np.abs(column).max()), name


def test_a_block_long_enough_for_threads_gives_the_same_flux(lab):
    record, in_usual_blocks = reduced(lab, ("gauss:62V,6s,2s", "slug", 10_000, 12))
    assert len(record) >= WORTH_A_THREAD
    at_once = flux_columns(in_blocks(record, in_usual_blocks.setup, len(record)))
    for name, column in flux_columns(in_usual_blocks).items():
        assert np.abs(at_once[name] - column).max() <= 1e-6 * np.abs(column).max(), name


def test_monte_carlo_stops_when_its_progress_raises(lab):
    record, rows = reduced(lab, SLUG)
    shares = []

    def cancel_at_the_third(share):
        shares.append(share)
        if len(shares) == 3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        drawn_bands(record, rows.setup, 50, progress=cancel_at_the_third)
    assert shares == [0, 0.02, 0.04]


def test_monte_carlo_agrees_with_the_solid_band_at_the_peak(lab):
    record, rows = reduced(lab, SLUG)
    top = rows.heater.value.argmax()
    drawn = drawn_bands(record, rows.setup, 60)["heater_flux_mc95_W_m2"][top]
    assert 0.6 * rows.heater.u95[top] < drawn < 1.2 * rows.heater.u95[top]


def gauge_runs():
    return [record_of(OBLONG, profile, "copper-gauge", 48, 16) for profile in ("flat:45V,2s,9s,1s", "gauss:48V,8s,2s")]


def test_a_gauge_is_calibrated_against_the_flux_over_its_own_area(lab):
    found = calibrate_gauge(gauge_runs(), lab.calibration, lab.rig, "copper-gauge")
    error = abs(found.response.sensitivity - OBLONG.gauge_sensitivity)
    assert error < min(0.015 * OBLONG.gauge_sensitivity, found.response.sensitivity_u95)
    assert found.passed
    assert found.runs[0].rows.gauge.budget["non-uniformity"].max() > 0


@pytest.mark.parametrize("saturate", [lambda v, top: np.minimum(v, 0.8 * top), lambda v, top: top * np.tanh(v / top)])
def test_a_saturated_gauge_is_not_called_calibrated(lab, saturate):
    runs = [changed(run, gauge=saturate(run["gauge"], run["gauge"].max())) for run in gauge_runs()]
    found = calibrate_gauge(runs, lab.calibration, lab.rig, "copper-gauge")
    assert not found.passed
    assert found.summary.startswith("Not calibrated.")
    assert "saturate" in found.summary


def test_the_stated_linearity_is_no_better_than_the_samples_scatter(lab):
    noise = np.random.default_rng(0)
    runs = [changed(r, gauge=r["gauge"] + noise.normal(0, 0.008 * r["gauge"].max(), len(r))) for r in gauge_runs()]
    found = calibrate_gauge(runs, lab.calibration, lab.rig, "copper-gauge")
    assert 0.015 < found.response.scatter < 0.03
    assert f"Scatter {100 * found.response.scatter:.2f} % of full scale" in found.summary


@pytest.mark.parametrize("aim", ["mean", "centre", "gauge"])
def test_a_plan_meets_the_flux_where_it_is_aimed(lab, aim):
    forecast = plan_run(f"gauss:15W/cm2,10s,3s@{aim}", lab.rig, lab.calibration).approve()
    assert forecast.flux.max() == pytest.approx(15e4, rel=1e-3)
    assert (forecast.mean_flux.max() < 12e4) == (aim != "mean")
    assert forecast.heater.max() > forecast.trace.max() > forecast.probe.max()


def test_a_plan_through_a_slow_ceramic_meets_the_flux_without_swinging_the_power(lab):
    slow = lab.calibration.model_copy(update={"conductivity_W_mK": 6.0})
    forecast = plan_run("flat:5W/cm2,3s,12s,1s", lab.rig, slow).forecast()
    rising = forecast.time < 10
    assert np.sqrt(np.mean((forecast.flux - forecast.target)[rising] ** 2)) < 0.005 * 5e4
    assert np.abs(np.diff(forecast.power[rising])).sum() < 5 * forecast.power.max()


def test_a_rig_with_only_a_cell_serves_the_offline_commands_and_drives_nothing(lab, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cell.toml").write_text(lab.rig.text, encoding="utf-8")
    pulses = [str(saved(pulse, tmp_path / f"{number}.csv")) for number, pulse in enumerate(pulses_of(OBLONG))]
    saved(record_of(OBLONG, *FIERCE), tmp_path / "steel.csv")

    def command(*words):
        done = CliRunner().invoke(app, [*words, "--rig", "cell.toml"], catch_exceptions=False)
        assert done.exit_code == 0
        return done.stdout

    assert json.loads(command("identify", *pulses, "--out", "c.toml", "--no-study", "--json"))["residual_K"] < 0.055
    assert "Contact" in command("reduce", "steel.csv", "--calibration=c.toml", "--sample=steel-plug", "--out=q.csv")
    centre = pd.read_csv("q.csv", comment="#").centre_flux_W_m2
    assert centre.max() == pytest.approx(record_of(OBLONG, *FIERCE)["true_centre_flux"].max(), rel=0.03)
    with pytest.raises(InputError, match="describes only the cell"):
        Bench(lab.rig)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("length_m = 0.02", "needs all of length_m"),
        ("length_m = 25\nwidth_m = 25\nthickness_m = 1", "length_m"),
        ("SIZE\nprobe_m = [9, 0]", "probe_m is not within the face"),
        ("SIZE\ngauge_diameter_m = 0.03", "the gauge .* is not within the face"),
        ("SIZE\nface_area_m2 = 6e-4", "Remove face_area_m2"),
        ("SIZE\nmaterial = 'alumna'", "Did you mean alumina"),
    ],
)
def test_a_cell_that_cannot_be_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        parse_rig("[cell]\n" + keys.replace("SIZE", "length_m = 0.02\nwidth_m = 0.02\nthickness_m = 0.001"))


def test_a_sound_step_on_a_slow_uneven_ceramic_keeps_its_numbers():
    described, true = drawn_cell(np.random.default_rng(35), Uncertainties(), alumina=True, intervals=(6, 2))
    rig = rig_for(described)
    record = record_of(true, f"step:{volts_for(true, 60e4 * true.face_area)}V,2s,3.5s", "steel-plug", 192, 8)
    rows = reduce(record, identify(pulses_of(true, 35), rig).calibration, rig, sample="steel-plug")
    assert not rows.faults
    assert judged(rows.heater, record["true_flux"])[1] > 0.8
