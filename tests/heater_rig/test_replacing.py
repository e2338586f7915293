"""Writing a file never harms an input, and leaves nothing behind."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

from heater_rig import InputError, replacing
from heater_rig.batch import results_in


def scanner(monkeypatch, seconds):
    """As on Windows, while a virus scanner has the new file open."""
    replace = os.replace
    until = time.monotonic() + seconds

    def blocked(source, target):
        if time.monotonic() < until:
            raise PermissionError(13, "The file is being used by another process", str(source))
        replace(source, target)

    monkeypatch.setattr(os, "replace", blocked)


def test_a_rename_outlasts_a_virus_scanner(tmp_path, monkeypatch):
    scanner(monkeypatch, 0.15)
    with replacing.replacing(tmp_path / "a.csv") as temporary:
        temporary.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["new"]


def test_a_file_that_stays_open_elsewhere_is_refused_and_kept(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_text("old")
    scanner(monkeypatch, 60)
    with pytest.raises(InputError, match="Close it"), replacing.replacing(tmp_path / "a.csv", True) as temporary:
        temporary.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_a_killed_process_left_is_removed_but_not_what_another_is_writing(tmp_path):
    for name in (".a.0123abcd.part.csv", ".a.4567abcd.part.csv"):
        (tmp_path / name).touch()
    os.utime(tmp_path / ".a.0123abcd.part.csv", (0, 0))
    with replacing.replacing(tmp_path / "a.csv"):
        pass
    assert sorted(path.name for path in tmp_path.iterdir()) == [".a.4567abcd.part.csv", "a.csv"]


def test_a_batch_whose_result_would_be_one_of_its_records_is_refused(tmp_path):
    records = [tmp_path / "x.csv", tmp_path / "x_flux.csv"]
    for record in records:
        record.touch()
    with pytest.raises(InputError, match=r"x_flux\.csv: this is one of the inputs"):
        results_in(tmp_path, records)


@pytest.fixture
def table(tmp_path):
    rows = np.c_[np.arange(20_000), np.random.default_rng(0).normal(300, 1, 20_000)]
    np.savetxt(tmp_path / "in.csv", rows, delimiter=",", header="time_s,sensor_K", comments="")
    return tmp_path / "in.csv"


def test_no_file_named_on_the_command_line_is_replaced(command, table, tmp_path):
    saved = tmp_path / "columns.csv"
    saved.write_text("[columns]\n")
    said = command("export", table, f"--columns-from={saved}", "--out", saved, "--force", status=2)
    assert "one of the inputs" in said.stderr
    assert saved.read_text() == "[columns]\n"


@pytest.mark.parametrize("suffix", [".h5", ".xlsx"])
def test_a_full_disk_is_a_clean_refusal(table, tmp_path, suffix):
    resource = pytest.importorskip("resource", reason="only POSIX limits the size of a process's files")
    done = subprocess.run(  # without -B, Python would leave byte code that the limit has cut short
        [sys.executable, "-B", "-m", "heater_rig", "export", table, "--out", tmp_path / f"out{suffix}"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1), done.stderr
    assert list(tmp_path.iterdir()) == [table]


@pytest.mark.parametrize("options", [[], ["--json"]])
def test_a_closed_pipe_ends_a_command_quietly(options):
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(
        [sys.executable, "-m", "heater_rig", "methods", *options], stdout=writer, stderr=subprocess.PIPE
    )
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"")
