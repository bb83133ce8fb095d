"""What is said of a false formula, of a special case, and of a formula that the model only copies.

The model is M/M/c/K or a small change to it, so that the right answers are those of a textbook.
"""

import json
from dataclasses import replace
from fractions import Fraction
from math import factorial

import pytest

from ergodica.audit.kinds import check_claim
from ergodica.audit.statements import refutations
from ergodica.files.claims import read_paper
from ergodica.symbolic.errors import OutOfTime
from ergodica.symbolic.model.points import point_text
from ergodica.symbolic.model.statement import phrase_text

MEASURES = {
    "L": "mean(n)",
    "busy": "mean(min(n, c))",
    "Lq": "L - busy",
    "full": "prob(n == K)",
    "lambda_e": "throughput(up)",
    "W": "L/lambda_e",
    "cost": "3*L + mu*busy",
    "tail": "sum(P[k], k, c, K)",
}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{k}" = {toml(v)}' for k, v in value.items()) + "}"
    return json.dumps(value)


def queue(up="lambda", down="min(n, c)*mu", **more):
    return {
        "assume": ["1 <= c <= K", *more.get("assume", [])],
        "sizes": {"c": 2, "K": 4},
        "parameters": {"lambda": 1, "mu": 2, **more.get("parameters", {})},
        "define": more.get("define", {}),
        "states": {"variables": {"n": "0..K"}, "initial": {"n": 0}},
        "transitions": {
            "up": {"when": "n < K", "to": {"n": "n + 1"}, "rate": up},
            "down": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": down},
        },
        "measures": MEASURES,
    }


def distribution(at):
    c, load = at["c"], Fraction(at["lambda"]) / at["mu"]
    weights = [load**n / (factorial(min(n, c)) * c ** max(n - c, 0)) for n in range(at["K"] + 1)]
    return [weight / sum(weights) for weight in weights]


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Gives a claim. No repairs are sought for it, so that what is said without them shows."""
    monkeypatch.setattr(refutations, "mend", lambda *_: None)

    def write(name, table):
        (tmp_path / name).write_text("\n".join(f"{k} = {toml(v)}" for k, v in table.items()))

    def claim(formula=None, over=None, model=None, define=None, **keys):
        keys |= {key: text for key, text in {"formula": formula, "for": over}.items() if text}
        write("model.toml", model or queue())
        write("plain.toml", queue())
        paper = f'model = "model.toml"\ndefine = {toml(define or {})}\nclaims = [{toml(keys)}]'
        (tmp_path / "claims.toml").write_text(paper)
        return read_paper(tmp_path).claims[0]

    return claim


def check(claim):
    outcome = check_claim(claim, 60)
    assert outcome.error is None
    assert "fault of Ergodica" not in outcome.detail
    return outcome


def shown(claim):
    outcome = check(claim)
    assert outcome.verdict == "refuted"
    return outcome.findings[0]


def corrected(claim, correction):
    """The outcome of each claim that takes the place of a false one."""
    model = claim.model.with_shorthand(correction.helpers)
    shared = {"claims": [], "shorthand": claim.shared["shorthand"]}
    changed = ({**claim.fields, **keys} for keys in correction.claims)
    kept = ({key: x for key, x in fields.items() if x is not None} for fields in changed)
    return [check(replace(claim, fields=fields, model=model, shared=shared)) for fields in kept]


# Counterexamples


def test_sizes_index_and_rates_are_ordinary_and_the_values_are_right(read):
    finding = shown(read("P[n] == (lambda/mu)^n*P[0]", "0 <= n <= K"))
    at = finding.at
    numbers = [at["c"], at["K"], at["n"]]
    assert (len(set(numbers)), min(numbers), max(numbers)) == (3, 2, at["K"])
    assert {at["lambda"], at["mu"]} == {1, 2}
    right = distribution(at)
    assert Fraction(finding.computed) == right[at["n"]]
    assert Fraction(finding.printed) == (at["lambda"] / at["mu"]) ** at["n"] * right[0]


@pytest.mark.parametrize(
    ("formula", "keys", "sizes"),
    [
        ("L == busy + 1", {"assume": "c == K"}, (2, 2)),
        ("L == busy", {"given": {"c": 3}}, (3, 4)),
        ("(c > 1)*L == L", {}, (1, 2)),
        ("(c < K)*L == L", {}, (2, 2)),
        ("(K < 40)*L == L", {}, (2, 40)),
    ],
)
def test_only_what_is_assumed_or_needed_stays_special(read, formula, keys, sizes):
    at = shown(read(formula, **keys)).at
    assert (at["c"], at["K"], {at["lambda"], at["mu"]}) == (*sizes, {1, 2})


def test_a_probability_becomes_a_simple_fraction_and_never_one(read):
    model = queue("lambda*(1 - p) if n else lambda", parameters={"p": 0.37})
    at = shown(read("L == busy", model=model)).at
    assert (at["p"], at["lambda"].denominator, at["mu"].denominator) == (Fraction(1, 2), 1, 1)


@pytest.mark.parametrize(
    ("region", "ratio"),
    [("7.001*mu < lambda < 7.002*mu", Fraction("7.0015")), ("lambda == 37*mu", 37)],
)
def test_rates_from_a_narrow_region_are_short(read, region, ratio):
    at = shown(read(f"L == (0 if {region} else L)", given={"c": 1, "K": 2})).at
    assert abs(at["lambda"] / at["mu"] - ratio) < Fraction("0.0005")
    assert len(point_text({name: at[name] for name in ("lambda", "mu")})) <= len(
        "lambda=7.0015, mu=1"
    )


def test_an_abstract_function_has_its_own_definition_or_whole_values(read):
    model = queue(down="mu*phi(n)", define={"phi(n)": "n"})
    assert "phi(1)" not in shown(read("P[2] == P[1]", model=model, abstract="phi")).at
    at = shown(read("mu*P[1] == lambda*P[0]", model=model, abstract="phi")).at
    values = [value for name, value in at.items() if name.startswith("phi(")]
    assert values
    assert all(value in range(1, 10) for value in values)


def test_rates_are_chosen_so_that_the_fault_is_seen(read):
    finding = shown(read("L == sum(k*P[k], k, 0, K - 1)", given={"c": 5, "K": 9}))
    assert Fraction(finding.printed) < Fraction("0.99") * Fraction(finding.computed)
    assert "/" not in str(finding)


def test_an_entry_shows_only_the_rates_that_bear_on_it(read):
    claim = read(rate="c*mu", over="1 <= n <= K", **{"from": "n", "to": "n - 1"})
    finding = shown(claim)
    assert finding.at.keys() == {"c", "K", "n", "mu"}
    assert Fraction(finding.computed) == finding.at["n"] * finding.at["mu"]
    assert all(x.holds for way in check(claim).corrections for x in corrected(claim, way))


def test_a_formula_in_the_rates_alone_is_shown_at_small_ones(read):
    assert shown(read("lambda/mu == mu/lambda")).at == {"c": 2, "K": 3, "lambda": 1, "mu": 2}


def test_the_refutation_stands_if_no_better_counterexample_is_found_in_time(read, monkeypatch):
    def slow(*_):
        raise OutOfTime("late")

    monkeypatch.setattr(refutations, "ordinary_counterexample", slow)
    assert shown(read("L == 0")).at["K"] == 1


# The right formula


@pytest.mark.parametrize(
    ("formula", "keys", "lines"),
    [
        ("P[j] == P[0]", {"over": "1 <= j <= c"}, ["P[j] == (lambda/mu)^j/factorial(j)*P[0]"]),
        ("P[n] == P[0]", {"over": "K < n <= K + 3"}, ["P[n] == 0"]),
        ("full == P[K - 1]", {}, ["full == P[K]"]),
        ("prob(n == j) == P[j - 1]", {"over": "1 <= j <= K"}, ["prob(n == j) == P[j]"]),
        ("P[1]/P[0] == 1", {}, ["P[1]/P[0] == lambda/mu"]),
    ],
)
def test_the_derived_formula_is_that_of_the_claims_range(read, formula, keys, lines):
    derived = check(read(formula, **keys)).derived
    assert [str(line).split(" for ")[0] for line in derived] == lines


@pytest.mark.parametrize(
    ("formula", "keys"),
    [
        ("P[n + 1] == P[0]/2", {"over": "0 <= n <= K"}),
        ("1/(K + 1) == P[0]", {"assume": "c == 1"}),
        ("L >= 0 and W == 1/mu", {"assume": "K <= 3"}),
        ("L <= busy", {}),
        ("P[2*j] == P[0]", {"over": "1 <= j <= c"}),
    ],
)
def test_every_correction_holds(read, formula, keys):
    claim = read(formula, **keys)
    corrections = check(claim).corrections
    assert corrections
    assert all(x.holds for correction in corrections for x in corrected(claim, correction))


def test_a_long_formula_gives_way_to_the_definition(read):
    model = queue(parameters={"nu": 3})
    model["transitions"]["clear"] = {"when": "n > 1", "to": {"n": "n - 2"}, "rate": "nu"}
    outcome = check(read("L == 1", model=model, given={"K": 9}))
    assert [str(line) for line in outcome.derived] == ["L == mean(n)"]
    assert phrase_text(outcome.slips[0].repair) == "write L == mean(n)"


def test_the_slip_has_both_values(read):
    (slip,) = check(read("P[0] == 1/2", given={"c": 1, "K": 2})).slips
    assert (
        phrase_text(slip.says) == "gives 1/2 for P[0] where it is 4/7, at c=1, K=2, lambda=1, mu=2"
    )


def test_a_false_matrix_formula_has_its_entry_or_shapes_at_ordinary_sizes(read):
    outcome = check(read("dist(n >= 0)*transpose(block(n >= 0, n >= 0)) == 0"))
    (finding,) = outcome.findings
    assert (finding.at["c"], finding.at["K"], "entry" in finding.more) == (2, 3, True)
    assert (outcome.derived, outcome.corrections) == ([], [])
    (slip,) = check(read("dist(n < c)*block(n < K, n < K) == 0")).slips
    assert phrase_text(slip.says).startswith("the shapes do not fit")
    assert phrase_text(slip.says).endswith("at c=2, K=3")


# Special cases

RENEGING = queue(down="min(n, c)*mu + max(n - c, 0)*nu", parameters={"nu": 3})
AGAINST_PLAIN = {"equals": "plain.toml", "assume": "K <= 3"}


def test_a_special_case_names_its_models_and_the_missing_condition(read):
    claim = read("L == L", model=RENEGING, **AGAINST_PLAIN)
    outcome = check(claim)
    assert not outcome.is_printed
    assert "L of this model (K <= 3) with L of plain.toml" in outcome.detail
    (finding,), (slip,) = outcome.findings, outcome.slips
    assert finding.more["printed_as"] == "in plain.toml"
    assert Fraction(finding.printed) == sum(n * p for n, p in enumerate(distribution(finding.at)))
    assert phrase_text(slip.repair) == "add nu == 0"
    assert corrected(claim, outcome.corrections[0])[0].verdict == "proved"
    assert check(read("full == full", model=RENEGING, **AGAINST_PLAIN)).slips[0].key == slip.key


def test_a_rate_at_zero_that_should_be_infinite(read):
    model = queue(parameters={"theta": 3})
    model["states"] = {"variables": {"n": "0..K", "on": "0..1"}, "initial": {"n": 0, "on": 0}}
    model["transitions"]["down"]["when"] = "n > 0 and on == 1"
    model["transitions"]["down"]["to"]["on"] = "1 if n > 1 else 0"
    model["transitions"]["start"] = {"when": "n > 0 and on == 0", "to": {"on": 1}, "rate": "theta"}
    model["measures"] = {"L": "mean(n)"}
    mendable, other = (
        check(read(formula, model=model, given={"theta": 0}, **AGAINST_PLAIN))
        for formula in ("L == L", "L == busy")
    )
    assert mendable.corrections[0].claims == [{"given": None, "limit": {"theta": "inf"}}]
    assert mendable.slips[0].key == other.slips[0].key != ""
    assert not other.slips[0].repair


def test_conditions_that_make_both_sides_trivial_are_no_repair(read):
    (slip,) = check(read("L == busy", **AGAINST_PLAIN)).slips
    assert (slip.repair, slip.key) == ((), "")
    assert "in this model, against" in phrase_text(slip.says)


# Definitions


@pytest.mark.parametrize(
    ("formula", "is_definition"),
    [
        ("W == L/lambda_e", True),
        ("L == lambda_e*W", True),
        ("L == Lq + busy", True),
        ("cost == 3*sum(k*P[k], k, 1, K) + mu*busy", True),
        ("tail == sum(P[j], j, c, K)", True),
        ("L == sum(k*P[k], k, 0, K)", False),
        ("tail == prob(n >= c)", False),
        ("Lq == sum((k - c)*P[k], k, c, K)", False),
        ("W == L/throughput(down)", False),
        ("W == L/(lambda*(1 - full))", False),
        ("W*L == W*sum(k*P[k], k, 0, K)", False),
        ("W >= L/lambda_e", False),
        ("mine == 2*L", False),
    ],
)
def test_a_formula_that_the_model_copies_is_a_definition(read, formula, is_definition):
    outcome = check(read(formula, assume="K <= 4", define={"mine": "2*L"}))
    assert (outcome.verdict, outcome.is_definition) == ("proved", is_definition)
    assert outcome.detail.startswith("a definition:") == is_definition
    assert ("proved" in outcome.detail) != is_definition
