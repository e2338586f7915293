"""A failed validation is not lost."""

import hashlib
import shutil
from dataclasses import replace

import numpy as np
import pytest

from heater_rig import InputError, load_calibration, reduce, validate
from heater_rig.settings.rig import parse_rig
from tests.records import changed
from tests.solid_cells import OBLONG, lab_of, record_of


@pytest.fixture(autouse=True)
def first_account(tmp_path, monkeypatch):
    monkeypatch.setenv("HEATER_RIG_HOME", str(tmp_path / "first"))


def slug_run(seed=0):
    return replace(record_of(OBLONG, "gauss:62V,10s,3s", "slug", 48, 22, seed), sha256=f"{seed:064}")


def with_tolerance(percent):
    return parse_rig(f"{lab_of(OBLONG).rig.text}\n[limits]\nagreement_percent = {percent}\n")


@pytest.fixture
def failed(tmp_path):
    """The file of a calibration whose capacity is 40 % high, after it has failed."""
    path = tmp_path / "bad.toml"
    lab_of(OBLONG).calibration.with_capacity(1.4).save(path)
    shutil.copy(path, tmp_path / "earlier copy.toml")
    assert not validate(slug_run(), load_calibration(path), lab_of(OBLONG).rig).passed
    return path


def is_refused(calibration):
    try:
        reduce(slug_run(1), calibration, lab_of(OBLONG).rig)
    except InputError as error:
        return "failed its validation" in str(error)
    return False


def test_a_failure_goes_with_a_copy_to_another_account(failed, tmp_path, monkeypatch):
    monkeypatch.setenv("HEATER_RIG_HOME", str(tmp_path / "second"))
    assert is_refused(load_calibration(shutil.copy(failed, tmp_path / "copy.toml")))
    load_calibration(failed).save(tmp_path / "saved.toml")
    assert is_refused(load_calibration(tmp_path / "saved.toml"))


def test_a_failure_holds_for_an_earlier_copy_and_for_one_in_memory_but_not_for_another(failed):
    assert is_refused(load_calibration(failed.with_name("earlier copy.toml")))
    assert is_refused(lab_of(OBLONG).calibration.with_capacity(1.4))
    assert not is_refused(lab_of(OBLONG).calibration)


def test_a_failure_is_kept_when_the_file_cannot_be_written(tmp_path):
    path = tmp_path / "bad.toml"
    lab_of(OBLONG).calibration.with_capacity(1.3).save(path)
    calibration = load_calibration(path)
    path.rename(tmp_path / "moved.toml")
    path.mkdir()
    assert not validate(slug_run(), calibration, lab_of(OBLONG).rig).passed
    assert is_refused(load_calibration(tmp_path / "moved.toml"))


def test_only_a_pass_on_the_same_record_lifts_a_failure(tmp_path):
    path = tmp_path / "calibration.toml"
    lab_of(OBLONG).calibration.with_capacity(1.02).save(path)
    assert not validate(slug_run(), load_calibration(path), with_tolerance(0.3)).passed
    assert validate(slug_run(1), load_calibration(path), with_tolerance(2)).passed
    assert is_refused(load_calibration(path))
    assert validate(slug_run(), load_calibration(path), with_tolerance(2)).passed
    assert not is_refused(load_calibration(path))


def test_a_clipped_record_fails_and_costs_the_calibration_nothing():
    lab = lab_of(OBLONG)
    record = slug_run()
    assert not validate(changed(record, voltage=np.minimum(record["voltage"], 55)), lab.calibration, lab.rig).passed
    assert not is_refused(lab.calibration)


def test_a_failure_that_was_stored_beside_the_file_still_holds(tmp_path):
    calibration = lab_of(OBLONG).calibration
    calibration.save(tmp_path / "c.toml")
    digest = hashlib.sha256(calibration.text().encode()).hexdigest()
    (tmp_path / "c.toml.failed").write_text(f"{digest}\nslug.hrun: Failed: heater and slug differ.\n")
    assert is_refused(load_calibration(tmp_path / "c.toml"))
