"""The reasoning for every size, against brute force at small sizes, negative ones included."""

import itertools
import random
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.plain_values import NotRational, NoValue, value
from support.random_terms import INTEGERS, Terms
from support.soak_models import mentions, put

import ergodica as eg
from ergodica.symbolic.errors import InputError
from ergodica.symbolic.every_size.terms import linear
from ergodica.symbolic.every_size.terms.atoms import Sign
from ergodica.symbolic.every_size.terms.context import Context, IntegerSpace, cases
from ergodica.symbolic.every_size.terms.linear import LinearForm, every, some
from ergodica.symbolic.every_size.terms.normalizer import Meanings, Normalizer
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text

SIZES = ["K", "N"]  # n is an index
SMALL = range(-2, 5)
# Equal and whole rates make the most divisors 0.
RATE_POINTS = [(1, 1), (2, 1), (Fraction(1, 3), Fraction(5, 2))]


def points(names=INTEGERS, values=SMALL):
    return [dict(zip(names, v, strict=True)) for v in itertools.product(values, repeat=len(names))]


def at(form, point):
    """A name may be an expression, such as `floor(K/2)`."""
    return form.constant + sum(c * value(name, point) for name, c in form.terms)


def holds(condition, point):
    if isinstance(condition, LinearForm):
        return at(condition, point) >= 0
    return (all if condition.every else any)(holds(part, point) for part in condition.parts)


def inside(context, point):
    return all(holds(condition, point) for condition in context.conditions)


# Linear forms, conditions and cases

forms = st.builds(
    lambda constant, *cs: LinearForm(constant, zip(INTEGERS, cs, strict=True)),
    st.integers(-4, 4),
    *[st.sampled_from([0, 0, 1, -1, 2, -2, 3])] * 3,
)
conditions = st.recursive(
    forms,
    lambda parts: st.builds(
        lambda join, own: join(own), st.sampled_from([every, some]), st.lists(parts, max_size=3)
    ),
    max_leaves=4,
)
# In a box, brute force sees every point that z3 does.
BOX = [
    x
    for name in INTEGERS
    for x in linear.between(LinearForm(-2), LinearForm.of(name), LinearForm(2))
]
IN_BOX = points(values=range(-2, 3))


def boxed(*more):
    context = Context(IntegerSpace(SIZES), [*BOX, *more])
    return context, [point for point in IN_BOX if all(holds(c, point) for c in more)]


@given(forms, forms, st.integers(-3, 3))
def test_linear_forms_compute_as_their_values_do(a, b, c):
    made = [a + b, a - b, a * c, a + c, a.substituted({"K": b})]
    text = to_text(a.tree(SIZES))
    for point in IN_BOX[::3]:
        x, y = at(a, point), at(b, point)
        assert [at(form, point) for form in made] == [
            *(x + y, x - y, x * c, x + c),
            at(a, {**point, "K": y}),
        ]
        assert a.at(point) == value(text, point) == x
        assert holds(a.tightened(), point) == (x >= 0) != holds(~a, point)
        for name in (name for name in a.names if abs(a[name]) == 1):
            assert at(a, {**point, name: at(a.root(name), point)}) == 0


@given(conditions, forms)
def test_conditions_keep_their_meaning_when_negated_moved_or_taken_apart(condition, form):
    opposite, moved = linear.negation(condition), linear.substituted(condition, {"n": form})
    for point in IN_BOX[::3]:
        truth = holds(condition, point)
        assert linear.holds_at(condition, point) == truth != holds(opposite, point)
        assert all(holds(part, point) for part in linear.conjuncts(condition)) == truth
        assert holds(moved, point) == holds(condition, {**point, "n": at(form, point)})


@given(st.lists(conditions, max_size=2), conditions)
def test_a_context_knows_what_its_points_have_in_common(known, asked):
    context, own = boxed(*known)
    assert context.possible(asked) == any(holds(asked, point) for point in own)
    assert context.implies(asked) == all(holds(asked, point) for point in own)
    assert not own or context.witness in own
    for name, form in context.solved.items():
        assert all(point[name] == at(form, point) for point in own)


@given(forms, st.lists(forms.filter(lambda form: form.terms), min_size=1, max_size=3))
def test_a_condition_is_written_as_what_it_adds_to_the_context(known, literals):
    context, own = boxed(known)
    text = to_text(context.stated(literals, ["n"]))
    for point in own:
        assert value(text, point) == holds(every(literals), point), text


@given(conditions, st.lists(conditions, min_size=1, max_size=3))
def test_cases_part_the_context_and_each_has_one_answer(known, asked):
    context, own = boxed(known)
    found = list(cases(context, lambda part: [part.decide(condition) for condition in asked]))
    for point in IN_BOX:
        answers = [answer for part, answer in found if inside(part, point)]
        assert answers == [[holds(condition, point) for condition in asked]] * (point in own)


# Normal forms


@dataclass
class Said:
    """What the normalizer says of an expression in one case."""

    zero: bool
    above: Sign  # of the expression
    below: Sign  # of its negative
    written: str


def said_by_cases(text, assume, facts):
    """Each case, with what is said there; None where the normalizer gives up."""
    model = eg.Model(
        sizes=dict.fromkeys(SIZES, 1),
        parameters={"lambda": 1, "mu": 2},
        states={"variables": {"n": "0..K"}, "initial": {"n": 0}},
        transitions={"up": {"when": "n < K", "to": {"n": "n + 1"}, "rate": "lambda"}},
    )
    sizes = {name: LinearForm.of(name) for name in SIZES}
    meanings = Meanings(model, sizes, model.scope.definitions, facts=tuple(map(parse, facts)))
    condition, expr = parse(assume), parse(text)

    def work(part):
        normalizer = Normalizer(meanings, part, trusting=False)
        if not normalizer.truth(condition):
            return None
        try:
            result = normalizer.value(expr)
            form = normalizer.quotient(result)
            signs = normalizer.sign(result), normalizer.signs.of(-form, part)
            return Said(form.top.is_zero(), *signs, to_text(normalizer.writer.tree(form)))
        except InputError:
            return None

    return list(cases(Context(IntegerSpace(SIZES), []), work))


def check(text, assume="1", facts=()):
    """Holds all that the normalizer says against plain values, and counts what was said."""
    found = said_by_cases(text, assume, facts)
    tally = Counter()
    for point in points([name for name in INTEGERS if mentions(f"{text} {assume}", name)]):
        (said,) = [said for part, said in found if inside(part, point)]
        for rates in RATE_POINTS if said else ():
            names = {**point, "lambda": rates[0], "mu": rates[1]}
            if all(value(fact, names) for fact in facts):
                tally.update(_borne_out(said, text, names))
    return tally


def _borne_out(said, text, names):
    where = f"{text} at {names}: {said}"
    try:
        true = value(text, names)
    except NoValue as error:
        pytest.fail(f"{error} in {where}")
    except NotRational:
        return
    yield "valued"
    if said.zero:
        assert true == 0, where
        yield "zero"
    for sign, number in ((said.above, true), (said.below, -true)):
        if sign != Sign.UNKNOWN:
            assert number > 0 if sign == Sign.POSITIVE else number >= 0, where
            yield "signed"
    if "#" not in said.written:
        assert value(said.written, names) == true, where
        yield "written"
    if true != 0:
        yield "nonzero"


def random_checks(make, seeds):
    """The tally of `check` for each seed."""
    for seed in seeds:
        rng = random.Random(seed)
        terms = Terms(rng)
        a, b = terms.integers
        assume = rng.choice(["1", f"{a} >= 0 and {b} >= 0", f"1 <= {a} <= {b}"])
        yield check(make(terms), assume, rng.choice([(), (), ("lambda > mu",), ("mu != 1",)]))


def share(tallies, word):
    return sum(word in tally for tally in tallies) / len(tallies)


def test_what_is_said_of_a_random_expression_holds_at_every_small_point():
    tallies = list(random_checks(lambda terms: terms.term(2), range(120)))
    assert min(share(tallies, word) for word in ("signed", "written", "nonzero")) > 0.6


def test_the_step_between_two_series_is_what_brute_force_gives():
    tallies = list(random_checks(lambda terms: terms.step(0), range(60)))
    assert share(tallies, "nonzero") > 0.7 and share(tallies, "written") > 0.7


def test_shifted_mirrored_and_split_series_cancel():
    tallies = list(random_checks(lambda terms: terms.identity(0), range(60)))
    assert share(tallies, "nonzero") == 0
    assert sum(0 < tally["zero"] == tally["valued"] for tally in tallies) > 0.7 * len(tallies)


@pytest.mark.parametrize("slip", [1, -1])
def test_near_misses_of_those_do_not_cancel(slip):
    tallies = list(random_checks(lambda terms: terms.identity(0, slip), range(60, 90)))
    assert share(tallies, "nonzero") > 0.3


# Expressions that are easy to get wrong. The normalizer may give up on them, but must not err.


@pytest.mark.parametrize(
    "factor",
    [
        "(1 + prod(lambda + i*k, k, 1, K))^n",
        "(1 + prod(lambda + i + k, k, 1, K))^n",
        "prod(lambda*j + min(mu, j*prod(lambda + i*k, k, 1, K)), j, 1, n)",
    ],
)
def test_a_sum_is_not_geometric_if_a_product_deep_inside_it_moves_with_its_index(factor):
    as_if = f"2^(N + 1)*{put(factor, i='N')} - 2*{put(factor, i=1)}"
    # The first sum only uses up the first name for an index, which a product may bear too.
    text = f"0*sum(i, i, 1, N) + sum(2^i*{factor}, i, 1, N) - ({as_if})"
    assert not check(text, "K >= 1 and N >= 2 and n >= 1")["zero"]


@pytest.mark.parametrize("form", ["X", "1/X"])
def test_a_factor_that_may_be_0_is_not_taken_into_a_positive_product(form):
    factor = "((K - j)*lambda + (N - j)*mu)"
    body = f"k + min(mu, {put(factor, j='n')}*prod({factor}, j, 1, n - 1))"
    zero = f"prod({body}, k, 1, K + 1)/prod({body}, k, 1, K) - K - 1"  # where n == K == N
    assert value(zero, {"K": 2, "N": 2, "n": 2, "lambda": 1, "mu": 1}) == 0
    check(put(form, X=zero), "2 <= n <= K and n <= N")


@pytest.mark.parametrize("divisor", ["mu - 1", "mu*i - 2", "mu*K - 2"])
def test_what_is_known_of_an_index_is_not_taken_for_known_of_a_rate(divisor):
    assert not check(f"sum(1/({divisor}), i, 2, K)", "K >= 2", ["lambda < 3"])


def test_a_sum_of_sums_is_told_from_a_plain_sum():
    text = "sum(sum(1/(lambda + j), j, i, K), i, 1, K) - sum(1/(lambda + j), j, 1, K)"
    assert not check(text, "K >= 2")["zero"]


@pytest.mark.parametrize("ratio", ["2", "-1", "lambda/mu", "1/mu", "N"])
@pytest.mark.parametrize("facts", [(), ("lambda > mu",), ("lambda >= mu",)])
def test_a_geometric_sum_is_closed_only_where_its_ratio_is_not_1(ratio, facts):
    tally = check(f"sum(({ratio})^i, i, 0, K)", "K >= 1 and N >= 1", facts)
    assert tally["nonzero"]
    if ratio == "2" or (ratio, facts) == ("lambda/mu", ("lambda > mu",)):
        assert tally["written"] == tally["valued"]
