import os
import shutil
import subprocess
import sys
import time
from collections import deque
from itertools import pairwise
from pathlib import Path

import numpy as np
import platformdirs
import pytest

from heater_rig.errors import InputError
from heater_rig.runfile import open_run
from heater_rig.runfile.writer import RunWriter

FIXTURE = Path(__file__).parent / "fixtures" / "format-1.hrun"
CHANNELS = {"voltage": "V", "current": "V", "heater": "degC"}
RAW = np.random.default_rng(0).uniform(0, 0.1, (3, 100_000))


def begin(path, least_free=0.0, **more):
    meta = {key: text for key, text in open_run(FIXTURE).metadata().items() if key not in ("outcome", "reason")}
    return RunWriter(Path(path), meta | more, CHANNELS, least_free)


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def raw_of(path):
    numbers, values = zip(*open_run(path).raw_blocks(), strict=True)
    return np.concatenate(numbers), np.hstack(values)


def in_a_process(script, path):
    code = f"import runpy, sys; globals().update(runpy.run_path({__file__!r})); path = sys.argv[1]\n{script}"
    environment = {**os.environ, "XDG_DATA_HOME": str(path.parent / "spare")}
    return subprocess.run([sys.executable, "-c", code, str(path)], capture_output=True, text=True, env=environment)


@pytest.mark.parametrize("seed", range(3))
def test_samples_come_back_bit_for_bit_with_their_numbers_and_marks(tmp_path, seed):
    random, writer = np.random.default_rng(seed), begin(tmp_path / "a.hrun")
    cuts = np.unique([0, *random.integers(1, RAW.shape[1], 40), RAW.shape[1]])
    numbers, marks = np.arange(RAW.shape[1]), np.zeros(RAW.shape[1])
    numbers[cuts[20] :] += 17  # samples that the DAQ lost
    for start, end in pairwise(cuts):
        marks[start:end] = flags = int(random.choice([0, 4, 8]))
        writer.add_samples(int(numbers[start]), RAW[:, start:end], flags)
    writer.close("completed", "")
    assert all(map(np.array_equal, raw_of(tmp_path / "a.hrun"), (numbers, RAW)))
    assert np.array_equal(np.concatenate([block["marks"] for block in open_run(tmp_path / "a.hrun").blocks()]), marks)


def test_a_run_can_be_read_while_it_is_recorded(tmp_path):
    writer = begin(tmp_path / "a.hrun")
    writer.add_samples(0, RAW[:, :50], 0)
    wait_for(lambda: writer.committed == 50)
    live = open_run(tmp_path / "a.hrun")
    writer.add_samples(50, RAW[:, 50:60], 0)
    writer.close("stopped", "Enough.")
    assert (live.outcome, sum(len(block["time"]) for block in live.blocks())) == ("recording", 50)
    assert open_run(tmp_path / "a.hrun").warnings == ("The run was stopped. Enough.",)


def test_samples_never_reach_the_disk_without_their_marks(tmp_path):
    writer = begin(tmp_path / "a.hrun")
    seen = []

    class ReadAtOnce(deque):
        def append(self, block):
            super().append(block)
            wait_for(lambda: writer.committed == 50)
            seen.extend(next(open_run(tmp_path / "a.hrun").blocks())["marks"])

    writer._blocks = ReadAtOnce()
    writer.add_samples(0, RAW[:, :50], 8)
    writer.close("completed", "")
    assert seen == [8] * 50


def test_a_users_text_stays_text_and_odd_values_cost_no_sample(tmp_path):
    notes = "'); DROP TABLE blocks; -- λ\n"
    writer = begin(tmp_path / "a.hrun", notes=notes + "\udcff")
    writer.add_command(0.0, "voltage", float("nan"))
    writer.add_event(0.0, "warning", "odd", "\udcff")
    writer.add_samples(0, RAW[:, :5], 0)
    writer.close("completed", "")
    run = open_run(tmp_path / "a.hrun")
    assert (run.meta["notes"], run.samples, run.outcome) == (notes + "?", 5, "completed")


def test_a_file_that_exists_and_a_folder_that_does_not_are_refused(tmp_path):
    shutil.copy(FIXTURE, tmp_path / "a.hrun")
    with pytest.raises(InputError, match="never replaces"):
        begin(tmp_path / "a.hrun")
    with pytest.raises(InputError, match="folder does not exist"):
        begin(tmp_path / "nowhere" / "a.hrun")
    assert (tmp_path / "a.hrun").read_bytes() == FIXTURE.read_bytes()


def test_low_free_space_is_trouble_before_anything_is_lost(tmp_path):
    writer = begin(tmp_path / "a.hrun", least_free=1e18)
    wait_for(lambda: writer.trouble)
    writer.add_samples(0, RAW, 0)
    writer.close("tripped", writer.trouble)
    assert "MB are free" in open_run(tmp_path / "a.hrun").reason
    assert np.array_equal(raw_of(tmp_path / "a.hrun")[1], RAW)


def test_what_does_not_fit_is_saved_elsewhere_and_the_file_says_where(tmp_path, monkeypatch):
    monkeypatch.setattr(platformdirs, "user_data_path", lambda *_, **__: tmp_path)
    writer = begin(tmp_path / "a.hrun")
    writer.add_samples(0, RAW[:, :100], 0)
    wait_for(lambda: writer.committed == 100)
    writer.simulate_full_disk()
    writer.add_samples(100, RAW[:, 100:], 0)
    rescued = writer.close("tripped", writer.trouble)
    run = open_run(tmp_path / "a.hrun")
    assert (run.outcome, run.samples, "full" in run.reason) == ("tripped", 100, True)
    assert str(rescued) in run.warnings[-1]
    assert np.array_equal(raw_of(rescued)[1], RAW)


@pytest.mark.skipif(os.name != "posix", reason="only POSIX limits the size of a process's files")
def test_when_the_system_refuses_to_write_the_file_keeps_what_was_committed_and_says_why(tmp_path):
    script = """
import resource
writer = begin(path)
writer.add_samples(0, RAW[:, :100], 0)
wait_for(lambda: writer.committed == 100)
resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize(path),) * 2)
writer.add_samples(100, RAW[:, 100:], 0)
wait_for(lambda: writer.failed)
print(writer.close("completed", ""))
"""
    done = in_a_process(script, tmp_path / "a.hrun")
    assert (done.stdout, done.stderr) == ("None\n", "")
    run = open_run(tmp_path / "a.hrun")
    assert (run.outcome, "cannot be written" in run.reason) == ("tripped", True)
    assert "after the first 100 did not fit" in run.warnings[-1]
    assert np.array_equal(raw_of(tmp_path / "a.hrun")[1], RAW[:, :100])
    assert list(tmp_path.rglob("*.hrun*")) == [tmp_path / "a.hrun"]


@pytest.mark.parametrize("size", [100, 8_000_000], ids=["journal only begun", "file half changed"])
def test_a_writer_killed_in_a_commit_leaves_one_file_with_all_that_was_committed(tmp_path, size):
    script = f"""
writer = begin(path)
writer.add_samples(0, RAW[:, :100], 0)
wait_for(lambda: writer.committed == 100)
with writer._turn:
    writer._database.execute("INSERT INTO blocks VALUES (100, 1, 0, ?)", (bytes({size}),))
    os._exit(9)
"""
    assert in_a_process(script, tmp_path / "a.hrun").returncode == 9
    assert (tmp_path / "a.hrun-journal").exists()
    assert open_run(tmp_path / "a.hrun").outcome == "interrupted"
    assert np.array_equal(raw_of(tmp_path / "a.hrun")[1], RAW[:, :100])
    assert list(tmp_path.iterdir()) == [tmp_path / "a.hrun"]
