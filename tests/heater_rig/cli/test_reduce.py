"""`reduce`, `validate`, `identify`, `calibrate-rtd`, `compare` and `report`."""

import hashlib
import json
import re

import h5py
import numpy as np
import pandas as pd
import pytest

import heater_rig
from heater_rig.reports.runs import runs_report
from tests.records import IMPERFECT, changed, played, pulses, saved

RECORD = "slug-double"
PUBLISHED = ("--rig", "published")


def table(path):
    return pd.read_csv(path, comment="#")


@pytest.fixture
def record(tmp_path):
    return saved(played(RECORD), tmp_path / "run.csv")


def test_reduce_writes_the_fixed_columns_with_its_source_and_calibration(command, record, tmp_path):
    assert "--rig published" in command("reduce", record, "--out", tmp_path / "q.csv", status=2).stderr
    assert not command("reduce", record, *PUBLISHED, "--out", tmp_path / "q.csv").stderr
    found = table(tmp_path / "q.csv")
    names = [f"{side}_flux{band}_W_m2" for side in ("heater", "slug") for band in ("", "_km", "_u95")]
    assert list(found)[:7] == ["time_s", *names]
    assert found.heater_flux_W_m2[:-20].to_numpy() == pytest.approx(played(RECORD)["true_flux"][:-20], abs=600)
    text = (tmp_path / "q.csv").read_text(encoding="utf-8")
    assert hashlib.sha256(record.read_bytes()).hexdigest() in text
    assert "# calibration: lambda_J_K_sqrt_s = 0.1593" in text


def test_the_budget_adds_up_to_the_band_and_monte_carlo_agrees(command, record, tmp_path):
    command("reduce", record, *PUBLISHED, "--out", tmp_path / "q.h5", "--budget", "--monte-carlo", 60)
    with h5py.File(tmp_path / "q.h5") as found:
        band, top = found["heater_flux_u95_W_m2"][:], found["heater_flux_W_m2"][:].argmax()
        terms = [found[name][:] for name in found if name.startswith("heater_u_")]
        assert 1.96 * np.linalg.norm(terms, axis=0) == pytest.approx(band, rel=1e-4)
        assert found["heater_flux_mc95_W_m2"][top] == pytest.approx(band[top], rel=0.35)


def test_an_output_is_replaced_only_with_force_and_an_input_never(command, record, tmp_path):
    (tmp_path / "q.csv").write_text("mine")
    assert "--force" in command("reduce", record, "--out", tmp_path / "q.csv", status=2).stderr
    assert (tmp_path / "q.csv").read_text() == "mine"
    assert "never replaced" in command("reduce", record, "--out", record, "--force", status=2).stderr


def test_one_bad_file_does_not_stop_a_folder(command, record, tmp_path):
    (tmp_path / "=bad.csv").write_text("time_s,voltage_V\n0,1\n")
    saved(played("slug-single"), tmp_path / "z_flux.csv")
    assert "[3/3] z_flux.csv" in command("reduce", tmp_path, *PUBLISHED, "--out", tmp_path / "out", status=2).stderr
    summary = table(tmp_path / "out" / "summary.csv")
    assert list(summary.record) == ["'=bad.csv", "run.csv", "z_flux.csv"]
    assert "no current column" in summary.error[0]
    assert summary.heater_peak_W_m2[1] == pytest.approx(table(tmp_path / "out" / "run_flux.csv").heater_flux_W_m2.max())


def test_identify_makes_the_calibration_that_passes_where_the_reference_fails(command, tmp_path):
    fitted = [saved(pulse, tmp_path / f"{pulse.source}.csv") for pulse in pulses(spec=IMPERFECT)]
    slug, out = saved(played(RECORD, spec=IMPERFECT), tmp_path / "slug.csv"), tmp_path / "c.toml"
    found = json.loads(command("identify", *fitted, "--out", out, "--report", tmp_path / "c.html", "--json").stdout)
    assert (found["lead_conductance_W_K"], found["lambda_u95"]) == pytest.approx((0.02, 0.0017), rel=0.05)
    assert list(found["studies"]["spans"]) == ["0.4", "0.6", "0.8", "1.0"]
    assert "λ = 0.159" in (tmp_path / "c.html").read_text(encoding="utf-8")
    assert "Failed" in command("validate", slug, *PUBLISHED, status=1).stdout
    assert json.loads(command("validate", slug, *PUBLISHED, "--calibration", out, "--json").stdout)["passed"]
    assert "no drift" in command("compare", out, out).stdout
    assert "given twice" in command("identify", fitted[0], fitted[0], status=2).stderr


def test_calibrate_rtd_reads_a_typed_table_in_any_order(command, tmp_path):
    lines = [f"{100 * (1 + 0.003 * t + 6e-7 * t * t):.4f}\t{1.8 * t + 32}" for t in (200, 20, 300, 100, 150)]
    (tmp_path / "plate.txt").write_text(
        "\r\n".join(["RTD1 [Ω]\tReference (°F)", *lines, ""]), encoding="utf-16", newline=""
    )
    found = json.loads(command("calibrate-rtd", tmp_path / "plate.txt", "--json").stdout)["sensors"]["rtd1"]
    assert [found[key] for key in ("R0", "A", "B", "alpha")] == pytest.approx([100, 0.003, 6e-7, 0.00306], rel=1e-4)


def test_users_text_stays_text_in_a_report():
    record = played(RECORD, duration=30)
    page = runs_report(
        [heater_rig.Record(record.columns, "$a^$<b>.csv", metadata=record.metadata | {"notes": "<script>x</script>"})]
    ).html()
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "<b>" not in page
    assert "SIMULATED" not in page


def test_a_report_without_a_slug_claims_no_validation(command, tmp_path):
    path = saved(changed(played(RECORD, duration=30), slug=None), tmp_path / "bare.csv")
    assert "Not validated" in command("report", path, *PUBLISHED).stdout
    peak = re.search(r"peak heater flux (\S+)", (tmp_path / "bare.html").read_text(encoding="utf-8"))[1]
    assert float(peak) == pytest.approx(20.5, abs=0.1)
