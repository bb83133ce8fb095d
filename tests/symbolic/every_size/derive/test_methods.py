"""Each method of the deriver by itself, against the exact solve and before any proof."""

import pytest
from support.chains import ROOT, birth_death

import ergodica as eg
from ergodica.symbolic.every_size.derive.matrix import matrix_cases
from ergodica.symbolic.every_size.derive.prototype import Prototype, thresholds
from ergodica.symbolic.every_size.derive.scalar import scalar_cases
from ergodica.symbolic.every_size.derive.search import solution_of
from ergodica.symbolic.every_size.system.samples import Sample
from ergodica.symbolic.every_size.system.system import one_level
from ergodica.symbolic.every_size.terms.linear import LinearForm
from ergodica.symbolic.language.printers.text import to_text

K, c = LinearForm.of("K"), LinearForm.of("c")


def example(name):
    return one_level(eg.load(ROOT / f"examples/{name}.toml"))


def servers():
    """M/M/c/K near c = 10 and K = 20, with inequalities that keep both sizes symbols."""
    system = example("mmck")
    context = system.domain.also(c - 10, K - c - 10, -K + 21)
    return Prototype(system, context, folded=False, joining=1)


def test_the_thresholds_are_where_the_states_or_rates_change():
    levels, on_sizes = thresholds(one_level(birth_death(4)))
    assert {to_text(level.tree()) for level in levels} == {"0", "1", "K", "K + 1"}
    assert on_sizes == []


def test_a_level_is_named_by_its_nearest_threshold():
    prototype = servers()
    at = prototype.point
    forms = [prototype.form(level) for level in (2, at["c"] - 1, at["K"] - 2)]
    assert forms == [LinearForm(2), c - 1, K - 2]


@pytest.mark.parametrize(("closed", "method"), [(True, "closed form"), (False, "scalar recursion")])
def test_what_is_read_off_the_prototype_holds_at_other_sizes(closed, method):
    prototype = servers()
    case = next(scalar_cases(prototype, closed, ratios=False))
    assert case.method == method
    assert any(map(case.uses_others, case.pieces)) != closed
    assert case.matches(Sample(prototype.system, {"c": 4, "K": 9}))


def test_the_matrix_recursion_holds_at_other_sizes():
    system = one_level(birth_death(4, up="lambda/(n + 1)"))
    prototype = Prototype(system, system.domain.also(K - 12), folded=True, joining=0)
    cases = list(matrix_cases(prototype))
    assert [to_text(case.anchor) for case in cases] == ["P[0]", "P[K]"]
    assert all(case.matches(Sample(system, {"K": 5})) for case in cases)


def test_a_phase_fed_at_one_level_is_solved_by_ratios():
    system = one_level(
        eg.Model(
            assume="K >= 1",
            sizes={"K": 4},
            parameters={"lambda": 1, "mu": 2, "theta": 3},
            states={"variables": {"i": "0..1", "n": "0..K"}, "initial": {"i": 0, "n": 0}},
            transitions={
                "start": {"when": "i == 0 and n == 0", "to": {"i": 1}, "rate": "theta"},
                "up": {"when": "i == 1 and n < K", "to": {"n": "n + 1"}, "rate": "lambda"},
                "down": {"when": "n > 0", "to": {"n": "n - 1"}, "rate": "mu"},
                "stop": {"when": "i == 1 and n > 0", "to": {"i": 0}, "rate": "theta"},
            },
        )
    )
    prototype = Prototype(system, system.domain.also(K - 12), folded=True, joining=1)
    case = next(scalar_cases(prototype, closed=False, ratios=True))
    assert "e" in case.define
    assert case.matches(Sample(system, {"K": 6}))


def test_the_search_covers_every_size_with_a_proved_case():
    solution = solution_of(example("mmck"))
    assert not solution.gaps
    for sizes in ({"c": 1, "K": 1}, {"c": 3, "K": 3}, {"c": 2, "K": 50}):
        assert solution.case_at(sizes).proved
