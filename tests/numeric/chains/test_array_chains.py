"""A chain that is built in arrays is the one that is listed state by state."""

import pytest
from support.chains import PAPERS

import ergodica as eg
from ergodica.numeric.chains import array_chains
from ergodica.symbolic.markov.chain import Chain


@pytest.mark.parametrize("by_search", [False, True])
@pytest.mark.parametrize("paper", PAPERS)
def test_the_same_states_and_rates(paper, by_search, monkeypatch):
    if by_search:
        monkeypatch.setattr(array_chains, "_BOX", 0)
        monkeypatch.setattr(array_chains, "_BOX_OF_MANY_VARIABLES", 0)
    model = eg.load(paper)
    listed, arrays = Chain(model), array_chains.ArrayChains(model)
    columns = [arrays.frame.shared[name].astype(int).tolist() for name in model.scope.variables]
    states = list(zip(*columns, strict=True))
    assert sorted(states) == sorted(listed.states)
    found = {(states[i], states[j]): rate for (i, j), rate in arrays.graph().todok().items()}
    expected = {
        (listed.states[i], listed.states[j]): int(rate.p) / int(rate.q)
        for i, row in listed.rows.items()
        for j, rate in row.items()
    }
    assert found == pytest.approx(expected, rel=1e-14)
