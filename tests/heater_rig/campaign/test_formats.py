"""Campaign and progress files that earlier versions wrote."""

import shutil
from pathlib import Path

from heater_rig.campaign import load_campaign
from heater_rig.settings.calibration_file import calibration_in_force

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"


def test_a_campaign_of_format_1_resumes_where_it_paused(tmp_path):
    campaign = load_campaign(shutil.copytree(FORMAT_1, tmp_path / "lab") / "campaign.toml")
    states = campaign.states()
    assert [(state.step.name, state.state) for state in states] == [
        ("pulse", "done"),
        ("identify", "done"),
        ("fit", "pending"),
        ("run", "pending"),
    ]
    assert (campaign.steps[0].rate_Hz, campaign.steps[1].degree) == (12, 1)
    assert states[0].summary == "pulse.hrun: the heater reached 201 °C."
    assert round(campaign.evidence().calibration.lambda_J_K_sqrt_s, 4) == 0.1558


def test_until_it_has_its_own_a_campaign_uses_the_calibration_that_check_and_design_use(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "lab")
    shutil.rmtree(folder / "campaign")
    campaign = load_campaign(folder / "campaign.toml")
    assert campaign.evidence().calibration == calibration_in_force(campaign.rig)


def test_a_resumed_campaign_notices_changed_channels(tmp_path):
    folder = shutil.copytree(FORMAT_1, tmp_path / "lab")
    rig = (folder / "rig.toml").read_text(encoding="utf-8")

    def states(old, new):
        (folder / "rig.toml").write_text(rig.replace(old, new, 1), encoding="utf-8")
        return [state.state for state in load_campaign(folder / "campaign.toml").states()[:2]]

    assert states("scale = 100.0", "scale = 102.0") == ["done", "pending"]
    assert states('thermocouple_type = "K"', 'thermocouple_type = "J"') == ["pending", "pending"]
