"""Normal forms of a model's own expressions, which can always be written back as they stand.

Where a model divides by zero it is in error, and nothing is said of it there; so its divisions need
no proof. A sum, product, power or factorial that has no closed normal form becomes one atom, the
expression itself. Nothing else is taken on trust: in particular, a range may be empty.
"""

from __future__ import annotations

from collections.abc import Mapping

from ergodica.symbolic.every_size.terms.algebra import STATE, Algebra, Env, Theory, Value
from ergodica.symbolic.every_size.terms.atoms import RingFull, Sign
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Split
from ergodica.symbolic.every_size.terms.products import FACTORIAL
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.scope import Use


class RuleAlgebra(Algebra):
    """Without `splitting`, such a part is also kept as it stands where its form is not one."""

    def __init__(self, theory: Theory, context: Context, splitting: bool = True) -> None:
        self._splitting = splitting
        super().__init__(theory, context)
        self.checked = True

    def value(self, expr: Expr, env: Env | None = None) -> Value:
        gamma = expr.op == "call" and expr.value in ("factorial", "gamma")
        if not gamma and expr.op not in ("sum", "prod", "pow"):
            return super().value(expr, env)
        try:
            value = super().value(expr, env)
        except RingFull:
            raise
        except BeyondMethod:
            return self._as_it_stands(expr, env or {}, Sign.UNKNOWN)
        except Split:
            if self._splitting:
                raise
            return self._as_it_stands(expr, env or {}, Sign.UNKNOWN)
        if self._is_closed(value):
            return value
        return self._as_it_stands(expr, env or {}, self.sign(value))

    def _is_closed(self, value: Value) -> bool:
        quotient = self.quotient(value)
        return not any(
            (atom.kind == "sum" and atom.tree.op == "name")
            or (atom.kind == "product" and atom.data[0] != FACTORIAL)
            for atom in self.ring.atoms_in(quotient.top, quotient.bottom)
        )

    def _as_it_stands(self, expr: Expr, env: Env, sign: Sign) -> Value:
        def trees(values: Env) -> dict[str, Expr]:
            return {k: self.writer.tree(self.quotient(x)) for k, x in values.items() if k != STATE}

        written = self._filled_in(expr, trees(env), trees(env.get(STATE, {})))
        # It may stand in another's range, whose index it must then be seen to move with.
        atom = self.ring.atom("sum", written, lambda: written, sign, tree.free_names(written))
        return self.term(atom.value, sign)

    def _filled_in(self, expr: Expr, names: Mapping[str, Expr], state: Mapping[str, Expr]) -> Expr:
        """With `names` replaced, and the definitions that depend on the state written out."""
        scope = self.theory.model.scope
        if expr.op == "name" and expr.value in names:
            return names[expr.value]
        if expr.op in ("sum", "prod"):
            arriving = set().union(*map(tree.free_names, (*names.values(), *state.values())))
            index = tree.fresh(expr.value, {*arriving, *scope.kinds})
            term = self._filled_in(expr.args[0], {**names, expr.value: tree.name(index)}, state)
            ends = [self._filled_in(end, names, state) for end in expr.args[1:]]
            return Expr(expr.op, [term, *ends], index, expr.place)
        args = [self._filled_in(arg, names, state) for arg in expr.args]
        named = expr.op in ("name", "call") and expr.value not in self.theory.opaque
        if named and Use.STATE in scope.uses.get(expr.value, Use.CONSTANT):
            if expr.value in self.theory.recursive:
                raise BeyondMethod(
                    f"'{expr.value}' is recursive and depends on the state", expr.place
                )
            definition = scope.definitions[expr.value]
            given = dict(zip(definition.arguments or (), args, strict=False))
            return self._filled_in(definition.body, {**state, **given}, state)
        return expr.having(args)
