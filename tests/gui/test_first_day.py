"""From a data sheet to a first good run, pressing only what the window offers first."""

import pytest
from PySide6.QtWidgets import QMenu, QScrollArea

from gui.calibrate.gauge_dialogs import LevelsDialog
from gui.rig.guide import HeaterGuide
from gui.rig.instruments import InstrumentsDialog
from gui.widgets.notice import Notice
from heater_rig import init, load_rig
from heater_rig.control.attached import Attached
from heater_rig.planning.plan import plan_run

HEATERS = {
    "alumina": (("19", "19", "1.5"), "30", ("150", "10"), "alumina"),
    "thick": (("25", "25", "2.5"), "56.5", ("300", "5"), "aluminium nitride"),
    "small, on a weak supply": (("8", "12", "1"), "6", ("20", "3"), "silicon nitride"),
}


def stage(user):
    user.wait(lambda: user.session.status)
    return user.session.status.next


def complaints(user):
    notices = user.window.findChildren(Notice)
    return [each.text for each in notices if each.isVisible() and each.tone in ("error", "warning") and each.text]


def describe_the_heater(user, bench, heater):
    """Fill in the guide, and return the Run page once it offers a first profile."""
    sides, ohms, supply, material = HEATERS[heater]
    window = user.launch_at("Runs").window()
    assert stage(user) == "describe"
    user.click(window.stages.next)
    guide = user.dialog(HeaterGuide)
    for field, text in zip(
        (*guide.sides, guide.ohms, guide.volts, guide.amperes), (*sides, ohms, *supply), strict=True
    ):
        user.type(field, text)
    user.pick(guide.material, material)
    user.type(guide.folder, str(bench))
    user.click(guide.write)
    run_page = user.visit("Run")
    user.wait(lambda: run_page.start.isEnabled() or run_page.notice.tone in ("error", "warning"))
    assert not complaints(user)
    return run_page


def go_the_whole_path(user, tmp_path, heater):
    """benchmarks/first_day.py does this for every heater."""
    run_page = describe_the_heater(user, bench := tmp_path / "bench", heater)
    window = user.window
    assert stage(user) == "check"
    user.click(window.stages.next)
    campaign = window.page("Calibrate").guide
    user.wait(lambda: campaign.proceed.text() == "Check")
    user.click(campaign.proceed)
    user.rest()
    assert "a small pulse agrees" in campaign.notice.text
    assert "heat up to" in campaign.notice.text
    assert stage(user) == "calibrate"
    user.click(campaign.proceed)
    user.wait(lambda: user.session.activity and user.session.status and "calibrate" in user.session.status.done)
    user.rest()
    assert campaign.result.outcome == "finished", campaign.notice.text
    assert not complaints(user)
    assert stage(user) == "accept"
    user.wait(lambda: campaign.proceed.text() == "Accept")
    user.click(campaign.proceed)
    user.answer("Accept")
    assert "passed its validation" in window.notice.text
    assert stage(user) == "run"
    assert not user.session.calibration.is_assumed
    user.rest()
    assert campaign.checklist.next is None

    user.click(window.stages.next)
    user.click(run_page.start)
    user.rest()
    assert run_page.result.outcome == "completed"
    assert run_page.result.path.parent == bench.resolve()
    assert run_page.notice.tone == "good", run_page.notice.text
    assert not complaints(user)


def take_the_levels_offered(user):
    """Make the campaign for a gauge, and return its guide."""
    page = user.visit("Calibrate a gauge")
    user.menu(page.new, "A gauge at several levels")
    levels = user.dialog(LevelsDialog)
    user.rest()
    levels.repeats.setValue(1)
    user.click(levels.go)
    user.wait(lambda: page.guide.file.path and page.guide.file.path.name != "gauge-campaign.toml")
    return page.guide


def test_the_whole_path_meets_no_refusal_and_no_false_alarm(user, tmp_path):
    go_the_whole_path(user, tmp_path, "alumina")
    campaign = take_the_levels_offered(user).file.campaign
    highest = campaign.steps[-2]
    plan = plan_run(highest.profile, campaign.rig, sample=highest.sample, duration=highest.duration_s, nearest=True)
    assert not plan.approve().breaches
    assert not [path for path in tmp_path.glob("bench/**/*.toml") if tmp_path.name in path.read_text(encoding="utf-8")]


@pytest.mark.parametrize("heater", ["thick", "small, on a weak supply"])
def test_another_heater_is_offered_a_first_profile_that_it_can_run(user, tmp_path, heater):
    assert describe_the_heater(user, tmp_path / "bench", heater).start.isEnabled()


def test_instruments_are_chosen_in_an_electrician_s_terms(user, tmp_path, monkeypatch):
    listed = Attached(("TCPIP0::127.0.0.1::1::SOCKET",), {"Dev1/ai5": "PCIe-6321"}, ())
    monkeypatch.setattr("gui.rig.instruments.list_instruments", lambda _: listed)
    init(tmp_path / "bench", heater="19x19x1.5mm", ohms=30, supply="150V,10A")
    window = user.launch_at("Runs", tmp_path / "bench").window()
    user.click(window.stages.wire)
    dialog = user.dialog(InstrumentsDialog)
    assert not dialog.save.isEnabled()
    user.click(dialog.listing)
    user.rest()
    user.pick(dialog.resource, listed.resources[0])
    user.pick(dialog.inputs["voltage"], "Dev1/ai5")
    user.pick(dialog.types["heater"], "type T")
    user.type(dialog.inputs["backside"].lineEdit(), "")
    user.type(dialog.divider, "10")
    assert "would give 15 V" in dialog.notice.text
    user.type(dialog.divider, "40")
    user.type(dialog.shunt, "100")
    user.type(dialog.enable, "cDAQ2Mod4/port0/line1")
    user.click(dialog.save)
    rig = load_rig(tmp_path / "bench")
    channels = {channel.key: channel for channel in rig.channels}
    assert (rig.simulated, rig.supply.resource, rig.daq.watchdog.device) == (False, listed.resources[0], "cDAQ2")
    assert (channels["voltage"].physical, channels["voltage"].scale) == ("Dev1/ai5", 40)
    assert (channels["current"].scale, channels["current"].range) == (10, (-1, 1))
    assert channels["heater"].thermocouple_type == "T"
    assert "backside" not in channels
    assert stage(user) == "check"
    assert "wire" in user.session.status.done
    assert not user.session.connected


def test_a_bench_is_opened_as_a_folder_and_found_again_among_the_recent(user, tmp_path):
    for name in ("one", "two"):
        init(tmp_path / name, heater="19x19x1.5mm", ohms=30, supply="150V,10A")
    window = user.launch_at("Runs", tmp_path / "one").window()
    user.drop(tmp_path / "two")
    assert user.session.folder == (tmp_path / "two").resolve()
    recent = next(each for each in window.findChildren(QMenu) if each.title() == "R&ecent benches")
    recent.aboutToShow.emit()
    recent.actions()[1].trigger()
    assert user.session.folder == user.session.rig.folder == (tmp_path / "one").resolve()
    area = user.visit("Rig").forms.forms[("cell",)].fields["face_area_m2"].input
    assert float(area.placeholderText()) == pytest.approx(0.019**2)


def test_a_long_refusal_leads_with_its_remedy_and_scrolls(user):
    window = user.launch_at("Runs").window()
    window.notice.refuse("It is too hot, " * 400 + "by far. Lower it.")
    user.qtbot.wait(50)
    assert window.notice.text.startswith("Lower it.\n")
    assert window.notice.height() < 200
    assert window.notice.findChild(QScrollArea).verticalScrollBar().maximum() > 0
