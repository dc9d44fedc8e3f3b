"""Imports point down the layers of docs/architecture.md, and form no circle in any folder.

Imports inside functions and for annotations count too: a reader has to follow them all the same.
"""

import ast
import graphlib
import re
from collections import defaultdict
from importlib.util import resolve_name

import pytest

from tests.support.manual import ROOT, prose

PACKAGE = ROOT / "flexi_jax"


def file_of(module):
    path = ROOT.joinpath(*module.split("."))
    return next((x for x in (path / "__init__.py", path.with_suffix(".py")) if x.exists()), None)


def imported_files(path):
    package = ".".join(path.parent.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (file_of(alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:  # `from flexi_jax import mine` names no module
                yield file_of(f"{module}.{alias.name}") or file_of(module)


IMPORTS = {
    (path, imported)
    for path in PACKAGE.rglob("*.py")
    for imported in imported_files(path)
    if imported and imported.is_relative_to(PACKAGE)
}
FOLDERS = sorted(path.parent for path in PACKAGE.rglob("__init__.py"))


def imports_within(folder):
    """For each file or subfolder, the others of this folder that it imports."""
    graph = defaultdict(set)
    for ends in IMPORTS:
        if all(end.is_relative_to(folder) for end in ends):
            importer, imported = (end.relative_to(folder).parts[0] for end in ends)
            graph[importer] |= {imported} - {importer}
    return graph


def levels():
    rows = re.findall(r"^\| (`\w+[/.].*?) \|", prose(ROOT / "docs" / "architecture.md"), re.M)
    return {name: i for i, row in enumerate(rows) for name in re.findall(r"`([\w.]+)/?`", row)}


def test_the_architecture_page_lists_every_layer():
    entries = {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")}
    assert set(levels()) == entries - {"__init__.py", "__main__.py"}


def test_imports_point_down():
    # The optional fronts use the public names, as a user's program does.
    level = {"__main__.py": -1, **levels(), "__init__.py": levels()["mining"] - 0.5}
    upward = [
        f"{importer} imports {name}"
        for importer, imported in imports_within(PACKAGE).items()
        for name in imported
        if level[name] < level[importer]
    ]
    assert upward == []


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: str(folder.relative_to(ROOT)))
def test_no_imports_run_in_a_circle(folder):
    try:
        graphlib.TopologicalSorter(imports_within(folder)).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" imports ".join(reversed(error.args[1])))
