"""Seeded random expressions in the integers K, N and n and the rates lambda and mu."""

from support.soak_models import put

INTEGERS = ("K", "N", "n")
INDICES = ("i", "j", "k")
RATES = ("lambda", "mu")


class Terms:
    """Each method takes the indices of the sums and products that it stands inside."""

    def __init__(self, rng):
        self.rng = rng
        self.integers = rng.sample(INTEGERS, 2)

    def pick(self, *forms, **parts):
        """One of `forms`, with each name in `parts` replaced by what its function makes."""
        form = self.rng.choice(forms)
        return put(form, **{name: make() for name, make in parts.items() if name in form})

    def linear(self, inside=()):
        return self.pick(
            *["X"] * 4,
            *["X + C", "X - C"] * 2,
            *["X - Y", "X + Y", "C - X", "2*X - C", "X - Y + 1"],
            X=lambda: self.rng.choice([*self.integers, *inside * 3]),
            Y=lambda: self.rng.choice([*self.integers, *inside]),
            C=lambda: self.rng.randint(1, 2),
        )

    def integer(self, inside=()):
        return self.pick(
            *["X"] * 12,
            *["C", "min(X, Y)", "max(X, C)", "abs(X)", "floor(X/2)", "ceil(X/3)"],
            X=lambda: self.linear(inside),
            Y=lambda: self.linear(inside),
            C=lambda: self.rng.randint(-1, 3),
        )

    def condition(self, inside=()):
        return self.pick(
            *["X < Y", "X >= C", "X == C", "X != Y", "C < X <= Y", "not X > C", "X < C or Y == 1"],
            X=lambda: self.integer(inside),
            Y=lambda: self.linear(inside),
            C=lambda: self.rng.randint(0, 2),
        )

    def factor(self, inside=()):
        return self.pick(
            *["X", "X", "R", "R + X*mu", "R + X^2", "R^X", "2^X", "(-1)^X", "(lambda/mu)^X"],
            *[
                "factorial(X)",
                "binomial(X, Y)",
                "X^Y",
                "1/X",
                "lambda - mu",
                "min(R, X)",
                "2*X + 1",
            ],
            *["X*Y + 1", "(R + X)^Y"],
            X=lambda: self.integer(inside),
            Y=lambda: self.linear(inside),
            R=lambda: self.rng.choice(RATES),
        )

    def limits(self, inside=()):
        low = self.rng.choice(["0", "1", "1", self.integer(inside)])
        return low, self.integer(inside)

    def series(self, depth, inside=()):
        index = INDICES[len(inside)]
        kind, (low, high) = self.rng.choice(["sum", "prod"]), self.limits(inside)
        return f"{kind}({self.term(depth - 1, (*inside, index))}, {index}, {low}, {high})"

    def term(self, depth, inside=()):
        if depth == 0 or len(inside) == len(INDICES):
            return self.factor(inside)
        return self.pick(
            *["S", "S", "S", "F", "F", "A + B", "A - F", "A*B", "A/F", "F/A", "A if C else F"],
            *["A^X", "A^2"],
            S=lambda: self.series(depth, inside),
            F=lambda: self.factor(inside),
            A=lambda: self.term(depth - 1, inside),
            B=lambda: self.term(depth - 1, inside),
            C=lambda: self.condition(inside),
            X=lambda: self.linear(inside),
        )

    def step(self, depth):
        """The change in a series as one limit moves, in which the running sums cancel."""
        body, (low, high) = self.term(depth, ("i",)), self.limits()
        return self.pick(
            "sum(F, i, L, H + 1) - sum(F, i, L, H)",
            "sum(F, i, L - 2, H) - sum(F, i, L, H - 1)",
            "prod(F, i, L, H + 1)/prod(F, i, L, H)",
            "prod(F, i, L, H - 1)/prod(F, i, L + 1, H)",
            F=lambda: body,
            L=lambda: low,
            H=lambda: high,
        )

    def identity(self, depth, slip=0):
        """The difference of two equal series; or, with a `slip` of 1 or -1, of two nearly equal."""
        body, (low, high) = self.term(depth, ("i",)), self.limits()
        at, kind = self.linear(), self.rng.choice(["sum", "prod"])
        join, empty = ("+", 0) if kind == "sum" else ("*", 1)

        def series(index, first, last):
            return f"{kind}({put(body, i=index)}, i, {first}, {last})"

        shifted = series("i - A", "L + A", "H + A + E")
        mirrored = series("A - i", "A - H", "A - L + E")
        middle = "max(L - 1, min(A, H))"
        split = f"{series('i', 'L', middle)} {join} {series('i', f'{middle} + 1 + E', 'H')}"
        last = f"(({put(body, i='H')}) if L <= H + E else {empty})"
        peeled = f"{series('i', 'L', 'H - 1')} {join} {last}"
        other = self.rng.choice([shifted, mirrored, split, peeled])
        return put(f"{series('i', 'L', 'H')} - ({other})", L=low, H=high, A=at, E=slip)
