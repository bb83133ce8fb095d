"""What a printed symbol may stand for, given the names of a model."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from ergodica.symbolic.language.latex_input.tokens import FUNCTIONS, Token, parts, spelling
from ergodica.symbolic.language.operators import Op

if TYPE_CHECKING:
    from ergodica.symbolic.model.scope import Scope


@dataclass
class Marks:
    """What is attached to a symbol: its primes and scripts, and a bracket after them."""

    primes: int = 0
    below: Token | None = None
    above: Token | None = None
    after: Token | None = None
    scripts: list[list[Token]] = field(default_factory=list)  # `below`, split at its commas
    spelt: list[str] = field(default_factory=list)

    def raised(self) -> Token | None:
        """The bracket of a superscript such as `^{(n)}`."""
        inner = self.above.inner if self.above else []
        return inner[0] if len(inner) == 1 and inner[0].kind == "(" else None


@dataclass(frozen=True)
class Reading:
    """A name, whose arguments are the subscripts from `first` on and then those in `bracket`."""

    op: Op | Literal["exp", "built-in"]
    name: str
    first: int
    bracket: str = ""  # "above", "after" or none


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

    def __init__(self, scope: Scope, bound: Collection[str]) -> None:
        self.scope = scope
        self.bound: list[str] = []
        self.printed: dict[tuple[str, int], list[tuple[tuple[str, ...], str]]] = {}
        self.longest = 3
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

    def readings(self, base: str, marks: Marks) -> list[Reading]:
        """Every reading of the right shape. Its arguments may still fail to make sense."""
        found = []
        count = len(marks.scripts)
        after = marks.after.kind if marks.after else ""
        given = len(parts(marks.after.inner)) if marks.after else 0
        for scripts, name in self.printed.get((base, marks.primes), ()):
            own = len(scripts)
            matches = tuple(marks.spelt[:own]) == scripts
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
                left, raised = len(arguments) - (count - own), marks.raised()
                if matches and count > own and left == 0:
                    found.append(Reading("call", name, own))
                elif matches and raised and len(parts(raised.inner)) == left:
                    found.append(Reading("call", name, own, "above"))
                elif matches and after in ("(", "[") and given == left:
                    found.append(Reading("call", name, own, "after"))
                elif scripts and scripts == arguments and count == own:
                    found.append(Reading("call", name, 0))  # `r_n(n)` is printed r_{...}
        if marks.primes:
            return found
        size = len(self.scope.variables)
        if base in ("P", "pi") and size and not any(r.name == base for r in found):
            if count == size:
                found.append(Reading("index", "P", 0))
            elif after in ("(", "[") and count + given == size:
                found.append(Reading("index", "P", 0, "after"))
        if not found and base == "e" and marks.above and not count and "e" not in self.known():
            found.append(Reading("exp", "e", 0))
        if not found and base in FUNCTIONS:
            found.append(Reading("built-in", base, 0))
        return found

    def splits(self, run: str, marks: Marks) -> list[list[str]]:
        """Up to two ways to read adjacent letters as names; the last name takes the marks."""
        # ways[end] holds where the last piece starts, and which way reaches that start.
        ways: list[list[tuple[int, int]]] = [[(0, 0)]]
        for end in range(1, len(run) + 1):
            here = []
            for start in range(max(0, end - self.longest), end):
                piece = run[start:end]
                if self.readings(piece, marks) if end == len(run) else self.is_scalar(piece):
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

    def complaint(self, base: str, marks: Marks) -> str:
        """Why a known symbol has no reading with these marks; empty if it is not known."""
        scope, name = self.scope, written(base, marks)
        for candidate in (name, base) if not marks.primes else (name,):
            if candidate in scope.lists:
                return f"'{candidate}' is a list; write {candidate}_{{1}} for an entry"
            if scope.is_function(candidate):
                arguments = ", ".join(scope.definitions[candidate].arguments or ())
                return f"'{candidate}' is a function; write {candidate}({arguments})"
        if base in ("P", "pi") and not marks.primes and (marks.below or marks.after):
            return f"write a state probability as P_{{{','.join(scope.variables)}}}"
        computed = any(s in self.bound or not s.isalnum() for s in marks.spelt)
        if computed and len(marks.spelt) == 1:
            head = f"{base}{'_prime' * marks.primes}_n(n)"
            return f"no function or list is written '{name[:80]}'; add \"{head}\" under [define]"
        return ""


def written(base: str, marks: Marks) -> str:
    """The name that a model would give this symbol."""
    return "_".join([base, *["prime"] * marks.primes, *map(spelling, marks.scripts)])
