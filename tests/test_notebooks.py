"""The notebooks run as they are committed, each in a Jupyter kernel of its own."""

import ast
import os
import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

from tests.public import private_imports

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


class Reader(NotebookClient):
    """It also keeps what the kernel draws and then replaces, as a progress bar is."""

    def __init__(self, *arguments, **named):
        super().__init__(*arguments, **named)
        self.updates = []

    def process_message(self, msg, cell, cell_index):
        if msg["msg_type"] == "update_display_data":
            self.updates.append(msg["content"]["data"].get("text/html", ""))
        return super().process_message(msg, cell, cell_index)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def check_outputs(notebook):
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    shown = "".join(str(output.get("data", output.get("text"))) for output in outputs)
    assert "image/png" in shown and "NOT MET" not in shown and "<progress" not in shown
    assert [o for o in outputs if o.output_type == "error" or o.get("name") == "stderr"] == []


@each_notebook
def test_a_notebook_runs(path, tmp_path):
    notebook = nbformat.read(path, 4)
    source = "\n".join(cell.source for cell in code_cells(notebook))
    assert private_imports(ast.parse(source)) == []
    # With no folders of kernels, the only one is this Python's.
    kernels = KernelSpecManager(kernel_dirs=[])
    manager = AsyncKernelManager(kernel_spec_manager=kernels, ip="127.0.0.1")
    reader = Reader(notebook, manager, timeout=900, startup_timeout=300)
    env = {key: value for key, value in os.environ.items() if key != "MPLBACKEND"}
    env |= {"PYTHONPATH": str(ROOT), "IPYTHONDIR": str(tmp_path / "ipython")}
    reader.execute(cwd=tmp_path, env=env, cleanup_kc=True)
    check_outputs(notebook)
    if path == NOTEBOOKS[0]:
        assert any(re.match(r'<progress value="\d+" max="\d+">', each) for each in reader.updates)
        assert reader.updates[-1] == ""


@each_notebook
def test_a_notebook_is_saved_with_clean_outputs(path):
    nbformat.validate(notebook := nbformat.read(path, 4))
    counts = [cell.execution_count for cell in code_cells(notebook)]
    assert counts == list(range(1, len(counts) + 1))
    check_outputs(notebook)
    assert path.stat().st_size < 300_000


def test_the_manual_lists_the_notebooks():
    page = (ROOT / "docs/index.md").read_text("utf-8")
    assert re.findall(r"`(\d-[\w-]+)`", page) == [path.stem for path in NOTEBOOKS]
