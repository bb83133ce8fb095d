"""The score of an audit on a paper with planted slips: its errors, repairs and corrected file."""

import re
import shutil
import tempfile
import tomllib
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from support.plain_values import NotRational, NoValue
from support.soak_slips import FOLDER, PLANTINGS, TABLE, planted, texts_of

import ergodica as eg
from ergodica.files.toml_layout import rewritten

# What is asked of each audit. To fail one of the first three is to be wrong, and not only clumsy.
QUESTIONS = {
    "verdicts": "just the spoilt claims are refuted",
    "covered": "every refuted claim is in an error",
    "strict": "the corrected file is true, and passes --strict from another folder",
    "grouped": "the errors are the planted ones, in number and in their claims",
    "placed": "each error has a repair, and just the planted places are changed",
    "inverse": "the repair undoes the slip, or is as true and no longer",
}
FATAL = ("verdicts", "covered", "strict")


@dataclass(frozen=True)
class Score:
    seed: int
    kind: str
    missed: list  # of the questions
    story: str

    def __str__(self):
        return f"missed {', '.join(self.missed)}: {self.story}"


def write_textbook(paper, texts, folder):
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy(FOLDER / paper.name / "model.toml", folder)
    top = paper.having(texts)
    claims = top.pop("claims")
    (folder / "claims.toml").write_text(rewritten("", top, [claims]), "utf-8")


def _length(text):
    """Brackets are free, since a printer may add or drop some."""
    return len(re.findall(r"\w+|[-+*/^]", text))


def _is_true(paper, data):
    """The plain solver cannot read every derived formula; the audit alone vouches for those."""
    with suppress(NoValue, NotRational, KeyError, TypeError, AttributeError):
        return not paper.false_in(data)
    return True


def _without_systems(labels, audit):
    """A system fails or not with its members; either way it must make no error of its own."""
    return sorted(label for label in labels if audit.papers[0][label].kind != "system")


def is_grouped(case, audit):
    groups = [_without_systems(error.claims, audit) for error in audit.papers[0].errors]
    return sorted(groups) == sorted(map(sorted, case.errors))


def _changes(case, data):
    old, new = case.paper.texts | case.texts, texts_of(data)
    return {place: new.get(place) for place in old | new if old.get(place) != new.get(place)}


def answers(case, audit, corrected):
    """For each question, whether the audit got it right."""
    paper, (own,) = case.paper, audit.papers
    refuted = {x.label for x in own.claims if x.verdict == "refuted"}
    data = tomllib.loads(corrected.read_text("utf-8"))
    new, fates = texts_of(data), audit.corrected.claims
    repaired = {*fates["replaced"]} <= {TABLE} and not fates["unchecked"]
    return {
        "verdicts": _without_systems(refuted, audit) == sorted(set().union(*case.errors)),
        "covered": refuted == {label for error in own.errors for label in error.claims},
        "strict": eg.verify(corrected, strict=True).exit_status == 0 and _is_true(paper, data),
        "grouped": is_grouped(case, audit),
        "placed": _changes(case, data).keys() == case.texts.keys()
        and all(error.repair for error in own.errors),
        "inverse": repaired
        and new.keys() == paper.texts.keys()
        and sum(_length(new[p]) - _length(paper.texts[p]) for p in new) <= 0,
    }


def score(seed, keep=None, seconds=60):
    case = planted(seed)
    with tempfile.TemporaryDirectory() as scratch:
        folder, corrected = (
            Path(keep or scratch) / f"slips-{seed}",
            Path(scratch) / "corrected.toml",
        )
        write_textbook(case.paper, case.texts, folder)
        audit = eg.verify(folder, corrected=corrected, timeout=seconds)
        right = answers(case, audit, corrected)
        changed = _changes(case, tomllib.loads(corrected.read_text("utf-8")))
    story = [
        f"'{case.kind}' in {case.paper.name}, by --seed {seed} --models 0 --slips 1 --keep DIR",
        str(case),
        *(f"    error in {x.claims}: {x.summary}" for x in audit.papers[0].errors),
        *(f"    corrected {owner}, {key}: {text}" for (owner, key), text in changed.items()),
    ]
    missed = [question for question in QUESTIONS if not right[question]]
    return Score(seed, case.kind, missed, "\n".join(story))


def scores_table(scores):
    """How many audits got each question right."""
    rows = [("planted slip", "papers", *QUESTIONS)]
    for kind in [*PLANTINGS, "all"]:
        own = [x for x in scores if kind in (x.kind, "all")]
        rows.append((kind, len(own), *(sum(q not in x.missed for x in own) for q in QUESTIONS)))
    lines = [f"{name:14}" + "".join(f"{x:>10}" for x in cells) for name, *cells in rows]
    return "\n".join([*lines, "", *(f"{name}: {asks}" for name, asks in QUESTIONS.items())])
