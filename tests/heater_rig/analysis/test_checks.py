"""A record that contradicts itself, its rig or its calibration gives the right flux or none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from heater_rig import Flag, InputError, Record, average, calibrate_gauge, identify, load_rig, reduce
from heater_rig.analysis.flux_tables import ReduceJob, reduce_file
from heater_rig.analysis.setup import setup_for
from heater_rig.display.traces import Recording
from heater_rig.planning.following import following_in
from heater_rig.reports.runs import runs_report
from heater_rig.settings.rig import parse_rig
from heater_rig.settings.rig.description import rig_template
from sim_instruments.spec import IDEAL, SOLID
from tests.records import changed, in_blocks, played, pulses, rows, saved
from tests.solid_cells import OBLONG, lab_of, pulses_of, record_of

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
    "wrong sign": (lambda r: {"current": -r["current"]}, "wrong sign"),
    "offset": (lambda r: {"current": r["current"] + 0.2}, "offset"),
    "frozen": (lambda r: {"heater": np.minimum(r["heater"], r["heater"][380])}, "stops dead"),
    "late start": (lambda r: {role: r[role][330:] for role in r.columns}, "equilibrium"),
}


def reduced(record, sample):
    lab = lab_of(OBLONG)
    return reduce(record, lab.calibration, lab.rig, sample=sample)


def wrong_values(flux, truth):
    """How many are stated, and off by more than two bands and 1 % of the peak."""
    return np.count_nonzero(np.abs(flux.value - truth) > 2 * flux.u95 + 0.01 * truth.max())


@pytest.mark.parametrize("run", RUNS)
@pytest.mark.parametrize("spoil", SPOILS)
def test_a_spoiled_record_has_a_fault_that_names_the_cause_and_withholds_the_flux(run, spoil):
    record = record_of(OBLONG, *RUNS[run])
    change, cause = SPOILS[spoil]
    record = changed(record, **change(record))
    found = reduced(record, RUNS[run][1])
    assert cause in " ".join(map(str, found.faults))
    assert set(map(str, found.faults)) <= set(found.warnings)
    assert wrong_values(found.heater, record["true_flux"]) == 0
    assert wrong_values(found.centre, record["true_centre_flux"]) == 0
    assert np.all(found.flags[np.isnan(found.heater.value)] & Flag.SUSPECT)


@pytest.mark.parametrize("run", RUNS)
def test_healthy_records_keep_every_number_and_draw_no_word(run):
    for seed in range(3):
        found = reduced(record_of(OBLONG, *RUNS[run], seed=seed), RUNS[run][1])
        assert not found.warnings
        assert np.isfinite(found.heater.value).all()


TWO_PULSES = ("gauss:40V,8s,2.5s+gauss:40V,300s,2.5s", "steel-plug", 20, 320)


@pytest.mark.parametrize("spoil", ["shunt", "clipped voltage"])
def test_a_fault_in_a_late_pulse_is_found_and_the_early_pulse_keeps_its_flux(spoil):
    record = record_of(OBLONG, *TWO_PULSES)
    late = record["time"] > 150
    [(role, values)] = SPOILS[spoil][0](record).items()
    found = reduced(changed(record, **{role: np.where(late, values, record[role])}), "steel-plug")
    assert np.isfinite(found.heater.value[~late]).all()
    assert np.isnan(found.heater.value[6000])
    assert wrong_values(found.heater, record["true_flux"]) == 0
    assert not reduced(record, "steel-plug").faults


@pytest.mark.parametrize("rows", [[0], [400], [400, 401, 402], [-1]], ids=str)
@pytest.mark.parametrize(("role", "value"), [("heater", 273.15), ("heater", 900.0), ("voltage", 150.0), ("slug", 0.0)])
def test_false_samples_are_left_out_and_set_no_peak(role, value, rows):
    record = record_of(OBLONG, *RUNS["slug"])
    values = record[role].copy()
    values[rows] = value
    found = reduced(changed(record, **{role: values}), "slug")
    assert not found.faults
    assert np.count_nonzero(np.isnan(found.heater.value + found.slug.value)) <= len(rows)
    assert wrong_values(found.heater, record["true_flux"]) + wrong_values(found.slug, record["true_flux"]) == 0


def test_a_long_burst_of_false_temperatures_is_withheld():
    record = record_of(OBLONG, *RUNS["steel"])
    found = reduced(changed(record, heater=record["heater"] + 40 * (np.abs(record["time"] - 14) < 0.1)), "steel-plug")
    assert found.faults
    assert wrong_values(found.heater, record["true_flux"]) == 0


def test_a_real_pulse_of_two_samples_is_no_false_power():
    record = record_of(OBLONG, "step:60V,3s,3.2s", "slug", 10, 10)
    assert np.isfinite(reduced(record, "slug").heater_balance.power).all()


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda r: {"current": 1.012 * r["current"]}, "has drifted"),
        (lambda r: {"current": r["current"] + 0.025}, "has drifted"),
        (lambda r: {"heater": r["heater"] + 0.5 * np.sin(2 * np.pi * 60 * r["time"])}, "hum at 60 Hz"),
    ],
)
def test_a_small_flaw_is_a_note_and_the_band_holds_the_truth(change, note):
    record = record_of(OBLONG, *RUNS["steel"])
    found = reduced(changed(record, **change(record)), "steel-plug")
    assert (found.faults, note in " ".join(found.notes)) == ((), True)
    top = record["true_flux"].argmax()
    assert (
        abs(found.heater.value[top] - record["true_flux"][top]) < found.heater.u95[top] < 0.04 * found.heater.value[top]
    )


def test_a_run_on_a_cell_that_is_still_cooling_keeps_a_flux_that_its_band_holds():
    whole = record_of(OBLONG, "gauss:50V,6s,2s+gauss:50V,70s,2s", "slug", 48, 80)
    record = rows(whole, whole["time"] > 58)
    found = reduced(record, "slug")
    assert (found.faults, "equilibrium" in " ".join(found.notes)) == ((), True)
    assert np.mean(np.abs(found.heater.value - record["true_flux"]) <= found.heater.u95) > 0.9


def test_a_fault_is_withheld_alike_live_in_a_file_in_the_window_and_in_a_report(tmp_path):
    lab = lab_of(OBLONG)
    record = record_of(OBLONG, *RUNS["steel"])
    record = changed(record, current=0.9 * record["current"])
    withheld = np.isnan(reduced(record, "steel-plug").heater.value)
    assert withheld.all()
    live = in_blocks(record, setup_for(record, lab.rig, lab.calibration, "steel-plug"), 50)
    assert np.array_equal(np.isnan(live.heater.value), withheld)
    assert np.array_equal(live.flags & Flag.SUSPECT > 0, withheld)
    table = saved(record, tmp_path / "in.csv")
    done = reduce_file(table, tmp_path / "out.csv", ReduceJob(lab.rig, lab.calibration, sample="steel-plug"))
    assert np.array_equal(pd.read_csv(done.out, comment="#").heater_flux_W_m2.isna(), withheld)
    traces = Recording(table, calibration=lab.calibration, sample="steel-plug", rig=lab.rig).read()
    assert np.array_equal(np.isnan(traces.fluxes.between("heater")[1]), withheld)
    assert done.peaks == traces.peaks == {}
    report = runs_report([record], lab.calibration, lab.rig, "steel-plug")
    assert (report.passed, "has a fault" in report.verdict) == (False, True)


def test_the_slug_keeps_its_flux_where_the_voltage_is_clipped():
    record = played("slug-single")
    clipped = record["voltage"] > 50
    found = reduce(changed(record, voltage=np.minimum(record["voltage"], 50)))
    assert np.isnan(found.heater.value[clipped]).all()
    assert np.isfinite(found.heater.value[[0, -1]]).all()
    assert np.isfinite(found.slug.value).all()


def test_a_record_with_a_fault_gives_no_mean_no_calibration_and_no_sensitivity():
    lab = lab_of(OBLONG)
    sound = record_of(OBLONG, "gauss:48V,8s,2s", "copper-gauge", 48, 16)
    tripped = replace(sound, metadata={"software": "heater-rig", "outcome": "tripped"})
    for bad, cause in ((changed(sound, current=2 * sound["current"]), "shunt"), (tripped, "tripped")):
        with pytest.raises(InputError, match=f"cannot give a mean.*{cause}"):
            average([sound, bad], lab.calibration, lab.rig, sample="copper-gauge")
        with pytest.raises(InputError, match=f"cannot give a gauge's calibration.*{cause}"):
            calibrate_gauge([bad], lab.calibration, lab.rig, "copper-gauge")
    pulse = pulses_of(OBLONG)[0]
    with pytest.raises(InputError, match=r"cannot give a calibration.*clipped"):
        identify(changed(pulse, voltage=np.minimum(pulse["voltage"], 0.8 * pulse["voltage"].max())), lab.rig)


def test_only_a_solid_calibration_of_this_heater_calibrates_a_gauge():
    lab = lab_of(OBLONG)
    runs = [record_of(OBLONG, "gauss:48V,8s,2s", "copper-gauge", 48, 16)]
    with pytest.raises(InputError, match="no calibration"):
        calibrate_gauge(runs, None, lab.rig, "copper-gauge")
    with pytest.raises(InputError, match="lumped calibration"):
        calibrate_gauge(
            runs, identify(pulses_of(OBLONG), lab.rig, method="lumped").calibration, lab.rig, "copper-gauge"
        )


def test_a_table_needs_a_rig_and_an_uncalibrated_heater_gets_a_band_that_holds_the_truth():
    record = record_of(OBLONG, *RUNS["slug"])
    with pytest.raises(InputError, match="--rig published"):
        reduce(record)
    found = reduce(record, rig=lab_of(OBLONG).rig)
    assert not found.faults
    assert np.mean(np.abs(found.heater.value - record["true_flux"]) <= found.heater.u95) > 0.95


def test_a_column_of_power_serves_for_the_voltage_and_the_current():
    record = record_of(OBLONG, *RUNS["steel"])
    alone = Record({"time": record["time"], "heater": record["heater"], "power": record["voltage"] * record["current"]})
    assert np.array_equal(reduced(alone, "steel-plug").heater.value, reduced(record, "steel-plug").heater.value)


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
    with pytest.raises(InputError, match="fitted but not logged"):
        identify(changed(record_of(OBLONG, "step:3A,2s,13s", "slug", 48, 40), slug=None), lab_of(OBLONG).rig)


def as_run(record, started="2026-01-05T10:00:00", calibration=None):
    """As a run file of the shipped rig gives it."""
    metadata = {"software": "heater-rig", "rig": rig_template(), "sample": "slug", "started": started}
    return replace(record, metadata=metadata | ({"calibration": calibration.text()} if calibration else {}))


def edited(old, new):
    assert old in rig_template()
    return parse_rig(rig_template().replace(old, new, 1))


def test_a_corrected_scale_is_no_fault_whether_or_not_the_calibration_shared_the_error():
    true = record_of(SOLID, "gauss:50V,8s,2.5s", "steel-plug", 48, 20)
    run = as_run(changed(true, current=true["current"] / 1.05))
    rig = edited("scale = 100.0", "scale = 105.0")
    alike = identify([changed(p, current=p["current"] / 1.05) for p in pulses_of(SOLID)], load_rig()).calibration
    for calibration in (alike, identify(pulses_of(SOLID), load_rig()).calibration):
        found = reduce(run, calibration, rig, sample="steel-plug")
        assert not found.faults
        assert found.heater.value.max() == pytest.approx(true["true_flux"].max(), rel=0.005)


def test_a_rig_that_is_not_the_runs_or_the_calibrations_gives_no_flux():
    run = as_run(record_of(SOLID, *RUNS["slug"]))
    assert "shunt" in str(reduce(run, rig=edited("scale = 100.0", "scale = 200.0")).faults[0])
    with pytest.raises(InputError, match="recorded as type K, but the rig now has type J"):
        reduce(run, rig=edited('thermocouple_type = "K"', 'thermocouple_type = "J"'))
    with pytest.raises(InputError, match="probe_m"):
        reduce(run, lab_of(SOLID).calibration, edited("\nprobe_m = [0.0, 0.0]", "\nprobe_m = [0.009, 0.009]"))


def test_a_calibration_past_its_age_is_named():
    calibration = identify(pulses(spec=IDEAL)).calibration.model_copy(update={"date": "2025-01-01"})
    for started, old in (("2025-12-20", False), ("2026-01-05", True)):
        warnings = reduce(as_run(played("slug-double"), started, calibration)).warnings
        assert any("days older than this run" in warning for warning in warnings) is old


def test_a_rig_that_was_changed_in_a_program_has_the_text_of_what_it_now_is():
    rig = load_rig()
    assert rig.text == rig_template()
    other = rig.model_copy(update={"limits": rig.limits.model_copy(update={"heater_degC": 350.0})})
    assert parse_rig(other.text).model_dump() == other.model_dump()


def test_a_verdict_says_how_well_a_target_was_followed():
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
