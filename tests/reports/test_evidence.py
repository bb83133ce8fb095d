"""What a report says of each error, and what it must never say."""

import re

import pytest
from support.outcomes import audit_of, false_claim

from ergodica.audit.slips import Gravity, Slip
from ergodica.audit.verdicts import Derived, Finding, Marked, Outcome
from ergodica.reports import content, markdown, tex, web
from ergodica.reports.marks import contrasted
from ergodica.reports.typeset import typeset
from ergodica.symbolic.language.parser import parse
from ergodica.symbolic.language.printers.text import to_text

WRITERS = [markdown.document, tex.document, web.document]


def written(*outcomes, writer=markdown.document):
    return writer(content.report([audit_of(*outcomes)], diagram=False))


def table_claim(verdicts):
    """A row for each verdict, in which 0.1k is printed for 0.2k; None is a right row."""
    rows = [[str(k), f"0.1{k}"] for k in range(len(verdicts))]
    marks = {
        (k, 1): Finding(verdict, {"M": k}, "EN", f"0.1{k}", f"0.2{k}", cell=(k, "EN"))
        for k, verdict in enumerate(verdicts)
        if verdict
    }
    table = Marked(["M", "EN"], rows, marks)
    return false_claim("Table", kind="table", findings=list(marks.values()), table=table)


@pytest.mark.parametrize("writer", WRITERS)
def test_a_slip_in_shorthand_is_repaired_once_and_every_claim_is_there(writer):
    shown = parse("B == mu + 77"), parse("B == mu + 78")
    slip = Slip(["one is lost"], key="B", within="B", shown=shown)
    false = [false_claim(f"Eq{k}", slip, printed=parse(f"x == B*55{k}")) for k in range(3)]
    text = written(*false, Outcome("proved", "proved", label="Passed"), writer=writer)
    body = text[text.index("We checked") : text.rindex("The model")]
    assert (body.count("Repaired"), body.count("78"), body.count("Counterexample")) == (1, 1, 1)
    assert "550" not in body and body.count("claim Eq") + body.count(r"claim\ Eq") == 1
    assert body.index("one is lost") < body.index("The errors, one by one") < body.index("Passed")
    assert all(re.search(f"value of .{{1,6}}Eq{k}", body) for k in range(3))


def test_a_claim_with_two_errors_is_shown_once_and_wholly_repaired():
    shared = Slip(["one slip"], key="k")
    both = false_claim(
        "Both",
        shared,
        Slip(["another slip"]),
        printed=parse("x == 71*a + 81*b"),
        repaired=Derived(parse("x == 72*a + 82*b")),
    )
    text = written(both, false_claim("One", shared))
    assert text.count("Repaired") == 1
    assert re.findall(r"underline{(\d+)", text) == ["71", "81", "72", "82"]
    assert "Shown under another error: [Both]" in text and "(errors 1 and 2;" in text


def test_one_slip_in_several_claims_is_repaired_once_on_paper():
    slip = Slip(["a slip"], ["mend it"], key="k")
    repair = {"printed": parse("x == 77"), "repaired": Derived(parse("x == 78"))}
    text = written(*(false_claim(f"Eq{k}", slip, **repair) for k in range(3)), writer=tex.document)
    assert text.count("Repaired") == 1 and text.count("computed 0.5") == 3


def test_claims_with_one_label_keep_their_own_evidence():
    light = false_claim("Eq", Slip(["light"], gravity=Gravity.MISPRINT), printed=parse("x == 77"))
    grave = false_claim("Eq", Slip(["grave"]), printed=parse("x == 88"))
    assert re.findall("Light|Grave|77|88", written(light, grave)) == ["Grave", "88", "Light", "77"]


def test_a_test_of_our_own_is_not_shown_as_printed():
    text = written(false_claim("Ours", printed=parse("EN <= 5"), is_printed=False))
    assert "As printed" not in text and "the paper does not print it" in text


def test_a_doubt_is_no_error():
    doubt = false_claim("Eq. (5)", printed=parse("x == 1"), doubt="the bracket is unclear")
    doubt.verdict = "undecided"
    text = written(doubt)
    assert "**no errors in the claims" in text and "As printed" not in text
    assert re.search(r"To compare with the print.*Eq. \(5\).*the bracket is unclear", text)
    assert "printed 0.25, computed 0.5" in text


def test_a_definition_is_labelled_so():
    text = written(Outcome("proved", "a definition: copied", label="D", is_definition=True))
    assert "**D** `a definition` Copied." in text and "1 proved" not in text


def test_only_a_real_error_is_struck_out():
    text = written(table_claim(["refuted", None, "last-digit"]))
    assert "| 0 | ~~0.10~~ **0.20** |\n| 2 | 0.12 (*0.22*) |" in text


def test_a_table_that_is_wrong_throughout_has_no_cell_struck_out():
    claim = table_claim(["refuted"] * 30)
    assert "~~" not in written(claim) and "0.129 (*0.229*)" in written(claim)
    on_paper = written(claim, writer=tex.document)
    assert "0.20" in on_paper and "0.229" not in on_paper


def test_several_papers_open_with_their_counts():
    audits = [audit_of(false_claim("A"), false_claim("B")), audit_of(Outcome("proved", ""))]
    text = markdown.document(content.report(audits, diagram=False))
    assert re.findall(r"\(#(paper\d)\): (.*?)\.", text) == [
        ("paper1", "2 errors"),
        ("paper2", "no errors"),
    ]


@pytest.mark.parametrize(
    ("old", "new", "gone", "come"),
    [
        ("P[n + 1] == (n + 1)*P[n]", "P[n + 1] == (n - 1)*P[n]", ["n + 1"], ["n - 1"]),
        ("a*x + b*y == c", "a*x + d*z + b*y == c", [], ["d*z"]),
        ("x == (a + b)*y", "x == a*y", ["b"], []),
        ("x == a*y + b", "x == 2*a*y - b", ["b"], ["2", "b"]),
        ("x == f(a)*y", "x == g(a)*y", ["f(a)"], ["g(a)"]),
        ("x == -(a + b)*y", "x == -(a + c)*y", ["b"], ["c"]),
        ("x == 2*a + b", "x == 2*(a + b)", ["2*a + b"], ["2*(a + b)"]),
    ],
)
def test_only_what_a_repair_changes_is_marked(old, new, gone, come):
    marked = contrasted(parse(old), parse(new))
    assert [to_text(side) for side in marked] == [old, new]
    assert [[to_text(node) for node in side.find("mark")] for side in marked] == [gone, come]


@pytest.mark.parametrize(
    "wanted",
    [
        "the rate out of {P[1, 2]} at {M == 2}, {n == 1}: {2*mu}",
        "at {mu} = 2.90, printed 0.900 (a digit dropped)",
        "{prob(i > 0 and n == 1)} and EN (so {EN <= M} fails)",
        "Table I, the paper's 1-2, binomial({n}) or sqrt()",
    ],
)
def test_formulas_are_picked_out_of_a_finding_and_no_digit_changes(wanted):
    parts = typeset(re.sub("[{}]", "", re.sub(" ==? ", "=", wanted)), {"EN"})
    assert "".join(x if isinstance(x, str) else f"{{{to_text(x)}}}" for x in parts) == wanted
