"""Every operator of the table has a meaning in each printer and in the evaluator, or is refused."""

from fractions import Fraction
from typing import get_args
from xml.etree import ElementTree

import pytest

from ergodica.symbolic.algebra.balls import enclose
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import FUNCTIONS, OPERATORS, Op, UnknownOperator
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.breaking import pieces, width
from ergodica.symbolic.language.printers.latex import to_latex
from ergodica.symbolic.language.printers.mathml import to_mathml
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.printers.to_sympy import to_sympy
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model

MODEL = Model(
    sizes={"a": 2, "S": [4, 7]},
    states={"variables": {"n": "0..1"}, "initial": {"n": 0}},
    transitions={},
)
# For each operator: a tree, its value, its LaTeX, and the characters that its MathML shows.
EXAMPLES = {
    "num": (parse("0.5"), 0.5, "0.5", "0.5"),
    "name": (parse("a"), 2, "a", "a"),
    "call": (parse("max(a, 3)"), 3, r"\max(a, 3)", "max(a,3)"),
    "index": (parse("S[2]"), 7, "S_{2}", "S2"),
    "add": (parse("a - 3"), -1, "a - 3", "a−3"),
    "mul": (parse("a*3"), 6, r"a \cdot 3", "a⋅3"),
    "neg": (parse("-(a + 1)"), -3, "-(a + 1)", "−(a+1)"),
    "inv": (Expr("inv", [parse("a")]), 0.5, r"\frac{1}{a}", "1a"),
    "pow": (parse("a^3"), 8, "{a}^{3}", "a3"),
    "cmp": (parse("1 < a <= 1"), 0, r"1 < a \le 1", "1<a≤1"),
    "and": (parse("a and 0"), 0, r"a \text{ and } 0", "aand0"),
    "or": (parse("a or 0"), 1, r"a \text{ or } 0", "aor0"),
    "not": (parse("not a"), 0, r"\text{not } a", "nota"),
    "if": (
        parse("3 if a else 4"),
        3,
        r"\begin{cases} 3 & \text{if } a \\ 4 & \text{otherwise} \end{cases}",
        "{3ifa4otherwise",
    ),
    "sum": (parse("sum(k, k, 1, 4)"), 10, r"\sum_{k=1}^{4} k", "∑k=14k"),
    "prod": (parse("prod(k, k, 1, 4)"), 24, r"\prod_{k=1}^{4} k", "∏k=14k"),
    "rootsum": (
        parse("rootsum(r*r, r, r*r - 3)"),
        6,
        r"\sum_{r:\; r\,r - 3 = 0} r\,r",
        "∑r:rr−3=0rr",
    ),
    "mark": (tree.mark(parse("a")), None, r"\underline{a}", "a"),
}


def evaluated(expr):
    return float(enclose(Evaluator(MODEL).value(expr), 64))


def by_sympy(expr):
    return float(to_sympy(expr).subs({"a": 2}).subs(to_sympy(parse("S[2]")), 7).doit())


def test_the_table_and_the_type_list_the_same_operators():
    assert set(OPERATORS) == set(get_args(Op)) == set(EXAMPLES)


def test_a_node_cannot_be_made_with_an_unknown_operator():
    with pytest.raises(UnknownOperator, match="'mod'"):
        Expr("mod", [tree.ONE, tree.ONE])


@pytest.mark.parametrize("op", OPERATORS)
def test_every_operator_is_printed(op):
    expr, _, latex, shown = EXAMPLES[op]
    assert expr.op == op
    assert to_latex(expr) == latex
    element = ElementTree.fromstring(to_mathml(expr))
    assert "".join("".join(element.itertext()).split()) == shown
    assert width(expr) > 0 and pieces(expr)


@pytest.mark.parametrize("op", OPERATORS)
@pytest.mark.parametrize("route", [evaluated, by_sympy])
def test_every_operator_has_its_value_or_is_refused(op, route):
    expr, value, *_ = EXAMPLES[op]
    if value is None:
        with pytest.raises(UnknownOperator):
            route(expr)
    else:
        assert route(expr) == route(parse(to_text(expr))) == pytest.approx(value)


@pytest.mark.parametrize("name", sorted(FUNCTIONS.keys() - {"len"}))
def test_every_function_has_the_value_that_sympy_gives_it(name):
    args = [tree.num(Fraction(5, 2))] if FUNCTIONS[name][0] == 1 else [tree.num(3), tree.num(2)]
    expr = tree.call(name, *args)
    assert evaluated(expr) == pytest.approx(by_sympy(expr))


@pytest.mark.parametrize("route", [to_text, to_latex, to_mathml, width, to_sympy, evaluated])
def test_an_operator_that_is_only_in_the_table_gets_no_meaning(route, monkeypatch):
    monkeypatch.setitem(OPERATORS, "mod", OPERATORS["mul"])
    with pytest.raises(UnknownOperator, match="'mod'"):
        route(Expr("mod", [tree.num(5), tree.num(3)]))


def test_an_operation_of_circuits_is_not_a_function():
    with pytest.raises(UnknownOperator, match="'sub'"):
        evaluated(parse("sub(5, 3)"))
