"""From a data sheet to a rig, in the window."""

import pytest

from gui.rig.guide import HeaterGuide


def test_the_guide_comes_once_and_opens_the_rig_that_it_writes(user, tmp_path):
    window = user.launch_at("Runs").window()
    window.welcome()
    window.welcome()
    (guide,) = window.findChildren(HeaterGuide)
    user.type(guide.sides[0], "900")
    assert not guide.write.isEnabled()
    user.type(guide.sides[0], "12")
    user.type(guide.folder, str(tmp_path / "mine"))
    user.click(guide.write)
    assert user.session.rig.cell.face_area_m2 == pytest.approx(0.012 * 0.025)
    assert user.session.calibration.is_assumed
    assert (tmp_path / "mine" / "campaign.toml").is_file()
