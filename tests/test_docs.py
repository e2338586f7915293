"""The manual's examples run, and its links lead somewhere."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from heater_rig.gauges import load_gauge
from sim_instruments.spec import SOLID

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S | re.M)


def follow(page, command, folder):
    """Run a page's `sh` blocks, and give what each command printed."""
    lines = [shlex.split(line, comments=True) for block in blocks(page, "sh") for line in block.splitlines()]
    return [command(*words[1:], cwd=folder).stdout for words in lines if words]


def test_the_first_run_goes_as_written(command, tmp_path):
    printed = follow("first-run.md", command, tmp_path)
    assert any("Passed: heater and slug" in text for text in printed)
    assert pd.read_csv(tmp_path / "flux.csv", comment="#").heater_flux_W_m2.max() == pytest.approx(20.3e4, rel=0.01)


def test_the_signals_page_goes_as_written(command, tmp_path):
    printed = "".join(follow("signals.md", command, tmp_path))
    assert "chirp.hrun (simulated): completed, 2000 samples." in printed
    assert "hold.hrun (simulated): completed, 1440 samples." in printed


def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples.py").write_text("\n".join(blocks("python.md", "python")), encoding="utf-8")
    names = runpy.run_path("examples.py")
    assert names["verdict"].passed
    assert names["found"].calibration.lambda_J_K_sqrt_s == pytest.approx(
        SOLID.insulation, abs=names["found"].lambda_u95
    )
    assert names["film"].flux[100:] == pytest.approx(1e4, rel=1e-3)


def test_the_gauge_examples_go_from_their_files_to_figures(command, tmp_path):
    shutil.copytree(ROOT / "examples" / "gauges", tmp_path, dirs_exist_ok=True)
    printed = follow("gauges.md", command, tmp_path)
    assert all("(simulated)" in text for text in printed)
    plate, plug = (pd.read_csv(tmp_path / f"{name}-flux.csv", comment="#") for name in ("plate", "plug"))
    assert plate.query("80 < time_s < 640").incident_flux_W_m2.to_numpy() == pytest.approx(25.42e3, rel=0.02)
    assert plug.flux_W_m2.max() == pytest.approx(3e5, rel=0.02)
    assert float(re.search(r"peak net flux (\S+)", printed[2])[1]) == pytest.approx(10, rel=0.05)
    assert len(list(tmp_path.glob("*.pdf"))) == 3


def test_the_manuals_gauge_file_loads(tmp_path):
    (tmp_path / "gauge.toml").write_text(blocks("gauges.md", "toml")[0], encoding="utf-8")
    assert len(load_gauge(tmp_path / "gauge.toml").layers) == 2


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    broken = []
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M) if anchor and path.is_file() else []
        anchors = ["", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)]
        broken += [] if path.exists() and anchor in anchors else [f"{target}#{anchor}"]
    assert not broken
