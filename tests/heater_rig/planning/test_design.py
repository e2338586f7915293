"""Predictions, the inverse for a flux, the proposed pulse and the envelope."""

from dataclasses import replace

import numpy as np
import pytest

from heater_rig import InputError, load_rig
from heater_rig.planning.design import design_run, propose_pulse
from heater_rig.planning.envelope import find_envelope
from heater_rig.planning.plan import plan_run
from heater_rig.reports.design import design_report
from heater_rig.settings.calibration_file import reference_calibration
from heater_rig.settings.rig.physics import CellSettings
from heater_rig.settings.sample import Sample, find_sample
from tests.records import played

RIG, REFERENCE = load_rig(), reference_calibration()


def plan(profile, **options):
    return plan_run(profile, RIG, REFERENCE, **options)


def test_volts_are_predicted_to_arrive_as_late_as_the_supply_is():
    forecast = replace(plan("gauss:30V,6s,1s"), measured_delay=0.4).forecast()
    assert np.average(forecast.time - 0.01, weights=forecast.voltage) == pytest.approx(6.4, abs=0.01)


def test_the_prediction_matches_the_simulators_own_physics():
    published = RIG.model_copy(update={"cell": CellSettings(), "supply": RIG.supply.model_copy(update={"delay_s": 0})})
    forecast = plan_run("slug-double", published, REFERENCE).forecast()
    record = played("slug-double", noise=0)
    time = record["time"] + 0.5 / 19.2
    assert np.interp(time, forecast.time, forecast.probe) == pytest.approx(record["heater"], abs=1.0)
    assert np.interp(time, forecast.time, forecast.flux) == pytest.approx(record["true_flux"], abs=1500)


def test_the_voltage_for_a_flux_gives_that_flux_in_open_loop():
    wanted = plan("gauss:20W/cm2,15s,4s")
    forecast = wanted.forecast()
    points = zip(forecast.time[5::5] - 0.01, forecast.voltage[5::5], strict=True)
    record = played("table:" + ",".join(f"{t:.3f}s {u:.3f}V" for t, u in points), duration=25, noise=0)
    assert record["true_flux"] == pytest.approx(wanted.profile(record["time"] + 0.5 / 19.2), abs=1500)


@pytest.mark.parametrize(
    ("profile", "sample", "why"),
    [
        ("flat:100W/cm2,2s,10s,0.3s", "steel-plug", "temperature limit"),
        ("step:160W/cm2,2s,3s", "copper-gauge", "at its limit"),
        ("table:1s 0W/cm2,2s 50W/cm2,6s 50W/cm2,6.1s 1W/cm2,9s 1W/cm2", "steel-plug", "cannot cool"),
    ],
)
def test_a_flux_that_cannot_be_met_says_where_and_why_and_its_nearest_is_safe(profile, sample, why):
    with pytest.raises(InputError, match=rf"from [\d.]+ to [\d.]+ s .*{why}"):
        plan(profile, sample=sample).approve()
    nearest = plan(profile, sample=sample, nearest=True).approve()
    assert nearest.heater.max() < nearest.temperature_limit
    assert nearest.voltage.max() < RIG.supply.max_voltage_V


def test_a_small_tail_is_told_but_not_refused():
    assert "cannot cool" in plan("gauss:20W/cm2,15s,4s", sample="steel-plug").approve().shortfalls[0]


def test_the_proposed_pulse_is_allowed_and_beats_weaker_ones():
    best = propose_pulse(RIG, REFERENCE, rate=20, duration=20)
    assert 340 < best.plan.approve().heater.max() - 273.15 < 385
    for other in ("step:1A,2s,12s", "step:3A,2s,4s"):
        assert design_run(plan(other, sample="insulation", rate=20, duration=20)).score > 1.2 * best.score
    assert "Sensitivity coefficients" in design_report(best, None, []).html()


def test_the_envelope_on_a_half_space_follows_the_closed_form():
    steel = "sensor_depth_m = 0\n[[layer]]\ndensity_kg_m3 = 7900\nspecific_heat_J_kgK = 480\nconductivity_W_mK = 15\n"
    even = RIG.model_copy(
        update={"cell": RIG.cell.model_copy(update={"trace_margin_m": 0.0, "conductivity_W_mK": 2500})}
    )
    envelope = find_envelope(even, REFERENCE, Sample("steel", steel))
    # The face may warm until the heater, behind the contact, is 8 K below the paste's limit.
    flux = envelope.flux[(envelope.flux <= 5e5) & (envelope.flux >= 1.5e5)]
    rise = 280 - 8 - 22 - flux * RIG.cell.face_area_m2 / RIG.cell.contact_W_K
    assert envelope.seconds[np.isin(envelope.flux, flux)] == pytest.approx(
        np.pi * 7900 * 480 * 15 * (rise / flux / 2) ** 2, rel=0.03
    )
    assert "100 W/cm² can be held for 2." in find_envelope(even, REFERENCE, find_sample(RIG, "steel-plug")).summary
