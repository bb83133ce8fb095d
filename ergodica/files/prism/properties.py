"""PRISM's properties, as our own measures."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ergodica.files.prism import syntax
from ergodica.files.prism.functions import FunctionWriter
from ergodica.files.prism.modules import parts
from ergodica.files.prism.typing_rules import Type, Types, warn_of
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
# The type of each part of each kind of property. The first of a reward's chooses the structure.
_PARTS: dict[str, tuple[Type, ...]] = {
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
    """`held` is the state reward; `rate` adds each transition's reward times its rate."""

    title: str
    held: Expr
    rate: Expr


def is_property(text: str) -> bool:
    return _LOOKS_LIKE_ONE.search(text[:10_000]) is not None


def _refusal(text: str) -> str | None:
    for pattern, what in _NOT_READ.items():
        if found := re.search(pattern, text[:2000]):
            return f"{what.format(found[1])} is not supported"
    return None


def _chosen(model: Model, rewards: Sequence[Rewards], which: Expr | None, place: Place) -> Rewards:
    if not rewards:
        raise InputError("the model has no rewards; add rewards ... endrewards to it", place)
    if which is None:
        return rewards[0]
    titled = {own.title[1:-1]: own for own in rewards if own.title}
    if which.op == "name" and which.value.startswith('"'):
        if which.value[1:-1] not in titled:
            raise unknown("reward structure", which.value[1:-1], titled, which.place)
        return titled[which.value[1:-1]]
    model.scope.check(which, Use.CONSTANT)
    if not 1 <= (number := Evaluator(model).integer(which)) <= len(rewards):
        message = f"there is no such reward structure; choose from 1 to {len(rewards)}"
        raise InputError(message, which.place)
    return rewards[number - 1]


def _checked(
    model: Model, names: Mapping[str, Type | None], kind: str, given: Sequence[Any]
) -> list[Any]:
    """The parts of a property, with their types checked and their functions written out."""
    types = Types(names)
    for wanted, expr in zip(_PARTS[kind], given, strict=True):
        if expr is not None:
            types.expect(wanted, expr)
    write = FunctionWriter(
        {name for name, own in names.items() if own == "double"} | {*model.settings}
    )
    warn_of(model, [doubt.written(write) for doubt in types.doubts.values()])
    return [expr and write(expr) for expr in given]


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
        query = syntax.parse(text, place, False, lambda before, found: _refusal(text))
    except InputError as error:
        error.message += f"; a property is one of {_SUPPORTED}"
        raise

    def label(node: Expr) -> Expr:
        if node.op != "name" or not node.value.startswith('"'):
            return node
        if node.value not in labels:
            raise unknown("label", node.value[1:-1], [key[1:-1] for key in labels], node.place)
        return labels[node.value]

    kind = str(query.data)
    given = _checked(model, types, kind, parts(query))
    if "reward" not in kind:
        args = [arg and arg.rewrite(label) for arg in given]
        if kind == "steady":
            return tree.call("prob", *args), None
        *allowed, bound, target = args
        return tree.call("reach", target, *allowed), bound
    own = _chosen(model, rewards, given[0], place)
    match kind:
        case "reward_until":
            return tree.call("total_to", own.rate, given[1].rewrite(label)), None
        case "reward_at":
            return tree.call("mean", own.held), given[1]
        case "reward_up_to":
            return tree.call("total", own.rate), given[1]
    return tree.call("mean", own.rate), None
