"""What a release offers keeps working, and the files written for it open whole, in every later one.

promises.py says how the releases are recorded. If a test here fails, mend the code, not the record.
"""

import shutil
from dataclasses import replace

import pytest
from released import observe, promises

from ergodica.files.claims import read_paper

RELEASES = promises.releases()
PROMISED = {section: promises.promised(section, RELEASES) for section in promises.SECTIONS}
SUBJECTS = [(section, subject) for section in PROMISED for subject in PROMISED[section]]
QUEUE = RELEASES[0] / "own" / "queue"


@pytest.mark.parametrize(("section", "subject"), SUBJECTS, ids=[subject for _, subject in SUBJECTS])
def test_what_was_released_still_holds(section, subject):
    found = observe.OBSERVERS[section](subject)
    assert list(promises.broken(PROMISED[section][subject], found)) == []


@pytest.mark.parametrize("section", promises.SECTIONS)
def test_every_file_and_command_is_recorded(section):
    assert set(observe.SUBJECTS[section](RELEASES)) == set(PROMISED[section])


def spoilt(value):
    """With a name that the model lacks in its last place."""
    if isinstance(value, dict):
        return {**value, list(value)[-1]: "nonsense"}
    return [*value[:-1], "nonsense"] if isinstance(value, list) else "nonsense"


def test_reading_a_claim_reaches_every_key():
    for claim in read_paper(QUEUE).claims:
        for key in claim.fields.keys() - {"label", "note", "unchecked"}:
            wrong = replace(claim, fields={**claim.fields, key: spoilt(claim.fields[key])})
            assert observe.read_claim(wrong).error, (claim.label, key)


def test_reading_a_claim_reaches_the_last_row_of_its_table(tmp_path):
    shutil.copytree(QUEUE, tmp_path, dirs_exist_ok=True)
    for table in tmp_path.glob("*.csv"):
        *rows, last = table.read_text("utf-8").splitlines()
        table.write_text("\n".join([*rows, last, last.replace("1", "1x1")]), "utf-8")
    claims = [
        claim
        for claim in read_paper(tmp_path).claims
        if any(str(value).endswith(".csv") for value in claim.fields.values())
    ]
    outcomes = [observe.read_claim(claim) for claim in claims]
    assert {outcome.kind for outcome in outcomes} == {"table", "bound", "optimum", "iterations"}
    assert [outcome.label for outcome in outcomes if "1x1" not in str(outcome.error)] == []


@pytest.mark.parametrize(
    ("change", "faults"),
    [
        ({"new": 1, "names": ["b", "c", "a"], "open": 5, "requires": []}, []),
        ({"names": ["a"]}, ["names > b is gone"]),
        ({"flags": {}}, ["flags > --all is gone"]),
        ({"flags": {"--all": "a value"}}, ["flags > --all > was 'no value', is 'a value'"]),
        ({"requires": ["model", "seed"]}, ["seed is required"]),
    ],
)
def test_later_code_may_add_but_not_remove_or_change(change, faults):
    promise = {
        "names": ["a", "b"],
        "flags": {"--all": "no value"},
        "open": None,
        "requires": ["model"],
    }
    assert list(promises.broken(promise, promise | change)) == faults
