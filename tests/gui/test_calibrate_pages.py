import re
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QMessageBox

from gui.calibrate.following.steps_dialog import StepsDialog
from gui.calibrate.gauge_dialogs import LevelsDialog
from gui.plots.result_dialog import ResultDialog
from gui.widgets.dialogs import EntriesDialog
from heater_rig.analysis.identification import identify
from heater_rig.analysis.sensors import calibrate_rtd
from heater_rig.campaign import load_campaign
from heater_rig.files import open_record
from heater_rig.gauges.history import EFFUSIVITY, Issued, Register
from heater_rig.settings.calibration_file import load_calibration
from heater_rig.settings.rig import load_rig, rig_template
from sim_instruments.spec import REALISTIC

RELEASED_PULSE = Path(__file__).parents[1] / "heater_rig/campaign/fixtures/format-1/campaign/pulse.hrun"
PLATE = 'step = [{do = "hot-plate", temperatures_degC = [50, 120, 190, 260], passes = 2, trace = false}]'
PULSES = """
[[step]]
do = "pulse"
profile = "step:2A,2s,14s"
duration_s = 70.0
[[step]]
do = "identify"
[[step]]
do = "fit"
sample = "slug"
"""


def campaign_page(user, folder, text):
    (folder / "rig.toml").write_text(rig_template(), encoding="utf-8")
    (folder / "campaign.toml").write_text(text, encoding="utf-8")
    return user.launch_at("Calibrate", folder / "rig.toml")


def test_the_hot_plate_gives_curves_and_a_point_can_be_excluded(user, tmp_path):
    page = campaign_page(user, tmp_path, PLATE)
    plate, seen = page.hot_plate, set()
    page.guide.operator.told.connect(lambda _: seen.add(plate.steadiness.verdict.value.text()))
    user.click(page.guide.proceed)
    user.rest()
    assert {"settling", "steady"} <= seen
    assert page.guide.checklist.rows == [["✓", "Hot plate"]]
    table = open_record(tmp_path / "campaign" / "hot-plate.csv", ("reference",))
    assert [float(row[1]) for row in plate.points.rows] == pytest.approx(table["reference"] - 273.15, abs=0.006)
    shown = {row[0]: float(row[1].split()[0]) for row in plate.curves.rows[:2]}
    assert (shown["R0, Ω"], shown["A"]) == pytest.approx(REALISTIC.rtds[0][:2], rel=0.01)
    user.tick(plate.points, 3, False)
    assert plate.notice.text.startswith("7 of 8 simulated points")
    assert plate.sensors.fits["rtd1"].resistor == calibrate_rtd(table, [4]).fits["rtd1"].resistor
    assert [len(each.x) for each in plate.residuals.curves if each.label == "Left out"] == [1, 1]


def test_an_identification_is_refitted_over_a_dragged_span_and_accepted(user, qtbot, tmp_path):
    page = campaign_page(user, tmp_path, PULSES)
    panel = page.identification
    for marks in ("✓○○", "✓✓○"):
        user.click(page.guide.one_step)
        user.rest()
        assert "".join(mark for mark, _ in page.guide.checklist.rows) == marks
    user.wait(lambda: panel.found)
    user.rest()
    page.tabs.setCurrentWidget(panel)

    def shown_lambda():
        return float(re.match(r"λ = ([\d.]+)", panel.notice.text)[1])

    pulse = open_record(tmp_path / "campaign" / "pulse.hrun")
    made = load_calibration(tmp_path / "campaign" / "calibration.toml")
    assert shown_lambda() == pytest.approx(made.lambda_J_K_sqrt_s, abs=1e-4)
    assert shown_lambda() == pytest.approx(user.session.calibration.lambda_J_K_sqrt_s, rel=0.03)
    assert "λ" in [curve.label for curve in panel.plots.sensitivities.curves]

    canvas = panel.plots.pulses.canvas
    qtbot.wait(100)
    path = [canvas.mapFromScene(canvas.box.mapViewToScene(type(canvas.box.pos())(t, 150))) for t in (70, 66, 55, 42)]
    qtbot.mouseMove(canvas.viewport(), path[0])
    qtbot.mousePress(canvas.viewport(), Qt.MouseButton.LeftButton, pos=path[0])
    for point in path[1:]:
        qtbot.wait(30)
        qtbot.mouseMove(canvas.viewport(), point)
    qtbot.mouseRelease(canvas.viewport(), Qt.MouseButton.LeftButton, pos=path[-1])
    assert panel.span == pytest.approx(0.6, abs=0.01)
    assert not panel.accept.isEnabled()
    user.rest()
    wanted = identify(pulse, span=panel.span).calibration
    assert panel.plots.residuals.curves[0].source.span[1] == pytest.approx(42, abs=1)

    user.click(panel.accept)
    assert "λ, J/(K·√s): from" in user.dialog(QMessageBox).text()
    assert not load_rig(tmp_path / "rig.toml").calibration
    user.answer("Accept")
    user.rest()
    accepted = load_calibration(tmp_path / load_rig(tmp_path / "rig.toml").calibration)
    assert accepted == user.session.calibration
    np.testing.assert_allclose(accepted.capacity_J_K, wanted.capacity_J_K, rtol=1e-6)
    assert accepted.simulated
    assert load_campaign(tmp_path / "campaign.toml").steps[1].span == panel.span


def test_the_paste_is_fitted_from_a_slug_run_and_can_be_left_out_again(user, recorded):
    page = user.launch_at("Calibrate")
    panel = page.identification
    pulse = open_record(RELEASED_PULSE)
    slug_run = recorded / "slug-double.hrun"
    page.tabs.setCurrentWidget(panel)
    panel.method.choose("lumped")
    panel.study([pulse])
    user.menu(panel.paste, "Fit it")
    user.name_file(slug_run)
    user.wait(lambda: panel.paste_from)
    user.rest()
    paste = identify(pulse, method="lumped", degree=2, paste_from=open_record(slug_run)).calibration.paste_capacity_J_K
    assert f"The paste holds {paste:.3g} J/K" in panel.notice.text
    user.menu(panel.paste, "Do not fit")
    user.rest()
    assert panel.found.calibration.paste_capacity_J_K is None


def test_the_other_methods_are_fitted_when_their_tab_is_looked_at(user):
    page = user.launch_at("Calibrate")
    panel = page.identification
    page.tabs.setCurrentWidget(panel)
    panel.method.choose("lumped")
    panel.study([open_record(RELEASED_PULSE)])
    user.rest()
    assert panel.found
    assert not panel.plots.studies.rows
    panel.plots.setCurrentWidget(panel.plots.compared)
    user.rest()
    assert {"paper method", "energy method"} <= {row[0] for row in panel.plots.studies.rows}
    assert len(panel.plots.methods.curves) > 2


def test_stop_pauses_a_campaign_and_continue_keeps_its_points(user, tmp_path):
    page = campaign_page(user, tmp_path, PLATE.replace("passes = 2", "passes = 4"))
    user.click(page.guide.proceed)
    user.wait(lambda: page.hot_plate.points.rowCount() >= 2)
    user.click(user.window.header.stop)
    user.rest()
    assert page.guide.result.outcome == "paused"
    taken = page.hot_plate.points.rows
    assert 2 <= len(taken) < 16
    user.click(page.guide.proceed)
    user.wait(lambda: page.hot_plate.points.rowCount() > len(taken))
    assert page.hot_plate.points.rows[: len(taken)] == taken


@pytest.mark.parametrize(("reply", "done"), [("done", True), ("pause", False), ("stop", False)])
def test_a_request_for_the_operators_hands_waits_for_the_answer(user, reply, done):
    guide, answers = user.launch_at("Calibrate").guide, []
    user.session.operate("a campaign", lambda _: guide.operator.ask("Paste the slug on."), answers.append, print, False)
    user.wait(lambda: "Paste the slug on." in guide.notice.text)
    assert not answers
    user.click(user.window.header.stop if reply == "stop" else getattr(guide, reply))
    user.rest()
    assert answers == [done]


def test_a_new_campaign_is_made_and_edited_in_the_window(user):
    page = user.launch_at("Calibrate")
    user.click(page.new)
    user.click(page.guide.edit)
    dialog = user.dialog(StepsDialog)
    dialog.steps.table.selectRow(1)
    user.type(dialog.steps.form.fields["temperatures_degC"].input, "40, 80")
    assert not dialog.save.isEnabled()
    user.type(dialog.steps.form.fields["temperatures_degC"].input, "40, 80, 120")
    user.click(dialog.save)
    user.rest()
    campaign = load_campaign(page.guide.file.path)
    assert campaign.steps[1].temperatures_degC == (40, 80, 120)
    assert campaign.rig.path == user.session.rig.path


def test_a_simulated_calibration_is_not_accepted_for_a_real_rig(user, tmp_path):
    page = campaign_page(user, tmp_path, PULSES)
    user.wait(lambda: page.guide.checklist.rows)
    real = rig_template().replace('resource = "simulated"', 'resource = "ASRL99::INSTR"')
    (tmp_path / "real.toml").write_text(real.replace('driver = "simulated"', 'driver = "nidaqmx"'), encoding="utf-8")
    user.window.open(tmp_path / "real.toml")
    user.rest()
    assert not page.guide.checklist.rows
    page.identification.method.choose("lumped")
    page.open_pulses([RELEASED_PULSE])
    user.rest()
    user.click(page.identification.accept)
    user.answer("Accept")
    user.wait(lambda: "cannot guard a real heater" in user.window.notice.text)
    assert not load_rig(tmp_path / "real.toml").calibration


def test_a_gauge_goes_from_its_levels_to_a_certificate_a_figure_and_its_history(user, tmp_path):
    page = user.launch_at("Calibrate a gauge")
    user.menu(page.new, "A gauge at several levels")
    levels = user.dialog(LevelsDialog)
    user.type(levels.levels, "7,5")
    user.click(levels.go)
    assert "with spaces between" in levels.notice.text
    user.type(levels.levels, "7.5")
    user.type(levels.operator, "Operator 3")
    levels.repeats.setValue(2)
    levels.seconds.setValue(3)
    user.click(levels.go)
    user.click(page.guide.proceed)
    user.wait(lambda: page.result.found)
    value, half_width = map(float, re.search(r"Sensitivity ([\d.]+) ± ([\d.]+)", page.result.notice.text).groups())
    assert value == pytest.approx(1e10 * REALISTIC.gauge_sensitivity, abs=min(half_width, 0.08 * value))
    assert page.result.notice.text.startswith("Simulated")
    user.click(page.guide.report)
    assert [path.name for path in user.opened] == ["gauge.html"]
    ((flux, runs, *_),) = page.result.levels.rows
    assert (float(flux.split()[0]), runs) == (pytest.approx(7.5, rel=0.02), "2")

    user.click(page.result.certify)
    user.answer("It is")
    asked = user.dialog(EntriesDialog)
    assert not asked.go.isEnabled()
    user.type(asked.fields["Serial number"], "4711")
    user.click(asked.go)
    user.name_file(tmp_path / "c.html")
    user.rest()
    assert "Operator 3" in (tmp_path / "c.html").read_text(encoding="utf-8")

    user.click(page.result.average)
    mean = user.dialog(ResultDialog)
    assert np.nanmax(mean.plots[0].chart().series[-1].y) == pytest.approx(7.5, rel=0.03)
    mean.plots[0].export.offer_figure()
    user.name_file(tmp_path / "mean.svg")
    user.rest()
    assert 'width="240.944882pt"' in (tmp_path / "mean.svg").read_text(encoding="utf-8")

    page.tabs.setCurrentWidget(page.history)
    user.type(page.history.serial, "4711")
    user.click(page.history.look_up)
    user.rest()
    assert [row[0][-5:] for row in page.history.table.rows] == ["-0001"]


def test_a_calibrated_plug_reduces_another_run_on_the_gauges_page(user):
    page = user.launch_at("Calibrate a gauge")
    user.menu(page.new, "A plug")
    user.rest()
    shorter = page.guide.file.campaign.amend("plug-calibration", profile="flat:10W/cm2,2s,12s,1s", duration_s=22.0)
    shorter.amend("plug-check", profile="gauss:12W/cm2,8s,2s", duration_s=18.0)
    page.guide.refresh()
    user.rest()
    user.click(page.guide.proceed)
    user.wait(lambda: "recovers" in page.result.notice.text)
    assert float(re.search(r"within ([\d.]+) %", page.result.notice.text)[1]) < 2
    folder, gauges = page.guide.file.campaign.folder, user.visit("Gauges")
    gauges.open_plug(folder / "plug-calibration.hrun")
    user.rest()
    user.drop(folder / "plug-check.hrun")
    user.rest()
    name, peak, *_ = gauges.comparison.table.rows[0]
    true_peak = open_record(folder / "plug-check.hrun")["true_gauge_flux"].max() / 1e4
    assert (name, float(peak.split()[0])) == ("calibration", pytest.approx(true_peak, rel=0.07))
    assert gauges.title.text().startswith("SIMULATED")


def test_the_history_of_a_surface_thermometer_is_drawn_as_an_effusivity(user):
    page = user.launch_at("Calibrate a gauge")
    about = {"serial": "TF-1", "calibrated": "2025-01-01", "issued_on": "2025-01-02", "simulated": False}
    register = Register(user.session.rig)
    with register.numbering(2025, simulated=False) as number:
        register.enter(Issued(number=number, effusivity=1700.0, effusivity_u95=30.0, runs_sha256=("a",), **about))
    page.tabs.setCurrentWidget(page.history)
    user.type(page.history.serial, "TF-1")
    user.click(page.history.look_up)
    user.rest()
    chart = page.history.plot.chart()
    assert (chart.y_axis.name, chart.y_axis.unit, chart.series[0].y[0]) == ("Effusivity", EFFUSIVITY, 1700)
