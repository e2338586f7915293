"""Build the Windows installer on Linux, into dist: `python dev.py installer`. With --try, then try it under Wine.

It needs micromamba and Debian's nsis, and for --try wine and wine64.
"""

import html
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import wine
from markdown_it import MarkdownIt
from PIL import Image
from PySide6.QtGui import QImageReader

from heater_rig.version import __version__

ROOT = wine.ROOT
HERE = Path(__file__).resolve().parent
STAGE = wine.HOME / "stage"
SETUP = ROOT / "dist" / f"heater-rig-{__version__}-setup.exe"
MOST_BYTES = 300e6
QT = "PySide6-Essentials==6.8.3"
"""The newest that Wine 8 loads. What is shipped is what was tried."""
UNUSED = (
    *("include", "libs", "Library/include", "Library/lib", "Scripts", "Tools", "conda-meta", "**/*.pdb"),
    *(f"Lib/{name}" for name in ("test", "idlelib", "ensurepip", "tkinter", "turtledemo", "site-packages/bin")),
    *(f"Lib/site-packages/{name}/**/tests" for name in ("scipy", "numba", "pyarrow", "matplotlib", "h5py")),
    *(
        f"Lib/site-packages/PySide6/{name}"
        for name in ("qml", "translations", "*Qml*", "*Quick*", "*Designer*", "*.exe")
    ),
)
PAGE = """<!doctype html><meta charset="utf-8"><title>{title}</title>
<style>body {{font: 16px/1.5 sans-serif; max-width: 56em; margin: 2em auto; padding: 0 1em}} img {{max-width: 100%}}
pre {{background: #f3f4f6; padding: 1em; overflow: auto}} table {{border-collapse: collapse}}
td, th {{border: 1px solid #ccd; padding: .3em .6em; text-align: left}}</style>
<p><a href="{home}">heater-rig {version}</a></p>{body}"""


def build() -> None:
    wine.require({"micromamba": wine.PROGRAMS["micromamba"], "makensis": "apt-get install nsis"})
    shutil.rmtree(STAGE, ignore_errors=True)
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", STAGE], cwd=ROOT, check=True)
    wheel = next(STAGE.glob("*.whl"))
    python = STAGE / "python"
    wine.install_python(python, [f"{wheel}[grpc]", QT])
    wheel.unlink()
    (STAGE / "NOTICES.txt").write_text("\n\n".join(notices(python)), encoding="utf-8")
    for path in [path for pattern in UNUSED for path in python.glob(pattern)]:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
    tracked = subprocess.check_output(["git", "ls-files", "examples"], cwd=ROOT, text=True).splitlines()
    for name in tracked:
        (STAGE / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, STAGE / name)
    write_manual(STAGE / "manual")
    write_icon(STAGE / "heater-rig.ico")
    shutil.copy(HERE / "first_start.py", python)
    (STAGE / "heater-rig.cmd").write_text('@"%~dp0python\\python.exe" -I -m heater_rig %*\r\n', newline="")
    # The examples go one by one, so that whatever a user has saved among them stays.
    removals = "".join(f'Delete "$INSTDIR\\{name}"\n'.replace("/", "\\") for name in tracked)
    (STAGE.parent / "examples.nsh").write_text(removals)
    SETUP.parent.mkdir(exist_ok=True)
    defined = {"VERSION": __version__, "STAGE": STAGE, "OUT": SETUP}
    subprocess.run(["makensis", "-V2", *(f"-D{k}={v}" for k, v in defined.items()), HERE / "setup.nsi"], check=True)
    print(f"{SETUP.relative_to(ROOT)}: {SETUP.stat().st_size / 1e6:.0f} MB")
    if SETUP.stat().st_size > MOST_BYTES:
        sys.exit(f"That is over {MOST_BYTES / 1e6:.0f} MB.")


def notices(python: Path) -> list[str]:
    """Return each bundled package's name, licence and licence texts."""
    found = ["heater-rig bundles these packages, each under its own licence. Qt's libraries can be replaced in place."]

    def add(title: str, texts: list[Path]) -> None:
        found.append(f"{'=' * 79}\n{title}\n{'=' * 79}")
        found.extend(path.read_text(encoding="utf-8", errors="replace") for path in texts if path.is_file())

    for path in sorted(python.glob("conda-meta/*.json")):
        package = json.loads(path.read_text(encoding="utf-8"))
        texts = Path(package["extracted_package_dir"]).glob("info/licenses/**/*")
        add(f"{package['name']} {package['version']}: {package.get('license', '')}", sorted(texts))
    for folder in sorted(python.glob("Lib/site-packages/*.dist-info")):
        metadata = (folder / "METADATA").read_text(encoding="utf-8")
        named = re.findall(r"^(?:License(?:-Expression)?: |Classifier: License .*:: )(.{2,80})$", metadata, re.M)
        texts = [
            path for path in folder.rglob("*") if re.search("licen|copying|notice", str(path.relative_to(folder)), re.I)
        ]
        add(f"{folder.stem}: {'; '.join(named)}", sorted(texts))
    add("The GNU licences that Qt is under", [Path("/usr/share/common-licenses", name) for name in ("LGPL-3", "GPL-3")])
    return found


def write_manual(folder: Path) -> None:
    def anchored(heading: re.Match[str]) -> str:
        words = html.unescape(re.sub("<.*?>", "", heading[2])).lower()
        anchor = re.sub(r"[^\w -]", "", words).replace(" ", "-")
        return f'<h{heading[1]} id="{anchor}">{heading[2]}</h'

    shutil.copytree(ROOT / "docs" / "images", folder / "docs" / "images")
    for page in (ROOT / "README.md", ROOT / "CHANGELOG.md", *ROOT.glob("docs/*.md")):
        body = MarkdownIt("commonmark").enable("table").render(page.read_text(encoding="utf-8"))
        body = re.sub(r'(href="(?!http)[^"#]*)\.md', r"\1.html", re.sub(r"<h(\d)>(.*?)</h", anchored, body))
        home = "README.html" if page.parent == ROOT else "../README.html"
        text = PAGE.format(title=page.stem, home=home, version=__version__, body=body)
        (folder / page.relative_to(ROOT)).with_suffix(".html").write_text(text, encoding="utf-8")


def write_icon(path: Path) -> None:
    reader = QImageReader(str(ROOT / "gui" / "look" / "icon.svg"))
    reader.setScaledSize(reader.size() * (256 / reader.size().width()))
    reader.read().save(str(path), "PNG")
    Image.open(path).copy().save(path, "ICO")


def try_it() -> None:
    """Install with no network, use what was installed, upgrade it, and uninstall."""
    wine.require(wine.PROGRAMS)
    wine.set_up_wine()
    user = Path(wine.SETTINGS["WINEPREFIX"], "drive_c", "users", os.environ.get("USER") or Path.home().name)
    home = user / "AppData" / "Local" / "Programs" / "heater-rig"
    offline = ("unshare", "--net", "--map-root-user", "sh", "-c", 'ip link set lo up && exec "$@"', "sh")

    def do(what: str, *command: object) -> None:
        print(what, flush=True)
        if wine.wine(*command, through=offline):
            sys.exit(f"{what}: this failed.")

    def expect(what: str, holds: object) -> None:
        print(f"{'yes' if holds else 'NO'}: {what}", flush=True)
        if not holds:
            sys.exit(1)

    def registered() -> bool:
        return "heater-rig.run" in Path(wine.SETTINGS["WINEPREFIX"], "user.reg").read_text(errors="replace")

    do("Installing", SETUP, "/S")
    expect("a Start menu entry", list(user.rglob("heater-rig.lnk")))
    expect("the loops are compiled", list(home.rglob("*.nbi")))
    expect("run files open in the window", registered())
    bench = home / "examples" / "my-bench"
    shutil.rmtree(bench, ignore_errors=True)
    command = ("cmd", "/c", f"Z:{home / 'heater-rig.cmd'}".replace("/", "\\"))
    do("A new bench", *command, "init", f"Z:{bench}")
    do("A simulated run", *command, "run", "slug-double", "--speed", "max", "--out", f"Z:{bench}/a.hrun")
    do("Its reduction", *command, "reduce", f"Z:{bench}/a.hrun", "--out", f"Z:{bench}/a.csv")
    shot, film = (f"Z:{home}/examples/gauges/{name}" for name in ("shot.csv", "film.toml"))
    do("An example", *command, "flux", shot, "--gauge", film, "--column", "sensor=CH1", "--out", f"Z:{bench}/b.csv")
    python = home / "python"
    do("The window", python / "python.exe", "-I", python / "first_start.py", f"Z:{bench}/window.png")
    shutil.copy(bench / "window.png", wine.HOME)
    kept = sorted(bench.iterdir())
    do("Upgrading", SETUP, "/S")
    do("Uninstalling", home / "uninstall.exe", "/S", "_?=" + f"Z:{home}".replace("/", "\\"))
    expect("the program is gone", not (python.exists() or registered() or list(user.rglob("heater-rig.lnk"))))
    expect("the bench is left alone", sorted(bench.iterdir()) == kept)


if __name__ == "__main__":
    if "--try-only" not in sys.argv:
        build()
    if any(argument.startswith("--try") for argument in sys.argv):
        try_it()
