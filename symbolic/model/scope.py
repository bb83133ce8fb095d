"""The names of a model, and the check that every expression uses them rightly.

All of this happens before anything is evaluated, so a misspelt name is an error even in a branch
that the default sizes never take.
"""

from __future__ import annotations

import enum
from collections.abc import Collection, Iterable

from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language.operators import (
    FUNCTIONS,
    MATRIX_FUNCTIONS,
    MEASURES,
    OVER_STATES,
    OVERRIDABLE,
)
from ergodica.symbolic.language.tree import (
    Definition,
    Expr,
    MatrixWord,
    bound_in,
    free_names,
    fresh,
    is_equation,
    is_named,
)
from ergodica.symbolic.model.hiding import HiddenName, hidden_names
from ergodica.symbolic.model.parts import ModelParts, by_symbol


class Use(enum.Flag):
    """What an expression depends on, beyond sizes and parameters."""

    CONSTANT = 0
    STATE = enum.auto()  # on the state variables, as a rate does
    DISTRIBUTION = enum.auto()  # on the solved chain, as `P[0]` and `mean(n)` do
    TIME = enum.auto()
    MEASURE = DISTRIBUTION | TIME  # all that a measure may depend on


# Beside a rate called gamma, `gamma(n + 1)` is likelier a product without its * than a call.
_OFTEN_A_RATE = "gamma"

_MISUSE = {
    Use.STATE: "depends on the state, which has no value here; in a measure, wrap it in mean(...) "
    "or prob(...)",
    Use.DISTRIBUTION: "is a measure of the solved chain, which is not known here; use sizes, "
    "parameters and state variables",
    Use.TIME: "depends on the time, which only measures may; remove it, or declare a parameter",
}


class UnsetError(InputError):
    """A constant that the model leaves open is needed."""

    @classmethod
    def of(cls, name: str, source: str) -> UnsetError:
        message = f"the constant '{name}' has no value; give it one with --set {name}=VALUE"
        return cls(message, Place(source))


class Scope:
    """The names of `model`, or none. Making it checks every expression of the model."""

    def __init__(self, model: ModelParts | None = None) -> None:
        self.kinds: dict[str, str] = {}  # what each name is, in the words of error messages
        self.lists: set[str] = set()  # the sizes and parameters that are lists
        self.definitions: dict[str, Definition] = {}  # the measures are among them
        self.uses: dict[str, Use] = {}  # what each definition depends on
        self._with_matrices: set[str] = set()  # the definitions that involve matrices
        self.matrix_calls: set[str] = set()  # the functions of matrices that the model calls
        self._matrix_calls_met: set[str] = set()  # those in all that has been checked so far
        self.variables: list[str] = []
        self.rules: list[str] = []
        self.time = self.laplace = ""  # `t` and `s`, with underscores if the model has these
        self.source = model.source if model else ""
        if model is not None:
            self._declare(model)
            self._propagate()
            self._check_model(model)

    def _declare(self, model: ModelParts) -> None:
        self.variables = [v.name for v in model.variables]
        self.rules = [rule.name for rule in model.rules]
        groups: list[tuple[str, str, Iterable[str]]] = [
            ("size", "sizes", model.sizes),
            ("parameter", "parameters", model.settings),
            ("state variable", "states.variables", self.variables),
            ("definition", "define", model.define),
            ("measure", "measures", model.measures),
        ]
        for kind, key, names in groups:
            for name in names:
                if name in self.kinds:
                    message = f"'{name}' is already a {self.kinds[name]}; rename one of them"
                    raise InputError(message, Place(model.source, key))
                self.kinds[name] = kind
        for name, definition in model.define.items():
            built_in = name in (*FUNCTIONS, *MEASURES, "sum", "prod") and name not in OVERRIDABLE
            if built_in and definition.arguments is not None:
                message = f"{name}(...) is built in; give your function another name"
                raise InputError(message, Place(model.source, "define"))
        values = {**model.sizes, **model.settings}
        self.lists = {name for name, value in values.items() if isinstance(value, tuple)}
        self.definitions = {
            **model.define,
            **{name: Definition(None, body) for name, body in model.measures.items()},
        }
        self.time, self.laplace = fresh("t", self.kinds), fresh("s", self.kinds)

    def _propagate(self) -> None:
        """Find what each definition depends on, through any chain of others.

        Definitions may be recursive, so each is checked again whenever one that it uses changes.
        """
        self.uses = dict.fromkeys(self.definitions, Use.CONSTANT)
        users: dict[str, list[str]] = {}
        for name, definition in self.definitions.items():
            for node in definition.body.find("name", "call"):
                if node.value in self.definitions:
                    users.setdefault(node.value, []).append(name)
        waiting = dict.fromkeys(reversed(self.definitions))
        while waiting:
            name, _ = waiting.popitem()
            definition = self.definitions[name]
            found = self.check(definition.body, ~Use.CONSTANT, definition.arguments or ())
            is_open = bool(self._matrix_calls_met) and name not in self._with_matrices
            newly = is_open and self.has_matrices(definition.body)
            if newly:
                self._with_matrices.add(name)
            if newly or found != self.uses[name]:
                self.uses[name] = found
                waiting.update(dict.fromkeys(users.get(name, ())))

    def _check_model(self, model: ModelParts) -> None:
        constants = [*model.assume, *by_symbol(model.settings).values()]
        for variable in model.variables:
            constants += [variable.low, variable.high, variable.initial]
        for expr in constants:
            self.check(expr, Use.CONSTANT)
        stateful = [x for rule in model.rules for x in (rule.when, rule.rate, *rule.to.values())]
        stateful += [] if model.where is None else [model.where]
        for expr in stateful:
            self.check(expr, Use.STATE)
        for expr in model.measures.values():
            self.check(expr, Use.MEASURE)
        for definition in model.define.values():
            self.hidden(definition.body, definition.arguments or ())
        self.matrix_calls = set(self._matrix_calls_met)

    def is_function(self, name: str) -> bool:
        return name in self.definitions and self.definitions[name].arguments is not None

    def is_measure(self, node: Expr) -> bool:
        """Whether `node` calls a built-in measure, such as `mean`."""
        return node.op == "call" and node.value in MEASURES and not self.is_function(node.value)

    def is_matrix_call(self, node: Expr) -> bool:
        """Whether `node` calls a built-in function of matrices, such as `block` or `inv`."""
        return node.op == "call" and node.value in MATRIX_FUNCTIONS and node.value not in self.kinds

    def is_over_states(self, node: Expr) -> bool:
        """Whether `node` asks about the chain, with arguments that are evaluated in each state."""
        return self.is_measure(node) or (self.is_matrix_call(node) and node.value in OVER_STATES)

    def has_matrices(self, *exprs: Expr) -> bool:
        """Whether `exprs` involve matrices, themselves or through definitions.

        Their values may still be numbers. Code that takes products to commute must decline them.
        """
        nodes = (node for expr in exprs for node in expr.find("name", "call"))
        return any(self.is_matrix_call(node) or node.value in self._with_matrices for node in nodes)

    def check(self, expr: Expr, allowed: Use, bound: Collection[str] = ()) -> Use:
        """What `expr` depends on; an error if that is more than `allowed`.

        `bound` has the local names: the indices and the arguments that are in force.
        """
        own, children, over_states = Use.CONSTANT, expr.args, False
        if expr.op == "name":
            own = self._name(expr, bound)
        elif expr.op == "index":
            own = self._index(expr)
        elif expr.op == "call":
            own, children = self._call(expr)
            over_states = self.is_over_states(expr)
            if over_states and self.is_matrix_call(expr):
                self._refuse_clashes(expr, bound)
        for use, complaint in _MISUSE.items():
            if use in own and use not in allowed:
                raise InputError(f"'{expr.value}' {complaint}", expr.place)
        if over_states:  # `mean(n)` does not depend on the state, though its argument does
            allowed |= Use.STATE
        for position, child in enumerate(children):
            if index := bound_in(expr, position):
                self.hidden(child, index)
            own |= self.check(child, allowed, [*bound, *index] if index else bound)
        return own & ~Use.STATE if over_states else own

    def hidden(self, expr: Expr, local: Collection[str]) -> list[HiddenName]:
        """The `local` names that are never used in `expr`, because state variables hide them.

        That is an error inside a function of matrices, and inside a measure only worth a warning.
        """
        found = hidden_names(expr, [x for x in local if x in self.variables], self.is_over_states)
        for hidden in found:
            if self.is_matrix_call(hidden.call):
                raise InputError(hidden.message, hidden.call.place)
        return found

    def _refuse_clashes(self, call: Expr, bound: Collection[str]) -> None:
        """`dist(n == i)` is meant to set a state variable to an index, if there is an index i."""
        for comparison in call.find("cmp"):
            sides = [*map(free_names, comparison.args)]
            for name in self.variables:
                if name in bound and sum(name in side for side in sides) > 1:
                    raise InputError(
                        f"inside {call.value}(...), '{name}' is the state variable on both sides; "
                        f"give the index or argument '{name}' another name",
                        comparison.place,
                    )
            hidden = [x for x in self.variables if x in bound and x in sides[-1]]
            if is_equation(comparison) and hidden and is_named(comparison.args[0], self.variables):
                raise InputError(
                    f"inside {call.value}(...), '{hidden[0]}' is the state variable; "
                    f"give the index or argument '{hidden[0]}' another name",
                    comparison.place,
                )

    def _name(self, expr: Expr, bound: Collection[str]) -> Use:
        name = expr.value
        if name in bound:
            return Use.CONSTANT
        if name in self.variables:
            return Use.STATE
        if name == self.time:
            return Use.TIME
        if name not in self.kinds:
            raise unknown("name", name, [*bound, *self.kinds], expr.place)
        if name in self.lists:
            raise InputError(f"'{name}' is a list; write {name}[1] for an entry", expr.place)
        if self.is_function(name):
            raise InputError(f"'{name}' is a function; give its arguments", expr.place)
        return self.uses.get(name, Use.CONSTANT)

    def _index(self, expr: Expr) -> Use:
        name, count = expr.value, len(expr.args)
        if name in self.lists:
            if count != 1:
                raise InputError(f"'{name}' is a list, and takes one index", expr.place)
            return Use.CONSTANT
        if name != "P":
            raise unknown("list", name, ["P", *sorted(self.lists)], expr.place)
        if count != len(self.variables):
            raise InputError(f"write a state as P[{', '.join(self.variables)}]", expr.place)
        return Use.DISTRIBUTION

    def _call(self, expr: Expr) -> tuple[Use, tuple[Expr, ...]]:
        """What the call itself depends on, and the arguments still to check."""
        name, args = expr.value, expr.args
        own, of_matrices = self.is_function(name), self.is_matrix_call(expr)
        if name in MATRIX_FUNCTIONS:  # this tells the printers; the tree stays equal to itself
            expr.value = MatrixWord(name) if of_matrices else str(name)
        if of_matrices:
            self._matrix_calls_met.add(name)
            least, most = MATRIX_FUNCTIONS[name]
        elif own:
            least = most = len(self.definitions[name].arguments or ())
        elif name == _OFTEN_A_RATE and name in self.kinds:
            raise InputError(
                f"'{name}' is a {self.kinds[name]}, not a function; for a product add *, "
                "and for the gamma function of x write factorial(x - 1)",
                expr.place,
            )
        elif name in FUNCTIONS or name in MEASURES:
            least, most = FUNCTIONS.get(name) or MEASURES[name]
        elif name in self.kinds:
            message = f"'{name}' is a {self.kinds[name]}, not a function; for a product add *"
            raise InputError(message, expr.place)
        else:
            known = [*filter(self.is_function, self.definitions), *FUNCTIONS, *MEASURES]
            raise unknown("function", name, [*known, "sum", "prod", *MATRIX_FUNCTIONS], expr.place)
        if not least <= len(args) <= most:
            noun = "argument" if least == 1 else "arguments"
            raise InputError(f"{name} takes {least} {noun}, not {len(args)}", expr.place)
        if own:
            return self.uses[name], args
        if name == "matrix":
            if len(set(bound_in(expr, 0))) < 2:
                message = "write matrix(entry, i, from, to, j, from, to), with two names i and j"
                raise InputError(message, expr.place)
            return Use.CONSTANT, (args[0], *args[2:4], *args[5:])
        listed = len(args) == 1 and is_named(args[0], self.lists)
        if name == "len" and not listed:
            raise InputError("len takes the name of a list", expr.place)
        if listed and name in ("len", "min", "max"):
            return Use.CONSTANT, ()
        if name == "throughput":
            if not is_named(args[0], self.rules):
                raise unknown("rule", str(args[0].value or "..."), self.rules, args[0].place)
            return Use.DISTRIBUTION, ()
        return Use.DISTRIBUTION if self.is_over_states(expr) else Use.CONSTANT, args


class CheckedModel(ModelParts):
    """The parts of a model with their scope, which is all that an `Evaluator` needs."""

    scope = Scope()
