"""The five packages stay easy to find one's way in."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = ("heater_rig", "calibration", "drivers", "gui", "sim_instruments")


@pytest.fixture(scope="module")
def sources():
    files = [path for package in PACKAGES for path in (ROOT / package).rglob("*.py")]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for path in files]
    return {name: path.read_text(encoding="utf-8") for name, path in zip(names, files, strict=True)}


def imported(source, modules):
    """Wherever the import stands: in a function, or under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in modules else node.module


def test_no_import_is_circular(sources):
    graph = {name: set(imported(source, sources)) & sources.keys() for name, source in sources.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(sources)


def test_no_folder_has_more_than_16_modules():
    folders = [path.parent for package in PACKAGES for path in (ROOT / package).rglob("__init__.py")]
    counts = {folder: len([path for path in folder.glob("*.py") if path.stem != "__init__"]) for folder in folders}
    assert {str(folder.relative_to(ROOT)): count for folder, count in counts.items() if count > 16} == {}


def test_unrelated_assignments_seldom_share_a_line(sources):
    packed = [
        node
        for source in sources.values()
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ]
    assert 1000 * len(packed) / sum(source.count("\n") for source in sources.values()) <= 5
