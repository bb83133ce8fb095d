"""Four textbook papers, all true, and the planting of known slips in them.

A slip is an edit of the text, as a typesetter would make it. Which claims it spoils is found by the
plain solver, so nothing here shares code with the search for causes that it is there to measure.
"""

import itertools
import random
import re
import tomllib
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

from support.chains import ROOT
from support.plain_chains import PlainChain, constants
from support.plain_values import NotRational, NoValue, value

FOLDER = ROOT / "tests/data/textbook"
STATEMENTS = ("formula", "equation", "rate")
TABLE = "Table 1"

# For each paper: sizes at which claims are tried, and a result that later formulas write out again.
PAPERS = {
    "reneging": (
        [(1, 2), (1, 4), (2, 3), (3, 7), (4, 6)],
        "sum(r^n/factorial(n), n, 0, c - 1) + sum(w(n), n, c, K)",
    ),
    "spares": (
        [(1, 1, 1), (2, 3, 1), (4, 3, 2), (3, 5, 3), (2, 4, 4)],
        "g(S)/(factorial(R)*R^(S - R)*mu^S)",
    ),
    "vacations": ([(2,), (3,), (6,)], "(lambda + theta)/theta"),
    "inventory": ([(0, 1), (1, 3), (2, 7), (3, 10)], "1 + D*r*a^s"),
}
_RATES = [Fraction(3, 2), Fraction(7, 3), Fraction(2, 5), Fraction(5, 7)]
_INDICES = range(-2, 13)  # past both ends of every range, at the sizes above


class Textbook:
    """`texts` has every expression of the paper by its place: (label or "define", key)."""

    def __init__(self, name):
        self.name, (self.sizes, self.carried) = name, PAPERS[name]
        self.model, self.data = (
            tomllib.loads((FOLDER / name / file).read_text("utf-8"))
            for file in ("model.toml", "claims.toml")
        )
        self.data["claims"].append(self.table())
        self.texts = texts_of(self.data)

    @cached_property
    def chains(self):
        tables = {"define": {}, **self.model}
        rates = dict(zip(self.model["parameters"], _RATES, strict=False))
        points = (dict(zip(self.model["sizes"], own, strict=True)) for own in self.sizes)
        return [PlainChain(tables, point | rates) for point in points]

    @cached_property
    def measures(self):
        return [
            {name: value(body, chain.names) for name, body in self.model["measures"].items()}
            for chain in self.chains
        ]

    def table(self):
        """Its measures to four places, as CSV."""
        rows = [[*self.model["sizes"], *self.model["measures"]]]
        for sizes, measures in zip(self.sizes, self.measures, strict=True):
            rows.append([*map(str, sizes), *(f"{float(x):.4f}" for x in measures.values())])
        given = dict(zip(self.model["parameters"], map(str, _RATES), strict=False))
        return {"label": TABLE, "given": given, "table": "".join(",".join(r) + "\n" for r in rows)}

    def having(self, texts):
        """The contents of its claims file, with other texts in some places."""

        def changed(owner, table):
            return {key: texts.get((owner, key), old) for key, old in table.items()}

        claims = [changed(claim["label"], claim) for claim in self.data["claims"]]
        return self.data | {"define": changed("define", self.data["define"]), "claims": claims}

    def false_in(self, data):
        """The labels of the false statements. Raises `NoValue` if one has no value somewhere."""
        false = set()
        for chain, measures in zip(self.chains, self.measures, strict=True):
            shorthand = {"parameters": {}, "define": data["define"]}
            names = constants(shorthand, chain.names | measures)
            false |= {x["label"] for x in data["claims"] if not _holds(x, chain, names)}
        if texts_of(data).get((TABLE, "table")) not in (None, self.texts[TABLE, "table"]):
            false.add(TABLE)
        return false

    def places(self, *keys):
        return [place for place in self.texts if place[1] in keys and place[0] != "define"]

    def slips(self, text):
        """Every small slip that `text` could have."""
        found = [*_wrong_signs(text), *_off_by_one(text, self), *_lost_factors(text)]
        for kind in ("parameters", "sizes"):
            for old, new in itertools.permutations(self.model[kind], 2):
                found += _replacing(text, rf"\b{old}\b", new, "symbol")
        return found


textbook = cache(Textbook)


def texts_of(data):
    texts = {("define", head): body for head, body in data.get("define", {}).items()}
    for claim in data["claims"]:
        texts |= {
            (claim["label"], key): claim[key]
            for key in (*STATEMENTS, "for", "table")
            if key in claim
        }
    return texts


def _holds(claim, chain, names):
    statement = claim.get("formula") or claim.get("equation")
    if "rate" in claim:
        statement = f"Q[{claim['from']}, {claim['to']}] == {claim['rate']}"
    if statement is None or not value(claim.get("assume", 1), names):
        return True
    if any(names[name] != value(x, names) for name, x in claim.get("given", {}).items()):
        return True
    index = chain.variables[-1]
    every = [names | {index: k} for k in _INDICES] if "for" in claim else [names]
    every = [at for at in every if value(claim.get("for", 1), at)]
    if "rate" in claim:  # the rows of states that do not occur claim nothing
        every = [at for at in every if value(f"P[{claim['from']}]", at)]
    return all([value(statement, at) for at in every])  # noqa: C419, as each must have a value


@dataclass(frozen=True)
class Typo:
    kind: str
    start: int
    old: str
    new: str

    def made_in(self, text):
        return text[: self.start] + self.new + text[self.start + len(self.old) :]


def _replacing(text, pattern, new, kind):
    return [Typo(kind, x.start(), x[0], x.expand(new)) for x in re.finditer(pattern, text)]


def _wrong_signs(text):
    return _replacing(text, r" \+ ", " - ", "sign") + _replacing(text, " - ", " + ", "sign")


def _off_by_one(text, paper):
    """A lost 1 at the end of a bracket, a limit that is one short, or a sum that starts late."""
    sizes = "|".join(paper.model["sizes"])
    return [
        *_replacing(text, r" [-+] 1(?=[]),])", "", "off by one"),
        *_replacing(text, rf"(?<=, )({sizes})(?=\))", r"\1 - 1", "off by one"),
        *_replacing(text, r"(?<=[a-z], )0(?=, )", "1", "off by one"),
    ]


def _lost_factors(text):
    return _replacing(text, r"(?<![\w^/])[A-Za-z]+\*", "", "lost factor")


def _misplaced_brackets(text):
    """The brackets around a sum are lost, or the closing one comes a term early."""
    found, open_ = [], []
    for k, sign in enumerate(text):
        if sign in "([":
            open_.append((k, []))
        elif sign in "+-" and open_ and text[k - 1] == " ":
            open_[-1][1].append(k - 1)
        elif sign in ")]":
            start, signs = open_.pop()
            if signs and not text[start - 1 : start].isalnum():
                old, cut = text[start : k + 1], signs[-1]
                found.append(Typo("lost brackets", start, old, old[1:-1]))
                if len(signs) > 1:
                    found.append(
                        Typo("early bracket", start, old, f"{text[start:cut]}){text[cut:k]}")
                    )
    return found


def _wider_ranges(text):
    low, _, high = text.split(" <= ")
    lower = str(int(low) - 1) if low.isdigit() else f"{low} - 1".replace(" + 1 - 1", "")
    higher = f"{high} + 1".replace(" - 1 + 1", "")
    return [Typo("range", 0, low, lower), Typo("range", len(text) - len(high), high, higher)]


def _one_of(typos, rng):
    """Each kind of slip is as likely as any other. Raises `IndexError` if there is none."""
    kind = rng.choice(sorted({typo.kind for typo in typos}))
    return rng.choice([typo for typo in typos if typo.kind == kind])


def _slip_at(paper, place, rng):
    text = paper.texts[place]
    start = text.index("==") if place[1] == "formula" else -1
    return _one_of([typo for typo in paper.slips(text) if typo.start > start], rng)


# Each way to plant gives the errors, each as the texts that it changes.


def _in_shorthand(paper, rng):
    place = rng.choice([place for place in paper.texts if place[0] == "define"])
    errors = [{place: _slip_at(paper, place, rng).made_in(paper.texts[place])}]
    return errors if len(paper.false_in(paper.having(errors[0]))) > 1 else None


def _repeated(paper, rng):
    """One slip, at the same spot of a piece of text that several equations have."""
    places = paper.places("equation")
    first = rng.choice(places)
    typo, text = _slip_at(paper, first, rng), paper.texts[first]
    pieces = re.finditer(r"\([^()]* [-+] [^()]*\)|\w+\*\w+(\[[^]]*\])?", text)
    end = typo.start + len(typo.old)
    piece = next((x for x in pieces if x.start() <= typo.start and end <= x.end()), None)
    if piece is None:
        return None
    wrong = piece[0][: typo.start - piece.start()] + typo.new + piece[0][end - piece.start() :]
    error = {
        p: paper.texts[p].replace(piece[0], wrong, 1) for p in places if piece[0] in paper.texts[p]
    }
    return [error] if len(error) > 1 else None


def _two_in_one(paper, rng):
    place = rng.choice(paper.places("formula"))
    a, b = sorted((_slip_at(paper, place, rng) for _ in "ab"), key=lambda typo: typo.start)
    text = paper.texts[place]
    apart = a.start + len(a.old) + 3 < b.start
    if apart and all(paper.false_in(paper.having({place: x.made_in(text)})) for x in (a, b)):
        return [{place: a.made_in(b.made_in(text))}]
    return None


def _bracket(paper, rng):
    place = rng.choice(paper.places(*STATEMENTS))
    text = paper.texts[place]
    return [{place: _one_of(_misplaced_brackets(text), rng).made_in(text)}]


def _range(paper, rng):
    place = rng.choice(paper.places("for"))
    return [{place: rng.choice(_wider_ranges(paper.texts[place])).made_in(paper.texts[place])}]


def _carried(paper, rng):
    wrong = _one_of(paper.slips(paper.carried), rng).made_in(paper.carried)
    places = [place for place in paper.places("formula") if paper.carried in paper.texts[place]]
    return [{place: paper.texts[place].replace(paper.carried, wrong) for place in places}]


def _unrelated(paper, rng):
    """Two slips in two claims, of which neither is the other's likeness."""
    places = rng.sample(paper.places(*STATEMENTS), 2)
    typos = {place: _slip_at(paper, place, rng) for place in places}
    if len({(typo.old, typo.new) for typo in typos.values()}) < 2:
        return None
    return [{place: typo.made_in(paper.texts[place])} for place, typo in typos.items()]


def _mixed(paper, rng):
    """A slip in shorthand, another in a formula which that one spoils, and a repeated one."""
    shorthand, repeated = _in_shorthand(paper, rng), _repeated(paper, rng)
    if not (shorthand and repeated):
        return None
    spoilt = paper.false_in(paper.having(shorthand[0]))
    place = rng.choice([place for place in paper.places("formula") if place[0] in spoilt])
    return [*shorthand, *repeated, {place: _slip_at(paper, place, rng).made_in(paper.texts[place])}]


def _in_table(paper, rng):
    """One wrong digit in the table, and a slip in a statement that has nothing to do with it."""
    table, place = paper.texts[TABLE, "table"], rng.choice(paper.places(*STATEMENTS))
    digit = rng.choice(list(re.finditer(r"(?<=\.\d)\d", table)))
    typo = Typo("digit", digit.start(), digit[0], str((int(digit[0]) + 3) % 10))
    return [
        {(TABLE, "table"): typo.made_in(table)},
        {place: _slip_at(paper, place, rng).made_in(paper.texts[place])},
    ]


PLANTINGS = {
    "shorthand": _in_shorthand,
    "repeated": _repeated,
    "two in one": _two_in_one,
    "bracket": _bracket,
    "range": _range,
    "carried": _carried,
    "unrelated": _unrelated,
    "mixed": _mixed,
    "table": _in_table,
}


@dataclass(frozen=True)
class Planted:
    """`texts` are those that were changed, and `errors` has the labels that each error spoils."""

    paper: Textbook
    kind: str
    texts: dict
    errors: list

    def __str__(self):
        return "\n".join(
            f"    {owner}, {key}: {self.paper.texts[owner, key]}\n        printed as {text}"
            for (owner, key), text in self.texts.items()
        )


def planted(seed):
    """Any 36 seeds in a row plant each kind in each paper. Every changed claim is false."""
    paper = textbook([*PAPERS][seed % len(PAPERS)])
    kind, rng = [*PLANTINGS][seed % len(PLANTINGS)], random.Random(seed)
    for _ in range(1000):
        try:
            errors = PLANTINGS[kind](paper, rng) or []
            spoilt = [paper.false_in(paper.having(error)) for error in errors]
        except (IndexError, NoValue, NotRational):
            continue
        changed = [{owner for owner, _ in error} - {"define"} for error in errors]
        if errors and all(map(set.issubset, changed, spoilt)):
            return Planted(paper, kind, {k: v for x in errors for k, v in x.items()}, spoilt)
    raise AssertionError(f"no slip of the kind '{kind}' fits '{paper.name}'")
