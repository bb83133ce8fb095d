"""Slips planted in true statements are found, repaired where they are, and grouped by cause."""

import json
import re

import pytest

import ergodica as eg
from ergodica.audit.errata import errata_of
from ergodica.audit.labels import listed
from ergodica.audit.statements.repairs.wording import instead
from ergodica.audit.verdicts import Outcome
from ergodica.symbolic.language.parser import parse

MODEL = """
assume = ["1 <= c <= K"]
sizes = { c = 3, K = 8 }
parameters = { lambda = 2.5, mu = 1, xi = 0.3 }
states = { variables = { n = "0..K" }, initial = { n = 0 } }
[transitions]
join = { when = "n < K", to = { n = "n + 1" }, rate = "lambda" }
serve = { when = "n > 0", to = { n = "n - 1" }, rate = "min(n, c)*mu" }
renege = { when = "n > c", to = { n = "n - 1" }, rate = "(n - c)*xi" }
[measures]
L = "mean(n)"
Lq = "mean(max(n - c, 0))"
X = "throughput(join)"
W = "L/X"
"""
SHORTHAND = {
    "r": "lambda/mu",
    "g(n)": "prod(lambda/(c*mu + j*xi), j, 1, n - c)",
    "out(n)": "c*mu + (n - c)*xi",
}
LOW = {"formula": "P[n] == r^n/factorial(n)*P[0]", "for": "0 <= n <= c"}
HIGH = {"formula": "P[n] == r^c/factorial(c)*g(n)*P[0]", "for": "c < n <= K"}
FULL = {"formula": "P[K] == g(K)*P[c]"}
STEP = {"formula": "P[K] == lambda/(c*mu + (K - c)*xi)*P[K - 1]"}
QUEUE = {"formula": "Lq == sum((n - c)*g(n), n, c + 1, K)*P[c]"}
FIRST = {"equation": "lambda*P[0] == mu*P[1]"}
FREE = {
    "equation": "(lambda + n*mu)*P[n] == lambda*P[n - 1] + (n + 1)*mu*P[n + 1]",
    "for": "1 <= n <= c - 1",
}
BUSY = {
    "equation": "(lambda + out(n))*P[n] == lambda*P[n - 1] + out(n + 1)*P[n + 1]",
    "for": "c <= n <= K - 1",
}
LAST = {"equation": "out(K)*P[K] == lambda*P[K - 1]"}
SYSTEM = {"system": ["1", "2", "3", "4"]}


def slipped(claim, *changes, key=None):
    key = key or next(iter(claim))
    text = claim[key]
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new, 1)
    return {**claim, key: text}


@pytest.fixture
def audit(tmp_path):
    def run(*claims, **shorthand):
        lines = ['model = "model.toml"', "[define]"]
        for head, body in SHORTHAND.items():
            lines.append(f'"{head}" = "{shorthand.get(head.partition("(")[0], body)}"')
        for number, claim in enumerate(claims, 1):
            own = {"label": str(number), **claim}
            lines += ["[[claims]]", *(f"{key} = {json.dumps(x)}" for key, x in own.items())]
        (tmp_path / "model.toml").write_text(MODEL)
        (tmp_path / "claims.toml").write_text("\n".join(lines))
        (paper,) = eg.verify(tmp_path).papers
        return paper

    return run


def causes(paper):
    errors = paper.to_json()["errors"]
    refuted = {outcome.label for outcome in paper.claims if outcome.verdict == "refuted"}
    assert {label for error in errors for label in error["claims"]} == refuted
    return [(sorted(error["claims"]), error["repair"]) for error in errors]


def test_a_slip_in_shorthand_is_one_error_and_is_repaired_there(audit):
    wrong = SHORTHAND["g(n)"].replace("n - c", "n - c + 1")
    also_its_own = slipped(QUEUE, "(n - c)*g", "n*g", "*P[c]", "*P[c - 1]")
    paper = audit(slipped(LOW, "r^n", "r^c"), HIGH, FULL, also_its_own, g=wrong)
    shared, *rest = causes(paper)
    assert shared[0] == ["2", "3", "4"]
    assert (
        shared[1] == "end the product over j at n - c, not at n - c + 1, in the definition of g(n)"
    )
    assert [claims for claims, _ in rest] == [["1"], ["4"]]
    assert str(paper["4"].repaired) == QUEUE["formula"]


@pytest.mark.parametrize(
    ("claim", "changes", "repaired"),
    [
        (HIGH, ("r^c", "r^n", "g(n)", "g(n - 1)"), HIGH["formula"]),
        (LOW, ("r^n", "r^(n - 1)", "factorial(n)", "factorial(c)"), LOW["formula"]),
        (QUEUE, ("(n - c)*g(n)", "(n + c)*g(n)", "c + 1, K", "c + 1, K - 1"), QUEUE["formula"]),
        (QUEUE, ("(n - c)*g(n)", "n - c*g(n)"), QUEUE["formula"]),
        (STEP, ("(c*mu + (K - c)*xi)", "c*mu + (K - c)*xi"), STEP["formula"]),
        (FREE, ("(lambda + n*mu)", "lambda + n*mu"), FREE["equation"]),
        (FREE, ("lambda*P[n - 1]", "lambda"), FREE["equation"]),
        (FREE, ("P[n - 1]", "P[n + 1]", "(n + 1)*mu", "n*mu"), FREE["equation"]),
    ],
)
def test_two_slips_or_a_bracket(audit, claim, changes, repaired):
    (outcome,) = audit(slipped(claim, *changes)).claims
    assert outcome.verdict == "refuted"
    assert (outcome.repaired and str(outcome.repaired).partition(" for ")[0]) == repaired


def test_a_slip_and_a_range(audit):
    claim = {**slipped(LOW, "r^n", "r^(n + 1)"), "for": "0 <= n <= c + 1", "assume": "c < K"}
    (outcome,) = audit(claim).claims
    assert str(outcome.repaired) == f"{LOW['formula']} for {LOW['for']} and c < K"


def test_a_formula_that_fails_only_at_the_edge_of_the_sizes(audit):
    assert causes(audit({"formula": "P[2] == r^2/2*P[0]", "assume": "K >= 2"})) == [
        (["1"], "assume c >= 2")
    ]


def test_a_slip_in_the_shorthand_of_equations_spoils_them_and_their_system(audit):
    paper = audit(FIRST, FREE, BUSY, LAST, {**SYSTEM, "assume": "c < K"}, out="c*mu + n*xi")
    ((claims, repair),) = causes(paper)
    assert claims == ["3", "4", "5"]
    assert repair.startswith("write (n - c)*xi for n*xi, in the definition of out(n)")


def test_rates_that_equations_lack_are_one_error_for_each_rule(audit):
    busy = slipped(BUSY, "out(n)", "c*mu", "out(n + 1)", "c*mu", "lambda*P[n - 1] + ", "")
    paper = audit(FIRST, FREE, busy, slipped(LAST, "out(K)", "c*mu"))
    assert [claims for claims, _ in causes(paper)] == [["3", "4"], ["3"]]
    assert paper.errors[1].summary == "3: the term lambda*P[n - 1] is missing"
    assert audit({**BUSY, "equation": str(paper["3"].repaired).split(" for ")[0]})["1"].holds


def test_a_differential_equation_is_set_against_a_differential_one(audit):
    (outcome,) = audit({"equation": "dP[0]/dt == -lambda*P[0] + 2*mu*P[1]"}).claims
    assert str(outcome.derived[0]).startswith("ddt(P[0]) == -lambda*P[0] + mu*P[1]")


def test_a_later_formula_that_follows_rightly_has_no_error_of_its_own(audit):
    mean = {"formula": "L == K*P[K]*P[0]^2 + lambda^2"}
    wait = {"formula": "W == K*P[K]*P[0]^2/X + lambda^2/X"}
    paper = audit(mean, wait, {"formula": "X == mu*P[0]^3 + xi^2"})
    assert [claims for claims, _ in causes(paper)] == [["1", "2"], ["3"]]
    assert paper.errors[0].spoils == ["2"]
    doubted = audit({**mean, "doubt": "the line is blurred"}, wait)
    assert (doubted.errors, doubted["2"].verdict) == ([], "undecided")


def test_an_entry_that_the_equations_contradict(audit):
    entry = {"rate": "c*mu", "from": "n", "to": "n - 1", "for": "c < n <= K"}
    alone, with_equations = audit(entry), audit(entry, BUSY)
    assert (
        causes(alone)
        == causes(with_equations)
        == [(["1"], "add the term (n - c)*xi to the rate from P[n]")]
    )
    assert "disagrees with itself" not in alone.errors[0].summary
    assert re.search(
        "the paper disagrees with itself: .*, going by 2$", with_equations.errors[0].summary
    )


def test_states_that_the_paper_does_not_have_are_not_held_against_it(audit):
    edge = {"equation": "(lambda + c*mu)*P[c] == lambda*P[c - 1]", "assume": "c < K"}
    assert audit(edge)["1"].verdict == "refuted"
    assert audit({**edge, "states": "n <= c"})["1"].verdict == "confirmed"
    assert audit({**slipped(edge, "c*mu", "mu"), "states": "n <= c"})["1"].verdict == "refuted"


def test_a_doubt_withholds_the_verdict_and_keeps_the_findings(audit):
    doubt = {"doubt": "the bracket is unclear in our copy"}
    free = {**slipped(FREE, "(n + 1)*mu", "n*mu"), **doubt}
    paper = audit({**FIRST, **doubt}, free, BUSY, LAST, {**SYSTEM, "assume": "c < K"})
    verdicts = [outcome.verdict for outcome in paper.claims]
    assert verdicts == ["proved", "undecided", "proved", "proved", "undecided"]
    assert paper["2"].findings and paper["2"].repaired and not paper.errors


def test_two_slips_that_happen_to_lose_the_same_factor_stay_apart(audit):
    first = {**slipped(LOW, "r^n", "r^(n - 1)"), "for": "1 <= n <= c"}
    other = {"formula": "X == mu*(1 - P[K])"}
    assert [claims for claims, _ in causes(audit(first, other))] == [["1"], ["2"]]
    assert audit({**first, "doubt": "the exponent is blurred"}, other)["2"].verdict == "refuted"


def test_right_shorthand_is_not_blamed_for_the_formulas_that_use_it(audit):
    paper = audit({"formula": "L == r/(1 - r)"}, {"formula": "P[0] == 1 - r"})
    assert [error.printed for error in paper.errors] == [["1"], ["2"]]


def test_shorthand_that_no_small_edit_mends_is_one_error(audit):
    first, second = {"formula": "P[1] == r*P[0]"}, {"formula": "X == r*mu*(1 - P[K])"}
    paper = audit(first, second, r="(lambda + xi)^2/(mu*xi + lambda^2) + K/c")
    assert paper.errors[0].summary.startswith("The shorthand r: it is wrong by more than a small")
    assert [claims for claims, _ in causes(paper)] == [["1", "2"]]


@pytest.mark.parametrize(
    ("changes", "repair"),
    [
        (("+ (n + 1)*mu", "- (n + 1)*mu"), "change the sign of (n + 1)*mu"),
        (("== ", "== lambda*P[n - 1] + "), "drop the term lambda*P[n - 1]"),
    ],
)
def test_one_slip_in_an_equation_is_told_as_one(audit, changes, repair):
    (outcome,) = audit(slipped(FREE, *changes)).claims
    assert str(outcome.repaired) == f"{FREE['equation']} for {FREE['for']}"
    assert str(outcome.findings[0].repairs[0]).startswith(repair)


def test_an_inequality_is_turned_round_but_never_loosened(audit):
    paper = audit({"formula": "X >= lambda"}, {"formula": "P[0] >= 1/2"})
    assert [claim.repaired and str(claim.repaired) for claim in paper.claims] == [
        "X <= lambda",
        None,
    ]


def test_a_range_is_cut_no_further_than_it_must_be(audit):
    (outcome,) = audit({"formula": "P[n] == r*P[n - 1]/n", "for": "1 <= n <= K"}).claims
    assert str(outcome.repaired).endswith("for 1 <= n <= c")


def test_the_edge_of_a_range_gets_an_equation_of_its_own(audit):
    wide = {**FREE, "for": "1 <= n <= c", "assume": "c < K"}
    (outcome,) = audit(wide).claims
    assert outcome.slips[0].says[1] == outcome.repaired_too[0].range.args[-1]  # n == c
    edge, _, where = str(outcome.repaired_too[0]).partition(" for ")
    assert audit({**wide, "equation": edge, "for": where})["1"].verdict == "proved"
    assert "since 2 covers the rest" in audit(wide, BUSY).errors[0].summary


def test_a_missing_sum_of_flows(audit, monkeypatch):
    crash = 'crash = { when = "n > 0", to = { n = "0" }, rate = "xi" }\n[measures]'
    monkeypatch.setitem(globals(), "MODEL", MODEL.replace("[measures]", crash))
    (outcome,) = audit({**FIRST, "state": "0"}).claims
    assert outcome.repaired is not None and "sum(xi*P[k], k, " in str(outcome.repaired)
    assert audit({"equation": str(outcome.repaired), "state": "0"})["1"].holds


def test_one_slip_with_two_repairs_gives_both():
    lam, first, second = parse("lambda"), parse("(M - n)*lambda"), parse("2*lambda")
    outcomes = [
        Outcome("refuted", "", label=label, slips=[instead(lam, right, "one key")])
        for label, right in (("A", first), ("B", second))
    ]
    (error,) = errata_of(outcomes)
    assert error.summary.endswith(
        "printed for (M - n)*lambda; in B, lambda is printed for 2*lambda"
    )


def test_matrices_that_do_not_fit_are_not_edited_into_a_block_of_zeros(audit):
    (outcome,) = audit(
        {"formula": "dist(n <= c)*block(n > c, n > c) == 0", "assume": "c < K"}
    ).claims
    assert (outcome.verdict, outcome.repaired) == ("refuted", None)


def test_many_labels_are_counted():
    labels = [f"A rather long label about {word}" for word in "abcdefgh"]
    assert listed(labels) == f"{labels[0]}; {labels[1]}; {labels[2]}; and 5 more"
