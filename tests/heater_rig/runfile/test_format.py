"""A file of format 1, as an engine wrote it, must open whole for ever."""

import shutil
import sqlite3
import struct
import zlib
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from heater_rig.errors import InputError
from heater_rig.runfile import is_run_file, open_run

FIXTURE = Path(__file__).parent / "fixtures" / "format-1.hrun"


@pytest.fixture
def copy(tmp_path):
    return Path(shutil.copy(FIXTURE, tmp_path / "a copy #1 ü%20.hrun"))


def whole(path):
    run = open_run(path)
    blocks = list(run.blocks())
    run.commands(), run.warnings, run.metadata(), run.calibration, run.sample
    return run, {name: np.concatenate([block[name] for block in blocks]) for name in run.roles}


def alter(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_a_file_of_format_1_opens_whole(copy):
    run, values = whole(copy)
    assert (run.outcome, run.samples, run.rate, run.simulated, run.sample.name) == ("tripped", 144, 48, True, "slug")
    assert (run.rig.supply.model, run.calibration.heater) == ("N5770A", "simulated heater")
    assert (run.meta["profile"], run.meta["notes"]) == ("step:40V,1s,3s", "Format 1, from the simulated bench")
    assert [(event.time, event.kind, event.name) for event in run.events] == [
        (0, "state", "baseline"),
        (0.8125, "state", "heating"),
        (2.5, "trip", "open_thermocouple"),
        (2.5, "state", "tripped"),
    ]
    assert run.commands() == [(0.8125, "output", 1), (1, "voltage", 40), (2.5, "output", 0)]
    assert {name: column[100] for name, column in values.items()} == pytest.approx(
        {"time": 100 / 48, "voltage": 40.08, "current": 2.7282, "heater": 313.94, "slug": 312.82, "backside": 295.08}
        | {"rtd1": 114.258, "rtd2": 110.472, "true_flux": 111601.35, "true_heater": 315.13966, "marks": 0}
    )
    assert np.flatnonzero(np.isnan(values["heater"])).tolist() == list(range(120, 144))
    assert copy.read_bytes() == FIXTURE.read_bytes()
    assert list(copy.parent.iterdir()) == [copy]


def test_the_documented_layout_is_enough_to_read_it_with_the_standard_library(copy):
    with closing(sqlite3.connect(copy)) as database:
        meta = dict(database.execute("SELECT key, value FROM meta"))
        names = [name for (name,) in database.execute("SELECT name FROM channels ORDER BY position")]
        blocks = database.execute("SELECT first, count, crc32, data FROM blocks ORDER BY first").fetchall()
    volts, times = [], []
    for first, count, crc, data in blocks:
        assert zlib.crc32(data, first % 2**32) == crc
        volts += struct.unpack_from(f"<{count}d", data, 8 * count * names.index("voltage"))
        times += [float(meta["first_time_s"]) + k / float(meta["rate_Hz"]) for k in range(first, first + count)]
    keys = ("rig", "calibration", "profile", "sample", "sample_stack", "rate_Hz", "first_time_s", "simulated")
    assert zlib.crc32("\0".join([*(meta[key] for key in keys), *names]).encode()) == int(meta["set_up_crc32"])
    values = whole(copy)[1]
    assert (20 * np.array(volts), times) == (pytest.approx(values["voltage"]), pytest.approx(values["time"]))


@pytest.mark.parametrize("seed", range(4))
def test_a_damaged_file_is_refused_by_name_or_gives_the_same_numbers(copy, seed):
    random, sound, refused = np.random.default_rng(seed), whole(copy)[1], 0
    content = FIXTURE.read_bytes()
    used = np.flatnonzero(np.frombuffer(content, np.uint8) & 0xDF)  # neither zeros nor the spaces of the reserve
    for _ in range(100):
        damaged, at = bytearray(content), random.choice(used)
        match random.integers(4):
            case 0:
                del damaged[at:]
            case 1:
                damaged[at : at + 512] = bytes(len(damaged[at : at + 512]))
            case 2:
                damaged[at // 4096 * 4096 + random.integers(16)] = random.integers(256)  # a page's header
            case _:
                damaged[at] ^= 1 << random.integers(8)
        copy.write_bytes(damaged)
        try:
            values = whole(copy)[1]
        except InputError as error:
            refused += copy.name in str(error) or pytest.fail(f"It does not name the file: {error}")
        else:
            assert all(np.array_equal(values[name], sound[name], equal_nan=True) for name in sound)
    assert 30 < refused < 100


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE meta SET value = '49.0' WHERE key = 'rate_Hz'", "set-up fails its checksum"),
        ("UPDATE meta SET value = replace(value, '= 20.0', '= 30.0') WHERE key = 'rig'", "set-up fails its checksum"),
        ("UPDATE meta SET value = 'no' WHERE key = 'simulated'", "set-up fails its checksum"),
        ("UPDATE blocks SET first = 63 WHERE first = 62", "from number 63 on fail their checksum"),
        ("DELETE FROM blocks WHERE first = 0", "holds 82 of its 144 samples"),
        ("PRAGMA user_version = 2", "Upgrade heater-rig"),
        ("PRAGMA application_id = 7", "not a run file"),
    ],
)
def test_a_change_that_would_give_wrong_numbers_is_named(copy, statement, words):
    alter(copy, statement)
    with pytest.raises(InputError, match=words):
        whole(copy)


def test_a_run_file_is_known_under_any_name(copy, tmp_path):
    (tmp_path / "table.dat").write_text("time_s\n0\n")
    assert is_run_file(copy.rename(tmp_path / "run.dat"))
    assert not is_run_file(tmp_path / "table.dat")
