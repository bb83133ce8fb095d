import dataclasses
import doctest
import importlib
import re

import nbformat
import pytest
from nbclient import NotebookClient
from support.chains import ROOT
from support.manual import run_page
from support.sources import SOURCES, module_name

from ergodica.symbolic import limits

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN = [page for page in PAGES if re.search("```(console|pycon)", page.read_text("utf-8"))]


@pytest.mark.parametrize("page", RUN, ids=lambda page: page.name)
def test_the_examples_print_what_the_page_says(page, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page(page, cli) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?s)```.*?```|`[^`]*`", "", page.read_text("utf-8"))
    targets = re.findall(r"\]\((?!https:)([^)#]+)", prose)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_files_and_names_that_contributors_are_sent_to_exist():
    files = [*SOURCES, *(ROOT / "tests").rglob("*.py")]
    page = (ROOT / "docs/contributing.md").read_text("utf-8")
    named = re.findall(r"`((?:\w+/)+\w+\.py)(?::(\w+))?`", page)
    assert len(named) > 20
    for file, name in named:
        (path,) = [path for path in files if path.as_posix().endswith("/" + file)]
        assert re.search(rf"(?m)^(def |class )?{name}\b", path.read_text("utf-8")), (file, name)


def test_the_stated_limits_are_the_real_ones():
    stated = re.findall(
        r"^\| `(\w+)` \| ([\d,]+) ", (ROOT / "docs/limits.md").read_text("utf-8"), re.M
    )
    assert {k: int(v.replace(",", "")) for k, v in stated} == dataclasses.asdict(limits.Limits())


WITH_EXAMPLES = [
    module_name(path) for path in SOURCES if re.search(r"^ *>>> ", path.read_text("utf-8"), re.M)
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings(module):
    result = doctest.testmod(importlib.import_module(module))
    assert result.attempted and not result.failed


def test_the_notebook_runs_and_its_results_typeset_themselves():
    notebook = nbformat.read(ROOT / "examples/tour.ipynb", 4)
    NotebookClient(notebook, timeout=120, kernel_name="python3").execute()
    shown = [cell.outputs[-1].data.keys() for cell in notebook.cells if cell.cell_type == "code"]
    assert len(shown) > 5
    assert all(kinds & {"text/latex", "text/html", "text/markdown"} for kinds in shown)
