"""The manual's two long walks to a calibrated gauge, as they are written: python -m pytest benchmarks/manual.py"""

import json

import pandas as pd
import pytest
from pypdf import PdfReader

import heater_rig
from sim_instruments.spec import SOLID
from tests.calibration.gauges.conduction import rms_error
from tests.conftest import command, own_home  # noqa: F401
from tests.test_docs import follow
from tests.test_notebooks import execute  # noqa: F401


def test_the_walk_from_a_wanted_flux_to_calibrated_gauges_goes_as_written(command, tmp_path):  # noqa: F811
    printed = follow("flux-on-demand.md", command, tmp_path)
    gauge = json.loads(next(text for text in printed if "sensitivity_V_m2_W" in text))
    error = abs(gauge["sensitivity_V_m2_W"] - SOLID.gauge_sensitivity)
    assert error < gauge["sensitivity_u95"] < 0.08 * SOLID.gauge_sensitivity
    assert abs(gauge["time_constant_s"] - SOLID.gauge_lag) < gauge["time_constant_u95"]
    assert gauge["nonlinearity"] == pytest.approx(0.001, abs=0.001)
    recovered = pd.read_csv(tmp_path / "test-flux.csv", comment="#").flux_W_m2
    true = heater_rig.open_record(tmp_path / "test.hrun")["true_gauge_flux"]
    assert rms_error(recovered, true) < 5, "the bare heater knows the flux at a spot no better"
    assert "SIMULATED" in (tmp_path / "gauges" / "plug.html").read_text(encoding="utf-8")


def test_a_gauge_is_calibrated_at_three_levels_with_three_repeats(execute):  # noqa: F811
    names = execute("calibrate-a-gauge.ipynb")
    gauge = names["gauge"]
    assert list(gauge.to_dataframe()["runs"]) == [3, 3, 3]
    assert gauge.response.sensitivity == pytest.approx(420e-10, abs=gauge.response.sensitivity_u95)
    assert "4711" in PdfReader(names["folder"] / "certificate.pdf").pages[0].extract_text()
    assert (names["folder"] / "mean.pdf.csv").exists()
    reduction = gauge.runs[0].rows
    assert len(repr(reduction)) < 250
    assert reduction.plot()._repr_png_().startswith(b"\x89PNG")
