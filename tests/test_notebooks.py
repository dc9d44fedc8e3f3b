"""The notebooks run, and their stored outputs are fit to publish."""

import json
import re

import nbformat
import pytest

from notebooks.execute import NOTEBOOKS, execute

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def kinds_of_output(notebook):
    return [
        [output.get("name") or sorted(output.data) for output in cell.outputs]
        for cell in code_cells(notebook)
    ]


@each_notebook
def test_a_run_shows_what_is_stored(path, monkeypatch):
    monkeypatch.setenv("JAX_DISABLE_MOST_OPTIMIZATIONS", "1")  # as `quick_compilation` does
    assert kinds_of_output(execute(path)) == kinds_of_output(nbformat.read(path, as_version=4))


@each_notebook
def test_stored_outputs_come_from_one_clean_run(path):
    cells = code_cells(nbformat.read(path, as_version=4))
    outputs = [output for cell in cells for output in cell.outputs]
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert not any(cell.metadata for cell in cells)
    assert not any(output.get("name") == "stderr" for output in outputs)
    pictures = [output.get("data", {}).pop("image/png", None) for output in outputs]
    assert any(pictures)
    assert not re.search(r"site-packages|ipykernel_|\\r| at 0x", json.dumps(outputs))
