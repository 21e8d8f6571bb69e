"""Each notebook runs from top to bottom, on a small budget set in its `parameters` cell."""

import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"
SMALL = {"WORKERS": 1, "EVALUATIONS": 30}
# For each: its small settings, the figures that it draws, and words that it must print.
CASES = {
    "1-first-gait": ({"ROBOT": "y1-pp", "FINALISTS": 1}, 7, "1 run finished, verified at"),
    "2-compare-algorithms": ({"ROBOT": "y1-pp", "SEEDS": [1]}, 2, "too few seeds"),
    "3-design-to-hardware": ({"FINALISTS": 1}, 2, "would lag"),
    "4-your-own-code": ({"ROBOT": "y1-pp", "FINALISTS": 1}, 2, '<progress value="30" max="30">'),
    "5-which-body": (
        {"SERVOS": [3, 3], "EVALUATIONS": 900, "FINALISTS": 1},
        2,
        "bodies were tried",
    ),
}


def read(name):
    return nbformat.read(NOTEBOOKS / f"{name}.ipynb", as_version=4)


def test_every_notebook_is_tested_and_stored_without_outputs():
    assert {path.stem for path in NOTEBOOKS.glob("*.ipynb")} == set(CASES)
    for name in CASES:
        assert not any(cell.get("outputs") for cell in read(name).cells)


@pytest.mark.parametrize("name", CASES)
def test_links_lead_somewhere(name):
    text = "\n".join(cell.source for cell in read(name).cells if cell.cell_type == "markdown")
    links = re.findall(r"\]\(([^)]+)\)", text)
    assert links
    assert [link for link in links if not (NOTEBOOKS / link).is_file()] == []


@pytest.mark.parametrize("name", CASES)
def test_it_runs(name, tmp_path, monkeypatch):
    settings, figures, words = CASES[name]
    notebook = read(name)
    (cell,) = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())]
    for key, value in (SMALL | settings).items():
        assert f"{key} = " in cell.source
        cell.source += f"\n{key} = {value!r}"
    monkeypatch.setenv("MUJOCO_GL", "disable")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    kernel = AsyncKernelManager(ip="127.0.0.1")
    # With no folders to look in, it takes this interpreter, whatever kernels the user has.
    kernel.kernel_spec_manager.kernel_dirs = []
    client = NotebookClient(notebook, kernel, timeout=600, startup_timeout=300)
    client.execute(cwd=tmp_path, cleanup_kc=True)
    nbformat.write(notebook, tmp_path / "executed.ipynb")

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == figures
    assert words in str(outputs)
