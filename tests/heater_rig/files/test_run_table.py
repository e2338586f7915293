"""A run file goes through the same reader as a table."""

import numpy as np
import pytest

from heater_rig.files import export_record, inspect_file, open_record
from heater_rig.runfile.writer import RunWriter
from heater_rig.settings.rig import rig_template


@pytest.fixture
def run(tmp_path):
    meta = {"rig": rig_template(), "calibration": "c = 1", "profile": "step", "sample": "slug", "simulated": "yes"}
    meta |= {"rate_Hz": "10", "first_time_s": "0", "started": "2026-03-14T12:00:00Z"}
    channels = {"heater": "degC", "current": "V", "voltage": "V", "true_flux": "W/m2"}
    writer = RunWriter(tmp_path / "a.hrun", meta, channels, least_free=0)
    for first, flags in ((0, 0), (5, 2)):
        writer.add_samples(first, np.outer([20.0, 0.01, 0.5, 1000], np.ones(5)), flags)
    writer.close("tripped", "The heater was too hot.")
    return tmp_path / "a.hrun"


def test_a_run_opens_with_all_its_columns_and_its_outcome(run):
    record = open_record(run, ["time", "heater"])
    assert record["heater"] == pytest.approx([293.15] * 10)
    assert (record["true_flux"][0], record.resistances, record.simulated) == (1000, {}, True)
    assert "too hot" in record.warnings[0]
    assert {column.rows for column in inspect_file(run).columns} == {10}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".h5", ".mat", ".tdms"])
def test_an_exported_run_reads_back_as_the_run(run, suffix):
    export_record(run, run.with_suffix(suffix))
    original, exported = open_record(run), open_record(run.with_suffix(suffix))
    for role in ("time", "voltage", "current", "heater", "marks"):
        assert exported[role] == pytest.approx(original[role], rel=1e-14)
    assert (exported.simulated, exported.warnings) == (True, original.warnings)
    assert (exported.metadata["source_sha256"], exported.metadata["calibration"]) == (original.sha256, "c = 1")
    names = [column.name for column in inspect_file(run.with_suffix(suffix)).columns]
    assert names == ["time_s", "voltage_V", "current_A", "heater_degC", "true_flux_W_m2", "marks"]
