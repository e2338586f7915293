"""From a data sheet to a calibrated gauge in the window, on three heaters: python -m pytest benchmarks/first_day.py

Each presses only what the window offers first, and must meet no refusal and no false alarm.
"""

import pytest

from gui.calibrate.gauge_dialogs import LevelsDialog
from tests.gui.conftest import user  # noqa: F401
from tests.gui.test_first_day import HEATERS, check_the_bench, complaints, describe_the_heater, stage


@pytest.mark.parametrize("heater", HEATERS)
def test_the_first_day(user, tmp_path, heater):  # noqa: F811
    run_page = describe_the_heater(user, bench := tmp_path / "bench", heater)
    window = user.window
    campaign = check_the_bench(user)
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
    if heater == "alumina":
        calibrate_a_gauge_at_the_levels_offered(user)
    assert not [path for path in bench.rglob("*.toml") if tmp_path.name in path.read_text(encoding="utf-8")]


def calibrate_a_gauge_at_the_levels_offered(user):  # noqa: F811
    page = user.visit("Calibrate a gauge")
    user.menu(page.new, "A gauge at several levels")
    levels = user.dialog(LevelsDialog)
    user.rest()
    levels.repeats.setValue(1)
    user.click(levels.go)
    user.wait(lambda: page.guide.file.path and page.guide.file.path.name != "gauge-campaign.toml")
    user.click(page.guide.proceed)
    user.wait(lambda: not user.session.activity)
    assert page.guide.result, page.guide.notice.text
    assert page.guide.result.outcome == "finished", page.guide.notice.text
