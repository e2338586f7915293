"""The example notebooks, cell by cell."""

import json
import shutil
from pathlib import Path

import pytest
from pypdf import PdfReader

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.fixture
def execute(tmp_path, monkeypatch):
    shutil.copytree(EXAMPLES / "gauges", tmp_path / "gauges")
    monkeypatch.chdir(tmp_path)

    def cells_of(name):
        names = {}
        for cell in json.loads((EXAMPLES / name).read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), names)
        return names

    return cells_of


def test_a_gauge_is_calibrated_at_three_levels_with_three_repeats(execute):
    names = execute("calibrate-a-gauge.ipynb")
    gauge = names["gauge"]
    assert list(gauge.to_dataframe()["runs"]) == [3, 3, 3]
    assert gauge.response.sensitivity == pytest.approx(420e-10, abs=gauge.response.sensitivity_u95)
    assert "4711" in PdfReader(names["folder"] / "certificate.pdf").pages[0].extract_text()
    assert (names["folder"] / "mean.pdf.csv").exists()
    reduction = gauge.runs[0].rows
    assert len(repr(reduction)) < 250
    assert reduction.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_shot_gives_the_flux_that_its_record_was_computed_from(execute):
    table = execute("reduce-a-shot.ipynb")["shot"].to_dataframe()
    assert list(table["flux_W_m2"]) == pytest.approx([5e5 * (10 / mm) ** 0.5 for mm in (10, 25, 40, 55)], rel=0.01)
