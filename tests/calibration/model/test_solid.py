"""The solid model against closed forms, and its two steppers against each other and the simulator's finite volumes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import erfcx

from calibration.model.cell import Cell, Disc
from calibration.model.field import Field
from calibration.model.heater import ROOM, Heater, Solid
from calibration.model.network import build_network
from calibration.model.plant import Plant
from calibration.model.spreading import spreading_of
from calibration.samples import DataError
from sim_instruments import stepper as at
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.spec import IDEAL, SolidSpec

BLOCK = Solid(length=0.03, width=0.02, thickness=1e-3, probe=(0.011, 0.004), conductivity_exponent=0.0)
BARE = Heater((2.0,), 1e-9, (280, 700), solid=BLOCK, trace_margin=0.002, conductivity=150.0)
CELL = Cell(face_area=BLOCK.face_area, wetted_area=BLOCK.wetted_area, gauge=Disc(0.006, (0.002, 0.0)))


def marched(heater, load, seconds, watts=50.0, step=0.002):
    spreading = spreading_of(heater)
    count = round(seconds / step)
    power = np.full(count, watts)
    power[0] /= 2  # a sample at the step itself
    return Field(build_network(heater, CELL, load), spreading, ROOM).push(np.full(count, step), power), spreading


@pytest.mark.parametrize("place", [(0, 0), (0.011, 0.004), (0.015, 0.01)])
def test_a_steadily_warming_plate_has_the_field_of_its_double_cosine_series(place):
    chains, spreading = marched(BARE, "insulation", 3)
    m, n = np.mgrid[:400, :400]
    source = np.sinc(m * (1 - 4 / 30)) * np.sinc(n * (1 - 4 / 20)) * np.where(m, 2, 1) * np.where(n, 2, 1)
    wavenumber = np.hypot(2 * np.pi * m / 0.03, 2 * np.pi * n / 0.02)
    wavenumber[0, 0] = 1e5
    shape = np.cos(2 * np.pi * m * place[0] / 0.03) * np.cos(2 * np.pi * n * place[1] / 0.02)
    exact = np.sum(source * shape * 50 / 6e-4 / (2 * 150 * wavenumber * np.sinh(wavenumber * 5e-4)))
    assert chains.back[-1] @ (spreading.at(place) - spreading.mean) == pytest.approx(exact, rel=3e-3, abs=0.01)


def test_the_mean_of_an_insulated_solid_follows_the_exact_step():
    chains, _ = marched(replace(BARE, insulation=0.15, conductivity=5000.0), "insulation", 20)
    a = 0.15 * np.sqrt(np.pi) / 2
    time = 20 - 0.002
    exact = 50 / (2 * a * a) * (2 * a * np.sqrt(time / np.pi) - 1 + erfcx(a * np.sqrt(time)))
    assert chains.stored_rise[-1] == pytest.approx(exact, rel=3e-4)


def test_the_mean_over_a_gauge_is_that_of_the_map_inside_it():
    chains, spreading = marched(BARE, "slug", 1)
    x = np.linspace(-0.003, 0.003, 201)
    picture = spreading.picture(chains.flow[-1], x + 0.008, x + 0.005)
    inside = np.hypot(x, x[:, None]) <= 0.003
    assert chains.flow[-1] @ spreading.over(Disc(0.006, (0.008, 0.005))) == pytest.approx(picture[inside].mean(), 1e-3)


def test_prediction_agrees_with_the_simulators_finite_volumes_at_every_place():
    solid = SolidSpec(
        length=0.03,
        width=0.02,
        thickness=1e-3,
        conductivity=150.0,
        margin=0.002,
        probe=BLOCK.probe,
        gauge_diameter=0.006,
        gauge_centre=(0.002, 0.0),
        wrapped=0.0,
        intervals=(14, 4),
    ).evened()
    spec = replace(IDEAL, ambient=ROOM, trace=(10.0, 0.0)).with_solid(solid)
    hardware = CellHardware(spec)
    hardware.drive[[at.V_SET, at.I_SET]] = 50, 10
    (true,) = hardware.march(np.array([3.0]))
    block = replace(BLOCK, conductivity_exponent=-0.85)
    heater = replace(BARE, capacity=spec.capacity, insulation=spec.insulation, insulation_slope=4e-4, solid=block)
    cell = replace(
        CELL,
        slug_mass=8933 * 6e-4 * solid.slug_thickness,
        slug_insulated_area=6e-4 + 0.1 * solid.slug_thickness,
        paste_capacity=spec.paste_capacity,
        contact_conductance=spec.contact,
    )
    for aim, place in (("centre", at.CENTRE_FLUX), ("gauge", at.GAUGE_FLUX)):
        plant = Plant(heater, cell, "slug", ROOM, aim)
        for _ in range(150):
            outlook = plant.look(0.02)
            plant.take(250.0)
        assert outlook.flux + 250 * outlook.flux_per_watt == pytest.approx(true[place], rel=0.01)
    assert outlook.mean_flux + 250 * outlook.mean_flux_per_watt == pytest.approx(true[at.FLUX], rel=3e-3)
    assert true[at.CENTRE_FLUX] > 1.4 * true[at.FLUX]
    assert (plant.heater, plant.probe, plant.trace) == pytest.approx(true[[at.HEATER, at.FOIL, at.TRACE]], abs=0.35)


def test_a_lumped_heater_cannot_aim_at_its_centre():
    with pytest.raises(DataError, match="only the face's mean"):
        Plant(BARE.lumped(), CELL, "slug", ROOM, "centre")
