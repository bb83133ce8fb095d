"""The standing test of the verdicts: random models, with true claims and planted errors.

No false claim may be proved, and no true one refuted; if one is, the exit status is 1. The truth
comes from how the claims are made and from a solver that shares no code with the package.

Then known slips are planted in textbook papers, to score how the audit groups and repairs them.
"""

import argparse
import json
import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from support import soak_causes
from support.soak_claims import Claim
from support.soak_papers import random_paper, truth_of, write_paper

import ergodica as eg

MODELS = 200  # of 25 claims each
SLIPS = 108  # papers with planted slips: each of 9 kinds in each of 4 papers, 3 times
SECONDS = 60  # for one claim
_REPORT_EVERY = 250  # claims

# What each verdict comes to, for a true claim and for a false one.
MEANINGS = {
    "proved": ("proved", "false proof"),
    "confirmed": ("confirmed", "missed"),
    "refuted": ("false refutation", "caught"),
    "undecided": ("undecided", "undecided"),
    "crash": ("crash", "crash"),
}
RIGHT = ("proved", "confirmed", "caught")
FATAL = ("false proof", "false refutation")
COLUMNS = (*RIGHT, "missed", "undecided", "crash", *FATAL)


@dataclass(frozen=True)
class Result:
    seed: int
    label: str
    claim: Claim
    verdict: str  # "crash" also stands for a claim that could not be read
    detail: str

    @property
    def meaning(self):
        return MEANINGS[self.verdict][bool(self.claim.error)]

    def __str__(self):
        return (
            f"{self.meaning}: {self.label} of --seed {self.seed} --models 1 --slips 0 --keep DIR\n"
            f"    {json.dumps(self.claim.fields)}\n"
            f"    it is {truth_of(self.claim)}\n"
            f"    {self.verdict}: {self.detail}"
        )


def _verdicts(folder, labels, seconds):
    """After a crash the claims are checked one by one, to find those that cause it."""
    try:
        (paper,) = eg.verify(folder, claim=labels, timeout=seconds).papers
    except Exception as error:
        if len(labels) == 1:
            return [("crash", f"{type(error).__name__}: {error}")]
        return [found for label in labels for found in _verdicts(folder, [label], seconds)]
    return [
        (
            "crash" if outcome.error or "fault of Ergodica" in outcome.detail else outcome.verdict,
            "; ".join([outcome.detail, *map(str, outcome.findings[:1])]),
        )
        for outcome in (paper[label] for label in labels)
    ]


def check_model(seed, keep=None, seconds=SECONDS):
    """The result of each claim on the model of one seed."""
    model, claims = random_paper(seed)
    labels = [f"C{position}" for position in range(len(claims))]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(keep or scratch) / f"seed-{seed}"
        write_paper(model, claims, folder)
        verdicts = _verdicts(folder, labels, seconds)
    return [
        Result(seed, label, claim, *found)
        for label, claim, found in zip(labels, claims, verdicts, strict=True)
    ]


def table(title, results, group):
    rows = [(title, "claims", *COLUMNS)]
    for name in sorted({group(result.claim) for result in results}):
        counts = Counter(result.meaning for result in results if group(result.claim) == name)
        rows.append((name, counts.total(), *(counts[column] for column in COLUMNS)))
    return "\n".join(
        f"{name:14}"
        + "".join(f"{x:>{len(head) + 2}}" for x, head in zip(cells, rows[0][1:], strict=True))
        for name, *cells in rows
    )


def summary(results):
    counts = Counter(result.meaning for result in results)
    planted = [result for result in results if result.claim.error]
    return "\n".join(
        [
            table("claim", results, lambda claim: claim.kind),
            "",
            table("planted error", planted, lambda claim: claim.error),
            "",
            f"false proofs: {counts['false proof']}",
            f"false refutations: {counts['false refutation']}",
            f"planted errors missed: {counts['missed']} of {len(planted)}",
            f"true claims proved: {counts['proved']} of {len(results) - len(planted)}",
            f"undecided: {counts['undecided']}; crashed or unreadable: {counts['crash']}",
        ]
    )


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the first model; the rest follow")
    parser.add_argument("--models", type=int, default=MODELS, help="each has 25 claims")
    parser.add_argument("--slips", type=int, default=SLIPS, help="papers with planted slips")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="processes")
    parser.add_argument("--timeout", type=float, default=SECONDS, help="seconds for each claim")
    parser.add_argument("--keep", metavar="DIR", help="leave each model's files in DIR/seed-N")
    options = parser.parse_args(arguments)
    parts = [(soak_verdicts, options.models), (soak_slips, options.slips)]
    return max([part(options) for part, count in parts if count], default=0)


def soak_slips(options):
    seeds = range(options.seed, options.seed + options.slips)
    check = partial(soak_causes.score, keep=options.keep, seconds=options.timeout)
    scores, start = [], time.monotonic()
    with ProcessPoolExecutor(options.jobs) as pool:
        for score in (map if options.jobs == 1 else pool.map)(check, seeds):
            scores.append(score)
            if score.missed:
                print(score, end="\n\n", flush=True)
    print(soak_causes.scores_table(scores))
    print(f"{len(scores)} papers with planted slips in {time.monotonic() - start:.0f} s")
    return int(any(missed in soak_causes.FATAL for score in scores for missed in score.missed))


def soak_verdicts(options):
    seeds = range(options.seed, options.seed + options.models)
    check = partial(check_model, keep=options.keep, seconds=options.timeout)
    results, start = [], time.monotonic()
    with ProcessPoolExecutor(options.jobs) as pool:
        for found in (map if options.jobs == 1 else pool.map)(check, seeds):
            results += found
            if len(results) % _REPORT_EVERY == 0:
                so_far = dict(Counter(result.meaning for result in results))
                print(f"after {len(results)} claims: {so_far}", file=sys.stderr, flush=True)
            for result in found:
                if result.meaning not in RIGHT:
                    print(result, end="\n\n", flush=True)
    print(summary(results))
    print(f"{len(results)} claims on {len(seeds)} models in {time.monotonic() - start:.0f} s")
    return int(any(result.meaning in FATAL for result in results))


if __name__ == "__main__":
    sys.exit(main())
