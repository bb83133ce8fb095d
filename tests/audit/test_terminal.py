"""The terminal leads with the errors, and stays short whatever the paper."""

import re

import pytest
from support.outcomes import audit_of, false_claim

from ergodica.api.verify import Audit
from ergodica.audit.slips import Gravity, Slip
from ergodica.audit.verdicts import Outcome
from ergodica.symbolic.errors import InputError

WORDY = "a long clause,\nwith a line break " * 40


def others(count):
    """`count` claims of each standing but refuted."""
    fault = InputError("no such name")
    for k in range(count):
        yield Outcome("unreproducible", WORDY, label=f"Missed {k}x")
        yield Outcome("undecided", WORDY, label=f"Doubt {k}x", doubt=WORDY)
        yield Outcome("last-digit", WORDY, label=f"Digit {k}x")
        yield Outcome(
            "undecided", "could not be read: no such name", label=f"Bad {k}x", error=fault
        )
        yield Outcome("undecided", WORDY, label=f"Slow {k}x")
        yield Outcome("undecided", "not checked: absent", label=f"Left {k}x", kind="unchecked")
        yield Outcome("proved", "proved; read as x == 1", label=f"Pasted {k}x")


def shown(*outcomes, whole=False, report=None):
    return str(Audit([audit_of(*outcomes, whole=whole)], False, report)).splitlines()


@pytest.mark.parametrize("errors", [0, 1, 11, 12, 13, 200])
@pytest.mark.parametrize("rest", [0, 1, 3, 60])
def test_no_paper_takes_more_than_25_lines_or_hides_a_kind_of_claim(errors, rest):
    false = [false_claim(f"Eq.\n{k}", Slip([WORDY])) for k in range(errors)]
    lines = shown(*false, *others(rest))
    assert len(lines) <= 25 and max(map(len, lines)) < 250
    assert "--report" in lines[-1]
    text = "\n".join(lines)
    listed = len(re.findall(r"(?m)^  \d+\. Eq\. ", text))
    assert listed + sum(map(int, re.findall(r"and (\d+) more errors", text))) == errors
    for word in ("Missed", "Doubt", "Digit", "Slow", "Left", "Pasted", "Bad 0x: no such name"):
        assert (word in text) == bool(rest)


@pytest.mark.parametrize("whole", [False, True])
def test_the_gravest_error_comes_first_with_what_it_spoils(whole):
    lines = shown(
        Outcome("proved", "proved", label="Eq. (1)"),
        false_claim("Table 1", Slip(["0.5 is printed for 0.05"], gravity=Gravity.MISPRINT)),
        false_claim("Eq. (2)", Slip(["n is printed for n + 1"])),
        false_claim("Eq. (3)", Slip(["it follows"], through="Eq. (2)")),
        whole=whole,
    )
    assert lines[1:4] == [
        "  2 errors, the gravest first:",
        "  1. Eq. (2): n is printed for n + 1; spoils Eq. (3)",
        "  2. Table 1: 0.5 is printed for 0.05",
    ]
    assert any("Eq. (1)" in line for line in lines) == whole


def test_a_line_that_is_cut_keeps_what_the_error_spoils():
    follower = false_claim("Eq. (3)", Slip(["it follows"], through="Eq. (2)"))
    assert shown(false_claim("Eq. (2)", Slip([WORDY])), follower)[2].endswith("; spoils Eq. (3)")


def test_a_definition_is_not_counted_as_proved():
    definition = Outcome("proved", "a definition: copied", label="D", is_definition=True)
    assert (
        shown(definition, Outcome("proved", ""))[1] == "  1 proved, 1 definition. Found no errors."
    )
    assert "  D: a definition: copied" in shown(definition, whole=True)


def test_no_errors_is_said_only_of_the_settled_claims():
    assert "that could be settled" in shown(Outcome("undecided", "out of time"))[1]


def test_a_report_that_was_written_is_named():
    assert shown(report="out/a.html")[-1].endswith("The report is in out/a.html")
