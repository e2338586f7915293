"""Set up a virtual environment, then run or test heater-rig. It needs only Python 3.11 or later.

python dev.py run            the double-Gauss slug run on the simulated rig, in the window or the terminal
python dev.py demo [ARG...]  a whole simulated campaign, ending in demo/report.html
python dev.py test [ARG...]  ruff, mypy, import-linter and pytest, which gets the arguments
python dev.py test-windows   the engine, file and command-line tests on Windows' Python under Wine (up to half an hour)
python dev.py test-lowest    the file, settings and driver tests with the lowest version of every dependency
python dev.py installer      build dist/heater-rig-VERSION-setup.exe, on Linux; --try then tries it under Wine
"""

import hashlib
import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
LOWEST_TOOLS = ("hypothesis", "pandas", "psutil", "pypdf", "pytest", "pytest-qt", "pytest-timeout", "python-calamine")
"""Of the dev extra, only these: the independent simulator of a supply would raise the lowest versions."""
LOWEST_TESTS = (
    "--ignore=tests/drivers/supplies/test_independent_simulators.py",
    "tests/heater_rig/files",
    "tests/heater_rig/settings",
    "tests/drivers",
    "tests/test_release.py",
    "tests/gui/test_window.py",
)


def call(program: str, *arguments: object) -> int:
    with subprocess.Popen([str(PROGRAMS / program), *map(str, arguments)], cwd=ROOT) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:
                pass  # the program got Ctrl-C too, and needs a moment to switch off


def set_up(extras: str) -> None:
    """Install again only when the dependencies or the folder have changed."""
    stamp = ENVIRONMENT / "installed.txt"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    if stamp.is_file() and stamp.read_text() in (wanted + extras, wanted + "[dev]"):
        return
    print("Installing into .venv. The first time, this takes a few minutes.", file=sys.stderr)
    has_pip = any(PROGRAMS.glob("pip*"))
    if not has_pip and subprocess.call([sys.executable, "-m", "venv", str(ENVIRONMENT)]):
        sys.exit("Python could not make a virtual environment. On Debian or Ubuntu, install python3-venv.")
    if call("python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--editable", f".{extras}"):
        sys.exit("The installation failed; pip gives the cause above. Check the network, and try again.")
    stamp.write_text(wanted + extras)


def has_display() -> bool:
    return sys.platform in ("win32", "darwin") or bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def run(arguments: list[str]) -> int:
    set_up("")
    if has_display():
        return call("python", "-m", "gui", *(arguments or ["--start", "slug-double"]))
    (ROOT / "runs").mkdir(exist_ok=True)
    out = Path("runs", time.strftime("slug-double-%Y%m%d-%H%M%S.hrun"))
    return call("heater-rig", "run", "slug-double", "--out", out, *arguments)


def demo(arguments: list[str]) -> int:
    set_up("")
    return call("heater-rig", "demo", *arguments)


def test(arguments: list[str]) -> int:
    set_up("[dev]")
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    statuses = [
        call("ruff", "check", "."),
        call("mypy"),
        call("lint-imports"),
        # More workers than two cores, because the tests in real time mostly wait.
        call("python", "-m", "pytest", "-q", *(arguments or ["-n", 4, "--dist", "loadfile"])),
    ]
    return int(any(statuses))


def test_windows(arguments: list[str]) -> int:
    return subprocess.call([sys.executable, str(ROOT / "tests" / "windows" / "wine.py"), *arguments])


def test_lowest(arguments: list[str]) -> int:
    import tomllib  # here, so that an older Python still reaches the message below

    home = ROOT / ".venv-lowest"
    python = str(home / PROGRAMS.name / "python")
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]
    lowest = [requirement.replace(">=", "==") for requirement in declared]
    subprocess.run([sys.executable, "-m", "venv", str(home)], check=True)
    wanted = [".[grpc]", *lowest, *LOWEST_TOOLS]
    subprocess.run([python, "-m", "pip", "install", "--quiet", "--editable", *wanted], cwd=ROOT, check=True)
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    return subprocess.call([python, "-m", "pytest", "-q", *(arguments or LOWEST_TESTS)], cwd=ROOT)


def installer(arguments: list[str]) -> int:
    set_up("[dev]")
    return call("python", ROOT / "tests" / "windows" / "installer.py", *arguments)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("heater-rig needs Python 3.11 or later. Install it from python.org.")
    commands = {
        "run": run,
        "demo": demo,
        "test": test,
        "test-windows": test_windows,
        "test-lowest": test_lowest,
        "installer": installer,
    }
    if len(sys.argv) < 2 or sys.argv[1] not in commands:
        print(__doc__, file=sys.stderr)
        sys.exit(2)
    sys.exit(commands[sys.argv[1]](sys.argv[2:]))
