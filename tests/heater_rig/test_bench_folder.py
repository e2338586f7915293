"""A bench's folder holds its work: for two accounts, after a move, and after a failed write."""

import json
import multiprocessing
import shutil
import time
from contextlib import suppress
from dataclasses import asdict
from datetime import date

import numpy as np
import pytest

import heater_rig
from heater_rig import InputError
from heater_rig.control import supervisor
from heater_rig.gauges.history import Issued, Register
from heater_rig.runfile import open_run
from heater_rig.runfile.annotations import add_annotation, read_annotations
from heater_rig.settings.calibration_file import calibration_in_force
from heater_rig.settings.validations import Verdict, keep_verdict, listed_verdicts

YEAR = date.today().year


@pytest.fixture
def account(tmp_path, monkeypatch):
    def log_in(name):
        monkeypatch.setenv("HEATER_RIG_HOME", str(tmp_path / name))
        (tmp_path / name).mkdir(exist_ok=True)
        return tmp_path / name

    log_in("first")
    return log_in


@pytest.fixture
def bench(tmp_path, account):
    heater_rig.init(tmp_path / "bench")
    return tmp_path / "bench"


def entry(number, serial):
    values = {"sensitivity_V_m2_W": 1e-8, "sensitivity_u95": 1e-10, "simulated": False, "runs_sha256": (serial,)}
    return Issued(number=number, serial=serial, calibrated="2025-01-01", issued_on="2025-01-02", **values)


def issue(bench, serial):
    register = Register(heater_rig.load_rig(bench))
    with register.numbering(YEAR, simulated=False) as number:
        register.enter(entry(number, serial))
    return int(number[-4:])


def test_two_accounts_share_a_series_which_moves_with_the_bench(bench, account, tmp_path):
    assert issue(bench, "A") == 1
    account("second")
    assert issue(bench, "B") == 2
    moved = bench.rename(tmp_path / "moved")
    account("third")
    assert issue(moved, "C") == 3
    assert heater_rig.gauge_history("A", heater_rig.load_rig(moved)).certificates[0].number == f"{YEAR}-0001"


def test_an_earlier_register_is_taken_over_and_two_benches_reuse_no_number(bench, account, tmp_path):
    earlier = "".join(f"\n{json.dumps(asdict(entry(f'{YEAR}-000{n}', 'old')))}" for n in (1, 2))
    (account("first") / "certificates.jsonl").write_text(earlier)
    heater_rig.init(tmp_path / "other")
    assert [issue(bench, "A"), issue(tmp_path / "other", "B"), issue(bench, "C")] == [3, 4, 5]
    account("second")
    assert len(heater_rig.gauge_history("old", heater_rig.load_rig(bench)).certificates) == 2


def test_a_register_that_is_torn_anywhere_in_its_last_line_is_repaired(bench, account):
    issue(bench, "A")
    issue(bench, "B")
    path = bench / "certificates.jsonl"
    first, second = path.read_bytes().splitlines()
    for length in range(1, len(second), 7):
        account(f"after-{length}")
        path.write_bytes(first + b"\n" + second[:length] + b"\0" * (length % 2))
        assert issue(bench, "C") == (3 if b'0002"' in second[:length] else 2)
        assert [json.loads(line)["serial"] for line in path.read_bytes().splitlines()] == ["A", "C"]


def test_other_damage_to_a_register_is_refused(bench):
    issue(bench, "A")
    path = bench / "certificates.jsonl"
    path.write_bytes(path.read_bytes()[:50] + b"\n" + path.read_bytes())
    with pytest.raises(InputError, match="line 1: it is damaged"):
        issue(bench, "B")


def test_a_write_that_fails_leaves_the_register_as_it_was(bench, monkeypatch):
    issue(bench, "A")
    before = (bench / "certificates.jsonl").read_bytes()

    def full(_file):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        with pytest.raises(InputError, match="No space left"):
            issue(bench, "B")
    assert (bench / "certificates.jsonl").read_bytes() == before
    assert issue(bench, "B") == 2


def keep_writing(bench, finished):
    rig = heater_rig.load_rig(bench)
    calibration = calibration_in_force(rig)
    while True:
        count = issue(bench, "A")
        add_annotation(bench / "a.hrun", "id", str(count), ())
        heater_rig.accept_calibration(calibration.model_copy(update={"lambda_J_K_sqrt_s": count / 1000}), rig)
        finished.send(count)


def test_kills_at_random_moments_lose_no_certificate_note_or_calibration(bench):
    counts = []
    for delay in np.random.default_rng(1).uniform(0, 0.1, 4):
        receiver, sender = multiprocessing.Pipe(duplex=False)
        child = supervisor.PROCESSES.Process(target=keep_writing, args=(bench, sender))
        child.start()
        sender.close()
        counts.append(receiver.recv())
        time.sleep(delay)
        child.kill()
        child.join()
        with suppress(EOFError):
            while True:
                counts.append(receiver.recv())
        rig = heater_rig.load_rig(bench)
        numbers = [int(each.number[-4:]) for each in Register(rig).read()]
        assert numbers == list(range(1, len(numbers) + 1))
        assert len(numbers) >= counts[-1]
        assert {int(added.notes) for added in read_annotations(bench / "a.hrun", "id")} >= set(counts)
        assert calibration_in_force(rig).lambda_J_K_sqrt_s >= counts[-1] / 1000


def test_notes_follow_runs_whose_names_are_swapped_and_go_along_in_an_export(bench):
    one, two, spare = (bench / f"{name}.hrun" for name in ("one", "two", "spare"))
    for path in (one, two):
        heater_rig.run("step:10V,1s,1.5s", out=path, duration=2, speed="max")
        heater_rig.annotate(path, f"was {path.stem}")
    for old, new in ((one, spare), (two, one), (spare, two)):
        old.rename(new)
    heater_rig.annotate(one, "renamed")
    assert sorted(open_run(one).notes.splitlines()) == ["renamed", "was two"]
    assert open_run(two).notes == "was one"
    heater_rig.export_record(two, bench / "two.csv")
    assert "was one" in (bench / "two.csv").read_text(encoding="utf-8")


def test_presets_and_verdicts_lie_in_the_bench(bench, account, tmp_path):
    heater_rig.save_preset("everywhere", "step:5V,1s,2s")
    rig = heater_rig.load_rig(bench)
    assert heater_rig.save_preset("here", "everywhere", rig=rig) == bench.resolve() / "presets" / "here.toml"
    verdict = Verdict("abc", "slug.hrun", passed=True)
    keep_verdict(verdict, bench / "campaign" / "calibration.toml", in_the_file=False)
    account("second")
    copy = shutil.copytree(bench, tmp_path / "copy")
    assert heater_rig.design("here", rig=heater_rig.load_rig(copy)).plan.profile.text == "step:5V,1s,2s"
    assert listed_verdicts(copy / "calibration.toml") == [verdict]
    assert listed_verdicts(tmp_path / "calibration.toml") == []


def test_a_command_finds_its_bench_but_heats_no_real_one_unasked(bench, command):
    rig = bench / "rig.toml"
    rig.write_text(rig.read_text(encoding="utf-8").replace("Simulated bench", "Bench 7"), encoding="utf-8")
    (inside := bench / "runs").mkdir()
    quick = ("run", "step:10V,1s,1.5s", "--duration", 2, "--speed", "max", "--out")
    command(*quick, "a.hrun", cwd=inside)
    assert "Bench 7" in open_run(inside / "a.hrun").meta["rig"]
    real = rig.read_text(encoding="utf-8").replace('driver = "simulated"', 'driver = "nidaqmx"')
    rig.write_text(
        real.replace('resource = "simulated"', 'resource = "TCPIP0::127.0.0.1::1::SOCKET"'), encoding="utf-8"
    )
    for heating in ((*quick, "b.hrun"), ("check", "--pulse"), ("manual", "5V", "--out", "b.hrun")):
        assert "this bench is real" in command(*heating, cwd=inside, status=2).stderr
    command(*quick, "b.hrun", "--rig", "simulated", cwd=inside)


def test_the_status_follows_a_calibration_into_force_and_a_failure_out_of_it(bench, command):
    rig = heater_rig.load_rig(bench)
    assert json.loads(command("status", "--json", cwd=bench).stdout)["next"] == "check"
    made = calibration_in_force(rig).model_copy(update={"lambda_J_K_sqrt_s": 0.2})
    rig = heater_rig.accept_calibration(made, rig)
    assert heater_rig.accept_calibration(made, rig).calibration == rig.calibration
    assert heater_rig.bench_status(rig).next == "validate"
    keep_verdict(Verdict(made.sha256, "a.hrun", passed=True), rig.beside(rig.calibration), in_the_file=False)
    assert heater_rig.bench_status(rig).next == "run"
    keep_verdict(Verdict(made.sha256, "b.hrun", passed=False), rig.beside(rig.calibration), in_the_file=False)
    assert "accept" not in heater_rig.bench_status(rig).done
    with pytest.raises(InputError, match="failed its validation"):
        heater_rig.accept_calibration(calibration_in_force(rig, being_made=True), rig)
