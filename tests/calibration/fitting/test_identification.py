"""Identifying C(T) and λ, and what a pulse can reveal of them."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval

from calibration.fitting.sensitivity import expected_fit, sensitivities
from calibration.model.heater import REFERENCE_HEATER, ROOM, Heater
from heater_rig import InputError, Record, identify, reduce, validate
from sim_instruments.spec import IDEAL
from tests.calibration.reduction.test_reduction import LAMBDA, exact_step
from tests.records import IMPERFECT, changed, played, pulses, rows

KELVIN = np.arange(300, 521, 20)


def errors(found):
    """The worst in C(T), and that in λ, in percent."""
    capacity = polyval(KELVIN, found.calibration.capacity_J_K) / polyval(KELVIN, IDEAL.capacity)
    return 100 * np.abs(capacity - 1).max(), 100 * abs(found.calibration.lambda_J_K_sqrt_s / IDEAL.insulation - 1)


@pytest.mark.parametrize(
    ("rate", "spec", "method", "least", "most"),
    [
        (48, IDEAL, "paper", 5, 11),
        (480, IDEAL, "paper", 80, 135),
        (48, IDEAL, "energy", 0, 0.04),
        (480, IDEAL, "energy", 0, 0.03),
        (48, IDEAL, "output-error", 0, 0.04),
        (48, IMPERFECT, "energy", 40, 70),
        (48, IMPERFECT, "output-error", 0, 0.04),
    ],
)
def test_each_method_has_its_known_error(rate, spec, method, least, most):
    for error in errors(identify(pulses(rate, spec), method=method)):
        assert least < error < most


def test_lead_loss_and_lag_are_kept_only_where_the_data_supports_them():
    plain, extended = (identify(pulses(spec=spec)) for spec in (IDEAL, IMPERFECT))
    assert (plain.calibration.lead_conductance_W_K, plain.calibration.sensor_lag_s) == (0, 0)
    assert len(plain.fit.notes) == 2
    assert (extended.calibration.lead_conductance_W_K, extended.calibration.sensor_lag_s) == pytest.approx(
        (0.02, 0.08), rel=0.03
    )
    assert not plain.warnings + extended.warnings


def test_a_large_lead_loss_and_a_false_sample_do_not_derail_the_fit():
    record = pulses(spec=replace(IDEAL, lead_conductance=0.15))[0]
    record["heater"][500] = 273.15
    found = identify(record)
    assert max(errors(found)) < 0.3
    assert found.warnings == ("pulse 0: False temperatures of the heater are left out: 1, the first at 10.43 s.",)


def test_a_calibration_repeats_its_notes_at_every_use():
    doubtful = identify(pulses(spec=IMPERFECT), method="energy").calibration
    assert "When it was calibrated: The fit departs" in " ".join(reduce(played("slug-double"), doubtful).warnings)


def test_a_model_that_misses_the_record_says_so():
    assert "departs from the records by 6.2 K" in identify(pulses(spec=IMPERFECT), method="energy").warnings[-1]


def test_the_studies_give_the_published_condition_numbers_and_a_steady_lambda():
    paper = identify(pulses(), method="paper", studies=True).studies.degrees
    assert np.log10([paper[2].condition, paper[3].condition]) == pytest.approx(np.log10([4.7e13, 3.9e20]), abs=0.7)
    assert paper[3].scaled_condition < 1e3
    spans = identify(pulses(), studies=True).studies.spans
    assert {span: fit.heater.insulation for span, fit in spans.items()} == pytest.approx(
        dict.fromkeys((0.4, 0.6, 0.8, 1.0), IDEAL.insulation), rel=2e-3
    )


def test_the_covariance_matches_the_scatter_and_what_the_design_expects():
    records = [played("gauss:50V,12s,4s", "insulation", 20, 50, IMPERFECT, seed=seed) for seed in range(25)]
    heaters = [identify(record).fit.heater for record in records]
    names = [name for name in heaters[0].names if name != "insulation_slope"]
    stated = [np.mean([heater.deviation(name) for heater in heaters]) for name in names]
    assert [np.std([heater.values[name] for heater in heaters]) for name in names] == pytest.approx(stated, rel=0.45)
    time, power = records[0]["time"], records[0]["voltage"] * records[0]["current"]
    expected = expected_fit(heaters[0], time, power * (power > 0.5), 295.15, 0.05, 0.04)
    assert [expected.deviation(name) for name in names] == pytest.approx(stated, rel=0.4)


def test_power_is_reconstructed_on_a_run_that_was_not_fitted():
    other = played("insulated-double", "insulation", 48, spec=IMPERFECT)
    good, paper = (
        identify(pulses(spec=IMPERFECT), method=m, checks=[other]).checks[0] for m in ("output-error", "paper")
    )
    assert good.deviation < 0.1 < 1 < paper.deviation


def test_insulation_that_varies_with_temperature_is_found():
    found = identify(pulses(slope=8e-4), varying_insulation=True).calibration
    assert found.lambda_slope_per_K == pytest.approx(8e-4, rel=0.02)
    assert found.lambda_J_K_sqrt_s == pytest.approx(IDEAL.insulation, rel=2e-3)


def test_a_paste_capacity_is_found_from_a_slug_run_and_mends_the_agreement():
    pasted = replace(IDEAL, paste_capacity=0.15)
    calibration = identify(pulses(), paste_from=played("slug-single", spec=pasted)).calibration
    assert calibration.paste_capacity_J_K == pytest.approx(0.15, abs=0.005)
    assert not validate(played("slug-double", spec=pasted)).passed
    assert validate(played("slug-double", spec=pasted), calibration).agreement.within(0.004)


def test_a_record_that_cannot_determine_a_parameter_says_so():
    assert "cannot tell λ" in " ".join(identify(rows(pulses()[0], slice(600))).warnings)
    weak = played("step:0.3A,3s,13s", "insulation", 48, 40)
    assert "cannot determine C" in " ".join(identify(weak, degree=2).warnings)
    assert len(identify(weak).calibration.capacity_J_K) < 3


@pytest.mark.parametrize(
    ("capacity", "loss", "lag", "step"), [(6.0, 0.04, 18.0, 1.0), (900.0, 2.0, 40.0, 5.0), (0.004, 0.002, 0.01, 0.001)]
)
def test_a_heater_in_air_is_identified_from_its_power_whatever_its_size_and_speed(capacity, loss, lag, step):
    own = capacity / loss
    time = np.arange(0, 8 * own, step)

    def answer(since):
        since = np.maximum(since, 0)
        return 1 - (own * np.exp(-since / own) - lag * np.exp(-since / lag)) / (own - lag)

    on, off = step * (40.5 + np.array([0, round(3 * own / step)]))
    kelvin = 295 + 40 * (answer(time - on) - answer(time - off)) + np.random.default_rng(0).normal(0, 0.03, len(time))
    found = identify(Record({"time": time, "power": 40 * loss * ((time > on) & (time < off)), "heater": kelvin}))
    heater = found.fit.heater
    assert (heater.heat_capacity(np.array(310.0)), heater.lead_conductance) == pytest.approx((capacity, loss), rel=0.01)
    assert (heater.sensor_lag, heater.insulation) == (pytest.approx(lag, rel=0.05), 0)
    assert found.calibration.model.insulation == 0


def test_a_trace_with_no_temperature_coefficient_is_identified_and_still_shows_a_wrong_shunt():
    constantan = replace(IDEAL, trace=(20.0, 0.0))
    calibration = identify(pulses(spec=constantan)).calibration
    assert pytest.approx((20, 0), rel=1e-3, abs=1e-5) == (calibration.resistance.R0, calibration.resistance.A)
    record = played("slug-double", spec=constantan)
    assert not reduce(record, calibration).faults
    assert "shunt" in str(reduce(changed(record, current=0.95 * record["current"]), calibration).faults[0])


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        (lambda: played("slug-double"), "insulated heater"),
        (lambda: changed(pulses()[0], heater=pulses()[0]["heater"] - 273.15), "correct the unit"),
        (lambda: "pulse.csv", "should be a Record"),
        (lambda: rows(pulses()[0], slice(120)), "takes no power"),
        (lambda: changed(pulses()[0], current=-pulses()[0]["current"]), "signs"),
    ],
)
def test_a_record_that_is_no_pulse_is_refused(record, cause):
    with pytest.raises(InputError, match=cause):
        identify(record())


TIME = np.arange(4001) / 50
POWER = np.interp(TIME, [9.98, 10.02], [80, 0])


def test_sensitivities_are_the_derivatives_of_the_exact_step():
    found = sensitivities(Heater((2.6,), LAMBDA, (280, 700)), TIME, POWER, ROOM).coefficients
    for name, key, value in (("C0", "capacity", 2.6), ("λ", "insulation", LAMBDA)):
        slope = (exact_step(TIME, **{key: 1.001 * value}) - exact_step(TIME, **{key: 0.999 * value})) / 0.002
        assert found[name] == pytest.approx(slope, abs=0.2)


def test_c1_matters_most_and_lambda_shows_late():
    found = sensitivities(replace(REFERENCE_HEATER, insulation=LAMBDA), TIME, POWER, ROOM).coefficients
    assert max(found, key=lambda name: np.abs(found[name]).max()) == "C1"
    assert abs(found["λ"][500]) < 0.1 * abs(found["C1"][500])
    assert abs(found["λ"][-1]) > 2 * abs(found["λ"][500])
