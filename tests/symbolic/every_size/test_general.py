"""Results for every size. Their JSON is evaluated as a user would, and compared with `solve`."""

import ast
import itertools
import math
import re
import shutil
import subprocess
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.chains import ROOT, birth_death

import ergodica as eg
from ergodica.symbolic.errors import Place
from ergodica.symbolic.every_size.prove.prover import prove_case, prove_statement
from ergodica.symbolic.every_size.terms.context import BeyondMethod
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.model.checked import definitions

METHODS = {
    "mmck": "closed form",
    "balking": "closed form",
    "hysteresis": "closed form",
    "vacations": "closed form",
    "two_speeds": "matrix recursion",
    "wang2009": "scalar recursion",
    "wu2014": "scalar recursion",
    "jain2016": "closed form",
    "ojobor2016": "matrix recursion",
}


def load(name):
    path = ROOT / f"examples/{name}.toml"
    return eg.load(path if path.exists() else name)


@cache
def general(name):
    return eg.derive(load(name), general=True, steps=True)


def distribution_from(result, model):
    """By the recipe in the manual: the anchor is 1, the pieces are evaluated, and all is scaled."""
    states = eg.equations(model).states
    variables = [v.name for v in model.variables]
    for case in result.to_json()["cases"]:
        if eg.solve(model, case["assume"])[case["assume"]]:
            break
    else:
        pytest.fail(f"no case covers {model}")
    chain = " else ".join(f"({p['formula']}) if {p['for']}" for p in case["pieces"])
    anchor = " and ".join(
        f"{v} == {x}" for v, x in zip(variables, case["anchor"][2:-1].split(","), strict=True)
    )
    body = " else ".join(filter(None, [f"1 if {anchor}", chain, "0"]))
    define = {
        **case["define"],
        f"weight({', '.join(variables)})": re.sub(r"\bP\[([^]]*)\]", r"weight(\1)", body),
    }
    extended = model.with_shorthand(definitions(define, Place()))
    asked = [f"weight({', '.join(map(str, state))})" for state in states]
    weights = list(eg.solve(extended, asked, exact=True).values())
    return {state: weight / sum(weights) for state, weight in zip(states, weights, strict=True)}


def small_sizes(model, values=(0, 1, 2, 3, 5), most=25):
    found = []
    for sizes in itertools.product(values, repeat=len(model.sizes)):
        candidate = model.set(dict(zip(model.sizes, sizes, strict=True)))
        try:
            eg.show(candidate)
        except eg.InputError:
            continue
        found.append(candidate)
    return found[:: math.ceil(len(found) / most)]


@pytest.mark.parametrize("name", METHODS)
def test_proved_and_equal_to_the_exact_solve(name):
    result = general(name)
    assert result.proved
    assert {case["method"] for case in result.cases} == {METHODS[name]}
    for model in [load(name), *small_sizes(load(name))]:
        assert (
            distribution_from(result, model)
            == eg.solve(model, distribution=True, exact=True).distribution
        )
    stated = [f"{measure} == {text}" for measure, text in result.cases[0]["measures"].items()]
    assert set(eg.solve(result.model, stated, exact=True).values()) == {1}


def test_the_n_policy_formula_is_short_and_has_factorials():
    first = general("jain2016").cases[0]
    formulas = {piece["for"]: piece["formula"] for piece in first["pieces"]}
    assert formulas["i == 1 and 1 <= n <= N"] == (
        "(A/mu)^n*factorial(n)*sum((mu/A)^k/factorial(k), k, 0, n - 1)*P[0, 0]"
    )
    assert first["define"]["A"] == "M*lambda + S*alpha"
    model = load("jain2016").with_shorthand(definitions(first["define"], Place()))
    assert eg.solve(model, first["normalization"], exact=True)[first["normalization"]] == 1


def test_an_abstract_function_stays_unknown():
    model = birth_death(4, down="mu*phi(n)", define={"phi(n)": "1/n"})
    (case,) = eg.derive(model, general=True, abstract="phi").cases
    assert case["proved"]
    assert case["pieces"][0]["formula"] == "(lambda/mu)^n/prod(phi(j), j, 1, n)*P[0]"


@pytest.mark.parametrize("measure", ["mean(sum(square, n, 1, 2))", "mean(shifted(2))"])
def test_an_index_or_argument_does_not_hide_the_state_from_a_definition(measure):
    model = birth_death(3, define={"square": "n*n", "shifted(n)": "square + n"})
    stated = f"{measure} == {eg.derive(model, measure, general=True).cases[0]['measures'][measure]}"
    assert eg.solve(model, stated, exact=True)[stated] == 1


def test_phases_that_grow_are_fixed():
    model = eg.load("maheshwari2010").set(C=1, S=[2], alpha=[0.1])
    result = eg.derive(model, general=True)
    assert result.proved
    assert "C == 1 and S[1] == 2" in result.cases[0]["assume"]
    assert (
        distribution_from(result, model)
        == eg.solve(model, distribution=True, exact=True).distribution
    )


@st.composite
def level_models(draw):
    """Two phases; each move may be limited by the threshold T, and may change the phase."""
    guard = st.sampled_from(["1", "1", "x < T", "x >= T", "x == T", "x == 1"])
    rate = st.sampled_from(["a", "b", "a*(x + 1)", "b*min(x + 1, T)", "(Z - x + 1)*a"])
    rules = {"up": {"when": "x < Z", "to": {"x": "x + 1"}, "rate": draw(rate)}}
    for phase in (0, 1):
        when = f"x > 0 and mode == {phase} and {draw(guard) if phase else 1}"
        rules[f"down{phase}"] = {
            "when": when,
            "to": {"x": "x - 1", "mode": draw(st.sampled_from([phase, 0]))},
            "rate": draw(rate),
        }
    rules["on"] = {"when": f"mode == 0 and {draw(guard)}", "to": {"mode": 1}, "rate": "b"}
    rules["off"] = {
        "when": f"mode == 1 and ({draw(guard)} or x == Z)",
        "to": {"mode": 0},
        "rate": "a",
    }
    return eg.Model(
        assume="1 <= T <= Z",
        sizes={"T": 2, "Z": 4},
        parameters={"a": 0.7, "b": 1.3},
        states={"variables": {"x": "0..Z", "mode": "0..1"}, "initial": {"x": 0, "mode": 0}},
        transitions=rules,
    )


@settings(max_examples=10)
@given(level_models())
def test_random_models(model):
    result = eg.derive(model, general=True)
    assert not result.solution.gaps
    for threshold, size in [(1, 1), (1, 2), (2, 2), (2, 3), (3, 9), (14, 15)]:
        sized = model.set(T=threshold, Z=size)
        assert (
            distribution_from(result, sized)
            == eg.solve(sized, distribution=True, exact=True).distribution
        )


@pytest.mark.parametrize("name", ["jain2016", "wu2014", "maheshwari2010", "hysteresis"])
def test_each_state_has_one_general_equation_and_it_holds(name):
    model = load(name)
    data = eg.equations(model, general=True).to_json()
    sizes = (
        [model.set(M=2, C=c, S=[1, 0, 1]) for c in (1, 2, 4)]
        if name == "maheshwari2010"
        else small_sizes(model, most=12)
    )
    for sized in [model, *sizes]:
        names = [v.name for v in model.variables]
        state = ", ".join(names)
        count = " + ".join(f"({region})" for region in data["for"])
        true = " and ".join(
            f"(not ({r}) or {e})" for r, e in zip(data["for"], data["equations"], strict=True)
        )
        extended = sized.with_shorthand(
            definitions({f"ok({state})": f"{count} == 1 and {true}"}, Place())
        )
        asked = [f"ok({', '.join(map(str, s))})" for s in eg.equations(sized).states]
        assert set(eg.solve(extended, asked, exact=True).values()) == {1}


def test_general_equations_are_as_many_as_the_papers():
    assert len(eg.equations("wu2014", general=True)) == 11
    assert 15 <= len(eg.equations("jain2016", general=True)) <= 22


@pytest.mark.parametrize(
    "spoil",
    [
        "2*({})",
        "({})*(1 if customers < 10^6 else 2)",
        "({})*(2 if customers == K else 1)",
        "({})*(K - 7)/(K - 7)",
    ],
)
def test_a_spoilt_piece_is_not_proved(spoil):
    (case,) = general("mmck").solution.cases
    prove_case(case)
    text = general("mmck").cases[0]["pieces"][1]["formula"]
    pieces = [case.pieces[0], replace(case.pieces[1], formula=parse(spoil.format(text)))]
    with pytest.raises(BeyondMethod):
        prove_case(replace(case, pieces=pieces))


def test_gaps_circles_and_spoilt_recursions_are_not_proved():
    (case,) = general("wang2009").solution.cases
    first, *rest = case.pieces
    wrong = replace(
        case.define["e"],
        body=tree.substitute(case.define["e"].body, {"eta": parse("eta*(1 + (n == 500))")}),
    )
    for change in (
        {"pieces": [replace(first, high=first.high - 1), *rest]},
        {"pieces": [replace(first, formula=parse("P[0, n]")), *rest]},
        {"define": {"e": wrong}},
    ):
        with pytest.raises(BeyondMethod):
            prove_case(replace(case, **change))


A = "(M*lambda + S*alpha)"
EQ26 = (
    f"P[1, N + 1] == ({A}^(Y + 1) + sum({A}^(Y + 1 - k)*mu^k/factorial(k), k, "
    "1, Y - 1))*factorial(N + 1)/mu^(N + 1)*P[0, 0]"
)


@pytest.mark.parametrize(
    ("name", "statement", "assume", "true"),
    [
        ("jain2016", EQ26, "N == Y and S >= 2", True),
        ("jain2016", EQ26, "N == Y", False),
        ("jain2016", "P[0, j] == P[0, 0]", "1 <= j < N <= Y + 1", True),
        ("jain2016", "P[0, j] == P[0, 0]", "1 <= j < N <= Y + 2", False),
        ("jain2016", "P[0, j] == P[0, 0]*(j < 1000)", "1 <= j < N <= Y", False),
        ("mmck", "P[j] == (lambda/mu)^j/factorial(j)*P[0]", "0 <= j <= c", True),
        ("mmck", "P[j] == (lambda/mu)^j/factorial(j)*P[0]", "0 <= j <= c + 1 <= K", False),
        ("mmck", "P[1] == lambda/mu*P[0]*(lambda - mu)/(lambda - mu)", "1", False),
        ("mmck", "P[0] == (1 - lambda/mu)/(1 - (lambda/mu)^(K + 1))", "c == 1", False),
        ("mmck", "P[0]*sum((lambda/mu)^k/factorial(k), k, 0, K) == 1", "c == K", True),
        ("mmck", "P[0]*sum((lambda/mu)^k/factorial(k), k, 1, K) == 1", "c == K", False),
        ("mmck", "sum(1/(K - 1), k, 1, K - 1) == 1", "1", False),
        (
            "mmck",
            "prod(K - k, k, 1, j) == factorial(K - 1)/factorial(max(K - 1 - j, 0))",
            "0 <= j <= K",
            False,
        ),
        ("wang2009", "mu_B*P[1, 1] == eta*prob(i == 0 and n > 0)", "1", True),
        ("wang2009", "mu_B*P[1, 1] == eta*prob(i == 0)", "1", False),
    ],
)
def test_statements(name, statement, assume, true):
    def prove():
        prove_statement(
            general(name).solution, parse(statement), [parse(assume)], {"j": tree.name("j")}
        )
        return True

    if true:
        assert prove()
    else:
        with pytest.raises(BeyondMethod):
            prove()


@pytest.mark.parametrize("folder", ["prove", "system", "terms"])
def test_the_prover_imports_nothing_of_the_deriver(folder):
    imports = [
        node.module
        for path in (ROOT / "symbolic/every_size" / folder).glob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ImportFrom)
    ]
    assert imports and not any("every_size.derive" in module for module in imports)


@pytest.mark.parametrize(
    ("name", "measure", "size"),
    [("wang2009", "cost", "M"), ("jain2016", "Var", "M"), ("hysteresis", "L", "K")],
)
def test_a_general_function_uses_the_formulas(name, measure, size, monkeypatch):
    expected = [
        eg.solve(load(name).set({size: k, "lambda": 0.9}), measure)[measure] for k in (7, 2000)
    ]
    monkeypatch.setattr("ergodica.numeric.functions.general_function.solve", None)
    function = eg.lambdify(general(name), measure, over=[size, "lambda"])
    assert_allclose(function([7, 2000], 0.9), expected, rtol=1e-14, atol=0)


def test_a_general_function_at_a_zero_rate_and_at_bad_sizes():
    function = eg.lambdify(general("wang2009"), "EN", over="M, mu_B")
    assert function(5, 0) == 5
    for size in (0, 2.5):
        with pytest.raises(eg.InputError):
            function(size, 1)


def test_models_outside_the_class(cli, tmp_path):
    text = (ROOT / "examples/mmck.toml").read_text()
    (tmp_path / "m.toml").write_text(text.replace('"customers - 1"', '"max(customers - 2, 0)"'))
    assert (
        "moves customers by -2; use `derive` without"
        in cli("derive", tmp_path / "m.toml", "--general", status=2).stderr
    )
    assert cli("equations", tmp_path / "m.toml", "--general", "--json")["equations"]
    (tmp_path / "m.toml").write_text(
        text.replace("0..K", "0..2*K")
        .replace("customers + 1", "customers + 2")
        .replace("customers - 1", "customers - 2")
    )
    assert "where" in cli("equations", tmp_path / "m.toml", "--general", status=2).stderr


def test_thresholds_that_round_and_probabilities_in_rates():
    model = birth_death(
        6,
        up="lambda*(1 - p if 2*n >= K else 1)",
        parameters={"lambda": 1, "mu": 2, "p": 0.25},
        assume="K >= 1",
    )
    result = eg.derive(model, general=True)
    assert result.proved
    assert "needs p < 1" in result.notes[0]
    for size in range(1, 6):
        assert (
            distribution_from(result, model.set(K=size))[(0,)]
            == eg.solve(model.set(K=size), "P[0]", exact=True)["P[0]"]
        )


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_steps_compile(tmp_path):
    (tmp_path / "steps.tex").write_text(str(eg.derive(load("hysteresis"), steps=True, latex=True)))
    subprocess.run(
        ["pdflatex", "-halt-on-error", "steps.tex"],
        cwd=tmp_path,
        check=True,
        capture_output=True,
        stdin=subprocess.DEVNULL,
    )
    assert (tmp_path / "steps.pdf").stat().st_size
