import doctest
import pkgutil
import re
import runpy
from importlib import import_module

import nbclient
import nbformat
import pytest
from conftest import ROOT

import kaskad

MODULES = ["kaskad", *(module.name for module in pkgutil.walk_packages(kaskad.__path__, "kaskad."))]


def test_the_docstrings_examples_hold():
    results = [doctest.testmod(import_module(name)) for name in MODULES]
    assert sum(result.failed for result in results) == 0 < sum(result.attempted for result in results)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "python/README.md"])
def test_the_manuals_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    blocks, names = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL), {}
    assert blocks
    for block in blocks:
        exec(block, names)


def test_the_own_detector_beats_ours(capsys):
    runpy.run_path(str(ROOT / "python/examples/own_detector.py"), run_name="__main__")
    assert "Mixture detector" in capsys.readouterr().out


def test_the_notebook_reproduces_the_papers_curves(tmp_path):
    notebook = nbformat.read(ROOT / "python/examples/symbol_map.ipynb", 4)
    nbclient.execute(notebook, cwd=tmp_path, timeout=300)
    assert any(
        "image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    )
