"""A lumped calibration does not know that the heater's centre is hotter than its mean."""

import pytest

from heater_rig.planning.plan import plan_run
from heater_rig.settings.calibration_file import reference_calibration
from heater_rig.settings.rig import load_rig


@pytest.mark.parametrize(("watts", "is_stopped"), [(400, False), (560, True)])
def test_a_lumped_forecast_warns_of_a_run_that_the_solid_model_refuses(watts, is_stopped):
    rig = load_rig()
    profile = f"step:{watts}W,1s,6s"
    solid = plan_run(profile, rig, sample="steel-plug").forecast()
    lumped = plan_run(profile, rig, reference_calibration(), sample="steel-plug").forecast()
    assert (bool(solid.breaches), solid.warnings) == (is_stopped, ())
    assert (lumped.breaches, bool(lumped.warnings)) == ((), is_stopped)
