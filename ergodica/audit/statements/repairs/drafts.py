"""A claim with some edits made: in its statement, in its range or in the paper's shorthand."""

from __future__ import annotations

import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property

from ergodica.audit.evidence.premises import assumptions_of
from ergodica.audit.evidence.trials import IndexValues, Trial
from ergodica.audit.slips import Correction, Slip
from ergodica.audit.statements.reading import names_used
from ergodica.audit.statements.repairs.edits import Edit, EditKind, Editor
from ergodica.audit.statements.repairs.rereading import redefined
from ergodica.audit.statements.repairs.routes import Route, node_at, replaced
from ergodica.audit.statements.repairs.tidying import signs_outside
from ergodica.audit.statements.repairs.wording import ANYWHERE, told, told_together
from ergodica.audit.verdicts import Derived, Mend, Repair
from ergodica.files.claims import Claim
from ergodica.files.text import TomlTable
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.names import canonical
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.language.tree import Definition, Expr
from ergodica.symbolic.markov.chain import State
from ergodica.symbolic.model.indices import Indices
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.statement import Phrase, defining_equations, phrase_text

# The parts of a draft that are not shorthand. No definition can have these names.
STATEMENT, RANGE = "the statement", "the range"

_IN_SHORTHAND = 3  # added to the cost: for one claim alone, its own text is the likelier place
_STATING_KEYS = ("formula", "latex", "equation", "rate", "bound", "for")
_SHORTHAND_DEPTH = 4  # of shorthand within shorthand; a recursive definition would have no end


def written_out(expr: Expr, define: Mapping[str, Definition], depth: int = 0) -> Expr:
    """`expr` with the definitions of `define` replaced by what they stand for."""

    def change(node: Expr) -> Expr:
        definition = define.get(node.value) if node.op in ("name", "call") else None
        if definition is None or (definition.arguments is None) != (node.op == "name"):
            return node
        body = written_out(definition.body, define, depth + 1)
        return tree.substitute(body, dict(zip(definition.arguments or (), node.args, strict=True)))

    return expr if depth > _SHORTHAND_DEPTH else expr.rewrite(change)


@contextmanager
def unless_it_has_no_value() -> Iterator[None]:
    """An edit that makes a claim unreadable, or too much work, is passed over."""
    try:
        yield
    except OutOfTime:
        raise
    except (InputError, LimitError):
        pass


def state_at(state: Sequence[Expr], trial: Trial, env: IndexValues) -> State:
    return tuple(trial.chain.evaluator.integer(arg, env) for arg in state)


def given_names(claim: Claim) -> set[str]:
    """The names in the claim's `given`; for `"phi(n)"` that is phi."""
    return {key.partition("(")[0].strip() for key in claim.fields.get("given", ())}


def shorthand_in(claim: Claim, exprs: Sequence[Expr]) -> dict[str, Definition]:
    """The paper's shorthand that `exprs` use, less any that the claim gives another meaning."""
    used = names_used(exprs, claim.model)
    names = [name for name in claim.shared["shorthand"] if name in used - given_names(claim)]
    return {name: claim.model.define[name] for name in names}


def _printed_names(claim: Claim) -> set[str]:
    """Every name in the paper's shorthand and statements."""
    shared = claim.shared
    if "printed names" not in shared:
        texts = (str(x.fields.get(key, "")) for x in shared["claims"] for key in _STATING_KEYS)
        bodies = (claim.model.define[name].body for name in shared["shorthand"])
        words = {canonical(word) for text in texts for word in re.findall(r"\w+", text)}
        shared["printed names"] = words.union(shared["shorthand"], *map(tree.free_names, bodies))
    return set(shared["printed names"])


@dataclass(frozen=True)
class Draft:
    """`steps` has what led to it: each a slip, or an edit with the draft in which it was made."""

    claim: Claim
    statement: Expr
    range: Expr
    shorthand: Mapping[str, Definition] = field(default_factory=dict)  # only what was edited
    steps: tuple[Slip | tuple[Draft, Edit], ...] = ()

    @classmethod
    def of(cls, claim: Claim, statement: Expr, indices: Indices) -> Draft:
        return cls(claim, signs_outside(statement), indices.condition)

    @property
    def model(self) -> Model:
        return self.claim.model

    @cached_property
    def indices(self) -> Indices:
        return Indices(self.range, self.model.scope)

    @cached_property
    def used(self) -> dict[str, Definition]:
        """The shorthand that the statement uses, as it now stands."""
        printed = shorthand_in(self.claim, [self.statement])
        tidied = {k: Definition(d.arguments, signs_outside(d.body)) for k, d in printed.items()}
        return {**tidied, **self.shorthand}

    def part(self, name: str) -> Expr:
        if name in (STATEMENT, RANGE):
            return self.statement if name == STATEMENT else self.range
        return self.used[name].body

    def edited(self, *edits: Edit) -> Draft:
        """Several edits are made at once, so each one's routes are those of this draft."""
        changes: dict[str, dict[Route, Expr]] = {}
        for edit in edits:
            changes.setdefault(edit.part, {}).update(dict.fromkeys(edit.routes, edit.new))
        parts = {name: replaced(self.part(name), own) for name, own in changes.items()}
        statement, where = parts.pop(STATEMENT, self.statement), parts.pop(RANGE, self.range)
        shorthand = {k: Definition(self.used[k].arguments, body) for k, body in parts.items()}
        steps = (*self.steps, *((self, edit) for edit in edits))
        return Draft(self.claim, statement, where, {**self.shorthand, **shorthand}, steps)

    def restated(self, statement: Expr, slips: Sequence[Slip]) -> Draft:
        return replace(self, statement=statement, steps=(*self.steps, *slips))

    @property
    def changes_statement(self) -> bool:
        return any(isinstance(step, Slip) or step[1].part == STATEMENT for step in self.steps)

    def editor(self) -> Editor:
        return Editor(self.model, self.indices.names, self.statement, _printed_names(self.claim))

    def shorthand_edits(self, names: Collection[str]) -> Iterator[Edit]:
        for name, definition in reversed(self.used.items()):
            if name in names:
                local = definition.arguments or ()
                editor = Editor(self.model, local, self.statement, _printed_names(self.claim))
                edits = editor.edits(name, definition.body)
                yield from (e for e in edits if not _makes_a_loop(e, self.model))

    def covers(self, trial: Trial, env: IndexValues) -> bool:
        return trial.chain.evaluator.decide(self.range, env)

    def loses_a_state(self, before: Draft, points: Sequence[tuple[Trial, IndexValues]]) -> bool:
        """Whether a probability was edited into that of no state, which drops it in disguise."""
        known = {"P", *self.indices.names, *self.model.sizes, *self.model.define}
        new = set(filter(tree.is_probability, self.statement.walk())) - set(before.statement.walk())
        with unless_it_has_no_value():
            return any(
                not any(state_at(x.args, *point) in point[0].chain.index for point in points)
                for x in new
                if tree.free_names(x) <= known
            )
        return True

    def seen(self, trial: Trial) -> Trial:
        """The trial as this draft reads it."""
        return redefined(trial, self.shorthand) if self.shorthand else trial

    @property
    def cost(self) -> int:
        """How unlikely the slips are. Any one edit is likelier than any two."""
        kinds = [EditKind.LIMIT if isinstance(s, Slip) else s[1].kind for s in self.steps]
        return sum(kind + 2 * len(EditKind) for kind in kinds) + _IN_SHORTHAND * len(self.shorthand)

    def _placed(self, slip: Slip, before: Draft, part: str) -> Slip:
        if part == STATEMENT:
            return slip
        old, new = (
            defining_equations({part: definition})[0]
            for definition in (before.used[part], self.shorthand[part])
        )
        repair = [*slip.repair, ", in the definition of ", old.args[0]]
        key = f"{part}: {slip.key}" if slip.key.startswith(ANYWHERE) else slip.key
        return replace(slip, repair=repair, key=key, within=part, shown=(old, new))

    def _told(self, before: Draft, edits: Sequence[Edit]) -> list[Slip]:
        """Edits that were made at once, in one part."""
        part = edits[0].part
        if part == RANGE:
            return [_of_range(before.range, edit) for edit in edits]
        together = told_together(before.part(part), edits)
        slips = [together] if together else [told(before.part(part), x, self.model) for x in edits]
        return [self._placed(slip, before, part) for slip in slips]

    @property
    def slips(self) -> list[Slip]:
        made = [step for step in self.steps if not isinstance(step, Slip)]
        found = []
        for _, group in itertools.groupby(made, lambda step: (id(step[0]), step[1].part)):
            drafts, edits = zip(*group, strict=True)
            found += self._told(drafts[0], edits)
        return found + [step for step in self.steps if isinstance(step, Slip)]

    def mend(
        self,
        fields: TomlTable,
        shown: Expr | None = None,
        more: Sequence[TomlTable] = (),
        slips: Sequence[Slip] = (),
    ) -> Mend:
        """`fields` states this draft as the keys of a claim; `more` are claims that go with it.

        `slips` stand in for its own, if the caller knows more.
        """
        slips, own = list(slips or self.slips), dict(fields)
        printed = next(
            (step[0].range for step in self.steps if not isinstance(step, Slip)), self.range
        )
        if self.range != printed:
            own["for"] = to_text(self.range)
        if self.range != printed and not self.indices.names:
            assumed = self.claim.fields.get("assume", [])
            own["assume"] = [*([assumed] if isinstance(assumed, str) else assumed), own.pop("for")]
        words = ", and ".join(dict.fromkeys(phrase_text(slip.repair) for slip in slips))
        only_range = all(not isinstance(s, Slip) and s[1].part == RANGE for s in self.steps)
        whole = written_out(self.statement, self.used) if self.shorthand else self.statement
        return Mend(
            slips,
            Repair(self.range if only_range else whole, words),
            Derived(shown or self.statement, tree.both(self.range, *assumptions_of(self.claim))),
            Correction([own, *more], f"repaired: {words}", self.shorthand),
        )


def _makes_a_loop(edit: Edit, model: Model) -> bool:
    """Whether the edit would define some shorthand by itself, where the print does not."""
    new = tree.free_names(edit.new) - tree.free_names(edit.old)
    defined = [tree.name(name) for name in new if name in model.define]
    return bool(defined) and edit.part in names_used(defined, model)


def _of_range(printed: Expr, edit: Edit) -> Slip:
    if edit.kind == EditKind.CONDITION:
        condition = tree.conjuncts(edit.new)[-1]
        return Slip(["it holds only if ", condition], ["assume ", condition], to_text(condition))
    route = edit.routes[0]
    depth = len(route) if edit.old.op == "cmp" else len(route) - 1
    old = node_at(printed, route[:depth])
    new = replaced(old, {route[depth:]: edit.new})
    says: Phrase = ["the range ", old, " should be ", new]
    if edit.kind == EditKind.LIMIT:  # so much is cut off that the range need not be the slip
        says = ["it holds only for ", new, ", and is printed for ", old]
    return Slip(says, ["write ", new, " for ", old], f"range {to_text(old)} for {to_text(new)}")
