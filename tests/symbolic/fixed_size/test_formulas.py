import pytest
import sympy
from support.chains import PAPERS, birth_death, from_moves, value_of

import ergodica as eg


def test_equations_solved_by_sympy_give_the_derived_formula():
    model = eg.load("wang2009").set(M=3)
    system = eg.equations(model)
    plain = {p: sympy.Dummy() for p in system.unknowns}
    (solution,) = sympy.linsolve(
        [e.xreplace(plain) for e in [*system, system.normalization]], list(plain.values())
    )
    mean = sum(n * p for (_, n), p in zip(system.states, solution, strict=True))
    assert sympy.cancel(mean - eg.derive(model, "EN")["EN"].expr) == 0


def test_equations_read_as_in_a_paper():
    system = eg.equations("wang2009")
    assert len(system) == 15
    assert system.text[1] == "(6*lambda + eta + mu_v)*P[0, 1] == 7*lambda*P[0, 0] + mu_v*P[0, 2]"
    assert r"(6\,\lambda + \eta + \mu_{v})\,P_{0,1} &= 7\,\lambda\,P_{0,0}" in system.latex


@pytest.mark.parametrize("paper", PAPERS)
def test_printed_equations_hold_when_pasted_back(paper):
    texts = eg.equations(paper).text
    assert set(eg.solve(paper, texts, exact=True).values()) == {1}


@pytest.mark.parametrize("form", ["auto", "factored", "collected", "expanded", "shared"])
def test_every_form_has_the_same_value(form):
    model = eg.load("maheshwari2010").set(M=1, C=1, S=[1, 1], alpha=[0.2, 0.1])
    formula = eg.derive(model, "EO - 3*EB", form=form)["EO - 3*EB"]
    assert form in ("auto", formula.form)
    exact = eg.solve(model, "EO - 3*EB", exact=True)["EO - 3*EB"]
    assert value_of(formula.text, model.parameters, formula.define) == exact


def test_lowest_terms_and_canonical_sympy():
    expr = eg.derive("wang2009", "EN", set={"M": 10})["EN"].expr
    top, bottom = expr.as_numer_denom()
    assert len(bottom.args) == 616
    assert bottom == sympy.Add(*[sympy.Mul(*term.args) for term in bottom.args])
    assert sympy.gcd(top, bottom) == 1


def test_a_long_polynomial_equals_what_sympy_itself_expands():
    text = "(a - b + 1)^7 - a^9 + b^10 + a^8*b - a*b^11 + a*b^12 + c + c*a - 6*a"
    model = from_moves({(0, 1): "a", (1, 0): "b"}, parameters=dict.fromkeys("cba", 1))
    a, b, c = sympy.symbols("a b c")
    expected = (a - b + 1) ** 7 - a**9 + b**10 + a**8 * b - a * b**11 + a * b**12 + c + c * a
    assert eg.derive(model, text)[text].expr == sympy.expand(expected - 6 * a)


def test_set_parameters_are_numbers_and_long_formulas_are_shared():
    formula = eg.derive("wu2014", "cost", set={"alpha": 0.3, "C_h": 10})["cost"]
    assert formula.form == "shared"
    names = {symbol.name for symbol in formula.expr.free_symbols}
    assert {"lambda", "gamma"} <= names
    assert not {"alpha", "C_h"} & names


def test_a_parameter_may_be_set_to_another():
    assert eg.derive(birth_death(4).set(lambda_="mu"), "P[3]")["P[3]"].text == "1/5"


@pytest.mark.parametrize("name", "lambda S N E I O Q C gamma beta zeta pi open P t x_1".split())
def test_names_taken_by_sympy_or_python(name):
    model = from_moves({(0, 1): name, (1, 0): 2}, parameters={name: 1})
    symbol = sympy.Symbol(name)
    assert eg.derive(model, "P[1]")["P[1]"].expr == symbol / (symbol + 2)
    shared = eg.derive(model, "P[1]", form="shared")["P[1]"]
    assert value_of(shared.text, {name: 2}, shared.define) == 0.5
    assert eg.lambdify(model, "P[1]")(6) == 0.75


def test_check_fails_on_a_corrupted_formula(cli):
    text = eg.derive("wang2009", "EN", set={"M": 2})["EN"].text
    run = ["check", "wang2009", "EN", "--set", "M=2", "--json", "--formula"]
    assert cli(*run, f"EN={text}")["agree"] is True
    assert cli(*run, f"EN={text.replace('3*', '4*', 1)}", status=1)["agree"] is False
    # Right at the default point, and wrong everywhere else.
    assert cli(*run, f"EN={text} + (eta - 0.3)/10^6", status=1)["agree"] is False


def test_check_fails_when_the_elimination_is_broken(monkeypatch):
    from ergodica.symbolic.algebra import elimination

    monkeypatch.setattr(elimination, "total", lambda xs: (xs := list(xs)) and sum(xs[2:], xs[0]))
    assert not eg.check("wang2009", "EN", points=0).agree


@pytest.mark.parametrize("paper", PAPERS)
def test_check_agrees_on_the_papers(paper):
    result = eg.check(paper, points=1)
    assert result.agree
    assert result.difference < 1e-10
    assert not result.notes


def test_a_parameter_in_a_guard_must_be_set():
    model = eg.Model(
        parameters={"h": 1.5, "a": 1},
        states={"variables": {"n": "0..5"}, "initial": {"n": 0}},
        transitions={
            "up": {"when": "n < h", "to": {"n": "n + 1"}, "rate": "a"},
            "reset": {"when": "n > 0", "to": {"n": 0}, "rate": 1},
        },
    )
    with pytest.raises(eg.InputError, match=r"depends on h.*--set"):
        eg.derive(model)
    assert eg.derive(model.set(h=1.5))["P[0]"].text == "1/(a + 1)"
    assert eg.check(model).agree
