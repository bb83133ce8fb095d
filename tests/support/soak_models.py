"""Seeded random models for the soak test: birth-death chains, and chains with two phases.

Each is irreducible at all the sizes that it allows and all positive rates.
"""

import re
from dataclasses import astuple, dataclass, field
from fractions import Fraction

# Literal thresholds lie past the sizes that anyone would try without a reason.
LARGE = range(17, 46)


def put(text, **values):
    """`text` with some names replaced, all at once."""

    def replacement(found):
        new = str(values.get(found[0], found[0]))
        return new if re.fullmatch(r"\w+", new) else f"({new})"

    return re.sub(r"[A-Za-z]\w*", replacement, text)


def mentions(text, name):
    return re.search(rf"\b{name}\b", text) is not None


@dataclass(frozen=True)
class Rate:
    """`text` is the rate in the model. It equals `near` if `split` holds, and `far` otherwise.

    `split` is a comparison of the form `a <= b`.
    """

    text: str
    split: str = ""
    near: str = ""
    far: str = ""

    def filled(self, **values):
        return Rate(*(put(text, **values).replace(" - 0", "") for text in astuple(self)))

    def times(self, factor):
        text, near, far = (f"{factor}*({part})" for part in (self.text, self.near, self.far))
        return Rate(text, self.split, near, far) if self.split else Rate(text)

    def pieces(self):
        """Each simple formula, with the condition under which it is the rate."""
        if not self.split:
            return [("", self.text)]
        return [(self.split, self.near), (self.split.replace("<=", ">"), self.far)]

    def by_cases(self):
        return f"{self.near} if {self.split} else {self.far}" if self.split else self.text


# In these, r is a rate, T a threshold and Z the lowest level.
WITH_THRESHOLD = [
    Rate("r if n < T else theta", "n <= T - 1", "r", "theta"),
    Rate("r if n > T else 2*r", "n <= T", "2*r", "r"),
    Rate("r*prod(theta, k, n, T)", "n <= T", "r*theta^(T + 1 - n)", "r"),
    Rate("r*prod(2, k, T, n)", "T <= n", "r*2^(n - T + 1)", "r"),
    Rate("r*prod((k - T + 2)/(k - T + 1), k, T, n)", "T <= n", "r*(n - T + 2)", "r"),
    Rate("r/prod(k - T, k, T + 1, n)", "T <= n", "r/factorial(abs(n - T))", "r"),
    Rate("r + sum(theta, k, T, n)", "T <= n", "r + (n - T + 1)*theta", "r"),
    Rate("r + sum(theta, k, n, T)", "n <= T", "r + (T + 1 - n)*theta", "r"),
    Rate("r + sum(r*(k - T), k, T, n)", "T <= n", "r + r*(n - T)*(n - T + 1)/2", "r"),
    Rate("r*(1 + sum(1, k, T, K))", "T <= K", "r*(K - T + 2)", "r"),
    Rate("r + max(n - T, 0)*theta", "T <= n", "r + (n - T)*theta", "r"),
    Rate("r*(1 + abs(n - T))", "n <= T", "r*(1 + T - n)", "r*(1 + n - T)"),
    Rate("r*(1 + (n == T))", "abs(n - T) <= 0", "2*r", "r"),
    Rate("r if K <= T else 3*r", "K <= T", "r", "3*r"),
]
ON_RATES = [
    Rate("r if lambda <= 3*mu else 2*r", "lambda <= 3*mu", "r", "2*r"),
    Rate("min(r, 40*theta)", "r <= 40*theta", "r", "40*theta"),
    Rate("r + max(lambda - 20*mu, 0)", "lambda <= 20*mu", "r", "r + lambda - 20*mu"),
    Rate("2*r if lambda == mu else r", "abs(lambda - mu) <= 0", "2*r", "r"),
]
PLAIN_UP = [Rate("r"), Rate("r"), Rate("(K - n)*r"), Rate("r/max(n - Z + 1, 1)")]
PLAIN_DOWN = [
    Rate("r"),
    Rate("r"),
    Rate("(n - Z)*r"),
    Rate("min(n - Z, 2)*r", "n <= Z + 2", "(n - Z)*r", "2*r"),
]
# A parameter given by others: its name, its setting, and a true statement of that.
FOLLOWERS = [
    ("q", "1 - p", "p + q == 1"),
    ("nu", "2*lambda", "nu - lambda == lambda"),
    ("nu", "mu/K", "K*nu == mu"),
    ("nu", "lambda/(lambda + mu)", "mu*nu == lambda*(1 - nu)"),
]


@dataclass
class RandomModel:
    """The level n runs from `low` to K, rising at the rate `up` and falling at `down`.

    With two phases, i turns to 1 at the rate alpha and back at beta, and in phase 1 the level falls
    at the rate `slow`. If that is "0", phase 1 does not occur at the lowest level.
    """

    low: str
    up: Rate
    down: Rate
    slow: str | None
    threshold: int  # the literal one, or a large value for B
    follower: tuple[str, str, str] | None
    sizes: dict = field(default_factory=dict)
    rates: dict = field(default_factory=dict)  # the free parameters
    assume: list = field(default_factory=list)
    named: bool = False  # whether the rules call the rates as functions

    @property
    def second(self):
        """The level above the lowest."""
        return "s + 1" if self.low == "s" else str(int(self.low) + 1)

    @property
    def tables(self):
        """The model file."""
        up, down = ("f(n)", "g(n)") if self.named else (self.up.text, self.down.text)
        functions = {"f(n)": self.up.text, "g(n)": self.down.text} if self.named else {}
        variables, initial = {"n": f"{self.low}..K"}, {"n": self.low}
        busy = f"n > {self.low}"
        rules = {"up": _rule("n < K", up, n="n + 1"), "down": _rule(busy, down, n="n - 1")}
        if self.slow:
            variables, initial = {"i": "0..1", **variables}, {"i": 0, **initial}
            rules["down"]["when"] += " and i == 0"
            rules["fail"] = _rule("i == 0" + f" and {busy}" * (self.slow == "0"), "alpha", i="1")
            rules["mend"] = _rule("i == 1", "beta", i="0")
            if self.slow != "0":
                rules["crawl"] = _rule(f"{busy} and i == 1", self.slow, n="n - 1")
        return {
            "format": 1,
            "assume": self.assume,
            "sizes": self.sizes,
            "parameters": {**self.rates, **dict([self.follower[:2]] if self.follower else [])},
            "define": {"rho": "lambda/mu", **functions},
            "states": {"variables": variables, "initial": initial},
            "transitions": rules,
        }


def _rule(when, rate, **to):
    return {"when": when, "to": to, "rate": rate}


def random_model(rng):
    low = rng.choice(["0", "0", "0", "0", "-2", "s"])
    large = rng.choice(LARGE)
    up, down = rng.choice(PLAIN_UP), rng.choice(PLAIN_DOWN)
    special = rng.choices([WITH_THRESHOLD, ON_RATES, None], [15, 3, 2])[0]
    if special is None:
        up = down = Rate("r")
    elif rng.random() < 0.5:
        up = rng.choice(special)
    else:
        down = rng.choice(special)
    threshold = large if low == "s" or rng.random() < 0.4 else "B"
    up, down = up.filled(r="lambda", T=threshold, Z=low), down.filled(r="mu", T=threshold, Z=low)
    follower = rng.choice(FOLLOWERS) if rng.random() < 0.3 else None
    if follower:
        down = down.times(follower[0])
    slow = rng.choice(["0", "mu/2"]) if rng.random() < 0.25 else None
    model = RandomModel(low, up, down, slow, large, follower, named=rng.random() < 0.4)

    used = " ".join([up.text, down.text, "lambda mu", "alpha beta" * bool(slow)])
    model.rates = {
        name: str(Fraction(rng.randint(1, 4), rng.randint(1, 2)))
        for name in ("lambda", "mu", "theta", "alpha", "beta")
        if mentions(used, name)
    }
    model.sizes, model.assume = {"K": rng.randint(3, 5)}, ["K >= 1"]
    if low == "s":
        model.sizes["s"] = rng.choice([-1, 0, 1])
        model.assume.append("-3 <= s < K")
    if mentions(used, "B"):
        model.sizes["B"] = rng.randint(1, 3)
        model.assume.append(rng.choice(["B >= 0", "1 <= B <= K", "-3 <= B <= K", "B >= -4"]))
    if follower and follower[0] == "q":
        model.rates["p"] = "3/10"
        model.assume += ["p < 1"] * rng.randint(0, 1)  # without it, q must be positive even so
    return model
