"""PRISM's properties, as our own measures."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, assert_never, cast

from ergodica.files.prism import syntax
from ergodica.files.prism.functions import FunctionWriter
from ergodica.files.prism.typing_rules import Type, TypeChecker, warn_of_risks
from ergodica.symbolic.errors import InputError, Place, unknown
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.tree import Expr
from ergodica.symbolic.model.evaluate import Evaluator
from ergodica.symbolic.model.model import Model
from ergodica.symbolic.model.scope import Use

_SUPPORTED = (
    "S=? [c], P=? [F c], P=? [F<=t c], P=? [a U b], P=? [a U<=t b], "
    "R=? [S], R=? [F c], R=? [I=t] or R=? [C<=t]"
)
_THRESHOLD = r"\b[PRS]\s*(?:\{[^{}]*\}\s*)?[<>]=?\s*[\w.]+\s*\["
_LOOKS_LIKE_ONE = re.compile(rf'=\s*\?|"|{_THRESHOLD}|^\s*(filter\s*\(|[AE]\s*\[)')
# Patterns of what PRISM has and we do not read, for the error if a property does not parse.
_NOT_READ = {
    r"\b(filter|multi)\s*\(": "{}(...)",
    r"(\b[PR]m(?:in|ax)\b|(?<=\})m(?:in|ax)\b)": "the operator {}",
    rf"({_THRESHOLD})": "a threshold, as in {}...],",
    r"^\s*([AE])\s*\[": "the operator {}",
    r"\[.*\b([PRS])\s*(?:\{[^{}]*\}\s*)?=\s*\?": "a nested operator {}",
    r"[\[(!&|FU]\s*\b([GX])\b": "the operator {}",
    r"[\w)\"]\s+([WR])\b(?!\s*(?:\{|=\s*\?))": "the operator {}",
    r"\b([FUC]\s*(?:\[|>=?|=|<(?!=)|\^|\{))": "the time bound {}",
    r"\[\s*(C)\s*\]": "the total reward {} without a time bound",
    r"\](\s*\{)": "a filter in braces",
}
# Properties are short and the patterns are slow on long texts, so only the start is searched.
_SEARCHED_FOR_SIGNS, _SEARCHED_FOR_CAUSE = 10_000, 2000

# The rules of the grammar, and the type of each of their parts. A reward's first part chooses the
# structure, and a double is a time.
PropertyKind = Literal[
    "steady", "eventually", "until", "long_run_reward", "reward_until", "reward_at", "reward_up_to"
]
_PARTS: dict[PropertyKind, tuple[Type, ...]] = {
    "steady": ("bool",),
    "eventually": ("double", "bool"),
    "until": ("bool", "double", "bool"),
    "long_run_reward": ("int",),
    "reward_until": ("int", "bool"),
    "reward_at": ("int", "double"),
    "reward_up_to": ("int", "double"),
}


@dataclass(frozen=True)
class Rewards:
    title: str  # in quotes, or empty
    of_state: Expr
    rate: Expr  # at which it is earned: the state's reward, and each transition's times its rate


def _is_quoted(node: Expr) -> bool:
    return node.op == "name" and node.value.startswith('"')


def is_property(text: str) -> bool:
    return _LOOKS_LIKE_ONE.search(text[:_SEARCHED_FOR_SIGNS]) is not None


def _refusal(text: str) -> str | None:
    for pattern, what in _NOT_READ.items():
        if found := re.search(pattern, text[:_SEARCHED_FOR_CAUSE]):
            return f"{what.format(found[1])} is not supported"
    return None


def _chosen(model: Model, rewards: Sequence[Rewards], which: Expr | None, place: Place) -> Rewards:
    if not rewards:
        raise InputError("the model has no rewards; add rewards ... endrewards to it", place)
    if which is None:
        return rewards[0]
    titled = {each.title[1:-1]: each for each in rewards if each.title}
    if _is_quoted(which):
        if which.value[1:-1] not in titled:
            raise unknown("reward structure", which.value[1:-1], titled, which.place)
        return titled[which.value[1:-1]]
    model.scope.check(which, Use.CONSTANT)
    if not 1 <= (number := Evaluator(model).integer(which)) <= len(rewards):
        message = f"there is no such reward structure; choose from 1 to {len(rewards)}"
        raise InputError(message, which.place)
    return rewards[number - 1]


def _checked_parts(
    model: Model, types: Mapping[str, Type | None], kind: PropertyKind, given: list[syntax.Part]
) -> list[syntax.Part]:
    """The parts of a property, with their types checked and their functions written out."""
    checker = TypeChecker(dict(types))
    for wanted, expr in zip(_PARTS[kind], given, strict=True):
        if expr is not None:
            checker.expect(wanted, expr)
    doubles = {name for name in types if types[name] == "double"}
    write_out = FunctionWriter({*doubles, *model.settings})
    warn_of_risks(model, checker.risks(write_out))
    return [expr and write_out(expr) for expr in given]


def translated(
    model: Model,
    labels: Mapping[str, Expr],
    rewards: Sequence[Rewards],
    types: Mapping[str, Type | None],
    text: str,
    place: Place,
) -> tuple[Expr, Expr | None]:
    """The measure, and the time at which it is taken; None for the long run."""
    try:
        query = syntax.parse(text, place, lambda before, found: _refusal(text), of_model=False)
    except InputError as error:
        error.message += f"; a property is one of {_SUPPORTED}"
        raise

    def label(node: Expr) -> Expr:
        if not _is_quoted(node):
            return node
        if node.value not in labels:
            raise unknown("label", node.value[1:-1], [key[1:-1] for key in labels], node.place)
        return labels[node.value]

    kind = cast(PropertyKind, query.data)
    given = _checked_parts(model, types, kind, syntax.parts(query))
    match kind:
        case "steady":
            return tree.call("prob", given[0].rewrite(label)), None
        case "eventually" | "until":
            *allowed, bound, target = (part and part.rewrite(label) for part in given)
            return tree.call("reach", target, *allowed), bound
    chosen = _chosen(model, rewards, given[0], place)
    match kind:
        case "long_run_reward":
            return tree.call("mean", chosen.rate), None
        case "reward_until":
            return tree.call("total_to", chosen.rate, given[1].rewrite(label)), None
        case "reward_at":
            return tree.call("mean", chosen.of_state), given[1]
        case "reward_up_to":
            return tree.call("total", chosen.rate), given[1]
        case _:
            assert_never(kind)
