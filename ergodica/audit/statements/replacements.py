"""True statements that can take the place of a false formula for which no repair is known.

Each is about the same quantity as the false one. From the widest to the narrowest, they hold for
every size, at the sizes of the counterexample, or only at its sizes and rates.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

from flint import fmpq

from ergodica.audit.evidence.premises import Premises
from ergodica.audit.evidence.right_formulas import RightFormula
from ergodica.audit.evidence.tidying import tidied
from ergodica.audit.slips import Correction
from ergodica.audit.statements.counterexamples import with_indices_numbered
from ergodica.audit.statements.formula_criterion import Counterexample, FormulaCriterion
from ergodica.audit.statements.generator_entries import GeneratorEntry, derived_rate, ends_of
from ergodica.audit.statements.reading import comparisons
from ergodica.audit.verdicts import Derived, Inputs
from ergodica.files.claims import Claim
from ergodica.files.text import TomlTable
from ergodica.symbolic import limits
from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.every_size.system.definitions import written_out
from ergodica.symbolic.fixed_size.closed_form import ClosedForms
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition, Expr, is_probability
from ergodica.symbolic.markov.chain import symbolic_chain
from ergodica.symbolic.markov.measures import Measures
from ergodica.symbolic.model.points import json_input
from ergodica.symbolic.model.scope import Use
from ergodica.symbolic.model.statement import defining_equations

_FORMULA_STATES, _FORMULA_TERMS = 200, 200  # past which a formula at fixed sizes is of no use
_READABLE = 200  # characters of a formula at fixed sizes that are shown
_SCREENFUL = 400  # characters of general formulas, past which those of further cases are not shown


@dataclass(frozen=True)
class Replacement:
    """One true statement: the lines that are `shown`, if any, and its claims."""

    shown: list[Derived]
    corrections: list[Correction]


class Replacements:
    """For the false formula of `claim`. The left side of `found` is the quantity that it is for.

    Each method gives a list with one replacement, or an empty one.
    """

    def __init__(
        self, claim: Claim, premises: Premises, criterion: FormulaCriterion, found: Counterexample
    ) -> None:
        self._claim, self._premises = claim, premises
        self._criterion, self._found = criterion, found
        self._sizes = found.trial.chain.model.sizes
        self._model = criterion.model.changed(sizes=self._sizes)
        self._is_entry = isinstance(criterion.subject, GeneratorEntry)
        self._left = found.comparison.args[0]

    def _keys(self, equation: Expr) -> TomlTable:
        """Those that state `equation` in the claim's place."""
        left, right = equation.args
        if self._is_entry:
            half = len(left.args) // 2
            ends = (", ".join(map(to_text, x)) for x in (left.args[:half], left.args[half:]))
            return {"rate": to_text(right), **dict(zip(("from", "to"), ends, strict=True))}
        gone = [key for key in ("latex", "bound", "equals", "match") if key in self._claim.fields]
        return {**dict.fromkeys(gone), "formula": to_text(equation)}

    def _replacement(
        self,
        shown: list[Derived],
        claims: list[TomlTable],
        how: str,
        helpers: Mapping[str, Definition] | None = None,
    ) -> list[Replacement]:
        """The formula's other comparisons are kept, unless they prove to be false too."""
        failing = set(self._found.comparison.args)
        rest = [x for x in comparisons(self._criterion.statement) if set(x.args) != failing]
        ways = [claims]
        if rest:
            gone = [key for key in ("latex", "bound") if key in self._claim.fields]
            kept: TomlTable = {**dict.fromkeys(gone), "formula": to_text(tree.both(*rest))}
            ways.insert(0, [*claims, kept])
        return [Replacement(shown, [Correction(way, how, helpers=helpers or {}) for way in ways])]

    def general(self, formulas: Sequence[RightFormula]) -> list[Replacement]:
        """All of `formulas` are claimed. The first is shown, and as many more as fit."""
        if not formulas:
            return []
        claims = []
        for formula in formulas:
            assumed = [x for x in (*self._premises.assume, formula.assumed) if x != tree.ONE]
            keys = self._keys(formula.equation)
            keys["for"] = None if formula.range == tree.ONE else to_text(formula.range)
            keys["assume"] = to_text(tree.both(*assumed)) if assumed else None
            claims.append(keys)
        shown = self._lines(formulas[:1])
        for count in range(2, len(formulas) + 1):
            if sum(len(str(line)) for line in self._lines(formulas[:count])) <= _SCREENFUL:
                shown = self._lines(formulas[:count])
        helpers = {name: x for formula in formulas for name, x in formula.helpers.items()}
        return self._replacement(shown, claims, "with the derived formula", helpers)

    def _lines(self, formulas: Sequence[RightFormula]) -> list[Derived]:
        """The formulas, and then the definitions that a reader of the paper does not have."""
        assume = self._premises.assume
        lines = [Derived(x.equation, tree.both(x.range, *assume, x.assumed)) for x in formulas]
        helpers = {name: x for formula in formulas for name, x in formula.helpers.items()}
        exprs = [*(x.equation for x in formulas), *(x.body for x in helpers.values())]
        used = set().union(*map(tree.free_names, exprs))
        # A definition of the model steps aside, renamed, if the shorthand has its name.
        aside = {f"{name}_" for name in self._claim.shared["shorthand"]} & used
        helpers |= {name: x for name, x in self._model.define.items() if name in aside}
        return lines + [Derived(equation) for equation in defining_equations(helpers)]

    def by_definition(self) -> list[Replacement]:
        """The model's definition of the measure, if the quantity is one."""
        left, scope = self._left, self._model.scope
        if left.op not in ("name", "call") or left.value in self._claim.shared["shorthand"]:
            return []
        if not self._criterion.subject.is_plain or not tree.is_equation(self._found.comparison):
            return []
        if Use.DISTRIBUTION not in scope.uses.get(left.value, Use.CONSTANT):
            return []
        definition = scope.definitions[left.value]
        given = dict(zip(definition.arguments or (), left.args, strict=True))
        if any(tree.free_names(x) & set(scope.variables) for x in left.args):
            return []  # inside a measure, such an index would be taken for the state variable
        equation = tree.compare(left, "==", tree.substitute(definition.body, given))
        where = self._criterion.indices.condition if given else tree.ONE
        how = "with the model's definition of the measure"
        return self._replacement([Derived(equation, where)], [self._keys(equation)], how)

    def _numbered(self, expr: Expr) -> Expr:
        """`expr` at the counterexample's indices."""
        found = self._found
        if self._is_entry:
            source, target = ends_of(expr, found.trial.chain, found.env)
            return expr.having(map(tree.num, (*source, *target)))
        expr = with_indices_numbered(expr, found.env, self._model)
        env = {name: tree.num(value) for name, value in found.env.items()}
        return written_out(expr, self._model.scope, lambda _: False, env, {})

    def formula_at_sizes(self) -> Expr | None:
        """The right equation at the counterexample's sizes and indices, if it can be expanded.

        If the printed side has just one probability, such as P[0], this is a multiple of it too.
        """
        found, model = self._found, self._model
        # A formula would be in the model's own functions, so none is given if those were replaced.
        if not tree.is_equation(found.comparison) or found.trial.function_values:
            return None
        left = self._numbered(self._left)
        if self._is_entry:
            ends = ends_of(self._left, found.trial.chain, found.env)
            return tree.compare(left, "==", derived_rate(model, *ends))
        if not self._criterion.subject.is_plain or model.scope.has_matrices(self._left):
            return None
        states = filter(is_probability, found.comparison.args[1].walk())
        anchors = {with_indices_numbered(state, found.env, model) for state in states}
        anchor = anchors.pop() if len(anchors) == 1 else tree.ONE
        if not tree.free_names(anchor) <= {"P"} or anchor == left:
            anchor = tree.ONE
        with limits.limits(states=_FORMULA_STATES, terms=_FORMULA_TERMS):
            chain = symbolic_chain(model)
            measure = Measures(chain).value(tree.div(self._left, anchor), found.env)
            forms = ClosedForms(chain, [measure])
            formula = forms.formula(measure)
            forms.write([formula])
        if formula.form in ("shared", "undefined") or chain.model.fixed != model.fixed:
            return None
        return tree.compare(left, "==", tidied(tree.mul(formula.tree, anchor), ()))

    def _fixed(self, equation: Expr, values: Inputs) -> TomlTable:
        """The keys that claim `equation` with these values, and the model's own functions."""
        given = {**self._claim.fields.get("given", {})}
        given |= {name: json_input(value) for name, value in values.items()}
        return {**self._keys(equation), "given": given or None, "for": None, "abstract": None}

    def at_sizes(self, equation: Expr) -> list[Replacement]:
        if len(to_text(equation)) > _READABLE:
            return []
        sizes: list[tuple[Expr, int]] = []
        for name, value in self._sizes.items():
            if isinstance(value, tuple):
                entries = (tree.index(name, tree.num(k + 1)) for k in range(len(value)))
                sizes += zip(entries, value, strict=True)
            else:
                sizes.append((tree.name(name), value))
        where = tree.both(*(tree.compare(size, "==", tree.num(value)) for size, value in sizes))
        keys = self._fixed(equation, dict(self._sizes))
        how = "with the derived formula at the sizes of the counterexample"
        return self._replacement([Derived(equation, where)], [keys], how)

    def at_point(self, shown: Inputs) -> list[Replacement]:
        """The exact value, if it is rational. `shown` has the inputs that bear on it."""
        found, model = self._found, self._found.trial.chain.model
        if not isinstance(found.left, fmpq | int) or found.trial.function_values:
            return []
        if found.env and model.scope.has_matrices(self._left):
            return []  # an index may have the name of a state variable or of a matrix's index
        tending = {model.spelt(key)[0] for key in self._claim.fields.get("limit", {})}
        symbols = [x for x in self._model.free if model.spelt(x)[0] in shown.keys() - tending]
        rates = {k: x for k, x in model.values_of(symbols).items() if isinstance(x, Fraction)}
        equation = tree.compare(self._numbered(self._left), "==", tree.num(to_fraction(found.left)))
        keys = self._fixed(equation, {**self._sizes, **rates})
        return self._replacement([], [keys], "with the computed value at the counterexample")
