"""What a printed symbol may stand for, given the names of a model."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Literal, Protocol

from ergodica.symbolic.language.latex_input.tokens import (
    FUNCTION_WORDS,
    Token,
    spelling,
    split_at_commas,
)
from ergodica.symbolic.language.tree import Definition, Expr


class ModelNames(Protocol):
    """What the reader needs to know of a model. `model.scope.Scope` has it, and explains it."""

    kinds: dict[str, str]
    lists: set[str]
    definitions: dict[str, Definition]
    variables: list[str]
    time: str

    def is_function(self, name: str) -> bool: ...
    def has_matrices(self, *exprs: Expr) -> bool: ...


@dataclass
class Attachments:
    """What is attached to a symbol: its primes and scripts, and a bracket after them."""

    primes: int = 0
    below: Token | None = None
    above: Token | None = None
    after: Token | None = None
    scripts: list[list[Token]] = field(default_factory=list)  # `below`, split at its commas
    spelt: list[str] = field(default_factory=list)  # the text of each of `scripts`

    def raised(self) -> Token | None:
        """The bracket of a superscript such as `^{(n)}`."""
        inner = self.above.inner if self.above else []
        return inner[0] if len(inner) == 1 and inner[0].kind == "(" else None


@dataclass(frozen=True)
class Reading:
    """One thing that a symbol may mean: a node with this `op` and `name`.

    Its arguments are the subscripts from position `first` on (those before are part of the name),
    and then the contents of the `bracket` in the superscript or after the symbol.
    """

    op: Literal["name", "index", "call"]
    name: str
    first: int
    bracket: Literal["above", "after", ""] = ""


def _printed(name: str) -> Iterator[tuple[str, int, tuple[str, ...]]]:
    """The ways to print a name, each as a base, a count of primes and subscripts."""
    yield name, 0, ()
    stem = name.rstrip("_")
    base, *rest = stem.split("_")
    scripts = tuple(s for s in rest if s != "prime")
    primes = len(name) - len(stem) + len(rest) - len(scripts)
    if base != name:
        yield base, primes, scripts
    if numbered := re.fullmatch(r"([A-Za-z]+)([0-9]+)", base):
        yield numbered[1], primes, (numbered[2], *scripts)


class PrintedNames:
    """The model's names and the indices in force, by how they are printed."""

    def __init__(self, scope: ModelNames, bound: Collection[str]) -> None:
        self.scope = scope
        self.bound: list[str] = []
        # For a base and a count of primes: the subscripts that complete a name, and that name.
        self.printed: dict[tuple[str, int], list[tuple[tuple[str, ...], str]]] = {}
        self.longest = max(map(len, FUNCTION_WORDS))  # no longer run of letters is one name
        for name in filter(None, (*scope.kinds, scope.time)):
            self._learn(name)
        for name in bound:
            self.bind(name)

    def _learn(self, name: str) -> None:
        self.longest = max(self.longest, len(name))
        for base, primes, scripts in _printed(name):
            entries = self.printed.setdefault((base, primes), [])
            if (scripts, name) not in entries:
                entries.append((scripts, name))

    def bind(self, name: str) -> None:
        self.bound.append(name)
        self._learn(name)

    def known(self) -> list[str]:
        return [*self.bound, *self.scope.kinds]

    def is_scalar(self, name: str) -> bool:
        scope = self.scope
        plain = name in scope.kinds and name not in scope.lists and not scope.is_function(name)
        return plain or name in self.bound or name == scope.time

    def readings(self, base: str, attached: Attachments) -> list[Reading]:
        """Every reading of the right shape. Its arguments may still fail to make sense."""
        found = []
        count = len(attached.scripts)
        after = attached.after.kind if attached.after else ""
        given = len(split_at_commas(attached.after.inner)) if attached.after else 0
        for scripts, name in self.printed.get((base, attached.primes), ()):
            own = len(scripts)  # the subscripts that are part of the name
            matches = tuple(attached.spelt[:own]) == scripts
            if self.is_scalar(name):
                if matches and count == own:
                    found.append(Reading("name", name, own))
            elif name in self.scope.lists:
                if matches and count == own + 1:
                    found.append(Reading("index", name, own))
                elif matches and count == own and after == "[" and given == 1:
                    found.append(Reading("index", name, own, "after"))
            elif self.scope.is_function(name):
                arguments = tuple(self.scope.definitions[name].arguments or ())
                left, raised = len(arguments) - (count - own), attached.raised()
                if matches and count > own and left == 0:
                    found.append(Reading("call", name, own))
                elif matches and raised and len(split_at_commas(raised.inner)) == left:
                    found.append(Reading("call", name, own, "above"))
                elif matches and after in ("(", "[") and given == left:
                    found.append(Reading("call", name, own, "after"))
                elif scripts and scripts == arguments and count == own:
                    found.append(Reading("call", name, 0))  # `r_n(n)` is printed r_{...}
        if attached.primes:
            return found
        size = len(self.scope.variables)
        if base in ("P", "pi") and size and not any(r.name == base for r in found):
            if count == size:
                found.append(Reading("index", "P", 0))
            elif after in ("(", "[") and count + given == size:
                found.append(Reading("index", "P", 0, "after"))
        return found

    def built_in(self, base: str, attached: Attachments) -> str | None:
        """The built-in function that a symbol stands for if it has no reading in the model."""
        if attached.primes:
            return None
        if base == "e" and attached.above and not attached.scripts and "e" not in self.known():
            return "exp"
        return FUNCTION_WORDS.get(base)

    def splits(self, run: str, attached: Attachments) -> list[list[str]]:
        """Up to two ways to read adjacent letters as names. What is `attached` goes to the last."""
        # ways[end] holds where the last piece starts, and which way reaches that start.
        ways: list[list[tuple[int, int]]] = [[(0, 0)]]
        for end in range(1, len(run) + 1):
            here = []
            for start in range(max(0, end - self.longest), end):
                piece = run[start:end]
                if end == len(run):
                    fits = bool(self.readings(piece, attached) or self.built_in(piece, attached))
                else:
                    fits = self.is_scalar(piece)
                if fits:
                    here += [(start, way) for way in range(len(ways[start]))]
            ways.append(here[:2])
        found = []
        for way in range(len(ways[-1])):
            end, pieces = len(run), []
            while end:
                start, way = ways[end][way]
                pieces.append(run[start:end])
                end = start
            found.append(pieces[::-1])
        return found

    def complaint(self, base: str, attached: Attachments) -> str:
        """Why a known symbol has no reading with what is `attached`; empty if it is not known."""
        scope, name = self.scope, written(base, attached)
        for candidate in (name, base) if not attached.primes else (name,):
            if candidate in scope.lists:
                return f"'{candidate}' is a list; write {candidate}_{{1}} for an entry"
            if scope.is_function(candidate):
                arguments = ", ".join(scope.definitions[candidate].arguments or ())
                return f"'{candidate}' is a function; write {candidate}({arguments})"
        if base in ("P", "pi") and not attached.primes and (attached.below or attached.after):
            return f"write a state probability as P_{{{','.join(scope.variables)}}}"
        computed = any(s in self.bound or not s.isalnum() for s in attached.spelt)
        if computed and len(attached.spelt) == 1:
            head = f"{base}{'_prime' * attached.primes}_n(n)"
            return f"no function or list is written '{name[:80]}'; add \"{head}\" under [define]"
        return ""


def written(base: str, attached: Attachments) -> str:
    """The name that a model would give this symbol."""
    return "_".join([base, *["prime"] * attached.primes, *map(spelling, attached.scripts)])
