"""The proof of what the matrix recursion needs, at all sizes and all positive rates:

1. the chain starts among the system's states, and never leaves them;
2. no move changes the variable by more than one;
3. every state leads to the level at which the recursion ends;
4. the chain has one closed class.

The system's states may include some that the chain never reaches. What holds of all of them holds
of the others too, and those are the rows of `block(...)`. That no state lies beyond the two ends is
shown by `levels`, as it finds them.

The lowest level is tried as the end first, and then the highest. Either way, the premises and the
recursion are also set beside the chain itself at small sizes, and wherever the proof failed. An end
at which a premise is false of some chain is given up.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from ergodica.symbolic import progress
from ergodica.symbolic.errors import InputError, LimitError, OutOfTime, Place
from ergodica.symbolic.every_size.blocks.levels import BlockSystem
from ergodica.symbolic.every_size.blocks.recursion import WORDS, BlockRecursion
from ergodica.symbolic.every_size.prove.prover import (
    NoProof,
    require_closed_states,
    require_impossible,
)
from ergodica.symbolic.every_size.prove.reaching import Paths
from ergodica.symbolic.every_size.system.samples import (
    Sample,
    at_witnesses,
    check_states,
    small_samples,
)
from ergodica.symbolic.every_size.terms.context import BeyondMethod, Context, Point
from ergodica.symbolic.every_size.terms.linear import negation, some
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain, describe
from ergodica.symbolic.markov.classes import reachable, reverse
from ergodica.symbolic.model.model import Model

# These bound the time of the comparisons, whose matrices are inverted in fractions.
_SIZES_COMPARED = 25
_MOST_STATES = 150


def prove_premises(recursion: BlockRecursion, context: Context, paths: Paths) -> list[Point]:
    """Returns a witness for each move. Raises `NoProof` with sizes at which a premise may fail."""
    system, variable = recursion.system, recursion.system.variable
    require_closed_states(system, context)
    for move in system.moves:
        reason = f"could not show that '{move.rule}' moves {variable} by at most one"
        rise = system.rise(move)
        require_impossible(context, reason, system.sources(move), some([rise - 2, -rise - 2]))
    if (point := paths.doubtful_sizes(system.states_at(recursion.end))) is not None:
        end = to_text(recursion.at(recursion.end))
        raise NoProof(f"could not show that every state leads to {end}", point)
    if (point := paths.doubtful_sizes(None)) is not None:
        raise NoProof("could not show that the chain has only one closed class", point)
    parts = [context, *(context.also(system.sources(move)) for move in system.moves)]
    return [part.smallest() for part in parts if part.possible()]


def _fills_levels(recursion: BlockRecursion, paths: Paths) -> bool:
    """Whether the chain starts in the far level, or surely leads there. It skips no level."""
    system = recursion.system
    far = system.states_at(recursion.far)
    elsewhere = (
        system.domain.possible(system.box, system.initial[phase], negation(far[phase]))
        for phase in system.states
    )
    return not any(elsewhere) or paths.doubtful_sizes(far) is None


def _false_premise(recursion: BlockRecursion, chain: Chain) -> str:
    """In words, a premise that is false of this chain; or else ""."""
    model, variable = chain.model, recursion.system.variable
    level = [state[recursion.system.position] for state in chain.states]
    for rule, moves in chain.moves.items():
        for i, j, _ in moves:
            if abs(level[j] - level[i]) > 1:
                return f"'{rule}' moves {variable} from {level[i]} to {level[j]}"
    if len(chain.closed) > 1:
        return f"the chain has {len(chain.closed)} closed classes"
    end = chain.evaluator.integer(recursion.end)
    leading = set(reachable(reverse(chain.rows), [k for k, x in enumerate(level) if x == end]))
    for k, state in enumerate(chain.states):
        if k not in leading:
            return f"{describe(model, state)} never leads to {variable} = {end}"
    return ""


def _fault(recursion: BlockRecursion, samples: Sequence[Sample]) -> str:
    """What is wrong at the first sample at which something is. The others are noted as compared."""
    chains = [(sample, sample.chain) for sample in samples if sample.chain is not None]
    for sample, chain in chains:
        if fault := _false_premise(recursion, chain):
            return f"at {sample.label}, {fault}" if sample.label else fault
    for sample, chain in progress.tracked("comparing with exact solves", chains):
        if len(chain.states) <= _MOST_STATES and sample.sizes not in recursion.compared:
            try:
                if fault := recursion.difference(chain):
                    return f"at {sample.label}, the recursion failed its check: {fault}"
            except OutOfTime:
                raise
            except LimitError:
                continue
            recursion.compared.append(sample.sizes)
    return ""


def recursion_of(model: Model, variable: str, abstract: Sequence[str] = ()) -> BlockRecursion:
    """A recursion that is proved, or else one that was not found wrong; or `BeyondMethod`."""
    for word in (word for word in WORDS if word in model.scope.kinds):
        message = f"the recursion is written with {word}(...), and the model has its own '{word}'"
        raise InputError(f"{message}; rename that", Place(model.source))
    system = BlockSystem(model, variable, abstract)
    samples = small_samples(system, [])[:_SIZES_COMPARED]
    if system.allows(own := system.point_of(model.sizes)):
        samples.append(Sample(system, own))
    if model.where is not None:
        check_states(system, samples)
    paths, faults, unproved = Paths(system, system.domain), [], []
    for outward in (1, -1):
        recursion = BlockRecursion(system, outward)
        try:
            points = prove_premises(recursion, system.domain, paths)
        except NoProof as error:
            recursion.doubt, points = error.message, [error.point] if error.point else []
        witnesses = at_witnesses(system, points)
        if fault := _fault(recursion, [*samples, *witnesses]):
            faults.append(fault)
        elif not recursion.doubt:
            recursion.proved = True
            recursion.witnesses = [x.sizes for x in witnesses if x.sizes in recursion.compared]
            with suppress(BeyondMethod):
                recursion.fills_levels = _fills_levels(recursion, paths)
            return recursion
        elif recursion.compared:
            if witnesses and witnesses[0].label:
                recursion.doubt += f", at {witnesses[0].label} for one"
            unproved.append(recursion)
        else:
            faults.append(f"{recursion.doubt}, and no chain was small enough to try")
    if unproved:
        return unproved[0]
    raise BeyondMethod(
        f"there is no matrix recursion in {system.variable} for every size: "
        f"{', and '.join(dict.fromkeys(faults))}; take another variable, exclude such sizes in "
        "'assume', or leave out --general and --blocks",
        Place(model.source),
    )
