"""The bench against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from nptdms import thermocouples
from scipy.special import erfcx

from sim_instruments import stepper as at
from sim_instruments.bench import Bench
from sim_instruments.cell_hardware import CellHardware
from sim_instruments.daq.logic import OVERFLOW, DaqFault, DaqLogic
from sim_instruments.sensors import Sensors, Wire
from sim_instruments.spec import IDEAL, REALISTIC

LINEAR = replace(IDEAL, capacity=(2.6, 0, 0), trace=(20.0, 0.0), slug_capacity=(3.5, 0.0))
"""At 40 V it takes 80 W."""


def heated(spec, mount, spans, stack=None):
    cell = CellHardware(spec)
    cell.mount(mount, stack)
    cell.drive[[at.V_SET, at.I_SET]] = 40, 10
    return cell, cell.march(np.asarray(spans, float))


def exact_rise(time, capacity, insulation):
    a = insulation * np.sqrt(np.pi) / capacity
    return 80 / (capacity * a * a) * (2 * a * np.sqrt(time / np.pi) - 1 + erfcx(a * np.sqrt(time)))


def test_the_ideal_insulated_heater_gives_the_checked_step():
    cell, on = heated(replace(LINEAR, insulation=np.sqrt(239 * 0.025 * 800 / np.pi) * 0.0013), "insulation", [10])
    cell.drive[at.V_SET] = 0
    off = cell.march(np.full(70, 1.0))
    rises = np.array([on[0], off[29], off[69]])[:, at.HEATER] - IDEAL.ambient
    assert rises == pytest.approx([284.114, 247.873, 226.180], rel=3e-4)


def test_with_a_perfect_contact_heater_and_slug_are_one_body():
    _, seen = heated(replace(LINEAR, contact=1e5), "slug", np.ones(10))
    exact = exact_rise(np.arange(1, 11), 2.6 + 3.5, 0.1593 * (0.5372 + 0.5785))
    assert seen[:, at.PROBE] - IDEAL.ambient == pytest.approx(exact, rel=5e-4)


def test_without_losses_the_flux_is_the_slugs_share_of_the_power():
    _, seen = heated(replace(LINEAR, insulation=1e-7), "slug", [2])
    flow = 80 * 3.5 / 6.1
    assert seen[0, at.FLUX] * IDEAL.face_area == pytest.approx(flow, rel=1e-3)
    assert seen[0, at.HEATER] - seen[0, at.PROBE] == pytest.approx(flow / 60, rel=1e-3)


def test_a_thick_stack_takes_a_constant_flux_as_a_half_space_does():
    steel = {"thickness": None, "density": [8000.0], "specific_heat": [500.0], "conductivity": [15.0]}
    spec = replace(LINEAR, capacity=(1e-6, 0, 0), insulation=1e-7)
    _, seen = heated(spec, "stack", [1, 3], {"layers": [steel], "sensor_depth": 0.0})
    exact = 2 * 80 / IDEAL.face_area * np.sqrt(np.array([1, 4]) / (np.pi * 8000 * 500 * 15))
    assert seen[:, at.PROBE] - IDEAL.ambient == pytest.approx(exact, rel=3e-3)


def test_a_lagging_foil_trails_a_ramp_by_its_lag():
    _, seen = heated(replace(LINEAR, insulation=1e-7, sensor_lag=0.06), "insulation", [2])
    assert seen[0, at.HEATER] - seen[0, at.FOIL] == pytest.approx(0.06 * 80 / 2.6, rel=1e-3)


def test_the_trace_rises_with_temperature():
    _, (seen,) = heated(IDEAL, "insulation", [3])
    assert seen[at.VOLTS] / seen[at.AMPERES] == pytest.approx(13.3 * (1 + 0.0025 * (seen[at.HEATER] - 273.15)), 1e-3)
    assert seen[at.HEATER] > 400


def test_a_day_straight_after_switching_off_is_taken_in_long_steps_and_ends_at_room_temperature():
    cell, _ = heated(REALISTIC, "slug", [3])
    cell.drive[at.V_SET] = 0
    assert cell.march(np.array([86_400.0]))[0, at.HEATER] == pytest.approx(IDEAL.ambient, abs=1e-3)


@pytest.mark.parametrize("kind", "JKT")
def test_thermocouple_volts_follow_the_nist_functions(kind):
    celsius = np.linspace(22, 390, 20)
    states = np.zeros((20, at.STATE_SIZE))
    states[:, at.FOIL] = celsius + 273.15
    (volts,) = Sensors(replace(IDEAL, noise=0), 0).read(states, [Wire("heater", emf=kind, cold_junction=0.0)])
    assert 1e3 * volts == pytest.approx(getattr(thermocouples, f"type_{kind.lower()}").celsius_to_mv(celsius), abs=0.02)


def test_a_seed_gives_the_same_noise_however_it_is_read():
    def read(seed, sizes):
        bench = Bench(IDEAL, seed=seed)
        with bench.lock:
            daq = DaqLogic(bench)
            daq.start([Wire("heater"), Wire("voltage")], 1000)
            return np.hstack([daq.read(size, 10, exactly=True) for size in sizes])

    whole = read(1, [2000])
    assert whole == pytest.approx(read(1, [1, 999, 300, 700]), abs=1e-9)
    assert np.abs(whole - read(2, [2000])).max() > 0.1
    assert whole.std(axis=1) == pytest.approx([0.05, 0.01], rel=0.06)


def test_a_buffer_that_is_not_read_overflows():
    bench = Bench(IDEAL)
    with bench.lock:
        daq = DaqLogic(bench)
        daq.start([Wire("heater")], 10)
        bench.spend(31)
        bench.spend(1)
        with pytest.raises(DaqFault) as caught:
            daq.read(1, 1)
    assert caught.value.code == OVERFLOW
