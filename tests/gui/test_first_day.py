"""From a data sheet to a first good run, pressing only what the window offers first."""

import pytest
from PySide6.QtWidgets import QMenu, QScrollArea

from gui.rig.guide import HeaterGuide
from gui.rig.instruments import InstrumentsDialog
from gui.widgets.notice import Notice
from heater_rig import init, load_rig
from heater_rig.control.attached import Attached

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


def check_the_bench(user):
    """Press Next and Check, and return the campaign's guide."""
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
    return campaign


def test_a_data_sheet_leads_to_a_checked_bench_with_no_refusal_and_no_false_alarm(user, tmp_path):
    """benchmarks/first_day.py goes on to a calibrated gauge."""
    describe_the_heater(user, tmp_path / "bench", "alumina")
    check_the_bench(user)
    assert not complaints(user)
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
