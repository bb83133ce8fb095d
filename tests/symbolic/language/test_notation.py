import itertools

import pytest

from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.breaking import LINE, line_starts
from ergodica.symbolic.language.printers.latex import equation_row, formula_rows, to_latex
from ergodica.symbolic.language.printers.mathml import to_mathml

LONG = " + ".join(f"{k}*lambda*P[{k}]" for k in range(2, 30))


@pytest.mark.parametrize(
    ("text", "brackets", "dots"),
    [
        ("(a + b)/(c + d)", 0, 0),
        ("a - (b - c)*2", 1, 1),
        ("sum(k, k, 1, n)*a*sum(k, k, 1, n)", 1, 0),
        ("sum(k, k, 1, n)^2", 1, 0),
        ("rootsum(r, r, r - 1)^2", 1, 0),
        ("a*factorial(3)*sqrt(2)", 0, 1),
        ("factorial(sum(k, k, 1, n))", 1, 0),
        ("2*3^n", 0, 1),
        ("2*(1/2)", 0, 1),
        ("a*3^n", 0, 0),
    ],
)
def test_both_formats_have_the_same_brackets_and_dots(text, brackets, dots):
    latex, mathml = to_latex(parse(text)), to_mathml(parse(text))
    assert (latex.count("("), latex.count(r"\cdot")) == (brackets, dots)
    assert (mathml.count("("), mathml.count("⋅")) == (brackets, dots)


def test_a_range_is_not_split_over_two_lines_if_it_fits_on_one():
    widths = [LINE - 20, 10, 10]
    assert line_starts(widths) == [2]
    assert line_starts(widths, together=1) == [1]


def test_a_long_sum_is_broken_between_its_terms():
    lines = equation_row("x", parse(LONG)).split(" \\\\\n&\\quad ")
    assert len(lines) > 2
    assert " ".join(lines) == "x &= " + to_latex(parse(LONG))


def test_the_long_sums_of_a_fraction_get_rows_of_their_own():
    first, top, bottom = formula_rows("x", parse(f"({LONG})/({LONG} + 1)"), itertools.count(1))
    assert first == r"x &= \frac{\mathcal{F}_{1}}{\mathcal{F}_{2}}"
    assert top.startswith(r"\mathcal{F}_{1} &= 2") and bottom.endswith("+ 1")
