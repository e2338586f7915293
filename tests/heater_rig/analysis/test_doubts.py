"""A record that contradicts itself, its rig or its calibration is not reduced without a word."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import erfc

from heater_rig import Flag, identify, load_calibration, load_rig, reduce
from heater_rig.gauges import plug_flux
from heater_rig.planning.following import following_in
from heater_rig.reports.runs import runs_report
from heater_rig.settings.calibration_file import note_validation
from heater_rig.settings.rig import parse_rig
from heater_rig.settings.rig.description import rig_template
from sim_instruments.spec import IDEAL
from tests.records import changed, played, pulses, rows
from tests.solid_cells import OBLONG, lab_of, record_of

RUNS = {"slug": ("gauss:62V,10s,3s", "slug", 48, 22), "steel": ("gauss:50V,8s,2.5s", "steel-plug", 48, 20)}


def early(values, samples):
    return np.append(values[samples:], np.full(samples, values[-1]))


def dropped(values):
    return np.where(np.arange(len(values)) // 10 == 40, 0.0, values)


SPOILS = {
    "shunt": (lambda r: {"current": r["current"] / 2}, "shunt"),
    "divider": (lambda r: {"voltage": 1.03 * r["voltage"]}, "divider"),
    "thermocouple's type": (lambda r: {"heater": 295.15 + 1.25 * (r["heater"] - 295.15)}, "type or gain"),
    "clipped voltage": (
        lambda r: {"voltage": np.minimum(r["voltage"], 0.9 * r["voltage"].max())},
        "voltage is clipped",
    ),
    "drop-out": (lambda r: {"current": dropped(r["current"])}, "current drops out"),
    "early power": (lambda r: {"voltage": early(r["voltage"], 10), "current": early(r["current"], 10)}, "in time"),
    "pickup": (lambda r: {"heater": r["heater"] + 0.15 * r["voltage"]}, "pickup"),
    "hum": (lambda r: {"heater": r["heater"] + 0.5 * np.sin(2 * np.pi * 60 * r["time"])}, "hum at 60 Hz"),
}


def reduced(record, sample):
    lab = lab_of(OBLONG)
    return reduce(record, lab.calibration, lab.rig, sample=sample)


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("spoil", SPOILS)
def test_a_spoiled_record_draws_a_doubt_that_names_the_cause_and_flags_the_rows(run, spoil):
    record = record_of(OBLONG, *RUNS[run])
    change, cause = SPOILS[spoil]
    found = reduced(changed(record, **change(record)), RUNS[run][1])
    assert cause in " ".join(found.doubts)
    assert set(found.doubts) <= set(found.warnings)
    assert found.flags[400] & Flag.SUSPECT or found.flags[480] & Flag.SUSPECT


@pytest.mark.parametrize("run", RUNS)
def test_healthy_records_draw_no_doubt(run):
    for seed in range(3):
        assert not reduced(record_of(OBLONG, *RUNS[run], seed=seed), RUNS[run][1]).warnings


def test_a_wrong_shunt_widens_the_band_to_hold_the_truth_and_reaches_the_report():
    record = record_of(OBLONG, *RUNS["steel"])
    spoiled = changed(record, current=record["current"] / 2)
    flux = reduced(spoiled, "steel-plug").heater
    top = record["true_flux"].argmax()
    assert abs(flux.value[top] - record["true_flux"][top]) < flux.u95[top]
    lab = lab_of(OBLONG)
    report = runs_report([spoiled], lab.calibration, lab.rig, "steel-plug")
    assert (report.passed, "is in doubt" in report.verdict) == (False, True)


def test_the_flux_is_withheld_where_the_voltage_is_clipped():
    record = played("slug-single")
    clipped = record["voltage"] > 50
    found = reduce(changed(record, voltage=np.minimum(record["voltage"], 50)))
    assert np.isnan(found.heater.value[clipped]).all()
    assert np.isfinite(found.slug.value).all()


@pytest.mark.parametrize("seconds", [1.3, 2.0, 3.1, 3.3, 4.0])
@pytest.mark.parametrize("method", ["solid", "lumped"])
def test_a_record_that_ends_while_the_flux_changes_keeps_its_last_values_in_their_band(seconds, method):
    lab = lab_of(OBLONG)
    whole = record_of(OBLONG, "step:50V,1s,3s", "steel-plug", 48, 5)
    record = rows(whole, whole["time"] < seconds)
    flux = reduce(record, lab.calibration, lab.rig, sample="steel-plug", method=method).heater
    assert np.all(np.abs(flux.value - record["true_flux"]) < 2 * flux.u95 + 0.01 * whole["true_flux"].max())


def test_the_band_holds_filtered_noise():
    record = played("slug-double", rate=96, noise=0)
    inside = []
    for seed in range(4):
        noise = lfilter([1], [1, -0.8], np.random.default_rng(seed).normal(0, 0.06, len(record)))
        flux = reduce(changed(record, heater=record["heater"] + noise, slug=None)).heater
        quiet = record["time"] < 6  # where the noise is all the band
        inside.append(np.mean(np.abs(flux.value - record["true_flux"])[quiet] <= flux.u95[quiet]))
    assert np.mean(inside) > 0.9


def test_a_slug_that_was_fitted_but_not_logged_is_named():
    lumped = changed(played("step:2.5A,3s,13s", "slug", 48, 50), slug=None)
    assert "fitted but not logged" in " ".join(identify(lumped).warnings)
    solid = changed(record_of(OBLONG, "step:3A,2s,13s", "slug", 48, 40), slug=None)
    assert "fitted but not logged" in " ".join(identify(solid, lab_of(OBLONG).rig).calibration.warnings)


def as_run(record, started="2026-01-05T10:00:00", calibration=None):
    """As a run file of the shipped rig gives it."""
    metadata = {"software": "heater-rig", "rig": rig_template(), "sample": "slug", "started": started}
    return replace(record, metadata=metadata | ({"calibration": calibration.text()} if calibration else {}))


def edited(old, new):
    assert old in rig_template()
    return parse_rig(rig_template().replace(old, new, 1))


def test_a_corrected_scale_applies_to_a_stored_run():
    run = as_run(played("slug-double"))
    before, after = (reduce(run, rig=rig) for rig in (None, edited("scale = 100.0", "scale = 102.0")))
    assert after.heater_balance.power.max() == pytest.approx(1.02 * before.heater_balance.power.max(), rel=1e-5)


def test_channels_that_changed_since_the_calibration_or_the_run_are_named():
    calibration = identify(pulses(), load_rig(), method="lumped").calibration
    run = as_run(played("slug-double"), calibration=calibration)
    assert "read with scale 100 when" in " ".join(reduce(run, rig=edited("scale = 100.0", "scale = 50.0")).warnings)
    other_type = " ".join(reduce(run, rig=edited('thermocouple_type = "K"', 'thermocouple_type = "J"')).warnings)
    assert "recorded as type K, but the rig now has type J" in other_type
    assert "read with type K when the heater was calibrated" in other_type


def test_a_calibration_past_its_age_is_named():
    calibration = identify(pulses(spec=IDEAL)).calibration.model_copy(update={"date": "2025-01-01"})
    for started, old in (("2025-12-20", False), ("2026-01-05", True)):
        warnings = reduce(as_run(played("slug-double"), started, calibration)).warnings
        assert any("days older than this run" in warning for warning in warnings) is old


def test_a_calibration_remembers_a_failed_validation_until_one_passes(tmp_path):
    path = tmp_path / "calibration.toml"
    lab_of(OBLONG).calibration.save(path)
    note_validation(path, ["slug.hrun: Failed"])
    assert "failed its validation on slug.hrun" in " ".join(
        reduce(played("slug-double"), load_calibration(path)).warnings
    )
    note_validation(path, [])
    assert not load_calibration(path).warnings
    note_validation(path, ["slug.hrun: Failed"])
    lab_of(OBLONG).calibration.model_copy(update={"date": "2030-01-01"}).save(path, force=True)
    assert not load_calibration(path).warnings


def test_a_rig_that_was_changed_in_a_program_has_the_text_of_what_it_now_is():
    rig = load_rig()
    assert rig.text == rig_template()
    other = rig.model_copy(update={"limits": rig.limits.model_copy(update={"heater_degC": 350.0})})
    assert parse_rig(other.text).model_dump() == other.model_dump()


def test_a_verdict_says_how_well_a_wish_was_followed():
    record = record_of(OBLONG, *RUNS["slug"])
    found = reduced(record, "slug")
    points = ",".join(
        f"{t:g}s {1.1 * max(q, 0) / 1e4:.4f}W/cm2"
        for t, q in zip(record["time"][::6], record["true_flux"][::6], strict=True)
    )
    followed = following_in({"profile": f"table:{points}"}, found)
    assert (followed.well, followed.worst) == (False, pytest.approx(-0.1 / 1.1, abs=0.005))
    assert "MISSED" in followed.summary
    assert following_in({"profile": "gauss:62V,10s,3s"}, found) is None


def test_a_plug_calibration_whose_temperature_comes_before_its_flux_is_named():
    time = np.arange(1000) / 50
    noise = np.random.default_rng(0).normal(0, 0.02, len(time))

    def warnings(lead):
        def rise(on):
            since = np.maximum(time + lead - on, 1e-9)
            return 20 * (np.sqrt(since) * np.exp(-0.05 / since) - np.sqrt(0.05 * np.pi) * erfc(np.sqrt(0.05 / since)))

        kelvin = 295 + rise(3.01) - rise(10.01) + noise
        return " ".join(
            plug_flux(time, kelvin, time, kelvin, np.where((time > 3.01) & (time < 10.01), 1e5, 0)).warnings
        )

    assert "clocks differ" in warnings(0.3)
    assert "clocks" not in warnings(0.0)
