"""The limit holds at the heater's hottest spot, wherever its thermocouple is and whatever its calibration knows."""

import re
from dataclasses import replace

import pytest

from heater_rig.errors import InputError
from heater_rig.planning.plan import Plan, plan_run
from heater_rig.settings.calibration_file import calibration_in_force, reference_calibration
from heater_rig.settings.rig import load_rig, parse_rig, rig_template

CORNER = {"\nprobe_m = [0.0, 0.0]": "\nprobe_m = [0.012, 0.012]"}
SOLID = calibration_in_force(load_rig())
LUMPED = reference_calibration()
REAL = (
    rig_template().replace('resource = "simulated"', 'resource = "ASRL9::INSTR"').replace('"simulated" ', '"nidaqmx" ')
)


@pytest.mark.parametrize("has_size", [True, False])
@pytest.mark.parametrize(("watts", "is_refused"), [(400, False), (560, True)])
def test_a_lumped_forecast_refuses_what_the_solid_one_does(watts, is_refused, has_size):
    profile = f"step:{watts}W,1s,6s"
    rig = load_rig() if has_size else parse_rig(re.sub(r"\n(length|width|thickness)_m = .*", "", rig_template()))
    solid = plan_run(profile, load_rig(), sample="steel-plug").forecast()
    lumped = plan_run(profile, rig, LUMPED, sample="steel-plug").forecast()
    assert bool(solid.breaches) == bool(lumped.breaches) == is_refused
    assert 0 < lumped.heater.max() - solid.heater.max() < 0.15 * (solid.heater.max() - solid.heater[0])


@pytest.mark.parametrize("calibration", [SOLID, LUMPED], ids=["moved", "lumped"])
def test_the_centre_stays_within_the_limit_with_the_thermocouple_in_a_corner(own_lab, calibration):
    lab = own_lab(CORNER)
    accepted = plan_run("step:380W,1s,7s", lab.bench.rig, calibration, sample="steel-plug", duration=8)
    assert lab.run(None, plan=accepted).hottest_celsius < 280
    with pytest.raises(InputError, match="the most that can be held"):
        plan_run("step:265degC,1s,30s", lab.bench.rig, calibration, sample="steel-plug").approve()


@pytest.mark.parametrize("calibration", [SOLID, LUMPED], ids=["moved", "lumped"])
def test_the_guard_adds_at_least_the_true_excess_of_the_centre(own_lab, calibration):
    lab = own_lab(CORNER)
    plan: Plan = plan_run("step:400W,1s,5s", lab.bench.rig, calibration, sample="steel-plug", duration=5.5)
    done = lab.run(None, plan=plan)
    true = done.hottest_celsius + 273.15 - done.values["heater"].max()
    model = plan.model(295.15)
    for _ in range(200):
        model.look(0.02)
        model.take(400)
    assert 20 < true < model.hot_spot < 1.8 * true


def test_the_calibration_of_a_heater_of_another_size_guards_no_run():
    rig = parse_rig(rig_template().replace("thickness_m = 0.00102", "thickness_m = 0.0005"))
    with pytest.raises(InputError, match=r"is 25.4 × 25.4 × 0.5 mm, and the calibration is of one of .* 1.02 mm"):
        plan_run("step:5V,1s,2s", rig, SOLID).approve()


def test_a_preset_does_not_change_the_sample_of_a_real_rig():
    rig = parse_rig(REAL)
    with pytest.raises(InputError, match="a run on insulation, but the rig's sample is slug"):
        plan_run("insulated-single", rig).approve()
    with pytest.raises(InputError, match="the rig's sample is slug"):
        plan_run(replace(plan_run("step:5V,1s,2s", rig).profile, sample="steel-plug"), rig).approve()
    assert plan_run("insulated-single", rig, sample="insulation").approve().temperature_limit == 673.15
    assert plan_run("slug-double", rig).approve().temperature_limit == 553.15
