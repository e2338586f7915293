import re

import pytest

from heater_rig.settings.calibration_file import calibration_in_force
from heater_rig.settings.rig import load_rig, rig_template


@pytest.fixture
def path(tmp_path):
    (tmp_path / "rig.toml").write_text(rig_template(), encoding="utf-8")
    return tmp_path / "rig.toml"


@pytest.fixture
def page(user, path):
    page = user.launch_at("Rig", path)
    page.readings.live.setChecked(False)  # before any event, so that the rig is not connected
    return page


def test_saving_changes_one_value_and_keeps_every_comment(user, page, path):
    user.type(page.forms.forms["limits",].fields["paste_degC"].input, "200")
    assert user.session.rig.limits.paste_degC == 280
    user.click(page.save)
    assert load_rig(path).limits.paste_degC == user.session.rig.limits.paste_degC == 200
    assert re.findall("#.*", path.read_text(encoding="utf-8")) == re.findall("#.*", rig_template())
    run = user.visit("Run")
    user.wait(lambda: "200 °C" in run.notice.text)
    assert not run.start.isEnabled()


def test_an_impossible_value_is_marked_at_its_field_and_cannot_be_saved(user, page):
    field = page.forms.forms["supply",].fields["max_current_A"]
    for typed, cause in (("-5", "greater than 0"), ("1,5", "decimal point"), ("", "missing")):
        user.type(field.input, typed)
        assert cause in field.problem.text()
        assert not any(each.isEnabled() for each in (page.save, page.save_as, page.readings.check))
        user.click(page.revert)
        assert (field.input.text(), field.problem.isVisible()) == ("10", False)


def test_a_channel_is_added_and_removed(user, page, path):
    page.forms.setCurrentIndex(1)
    channels = page.forms.channels
    user.click(channels.add)
    assert "needs a name" in channels.form.problem.text()
    user.type(channels.form.fields["name"].input, "pressure")
    user.type(channels.form.fields["range"].input, "-1, 5.5")
    assert "has no physical input" in page.notice.text
    user.type(channels.form.fields["physical"].input, "cDAQ1Mod5/ai0")
    channels.table.selectRow(5)
    user.click(channels.remove)
    user.click(page.save)
    saved = {channel.key: channel for channel in load_rig(path).channels}
    assert saved["pressure"].range == (-1, 5.5)
    assert "backside" not in saved
    assert len(saved) == len(load_rig().channels)


def test_a_file_that_another_program_changed_is_not_overwritten(user, page, path):
    theirs = rig_template() + "# a colleague's note\n"
    path.write_text(theirs, encoding="utf-8")
    user.type(page.forms.forms[()].fields["name"].input, "Bay 3")
    user.click(page.save)
    user.wait(lambda: "another program has changed it" in user.window.notice.text)
    assert path.read_text(encoding="utf-8") == theirs
    assert page.unsaved


def test_saving_in_another_folder_keeps_the_calibration(user, page, path):
    calibration_in_force(load_rig()).model_copy(update={"date": "2001-02-03"}).save(path.parent / "own.toml")
    user.type(page.forms.forms[()].fields["calibration"].input, "own.toml")
    (path.parent / "copy").mkdir()
    user.click(page.save_as)
    user.name_file(path.parent / "copy" / "rig.toml")
    assert user.session.rig.path.parent.name == "copy"
    assert "2001-02-03" in user.window.header.calibration.text()


def test_the_file_tab_and_the_forms_edit_one_text(user, page):
    page.forms.text.setPlainText(rig_template().replace("power_W = 1500.0", "power_W = 900.0"))
    assert page.forms.forms["limits",].fields["power_W"].input.text() == "900"
    page.forms.text.setPlainText("name = ")
    assert "not valid TOML" in page.notice.text
    assert not page.save.isEnabled()


def test_live_readings_and_the_check_show_a_cell_at_rest_and_the_checks_pulse_shows_as_heating(user, page):
    def heater():
        return {row[0]: row[1] for row in page.readings.table.rows}["heater"]

    user.click(page.readings.live)
    user.wait(lambda: heater() != "—")
    assert float(heater().removesuffix(" °C")) == pytest.approx(22, abs=1)
    user.click(page.readings.check)
    user.rest()
    assert page.readings.notice.text.startswith("The check passed (simulated)")

    states = []
    user.session.state_changed.connect(lambda: states.append(user.window.header.state.text()))
    user.click(page.readings.pulse)
    user.click(page.readings.check)
    user.rest()
    assert "Heating" in states
    assert (states[-1], page.readings.notice.tone) == ("Idle", "good")
