"""Gauge files, the shipped materials, and the `flux` and `thin-wall` commands."""

import json

import numpy as np
import pandas as pd
import pytest

from heater_rig import InputError
from heater_rig.gauges import MATERIALS, load_gauge
from tests.calibration.gauges.conduction import ROOM, bell, solve

SLUG = """sensor_depth_m = 0.003
[[layer]]
thickness_m = 0.003
material = "Copper"
[[layer]]
density_kg_m3 = 256
specific_heat_J_kgK = 1070
conductivity_W_mK = 0.0576
"""
TIME, WISH = np.arange(100.0), bell(4e4, 50, 15)


@pytest.fixture
def gauge(tmp_path):
    (tmp_path / "slug.toml").write_text(SLUG)
    return tmp_path / "slug.toml"


@pytest.fixture
def record(tmp_path, gauge):
    rows = (f"{t},{k:.4f},1.5" for t, k in zip(TIME, solve(load_gauge(gauge), WISH, TIME), strict=True))
    (tmp_path / "nist.csv").write_text("\n".join(["Time,TC,Uc", "[s],[K],[K]", *rows, ""]))
    return tmp_path / "nist.csv"


@pytest.mark.parametrize("method", [[], ["--method", "slug-balance"]])
def test_flux_reads_a_slug_with_its_units_in_a_second_row(command, record, gauge, tmp_path, method):
    said = command("flux", record, "--gauge", gauge, "--column", "sensor=TC", "--out", tmp_path / "q.csv", *method)
    found = pd.read_csv(tmp_path / "q.csv", comment="#")
    assert list(found) == ["time_s", "flux_W_m2", "flux_u95_W_m2", "surface_K"]
    assert found.flux_W_m2.to_numpy() == pytest.approx(WISH(TIME), abs=150)
    assert ("As asked" if method else "The most accurate method") in said


def test_a_folder_of_records_goes_on_past_a_bad_one(command, record, gauge, tmp_path):
    (tmp_path / "empty.csv").write_text("")
    command("flux", tmp_path, "--gauge", gauge, "--column", "sensor=TC", "--out", tmp_path / "out", status=2)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["nist_flux.csv"]


def test_thin_wall_gives_h_and_the_gas(command, tmp_path):
    table = np.c_[TIME, ROOM - 1000 * np.expm1(-TIME / 60)]
    np.savetxt(tmp_path / "wall.csv", table, delimiter=",", header="time_s,sensor_K", comments="")
    found = json.loads(command("thin-wall", tmp_path / "wall.csv", "--capacity", 6000, "--json"))
    assert (found["h_W_m2K"], found["gas_K"]) == pytest.approx((100, ROOM + 1000))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("thickness_m", "thicknes_m", "layer 1.thicknes_m: there is no such key. Did you mean thickness_m"),
        ("thickness_m = 0.003", "thickness_m = 3", "Give metres"),
        ("thickness_m = 0.003", "", "only the last can be a half-space"),
        ("Copper", "coper", "Did you mean copper"),
        ("= 1070", "= 1.07", "Check the unit"),
        ("0.0576", "0,0576", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_gauge_file_is_named(gauge, old, new, cause):
    gauge.write_text(SLUG.replace(old, new))
    with pytest.raises(InputError, match=f"slug.toml: .*{cause}"):
        load_gauge(gauge)


@pytest.mark.parametrize(
    ("name", "diffusivity"), [("copper", 117e-6), ("aluminium", 97.1e-6), ("stainless-304", 3.95e-6)]
)
def test_shipped_metals_have_their_handbook_diffusivity_at_300_k(name, diffusivity):
    metal = MATERIALS[name]
    k, rho, c = (np.polyval(p[::-1], 300) for p in (metal.conductivity, metal.density, metal.specific_heat))
    assert k / (rho * c) == pytest.approx(diffusivity, rel=0.01)
