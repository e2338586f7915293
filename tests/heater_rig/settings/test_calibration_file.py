"""The calibration file, and what a wrong calibration does."""

import tomllib
from pathlib import Path

import pytest

from heater_rig import InputError, identify, load_calibration, load_rig, validate
from heater_rig.analysis.drift import find_drift
from heater_rig.rounding import plus_minus
from heater_rig.settings.calibration_file import calibration_in_force, reference_calibration
from tests.records import played, pulses

FORMAT_1 = Path(__file__).parent / "fixtures" / "calibration-format-1.toml"


def scaled(calibration, capacity=1.0, insulation=1.0):
    changes = {"capacity_J_K": tuple(capacity * c for c in calibration.capacity_J_K)}
    return calibration.model_copy(update=changes | {"lambda_J_K_sqrt_s": insulation * calibration.lambda_J_K_sqrt_s})


def test_format_1_opens_whole_and_is_written_back_as_it_was(tmp_path):
    calibration, written = load_calibration(FORMAT_1), tomllib.loads(FORMAT_1.read_text(encoding="utf-8"))
    assert calibration.model_dump(mode="json", exclude_none=True) == written
    assert calibration.model.insulation == pytest.approx(0.154, abs=1e-4)
    calibration.save(tmp_path / "again.toml")
    assert load_calibration(tmp_path / "again.toml") == calibration


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 4", "format"),
        ("sensor_lag_s", "sensor_lag", "Did you mean sensor_lag_s"),
        ("capacity_J_K = [-0", "capacity_J_K = [-9", "not positive"),
        ("    [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],\n", "", "7 rows of 7"),
        ("[0.0002", "[-0.0002", "variance"),
    ],
)
def test_a_damaged_calibration_is_refused(tmp_path, old, new, cause):
    (tmp_path / "c.toml").write_text(FORMAT_1.read_text(encoding="utf-8").replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=f"c.toml.*{cause}"):
        load_calibration(tmp_path / "c.toml")


def test_a_simulated_calibration_cannot_guard_a_real_heater():
    real = load_rig(Path(__file__).parents[3] / "examples" / "rig-compactdaq.toml")
    with pytest.raises(InputError, match="cannot guard a real heater"):
        calibration_in_force(real, load_calibration(FORMAT_1))


@pytest.mark.parametrize(("capacity", "insulation", "passed"), [(1, 1, True), (1.05, 1, False), (1, 0.85, False)])
def test_a_wrong_calibration_fails_its_validation(capacity, insulation, passed):
    assert validate(played("slug-double"), scaled(reference_calibration(), capacity, insulation)).passed is passed


def test_drift_is_told_from_noise():
    old, new = (identify(pulses(seed=seed)).calibration for seed in (1, 2))
    assert not find_drift(old, new, load_rig()).drifted
    moved = [c.name for c in find_drift(old, scaled(new, insulation=1.02), load_rig()).changes if c.drifted]
    assert moved == ["λ, J/(K·√s)"]


def test_an_rtd_that_has_shifted_is_named():
    old = load_calibration(FORMAT_1)
    shifted = old.sensors | {"rtd1": old.sensors["rtd1"].model_copy(update={"R0": 1.01 * old.sensors["rtd1"].R0})}
    drift = find_drift(old, old.model_copy(update={"sensors": shifted}), load_rig())
    assert {change.name.split()[0] for change in drift.changes if change.drifted} == {"rtd1"}


@pytest.mark.parametrize(
    ("value", "half_width", "text"),
    [
        (0.154002, 0.00171, "0.1540 ± 0.0017"),
        (419.23, 9.96, "419 ± 10"),
        (6.497e-7, 5.2e-10, "(6.4970 ± 0.0052)e-7"),
        (0, 0, "0"),
    ],
)
def test_a_value_is_rounded_as_its_uncertainty_is(value, half_width, text):
    assert plus_minus(value, half_width) == text
