"""Both energy balances and their bands, on the ideal cell of Frankel, Chen and Mathew (2018)."""

from dataclasses import replace
from itertools import combinations

import GTC
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import erfcx

from calibration.fitting.response import Response
from calibration.joined import joined
from calibration.model.cell import Cell
from calibration.model.heater import REFERENCE_HEATER, Heater
from calibration.reduction.reducer import Reducer, reduce_whole
from calibration.reduction.uncertainty import Uncertainties
from heater_rig import Flag, Record, load_rig, reduce
from heater_rig.analysis.monte_carlo import drawn_bands
from heater_rig.analysis.reduction import flux_columns
from tests.records import changed, played, rows

LAMBDA = np.sqrt(239 * 0.025 * 800 / np.pi) * 0.0013


def exact_step(time, capacity=2.6, insulation=LAMBDA, watts=80, off=10):
    a = insulation * np.sqrt(np.pi) / capacity

    def f(t):
        return 2 * a * np.sqrt(t / np.pi) - 1 + erfcx(a * np.sqrt(t))

    return watts / (capacity * a * a) * (f(np.maximum(time, 0)) - f(np.maximum(time - off, 0)))


def percent_off(flux, record):
    return 100 * (flux.value - record["true_flux"]) / record["true_flux"].max()


def without_model_error(flux):
    """The 95 % half-width of everything that a propagation of the inputs can know."""
    return replace(flux, budget={source: u for source, u in flux.budget.items() if source != "model"}).u95


def test_the_cell_has_the_published_shares_and_catalogue_insulation():
    assert (Cell().heater_share, Cell().slug_share) == pytest.approx((0.5372, 0.5785), abs=5e-5)
    assert np.sqrt(239 * 0.025 * 800 / np.pi) * Cell().wetted_area == pytest.approx(0.0544, abs=5e-5)


def test_the_heaters_response_is_the_exact_step():
    assert exact_step(np.array([10.0, 40, 80])) == pytest.approx([284.114, 247.873, 226.180], abs=1e-3)
    time = np.arange(8001) / 100
    rise = Response(np.interp(time, [9.99, 10.01], [80, 0]), 0.01).rise(Heater((2.6,), LAMBDA, (280, 700)), 293.15)
    assert rise[[4000, 8000]] == pytest.approx([247.873, 226.180], abs=2e-3)


@pytest.mark.parametrize("rate", [19.2, 48, 1000])
def test_a_step_in_power_does_not_ring(rate):
    time = (np.arange(int(30 * rate)) + 0.5) / rate
    power = 80.0 * ((time > 5) & (time < 15))
    kelvin = 295 + exact_step(time - 5) + np.random.default_rng(0).normal(0, 0.05, time.size)
    whole = Cell(wetted_area=1e9)  # all of λ stays on the heater, so nothing is left to deliver
    reducer = Reducer(Heater((2.6,), LAMBDA, (280, 700)), whole, Uncertainties())
    balance = joined([reducer.push(time, power, kelvin), reducer.finish()]).heater_balance
    assert np.abs(balance.delivered[time < 28]).max() < 0.01 * 80
    assert -0.2 < balance.stored[time < 10].min() < balance.stored.max() < 80.4


@pytest.mark.parametrize(
    ("profile", "mount", "rate", "heating"),
    [("insulated-double", "insulation", 48, 49.4), ("slug-double", "slug", 19.2, 33.9)],
)
def test_the_published_runs_heat_at_the_known_rates(profile, mount, rate, heating):
    record = played(profile, mount, rate, noise=0)
    found = reduce(record).heater_balance.stored / REFERENCE_HEATER.heat_capacity(record["heater"])
    assert found.max() == pytest.approx(heating, abs=0.1)


def test_the_double_slug_run_has_the_known_peak_and_kline_mcclintock_bands():
    found = reduce(played("slug-double", noise=0))
    assert found.heater.value.max() / 1e4 == pytest.approx(20.5, abs=0.05)
    assert (found.heater.km.max() / 1e4, found.slug.km.max() / 1e4) == pytest.approx((0.93, 1.41), abs=0.01)


def test_kline_mcclintock_misses_raw_noise_and_the_95_percent_band_does_not():
    records = [played("slug-double", seed=seed) for seed in range(10)]

    def held(method, side, band):
        fluxes = [getattr(reduce(record, method=method), side) for record in records]
        return 100 * np.mean([np.abs(q.value - records[0]["true_flux"]) <= getattr(q, band) for q in fluxes])

    assert (held("paper", "heater", "km"), held("paper", "slug", "km")) == pytest.approx((38, 32), abs=3)
    assert min(held(method, side, "u95") for method in ("paper", "smooth") for side in ("heater", "slug")) > 90


@pytest.mark.parametrize(
    ("rate", "noise", "most"), [(10, 0.05, 0.15), (19.2, 0.05, 0.1), (19.2, 0.5, 0.5), (480, 0.2, 0.1)]
)
def test_the_default_follows_the_true_flux_at_any_rate_and_noise(rate, noise, most):
    record = played("slug-double", rate=rate, noise=noise)
    found = reduce(record)
    for flux in (found.heater, found.slug):
        assert np.sqrt(np.mean(percent_off(flux, record)[record["time"] < 49] ** 2)) < most
    assert not found.warnings


def test_uneven_time_stamps_give_the_same_flux():
    record = played("slug-double", rate=96)
    thinned = rows(record, np.sort(np.random.default_rng(0).choice(len(record), 1500, replace=False)))
    assert np.abs(percent_off(reduce(thinned).heater, thinned))[:-40].max() < 0.6


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 300), min_size=1, max_size=6), st.sampled_from(["smooth", "paper"]))
def test_the_flux_does_not_depend_on_the_blocks(sizes, method):
    record = played("slug-double", duration=20)
    heater = np.where(np.arange(len(record)) // 4 == 50, np.nan, record["heater"])
    inputs = np.array([record["time"], record["voltage"] * record["current"], heater, record["slug"]])
    results = []
    for cuts in ([], np.cumsum(sizes * len(record))):
        reducer = Reducer(replace(REFERENCE_HEATER, sensor_lag=0.05), Cell(), Uncertainties(), method)
        blocks = np.split(inputs, [cut for cut in cuts if cut < len(record)], axis=1)
        results.append(flux_columns(joined([*filter(None, [*(reducer.push(*b) for b in blocks), reducer.finish()])])))
    for name, whole in results[0].items():
        assert results[1][name] == pytest.approx(whole, abs=1e-8 * np.nanmax(np.abs(whole)), nan_ok=True), name


def test_missing_samples_are_nan_and_flagged_and_the_rest_is_right():
    record = played("slug-double")
    lost = (record["time"] > 30) & (record["time"] < 33)
    found = reduce(changed(record, heater=np.where(lost, np.nan, record["heater"])))
    assert np.isnan(found.heater.value[lost]).all()
    assert (found.flags[lost] & Flag.GAP).all()
    assert np.nanmax(np.abs(percent_off(found.heater, record)[:-20])) < 0.5


@pytest.mark.parametrize(
    ("record", "warning"),
    [
        (lambda: rows(played("slug-double"), slice(230, None)), "does not start in equilibrium: the power"),
        (
            lambda: rows(played("slug-double"), slice(700, None)),
            "does not start in equilibrium: the temperature drifts",
        ),
        (lambda: changed(played("slug-double"), heater=np.minimum(played("slug-double")["heater"], 500)), "stops dead"),
        (
            lambda: changed(played("slug-double"), current=1e3 * played("slug-double")["current"]),
            "off the trace's resistance",
        ),
        (
            lambda: changed(played("slug-double"), current=0.03 + played("slug-double")["current"]),
            "offset of the shunt or the divider has drifted",
        ),
        (lambda: changed(played("slug-double"), voltage=1.2 * played("slug-double")["voltage"]), "disagree"),
        (
            lambda: changed(played("slug-double"), slug=played("slug-double")["slug"][::4].repeat(4)),
            "band allows for that",
        ),
        (lambda: played("gauss:72V,15s,6s"), "outside its calibrated range"),
        (lambda: played("slug-double", rate=5, duration=260), "outlasts the insulation"),
        (
            lambda: changed(played("slug-double"), backside=295.15 + played("slug-double")["time"] ** 3 / 1e4),
            "outlasts",
        ),
        (lambda: changed(played("slug-double"), current=-played("slug-double")["current"]), "wrong sign"),
    ],
)
def test_a_record_that_breaks_an_assumption_is_warned_of(record, warning):
    assert warning in " ".join(reduce(record()).warnings)


def test_the_band_holds_the_rounding_of_a_coarse_logger():
    record = played("slug-double", noise=0.01)
    found = reduce(changed(record, heater=(record["heater"] - 0.15).round(1)))
    assert np.mean(np.abs(found.heater.value - record["true_flux"]) <= found.heater.u95) > 0.9
    assert "rounded more coarsely" in found.warnings[-1]


def test_healthy_records_draw_no_word():
    for seed in range(30):
        record = played("slug-double", seed=seed)
        assert not reduce(changed(record, heater=record["heater"].round(2))).warnings


def test_the_budget_agrees_with_an_independent_propagation():
    found, stated = reduce(played("slug-double", noise=0)), Uncertainties()
    top, balance = found.heater.value.argmax(), found.heater_balance

    def gain(uncertainty):
        return GTC.ureal(1, uncertainty)

    kept = balance.stored[top] * gain(stated.assumed_capacity)
    kept += balance.insulation_loss[top] * gain(stated.assumed_insulation) * gain(stated.insulation_share)
    power = balance.power[top] * gain(stated.voltage_gain) * gain(stated.current_gain)
    flux = (power - kept * gain(stated.temperature_gain)) / (Cell().face_area * gain(stated.area))
    assert (found.heater.value[top], without_model_error(found.heater)[top]) == pytest.approx(
        (flux.x, 1.96 * flux.u), rel=2e-3
    )


def test_the_budget_of_an_identified_heater_agrees_with_an_independent_propagation_of_its_covariance():
    """T = T₀ + a·t², whose rates and history integrals are known in closed form."""
    values = {"C0": 1.2, "C1": 3e-3, "insulation": 0.15, "lead_conductance": 0.02, "sensor_lag": 0.08}
    values["insulation_slope"] = 8e-4
    deviations = np.array([0.05, 1e-4, 0.004, 0.004, 0.03, 3e-4])
    correlation = np.corrcoef(np.random.default_rng(3).normal(size=(6, 8)))
    heater = Heater((1.0, 1.0), 1.0, (280, 700)).with_values(values)
    heater = heater.with_covariance(tuple(values), correlation * np.outer(deviations, deviations))
    start, a, t, watts = 293.15, 2.0, 8.0, 250.0

    time = np.arange(1500) / 100
    since = np.maximum(time - 3, 0)
    sensed = start + a * (since**2 - 2 * 0.08 * since + 2 * 0.08**2 * -np.expm1(-since / 0.08))
    stated = Uncertainties()
    flux = reduce_whole(Reducer(heater, Cell(), stated), time, watts * since / t, sensed).heater

    inputs = [GTC.ureal(x, u, independent=False) for x, u in zip(values.values(), deviations, strict=True)]
    for one, other in combinations(range(6), 2):
        GTC.set_correlation(correlation[one, other], inputs[one], inputs[other])
    c0, c1, insulation, lead, lag, slope = inputs
    rise = a * t**2
    stored = (c0 + c1 * (start + rise)) * 2 * a * t
    stored += (lag - 0.08) * 2 * a * (1.2 + 3e-3 * (start + 3 * rise))
    loss = insulation * Cell().heater_share * (8 / 3 * a * t**1.5 + slope * 64 / 35 * a**2 * t**3.5)
    delivered = watts - stored - loss * GTC.ureal(1, stated.insulation_share) - lead * rise
    gains = GTC.ureal(1, stated.voltage_gain) * GTC.ureal(1, stated.current_gain) / GTC.ureal(1, stated.area)
    expected = delivered * gains / Cell().face_area
    assert flux.value[1100] == pytest.approx(expected.x, rel=2e-4)
    assert without_model_error(flux)[1100] == pytest.approx(1.96 * expected.u, rel=2e-3)


def test_the_slugs_flux_is_its_storage_and_its_loss_in_closed_form():
    heater = Heater((2.6,), 0.15, (280, 700), sensor_lag=0.08, insulation_slope=8e-4)
    cell = Cell(paste_capacity=0.1)
    time = np.arange(1500) / 100
    since = np.maximum(time - 3, 0)
    sensed = 293.15 + 2 * (since**2 - 2 * 0.08 * since + 2 * 0.08**2 * -np.expm1(-since / 0.08))
    flux = reduce_whole(Reducer(heater, cell, Uncertainties()), time, 30 * since, sensed, sensed).slug
    stored = (9.166e-3 * 65.9 * (5.44 + 0.001462 * (293.15 + 128)) + 0.1) * 32
    loss = 0.15 * 0.57854 * (16 / 3 * 8**1.5 + 8e-4 * 256 / 35 * 8**3.5)
    assert flux.value[1100] == pytest.approx((stored + loss) / 6.4516e-4, rel=2e-4)


def test_monte_carlo_agrees_with_the_band():
    record = played("slug-double", duration=30)
    found = reduce(record)
    drawn, strong = drawn_bands(record, found.setup, 300), found.heater.value > 5e4
    for side in ("heater", "slug"):
        assert drawn[f"{side}_flux_mc95_W_m2"][strong] == pytest.approx(
            without_model_error(getattr(found, side))[strong], rel=0.25
        )


def test_a_record_of_a_few_samples_is_refused():
    with pytest.raises(ValueError, match="at least 8 samples"):
        reduce(
            Record({role: np.arange(5.0) + 300 for role in ("time", "voltage", "current", "heater")}),
            rig=load_rig("published"),
        )
