"""The states, moves and domain for every size, against the chain at fixed sizes."""

import itertools

import pytest
from support.chains import ROOT, birth_death

import ergodica as eg
from ergodica.symbolic.every_size.system.system import one_level
from ergodica.symbolic.every_size.terms.linear import holds_at
from ergodica.symbolic.language.printers.text import to_text
from ergodica.symbolic.markov.chain import Chain


@pytest.mark.parametrize("name", ["mmck", "vacations", "hysteresis"])
def test_the_states_and_moves_are_those_of_the_chain(name):
    model = eg.load(ROOT / f"examples/{name}.toml")
    system, chain = one_level(model), Chain(model)
    point = system.point_of(model.sizes)
    for state in itertools.product(*chain.ranges):
        assert system.has_state(state, point) == (state in chain.index)
    for k, state in enumerate(chain.states):
        phase, (level,) = system.split_state(state)
        at = {**point, system.levels[0]: level}
        moves = [m for m in system.moves if m.phase == phase and holds_at(system.sources(m), at)]
        targets = {(m.target, (level + m.step[0],)) for m in moves if not m.is_loop}
        assert targets == {system.split_state(chain.states[j]) for j in chain.rows[k]}


def test_sizes_with_a_negative_rate_are_left_out_of_the_domain():
    system = one_level(birth_death(3, down="mu*(6 - n)", assume="K >= 1"))
    assert [K for K in range(10) if system.allows({"K": K})] == [1, 2, 3, 4, 5, 6]
    assert [(to_text(condition), point) for condition, point in system.left_out()] == [
        ("K < 7", {"K": 7})
    ]
