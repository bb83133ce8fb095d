"""A formula is evaluated once in each trial, whichever stages ask about it."""

from collections import Counter
from statistics import median

import pytest
from support.queues import QUEUE

from ergodica.audit.evidence.trials import Trial
from ergodica.audit.kinds import check_claim
from ergodica.files.claims import read_paper
from ergodica.symbolic.language.printers.text import to_text


@pytest.mark.parametrize(
    ("formula", "repair"),
    [
        ("mu*P[1] == 2*lambda*P[0]", "mu*P[1] == lambda*P[0]"),
        ("L >= K", "L <= K"),
    ],
)
def test_a_false_formula_and_its_repair_are_evaluated_once(tmp_path, monkeypatch, formula, repair):
    counts, sides = Counter(), Trial.sides

    def counting(trial, comparison, env):
        counts[trial, comparison] += 1
        return sides(trial, comparison, env)

    monkeypatch.setattr(Trial, "sides", counting)
    (tmp_path / "model.toml").write_text(QUEUE)
    claim = f'formula = "{formula}"\nassume = "K <= 12"'
    (tmp_path / "claims.toml").write_text(f'model = "model.toml"\n[[claims]]\n{claim}')
    outcome = check_claim(read_paper(tmp_path).claims[0], 60)
    repairs = {to_text(edit.whole): edit.whole for edit in outcome.findings[0].repairs}

    def times(statement):
        return [count for (_, comparison), count in counts.items() if comparison == statement]

    # The few trials on which edits are sifted see each once or twice more.
    for statement in (outcome.printed, repairs[repair]):
        assert max(times(statement)) <= 3 and median(times(statement)) == 1
