"""Several probes, contacts and lags, the face's balance, the fit of the gas, properties, and ready-made gauges."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import tomlkit
from scipy.integrate import solve_ivp
from scipy.signal import lsim

from heater_rig import InputError, Record, calibrate_gauge, open_record
from heater_rig.gauges import GaugeFile, fit_gas, fit_properties, gauge_flux, load_gauge, record_flux
from heater_rig.settings.gauge_file import ready_made
from tests.calibration.gauges.conduction import ROOM, bell, layer, pulses, rms_error, solve
from tests.calibration.gauges.drawn import judge, shortfalls

TIME = np.arange(801) / 20
WISH = bell(3e5, 14, 4)
DEPTHS = {"TC1": 0.001, "TC2": 0.003, "TC3": 0.0045, "TC4": 0.007}
STEEL = {"thickness_m": 0.012, "density_kg_m3": 7900, "specific_heat_J_kgK": 500, "conductivity_W_mK": 18}
PROBES = [{"column": name, "depth_m": depth} for name, depth in DEPTHS.items()]
PLUG = GaugeFile(back="unknown", probe=PROBES, layer=[STEEL | {"conductivity_uncertainty_percent": 15}])
SIGMA = 5.670374419e-8


def noisy(values, seed, noise=0.03):
    return values + np.random.default_rng(seed).normal(0, noise, np.shape(values))


@cache
def probes_in(true):
    gauge = replace(PLUG.gauge(), layers=(true,))
    return {
        name: noisy(solve(replace(gauge, sensor_depth=depth), WISH, TIME, cells=100), seed)
        for seed, (name, depth) in enumerate(DEPTHS.items())
    }


@pytest.fixture(scope="module")
def plug():
    return probes_in(layer(0.012, 7900, 500, 15))


def test_probes_refine_the_conductivity_and_need_nothing_of_the_back(plug):
    found = record_flux(Record({"time": TIME, **plug}), PLUG)
    assert rms_error(found.flux, WISH(TIME)) < 0.5
    assert np.mean(np.abs(found.flux - WISH(TIME)) <= found.u95) > 0.95
    assert found.u95.max() < 0.06 * 3e5  # with the stated conductivity it is 0.14
    (refined,) = found.probes.refined
    assert abs(refined.value - 15) < refined.u95 < 1
    assert found.columns()["TC2_residual_K"].std() == pytest.approx(0.03, rel=0.15)


def test_probes_follow_properties_that_vary():
    varying = {"specific_heat_J_kgK": [417.3, 0.193], "conductivity_W_mK": [12.48, 0.01812]}
    columns = probes_in(layer(0.012, 7900, (417.3, 0.193), (10.4, 0.0151)))
    found = record_flux(Record({"time": TIME, **columns}), PLUG.amended(layer=[varying]))
    assert rms_error(found.flux, WISH(TIME)) < 0.6
    assert found.probes.residuals_K["TC2"].std() < 0.06


@pytest.mark.parametrize("name", ["TC2", "TC3"])
def test_a_probe_that_disagrees_with_the_rest_is_named_and_left_out(plug, name):
    found = record_flux(Record({"time": TIME, **plug, name: ROOM + 0.8 * (plug[name] - ROOM)}), PLUG)
    assert [fault.touches for fault in found.faults] == [(name,)]
    assert rms_error(found.flux, WISH(TIME)) < 0.6


def test_probes_that_disagree_are_refused_if_none_can_be_blamed(plug):
    three = GaugeFile(back="unknown", probe=[PROBES[0], PROBES[1], PROBES[3]], layer=PLUG.layers)
    with pytest.raises(InputError, match="the probes disagree"):
        record_flux(Record({"time": TIME, **plug, "TC2": ROOM + 0.7 * (plug["TC2"] - ROOM)}), three)


def test_a_dead_probe_costs_no_flux(plug):
    found = record_flux(Record({"time": TIME, **plug, "TC2": np.full(TIME.size, np.nan)}), PLUG)
    assert "TC2 lacks most of its readings" in found.faults[0].message
    assert rms_error(found.flux, WISH(TIME)) < 0.6


@pytest.mark.parametrize("kind", ["bonded slug", "two probes", "three probes", "plate, incident", "thermopile"])
def test_drawn_records_of_each_kind_keep_their_numbers_inside_a_band(kind):
    verdicts = [judge(seed, most_rows=2000, kind=kind) for seed in range(10)]
    assert not {*shortfalls(verdicts)} - {
        "the band holds 90 to 99 % of heated samples",
        "it holds 80 % in 90 % of records",
    }
    assert np.median([each.inside for each in verdicts]) > 0.9
    assert np.median([each.band / each.rms for each in verdicts]) < 5


@pytest.mark.parametrize("specific_heat", [385, [358.5, 0.096]], ids=["constant", "varying"])
def test_a_contact_and_a_lag_are_allowed_for(specific_heat):
    copper = layer(0.003, 8930, specific_heat, 398)
    true = replace(PLUG.gauge(), layers=(copper, layer(1e-6, 1, 1000, 1e-6 / 2e-4), layer(None, 7900, 500, 15)))
    prompt = solve(replace(true, sensor_depth=0.003), WISH, TIME, cells=60)
    kelvin = ROOM + lsim(([1], [0.4, 1]), prompt - ROOM, TIME)[1]
    slug = {"thickness_m": 0.003, "density_kg_m3": 8930, "specific_heat_J_kgK": specific_heat, "conductivity_W_mK": 398}
    steel = STEEL | {"thickness_m": None, "conductivity_W_mK": 15, "contact_m2K_W": 2e-4}
    found = gauge_flux(TIME, kelvin, GaugeFile(sensor_depth_m=0.003, sensor_lag_s=0.4, layer=[slug, steel]))
    assert rms_error(found.flux, WISH(TIME)) < 0.05


@pytest.mark.parametrize("switched_on", [False, True])
def test_a_films_own_heat_is_taken_off(switched_on):
    time = np.arange(1000) / 1000
    rise = pulses(0, time, 0.2005)
    film = {"kind": "resistance", "ohm": 80, "at_degC": 20, "per_K": 0.002, "current_A": 0.01}
    file = GaugeFile(
        sensor_depth_m=0, sensor=film | {"area_m2": 2e-6, "switched_on": switched_on}, layer=[{"material": "macor"}]
    )
    found = gauge_flux(time, ROOM + rise, file)
    assert found.flux[400:] == pytest.approx(2e4 - 4000 * (switched_on + 0.002 * rise[400:]), rel=5e-4)


def skin(flux_at):
    """The record of 0.5 mm of a metal that conducts well, under a flux that depends on the time and its temperature."""
    time = np.arange(600) / 2
    solved = solve_ivp(lambda t, k: flux_at(t, k) / 1700, (0, 300), [ROOM], t_eval=time, rtol=1e-9, max_step=0.25)
    metal = {"thickness_m": 5e-4, "density_kg_m3": 8500, "specific_heat_J_kgK": 400, "conductivity_W_mK": 5000}
    return time, solved.y[0], GaugeFile(sensor_depth_m=5e-4, layer=[metal])


def test_the_faces_balance_gives_the_incident_and_cold_wall_flux_and_the_adiabatic_temperature():
    def incident(t):
        return SIGMA * ROOM**4 + 2.5e4 * np.clip((t - 20) / 10, 0, 1)

    def gas(t):
        return ROOM + 0.3 * np.maximum(t - 20, 0)

    time, kelvin, file = skin(lambda t, k: 0.85 * (incident(t) - SIGMA * k**4) + 10 * (gas(t) - k))
    face = {"emissivity": 0.85, "h_W_m2K": 10, "gas_column": "air"}
    found = record_flux(Record({"time": time, "sensor": kelvin, "air": gas(time)}), file.amended(face=face)).face
    late = time > 40
    assert found.incident[late] == pytest.approx(incident(time[late]), rel=1e-3)
    cold = 0.85 * (incident(time) - SIGMA * ROOM**4) + 10 * (gas(time) - ROOM)
    assert found.cold_wall[late] == pytest.approx(cold[late], rel=1e-3)
    adiabatic = found.adiabatic_surface_K[late]
    supplied = 0.85 * incident(time[late]) + 10 * gas(time[late])
    assert 0.85 * SIGMA * adiabatic**4 + 10 * adiabatic == pytest.approx(supplied, rel=1e-3)
    convection = (kelvin[-1] - gas(time[-1])) * 10 / 0.85
    by_thermometer = 0.0043 * (kelvin[-1] - 273) * (4 * SIGMA * kelvin[-1] ** 3 + 10 / 0.85)
    expected = 1.96 * np.linalg.norm([0.2 * convection, 0.03 / 0.85 * convection, by_thermometer])
    assert found.incident_u95[-1] == pytest.approx(expected, rel=0.05)


def test_the_intervals_of_h_and_the_gas_hold_as_often_as_they_say():
    time, kelvin, file = skin(lambda t, k: 20 * (800 - k) * (t > 20))
    inside, widths = [], []
    for seed in range(40):
        random = np.random.default_rng(seed)
        capacity = 400 * (1 + 0.02 * random.standard_normal())
        stated = file.amended(layer=[{"specific_heat_J_kgK": capacity, "thickness_uncertainty_percent": 0}])
        found = fit_gas(gauge_flux(time, noisy(kelvin, seed, 0.3), stated), (30, 150))
        inside.append([abs(found.h_W_m2K - 20) < found.h_u95_W_m2K, abs(found.gas_K - 800) < found.gas_u95_K])
        widths.append([found.h_u95_W_m2K, found.gas_u95_K])
    assert np.mean(inside, axis=0).min() >= 0.9
    assert np.all(np.median(widths, axis=0) < [0.05 * 20, 5])


def test_flux_fits_the_gas_of_a_plug(command, tmp_path):
    time, kelvin, file = skin(lambda t, k: 20 * (800 - k) * (t > 20))
    file.save(tmp_path / "g.toml")
    pd.DataFrame({"time_s": time, "sensor_K": noisy(kelvin, 0)}).to_csv(tmp_path / "r.csv", index=False)
    options = ("--gauge", "g.toml", "--gas", "fit", "--window", "30s,150s", "--out", "h.csv", "--json")
    said = json.loads(command("flux", "r.csv", *options, cwd=tmp_path))
    assert (said["h_W_m2K"], said["gas_K"]) == pytest.approx((20, 800), rel=0.002)
    assert pd.read_csv(tmp_path / "h.csv", comment="#").h_W_m2K[100:200].mean() == pytest.approx(20, rel=0.002)


UNSURE = {
    "capacity_uncertainty_percent": 30,
    "conductivity_uncertainty_percent": 30,
    "thickness_uncertainty_percent": 0,
}


@pytest.mark.parametrize("stated", [UNSURE, {"thickness_uncertainty_percent": 0}], ids=["unsure", "contradicted"])
def test_a_known_flux_gives_the_conductivity_and_the_capacity(plug, stated):
    sample = GaugeFile(probe=PROBES, layer=[STEEL | {"specific_heat_J_kgK": 600} | stated])
    found = fit_properties(Record({"time": TIME, "flux": WISH(TIME), **plug}), sample, flux_uncertainty=0.01)
    assert (found.values["conductivity"], found.values["capacity"]) == pytest.approx((15, 7900 * 500), rel=0.002)
    assert not found.undetermined
    assert found.u95["effusivity"] / found.values["effusivity"] == pytest.approx(0.0196, rel=0.05)
    assert found.u95["diffusivity"] / found.values["diffusivity"] < 0.003  # the flux's scale cancels
    again = record_flux(Record({"time": TIME, **plug}), found.file)
    assert rms_error(again.flux, WISH(TIME)) < 0.3


def test_properties_that_vary_are_fitted_by_their_scale():
    columns = probes_in(layer(0.012, 7900, (417.3, 0.193), (10.4, 0.0151)))
    varying = {"specific_heat_J_kgK": [333.84, 0.1544], "conductivity_W_mK": [12.48, 0.01812]}
    sample = GaugeFile(probe=PROBES, layer=[STEEL | varying | UNSURE])
    (fitted,) = fit_properties(Record({"time": TIME, "flux": WISH(TIME), **columns}), sample).file.layers
    assert fitted.conductivity_W_mK == pytest.approx((10.4, 0.0151), rel=0.004)
    assert fitted.specific_heat_J_kgK == pytest.approx((417.3, 0.193), rel=0.004)


def test_a_thick_sample_with_a_surface_sensor_gives_only_its_effusivity():
    time = np.arange(1000) / 500
    record = Record(
        {
            "time": time,
            "flux": 2e4 * ((time > 0.3005) & (time < 1.3005)),
            "sensor": noisy(ROOM + pulses(0, time, 0.3005, 1.3005), 0),
        }
    )
    found = fit_properties(
        record, GaugeFile(sensor_depth_m=0, layer=[{"material": "macor", "conductivity_W_mK": 2} | UNSURE])
    )
    assert set(found.undetermined) == {"conductivity", "capacity", "diffusivity"}
    assert abs(found.values["effusivity"] - np.sqrt(2520 * 790 * 1.46)) < 1.5 * found.u95["effusivity"] < 10
    assert found.file.layers[0].correlation < -0.999


def test_properties_are_refused_if_no_sample_could_give_the_record(plug):
    sample = GaugeFile(probe=PROBES, layer=[STEEL | UNSURE])
    with pytest.raises(InputError, match="no properties near the stated ones"):
        fit_properties(Record({"time": TIME, "flux": WISH(TIME) * (TIME < 12), **plug}), sample)


@pytest.mark.parametrize("name", ready_made())
def test_each_ready_made_gauge_gives_back_a_flux(name):
    gauge = load_gauge(name)
    if gauge.thermopile:
        assert gauge.body
        return
    time = TIME * {"diamond-slug": 1e-4, "thin-film": 0.01, "coaxial-thermocouple": 1e-3}.get(name, 1)
    wish = bell(1e4, 0.4 * time[-1], 0.1 * time[-1])
    backed = replace(gauge, layers=(*gauge.layers, layer(0.002, 8000, 500, 15))) if gauge.probes else gauge
    rows = []
    for depth in [probe.depth for probe in gauge.probes] or [gauge.sensor_depth]:
        rise = solve(replace(backed, sensor_depth=depth), wish, time, cells=40) - ROOM
        rows.append(ROOM + (lsim(([1], [gauge.sensor_lag, 1]), rise, time)[1] if gauge.sensor_lag else rise))
    assert rms_error(gauge_flux(time, np.squeeze(rows), gauge).flux, wish(time)) < 0.3


def test_a_ready_made_gauge_is_saved_as_a_file_to_amend(command, tmp_path):
    command("materials", "--gauge", "Plate thermometer", "--out", "plate.toml", cwd=tmp_path)
    assert load_gauge(tmp_path / "plate.toml") == load_gauge("plate-thermometer")


def test_calibrate_gauge_writes_a_samples_properties_from_a_table(command, plug, tmp_path):
    columns = {"time_s": TIME, "flux_W_m2": WISH(TIME)} | {f"{name}_K": row for name, row in plug.items()}
    pd.DataFrame(columns).to_csv(tmp_path / "coupon.csv", index=False)
    GaugeFile(probe=PROBES, layer=[STEEL | UNSURE]).save(tmp_path / "coupon.toml")
    options = ("--sample", "coupon.toml", "--gauge-out", "fitted.toml", "--out", "report.html", "--json")
    said = json.loads(command("calibrate-gauge", "coupon.csv", *options, cwd=tmp_path))
    assert said["effusivity"] == pytest.approx(np.sqrt(7900 * 500 * 15), abs=2 * said["effusivity_u95"])
    assert load_gauge(tmp_path / "fitted.toml").layers[0].conductivity == pytest.approx((15,), rel=0.002)


@pytest.fixture(scope="module")
def plug_run(lab):
    return lab.run("flat:15W/cm2,2s,12s,1s", sample="steel-plug", duration=20).result.path


def test_a_plugs_calibration_run_takes_a_newer_calibration_of_its_heater(command, plug_run, tmp_path):
    old = tomlkit.parse(open_record(plug_run).metadata["calibration"])
    old["capacity_J_K"] = [1.02 * term for term in old["capacity_J_K"]]
    (tmp_path / "new.toml").write_text(tomlkit.dumps(old), encoding="utf-8")
    peaks = []
    for options in ((), ("--heater-calibration", "new.toml")):
        said = command(
            "flux", plug_run, "--calibration", plug_run, *options, "--out", "q.csv", "--force", "--json", cwd=tmp_path
        )
        peaks.append(json.loads(said)["records"][0]["channels"][0]["peak_W_m2"])
    assert 0.97 < peaks[1] / peaks[0] < 0.999  # a heater that stores more passes less on


def test_the_heater_gives_a_samples_properties_though_its_flux_is_uneven(plug_run, tmp_path):
    steel = {"thickness_m": 0.025, "density_kg_m3": 7900, "specific_heat_J_kgK": 550, "conductivity_W_mK": 18}
    GaugeFile(sensor_depth_m=0.002, sensor_lag_s=0.06, layer=[steel | UNSURE]).save(tmp_path / "unsure.toml")
    found = calibrate_gauge([open_record(plug_run)], sample=tmp_path / "unsure.toml").properties
    true = {"conductivity": 10.38 + 0.0151 * found.at_K, "capacity": 7900 * (417.3 + 0.193 * found.at_K)}
    for name, value in true.items():
        assert abs(found.values[name] - value) < found.u95[name] < 0.08 * value
    assert found.values["effusivity"] == pytest.approx(np.prod([*true.values()]) ** 0.5, rel=0.015)


def test_the_noise_of_the_backs_first_reading_gives_no_lasting_flux():
    time = np.arange(4000) / 20
    front, back = (noisy(np.full(time.size, ROOM), seed, 0.05) for seed in range(2))
    back[0] = ROOM + 0.12  # 1100 W/m² across the 2 mm between them
    two = GaugeFile(back="unknown", probe=PROBES[:2], layer=[STEEL])
    warming = np.maximum(time - 150, 0) ** 2 / 500
    found = record_flux(Record({"time": time, "TC1": front + warming, "TC2": back + warming}), two)
    assert abs(found.flux[200:2500].mean()) < 100
