"""`verify --corrected`, on M/M/1/K, where P[n] = rho^n P[0] and each claim is seen by hand.

Most tests give the false claims corrections of their own, good and bad, to see which are kept.
"""

import os
import shutil
import tomllib

import pytest
from support.queues import queue

import ergodica as eg
from ergodica.audit import isolation
from ergodica.audit.corrected import write_corrected
from ergodica.audit.slips import Correction
from ergodica.files.toml_layout import rewritten
from ergodica.symbolic.errors import InputError, Place
from ergodica.symbolic.model import checked

QUEUE = queue(assume="1 <= K <= 3").replace("K = 20", "K = 3")  # few sizes, for speed
TRUE, FALSE = "mu*P[1] == lambda*P[0]", "P[1] == 7*P[0] + 3"
TABLE = "K,L\n1,0.333\n2,0.571\n"  # 1/3 and 4/7
BALANCE = {
    "first": {"equation": "lambda*P[0] == mu*P[1]"},
    "middle": {
        "equation": "(lambda + mu)*P[n] == lambda*P[n - 1] + mu*P[n + 1]",
        "for": "1 <= n < K",
    },
    "last": {"equation": "mu*P[K] == lambda*P[K - 1]"},
    "all": {"system": ["first", "middle", "last"]},
}


def definitions(table):
    return checked.definitions(table, Place())


@pytest.fixture
def write(tmp_path):
    def write(claims, **top):
        (folder := tmp_path / "paper").mkdir(exist_ok=True)
        (folder / "model.toml").write_text(QUEUE)
        (folder / "t.csv").write_text(TABLE)
        labelled = [{"label": label, **fields} for label, fields in claims.items()]
        text = rewritten("", {"model": "model.toml", **top}, [labelled])
        (folder / "claims.toml").write_text(text, "utf-8")
        return folder

    return write


def passing(path):
    """What a corrected file says, once it has passed the audit. The claims are by label."""
    audit = eg.verify(path, strict=True)
    assert audit.exit_status == 0, audit
    assert all(x.holds or x.kind == "unchecked" or x.doubt for x in audit.papers[0].claims), audit
    data = tomllib.loads(path.read_text("utf-8"))
    return data | {"claims": {claim.pop("label"): claim for claim in data["claims"]}}


@pytest.fixture
def correct(write, tmp_path, monkeypatch):
    """Only the given corrections are on offer. Also gives the labels that were audited again."""

    def correct(claims, corrections, **top):
        (audit,) = eg.verify(write(claims, **top)).papers
        for outcome in audit.claims:
            outcome.corrections = corrections.get(outcome.label, [])
        audited, check = [], isolation.check_claims

        def watched(paper, numbers, seconds):
            audited.extend(paper.claims[k].label for k in numbers)
            outcomes = check(paper, numbers, seconds)
            for outcome in outcomes:
                outcome.corrections = []
            return outcomes

        with monkeypatch.context() as patch:
            patch.setattr(isolation, "check_claims", watched)
            written = write_corrected(audit, tmp_path / "new.toml", 60)
        return passing(tmp_path / "new.toml"), written.claims, audited

    return correct


def test_a_correction_is_kept_only_if_it_holds(correct):
    offers = [
        Correction([{"formula": "P[1] == P[0]"}], "false"),
        Correction([{"formula": "P[1] == nothing"}], "unreadable"),
        Correction([{"formula": TRUE}], "bad helper", helpers=definitions({"h": "nothing"})),
        Correction([{"formula": "sqrt(-mu) == P[0]"}], "undecided"),
        Correction([], "no claim"),
        Correction([{"formula": TRUE}], "with the derived formula"),
    ]
    claims = {"a": {"formula": FALSE, "note": "Page 3"}, "b": {"formula": TRUE}}
    new, fates, audited = correct(
        claims | {"c": {"formula": FALSE}}, {"a": offers, "c": offers[:5]}
    )
    assert new["claims"]["a"] == {
        "formula": TRUE,
        "note": "Page 3. Corrected (with the derived formula).",
    }
    assert new["claims"]["b"] == claims["b"] and "b" not in audited and "define" not in new
    assert "it is refuted" in new["claims"]["c"]["unchecked"]
    assert fates == {"repaired": [], "replaced": ["a"], "unchecked": ["c"]}


def test_shorthand_is_repaired_once_and_breaks_nothing(correct):
    define = {"r": "lambda/mu^2", "w(k)": "r^k", "s": "mu"}
    claims = {
        "a": {"formula": "P[1] == r*P[0]"},
        "b": {"formula": "P[n] == w(n)*P[0]", "for": "0 <= n <= K"},
        "c": {"formula": "s*P[0] == mu*P[1]"},
        "d": {"formula": "s*P[1] == lambda*P[0]"},
    }
    offers = {
        "a": [Correction([{}], "repaired", definitions({"r": "lambda/mu"}))],
        "c": [
            Correction([{}], "repaired", definitions({"s": "lambda"})),
            Correction([{"formula": "lambda*P[0] == mu*P[1]"}], "repaired: in place"),
        ],
    }
    new, fates, _ = correct(claims, offers, define=define)
    assert new["define"] == define | {"r": "lambda/mu"}
    assert new["claims"]["b"] == claims["b"] | {
        "note": "Corrected by the repair of the shorthand r."
    }
    assert new["claims"]["d"] == claims["d"] and fates["repaired"] == ["a", "b", "c"]


def test_helpers_are_shared_and_take_no_name_of_the_paper(correct):
    def offer(name, body):
        helpers = definitions({name: body})
        return [Correction([{"formula": f"P[1] == {name}*P[0]"}], "derived", helpers=helpers)]

    offers = {"a": offer("r", "lambda/mu"), "b": offer("r", "lambda/mu"), "c": offer("mu", "1/2")}
    claims = {label: {"formula": FALSE} for label in offers}
    claims["c"]["given"] = {"lambda": 1, "mu": 2}
    new, _, _ = correct(claims, offers, define={"r": "3"})
    assert new["define"] == {"r": "3", "r_2": "lambda/mu", "mu_2": "1/2"}
    assert new["claims"]["b"]["formula"] == "P[1] == r_2*P[0]"


def test_a_helper_leaves_a_loosely_spelt_heading_its_meaning(correct):
    offer = Correction(
        [{"formula": "P[1] == Mu*P[0]"}], "", helpers=definitions({"Mu": "lambda/mu"})
    )
    claims = {"a": {"formula": FALSE}, "T": {"table": "K,MU,L\n1,2,0.333\n"}}
    assert list(correct(claims, {"a": [offer]})[0]["define"]) == ["Mu_2"]


def test_a_system_follows_its_members(correct):
    claims = BALANCE | {"middle": BALANCE["middle"] | {"for": "1 <= n <= K"}}
    split = Correction([{"for": "1 <= n <= 1 and n < K"}, {"for": "2 <= n < K"}], "repaired")
    new, fates, _ = correct(claims, {"middle": [split]})
    assert new["claims"]["all"]["system"] == ["first", "middle", "middle, part 2", "last"]
    assert list(new["claims"]) == ["first", "middle", "middle, part 2", "last", "all"]
    assert fates["repaired"] == ["middle", "all"]
    new, fates, _ = correct(claims, {})
    assert fates["unchecked"] == ["middle", "all"]
    assert "names is unchecked" in new["claims"]["all"]["unchecked"]


def test_latex_doubt_and_what_cannot_be_read(correct):
    claims = {
        "latex": {"latex": r"\mu P_{n+1} = \lambda P_n", "for": "0 <= n <= K"},
        "doubted": {"formula": FALSE, "doubt": "a smudge"},
        "left": {"formula": FALSE, "doubt": "a smudge"},
        "unread": {"formula": "P[1] ==", "note": 3, "given": 4},
        "no table": {"table": "absent.csv"},
        "no fit": {"table": "K,L\n1,0.9\n", "unknown": {"mu": "2..3"}},
    }
    offers = {
        "latex": [Correction([{"for": "0 <= n < K"}], "repaired")],
        "doubted": [Correction([{"formula": TRUE}], "repaired")],
    }
    new, fates, _ = correct(claims, offers)
    assert new["claims"]["latex"]["formula"] == "mu*P[n + 1] == lambda*P[n]"
    assert "latex" not in new["claims"]["latex"] and "a smudge" in new["claims"]["doubted"]["note"]
    assert new["claims"]["left"] == claims["left"]
    assert fates["unchecked"] == ["unread", "no table", "no fit"]


def test_the_file_stands_alone(write, tmp_path, cli):
    same = {"formula": "L == L", "equals": "wu2014.toml"}
    folder = write({"table": {"table": "t.csv"}, "same": same, "false": {"formula": FALSE}})
    (folder / "wu2014.toml").write_text(QUEUE)
    result = cli("verify", folder, "--strict", "--corrected", tmp_path / "new.toml", status=1)
    assert result.stdout.splitlines()[-2].startswith("Wrote the corrected claims to ")
    (far := tmp_path / "far" / "away").mkdir(parents=True)
    (far / "model.toml").write_text("not a model")
    (folder / "t.csv").unlink()
    shutil.move(tmp_path / "new.toml", far)
    assert passing(far / "new.toml")["claims"]["table"] == {"table": TABLE}


def test_a_bundled_model_keeps_its_name(tmp_path):
    (tmp_path / "wang2009").write_text("not a model")
    audit = eg.verify("wang2009", claim="Table 1", corrected=tmp_path / "new.toml")
    assert passing(tmp_path / "new.toml")["model"] == "wang2009"
    assert audit.to_json()["corrected"]["file"] == str(tmp_path / "new.toml")


def test_chosen_claims_come_with_those_that_they_name(write, tmp_path):
    folder = write(BALANCE | {"other": {"formula": FALSE}})
    eg.verify(folder, claim="all", corrected=tmp_path / "new.toml")
    assert passing(tmp_path / "new.toml")["claims"] == BALANCE


def test_an_error_in_a_table_inside_the_file_names_its_claim_and_line(write):
    (error,) = eg.verify(write({"T": {"table": "K,L\n1,0.333\n2,x7\n"}})).errors
    assert "claims.toml, claim 'T', table, line 3, under 'L'" in error.line


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("claims.toml", "the claims file itself"),
        ("link", "the model"),
        ("../paper/t.csv", "the table of 'T'"),
        ("other.toml", "the other model of 'E'"),
        ("report.md", "the report"),
        (".", "a folder"),
        ("new/", "a folder"),
        ("absent/new.toml", "cannot write it"),
        ("t.csv/new.toml", "cannot write it"),
        ("x" * 300, "cannot write it"),
        ("wu2014", "bundled"),
    ],
    ids=lambda text: text[:20],
)
def test_places_that_are_refused_before_any_work(write, monkeypatch, name, words):
    claims = {"T": {"table": "t.csv"}, "E": {"formula": "L == L", "equals": "other.toml"}}
    monkeypatch.chdir(write(claims))
    os.symlink("model.toml", "link")
    monkeypatch.delattr(isolation, "check_claims")
    with pytest.raises(InputError, match=words):
        eg.verify("claims.toml", corrected=name, report="report.md")


@pytest.mark.parametrize("papers", [[], ["wu2014", "wang2009"]])
def test_several_papers_are_refused(cli, tmp_path, papers):
    assert "name one" in cli("verify", *papers, "--corrected", tmp_path / "x", status=2).stderr


def test_a_failed_write_leaves_the_old_file(write, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (old := tmp_path / "old.toml").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space"):
        eg.verify(write({"a": {"formula": TRUE}}), corrected=old)
    assert old.read_text() == "old" and sorted(os.listdir(tmp_path)) == ["old.toml", "paper"]
