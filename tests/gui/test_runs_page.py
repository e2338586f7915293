import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from gui.plots.result_dialog import ResultDialog
from gui.runs.import_dialog import ImportDialog
from heater_rig.analysis.monte_carlo import monte_carlo
from heater_rig.analysis.reduction import reduce
from heater_rig.cli.app import app
from heater_rig.files import load_columns, open_record
from heater_rig.settings.calibration_file import reference_calibration
from heater_rig.settings.draft import Draft
from heater_rig.settings.rig import Rig


@pytest.fixture
def page(user, recorded, listed_home, tmp_path):
    shutil.copytree(listed_home, tmp_path / "home", dirs_exist_ok=True)
    page = user.launch_at("Runs")
    user.session.use_folder(recorded)
    user.rest()
    return page


def choose(user, page, words):
    user.type(page.list.search, words)
    page.list.table.selectAll()
    user.rest()


def logger_file(path, record):
    """As a lab's logger might save a run: its own headings, no units, semicolons and decimal commas."""
    columns = [record["time"], record["voltage"], 1e3 * record["current"], record["heater"] - 273.15]
    lines = [";".join(f"{value:.6f}".replace(".", ",") for value in row) for row in np.transpose(columns)]
    path.write_text("\n".join(["Time (s);CH1;CH2;<b>TC</b>", *lines, ""]), encoding="utf-8")
    return path


def test_the_list_gives_each_runs_peak_and_outcome_and_a_damaged_file_hides_none(user, recorded):
    page = user.launch_at("Runs")
    shutil.copytree(recorded, user.session.folder)
    (user.session.folder / "broken.hrun").write_bytes(b"not a database")
    page.list.reload()
    user.rest()
    rows = {row[3]: row for row in page.list.table.rows}
    for name in ("slug-double", "slug-single"):
        peak = reduce(open_record(recorded / f"{name}.hrun")).heater.value.max() / 1e4
        assert rows[f"sim · {name}"][1:5] == ["passed", f"{peak:.2f}", f"sim · {name}", "slug"]
    assert rows["broken.hrun"][1:3] == ["unreadable", "—"]
    choose(user, page, "broken")
    assert "broken.hrun" in page.notice.text
    assert not page.plots.isVisible()


def test_search_looks_in_the_notes(user, page):
    choose(user, page, "PASTE fresh")
    assert [row[3] for row in page.list.table.rows] == ["sim · slug-double"]
    assert page.about.text().startswith("<b>fresh paste</b>")
    assert "&lt;b&gt;" in page.list.table.cell(0, 0).toolTip()


def test_the_scrubber_and_play_move_the_readouts(user, page, recorded, shown):
    choose(user, page, "double")
    record, readouts = open_record(recorded / "slug-double.hrun"), page.plots.readouts
    page.player.scrubber.setValue(3000)
    index = np.searchsorted(record["time"], 0.3 * record["time"][-1]) - 1
    assert shown(readouts.heater) == pytest.approx(record["heater"][index] - 273.15, abs=0.051)
    assert shown(readouts.heater_flux) == pytest.approx(reduce(record).heater.value[index] / 1e4, abs=0.0051)
    assert max(stroke.x[-1] for stroke in page.plots.plot("flux").strokes.strokes) <= 15
    user.pick(page.player.speed, "0.5 ×")
    user.click(page.player.play)
    user.wait(lambda: shown(readouts.time) > 15.1)
    user.click(page.player.play)
    assert (page.player.play.text(), shown(readouts.time) < 49) == ("Play", True)
    user.pick(page.player.speed, "100 ×")
    user.click(page.player.play)
    user.wait(lambda: page.player.play.text() == "Play")
    assert shown(readouts.time) == 49.9


def test_overlaid_runs_have_their_own_colours_and_dashes(user, page):
    choose(user, page, "")
    curves = page.plots.plot("flux").curves
    assert sorted(curve.label for curve in curves) == ["slug-double", "slug-single"]
    assert len({curve.colour for curve in curves}) == 2
    assert len({curve.dashes for curve in curves}) == 2


def test_an_overlay_follows_the_calibration_in_force(user, page, tmp_path):
    def peaks():
        return np.array(
            [curve.source.between(curve.column, 0, 50)[1].max() for curve in page.plots.plot("flux").curves]
        )

    choose(user, page, "")
    user.pick(page.calibration, "The calibration in force")
    user.rest()
    before = peaks()
    reference_calibration().model_copy(update={"capacity_J_K": (3.5,)}).save(tmp_path / "other.toml")
    draft = Draft(Rig, user.session.rig.text)
    draft.set(("calibration",), "other.toml")
    assert user.session.save_rig(draft.text, tmp_path / "rig.toml")
    user.rest()
    assert len(before) == 2
    assert (peaks() < 0.95 * before).all()


def test_the_slug_can_be_taken_as_adiabatic(user, page, recorded):
    choose(user, page, "double")
    user.click(page.adiabatic)
    user.rest()
    drawn = next(curve for curve in page.plots.plot("flux").curves if curve.column == "slug")
    wanted = reduce(open_record(recorded / "slug-double.hrun"), slug_loss=False).slug.value / 1e4
    np.testing.assert_allclose(drawn.source.between("slug", 0, 50)[1], wanted, atol=1e-4)


def test_monte_carlo_shows_what_the_command_prints(user, page, recorded, tmp_path, monkeypatch):
    monkeypatch.setattr("gui.runs.spread.monte_carlo", partial(monte_carlo, draws=40))
    choose(user, page, "double")
    user.pick(page.method, "Lumped model")
    user.rest()
    user.click(page.adiabatic)
    user.menu(page.selection, "Check the band")
    dialog = user.dialog(ResultDialog)
    options = ["--method", "lumped", "--adiabatic-slug", "--monte-carlo", "40", "--out", str(tmp_path / "q.csv")]
    printed = CliRunner().invoke(app, ["reduce", str(recorded / "slug-double.hrun"), *options]).stdout
    lines = [line for line in printed.splitlines() if line.startswith("Monte Carlo")]
    assert len(lines) == 2
    assert all(line in dialog.notice.text for line in lines)
    drawn = next(curve for curve in dialog.plots[0].curves if curve.label == "Slug, drawn")
    written = pd.read_csv(tmp_path / "q.csv", comment="#").slug_flux_mc95_W_m2 / 1e4
    np.testing.assert_allclose(drawn.source.between("y", 0, 50)[1], written, atol=1e-5)


def test_another_calibration_changes_what_is_shown_and_exported(user, page, recorded, shown, tmp_path):
    choose(user, page, "double")
    own, other = shown(page.plots.readouts.peak), reference_calibration().model_copy(update={"capacity_J_K": (3.5,)})
    other.save(tmp_path / "other.toml")
    user.pick(page.calibration, "Another calibration…")
    user.name_file(tmp_path / "other.toml")
    user.rest()
    wanted = reduce(open_record(recorded / "slug-double.hrun"), other).heater.value
    assert shown(page.plots.readouts.peak) == pytest.approx(wanted.max() / 1e4, abs=0.0051)
    assert shown(page.plots.readouts.peak) < 0.9 * own
    assert page.notice.text.startswith("Failed")
    user.menu(page.export, "The reduction")
    user.name_file(tmp_path / "flux")
    user.rest()
    np.testing.assert_allclose(pd.read_csv(tmp_path / "flux.csv", comment="#")["heater_flux_W_m2"], wanted, atol=0.1)


def test_an_export_replaces_a_file_only_when_told_to(user, page, tmp_path):
    choose(user, page, "double")
    out = tmp_path / "samples.csv"
    out.write_text("mine")
    for reply in ("Cancel", "Replace"):
        assert out.read_text() == "mine"
        user.menu(page.export, "The samples")
        user.name_file(out)
        user.answer(reply)
        user.rest()
    record = open_record(out)
    assert (len(record), record.simulated) == (960, True)


def test_several_runs_are_reduced_into_a_folder_and_reported(user, page, tmp_path):
    choose(user, page, "")
    user.menu(page.export, "The reduction")
    user.name_file(tmp_path)
    user.rest()
    assert list(pd.read_csv(tmp_path / "summary.csv", comment="#")["rows"]) == [960, 960]
    user.menu(page.export, "A report")
    user.name_file(tmp_path / "both")
    user.rest()
    assert user.opened == [tmp_path / "both.html"]
    assert "slug-single.hrun" in user.opened[0].read_text(encoding="utf-8")


def test_a_dropped_file_is_assigned_once_and_the_next_like_it_needs_no_help(user, recorded, shown, tmp_path):
    page = user.launch_at("Runs")
    record = open_record(recorded / "slug-double.hrun")
    user.drop(logger_file(tmp_path / "monday.csv", record))
    dialog = user.dialog(ImportDialog)
    user.rest()
    assert dialog.grid.item(3, 0).text() == "0,052083"
    assert "no voltage column" in dialog.notice.text
    for at, (role, unit) in enumerate([("voltage", "V"), ("current", "mA"), ("heater", "degC")], 1):
        assert not dialog.proceed.isEnabled()
        user.pick(dialog.grid.roles[at], role)
        user.rest()
        user.pick(dialog.grid.units[at], unit)
        user.rest()
    user.menu(dialog.assignment, "Save")
    user.name_file(tmp_path / "columns.toml")
    user.rest()
    assert "current=CH2:mA" in load_columns(tmp_path / "columns.toml")
    user.click(dialog.proceed)
    user.rest()
    wanted = reduce(record, reference_calibration()).heater.value.max() / 1e4
    assert "does not say which heater" in page.notice.text
    user.pick(page.heater, "The paper's cell")
    user.rest()
    assert shown(page.plots.readouts.peak) == pytest.approx(wanted, abs=0.02)

    user.drop(logger_file(tmp_path / "tuesday.csv", record))
    user.click(user.dialog(ImportDialog).proceed)
    user.rest()
    assert page.title.text() == "tuesday.csv"
    assert shown(page.plots.readouts.peak) == pytest.approx(wanted, abs=0.02)


def test_a_dropped_file_that_is_no_table_gets_a_message(user, tmp_path):
    user.launch_at("Runs")
    for content in (b"", b"%PDF-1.4 nothing", bytes(range(256)) * 9):
        (tmp_path / "odd.csv").write_bytes(content)
        user.drop(tmp_path / "odd.csv")
        dialog = user.dialog(ImportDialog)
        user.rest()
        assert "odd.csv" in dialog.notice.text
        assert not dialog.proceed.isEnabled()
        dialog.reject()
