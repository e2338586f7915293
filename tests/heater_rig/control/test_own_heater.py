"""Heaters other than the published one, from their data sheets."""

import math
from pathlib import Path

import numpy as np
import pytest

import heater_rig
from benchmarks.heaters import Bystander
from heater_rig import open_record
from heater_rig.campaign import load_campaign, write_templates
from heater_rig.control.bench import Bench
from heater_rig.control.check import check_rig
from heater_rig.control.simulated_rig import bench_spec
from heater_rig.errors import InputError
from heater_rig.planning.envelope import find_envelope
from heater_rig.planning.plan import plan_run
from heater_rig.planning.sizing import scale_to_rig
from heater_rig.settings.calibration_file import calibration_in_force
from heater_rig.settings.rig import load_rig, parse_rig, rig_template
from heater_rig.settings.rig.data_sheet import described, read_data_sheet
from heater_rig.settings.rig.survival import refuse_impossible_limits
from heater_rig.settings.sample import Sample
from tests.solid_cells import record_of

SMALL = read_data_sheet("12x12x1mm", 8, "60V,10A")
LARGE = read_data_sheet("25 × 25 × 2.5 mm", 56.5, "300 V, 5 A")


def with_capacity(sheet, ratio):
    return described(rig_template(), sheet).replace("[simulator]\n", f"[simulator]\ncapacity_ratio = {ratio}\n")


def test_the_rig_has_the_heaters_size_a_slug_of_its_face_and_inputs_in_range():
    rig = parse_rig(described(rig_template(), LARGE))
    scales = {channel.key: channel.scale for channel in rig.channels}
    assert (rig.cell.face_area_m2, rig.supply.model) == (pytest.approx(6.25e-4), "N5771A")
    assert rig.cell.slug_mass_kg == pytest.approx(8933 * 6.25e-4 * 1.5875e-3, rel=1e-3)
    assert rig.cell.trace.resistance(295.15) == pytest.approx(56.5, rel=1e-3)
    assert 4 < 300 / scales["voltage"] < 10
    assert 0.06 < 5 / scales["current"] < 0.2
    capacity = calibration_in_force(rig).model.heat_capacity(np.array(300.0))
    assert capacity == pytest.approx(3260 * 740 * 6.25e-4 * 2.5e-3, rel=0.03)  # the handbook's ρ and c


def test_everything_that_is_wrong_with_a_data_sheet_is_named_at_once():
    with pytest.raises(InputError, match=r"(?s)--heater 25x25: .*--ohms -1: .*--supply 300V: "):
        read_data_sheet("25x25", -1, "300V")
    with pytest.raises(InputError, match="its thickness, last"):
        read_data_sheet("2.5x25x25mm", 10, "30V,5A")


@pytest.mark.parametrize("ratio", [0.2, 4])
def test_the_checks_pulse_keeps_its_promise_and_passes_whatever_the_capacity(own_lab, ratio):
    lab = own_lab(text=with_capacity(SMALL, ratio))
    assert check_rig(lab.bench, pulse=True, sample=Sample("insulation")).problems == ()
    assert lab.hardware.truth()["hottest"] - 295.15 < 20


def test_a_heater_four_times_as_heavy_as_its_estimate_is_not_taken_for_detached(own_lab):
    lab = own_lab(text=with_capacity(SMALL, 4))
    assert lab.run("step:14V,1s,4s", sample="insulation", duration=5).result.reason == ""
    done = lab.run("step:14V,1s,6s", "open_thermocouple@2", sample="insulation", duration=6)
    assert (done.result.trip, done.on) == ("open_thermocouple", False)


def test_a_run_that_a_light_heater_would_not_survive_is_refused_until_it_is_calibrated():
    plan = plan_run("step:42V,1s,1.3s", parse_rig(described(rig_template(), SMALL)), sample="insulation")
    with pytest.raises(InputError, match="no calibration, and if its heat capacity were 1/5"):
        plan.approve()
    known = plan.calibration.model_copy(update={"method": "provisional"})
    assert plan_run("step:42V,1s,1.3s", plan.rig, known, sample="insulation").approve().heater.max() < 600


def test_the_campaign_creeps_up_on_a_heater_with_a_quarter_of_the_estimated_capacity(tmp_path):
    rig_file, campaign_file, _ = write_templates(tmp_path, heater=SMALL)
    rig_file.write_text(with_capacity(SMALL, 0.25), encoding="utf-8")
    campaign = load_campaign(campaign_file)
    result = campaign.run(Bystander(), Bench(campaign.rig, math.inf, 0), until="pulse-a")
    assert result.reason == "Paused after pulse-a."
    trial, pulse = (open_record(campaign.folder / f"{name}.hrun") for name in ("pulse-a-trial", "pulse-a"))
    assert trial["true_heater"].max() - 273.15 < 250
    assert pulse["true_heater"].max() - 273.15 == pytest.approx(300, abs=25)


def test_a_preset_is_scaled_to_the_published_flux_or_else_to_what_the_supply_can_do():
    strong = scale_to_rig(plan_run("slug-double", parse_rig(described(rig_template(), SMALL))))
    assert strong.forecast().flux.max() == pytest.approx(20.5e4, rel=0.03)
    weak_rig = parse_rig(described(rig_template(), read_data_sheet("25x25x2.5mm", 56.5, "60V,5A")))
    weak = scale_to_rig(plan_run("slug-double", weak_rig))
    assert 45 < weak.approve().voltage.max() < 60


def test_the_envelope_says_which_limit_binds():
    rig = parse_rig(described(rig_template(), read_data_sheet("25x25x1mm", 56.5, "150V,5A")))
    envelope = find_envelope(rig, calibration_in_force(rig), Sample("slug"))
    limits = dict(zip(envelope.flux / 1e4, envelope.limits, strict=True))
    assert [limits[100], limits[10], limits[1]] == ["the supply's voltage", "the temperature limit", "the insulation"]


def test_a_refusal_names_every_key_that_stands_in_the_way():
    with pytest.raises(InputError) as refusal:
        plan_run("step:200V,1s,9s", load_rig()).approve()
    for key in ("limits.paste_degC", "supply.max_voltage_V", "supply.max_current_A", "limits.power_W"):
        assert key in str(refusal.value)


def test_limits_typed_in_kelvin_are_refused_but_their_file_still_opens():
    text = rig_template().replace("heater_degC = 400.0", "heater_degC = 673.0").replace("= 280.0", "= 553.0")
    with pytest.raises(InputError, match=r"(?s)heater_degC is 673.*write 400.*paste_degC is 553.*write 280"):
        refuse_impossible_limits(parse_rig(text), Path("rig.toml"))


def test_a_thick_slow_ceramic_is_identified():
    sheet = read_data_sheet("15.8x15.8x3.28mm", 118.4, "77.3V,0.82A", "silicon nitride")
    rig = parse_rig(described(rig_template(), sheet))
    true = bench_spec(rig)
    as_its_campaign_does = {"step:56.06V,2s,51.1s": 117, "step:60.21V,2s,28.1s": 94}
    pulses = [record_of(true, each, "insulation", duration=seconds) for each, seconds in as_its_campaign_does.items()]
    found = heater_rig.identify(pulses, rig, degree=2).calibration
    assert found.conductivity_W_mK == pytest.approx(true.solid.conductivity, rel=0.1)
    assert np.polyval(found.capacity_J_K[::-1], 400) == pytest.approx(np.polyval(true.capacity[::-1], 400), rel=0.02)
