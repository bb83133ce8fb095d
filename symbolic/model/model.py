"""A model: sizes, parameters, definitions, states, transition rules and measures.

*Sizes* are whole numbers that shape the chain, and *parameters* are real numbers, such as rates.
Either may be a list. A *symbol* is one scalar parameter, such as `lambda` or `alpha[2]`. Symbols
are *free*, and stay letters in derived formulas, unless they are *fixed*: by `set`, or by being
written in terms of other names, which makes them *followers*.
"""

from __future__ import annotations

import copy
import keyword
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, Self, TypeAlias

from ergodica.symbolic.algebra import rationals
from ergodica.symbolic.algebra.balls import enclose, midpoint
from ergodica.symbolic.algebra.circuit import Node, Value
from ergodica.symbolic.errors import InputError, Place, UndefinedError, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.model import checked
from ergodica.symbolic.model.checked import Raw
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.parts import Frozen, by_symbol, entries
from ergodica.symbolic.model.scope import CheckedModel, Scope, UnsetError
from ergodica.symbolic.model.statement import rules_latex

TABLES = ("name", "assume", "sizes", "parameters", "define", "states", "transitions", "measures")

# The value of a size or a parameter. Whether it is an int, a Fraction, a float or a tuple of them
# depends on the name that was asked for.
InputValue: TypeAlias = Any


def _number(value: Value) -> Fraction | float:
    """A fraction, or a float if the value is irrational."""
    if isinstance(value, Node):
        return float(rationals.to_fraction(midpoint(enclose(value, 128))))
    return rationals.to_fraction(value)


def _numbers(value: Value | tuple[Value, ...]) -> Fraction | float | tuple[Fraction | float, ...]:
    return tuple(map(_number, value)) if isinstance(value, tuple) else _number(value)


class Model(CheckedModel):
    """An immutable model. The arguments are the tables of a model file.

    >>> queue = Model(
    ...     sizes={"K": 3},
    ...     parameters={"lambda": 1, "mu": 2},
    ...     states={"variables": {"n": "0..K"}, "initial": {"n": 0}},
    ...     transitions={
    ...         "arrive": {"when": "n < K", "to": {"n": "n + 1"}, "rate": "lambda"},
    ...         "serve": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": "mu"},
    ...     },
    ... )
    >>> queue.set(K=5).sizes["K"], queue.sizes["K"]
    (5, 3)
    """

    def __init__(
        self,
        *,
        states: Mapping[str, Raw],
        transitions: Mapping[str, Raw],
        name: str = "",
        assume: str | Sequence[str] = (),
        sizes: Mapping[str, Raw] | None = None,
        parameters: Mapping[str, Raw] | None = None,
        define: Mapping[str, Raw] | None = None,
        measures: Mapping[str, Raw] | None = None,
        source: str = "",
    ) -> None:
        under = Place(source).under
        keys = ("variables", "initial", "where")
        states = checked.table(states, under("states"), keys, keys[:2])
        variables = checked.state_variables(states, under("states"))
        names = [v.name for v in variables]
        where = states.get("where")
        sized = checked.named(sizes, under("sizes"))
        valued = checked.named(parameters, under("parameters"))
        ruled = checked.named(transitions, under("transitions"))
        measured = checked.named(measures, under("measures"))
        vars(self).update(
            name=checked.string(name, under("name")),
            source=source,
            assume=checked.expressions(assume, under("assume")),
            sizes=Frozen({k: checked.size(v, at) for k, v, at in sized}),
            settings=Frozen({k: checked.setting(v, at) for k, v, at in valued}),
            define=Frozen(checked.definitions(define, under("define"))),
            variables=variables,
            where=None if where is None else checked.expression(where, under("states.where")),
            rules=tuple(checked.rule(k, v, names, at) for k, v, at in ruled),
            measures=Frozen({k: checked.expression(v, at) for k, v, at in measured}),
        )
        vars(self)["scope"] = Scope(self)
        vars(self)["fixed"] = frozenset(self.followers)

    @classmethod
    def of_parts(cls, **fields: object) -> Self:
        """A model from its fields, for the readers of other formats."""
        return cls.__new__(cls).changed(**fields)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a model is immutable; .set(...) returns a changed copy")

    def __repr__(self) -> str:
        sizes = "".join(f", {k}={v}" for k, v in self.sizes.items() if k not in self.unset)
        return f"Model({self.name or self.source!r}{sizes})"

    def _repr_latex_(self) -> str:
        """The rules, for a notebook."""
        return rules_latex(self.rules)

    def changed(self, **fields: object) -> Self:
        """A copy with other fields, checked again. `set` is the way to change values."""
        model = copy.copy(self)
        vars(model).update(fields)
        if "sizes" in fields and "unset" not in fields:
            vars(model)["unset"] = self.unset.difference(model.sizes)
        if fields.keys() - {"sizes", "fixed", "unset"}:
            vars(model)["scope"] = Scope(model)
        return model

    def foreign_measure(self, text: str, place: Place, timed: bool) -> Expr | None:
        """The measure that `text` means, if it is in the language of the model's own format.

        This and the next two methods are for a subclass, such as that of PRISM's models.
        """
        return None

    def for_measures(self, texts: Iterable[str], place: Place) -> Model:
        """A copy that declares the constants which such measures bring with them."""
        return self

    def unused(self, measures: Iterable[Expr]) -> list[str]:
        """The constants that were set for such measures, but that these do not use."""
        return []

    @property
    def symbols(self) -> list[str]:
        """Every scalar parameter: `lambda`, `alpha[1]`, `alpha[2]`."""
        return list(self.written)

    def symbols_of(self, name: str) -> list[str]:
        return list(by_symbol({name: self.settings[name]}))

    @property
    def written(self) -> dict[str, Expr]:
        """The value of every scalar parameter, as written."""
        return by_symbol(self.settings)

    @property
    def followers(self) -> list[str]:
        """The parameters that are written in terms of sizes or other parameters."""
        return [symbol for symbol, value in self.written.items() if self.depends_on(value)]

    def closure(self, exprs: Iterable[Expr]) -> list[Expr]:
        """`exprs`, the bodies of the definitions that they use, and the values of followers."""
        found = list(exprs)
        seen: set[str] = set()
        for expr in found:
            names = sorted(tree.free_names(expr) - seen)
            seen.update(names)
            for name in names:
                if name in self.scope.definitions:
                    found.append(self.scope.definitions[name].body)
                elif name in self.settings:
                    found += filter(tree.free_names, entries(self.settings[name]))
        return found

    def depends_on(self, *exprs: Expr) -> set[str]:
        """The sizes and parameters that `exprs` mention, directly or through others."""
        used = set().union(*map(tree.free_names, self.closure(exprs)))
        return used & {*self.sizes, *self.settings}

    @property
    def free(self) -> list[str]:
        """The parameters that stay symbols in formulas."""
        return [symbol for symbol in self.symbols if symbol not in self.fixed]

    @property
    def parameters(self) -> Mapping[str, InputValue]:
        """The parameters' values, as fractions (floats if irrational) or tuples of them.

        One that has no value, such as `4/M` at M = 0, is left out.
        """
        values = {}
        for name in self.settings:
            with suppress(UnsetError, UndefinedError):
                values[name] = Evaluator(self).lookup(name)
        return Frozen({name: _numbers(value) for name, value in values.items()})

    def values_of(self, keys: Iterable[str]) -> dict[str, InputValue]:
        """The values of some sizes and parameters, or entries of them; 1 if left open."""
        evaluator, values = Evaluator(self.changed(unset=frozenset())), {}
        for key in keys:
            name, position = self.spelt(key)
            value = evaluator.entry(name, position) if position else evaluator.lookup(name)
            values[key] = value if name in self.sizes else _numbers(value)
        return values

    def spelt(self, key: str, place: Place | None = None) -> tuple[str, int | None]:
        """A size's or parameter's name as the model has it, and the position if `S[2]`."""
        entry = re.fullmatch(r"(.+)\[\s*([0-9]{1,9})\s*\]\s*", key)
        name = checked.name(entry[1] if entry else key, place or Place())
        if name not in self.scope.kinds and keyword.iskeyword(name.removesuffix("_")):
            name = name.removesuffix("_")
        return name, int(entry[2]) if entry else None

    def set(self, values: Mapping[str, Raw] | None = None, /, **more: Raw) -> Model:
        """A copy with other sizes, parameters or definitions: `set({"phi(n)": 1}, M=9)`.

        A parameter that has been set is a number, not a symbol, in derived formulas.
        """
        return self.given({**checked.table(values, Place("set")), **more}, Place("set"))

    def given(self, values: Mapping[str, Raw], place: Place) -> Model:
        """`set`, with errors that name `place`."""
        tables: dict[str, dict[str, object]] = {
            "sizes": dict(self.sizes),
            "settings": dict(self.settings),
            "define": dict(self.define),
        }
        touched, unset, fixed = set(), set(self.unset), set(self.fixed)
        for key, value in values.items():
            at = place.under(key)
            arguments = position = None
            if "(" in key:
                name, arguments = checked.head(key, at)
            else:
                name, position = self.spelt(key, at)
            home = next((home for home, names in tables.items() if name in names), None)
            if home is None:
                known = [*self.sizes, *self.settings, *self.define]
                raise unknown("size, parameter or definition", name, known, place)
            touched.add(home)
            unset.discard(name)
            if home == "define" and position is None:
                if arguments is None:
                    arguments = self.define[name].arguments
                tables[home][name] = Definition(arguments, checked.expression(value, at))
                continue
            if arguments is not None:
                raise InputError(f"'{name}' is not a function; set it without brackets", at)
            new = checked.size(value, at) if home == "sizes" else checked.setting(value, at)
            tables[home][name] = _replaced(name, tables[home][name], new, position, at)
            if home == "sizes":  # a list of sizes is fixed as a whole
                fixed.add(name)
            elif position is None:
                fixed.update(by_symbol({name: new}))
            else:
                fixed.add(f"{name}[{position}]")
        fields = {home: Frozen(tables[home]) for home in touched}
        return self.changed(unset=frozenset(unset), fixed=frozenset(fixed), **fields)

    def with_shorthand(self, define: Mapping[str, Definition]) -> Model:
        """A copy with more definitions. Its own of the same names step aside, renamed."""
        taken = {*self.scope.kinds, *define}
        renamed = {name: tree.fresh(name + "_", taken) for name in define if name in self.define}
        for name, definition in define.items():
            if name in self.scope.kinds and name not in renamed:
                message = f"'{name}' is a {self.scope.kinds[name]} of the model; use another name"
                raise InputError(message, definition.body.place)
            if name in self.scope.matrix_calls:
                message = f"the model uses the built-in {name}(...); use another name"
                raise InputError(message, definition.body.place)

        def rename(expr: Expr, bound: Iterable[str] = ()) -> Expr:
            def calls(node: Expr) -> Expr:
                if tree.is_call(node, *renamed):
                    return Expr("call", node.args, renamed[node.value], node.place)
                return node

            names = {k: tree.name(v) for k, v in renamed.items() if k not in bound}
            return tree.substitute(expr, names).rewrite(calls)

        own = {
            renamed.get(k, k): Definition(d.arguments, rename(d.body, d.arguments or ()))
            for k, d in self.define.items()
        }
        return self.changed(
            assume=tuple(map(rename, self.assume)),
            settings=Frozen(
                {
                    k: tuple(map(rename, v)) if isinstance(v, tuple) else rename(v)
                    for k, v in self.settings.items()
                }
            ),
            define=Frozen({**own, **define}),
            variables=tuple(variable.rewritten(rename) for variable in self.variables),
            where=self.where and rename(self.where),
            rules=tuple(rule.rewritten(rename) for rule in self.rules),
            measures=Frozen({name: rename(body) for name, body in self.measures.items()}),
        )


def _replaced(name: str, old: object, new: object, position: int | None, place: Place) -> object:
    """The value of `name` once `new` has replaced it, or its entry at `position` (from 1)."""
    if position is None:
        if isinstance(old, tuple) != isinstance(new, tuple):
            shape = "a list, such as [1, 2]" if isinstance(old, tuple) else "one number"
            raise InputError(f"'{name}' takes {shape}", place)
        return new
    if not isinstance(old, tuple) or not 1 <= position <= len(old) or isinstance(new, tuple):
        raise InputError(f"'{name}' has no entry {position} that takes this; set it whole", place)
    return (*old[: position - 1], new, *old[position:])
