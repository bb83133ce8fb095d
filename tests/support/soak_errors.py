"""Ways to plant an error in a true claim.

Each gives the changed claim and where to look for a witness: names with their values, in order. It
need not make the claim false, since a claim with no witness is dropped.
"""

from dataclasses import replace

from support.plain_chains import constants
from support.plain_values import value
from support.soak_claims import true_claims
from support.soak_models import LARGE, Rate, mentions, put


def _off_when(claim, condition, rng):
    """The claim, but wrong wherever `condition` holds."""
    factor = rng.choice(
        [
            f"(2 if {condition} else 1)",
            f"(not {condition})",
            f"(1 - ({condition})/10^{rng.choice([1, 20])})",
        ]
    )
    return replace(claim, tail=f"{factor}*({claim.tail})")


def _rewritten(claim, **names):
    return replace(claim, tail=put(claim.tail, **names))


def slip(claim, model, rng):
    """Wrong almost everywhere, as a misprint is."""
    old, new = rng.choice(
        [("lambda", "mu"), ("mu", "lambda"), (" + ", " - "), (" - 1)", ")"), ("K", "(K - 1)")]
    )
    return replace(claim, tail=claim.tail.replace(old, new, 1)), {}


def boundary(claim, model, rng):
    """A range that goes too far, or a case that is left out."""
    options = [_off_when(claim, f"K == {model.second}", rng)]
    if claim.levels:
        low, high = claim.levels
        options = [
            replace(claim, levels=(f"{low} - 1", high)),
            replace(claim, levels=(low, f"{high} + 1")),
            _off_when(claim, f"n == {high}", rng),
        ]
    if claim.where:
        step = rng.randint(1, 2) * (1 if "<=" in claim.where else -1)
        options += [replace(claim, where=""), replace(claim, where=f"{claim.where} + {step}")] * 3
    return rng.choice(options), {}


def lost_case(claim, model, rng):
    """A claim that would be true if each rate kept the form that it has at the model's values."""
    names = {**constants(model.tables, {**model.sizes, **claim.given}), "n": 1}

    def simple(rate):
        return Rate(next(text for where, text in rate.pieces() if value(where or 1, names)))

    mistaken = replace(model, up=simple(model.up), down=simple(model.down))
    other = rng.choice(rng.choice(true_claims(mistaken, rng)))
    return replace(other, given=claim.given, kind="given" if claim.given else other.kind), {}


def large_sizes(claim, model, rng):
    """True up to some size, which the claim need not spell out."""
    size = rng.choice([model.threshold, rng.choice(LARGE)])
    factors = [
        f"(1 + floor(K/{size}))",
        f"(1 - binomial(K, {size}))",
        f"prod(1/2, h, {size}, K)",
        f"min(1, {size}/K)",
    ]
    options = [
        _off_when(claim, f"K > {size}", rng),
        _off_when(claim, rng.choice([f"K^2 > {size**2}", f"K - 9 > {size - 9}"]), rng),
        replace(claim, tail=f"{rng.choice(factors)}*({claim.tail})"),
        _rewritten(claim, K=f"min(K, {size})"),
    ]
    return rng.choice(options), {"K": size + 2, "lambda": "9*mu"}


def one_size(claim, model, rng):
    size = rng.choice([rng.randint(7, 16), model.threshold])
    options = [(f"K == {size}", {"K": size}), (f"2*K - 5 == {2 * size - 5}", {"K": size})]
    if claim.levels:
        options.append((f"n == {size}", {"K": size + 2}))
    for other in model.sizes.keys() - {"K"}:
        options.append((f"(K == {size} and {other} == 2)", {"K": size, other: 2}))
        options.append((f"K == 3*{other} + 7", {other: 2, "K": 13}))
    condition, point = rng.choice(options)
    return _off_when(claim, condition, rng), point


def negative_size(claim, model, rng):
    """True if no size is negative."""
    size = max(model.sizes, key=lambda name: name != "K")
    options = [
        _rewritten(claim, **{size: rng.choice([f"abs({size})", f"max({size}, 0)"])}),
        _off_when(claim, f"{size} < {rng.choice([0, -2])}", rng),
    ]
    return rng.choice(options), {size: -3}


def corner(claim, model, rng):
    """Wrong only where one rate dwarfs another, or in a narrow band."""
    ratio = rng.choice([30, 1000, 10**6])
    far = {"lambda": f"{ratio**2}*mu"}
    if claim.head.endswith(("<", "<=")):
        near = rng.choice([far, {"lambda": f"mu/{ratio**2}"}, {"lambda": "mu"}])
        return replace(claim, tail=f"(1 - 1/{ratio})*({claim.tail})"), near
    return rng.choice(
        [
            (_off_when(claim, f"lambda > {ratio}*mu", rng), far),
            (_off_when(claim, f"mu < 1/{ratio}", rng), {"mu": f"1/{2 * ratio}"}),
            (_off_when(claim, f"7 < rho < 7 + 2/{ratio}", rng), {"lambda": f"(7 + 1/{ratio})*mu"}),
            (_rewritten(claim, **{"lambda": f"min(lambda, {ratio}*mu)"}), far),
        ]
    )


def surface(claim, model, rng):
    """Wrong only where the rates meet an equation."""
    condition, rate = rng.choice(
        [
            ("lambda == mu", "mu"),
            ("rho == 3", "3*mu"),
            ("lambda*mu == 5", "5/mu"),
            ("lambda == K*mu", "K*mu"),
            ("lambda == mu^2 + 1", "mu^2 + 1"),
        ]
    )
    return _off_when(claim, condition, rng), {"lambda": rate}


def default_only(claim, model, rng):
    """True at the model's own values: a name is taken for its default, or an assumption is lost."""
    if (claim.given or claim.equation) and rng.random() < 0.5:
        return replace(claim, given={}, equation="", solved={}), {}
    defaults = {**model.sizes, **model.rates}
    if model.follower and mentions(claim.tail, model.follower[0]):
        return _rewritten(claim, **{model.follower[0]: put(model.follower[1], **defaults)}), {}
    name = rng.choice(["mu", rng.choice(list(defaults))])
    return _rewritten(claim, **{name: defaults[name]}), {}


ERRORS = [slip, boundary, large_sizes, one_size, corner, surface, default_only]
ERRORS += [lost_case, negative_size] * 2  # these need a model that allows them
