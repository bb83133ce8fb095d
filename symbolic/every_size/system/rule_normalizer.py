"""Normal forms of a model's own expressions, which can always be written back as they stand.

Where a model divides by zero it is in error, and nothing is said of it there; so its divisions need
no proof. A sum, product, power or factorial that has no closed normal form becomes one atom, the
expression itself. Nothing else is taken on trust: in particular, a range may be empty.
"""

from __future__ import annotations

from ergodica.symbolic.every_size.system.definitions import written_out
from ergodica.symbolic.every_size.terms.algebra import Env, Term, Value
from ergodica.symbolic.every_size.terms.atoms import ProductAtom, RingFull, Sign, SumAtom
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Split
from ergodica.symbolic.every_size.terms.normalizer import (
    Meanings,
    Normalizer,
    decline_matrices,
    state_in,
)
from ergodica.symbolic.every_size.terms.running import FACTORIAL
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.scope import Use


class RuleNormalizer(Normalizer):
    """Unless `splitting`, such a part is also kept as it stands if its form would need cases."""

    def __init__(self, meanings: Meanings, context: Context, splitting: bool = True) -> None:
        self._splitting = splitting
        super().__init__(meanings, context)
        self.known_defined = True

    def value(self, expr: Expr, env: Env | None = None) -> Value:
        if expr.op not in ("sum", "prod", "pow") and not tree.is_call(expr, "factorial", "gamma"):
            return super().value(expr, env)
        decline_matrices(self.meanings.model.scope, expr)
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
        """Whether `value` has no running sum or product that only this normalizer could read."""
        quotient = self.quotient(value)
        return not any(
            isinstance(atom, SumAtom)
            or (isinstance(atom, ProductAtom) and atom.family != FACTORIAL)
            for atom in self.ring.atoms_in(quotient.top, quotient.bottom)
        )

    def _as_it_stands(self, expr: Expr, env: Env, sign: Sign) -> Term:
        """One atom for `expr`, with the values of its local names and of the state filled in."""
        names = {name: self.writer.tree(self.quotient(value)) for name, value in env.items()}
        scope = self.meanings.model.scope
        reserved = set(scope.kinds).union(*map(tree.free_names, names.values()))
        written = written_out(expr, scope, self._uses_state, names, state_in(names), reserved)
        # It may stand in another's range, whose index it must then be seen to depend on.
        return Term(self.ring.verbatim(written, sign, tree.free_names(written)), sign)

    def _uses_state(self, node: Expr) -> bool:
        name, meanings = node.value, self.meanings
        if name in meanings.opaque or Use.STATE not in meanings.model.scope.uses[name]:
            return False
        if name in meanings.recursive:
            raise BeyondMethod(f"'{name}' is recursive and depends on the state", node.place)
        return True
