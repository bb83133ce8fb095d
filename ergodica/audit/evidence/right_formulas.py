"""The right formula for what a false claim is about, from the model's general solution.

The solution has cases of the sizes, and in each case pieces of the states. A claim's assumptions
and range meet some of them, and each meeting is one `RightFormula`. It is written with the claim's
own indices, and states only those bounds that the claim's assumptions do not imply.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

from ergodica.audit.evidence.premises import Premises
from ergodica.audit.evidence.tidying import tidied
from ergodica.audit.evidence.trials import IndexValues
from ergodica.symbolic.deciding.sizes import Sizes
from ergodica.symbolic.errors import InputError, UndefinedError
from ergodica.symbolic.every_size.measures import as_sums, normalization, spans
from ergodica.symbolic.every_size.system.definitions import written_out
from ergodica.symbolic.every_size.system.layout import Phase
from ergodica.symbolic.every_size.system.solution import Case, GeneralSolution
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Split
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition, Expr, is_probability
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.scope import Use


@dataclass(frozen=True)
class RightFormula:
    """`equation` holds for the indices in `range`, at sizes that meet the claim's and `assumed`."""

    equation: Expr
    range: Expr
    assumed: Expr
    helpers: Mapping[str, Definition]  # the definitions that it uses, beyond the model's


@dataclass(frozen=True)
class _Line:
    """An equation of one case, where `literals` hold and the indices of `pinned` have its forms."""

    equation: Expr
    literals: Sequence[LinearForm] = ()
    pinned: Sequence[tuple[str, LinearForm]] = ()
    is_normalization: bool = False


class RightFormulas:
    """For a claim that `quantity` equals `printed`, over `indices`.

    `shorthand` names the paper's own definitions, which serve where they equal a helper.
    """

    def __init__(
        self,
        solution: GeneralSolution,
        premises: Premises,
        indices: Indices,
        sides: tuple[Expr, Expr],
        shorthand: Collection[str],
    ) -> None:
        self._solution, self._system = solution, solution.system
        # An index that is named like a state variable must not be taken for it.
        self._own = {f"{name}'": tree.name(name) for name in indices.names}
        apart = {name.value: tree.name(alias) for alias, name in self._own.items()}
        self._quantity = tree.substitute(sides[0], apart)
        self._range = tree.conjuncts(tree.substitute(indices.condition, apart))
        model, domain = self._system.model, self._system.domain
        self._anchors = {
            x for e in model.closure([sides[1]]) for x in e.walk() if is_probability(x)
        }
        self._sizes = domain.also(*self._system.conditions(premises.conditions, domain))
        self._bounds: list[LinearForm] = []
        self._unread: list[Expr] = []  # the parts of the range that are not linear bounds
        for part in self._range:
            read = self._system.conditions([part], self._sizes)
            parts = [x for condition in read for x in linear.conjuncts(condition)]
            literals = [x for x in parts if isinstance(x, LinearForm)]
            if read and len(literals) == len(parts):
                self._bounds += literals
            else:
                self._unread.append(part)
        self._named = {name: model.define[name] for name in shorthand if name in model.define}
        self._shorthand = set(self._named)
        self._taken = {*model.scope.kinds, *indices.names}

    def around(self, sizes: Sizes, env: IndexValues) -> list[RightFormula]:
        """All of them, first that which covers this instance; nothing if none covers it."""
        point = {**self._system.point_of(sizes), **{f"{k}'": x for k, x in env.items()}}

        def covers(literals: Sequence[LinearForm]) -> bool:
            return all(x.at(point) >= 0 for x in literals)

        def rank(case: Case) -> tuple[bool, bool]:
            return not covers(case.literals), not all(map(left.implies, case.literals))

        left = self._sizes.also(*self._bounds)
        found: list[RightFormula] = []
        for case in sorted(self._solution.cases, key=rank):
            if not left.possible(*case.literals):
                continue
            lines = list(self._lines(case, left.also(*case.literals)))
            here = [line for line in lines if covers([*case.literals, *line.literals])]
            if not found and not here:
                return []
            # Formulas that are printed as multiples of one probability do not claim its value.
            rest = [
                x for x in lines if x not in here and not (x.is_normalization and self._anchors)
            ]
            found += [self._written(case, line) for line in [*here, *rest] or lines]
            left = left.also(linear.negation(linear.every(case.literals)))
        return found

    def _lines(self, case: Case, context: Context) -> Iterator[_Line]:
        quantity = self._quantity
        if is_probability(quantity):
            with suppress(BeyondMethod, Split, UndefinedError):
                yield from self._pieces(case, context, quantity)
            return
        sums = min(as_sums(case, quantity), as_sums(case, self._as_bounds(quantity)), key=_length)
        sums = sums.rewrite(lambda node: self._only_term(context, node))
        if self._anchors <= {case.anchor}:
            sums = self._explicit(case, context, sums)
        if sums != quantity:
            yield _Line(tree.compare(quantity, "==", sums))

    def _pieces(self, case: Case, context: Context, state: Expr) -> Iterator[_Line]:
        """The formulas for the probability `state`, in each part of `context`."""
        normalizer = self._system.normalizer(Context(self._system.space, context.conditions, {}))
        phase, (level,) = self._system.split_state([normalizer.integer(x) for x in state.args])
        for values, low, high, formula in _parts(case):
            pairs = list(zip(phase, map(LinearForm, values), strict=True))
            literals = [x for form, value in pairs for x in linear.between(value, form, value)]
            literals += [level - low] if low is not None else []
            literals += [high - level] if high is not None else []
            if not context.possible(*literals):
                continue
            pairs += [(level, low)] if low is not None and low == high else []
            pinned = [(k, x) for form, x in pairs for k in self._own if form == LinearForm.of(k)]
            solved = context.also(*literals).solved
            pinned = pinned or [(k, x) for k, x in solved.items() if k in self._own]
            if (values, low, high) == (case.anchor_phase, case.anchor_level, case.anchor_level):
                yield _Line(normalization(case), literals, pinned, is_normalization=True)
                continue
            at = level.substituted(dict(pinned)).substituted(case.context.solved)
            right = tree.substitute(formula, {case.level: self._system.space.written(at)})
            yield _Line(tree.compare(state, "==", right), literals, pinned)

    def _as_bounds(self, expr: Expr) -> Expr:
        """With `a == b` as two bounds inside each measure, since a bound narrows a sum."""
        scope = self._system.model.scope

        def bounds(node: Expr) -> Expr:
            if not tree.is_equation(node):
                return node
            return tree.both(*(tree.compare(node.args[0], op, node.args[1]) for op in (">=", "<=")))

        def wanted(node: Expr) -> bool:
            return bool(scope.uses[node.value] & (Use.STATE | Use.DISTRIBUTION))

        return written_out(expr, scope, wanted, {}, {}, measure=lambda node: node.rewrite(bounds))

    def _only_term(self, context: Context, node: Expr) -> Expr:
        """A sum with the factor `n == x` as its term at x, if that lies between its ends."""
        if node.op != "sum":
            return node
        (term, low, high), index = node.args, tree.name(node.value)
        first, *rest = tree.factors(term)
        if not tree.is_equation(first) or index not in first.args:
            return node
        value = first.args[first.args[0] == index]
        if node.value in tree.free_names(value):
            return node
        inside = self._system.conditions([Expr("cmp", [low, value, high], ("<=", "<="))], context)
        if len(inside) < 2 or not all(map(context.implies, inside)):
            return node
        return tree.substitute(tree.mul(*rest), {node.value: value})

    def _explicit(self, case: Case, context: Context, sums: Expr) -> Expr:
        """With the formula of each probability put in, if none is summed and each has just one."""
        if any(is_probability(x) for series in sums.find("sum", "prod") for x in series.walk()):
            return sums
        formulas = {case.anchor: case.anchor}
        for state in {x for x in sums.walk() if is_probability(x)} - {case.anchor}:
            lines = []
            with suppress(BeyondMethod, Split, UndefinedError):
                lines = list(self._pieces(case, context, state))
            if len(lines) != 1 or lines[0].is_normalization:
                return sums
            if not all(map(context.implies, lines[0].literals)):
                return sums
            formulas[state] = lines[0].equation.args[1]
        return sums.rewrite(lambda node: formulas.get(node, node))

    def _written(self, case: Case, line: _Line) -> RightFormula:
        space, pinned = self._system.space, dict(line.pinned)
        values = {name: space.written(form) for name, form in pinned.items()}
        names = [name for name in self._own if name not in pinned]
        literals = [x.substituted(pinned) for x in (*self._bounds, *line.literals)]
        on_sizes = [x for x in literals if not set(x.names) & set(names)] + list(case.literals)
        on_indices = [x for x in literals if x not in on_sizes]
        unread = [tree.substitute(part, values) for part in self._unread]
        stated = self._sizes.also(*on_sizes).stated(on_indices, names)
        ranges = [stated, *(x for x in unread if tree.free_names(x) & set(names))]
        assumed = [self._sizes.stated(on_sizes), *(x for x in unread if x not in ranges)]
        if not self._declares(tree.both(*ranges), names):
            printed = (tree.substitute(part, values) for part in self._range)
            extra = [x.substituted(pinned) for x in line.literals]
            within = self._sizes.also(*on_sizes, *(x.substituted(pinned) for x in self._bounds))
            ranges = [*printed, within.stated(extra, names)]
        integers = {*space.order, *space.aliases, *self._own}
        sides = (tidied(tree.substitute(x, values), integers) for x in line.equation.args)
        equation, helpers = self._with_helpers(case, line.equation.having(sides))
        return RightFormula(
            tree.substitute(equation, self._own),
            tree.substitute(tree.both(*ranges), self._own),
            tree.both(*assumed),
            helpers,
        )

    def _declares(self, condition: Expr, names: Sequence[str]) -> bool:
        """Whether a claim could have it as its range, which needs plain bounds on each index."""
        with suppress(InputError):
            indices = Indices(tree.substitute(condition, self._own), self._system.model.scope)
            return len(indices.names) == len(names)
        return False

    def _with_helpers(self, case: Case, equation: Expr) -> tuple[Expr, dict[str, Definition]]:
        """Cases use one name for different helpers, so each meaning gets a name of its own."""
        needed = [name for name in case.define if name in tree.free_names(equation)]
        for name in needed:
            inside = tree.free_names(case.define[name].body)
            needed += [x for x in case.define if x in inside and x not in needed]
        names: dict[str, str] = {}
        for name in (name for name in case.define if name in needed):
            own = case.define[name]
            is_settled = tree.free_names(own.body) & set(needed) <= names.keys()
            own = Definition(own.arguments, _renamed(own.body, names))
            same = (other for other, known in self._named.items() if is_settled and known == own)
            numbered = itertools.chain([name], (f"{name}_{k}" for k in itertools.count(2)))
            names[name] = next(itertools.chain(same, (x for x in numbered if x not in self._taken)))
            self._taken.add(names[name])
        helpers = {
            new: Definition(case.define[name].arguments, _renamed(case.define[name].body, names))
            for name, new in names.items()
            if new not in self._shorthand
        }
        self._named.update(helpers)
        return _renamed(equation, names), helpers


def _parts(case: Case) -> Iterator[tuple[Phase, LinearForm | None, LinearForm | None, Expr]]:
    """Each piece's phase, ends and formula; and 0 for the levels beyond a phase's states."""
    for piece in case.parts:
        yield piece.phase, piece.low, piece.high, piece.formula
    joined = spans(case)
    for span in joined:
        if sum(other.phase == span.phase for other in joined) == 1:
            yield span.phase, None, span.low - 1, tree.ZERO
            yield span.phase, span.high + 1, None, tree.ZERO


def _length(expr: Expr) -> int:
    return len(to_text(expr))


def _renamed(expr: Expr, names: Mapping[str, str]) -> Expr:
    def calls(node: Expr) -> Expr:
        return tree.call(names[node.value], *node.args) if tree.is_call(node, *names) else node

    return tree.substitute(expr, {old: tree.name(new) for old, new in names.items()}).rewrite(calls)
