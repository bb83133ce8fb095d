"""Reports in their three formats, and the generated pages, on a small paper with hostile text."""

from __future__ import annotations

import html
import json
import os
import re
import shlex
import shutil
import subprocess
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from xml.etree import ElementTree

import pytest

import ergodica as eg
from ergodica.files.models import bundled, load
from ergodica.reports import writing
from ergodica.reports.figures import read_figures
from ergodica.reports.model import drawable
from ergodica.reports.pages import audit_text, draw_pictures, page_text
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.breaking import pieces

HOSTILE = "<script>x</script> & 5% a_b | `c` \\input{d} $e$ #f 'g' [h] é 漢"
LONG = " + ".join(f"{k}*lambda*P[n]/({k}*mu + lambda)" for k in range(1, 15))
MODEL = f"""
name = {json.dumps(HOSTILE)}
assume = "K >= 1"
sizes = {{ K = 3 }}
parameters = {{ lambda = 1, mu = 2 }}
states = {{ variables = {{ n = "0..K" }}, initial = {{ n = 0 }} }}
measures = {{ mean_n = "mean(n)" }}
[transitions]
arrive = {{ when = "n < K", to = {{ n = "n + 1" }}, rate = "lambda" }}
serve_one = {{ when = "n > 0", to = {{ n = "n - 1" }}, rate = "mu" }}
"""
CLAIMS = f"""
title = {json.dumps(HOSTILE)}
note = {json.dumps(HOSTILE)}
model = "model.toml"
define = {{ rho = "lambda/mu" }}
[[claims]]
label = "Right"
formula = "P[1] == rho*P[0]"
[[claims]]
label = {json.dumps(HOSTILE)}
formula = "P[n] == rho^(n + 1)*P[0]"
for = "1 <= n <= K"
note = {json.dumps(HOSTILE)}
[[claims]]
label = "[Balance]"
equation = "-(lambda + 2*mu)*P[n] + lambda*P[n - 1] + mu*P[n + 1] == 0"
for = "1 <= n <= K - 1"
[[claims]]
label = "*Long"
formula = "({LONG})/({LONG} + 1) >= 0"
for = "0 <= n <= K"
[[claims]]
label = "Table"
table = "table.csv"
[[claims]]
label = "Missing"
table = "missing.csv"
[[claims]]
label = "Left"
unchecked = {json.dumps(HOSTILE)}
"""
PROBE = """<iframe src="report.html" style="width:400px;border:0" onload="
const page = contentDocument.documentElement;
document.title = JSON.stringify([page.scrollWidth - page.clientWidth,
  contentDocument.scripts.length, contentWindow.performance.getEntriesByType('resource').length,
  contentDocument.querySelector('mfrac').getBoundingClientRect().height > 20])"></iframe>"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    (folder / "model.toml").write_text(MODEL, "utf-8")
    (folder / "my claims.toml").write_text(CLAIMS, "utf-8")
    (folder / "table.csv").write_text("K,mean_n\n1,0.333\n2,0.751\n")
    return folder


@pytest.fixture(scope="module")
def audits(folder):
    return eg.verify(folder / "my claims.toml", report=folder / "report.html").papers


def written(audits, path: Path) -> str:
    writing.write(audits, path)
    return path.read_text("utf-8")


def test_the_name_chooses_the_format(audits, tmp_path):
    names = ["a.md", "a.TEX", "a.htm", "a.html"]
    assert [writing.kind_of(name) for name in names] == ["md", "tex", "html", "html"]
    for bad in ("a.pdf", "no/such/folder.md"):
        with pytest.raises(InputError):
            writing.write(audits, tmp_path / bad)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["md", "tex", "html"])
def test_every_format_has_the_findings_and_no_path(audits, folder, tmp_path, kind):
    text = written(audits, tmp_path / f"a.{kind}")
    assert text == written(audits, tmp_path / f"b.{kind}")
    assert folder.name not in text
    for part in ("As printed", "Repaired", "0.751", "0.571", "shorthand"):
        assert part in text
    assert text.index("As printed") < text.index("Claims that hold")


def test_html_keeps_text_as_text(audits, tmp_path):
    text = written(audits * 2, tmp_path / "a.html")
    page = ElementTree.fromstring(re.search("<main.*</main>", text, re.DOTALL)[0])
    assert "<script" not in text
    assert any(HOSTILE in "".join(title.itertext()) for title in page.iterfind("section/h4"))
    ids = [node.get("id") for node in page.iter() if node.get("id")]
    assert len(set(ids)) == len(ids)
    assert {link.get("href")[1:] for link in page.iter("a")} <= set(ids)
    commands = [shlex.split(code.text) for code in page.iterfind("section/pre/code")]
    assert ["ergodica", "verify", "my claims.toml", "--claim", HOSTILE] in commands
    assert [node.text for node in page.iter("del")] == ["0.751"] * 2


def test_markdown_keeps_text_as_text(audits, tmp_path):
    text = written(audits, tmp_path / "a.md")
    prose = re.sub(r"(?ms)^```.*?^```", "", text)
    assert "<script" not in prose
    assert r"a\_b \| \`c\` \\input{d}" in prose
    for table in re.findall(r"(?m)(?:^\|.*\n)+", prose):
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1


def test_the_fragment_styles_only_itself(audits):
    text = writing.html_fragment(audits)
    assert "<svg" not in text and "<html" not in text and "<math" in text
    selectors = ",".join(re.findall(r"(?m)^\s*([^@\n{]+) \{", text.split("</style>")[0]))
    assert all(s.strip().startswith(".ergodica-report") for s in selectors.split(","))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(audits, tmp_path):
    writing.write(audits, tmp_path / "a.tex")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    log = done.stdout.decode(errors="replace")
    assert done.returncode == 0, log[-2000:]
    assert r"Overfull \hbox" not in log


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_stands_alone_and_fits_a_phone(audits, folder, tmp_path):
    asked = []

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    (folder / "probe.html").write_text('<link rel="icon" href="data:,">' + PROBE)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --dump-dom"
    ).split() + ["--no-sandbox"] * (os.geteuid() == 0)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}/probe.html"
        command = ["chromium", *flags, f"--user-data-dir={tmp_path}", address]
        try:
            done = subprocess.run(command, capture_output=True, text=True, timeout=120)
        finally:
            server.shutdown()
    measured = json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]))
    assert measured == [0, 0, 0, True]  # overflow, scripts, requests, and mathematics is typeset
    assert asked == ["/probe.html", "/report.html"]


def test_cutting_a_formula_keeps_its_brackets():
    parts = pieces(parse(f"x - ({LONG})/({LONG})*y"))
    signs = "".join("".join(part.before + part.after) for part in parts)
    assert signs == f"-({'+' * 13})/({'+' * 13})*"


def test_a_large_chain_is_drawn_at_smaller_sizes():
    smaller, plan = drawable(load("wu2014").set(M=5000, R=900, V=300, S=700))
    assert len(plan.labels) <= 80
    assert 1 <= smaller.sizes["V"] <= smaller.sizes["R"] <= smaller.sizes["M"]


def test_a_page_is_the_same_each_time(audits):
    text = page_text(audits[0])
    assert text == page_text(audits[0])
    assert re.findall("(?m)^## (?:<a.*a>)?(.*)", text) == [
        "Errata",
        "The formulas that we derive",
        "The model",
    ]


def test_the_links_of_a_page_arrive_in_the_audit_beside_it(audits):
    links = set(re.findall(r"\(AUDIT.md#(.*?)\)", page_text(audits[0])))
    assert {"paper-error-3", "paper-equations", "paper-unchecked"} <= links
    assert links <= set(re.findall('<a id="(.*?)"', audit_text(audits[0])))


def test_a_page_shows_the_diagram_that_is_drawn_beside_it(audits, folder):
    draw_pictures(audits[0].paper)
    assert (folder / "diagram.svg").read_text("utf-8").startswith("<svg")
    assert "![Transition diagram](diagram.svg)" in page_text(audits[0])


@pytest.mark.parametrize("name", bundled())
def test_every_figure_has_its_picture(name):
    figures = read_figures(bundled()[name])
    assert figures and all((bundled()[name] / figure.file).is_file() for figure in figures)


@pytest.mark.skipif(not shutil.which("pandoc"), reason="needs pandoc")
def test_pandoc_typesets_every_formula_of_the_markdown(audits):
    command = ["pandoc", "--from=gfm+tex_math_dollars", "--mathml"]
    text = page_text(audits[0]) + audit_text(audits[0])
    done = subprocess.run(command, input=text.encode(), capture_output=True, timeout=120)
    assert b"<mtable>" in done.stdout and b"Could not convert" not in done.stderr


def test_a_page_has_the_block_recursion_if_the_claims_are_in_blocks(audits, tmp_path):
    (tmp_path / "model.toml").write_text(MODEL, "utf-8")
    claim = 'formula = "dist(n == 1) == -dist(n == 0)*block(n == 0, n == 0)/mu"'
    (tmp_path / "c.toml").write_text(f'model = "model.toml"\n[[claims]]\n{claim}')
    assert "--general --blocks n" in page_text(eg.verify(tmp_path / "c.toml").papers[0])
    assert "--blocks" not in page_text(audits[0])
