"""From a day's runs to an average, a list, a figure and a certificate."""

import inspect
import json
import pickle
import re
import shutil
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pypdf import PdfReader
from typer.testing import CliRunner

import heater_rig
from calibration.charts import Presentable
from calibration.faults import Fault
from heater_rig import InputError, gauges, open_record
from heater_rig.campaign.description import Steady
from heater_rig.cli.app import app
from heater_rig.display import catalogue
from heater_rig.gauges import suitable_methods
from heater_rig.planning.plan import plan_run
from heater_rig.settings.rig import parse_rig
from heater_rig.settings.rig.description import rig_template

LAB = """
[lab]
name = "Heat <b>transfer</b> lab"
[[instrument]]
name = "Voltmeter"
measures = "voltage"
serial = 123456
certificate = "C-1"
due = 2999-03-31
[[instrument]]
name = "Thermometer"
certificate = "C-2"
due = 2001-06-30
"""
QUICK = {"sample": "copper-gauge", "duration": 11, "rate": 24, "speed": "max", "seed": 1}


def call(*arguments):
    done = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def text_of(pdf):
    return " ".join(" ".join(page.extract_text() for page in PdfReader(pdf).pages).split())


@pytest.fixture(scope="module")
def day(tmp_path_factory):
    """Two repeats at one level, and one run at half of it."""
    folder = tmp_path_factory.mktemp("day")
    rig = parse_rig(rig_template() + LAB)
    heater_rig.run_repeats("gauss:12W/cm2,5s,1.5s", folder / "high.hrun", 2, rig, operator="A. N. Other", **QUICK)
    heater_rig.run("gauss:6W/cm2,5s,1.5s", folder / "low.hrun", rig, notes="first", **QUICK)
    return folder


@pytest.fixture(scope="module")
def gauge(day):
    return heater_rig.calibrate_gauge([open_record(path) for path in sorted(day.glob("*.hrun"))])


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HEATER_RIG_HOME", str(tmp_path / "home"))


def test_a_repeat_starts_from_a_cell_that_has_cooled(day):
    first, second = (open_record(day / f"high-{number}.hrun") for number in (1, 2))
    assert first["heater"][-1] > first["heater"][0] + 10
    assert second["heater"][:20].mean() == pytest.approx(first["heater"][:20].mean(), abs=2)
    assert second.metadata["operator"] == "A. N. Other"


def test_a_series_that_cools_first_does_not_start_in_a_cell_that_is_not_at_room_temperature(tmp_path, monkeypatch):
    monkeypatch.setattr("heater_rig.campaign.station.NEAR_AMBIENT", 0.0)
    monkeypatch.setattr("heater_rig.campaign.repeats.SIMULATED_COOLED", Steady(window_s=5, longest_s=1))
    with pytest.raises(InputError, match="it was not started"):
        heater_rig.run_repeats("step:1A,1s,4s", tmp_path / "r.hrun", 2, cool_first=True, **QUICK)
    assert not list(tmp_path.iterdir())


def test_a_trip_ends_the_repeats(tmp_path):
    faults = ["open_thermocouple@2"]
    results = heater_rig.run_repeats("step:1A,1s,4s", tmp_path / "r.hrun", 3, faults=faults, **QUICK)
    assert [result.outcome for result in results] == ["tripped"]
    assert [path.name for path in tmp_path.iterdir()] == ["r-1.hrun"]


def test_repeats_are_refused_before_the_first_if_a_later_name_is_taken(tmp_path):
    (tmp_path / "r-2.hrun").write_text("mine")
    with pytest.raises(InputError, match=r"r-2\.hrun"):
        heater_rig.run_repeats("slug-double", tmp_path / "r.hrun", 2)
    assert not (tmp_path / "r-1.hrun").exists()


def test_the_average_is_the_mean_and_the_sample_deviation_of_the_reductions(day, tmp_path):
    paths = sorted(day.glob("high*.hrun"))
    one, other = (heater_rig.reduce(open_record(path)).heater for path in paths)
    mean = heater_rig.average(map(open_record, paths))
    table = mean.to_dataframe()
    np.testing.assert_allclose(table["heater_flux_W_m2"], (one.value + other.value) / 2)
    np.testing.assert_allclose(table["heater_flux_sd_W_m2"], np.abs(one.value - other.value) / 2**0.5, atol=1e-6)
    heater = mean.fluxes["heater"]
    top = np.nanargmax(heater.mean)
    assert heater.within_band
    assert heater.u95[top] > 0.8 * one.u95[top], "what the runs share does not average out"
    call("average", *paths, "--out", tmp_path / "mean.csv", "--plot", tmp_path / "mean.pdf")
    assert float(PdfReader(tmp_path / "mean.pdf").pages[0].mediabox.width) == pytest.approx(85 / 25.4 * 72)
    assert "simulated: yes" in (tmp_path / "mean.csv").read_text(encoding="utf-8")


def test_runs_that_are_not_repeats_are_named_as_such(day):
    high = open_record(day / "high-1.hrun")
    low = open_record(day / "low.hrun")
    with pytest.raises(InputError, match="differ in their profile"):
        heater_rig.average([high, low])
    unnamed = replace(low, metadata={key: text for key, text in low.metadata.items() if key != "profile"})
    assert "scatters by more than its band" in " ".join(heater_rig.average([high, unnamed]).warnings)
    with pytest.raises(InputError, match="given twice"):
        heater_rig.average([high, high])
    with pytest.raises(InputError, match="at least two"):
        heater_rig.average([high])


def test_a_later_note_is_found_and_changes_no_byte_of_the_run(day, tmp_path, monkeypatch):
    run = shutil.copy(day / "low.hrun", tmp_path)
    (before,) = heater_rig.list_runs(tmp_path)
    assert before.peak_W_m2 == pytest.approx(6e4, rel=0.03)
    monkeypatch.setattr("heater_rig.display.findings.peak_and_verdict", None)
    call("annotate", run, "--notes", "the paste was thin", "--tag", "redo")
    (listed,) = json.loads(call("runs", tmp_path, "--json", "--search", "REDO paste"))["runs"]
    assert (listed["notes"], listed["tags"]) == ("first\nthe paste was thin", ["redo"])
    assert listed["peak_W_m2"] == before.peak_W_m2
    assert open_record(run).sha256 == open_record(day / "low.hrun").sha256
    assert re.fullmatch(r"\d{4}-\d\d-\d\d \d\d:\d\d: the paste was thin", open_record(run).metadata["later_notes"])
    monkeypatch.setattr(catalogue, "_entry", None)
    assert "#redo" in call("runs", tmp_path), "a second listing opens no run"
    assert heater_rig.list_runs(tmp_path, "absent") == []


def test_a_run_of_the_release_is_annotated_listed_and_planned_again(tmp_path):
    run = shutil.copy(Path(__file__).parent / "runfile" / "fixtures" / "format-1.hrun", tmp_path)
    heater_rig.annotate(run, tags=["old"])
    (listed,) = heater_rig.list_runs(tmp_path, "old")
    assert (listed.outcome, listed.operator, listed.tags) == ("tripped", "", ("old",))
    pulse = Path(__file__).parent / "campaign" / "fixtures" / "format-1" / "campaign" / "pulse.hrun"
    plan = plan_run(pulse, heater_rig.load_rig())
    assert round((plan.duration - plan.first_time) * plan.rate) == len(open_record(pulse))


def test_a_curved_gauge_is_refused_as_the_heaters_sample(tmp_path):
    text = 'geometry = "sphere"\nsensor_depth_m = 0\n[[layer]]\nmaterial = "copper"\nthickness_m = 0.01\n'
    (tmp_path / "ball.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="modelled as flat"):
        heater_rig.design("slug-double", sample=str(tmp_path / "ball.toml"))


def test_a_note_does_not_pass_to_another_run_of_the_same_name(day, tmp_path):
    run = tmp_path / "run.hrun"
    shutil.copy(day / "high-1.hrun", run)
    heater_rig.annotate(run, "spoiled")
    shutil.copy(day / "high-2.hrun", run)
    assert "later_notes" not in open_record(run).metadata


def test_a_run_and_a_preset_give_the_plan_that_was_run(day, home):
    rig = heater_rig.load_rig()
    call("preset", "Half level", day / "low.hrun")
    for name in (day / "low.hrun", "half-level"):
        plan = plan_run(name, rig)
        assert (plan.profile.text, plan.sample.name) == ("gauss:6W/cm2,5s,1.5s", "copper-gauge")
        assert (plan.rate, plan.duration) == (24, 11)
    with pytest.raises(InputError, match="exists"):
        heater_rig.save_preset("half-level", "step:1A,1s,2s")
    with pytest.raises(InputError, match="small letters"):
        heater_rig.save_preset("../up", "step:1A,1s,2s")


def test_a_run_takes_arrays_tells_its_blocks_and_can_be_stopped(tmp_path):
    stop = threading.Event()
    times = []

    def seen(block):
        times.extend(block.values["time"])
        if times[-1] > 2:
            stop.set()

    profile = {"time": np.array([0.5, 1, 60]), "voltage": np.array([0.0, 5, 5])}
    result = heater_rig.run(profile, tmp_path / "r.hrun", speed=10, on_block=seen, stop=stop)
    record = open_record(result.path)
    assert result.outcome == "stopped"
    np.testing.assert_allclose(times, record["time"])
    assert record["voltage"].max() == pytest.approx(5, abs=0.2)


def test_raw_and_reduced_columns_share_one_file_row_for_row(day, tmp_path):
    import h5py

    call("reduce", day / "low.hrun", "--raw", "--out", tmp_path / "all.h5")
    record = open_record(day / "low.hrun")
    with h5py.File(tmp_path / "all.h5") as file:
        np.testing.assert_array_equal(file["time_s"], record["time"])
        np.testing.assert_allclose(file["raw_heater_degC"], record["heater"] - 273.15)
        assert len(file["heater_flux_W_m2"]) == len(record)


def test_the_levels_group_the_repeats_and_the_budget_adds_up_to_the_band(gauge):
    assert [len(level.readings) for level in gauge.levels] == [1, 2]
    assert gauge.levels[1].flux == pytest.approx(2 * gauge.levels[0].flux, rel=0.02)
    for level in gauge.levels:
        assert level.sensitivity == pytest.approx(gauge.response.sensitivity, rel=0.01)
    whole = 1.959964 * np.linalg.norm(list(gauge.budget.values())) * gauge.response.sensitivity
    assert whole == pytest.approx(gauge.response.sensitivity_u95)


def test_a_certificate_has_its_number_its_marks_and_the_hash_of_every_run(gauge, tmp_path, home):
    issued = heater_rig.issue_certificate(
        gauge, tmp_path / "c.pdf", "SN 7", customer="<i>Tunnel</i> & co", item="東北大学 Ω-1", received="2026-11-02"
    )
    text = text_of(tmp_path / "c.pdf")
    assert re.fullmatch(r"SIM-\d{4}-0001", issued.number)
    for words in ("SN 7", "Heat <b>transfer</b> lab", "<i>Tunnel</i> & co", "A. N. Other", "k = 1.96", "Signature"):
        assert words in text
    assert "OVERDUE: the calibration of Thermometer" in text
    assert "OVERDUE: the calibration of Voltmeter" not in text
    assert "claims no accreditation" in text
    assert "東北大学" in text
    assert "Received on 2026-11-02" in text
    assert "one stack of even layers that covers the heater's whole face" in text
    assert "The flux is traced to the volt through" in text
    assert "No traceability is claimed for current, temperature, length, time and the gauge's output." in text
    assert "uncertainty.area" in text
    assert all(run.record.sha256 in text.replace(" ", "") for run in gauge.runs)
    pages = PdfReader(tmp_path / "c.pdf").pages
    for number, page in enumerate(pages, 1):
        assert f"SIMULATED · {issued.number}" in page.extract_text()
        assert f"Page {number} of {len(pages)}" in page.extract_text()


def test_a_later_certificate_takes_the_next_number_and_shows_the_drift(gauge, tmp_path, home):
    heater_rig.issue_certificate(gauge, tmp_path / "a.html", "7")
    assert not heater_rig.gauge_history("7").drifted
    later_runs = tuple(replace(run, record=replace(run.record, sha256=run.record.sha256[::-1])) for run in gauge.runs)
    aged = replace(
        gauge, runs=later_runs, response=replace(gauge.response, sensitivity=1.15 * gauge.response.sensitivity)
    )
    assert heater_rig.issue_certificate(aged, tmp_path / "b.html", "7").number.endswith("-0002")
    page = (tmp_path / "b.html").read_text(encoding="utf-8")
    assert "has drifted" in page
    assert "<b>transfer" not in page
    assert heater_rig.gauge_history("7").table()[1][1][3:] == ("+15.00", "drifted")


def test_a_second_print_keeps_its_number_and_a_changed_one_replaces_it(gauge, tmp_path, home):
    first = heater_rig.issue_certificate(gauge, tmp_path / "a.html", "7")
    assert heater_rig.issue_certificate(gauge, tmp_path / "b.html", "7") == first
    amended = heater_rig.issue_certificate(gauge, tmp_path / "c.html", "7", customer="Tunnel")
    page = (tmp_path / "c.html").read_text(encoding="utf-8")
    assert f"This replaces certificate {first.number}" in page
    assert "its drift is not known" in page
    rows = heater_rig.gauge_history("7").table()[1]
    assert [(row[0], row[-1]) for row in rows] == [(first.number, "replaced"), (amended.number, "")]


def test_a_run_certifies_one_serial_number_and_any_run_in_common_replaces(gauge, tmp_path, home):
    wrong = heater_rig.issue_certificate(gauge, tmp_path / "a.html", "71")
    with pytest.raises(InputError, match=f"is 71.*--replaces {wrong.number}"):
        heater_rig.issue_certificate(gauge, tmp_path / "b.html", "17")
    heater_rig.issue_certificate(replace(gauge, channel="gauge2"), tmp_path / "beside.html", "18")
    right = heater_rig.issue_certificate(gauge, tmp_path / "b.html", "17", replaces=wrong.number)
    with pytest.raises(InputError, match="no certificate of 71"):
        heater_rig.gauge_history("71")
    fewer = heater_rig.calibrate_gauge([run.record for run in gauge.runs[:1]])
    assert heater_rig.issue_certificate(fewer, tmp_path / "c.html", "17").replaces == (right.number,)


def test_a_certificate_enters_the_bench_in_which_its_run_lies(day, tmp_path, home):
    heater_rig.init(bench := tmp_path / "bench")
    (bench / "g.hrun").write_bytes((day / "low.hrun").read_bytes())
    issued = heater_rig.issue_certificate(
        heater_rig.calibrate_gauge([open_record(bench / "g.hrun")]), tmp_path / "c.html", "7"
    )
    assert issued.number in (bench / "certificates.jsonl").read_text()


def test_runs_that_disagree_widen_the_interval_by_their_standard_error(day):
    one, other = (open_record(day / f"high-{number}.hrun") for number in (1, 2))
    remounted = replace(other, columns={**other.columns, "gauge": 1.04 * other["gauge"]})
    gauge = heater_rig.calibrate_gauge([one, remounted])
    (level,) = gauge.levels
    assert level.sd / level.sensitivity == pytest.approx(0.04 / 2**0.5 / 1.02, rel=0.05)
    assert gauge.budget["repeatability"] == pytest.approx(0.02 / 1.02, rel=0.05)
    assert gauge.response.sensitivity_u95 > 1.96 * 0.02 * gauge.response.sensitivity


def test_every_result_has_a_table_a_figure_and_a_short_representation(day, gauge, tmp_path):
    time = np.linspace(0, 20, 200)
    wall = gauges.thin_wall(time, 800 - 500 * np.exp(-time / 10), 2000.0, "joint")
    np.testing.assert_allclose(wall.to_dataframe()["fitted_K"], wall.temperature, atol=1e-3)
    slug = gauges.Gauge((gauges.Layer(1e-3, 8900, 385, 400), gauges.Layer(None, 2520, 790, 1.46)), sensor_depth=1e-3)
    run = heater_rig.RunResult(day / "low.hrun", "completed", "", "", 264, ())
    np.testing.assert_allclose(run.to_dataframe()["heater_degC"], open_record(run.path)["heater"] - 273.15)
    calibration = gauge.runs[0].rows.setup.calibration
    results = [
        wall,
        run,
        gauges.gamma_family(time, 300 + time**1.5, slug),
        heater_rig.compare(calibration, calibration),
        heater_rig.list_runs(day),
        heater_rig.overlay({"one": gauge.runs[0].rows, "other": gauge.runs[1].rows}),
        gauge,
    ]
    for result in results:
        assert len(repr(result)) < 300
        assert len(result.to_dataframe()) > 1
        assert len(result.plot().axes[0].lines[0].get_xdata()) > 1


def test_whatever_a_public_function_returns_is_presentable_or_only_says_what_was_written():
    functions = [getattr(module, name) for module in (heater_rig, gauges) for name in module.__all__]
    returned = {inspect.signature(each).return_annotation for each in functions if inspect.isfunction(each)}
    ours = [kind for kind in returned if kind and kind.__module__.startswith(("heater_rig", "calibration"))]
    plain = {kind.__name__ for kind in ours if not issubclass(kind, Presentable)}
    written = {"Report", "Issued", "Started", "CampaignResult", "InstrumentReport", "BenchStatus", "Attached"}
    assert plain <= {"Rig", "Calibration", "Gauge", "GaugeFile", "Record", *written}


def test_a_gauge_that_failed_gets_no_certificate_and_uses_no_number(gauge, tmp_path, home):
    with pytest.raises(InputError, match="no certificate is issued"):
        heater_rig.issue_certificate(replace(gauge, faults=(Fault("It saturates."),)), tmp_path / "c.pdf", "7")
    with pytest.raises(InputError, match="no certificate of 7"):
        heater_rig.gauge_history("7")


def test_a_report_is_printed_as_pdf(day, tmp_path):
    call("report", day / "low.hrun", "--out", tmp_path / "low.pdf")
    assert "SIMULATED" in text_of(tmp_path / "low.pdf")
    assert "low.hrun" in text_of(tmp_path / "low.pdf")


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: heater_rig.reduce("run.hrun"),
        lambda: heater_rig.average("run.hrun"),
        lambda: heater_rig.average(["a.hrun", "b.hrun"]),
        lambda: heater_rig.calibrate_gauge(["a.hrun"]),
        lambda: heater_rig.report(["a.hrun"], "a.pdf"),
        lambda: heater_rig.compare("old.toml", "new.toml"),
        lambda: heater_rig.check("rig.toml"),
        lambda: heater_rig.design("slug-double", "rig.toml"),
        lambda: heater_rig.design("slug-double", calibration="calibration.toml"),
        lambda: heater_rig.run([1, 2], "a.hrun"),
        lambda: heater_rig.run("slug-double", "a.hrun", "rig.toml"),
        lambda: heater_rig.run("slug-double", "a.hrun", stop=True),
        lambda: heater_rig.issue_certificate("a.hrun", "a.pdf", "7"),
        lambda: heater_rig.save_figure([1, 2], "a.pdf"),
        lambda: heater_rig.annotate("a.hrun", 7),
        lambda: heater_rig.overlay([1]),
        lambda: heater_rig.gauge_history("7", "rig.toml"),
        lambda: heater_rig.save_preset(3, "slug-double"),
        lambda: suitable_methods("gauge.toml"),
        lambda: heater_rig.run_repeats("slug-double", "a.hrun", 2.5),
        lambda: heater_rig.open_record(3),
        lambda: heater_rig.ManualRun("20W", "a.hrun", seconds="long"),
        lambda: gauges.thin_wall([1, 2], [1, 2], "thick"),
    ],
)
def test_an_argument_of_the_wrong_type_is_a_type_error(mistake):
    with pytest.raises(TypeError, match=r"should be|must be"):
        mistake()


def test_what_stands_for_a_type_is_taken_and_a_checked_function_can_be_sent_to_a_process(day):
    record = heater_rig.open_record(day / "low.hrun")
    assert len(heater_rig.reduce(record, every=np.int64(2), slug_loss=1).time) == len(record) // 2
    assert pickle.loads(pickle.dumps(heater_rig.reduce)) is heater_rig.reduce
