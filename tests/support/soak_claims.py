"""Claims that are true of a random model by construction."""

from dataclasses import dataclass, field, replace

from support.soak_models import mentions, put


@dataclass(frozen=True)
class Claim:
    """It states `head` followed by `tail`, and errors are planted in `tail`.

    `key` is "formula", "equation" or "rate". The head of a rate is `Q[from, to] ==`.
    """

    kind: str
    head: str
    tail: str
    key: str = "formula"
    levels: tuple[str, str] | None = None  # the range of the index n
    where: str = ""  # a further condition on n, the sizes or the rates
    given: dict = field(default_factory=dict)
    equation: str = ""  # among its assumptions
    solved: dict = field(default_factory=dict)  # a name, and the value that `equation` gives it
    state: str = ""  # of a balance equation
    error: str = ""  # the kind of error planted, if any
    witness: dict | None = None  # a point at which that error shows

    @property
    def statement(self):
        return f"{self.head} {self.tail}"

    @property
    def fields(self):
        """Its entry in a claims file."""
        ranges = ["{} <= n <= {}".format(*self.levels)] if self.levels else []
        assume = [self.equation] if self.equation else []
        if self.where:
            (ranges if mentions(self.where, "n") else assume).append(self.where)
        fields = {self.key: self.statement}
        if self.key == "rate":
            ends = self.head.removeprefix("Q[").removesuffix("] ==").split(", ")
            half = len(ends) // 2
            fields = {
                "rate": self.tail,
                "from": ", ".join(ends[:half]),
                "to": ", ".join(ends[half:]),
            }
        more = {"for": " and ".join(ranges), "assume": assume, "given": self.given}
        return {**fields, **{k: v for k, v in {**more, "state": self.state}.items() if v}}


def _spelling(rate, rng):
    """The rate as the model has it, or without its sums and products."""
    return f"({rng.choice([rate.text, rate.by_cases()])})"


def _shifted(text, step):
    return put(text, n=f"n + {step}" if step > 0 else f"n - {-step}")


def _recurrences(model, rng):
    """The flows across the cut between two levels are equal."""
    up, down = _spelling(model.up, rng), _spelling(model.down, rng)
    below, above = (model.low, "K - 1"), (model.second, "K")

    def level(n):
        return f"(P[0, {n}] + P[1, {n}])" if model.slow else f"P[{n}]"

    def falling(rate, n):
        return f"({rate})*P[0, {n}] + {model.slow}*P[1, {n}]" if model.slow else f"({rate})*P[{n}]"

    head = falling(_shifted(down, 1), "n + 1") + " =="
    for where, piece in model.up.pieces():
        yield Claim("recurrence", head, f"({piece})*{level('n')}", levels=below, where=where)
    head = f"{_shifted(up, -1)}*{level('n - 1')} =="
    for where, piece in model.down.pieces():
        yield Claim("recurrence", head, falling(piece, "n"), levels=above, where=where)


def _formulas(model, rng):
    up, down, low = _spelling(model.up, rng), _spelling(model.down, rng), model.low
    every = (low, "K")
    at = "(P[0, j] + P[1, j])" if model.slow else "P[j]"
    falls = "throughput(down)" + " + throughput(crawl)" * (model.slow not in (None, "0"))
    yield Claim("formula", "1 ==", f"sum({at}, j, {low}, K)")
    yield Claim("formula", "mean(n) ==", f"sum(j*{at}, j, {low}, K)")
    yield Claim("formula", "mean(n) ==", f"{low} + sum(sum({at}, j, m, K), m, {model.second}, K)")
    yield Claim("formula", "var(n) ==", f"sum(j^2*{at}, j, {low}, K) - mean(n)^2")
    yield Claim("formula", f"{falls} ==", f"sum({put(up, n='j')}*{at}, j, {low}, K - 1)")
    yield Claim("formula", "throughput(up) ==", falls)
    if model.follower:
        left, right = model.follower[2].split(" == ")
        yield Claim("formula", f"{left} ==", right)
    if model.slow == "0":
        yield Claim("formula", "prob(i == 1) ==", f"alpha/(alpha + beta)*(1 - P[0, {low}])")
    elif model.slow:
        yield Claim("formula", "prob(i == 1) ==", "alpha/(alpha + beta)")
    else:
        ratio = f"{put(up, n='j - 1')}/{put(down, n='j')}"
        weight = f"prod({ratio}, j, {model.second}, n)"
        yield Claim("formula", "P[n] ==", f"{weight}*P[{low}]", levels=every)
        yield Claim("formula", "P[n] ==", f"P[K]/prod({ratio}, j, n + 1, K)", levels=every)
        yield Claim("formula", f"P[{low}] ==", f"1/sum({put(weight, n='m')}, m, {low}, K)")
    if (model.up.text, model.down.text, model.slow) == ("lambda", "mu", None):
        count = f"(K - ({low}) + 1)"
        geometric = f"(1/{count} if lambda == mu else (1 - rho)/(1 - rho^{count}))"
        yield Claim("formula", f"P[{low}] ==", geometric)
        yield Claim("formula", "P[n] ==", f"rho^(n - ({low}))*{geometric}", levels=every)


def _phases(model):
    """For each phase: how its states begin, and its rate down if that is not `model.down`."""
    return [("0, ", None), ("1, ", model.slow)] if model.slow else [("", None)]


def _switching(model, phase, n):
    """The rate from a state to the other phase."""
    if phase == "1, ":
        return "beta"
    return f"alpha*({n} > {model.low})" if model.slow == "0" else "alpha"


def _balances(model, rng):
    low = model.low
    for phase, slow in _phases(model):
        up, down = _spelling(model.up, rng), f"({slow})" if slow else _spelling(model.down, rng)
        places = [("n", (model.second, "K - 1")), ("K", None), (low, None)]
        for n, levels in places[: 2 if slow == "0" else 3]:
            out = [put(up, n=n)] * (n != "K") + [put(down, n=n)] * (n != low)
            into = [f"{put(up, n=f'{n} - 1')}*P[{phase}{n} - 1]"] * (n != low)
            into += [f"{put(down, n=f'{n} + 1')}*P[{phase}{n} + 1]"] * (n != "K" and slow != "0")
            if model.slow:
                other = "0, " if slow else "1, "
                out.append(_switching(model, phase, n))
                into.append(f"{_switching(model, other, n)}*P[{other}{n}]")
            own = f"P[{phase}{n}]"
            outflow = f"({' + '.join(out)})*{own}"
            head = rng.choice([f"{outflow} ==", f"{outflow} ==", f"d{own}/dt == -{outflow} +"])
            state = f"{phase}{n}" if head[0] != "d" and rng.random() < 0.5 else ""
            yield Claim("balance", head, " + ".join(into), "equation", levels, state=state)


def _entries(model, rng):
    low = model.low
    phase = "0, " if model.slow else ""

    def entry(to, rate, levels, where=""):
        return Claim("entry", f"Q[{phase}n, {to}] ==", rate, "rate", levels, where)

    for where, piece in model.up.pieces():
        yield entry(f"{phase}n + 1", piece, (low, "K - 1"), where)
    for where, piece in model.down.pieces():
        yield entry(f"{phase}n - 1", piece, (model.second, "K"), where)
    out = f"{_spelling(model.up, rng)} + {_spelling(model.down, rng)}" + " + alpha" * bool(phase)
    yield entry(f"{phase}n", f"-({out})", (model.second, "K - 1"))
    if phase:
        yield entry("1, n", _switching(model, phase, "n"), (low, "K"))


def _inequalities(model, rng):
    low = model.low
    top, bottom = ("P[0, K]", f"P[0, {low}]") if model.slow else ("P[K]", f"P[{low}]")
    up, down = _spelling(model.up, rng), _spelling(model.down, rng)
    yield Claim("inequality", "mean(n) <", "K")
    yield Claim("inequality", f"{top} + {bottom} <=", "1")
    yield Claim("inequality", f"{bottom} <", "1")
    yield Claim("inequality", f"1 - {top} <", "1")
    yield Claim("inequality", "var(n) <=", f"(K - ({low}))^2/4")
    yield Claim("inequality", "throughput(up) <", f"sum({put(up, n='j')}, j, {low}, K - 1)")
    yield Claim("inequality", "4*rho <=", "(1 + rho)^2")
    if not model.slow:
        ratio = f"{up}/{_shifted(down, 1)}"
        yield Claim("inequality", "P[n + 1] <=", f"max({ratio}, 1)*P[n]", levels=(low, "K - 1"))
    for size in model.sizes.keys() - {"K"}:
        yield Claim("inequality", f"-{size} <=", "4")


def true_claims(model, rng):
    """A list of claims for each kind."""
    kinds = (_formulas, _recurrences, _balances, _entries, _inequalities)
    return [list(kind(model, rng)) for kind in kinds]


def special_cases(model, rng):
    """Two functions, which narrow a claim by `given` and by an equation among its assumptions.

    Each writes what it fixes into the claim, which therefore needs it to stay true.
    """
    givens = [{"mu": 2}, {"K": rng.randint(3, 6)}, {"lambda": 1, "mu": 3}]
    equations = [
        ("lambda == mu", {"lambda": "mu"}),
        ("rho == 1", {"lambda": "mu"}),
        ("2*lambda == 3*mu", {"lambda": "3*mu/2"}),
        ("lambda*mu == 2", {"lambda": "2/mu"}),
        ("rho*K == 1", {"lambda": "mu/K"}),
        ("lambda - mu == 1", {"lambda": "mu + 1"}),
    ]
    if "B" in model.sizes:
        givens += [{"B": model.threshold}] * 4
        equations += [("K == B + 2", {"K": "B + 2"})] * 2
    given, (equation, solved) = rng.choice(givens), rng.choice(equations)

    def with_given(claim):
        return replace(claim, kind="given", tail=put(claim.tail, **given), given=given)

    def with_equation(claim):
        tail = put(claim.tail, **solved)
        return replace(claim, kind="assumed", tail=tail, equation=equation, solved=solved)

    return with_given, with_equation
