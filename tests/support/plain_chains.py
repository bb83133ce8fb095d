"""The chain of a model at given numbers, solved by code that shares nothing with the package."""

from collections import defaultdict
from fractions import Fraction
from functools import cached_property

from support.plain_values import function, value


def constants(tables, point):
    """The names of a model, given as the tables of its file, with the values of `point` in it.

    A parameter that `point` leaves out follows its setting.
    """
    names = dict(point)
    for head, body in {**tables["parameters"], **tables["define"]}.items():
        name, _, argument = head.rstrip(")").partition("(")
        if name not in names:
            names[name] = function(argument, body) if argument else value(body, names)
    return names


class PlainChain:
    """Every rule must have a positive rate where it applies, and the chain be irreducible."""

    def __init__(self, tables, point):
        self.tables = tables
        self.variables = list(tables["states"]["variables"])
        self.names = {
            **constants(tables, point),
            "P": lambda names, *state: self.distribution.get(tuple(x(names) for x in state), 0),
            "Q": lambda names, *ends: self.entry(*[x(names) for x in ends]),
            "mean": self.mean,
            "prob": self.mean,
            "var": lambda names, x: (
                self.mean(names, lambda at: x(at) ** 2) - self.mean(names, x) ** 2
            ),
            "throughput": lambda names, rule: self.throughput(rule(names)),
            **{name: name for name in tables["transitions"]},
        }
        self.rows = {}
        waiting = [tuple(value(tables["states"]["initial"][v], self.names) for v in self.variables)]
        while waiting:
            state = waiting.pop()
            if state not in self.rows:
                self.rows[state] = row = defaultdict(int)
                for _, target, rate in self.moves(state):
                    assert rate > 0, (tables, point, state)
                    row[target] += Fraction(rate)
                waiting += row

    def at(self, state, names):
        return {**names, **dict(zip(self.variables, state, strict=True))}

    def moves(self, state):
        names = self.at(state, self.names)
        for name, rule in self.tables["transitions"].items():
            if value(rule["when"], names):
                target = tuple(value(rule["to"].get(v, v), names) for v in self.variables)
                yield name, target, value(rule["rate"], names)

    def entry(self, *ends):
        source, target = ends[: len(self.variables)], ends[len(self.variables) :]
        row = self.rows[source]
        return -sum(row.values()) if source == target else row.get(target, 0)

    @cached_property
    def distribution(self):
        """Gaussian elimination on the balance equations, from the top level down."""
        first, *others = sorted(self.rows, key=lambda state: state[::-1])
        equations = {state: {state: -sum(self.rows[state].values())} for state in self.rows}
        for source, row in self.rows.items():
            for target, rate in row.items():
                equations[target][source] = rate
        solved = {}
        for state in reversed(others):
            own = equations.pop(state)
            pivot = own.pop(state)
            solved[state] = {other: -c / pivot for other, c in own.items()}
            for equation in equations.values():
                if state in equation:
                    weight = equation.pop(state)
                    for other, c in solved[state].items():
                        equation[other] = equation.get(other, 0) + weight * c
        weights = {first: Fraction(1)}
        for state in others:
            weights[state] = sum(c * weights[other] for other, c in solved[state].items())
        total = sum(weights.values())
        return {state: weight / total for state, weight in weights.items()}

    def mean(self, names, reward):
        return sum(p * reward(self.at(state, names)) for state, p in self.distribution.items())

    def throughput(self, rule):
        return sum(
            p * rate
            for state, p in self.distribution.items()
            for name, _, rate in self.moves(state)
            if name == rule
        )
