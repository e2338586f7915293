"""Run the engine, file and command-line tests on Windows' Python under Wine: `python dev.py test-windows`.

It needs Debian's wine and wine64, and micromamba. It tries our Windows code paths, not Windows' own timing.
"""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
HOME = ROOT / ".venv-windows"
PYTHON = HOME / "python"
PACKAGES = PYTHON / "Lib" / "site-packages"
TESTS = ("engine", "control", "runfile", "files", "cli")
FOR_WINDOWS = ("colorama", "tzdata", "pydantic==2.7.0")
"""pip decides on dependencies as for Linux, and later versions of pydantic need a library that Wine 8 lacks."""
FOR_TESTS = ("hypothesis", "pandas", "psutil", "pytest", "pytest-timeout")
NOT_NEEDED = ("PySide6", "pyqtgraph")
SETTINGS = {
    "WINEPREFIX": str(HOME / "wine"),
    "WINEDEBUG": "-all",
    "WINEDLLOVERRIDES": "ucrtbase=n,b;mscoree=;mshtml=",  # numpy aborts on Wine's own C library
}


def main(arguments: list[str]) -> int:
    for program, remedy in (("wine", "apt-get install wine wine64"), ("micromamba", "see mamba.readthedocs.io")):
        if not shutil.which(program):
            sys.exit(f"{program} is not installed: {remedy}.")
    if not (HOME / "installed").exists():
        _install()
    tests = arguments or [f"tests/heater_rig/{folder}" for folder in TESTS]
    return _wine(PYTHON / "python.exe", "-m", "pytest", "-q", "-p", "no:cacheprovider", *tests)


def _install() -> None:
    print(f"Installing Windows' Python into {HOME.name}. This takes a few minutes.", file=sys.stderr)
    HOME.mkdir(exist_ok=True)
    _wine("winecfg", "-v", "win10")
    create = ["micromamba", "create", "-q", "-y", "-p", PYTHON, "--platform", "win-64", "-c", "conda-forge"]
    subprocess.run([*map(str, create), "python=3.11"], check=True)
    shutil.rmtree(PYTHON / "lib", ignore_errors=True)  # it would hide Lib
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = [name for name in project["dependencies"] if not name.startswith(NOT_NEEDED)]
    wheels = HOME / "wheels"
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", str(wheels), "npTDMS"], check=True)  # it ships none
    platform = ["--platform", "win_amd64", "--python-version", "3.11", "--only-binary=:all:"]
    places = ["--target", str(PACKAGES), "--find-links", str(wheels)]
    subprocess.run([*pip, "install", *platform, *places, *needed, *FOR_TESTS, *FOR_WINDOWS], check=True)
    (PACKAGES / "heater_rig.pth").write_text(f"Z:{ROOT}\n", encoding="utf-8")
    (HOME / "installed").touch()


def _wine(*command: object) -> int:
    """Python under Wine needs a pipe on all three of its streams."""
    with subprocess.Popen(
        ["wine", *map(str, command)],
        cwd=ROOT,
        env=os.environ | SETTINGS,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        assert process.stdin
        assert process.stdout
        process.stdin.close()
        while text := os.read(process.stdout.fileno(), 4096):
            sys.stdout.buffer.write(text)
            sys.stdout.flush()
        return process.wait()


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
