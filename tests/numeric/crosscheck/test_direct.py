"""The direct solves of `check`, against SymPy's null spaces."""

import pytest
from hypothesis import given
from support.chains import from_moves, limit_distribution, random_moves

from ergodica.numeric.crosscheck.direct import DirectInDoubles, DirectInMpmath
from ergodica.symbolic.markov.chain import Chain
from ergodica.symbolic.markov.measures import Measures


@pytest.mark.parametrize("solver", [DirectInDoubles, DirectInMpmath])
@given(drawn=random_moves())
def test_the_limit_of_a_random_chain(solver, drawn):
    chain, expected = Chain(from_moves(drawn[1], drawn[0])), limit_distribution(*drawn)
    found = solver(chain).values(map(Measures(chain).probability, chain.rows))
    assert [float(x) for x in found] == pytest.approx([float(expected[n]) for (n,) in chain.states])
