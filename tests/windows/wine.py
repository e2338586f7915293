"""Windows' Python under Wine: `python dev.py test-windows` runs tests on it, and the installer is made of it.

It needs Debian's wine and wine64, and micromamba. It tries our Windows code paths, not Windows' own timing.
"""

import os
import shutil
import subprocess
import sys
import threading
import tomllib
from pathlib import Path
from typing import IO

ROOT = Path(__file__).resolve().parents[2]
HOME = ROOT / ".venv-windows"
PYTHON = HOME / "python"
PACKAGES = PYTHON / "Lib" / "site-packages"
FOLDERS = ("engine", "control", "runfile", "files", "cli")
TESTS = ("tests/windows", "tests/heater_rig/test_replacing.py", *(f"tests/heater_rig/{name}" for name in FOLDERS))
FOR_WINDOWS = ("colorama", "tzdata", "pydantic==2.7.0")
"""pip decides on dependencies as for Linux, and later versions of pydantic need a library that Wine 8 lacks."""
FOR_TESTS = ("hypothesis", "nidaqmx[grpc]", "pandas", "psutil", "python-calamine")
RUNNER = ("pytest", "pytest-timeout", "pytest-xdist")
PROGRAMS = {
    "wine": "apt-get install wine wine64",
    "wineserver": "apt-get install wine wine64",
    "micromamba": "see mamba.readthedocs.io",
}
NOT_NEEDED = ("PySide6", "pyqtgraph")
PYTEST = ("-q", "-p", "no:cacheprovider", "-W", "ignore:Unknown config option", "--timeout", "300", "-rfEs")
IN_A_WORKER = ("-n", "1", "--max-worker-restart", "20")
"""On Windows a timeout ends the whole process. In a worker, it fails that one test, and a new worker goes on."""
SETTINGS = {
    "WINEPREFIX": str(HOME / "wine"),
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=;winemenubuilder.exe=",  # numpy aborts on Wine's own C library
}


def main(arguments: list[str]) -> int:
    require(PROGRAMS)
    needed = [name for name in dependencies() if not name.startswith(NOT_NEEDED)]
    packages = [*needed, *FOR_TESTS, *RUNNER]
    stamp = HOME / "installed"
    wanted = "\n".join([str(ROOT), *packages])
    if not stamp.exists() or stamp.read_text(encoding="utf-8") != wanted:
        set_up_wine()
        install_python(PYTHON, packages)
        (PACKAGES / "heater_rig.pth").write_text(f"Z:{ROOT}\n", encoding="utf-8")
        stamp.write_text(wanted, encoding="utf-8")
    names_tests = any(argument.startswith("tests") for argument in arguments)
    tests = () if names_tests else TESTS
    return wine(PYTHON / "python.exe", "-m", "pytest", *PYTEST, *IN_A_WORKER, *tests, *arguments)


def require(programs: dict[str, str]) -> None:
    for program, remedy in programs.items():
        if not shutil.which(program):
            sys.exit(f"{program} is not installed: {remedy}.")


def dependencies() -> list[str]:
    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["dependencies"]


def set_up_wine() -> None:
    HOME.mkdir(exist_ok=True)
    wine("winecfg", "-v", "win10")
    # Message boxes then exist without a display, and stay off one that is there.
    wine("reg", "add", r"HKCU\Software\Wine\Drivers", "/v", "Graphics", "/d", "null", "/f")


def install_python(folder: Path, packages: list[str]) -> None:
    print(f"Installing Windows' Python into {folder}. This takes a few minutes.", file=sys.stderr)
    shutil.rmtree(folder, ignore_errors=True)
    create = ["micromamba", "create", "-q", "-y", "-p", folder, "--platform", "win-64", "-c", "conda-forge"]
    subprocess.run([*map(str, create), "python=3.11"], check=True)
    shutil.rmtree(folder / "lib", ignore_errors=True)  # it would hide Lib
    wheels = HOME / "wheels"
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", str(wheels), "npTDMS"], check=True)  # it ships none
    platform = ["--platform", "win_amd64", "--python-version", "3.11", "--only-binary=:all:", "--no-compile"]
    places = ["--target", str(folder / "Lib" / "site-packages"), "--find-links", str(wheels), "--no-warn-conflicts"]
    subprocess.run([*pip, "install", *platform, *places, *packages, *FOR_WINDOWS], check=True)


def wine(*command: object, through: tuple[str, ...] = ()) -> int:
    """Python under Wine needs a pipe on all three of its streams."""
    with subprocess.Popen(
        [*through, "wine", *map(str, command)],
        cwd=ROOT,
        env=os.environ | SETTINGS,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdin
        assert process.stdout
        process.stdin.close()
        copying = threading.Thread(target=_copy, args=(process.stdout,), daemon=True)
        copying.start()
        try:
            return process.wait()
        finally:
            # What a failed test left running would hold the pipe for ever. This ends only our own prefix's programs.
            subprocess.run(["wineserver", "--kill"], env=os.environ | SETTINGS, check=False)
            copying.join(10)


def _copy(output: IO[bytes]) -> None:
    while text := os.read(output.fileno(), 4096):
        sys.stdout.buffer.write(text)
        sys.stdout.flush()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
