"""Put a calibration in force, once the user has seen how it differs."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from gui.state.session import session_of
from gui.widgets.dialogs import ask
from gui.widgets.notice import errors_to
from heater_rig.analysis.drift import find_drift
from heater_rig.campaign.status import accept_calibration
from heater_rig.settings.calibration_file import Calibration


def offer_to_accept(parent: QWidget, calibration: Calibration, accepted: Callable[[], object] = lambda: None) -> None:
    """`accepted` is called just before the calibration is in force."""
    session = session_of(parent)
    old = session.calibration
    lines = [f"Put this calibration in force, in place of {old.title if old else 'none'}?"]
    if old and not old.is_assumed:
        drift = find_drift(old, calibration, session.rig)
        for change in drift.changes:
            beyond = ", more than their uncertainties allow" if change.drifted else ""
            lines.append(f"{change.name}: from {change.old:.5g} to {change.new:.5g}{beyond}")
        lines += drift.warnings
    lines.append("Later runs will be planned and reduced with it. Earlier runs keep their own.")
    advice = "It has passed its validation." if calibration.verdicts else "Validate it with a run on the slug."
    rig = session.rig

    def accept() -> None:
        if session.rig.path != rig.path:
            session.refuse("Another rig has been opened meanwhile. Open this calibration's rig first.")
        elif session.is_free() and (rig.path or session.save_rig(rig.text)):
            with errors_to(session.refuse):
                changed = accept_calibration(calibration, session.rig)
                accepted()
                session.use_rig(changed)
                session.said.emit("good", f"{changed.calibration} is now in force. {advice}")

    ask(parent, "\n".join(lines), "Accept", accept)
