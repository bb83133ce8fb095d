"""Normal forms of a model's own expressions, which can always be written back as they stand.

Where a model divides by zero it is in error, and nothing is said of it there; so its divisions need
no proof. A sum, product, power or factorial that has no closed normal form becomes one atom, the
expression itself. Nothing else is taken on trust: in particular, a range may be empty.
"""

from __future__ import annotations

from ergodica.symbolic.every_size.system.definitions import written_out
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

        scope, names, state = self.theory.model.scope, trees(env), trees(env.get(STATE, {}))
        reserved = set(scope.kinds).union(*map(tree.free_names, (*names.values(), *state.values())))
        written = written_out(tree.substitute(expr, names), scope, self._of_state, state, reserved)
        # It may stand in another's range, whose index it must then be seen to move with.
        atom = self.ring.atom("sum", written, lambda: written, sign, tree.free_names(written))
        return self.term(atom.value, sign)

    def _of_state(self, node: Expr) -> bool:
        name, theory = node.value, self.theory
        if name in theory.opaque or Use.STATE not in theory.model.scope.uses[name]:
            return False
        if name in theory.recursive:
            raise BeyondMethod(f"'{name}' is recursive and depends on the state", node.place)
        return True
