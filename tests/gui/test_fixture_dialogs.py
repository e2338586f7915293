"""A foil's data sheet becomes a campaign, and a comparison a gauge file, in the window."""

import numpy as np
import pytest

from gui.calibrate.gauge_dialogs import FixtureDialog
from gui.widgets.dialogs import EntriesDialog
from heater_rig.gauges import load_gauge
from heater_rig.settings.rig.description import rig_template


def test_a_data_sheet_needs_the_cap_and_then_gives_the_steps(user):
    page = user.launch_at("Calibrate a gauge")
    user.menu(page.new, "A foil")
    dialog = user.dialog(FixtureDialog)
    user.type(dialog.sensor.fields["sensitivity_V_m2_W"].input, "1.2e-6")
    user.click(dialog.go)
    assert "the heater has no cap" in dialog.notice.text
    user.session.save_rig(rig_template().replace("# cap_thickness_m", "cap_thickness_m"))
    user.click(dialog.go)
    user.wait(lambda: page.guide.file.campaign)
    last = page.guide.file.campaign.steps[-1]
    assert last.do == "gauge"
    assert load_gauge(user.session.rig.folder / last.sample).thermopile.sensitivity == 1.2e-6


def test_a_comparison_gives_a_gauge_file(user, window, tmp_path):
    time = np.arange(0, 60, 0.1)
    flux = 5e4 * np.sin(np.pi * np.maximum(time - 10, 0) / 25) ** 2
    volts = 2e-7 * flux + np.random.default_rng(1).normal(0, 2e-6, len(time))
    table = np.transpose([time, flux, volts])
    np.savetxt(tmp_path / "cone.csv", table, delimiter=",", header="time_s,flux_W_m2,gauge_V", comments="")
    page = user.visit("Calibrate a gauge")
    user.rest()
    user.menu(page.new, "A comparison")
    user.name_file(tmp_path / "cone.csv")
    dialog = user.dialog(EntriesDialog)
    user.type(dialog.fields["Standard uncertainty of the flux, %"], "1,5")
    user.type(dialog.fields["The flux is"], "Incident")
    user.click(dialog.go)
    user.wait(lambda: page.result.found)
    user.click(page.result.save)
    user.name_file(tmp_path / "cone.toml")
    user.rest()
    sensor = load_gauge(tmp_path / "cone.toml").thermopile
    assert (sensor.sensitivity, sensor.sensitivity_uncertainty) == pytest.approx((2e-7, 0.015), rel=0.02)
    assert sensor.for_incident
