"""What is decided for all rates, against plain arithmetic at many points."""

import itertools
import random
from fractions import Fraction

import pytest
from flint import fmpq
from support.chains import birth_death

from ergodica.symbolic.deciding import equalities
from ergodica.symbolic.deciding.chains import ChainsByRegion
from ergodica.symbolic.deciding.inequalities import SIGNS, InequalitySolver, IrrationalPoint
from ergodica.symbolic.deciding.regions import Region, by_cases
from ergodica.symbolic.deciding.unknowns import Unknowns
from ergodica.symbolic.deciding.values import RegionNumbers
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.model.evaluate import Evaluator

QUEUE = birth_death(3)
VALUES = [fmpq(1, 3), fmpq(1, 2), fmpq(1), fmpq(2), fmpq(3), fmpq(6)]
GRID = list(itertools.product(VALUES, repeat=2))


def everywhere(signed=(), spare=0):
    return Region(InequalitySolver(Unknowns(["lambda", "mu"], signed, spare), {}))


def at(poly, point):
    terms = poly.terms()
    return sum((c * point[0] ** int(m[0]) * point[1] ** int(m[1]) for m, c in terms), fmpq(0))


def quotient_at(value, point):
    return at(value.top, point) / at(value.bottom, point)


def sign(x):
    return (x > 0) - (x < 0)


def contains(region, point):
    return all(sign(at(c.poly, point)) in c.signs for c in region.conditions) and all(
        quotient_at(value, point) == point[k] for k, value in region.solved.items()
    )


def circuit_of(text):
    return Evaluator(QUEUE, QUEUE.free).value(parse(text))


@pytest.mark.parametrize("signed", [(), ("mu",)])
def test_a_point_meets_its_conditions_and_none_is_missed(signed):
    rng, region, outcomes = random.Random(1), everywhere(signed), []
    unknowns = region.solver.unknowns
    x, y = unknowns.ring.gens()
    grid = GRID + [(a, b) for a in VALUES for b in (0, -1, -2, fmpq(-1, 2)) if signed]
    for _ in range(40):
        polys = [
            sum(rng.choice([-2, -1, 1, 2]) * m for m in rng.sample([x**0, x, y, x * y, y * y], 2))
            for _ in range(3)
        ]
        wanted = [(p, SIGNS[rng.choice(["<", "<=", ">", ">=", "!="])]) for p in polys]

        def meets(point):
            return all(sign(at(p, point)) in signs for p, signs in wanted)

        point = region.point(*(region.condition(unknowns.of(p), signs) for p, signs in wanted))
        outcomes.append(point is None)
        if point is None:
            assert not any(map(meets, grid)), wanted
        else:
            assert meets(point) and point[0] > 0 and (signed or point[1] > 0), wanted
    assert 5 < sum(outcomes) < 35


def test_an_irrational_point_is_not_reported_as_none():
    region = everywhere()
    x, _ = region.solver.unknowns.ring.gens()
    with pytest.raises(IrrationalPoint):
        region.point(region.condition(region.solver.unknowns.of(x * x - 2), SIGNS["=="]))


@pytest.mark.parametrize(
    ("text", "plain"),
    [
        ("min(lambda, mu) + abs(mu - 2)", lambda a, b: min(a, b) + abs(b - 2)),
        ("7 if lambda == mu else 1/(lambda - mu)", lambda a, b: 7 if a == b else 1 / (a - b)),
        (
            "max(lambda*mu, 1) if (mu - 1)*(mu - 2*lambda) != 0 else lambda",
            lambda a, b: max(a * b, 1) if b not in (1, 2 * a) else a,
        ),
    ],
)
def test_the_cases_cover_every_point_with_its_own_value(text, plain):
    cases = list(by_cases(everywhere(), lambda r: RegionNumbers(r).of(circuit_of(text))))
    assert len(cases) > 1
    for point in GRID:
        values = {quotient_at(value, point) for region, value in cases if contains(region, point)}
        assert values == {plain(*point)}, point


@pytest.mark.parametrize(
    ("text", "zero"),
    [
        ("log(lambda*mu^2) - log(lambda) - 2*log(mu)", True),
        ("factorial(mu + 2) - (mu + 2)*(mu + 1)*factorial(mu)", True),
        ("sqrt(lambda + mu)^2 - lambda - mu", True),
        ("log(lambda + mu) - log(lambda) - log(mu)", False),
        ("factorial(mu + 2) - (mu + 2)*factorial(mu)", False),
        ("sin(mu) - cos(mu)", False),
    ],
)
def test_irrational_parts_cancel_only_where_they_are_equal(text, zero):
    region = everywhere(spare=4)
    assert region.always(RegionNumbers(region).of(circuit_of(text)), SIGNS["=="]) == zero


def test_each_region_has_the_chain_of_its_points():
    model = birth_death(3, down="mu if mu > lambda else 2*mu")
    chains = ChainsByRegion(model, [parse("lambda < 3")], (), ()).chains(0)
    for a, b in GRID:
        weights = [(a / (b if b > a else 2 * b)) ** n for n in range(4)]
        means = []
        for chain in (chain for chain in chains if contains(chain.region, (a, b))):
            numbers = RegionNumbers(chain.region, chain.answer)
            means.append(quotient_at(numbers.of(chain.reader.value(parse("mean(n)"))), (a, b)))
        expected = sum(n * w for n, w in enumerate(weights)) / sum(weights)
        assert means == ([expected] if a < 3 else [])


@pytest.mark.parametrize(
    ("equation", "gap"),
    [
        ("lambda/mu == 1/2", lambda a, b: a / b - 1 / 2),
        ("lambda^3 == 2*mu^2", lambda a, b: a**3 - 2 * b**2),
        ("lambda^2 + lambda*mu == 3*mu^2", lambda a, b: a * a + a * b - 3 * b * b),
    ],
)
def test_a_solved_equation_holds_as_the_other_parameter_varies(equation, gap):
    model, _ = equalities.solved(QUEUE, [parse(equation)])
    (free,) = model.free
    for value in (Fraction(1, 3), 2, 9):
        a, b = map(float, model.set({free: value}).values_of(["lambda", "mu"]).values())
        assert min(a, b) > 0 and gap(a, b) == pytest.approx(0, abs=1e-9)


def test_an_equation_with_two_positive_roots_is_left():
    equation = parse("lambda^2 + 2*mu^2 == 3*lambda*mu")
    model, left = equalities.solved(QUEUE, [equation])
    assert (len(model.free), left) == (2, [equation])
