"""Every operation of circuits, in every exact number type, against mpmath."""

import math

import mpmath
import pytest
from flint import arb, fmpq
from support.operations import CASES, POINTS, A, B

from ergodica.symbolic.algebra import circuit, derivatives
from ergodica.symbolic.algebra.arithmetic import EXACT, INF, Infinite, operate, run, substituted
from ergodica.symbolic.algebra.balls import BALLS, enclose
from ergodica.symbolic.algebra.schedule import StatementWriter
from ergodica.symbolic.errors import UndefinedError
from ergodica.symbolic.fixed_size.closed_form import in_field
from ergodica.symbolic.fixed_size.shared_parts import assignments
from ergodica.symbolic.language.printers.to_sympy import to_sympy

REWRITTEN = [op for op in CASES if op != "rootsum"]


def exactly(value, a, b):
    point = {"a": fmpq(*a.as_integer_ratio()), "b": fmpq(*b.as_integer_ratio())}
    return float(enclose(substituted([value], point, unhold=True)[0], 100))


def close(expected):
    return pytest.approx(expected, rel=1e-13, abs=1e-30)


@pytest.mark.parametrize("op", CASES)
def test_fractions_and_balls(op):
    case = CASES[op]
    assert op in {node.op for node in circuit.ordered([case.node])}
    for a, b in POINTS:
        assert exactly(case.node, a, b) == close(case.at(a, b))
        (ball,) = run([case.node], BALLS, {A: arb(a), B: arb(b)}.get)
        assert float(ball) == pytest.approx(case.at(a, b), rel=1e-6)
        assert ball.overlaps(arb(case.at(a, b), 1e-15 * abs(case.at(a, b))))


@pytest.mark.parametrize("op", REWRITTEN)
def test_lowest_terms_and_shared_parts(op):
    case = CASES[op]
    writer, quotient = in_field(case.node)
    (shared,), define = assignments([case.node], ())
    assert not define
    for expr in map(to_sympy, (writer.expanded(quotient), shared)):
        for a, b in POINTS:
            value = expr.subs({"a": a, "b": b})
            number = float(bool(value)) if op in circuit.CONDITIONS else float(value)
            assert number == close(case.at(a, b))


@pytest.mark.parametrize("op", REWRITTEN)
def test_derivatives_forwards_and_backwards(op):
    case = CASES[op]
    for names in (["a", "b"], ["a", "b", "unused"]):
        gradient = derivatives.gradient(case.node, names)
        for a, b in POINTS[:2]:
            with mpmath.workdps(30):
                expected = [float(mpmath.diff(case.meaning, (a, b), n)) for n in ((1, 0), (0, 1))]
            assert [exactly(x, a, b) for x in gradient[:2]] == close(expected)


@pytest.mark.parametrize("op", [op for op in CASES if op not in ("hold", "rootsum")])
def test_the_traits_are_true(op):
    case, traits = CASES[op], circuit.TRAITS[op]
    values = [case.at(a, b) for a, b in [*POINTS, (0.25, 9.0)]]
    if set(circuit.positivity_conditions([case.node])) <= {A, B}:
        assert min(values) > 0
    assert (op in circuit.STEPS) == all(value == int(value) for value in values)
    assert (traits.kind == "condition") == (set(values) == {0, 1})


@pytest.mark.parametrize(
    "op, args, expected",
    [
        ("sub", [fmpq(1), INF], Infinite(-1)),
        ("mul", [INF, fmpq(-2)], Infinite(-1)),
        ("div", [fmpq(1), INF], 0),
        ("exp", [Infinite(-1)], 0),
        ("min", [INF, fmpq(3)], 3),
        ("lt", [A - 1, INF], 1),
        ("sub", [INF, INF], None),
        ("mul", [INF, A - 1], None),
        ("cos", [INF], None),
    ],
)
def test_infinite_arguments(op, args, expected):
    result = operate(circuit.Node(op, ()), args, EXACT)
    assert isinstance(result, UndefinedError) if expected is None else result == expected


class PythonWriter(StatementWriter):
    def __init__(self):
        super().__init__(reuse=True)
        self.lines = []

    def constant(self, top, bottom):
        return f"({top}/{bottom})"

    def symbol(self, name):
        return name

    def operation(self, node, operands):
        return f"({circuit.TRAITS[node.op].sign.join(operands)})"

    def nests(self, node, expression, size, uses):
        return uses == 1 and size < 3

    def assign(self, variable, node, expression):
        self.lines.append(f"t{variable} = {expression}")
        return f"t{variable}"


def test_a_long_circuit_reuses_a_few_variables_and_overwrites_no_output():
    def means(x, y):
        kept = []
        for step in range(300):
            x, y = (x + 3 * y) / (x + 1), (x * y + 2) / (y + x)
            if step in (7, 299):
                kept.append(x)
        return kept

    writer, space = PythonWriter(), {"a": 0.75, "b": 2.5}
    results = writer.write(means(A, B))
    exec("\n".join([*writer.lines, f"found = {', '.join(results)}"]), space)  # noqa: S102
    assert all(map(math.isclose, space["found"], means(0.75, 2.5)))
    assert len(writer.lines) > 500 and writer.variables <= 5
