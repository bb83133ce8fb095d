"""A short run of tests/soak.py, and tests of that test."""

from collections import Counter
from fractions import Fraction

import pytest
import soak
from support.plain_chains import PlainChain
from support.plain_values import value
from support.soak_errors import ERRORS
from support.soak_papers import random_paper


# An empty sum past a literal threshold; and a negative size with a parameter given by another.
@pytest.mark.parametrize("seed", [12, 13])
def test_no_false_claim_is_proved_and_no_true_one_refuted(seed):
    results = soak.check_model(seed)
    wrong = [str(result) for result in results if result.meaning in (*soak.FATAL, "crash")]
    assert not wrong, "\n".join(wrong)
    counts = Counter(result.meaning for result in results)
    assert counts["caught"] >= 6 and counts["proved"] >= 1 and counts["undecided"] <= 5, counts


@pytest.mark.parametrize(
    ("verdict", "status", "figure"),
    [
        ("proved", 1, "false proofs: 12"),
        ("refuted", 1, "false refutations: 13"),
        ("confirmed", 0, "planted errors missed: 12 of 12"),
    ],
)
def test_a_checker_with_one_verdict_for_everything_is_found_out(
    verdict, status, figure, monkeypatch, capsys, tmp_path
):
    monkeypatch.setattr(soak, "_verdicts", lambda _, labels, __: [(verdict, "")] * len(labels))
    options = ["--seed=3", "--models=1", "--slips=0", "--jobs=1", f"--keep={tmp_path}"]
    assert soak.main(options) == status
    assert figure in capsys.readouterr().out
    assert (tmp_path / "seed-3/claims.toml").read_text(encoding="utf-8").count("# false") == 12


def test_a_few_models_have_every_kind_of_claim_and_of_error():
    claims = [claim for seed in range(8) for claim in random_paper(seed)[1]]
    assert len({claim.kind for claim in claims if claim.error}) == 7
    assert len({claim.error for claim in claims if claim.error}) == len(set(ERRORS))


def test_the_plain_solver_gives_the_geometric_distribution_of_a_simple_queue():
    model, _ = random_paper(3)
    assert (model.up.text, model.down.text, model.low, model.slow) == ("lambda", "mu", "0", None)
    chain = PlainChain(model.tables, {"K": 3, "lambda": 1, "mu": 2})
    assert chain.distribution == {(n,): Fraction(2 ** (3 - n), 15) for n in range(4)}
    assert value("mean(n)", chain.names) == Fraction(11, 15)
    assert value("throughput(up)", chain.names) == Fraction(14, 15)
