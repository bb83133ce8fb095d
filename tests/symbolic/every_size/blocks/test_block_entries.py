"""The generator in blocks, at fixed sizes and for every size."""

import shutil
import subprocess

import pytest
from support.block_models import DOWN, TANDEM, UP, model_with
from support.chains import value_of

import ergodica as eg
from ergodica.symbolic.every_size.blocks import entries
from ergodica.symbolic.language.printers.latex import document

DISASTERS = model_with([UP, DOWN, ("n >= 0", {"n": 0}, "c")], parameters={"c": 5})


def test_the_blocks_of_two_queues_are_those_written_by_hand():
    result = eg.equations(eg.Model(**TANDEM), blocks="n", set={"K": 2})
    assert result.layout == [["A(0)", "B(0)", "0"], ["C(1)", "A(1)", "B(0)"], ["0", "C(1)", "A(2)"]]
    assert result.levels[1] == [(1, 0), (1, 1), (1, 2)]
    assert result.blocks["C(1)"]["at"] == [[1, 0], [2, 1]]
    assert result.blocks["C(1)"]["entries"] == [["0", "b", "0"], ["0", "0", "b"], ["0", "0", "0"]]
    assert result.blocks["A(2)"]["entries"] == [
        ["-b", "0", "0"],
        ["c", "-(b + c)", "0"],
        ["0", "c", "-c"],
    ]


def test_a_generator_that_is_not_tridiagonal():
    assert [row[0] for row in eg.equations(DISASTERS, blocks="n").layout] == [
        "A(0)", "C(1)", "J(2, 0)", "J(2, 0)",
    ]  # fmt: skip
    general = eg.equations(DISASTERS, blocks="n", general=True).to_json()
    assert general["levels"] == ["0", "1", "2", "...", "K - 1", "K"]
    assert general["layout"][-1] == ["J(K, 0)", "0", "0", "...", "C(K)", "A(K)"]
    found = {}
    for n in range(7):
        values = {"K": 6, "n": n, "a": 1, "b": 2, "c": 5}
        for entry in (e for block in general["blocks"].values() for e in block["entries"]):
            if value_of(entry["for"], values):
                found[n, value_of(entry["to"][0], values)] = value_of(entry["rate"], values)
    expected = {(n, 0): 5 for n in range(2, 7)} | {(n, n - 1): 2 for n in range(2, 7)}
    expected |= {(n, n + 1): 1 for n in range(6)} | {(n, n): -8 for n in range(1, 6)}
    assert found == expected | {(0, 0): -1, (1, 0): 7, (6, 6): -7}


def test_the_names_avoid_those_of_the_model():
    model = model_with([UP, DOWN], parameters={"A": 1, "C_1": 1}).set(K=1)
    assert eg.equations(model, blocks="n").layout == [["L(0)", "B(0)"], ["D(1)", "L(1)"]]


def test_wrong_entries_are_caught_by_the_chain(monkeypatch):
    monkeypatch.setattr(entries.GeneralBlocks, "_written", lambda own, target, source: source.args)
    with pytest.raises(eg.InputError, match="failed their check"):
        eg.equations(DISASTERS, blocks="n", general=True)


def test_bad_options_and_too_many_entries(cli):
    assert "did you mean 'i'?" in cli("equations", "wang2009", "--blocks", "I", status=2).stderr
    assert "--time" in cli("equations", "wang2009", "--blocks", "i", "--time", status=2).stderr
    with pytest.raises(eg.LimitError, match="--general"):
        eg.equations(DISASTERS, blocks="n", set={"K": 800})


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles_and_fits_the_page(tmp_path):
    results = [
        eg.equations("wang2009", blocks="i"),
        eg.equations("wang2009", blocks="i", set={"M": 25}),
        eg.equations(DISASTERS, blocks="n", set={"K": 30}),
        eg.equations(DISASTERS, blocks="n", general=True),
        eg.derive("wang2009", blocks="n", steps=True),
    ]
    (tmp_path / "q.tex").write_text(document("\n\n".join(result.latex for result in results)))
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "q.tex"]
    log = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert "Overfull" not in log
