"""A random model with true and false claims, each held against the plain solver, as files."""

import json
import random
import re
from dataclasses import replace
from fractions import Fraction

from support.plain_chains import PlainChain, constants
from support.plain_values import NoValue, value
from support.soak_claims import special_cases, true_claims
from support.soak_errors import ERRORS
from support.soak_models import random_model

TRUE_CLAIMS = 13
FALSE_CLAIMS = 12


class Referee:
    """Tries claims at a few points: small sizes, negative ones, and some past the threshold."""

    def __init__(self, model, rng):
        self.model, self.tables = model, model.tables
        self._chains = {}
        self.points = []
        sizes = [(1, 0), (1, 1), (2, -3), (2, 1), (3, -1), (3, 3), (4, 2), (5, 1), (6, 2), (3, 7)]
        for top, other in [*sizes, (model.threshold + 3, 2)]:
            point = {name: top if name == "K" else other for name in model.sizes}
            point |= {name: Fraction(rng.randint(1, 7), rng.randint(1, 3)) for name in model.rates}
            point |= {"p": Fraction(rng.randint(1, 4), 5)} if "p" in point else {}
            self.points.append(point)
        self.points[6]["lambda"] = self.points[6]["mu"]
        self.points[7]["lambda"] = 200 * self.points[7]["mu"]

    def _chain(self, claim, point):
        """None if the claim is not about this point."""
        names = constants(self.tables, point)
        if not all(value(c, names) for c in [*self.model.assume, *claim.fields.get("assume", [])]):
            return None
        key = tuple(point.values())
        if key not in self._chains:
            self._chains[key] = PlainChain(self.tables, point)
        return self._chains[key]

    def instances(self, claim, near):
        """Each point tried, with whether the claim holds there. `near` overrides some values."""
        # In the long run nothing changes, so a differential equation's left side is 0.
        statement = re.sub(r"^dP\[.*?\]/dt", "0", claim.statement)
        for point in map(dict, self.points):
            for name, setting in [*near.items(), *claim.given.items(), *claim.solved.items()]:
                point[name] = value(setting, point)
            if (chain := self._chain(claim, point)) is None:
                continue
            if not claim.levels:
                yield point, value(statement, chain.names)
                continue
            # A claim about an entry says nothing of a row that does not occur.
            levels = {state[-1] for state in chain.rows}
            low, high = (value(end, chain.names) for end in claim.levels)
            for n in range(low, high + 1):
                names = {**chain.names, "n": n}
                if value(claim.fields["for"], names) and (claim.key != "rate" or n in levels):
                    yield {**point, "n": n}, value(statement, names)

    def borne_out(self, claim):
        """Whether a true claim was met at any point. A failure is a fault of this test."""
        results = list(self.instances(claim, {}))
        assert all(holds for _, holds in results), (self.tables, claim, results)
        return bool(results)

    def witness(self, claim, near):
        """A point at which both sides have a value and the claim is false, or None."""
        try:
            return next((point for point, holds in self.instances(claim, near) if not holds), None)
        except NoValue:
            return None


def random_paper(seed):
    """A model and its claims, true and false, in random order."""
    rng = random.Random(seed)
    model = random_model(rng)
    referee = Referee(model, rng)
    kinds, narrowings = true_claims(model, rng), special_cases(model, rng)

    def some_claim():
        claim = rng.choice(rng.choice(kinds))
        return rng.choice(narrowings)(claim) if rng.random() < 0.3 else claim

    claims = []
    while len(claims) < TRUE_CLAIMS:
        if (claim := some_claim()) not in claims and referee.borne_out(claim):
            claims.append(claim)
    while len(claims) < TRUE_CLAIMS + FALSE_CLAIMS:
        plant = rng.choice(ERRORS)
        for _ in range(5):  # so that errors which seldom show still get their share
            claim, near = plant(some_claim(), model, rng)
            if witness := referee.witness(claim, near):
                error = plant.__name__.replace("_", " ")
                claims.append(replace(claim, error=error, witness=witness))
                break
    rng.shuffle(claims)
    return model, claims


def _toml(item):
    if isinstance(item, dict):
        return "{ " + ", ".join(_entries(item)) + " }"
    return json.dumps(item)


def _entries(table):
    return [f"{k if k.isidentifier() else json.dumps(k)} = {_toml(v)}" for k, v in table.items()]


def truth_of(claim):
    if not claim.error:
        return "true"
    point = ", ".join(f"{name} = {number}" for name, number in claim.witness.items())
    return f"false ({claim.error}) at {point}"


def write_paper(model, claims, folder):
    """The claims are labelled by their positions, and a comment says which are true."""
    folder.mkdir(parents=True, exist_ok=True)
    tables = {name: table for name, table in model.tables.items() if isinstance(table, dict)}
    lines = _entries({name: item for name, item in model.tables.items() if name not in tables})
    for name, table in tables.items():
        lines += ["", f"[{name}]", *_entries(table)]
    (folder / "model.toml").write_text("\n".join([*lines, ""]), encoding="utf-8")
    lines = _entries({"format": 1, "title": "Random claims", "model": "model.toml"})
    for position, claim in enumerate(claims):
        lines += ["", f"[[claims]]  # {truth_of(claim)}"]
        lines += _entries({"label": f"C{position}", **claim.fields})
    (folder / "claims.toml").write_text("\n".join([*lines, ""]), encoding="utf-8")
