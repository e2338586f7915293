"""A live run starts from the contact of the last one on the same mounting, and can aim its flux."""

import numpy as np
import pytest

from heater_rig import open_record, reduce
from heater_rig.display.live_setup import live_setup
from heater_rig.planning.following import following_in
from heater_rig.planning.plan import plan_run


def test_the_contact_is_kept_until_something_else_is_on_the_heater(own_lab):
    lab = own_lab(contact=35.0)
    plan = plan_run("gauss:60V,4s,1s", lab.bench.rig, sample="slug")
    assert live_setup(plan, lab.folder).mounting is None
    lab.run("gauss:60V,4s,1s", sample="slug")
    assert live_setup(plan, lab.folder).mounting.contact == pytest.approx(35, rel=0.15)
    lab.run("step:20V,1s,2s", sample="insulation")
    assert live_setup(plan, lab.folder).mounting is None


@pytest.mark.parametrize("aim", ["centre", "gauge"])
def test_the_true_flux_follows_the_target_where_it_is_aimed(lab, aim):
    done = lab.run(f"gauss:15W/cm2,7s,2s@{aim}", sample="copper-gauge")
    time = done.values["time"]
    on = (time > 2) & (time < 10)
    miss = done.values[f"true_{aim}_flux"] - 15e4 * np.exp(-(((time - 7) / 2) ** 2))
    assert np.abs(miss[on]).max() < 0.07 * 15e4, "an uneven heater knows the flux at a spot no better"
    assert done.values["true_flux"].max() < 12.5e4
    record = open_record(done.result.path)
    following = following_in(record.metadata, reduce(record))
    assert (following.aim, following.rms < 0.01) == (aim, True)
