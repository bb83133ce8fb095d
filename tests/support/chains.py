"""Small models for tests, and oracles that share no code with the package."""

import json
import re
from fractions import Fraction
from pathlib import Path

import sympy
from hypothesis import strategies as st

import ergodica as eg

ROOT = Path(__file__).parents[2]
REFERENCE = json.loads((ROOT / "tests/data/reference-values.json").read_text())
PAPERS = ["jain2016", "maheshwari2010", "ojobor2016", "wang2009", "wu2014"]


def from_moves(moves, states=None, **more):
    """`moves` maps (from, to) to a rate; the chain starts at 0."""
    last = states - 1 if states else max(max(pair) for pair in moves)
    return eg.Model(
        states={"variables": {"n": f"0..{last}"}, "initial": {"n": 0}},
        transitions={
            f"move_{a}_{b}": {"when": f"n == {a}", "to": {"n": b}, "rate": rate}
            for (a, b), rate in moves.items()
        },
        **more,
    )


def birth_death(size, up="lambda", down="mu", parameters=None, **more):
    return eg.Model(
        sizes={"K": size},
        parameters=parameters or {"lambda": 1, "mu": 1},
        states={"variables": {"n": "0..K"}, "initial": {"n": 0}},
        transitions={
            "up": {"when": "n < K", "to": {"n": "n + 1"}, "rate": up},
            "down": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": down},
        },
        **more,
    )


SEVERAL_CLASSES = {(0, 1): 1, (0, 2): 3, (2, 3): 2, (3, 2): 1}

rates = st.builds(Fraction, st.integers(1, 30), st.integers(1, 7))


@st.composite
def random_moves(draw, most=6):
    count = draw(st.integers(2, most))
    pairs = st.tuples(st.integers(0, count - 1), st.integers(0, count - 1))
    return count, draw(st.dictionaries(pairs, rates, min_size=1, max_size=3 * count))


def generator(count, moves):
    q = sympy.zeros(count)
    for (a, b), rate in moves.items():
        q[a, b] += rate
        q[a, a] -= rate
    return q


def limit_distribution(count, moves):
    """Row 0 of the projection onto the generator's null space."""
    q = generator(count, moves)
    right, left = sympy.Matrix.hstack(*q.nullspace()), sympy.Matrix.hstack(*q.T.nullspace()).T
    return [Fraction(x.p, x.q) for x in (right * (left * right).inv() * left)[0, :]]


def value_of(text, values, define=None):
    """A printed formula, evaluated by the package's own language in a model with one state."""
    lists = {}
    for name, value in values.items():
        if entry := re.fullmatch(r"(\w+)\[\d+\]", name):
            lists.setdefault(entry[1], []).append(value)
    scalars = {name: value for name, value in values.items() if "[" not in name}
    model = eg.Model(
        parameters={**scalars, **lists},
        define=define or {},
        states={"variables": {"only_state": "0..0"}, "initial": {"only_state": 0}},
        transitions={},
    )
    return eg.solve(model, text, exact=True)[text]
