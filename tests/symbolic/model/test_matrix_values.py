"""Matrices in expressions: their values against SymPy's, their misfits, and their notation."""

import shutil
import subprocess
from xml.etree import ElementTree

import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import ergodica as eg
from ergodica.symbolic.algebra.matrices import as_matrix
from ergodica.symbolic.errors import DivisionByZero, InputError, LimitError, MisfitError, Place
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.from_latex import parse_latex
from ergodica.symbolic.language.operators import MATRIX_FUNCTIONS
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.latex import document, to_latex
from ergodica.symbolic.language.printers.mathml import to_mathml
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.scope import Use


def model_with(**tables):
    states = {"variables": {"n": "0..1"}, "initial": {"n": 0}}
    return eg.Model(states=states, transitions={"up": {"to": {"n": 1}, "rate": 1}}, **tables)


MODEL = model_with(
    define={
        "A": "matrix(i + j^i, i, 1, 2, j, 1, 2)",
        "B": "above(beside(0, 1), beside(2, 5))",
        "v": "beside(1, 2)",
        "endless(k)": "A*endless(k + 1)",
        "twice(X, k)": "prod(X, j, 1, k) + X",
    }
)
A, B, V = sympy.Matrix([[2, 3], [3, 6]]), sympy.Matrix([[0, 1], [2, 5]]), sympy.Matrix([[1, 2]])
EYE = sympy.eye(2)


def value(text, model=MODEL):
    model.scope.check(expr := parse(text), Use.CONSTANT)
    found = as_matrix(Evaluator(model).quantity(expr))
    return sympy.Matrix(*found.shape, [sympy.Rational(str(x)) for x in found])


def combined(parts):
    ways = [
        ("({}) + ({})", lambda a, b: a + b),
        ("({}) - ({})/3", lambda a, b: a - b / 3),
        ("({})*({})", lambda a, b: a * b),
        ("transpose({})*({})^2", lambda a, b: a.T * b**2),
        ("det({0})*({1}) + trace({0})*eye()", lambda a, b: a.det() * b + a.trace() * EYE),
        ("inv(({0})*transpose({0}) + eye(2))*({1})", lambda a, b: (a * a.T + EYE).inv() * b),
    ]
    return st.builds(
        lambda way, a, b: (way[0].format(a[0], b[0]), way[1](a[1], b[1])),
        st.sampled_from(ways),
        parts,
        parts,
    )


@given(st.recursive(st.sampled_from([("A", A), ("B", B), ("B^-2", B**-2)]), combined, max_leaves=5))
def test_random_algebra_agrees_with_sympy_and_is_read_back(case):
    text, expected = case
    assert value(text) == value(to_text(parse(text))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("prod(A + k*B, k, 1, 2)", (A + B) * (A + 2 * B)),
        ("sum(2*prod(A, k, 1, m), m, 0, 2)", 2 * (EYE + A + A**2)),
        ("twice(B, 0)", EYE + B),
        ("sum(A, k, 1, 0) + B + 0", B),
        ("A^0", EYE),
        ("v*transpose(v)*A", 5 * A),
        ("kron(v, B)", sympy.kronecker_product(V, B)),
        ("above(beside(A, eye()), ones(1, 4))", A.row_join(EYE).col_join(sympy.ones(1, 4))),
        ("diag(v)", sympy.diag(1, 2)),
        ("submatrix(B, 2, 2, 1, 2)", B[1, :]),
        ("zeros(2, 0)*zeros(0, 3)", sympy.zeros(2, 3)),
        ("beside(entry(B, 2, 1), entry(v, 2), rows(v), columns(v))", [[2, 2, 1, 2]]),
        ("matrix(entry(inv(B), i, j), j, 1, 2, i, 1, 2)", B.inv().T),
        ("beside(A == B, A != B, A >= B, A > 2, A - A == 0)", [[0, 1, 1, 0, 1]]),
    ],
)
def test_values(text, expected):
    assert value(text) == sympy.Matrix(expected)


@pytest.mark.parametrize(
    ("text", "error", "words"),
    [
        ("A*v", MisfitError, "a 2×2 matrix is multiplied by a 1×2 matrix"),
        ("ones(11, 2) + 1", MisfitError, "an 11×2 matrix is added to a number"),
        ("v + eye()", MisfitError, "1×2"),
        ("v == 1", MisfitError, "compared"),
        ("v^2", MisfitError, "not square"),
        ("beside(A, v)", MisfitError, "beside"),
        ("entry(A, 0, 1)", MisfitError, "no row 0"),
        ("inv(ones(2, 2))", DivisionByZero, "singular"),
        ("1/A", InputError, "multiply by inv"),
        ("exp(A)", InputError, "a number is needed"),
        ("1 if A else 0", InputError, "a number is needed"),
        ("trace(eye())", InputError, "needs the order"),
        ("matrix(1, i, 1, 2, i, 1, 2)", InputError, "two names"),
        ("dist(1)", InputError, "solved chain"),
        ("endless(1)", LimitError, "keeps calling itself"),
        ("eye(10^9)", LimitError, "entries"),
        ("ones(30, 30)^1000000", LimitError, "digits"),
    ],
)
def test_errors(text, error, words):
    with pytest.raises(error, match=words):
        value(text)


def test_the_scope_sees_matrices_through_definitions():
    scope = model_with(define={"a": "b + 1", "b": "f(2)", "f(k)": "det(eye(k))", "c": "2"}).scope
    assert [scope.has_matrices(tree.name(name)) for name in "abc"] == [True, True, False]


def test_substitution_does_not_capture_the_indices_of_a_matrix():
    changed = tree.substitute(parse("matrix(i + x, i, 1, i, j, 1, 1)"), {"x": parse("i")})
    assert value(to_text(tree.substitute(changed, {"i": tree.num(2)}))) == sympy.Matrix([3, 4])


@pytest.mark.parametrize("name", MATRIX_FUNCTIONS)
def test_a_models_own_name_wins(name):
    arguments = ", ".join("abcdefg"[: max(MATRIX_FUNCTIONS[name][0], 1)])
    call = f"{name}({arguments})"
    model = model_with(
        parameters=dict.fromkeys("abcdefg", 2),
        define={call: arguments.replace(",", " +") + " + 1", "x": call},
    )
    assert value("x", model)[0] == 2 * len(arguments.split()) + 1
    assert not model.scope.has_matrices(tree.name("x"))
    assert to_latex(model.define["x"].body) == rf"\mathrm{{{name}}}({arguments})"
    assert value(f"{name} + 1", model_with(parameters={name: 3}))[0] == 4


def test_shorthand_may_not_hide_a_function_that_the_model_calls():
    with pytest.raises(InputError, match="built-in beside"):
        MODEL.with_shorthand(checked.definitions({"beside(a, b)": "a"}, Place()))


NOTATION = {
    "B*inv(A + B)*transpose(v)": r"B\,{(A + B)}^{-1}\,{v}^{T}",
    "inv(transpose(A))": r"{({A}^{T})}^{-1}",
    "eye(2) - eye()": "I_{2} - I",
    "above(beside(A, B), beside(0, v))": r"\begin{bmatrix} A & B \\ 0 & v \end{bmatrix}",
    "matrix(i, i, 1, 2, j, 0, m)": r"\begin{bmatrix} i \end{bmatrix}_{1 \le i \le 2,0 \le j \le m}",
}


@pytest.mark.parametrize("text", NOTATION)
def test_notation(text):
    assert to_latex(parse(text)) == NOTATION[text]
    assert ElementTree.fromstring(to_mathml(parse(text))).tag in ("mrow", "msup", "msub")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_notation_compiles(tmp_path):
    exprs = [*map(parse, NOTATION), tree.matrix_of([[tree.ONE] * 12] * 2)]
    (tmp_path / "a.tex").write_text(document("".join(rf"\[{to_latex(x)}\]" for x in exprs)))
    command = ["pdflatex", "-halt-on-error", "-draftmode", "a.tex"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True, input=b"").returncode == 0


@pytest.mark.parametrize(
    ("latex", "expected"),
    [
        (r"\mathbf{v} A^{-1} B^T", V * A.inv() * B.T),
        (r"(AB)^\top \det(A)", (A * B).T * 3),
        (r"\frac{B}{2} A v^{\mathsf{T}}", B * A * V.T / 2),
    ],
)
def test_latex_is_read(latex, expected):
    assert value(to_text(parse_latex(latex, MODEL.scope))) == expected
