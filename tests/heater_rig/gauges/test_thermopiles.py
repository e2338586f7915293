"""Thermopiles, from a file and a log in millivolts to a flux, offline and live."""

import json

import numpy as np
import pandas as pd
import pytest

from heater_rig import InputError, Record
from heater_rig.analysis.live_gauges import LiveGauges
from heater_rig.gauges import GaugeFile, load_gauge, load_gauge_file, record_flux, reduce_shot

TIME = np.arange(1200) / 20
OMEGA = 0.4
SINCE = np.maximum(TIME - 10, 0)
FLUX = 1e4 * (1 - np.cos(OMEGA * SINCE))
LAG = 0.6
LAGGED = 1e4 * (
    1
    - (np.cos(OMEGA * SINCE) + OMEGA * LAG * np.sin(OMEGA * SINCE) + (OMEGA * LAG) ** 2 * np.exp(-SINCE / LAG))
    / (1 + (OMEGA * LAG) ** 2)
)
KELVIN = 295 + 0.02 * SINCE**2
NOISE = np.random.default_rng(0).normal(0, 2e-6, TIME.size)
VOLTS = 1.2e-6 * (1 + 0.003 * (KELVIN - 298.15)) * LAGGED + NOISE
SENSOR = {"kind": "thermopile", "sensitivity_V_m2_W": 1.2e-6, "at_degC": 25, "per_K": 0.003, "time_constant_s": LAG}
FOIL = GaugeFile(sensor=SENSOR | {"sensitivity_uncertainty_percent": 1})


def flux(gauge=FOIL, volts=VOLTS, first=0):
    return record_flux(Record({"time": TIME[first:], "signal": volts[first:], "sensor": KELVIN[first:]}), gauge)


def test_the_zero_the_lag_and_the_temperature_are_allowed_for():
    found = flux(volts=VOLTS + 3e-5)
    assert found.flux == pytest.approx(FLUX, abs=0.003 * FLUX.max())
    peak = FLUX[:500].argmax()
    assert found.u95[peak] == pytest.approx(1.96 * 0.01 * FLUX[peak], rel=0.05)
    assert not found.warnings


def test_a_record_that_starts_under_flux_keeps_it():
    found = flux(first=350)
    assert found.flux == pytest.approx(FLUX[350:], abs=0.01 * FLUX.max())
    assert "taken as flux" in found.notes[0]


@pytest.mark.parametrize("zero", [{"zeroed": True}, {"zero_V": 5e-3}])
def test_a_large_offset_is_taken_off_if_the_file_says_so(zero):
    assert flux(FOIL.amended(sensor=zero), VOLTS + 5e-3).flux == pytest.approx(FLUX, abs=0.003 * FLUX.max())


def test_half_of_what_the_sensor_stores_is_added():
    found = flux(FOIL.amended(sensor={"capacity_J_m2K": 1000}))
    assert found.flux - flux().flux == pytest.approx(500 * 0.04 * SINCE, abs=10)


def test_a_sensitivity_for_incident_flux_gives_that_without_the_absorptances_uncertainty():
    found = flux(FOIL.amended(sensor={"sensitivity_for": "incident", "absorptance": 0.9}))
    plain = flux()
    assert found.flux == pytest.approx(0.9 * plain.flux, abs=1)
    assert found.face.incident == pytest.approx(plain.flux, abs=1)
    assert found.face.incident_u95 == pytest.approx(plain.u95, rel=0.01)
    assert found.u95.max() > 1.4 * plain.u95.max()


def test_use_outside_the_calibrated_range_is_flagged_and_widens_the_band():
    found = flux(FOIL.amended(certificate={"number": "2026-0007", "flux_range_W_m2": [2e3, 1e4]}))
    assert "outside the calibrated range of certificate 2026-0007" in found.notes[0]
    flagged = found.columns()["outside_calibration"] == 1
    assert flagged[FLUX > 1.1e4].all()
    assert not flagged[FLUX < 1e4].any()
    assert found.u95[FLUX[:500].argmax()] == pytest.approx(2 * flux().u95[FLUX[:500].argmax()], rel=0.05)
    assert found.origin["certificate"] == "2026-0007"


@pytest.mark.parametrize(
    ("gauge", "cause"), [(FOIL, "changes with its temperature"), ("foil-thermopile", "no sensitivity yet")]
)
def test_what_cannot_be_known_is_asked_for(gauge, cause):
    with pytest.raises(InputError, match=cause):
        record_flux(Record({"time": TIME, "signal": VOLTS}), gauge)


def test_a_serial_number_finds_the_newest_certificate_and_the_figure_takes_its_unit(command, tmp_path):
    (tmp_path / "gauges").mkdir()
    for name, day, sensitivity in (("a", "2026-05-01", 1.2e-6), ("b", "2025-01-01", 2e-6)):
        file = FOIL.amended(serial="F-17", sensor={"sensitivity_V_m2_W": sensitivity}, certificate={"date": day})
        file.save(tmp_path / "gauges" / f"{name}.toml")
    assert load_gauge_file("f-17", tmp_path).format == 3
    pd.DataFrame({"time_s": TIME, "gauge_mV": 1e3 * VOLTS, "sensor_K": KELVIN}).to_csv(
        tmp_path / "log.csv", index=False
    )
    figure = (
        "--plot",
        "q.svg",
        "--flux-unit",
        "kW/m2",
        "--y-label",
        "Wall flux",
        "--x-limits",
        "10,40",
        "--label",
        "Foil",
    )
    said = command("flux", "log.csv", "--gauge", "F-17", "--out", "q.csv", "--json", *figure, cwd=tmp_path)
    assert json.loads(said)["peak_W_m2"] == pytest.approx(2e4, rel=0.003)
    picture = (tmp_path / "q.svg").read_text(encoding="utf-8")
    assert "Wall flux (kW/m²)" in picture
    assert ">40<" in picture
    assert ">50<" not in picture
    assert pd.read_csv(tmp_path / "q.svg.csv", comment="#").foil_kW_m2.max() == pytest.approx(20, rel=0.003)
    with pytest.raises(InputError, match="Did you mean F-17"):
        load_gauge("F-18", tmp_path)


def test_a_shot_reads_thermopiles():
    cooled = FOIL.amended(sensor={"temperature_degC": 25})
    volts = {"a": 1.2e-6 * LAGGED + NOISE, "b": 0.6e-6 * LAGGED + NOISE}
    shot = reduce_shot(Record({"time": TIME, **volts}, units=dict.fromkeys(volts, "V")), [cooled] * 2, (20, 50))
    mean = FLUX[(TIME >= 20) & (TIME <= 50)].mean()
    assert shot.columns()["flux_W_m2"] == pytest.approx([mean, mean / 2], rel=0.002)


@pytest.mark.parametrize("size", [1, 37])
def test_a_live_thermopile_follows_the_flux_whatever_its_blocks(size):
    live = LiveGauges({"gauge_file_gauge": FOIL.toml()})
    columns = {"time": TIME, "gauge": VOLTS, "sensor": KELVIN}
    parts = [live.push({name: each[at : at + size] for name, each in columns.items()}) for at in range(0, 1200, size)]
    time, found, band = np.hstack([part["gauge"] for part in (*parts, live.finish())])
    assert np.array_equal(time, TIME)
    assert found[:-4] == pytest.approx(FLUX[:-4], abs=0.003 * FLUX.max())
    high = FLUX[:-4] > 0.5 * FLUX.max()
    assert band[:-4][high] == pytest.approx(flux().u95[:-4][high], rel=0.1)


@pytest.mark.parametrize(("offset", "stated"), [(0.0, {"zero_V": 0.0}), (0.05, {"zeroed": True}), (0.05, {})])
def test_a_live_thermopiles_band_holds_its_noise_and_an_unstated_zero(offset, stated):
    volts = VOLTS + VOLTS.max() * np.random.default_rng(0).normal(offset, 0.003, len(TIME))
    live = LiveGauges({"gauge_file_gauge": FOIL.amended(sensor=stated).toml()})
    rows = live.push({"time": TIME, "gauge": volts, "sensor": KELVIN})["gauge"]
    error = np.abs(rows.flux - FLUX[:-4])
    assert np.mean(error < rows.u95) > 0.9
    assert np.median(rows.u95[:150]) < 5 * np.sqrt(np.mean(error[:150] ** 2))


def test_the_band_holds_a_baseline_that_may_be_an_offset_or_a_flux():
    offset = 0.05 * VOLTS.max()
    found = flux(volts=VOLTS + offset)
    assert found.flux[:150] == pytest.approx(offset / 1.2e-6, rel=0.03)
    assert np.all(np.abs(found.flux - FLUX) < found.u95)
