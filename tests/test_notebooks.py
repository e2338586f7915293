"""The example notebooks, cell by cell."""

import json
import shutil
from pathlib import Path

import pytest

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


def test_a_shot_gives_the_flux_that_its_record_was_computed_from(execute):
    table = execute("reduce-a-shot.ipynb")["shot"].to_dataframe()
    assert list(table["flux_W_m2"]) == pytest.approx([5e5 * (10 / mm) ** 0.5 for mm in (10, 25, 40, 55)], rel=0.01)
