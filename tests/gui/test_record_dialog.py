"""Recording with no heater, in the window."""

from gui.run.record_dialog import RecordDialog
from heater_rig.campaign.templates import write_tunnel_rig
from heater_rig.runfile import open_run


def test_a_shot_is_recorded_from_the_window(user, qtbot, tmp_path):
    window = user.launch_at("Runs").window()
    window.open_rig(write_tunnel_rig(tmp_path / "tunnel")[0])
    dialog = RecordDialog(window)
    user.type(dialog.seconds, "1")
    user.click(dialog.start)
    qtbot.waitUntil(dialog.start.isEnabled, timeout=120_000)
    run = open_run(user.session.folder / "shot.hrun")
    assert (run.outcome, run.samples) == ("completed", 1501)
