"""The one selector: which method is used when, and why. Nothing here solves anything.

| function            | chooses                                                              |
|---------------------|----------------------------------------------------------------------|
| `for_request`       | the route of one solve: fractions, balls, arrays, or over time       |
| `for_linear_system` | within arrays: banded elimination, sparse LU or GMRES                |
| `for_time`          | over time: uniformisation, scaling and squaring, or implicit steps   |
| `for_points`        | at many points: a compiled formula, a batch, or a solve at each      |

The choices rest on counts of states, moves and operations, never on a clock, so the same input
always takes the same route. A method that the user names is either used or refused.

>>> for_linear_system(size=1_000_000, width=2, moves=3_000_000)
['banded', 'lu', 'gmres']
>>> for_linear_system(size=1_000_000, width=10_000, moves=6_000_000)
['gmres']
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol, TypeAlias

from ergodica.numeric.solvers.request import LinearMethod, Request, TimeMethod
from ergodica.symbolic import limits
from ergodica.symbolic.errors import InputError, LimitError, Place
from ergodica.symbolic.markov.chain import box_size, is_endless, variable_ranges
from ergodica.symbolic.model.evaluate import Evaluator

METHOD_OPTION = Place(key="--method")

# ---- The route of one solve

_SMALL_BOX = 500  # states, for which even importing SciPy would take longer than the solve
# Up to these many states and operations, elimination in balls takes about a second. That is no more
# than loading the compiled kernels, and it gives every digit.
_BALL_STATES, _BALL_WORK = 12_000, 250_000
EXACT_STATES = 3000  # past this, settling a zero in fractions could take minutes
FEWEST_DIGITS = 9  # that a large solve may give; with fewer, a slower method is worth its time

Route: TypeAlias = Literal["exact", "balls", "arrays", "over time"]


class Choice(NamedTuple):
    route: Route
    reason: str  # a clause that can follow "because"


class ChainShape(Protocol):
    @property
    def size(self) -> int:
        """The number of states."""

    @property
    def width(self) -> int:
        """The longest move, with the states in a good order."""


def for_request(request: Request, built: Callable[[], ChainShape]) -> Choice:
    """`built` makes the chain in arrays. It is called only if the choice depends on that."""
    _check_method(request)
    named = f"the method {request.method} was asked for"
    if request.times is not None:
        return Choice("over time", "times were given" if request.method == "auto" else named)
    if request.method in ("exact", "balls"):
        return Choice(request.method, named)
    if request.linear_method:
        return Choice("arrays", named)
    if request.exact:
        return Choice("exact", "fractions were asked for")
    if request.digits:
        return Choice("balls", "digits were asked for")
    if request.initial:
        return Choice("balls", "a chain in arrays starts from the model's initial state only")
    if _is_endless(request):
        return Choice("balls", "a variable's range is too long to be laid out in arrays")
    if request.model.scope.has_matrices(*request.measures):
        return Choice("balls", "a measure is built from matrices, which need the states listed")
    small = Choice("balls", "the chain is small")
    if box_size(request.model) <= _SMALL_BOX:
        return small
    chain = built()
    if chain.size <= _BALL_STATES and _elimination_work(chain) <= _BALL_WORK:
        return small
    return Choice("arrays", "the chain is large")


def can_redo_in_balls(chain: ChainShape) -> bool:
    """A good order of elimination saves about nine tenths of the work in a wide band."""
    return _elimination_work(chain) <= 10 * limits.current().operations


def _elimination_work(chain: ChainShape) -> int:
    return chain.size * chain.width**2


def _is_endless(request: Request) -> bool:
    return is_endless(variable_ranges(request.model, Evaluator(request.model)))


def _check_method(request: Request) -> None:
    """Refuse a named method that cannot give what is asked, rather than use another in silence."""
    method, in_doubles = request.method, request.linear_method or request.time_method
    if request.exact and method not in ("auto", "exact"):
        problem = "gives no fractions; leave out --exact or the method"
    elif request.digits and in_doubles:
        problem = "works in doubles; leave out --digits, or use balls"
    elif request.time_method and not request.has_time:
        problem = "follows the chain over time; add --time"
    elif (request.linear_method or method == "exact") and not request.has_long_run:
        problem = "is for the long run; over time use balls, uniformisation, squaring or implicit"
    elif request.linear_method and request.initial:
        problem = "starts from the model's initial state only; leave out --initial, or use balls"
    elif request.linear_method and _is_endless(request):
        problem = "cannot lay out so long a range in arrays; shorten it, or use balls"
    else:
        return
    raise InputError(f"{method} {problem}", METHOD_OPTION)


# ---- The linear systems of a chain in arrays

_BAND_ENTRIES = 75_000_000  # 600 MB in doubles, and three times that in pairs
_BAND_WORK = 300  # times the limit on operations, which is set for Python's pace
_THIN_WIDTH, _THIN_WORK = 8, 2_000_000  # up to either, elimination is about as quick as LU
_FEW_STATES = 4000  # for which LU is quick however much it fills in
# LU also fills in little if the graph is about as thin as a plane, whose band has a width near the
# square root of its size, or if there are hardly more moves from a state than along a line.
_PLANAR_WIDTH, _FEW_MOVES = 3, 3.2


def for_linear_system(
    size: int, width: int, moves: int, named: LinearMethod | None = None
) -> list[LinearMethod]:
    """The methods worth trying, the best first.

    Elimination of a band never fails and bounds the error of every entry, so it comes first where
    it is as quick as the others. GMRES needs the least memory, but may not converge.
    """
    work = size * width**2
    fits = (
        size * (2 * width + 1) <= _BAND_ENTRIES and work <= _BAND_WORK * limits.current().operations
    )
    if named == "banded" and not fits:
        message = f"a band of {size} states and width {width} is past the limit of banded"
        raise LimitError(f"{message}; use lu or gmres", METHOD_OPTION)
    if named:
        return [named]
    sparse = width <= _PLANAR_WIDTH * size**0.5 or moves < _FEW_MOVES * size
    if not fits:
        return ["lu", "gmres"] if sparse or size <= _FEW_STATES else ["gmres"]
    thin = width <= _THIN_WIDTH or work <= _THIN_WORK
    return ["banded", "lu", "gmres"] if thin else ["lu", "gmres", "banded"]


# ---- Following a chain over time, in doubles. Work is counted in entries of a vector touched.

_DENSE_STATES = 2500  # up to which a dense matrix, of 50 MB, is squared
EACH_ENTRY_STATES = 3000  # up to which a series is summed until every probability has settled
_SERIES_WORK = 6e9  # of uniformisation, past which implicit steps are preferred
_LONGEST_SERIES = 4e11  # the same, where factorising is dearer still
_THOROUGH_WORK = 6e10  # the same, where only uniformisation finds the digits: about a minute


class TimePlan(NamedTuple):
    method: TimeMethod
    each_entry: bool  # whether uniformisation keeps the digits of even the tiniest probability


def for_time(
    size: int,
    moves: int,
    steps: float,
    times: int,
    width: Callable[[], int],
    named: TimeMethod | None = None,
    thorough: bool = False,
) -> TimePlan:
    """`steps` is the largest rate out of a state times the last of so many `times`.

    Uniformisation costs a product with a vector for each step, so stiffness makes it slow. Squaring
    costs only the logarithm of that, but in dense products. Implicit steps are for a chain that is
    both large and stiff, and lose the digits of small probabilities; `thorough` asks for those.
    """
    gap = steps / times
    terms = times * (gap + 12 * gap**0.5 + 40)  # of the Poisson series, with their tails
    series = terms * (moves + 4 * size + 8000)  # the last is Python's own cost for each term
    squaring = (math.log2(steps + 2) * size / 25 + 300) * size**2  # BLAS is some 25 times quicker

    def implicit() -> float:
        """Some tens of factorisations of a band, and some thousands of solves."""
        band = width()
        return size * band * (40 * band + 6000)

    method: TimeMethod
    if named:
        too_large = named == "squaring" and size > _DENSE_STATES
        if too_large or (named == "uniformisation" and series > _LONGEST_SERIES):
            message = f"a chain of {size} states and {steps:.0e} steps is past the limit of {named}"
            raise LimitError(f"{message}; leave the method out", METHOD_OPTION)
        method = named
    elif size <= _DENSE_STATES and squaring < series:
        method = "squaring"
    elif series < _SERIES_WORK or series < min(_LONGEST_SERIES, implicit()):
        method = "uniformisation"
    else:
        method = "uniformisation" if thorough and series < _THOROUGH_WORK else "implicit"
    return TimePlan(method, size <= EACH_ENTRY_STATES or (thorough and series < _THOROUGH_WORK))


# ---- The same measures at many points

_COMPILED_FROM = 200  # points at one size that repay deriving and compiling the formula
BATCH_FROM = 40  # points that repay laying their chains out in arrays

PointsRoute: TypeAlias = Literal["formula", "batch"]


def for_points(count: int, per_size: int, timed: bool, batch_from: int) -> list[PointsRoute]:
    """What to try, in order, on `count` points before the rest are solved one by one.

    `per_size` points of the whole job share their sizes, and so a formula.
    """
    routes: list[PointsRoute] = []
    if not timed and per_size >= _COMPILED_FROM:
        routes.append("formula")
    if not timed and count >= batch_from:
        routes.append("batch")
    return routes
