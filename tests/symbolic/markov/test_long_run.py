"""Classes and the long run of random chains, against SciPy's components and SymPy's null spaces."""

import numpy as np
import pytest
from hypothesis import given
from scipy.sparse import csgraph
from support.chains import from_moves, limit_distribution, random_moves

from ergodica.symbolic.algebra.rationals import to_fraction
from ergodica.symbolic.language import tree
from ergodica.symbolic.language.operators import UnknownOperator
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.classes import closed_classes
from ergodica.symbolic.markov.long_run import LongRun
from ergodica.symbolic.markov.queries import Query
from ergodica.symbolic.markov.questions import meaning


@given(random_moves())
def test_closed_classes_are_the_components_that_are_never_left(chain):
    count, moves = chain
    matrix = np.array([[(i, j) in moves for j in range(count)] for i in range(count)])
    labels = csgraph.connected_components(matrix, connection="strong")[1]
    closed = set(labels) - {labels[i] for i, j in moves if labels[i] != labels[j]}
    graph = {i: np.flatnonzero(matrix[i]).tolist() for i in range(count)}
    assert closed_classes(graph) == sorted(np.flatnonzero(labels == k).tolist() for k in closed)


@given(random_moves())
def test_the_mean_of_one_state_is_its_limit(drawn):
    chain, expected = Chain(from_moves(drawn[1], drawn[0])), limit_distribution(*drawn)
    for number, (n,) in enumerate(chain.states):
        query = Query("mean", {number: 1}, frozenset(), frozenset())
        assert to_fraction(LongRun(chain).answer(query)) == expected[n]


def test_an_unknown_measure_has_no_meaning():
    with pytest.raises(UnknownOperator):
        meaning(tree.call("median", tree.name("n")))
